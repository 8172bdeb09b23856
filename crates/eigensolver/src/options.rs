//! The builder.

use std::sync::atomic::AtomicBool;
use std::time::Duration;

use manifold_core::{Error, Result};
use manifold_linalg::{Scalar, block};
use ndarray::Array2;
use problems::Operator;
use rgd_solvers::{Flow, Record};

use crate::Method;

/// Which eigenvalues are wanted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Target {
    Largest,
    Smallest,
    Magnitude,
    Near(f64),
}

pub(crate) type Observer<'a> = Box<dyn FnMut(&Record) -> Flow + Send + 'a>;

/// When to give up.
#[derive(Clone, Copy)]
pub(crate) struct Budget<'a> {
    pub iterations: usize,
    pub time: Duration,
    pub products: u64,
    pub interrupt: Option<&'a AtomicBool>,
}

/// A request for eigenpairs. Begin with the wanted end, and finish with [`solve`](Self::solve).
///
/// Work runs on rayon's current thread pool. The same seed and threads give the same bits.
#[must_use = "call `solve` to start"]
pub struct Eigs<'a, T: Scalar> {
    pub(crate) target: Target,
    pub(crate) count: usize,
    pub(crate) method: Method,
    pub(crate) tolerance: f64,
    /// The gap and the spread.
    pub(crate) gap: Option<(f64, f64)>,
    /// The degree, and the interval to damp.
    pub(crate) fixed_filter: Option<(usize, f64, f64)>,
    pub(crate) one_product: Option<bool>,
    pub(crate) mass: Option<&'a dyn Operator<Scalar = T>>,
    pub(crate) start: Option<Array2<T>>,
    pub(crate) seed: u64,
    pub(crate) budget: Budget<'a>,
    pub(crate) observers: Vec<Observer<'a>>,
}

impl<'a, T: Scalar> Eigs<'a, T> {
    /// The `count` algebraically largest eigenvalues, largest first.
    pub fn largest(count: usize) -> Self {
        Self::new(Target::Largest, count)
    }

    /// The `count` algebraically smallest eigenvalues, smallest first. [`Method::Auto`] factorises a
    /// sparse matrix where that is faster or gives tiny eigenvalues their digits.
    pub fn smallest(count: usize) -> Self {
        Self::new(Target::Smallest, count)
    }

    /// The `count` eigenvalues of largest absolute value, in that order.
    pub fn magnitude(count: usize) -> Self {
        Self::new(Target::Magnitude, count)
    }

    /// The `count` eigenvalues nearest `shift`, nearest first. This factorises `A − shift · B`.
    pub fn near(shift: f64, count: usize) -> Self {
        Self::new(Target::Near(shift), count)
    }

    /// Solves `Ax = λBx` for this B, by a sparse factorisation. B must be positive definite, or for
    /// [`smallest`](Self::smallest) and [`near`](Self::near) semidefinite.
    ///
    /// The vectors are then B-orthonormal, and a residual is `‖Ax − λBx‖ / ((‖A‖ + |λ|‖B‖) ‖x‖)`.
    pub fn mass(self, mass: &'a dyn Operator<Scalar = T>) -> Self {
        Self { mass: Some(mass), ..self }
    }

    fn new(target: Target, count: usize) -> Self {
        Self {
            target,
            count,
            method: Method::Auto,
            tolerance: (100.0 * T::EPSILON).max(1e-8),
            gap: None,
            fixed_filter: None,
            one_product: None,
            mass: None,
            start: None,
            seed: 0,
            budget: Budget { iterations: 1_000_000, time: Duration::MAX, products: u64::MAX, interrupt: None },
            observers: Vec::new(),
        }
    }

    /// Chooses the method. The default is [`Method::Auto`].
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Asks that every pair have `‖Ax − λx‖ ≤ tolerance · ‖A‖₂`. The default is 1e-8, or 1.2e-5 in
    /// single precision.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Gives the gap `λ_p − λ_p+1` and the spread `λ_1 − λ_n`, which make [`Method::Nesterov`] the
    /// paper's Algorithm 2. [`Method::Auto`] then picks it, and other methods ignore them.
    pub fn gap(self, gap: f64, spread: f64) -> Self {
        Self { gap: Some((gap, spread)), ..self }
    }

    /// Makes [`Method::Chebyshev`] the paper's baseline: no guard columns, and one polynomial of
    /// this degree that damps the unwanted eigenvalues, which lie between `lower` and `upper`.
    /// [`Method::Auto`] then picks it, and other methods ignore it.
    pub fn fixed_filter(self, degree: usize, lower: f64, upper: f64) -> Self {
        Self { fixed_filter: Some((degree, lower, upper)), ..self }
    }

    /// Sets [`Nesterov::one_product`](rgd_solvers::Nesterov::one_product) for [`Method::Nesterov`].
    pub fn one_product(self, one_product: bool) -> Self {
        Self { one_product: Some(one_product), ..self }
    }

    /// Starts from the span of these n x k columns, for k up to the count. Random columns fill the
    /// rest. They need not be orthonormal, and a start that misses an eigenvector does no harm.
    pub fn start(self, columns: Array2<T>) -> Self {
        Self { start: Some(columns), ..self }
    }

    /// Seeds the random start. The default is 0.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Takes at most this many iterations. The default is 1,000,000.
    pub fn max_iterations(mut self, max_iterations: usize) -> Self {
        self.budget.iterations = max_iterations;
        self
    }

    /// Stops soon after this much time.
    pub fn max_time(mut self, max_time: Duration) -> Self {
        self.budget.time = max_time;
        self
    }

    /// Starts no iteration after this many column products.
    pub fn max_products(mut self, max_products: u64) -> Self {
        self.budget.products = max_products;
        self
    }

    /// Stops soon after `flag` is set, even within an iteration, and returns the best pairs.
    pub fn interrupt(mut self, flag: &'a AtomicBool) -> Self {
        self.budget.interrupt = Some(flag);
        self
    }

    /// Calls `observer` after every iteration. It returns `()`, or a [`Flow`] if it may want to stop.
    pub fn observe<R: Into<Flow>>(mut self, mut observer: impl FnMut(&Record) -> R + Send + 'a) -> Self {
        self.observers.push(Box::new(move |record| observer(record).into()));
        self
    }

    pub(crate) fn validate(&self, n: usize) -> Result<()> {
        let invalid = |message: String| Err(Error::InvalidParameter(message));
        Error::check_positive("the tolerance", self.tolerance)?;
        match self.count {
            0 => return invalid("p = 0, but at least one eigenpair must be asked for".into()),
            p if p > n => return invalid(format!("p = {p} exceeds the matrix size {n}")),
            _ => {}
        }
        let is_plain = self.mass.is_none() && matches!(self.target, Target::Largest | Target::Smallest);
        if !is_plain && (self.gap.is_some() || self.fixed_filter.is_some()) {
            return invalid(
                "a given gap or filter serves only the largest or smallest eigenvalues, with no mass matrix".into(),
            );
        }
        if let Some((gap, spread)) = self.gap {
            Error::check_positive("the gap", gap)?;
            Error::check_positive("the spread", spread)?;
            if gap > spread {
                return invalid(format!("the gap {gap} exceeds the spread {spread}"));
            }
        }
        if let Some((degree, lower, upper)) = self.fixed_filter {
            Error::check_positive("the filter's degree", degree as f64)?;
            Error::check_positive("the width of the filter's interval", upper - lower)?;
        }
        if let Some(start) = &self.start {
            Error::check_shape("the start", start.shape(), &[n, start.ncols().clamp(1, self.count)])?;
            if !block::all_finite(start) {
                return Err(Error::NonFinite("the start"));
            }
        }
        Ok(())
    }
}
