//! The builder.

use std::sync::atomic::AtomicBool;
use std::time::Duration;

use manifold_linalg::{Operator, Scalar};
use ndarray::Array2;
use rgd_solvers::internal::Budget;
use rgd_solvers::{Flow, Record};

use crate::arpack::terms::Selection;
use crate::monitor::{MOST_ITERATIONS, Observer};
use crate::request::{
    Copies, FixedFilter, KnownGap, NesterovOptions, Preconditioning, Request, Target, Tolerance,
};
use crate::{Method, Mode, Preconditioner, Which};

/// The default tolerance, or in single precision this many epsilons, which rounding always allows.
const DEFAULT_TOLERANCE: f64 = 1e-8;
const DEFAULT_TOLERANCE_EPSILONS: f64 = 100.0;

/// A request for eigenpairs. Begin with the wanted end, and finish with [`solve`](Self::solve).
///
/// Work runs on rayon's current thread pool. The same seed and threads give the same bits.
///
/// If the matrix is split over ranks, each makes the same request, and gets the same values and its
/// own rows of the vectors. Observers, the time limit and the interrupt may differ among them.
///
/// ```
/// # use riemopt::prelude::*;
/// let matrix = SparseMatrix::<f64>::from_diagonal(&[1.0, 2.0, 3.0])?;
/// let pairs = Eigs::near(2.2, 1).solve(&matrix)?;
/// assert!(pairs.converged() && (pairs.values[0] - 2.0).abs() < 1e-12);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// `solve` returns [`Error::InvalidParameter`] for a count, a tolerance or a combination of options
/// that cannot be served, [`Error::NotHermitian`], [`Error::NonFinite`] or [`Error::Shape`] for a
/// bad matrix or start, and [`Error::OutOfMemory`]. A run that does not converge is no error.
///
/// [`Error::InvalidParameter`]: manifold_core::Error::InvalidParameter
/// [`Error::NotHermitian`]: manifold_core::Error::NotHermitian
/// [`Error::NonFinite`]: manifold_core::Error::NonFinite
/// [`Error::Shape`]: manifold_core::Error::Shape
/// [`Error::OutOfMemory`]: manifold_core::Error::OutOfMemory
#[must_use = "call `solve` to start"]
pub struct Eigs<'a, T: Scalar> {
    pub(crate) request: Request,
    pub(crate) selection: Option<Selection>,
    pub(crate) inverse: Option<&'a dyn Operator<Scalar = T>>,
    pub(crate) mass: Option<&'a dyn Operator<Scalar = T>>,
    pub(crate) preconditioner: Option<&'a dyn Operator<Scalar = T>>,
    pub(crate) coordinates: Option<Array2<f64>>,
    pub(crate) start: Option<Array2<T>>,

    pub(crate) budget: Budget,
    pub(crate) interrupt: Option<&'a AtomicBool>,
    pub(crate) observers: Vec<Observer<'a>>,
}

impl<'a, T: Scalar> Eigs<'a, T> {
    /// The `count` algebraically largest eigenvalues, largest first.
    pub fn largest(count: usize) -> Self {
        Self::new(Target::Largest, count)
    }

    /// The `count` algebraically smallest eigenvalues, smallest first. [`Method::Auto`] factorises
    /// a sparse matrix where that is faster or gives tiny eigenvalues their digits, and takes multigrid
    /// where that is clearly faster still.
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

    /// Every eigenvalue from `low` to `high`, ends included, smallest first. There may be none. This
    /// factorises `A − σB` at many shifts, to count the eigenvalues and to find them.
    pub fn interval(low: f64, high: f64) -> Self {
        Self::new(Target::Interval(low, high), 0)
    }

    /// The `count` eigenvalues λ whose images under `mode` are as `which` says, most wanted first.
    /// This is how ARPACK and SciPy pose a request, and it follows their conventions:
    ///
    /// - The [`tolerance`](Self::tolerance) is relative to each image, not to the norm. It may be
    ///   zero, which is the default: the run then goes on to the level of rounding. If rounding
    ///   keeps a residual above the tolerance, one of `√ε ‖A‖` still counts as converged.
    /// - There is no [`gap`](crate::Eigenpairs::gap), which saves the search for copies of the last
    ///   value. Pairs are [`certified`](crate::Eigenpairs::certified) only where the rows differ
    ///   widely in scale.
    /// - An operator whose products are inexact is solved to their accuracy, with a
    ///   [warning](crate::Warning::InexactOperator). Only a plain asymmetry is refused.
    pub fn as_in_arpack(which: Which, mode: Mode, count: usize) -> Self {
        Self {
            selection: Some(Selection { which, mode }),
            ..Self::new(Target::Magnitude, count).tolerance(0.0)
        }
    }

    /// Gives `(A − σB)⁻¹` for the shift of a [`Mode`], in place of our own factorisation. It is
    /// trusted: the residuals are then those of the transformed problem, and not of A.
    ///
    /// B is still factorised, or A in [`Mode::Buckling`]. If that matrix is singular, or the
    /// [smallest images](Which::SmallestMagnitude) are wanted, the inverse is of no use.
    pub fn inverse(self, inverse: &'a dyn Operator<Scalar = T>) -> Self {
        Self {
            inverse: Some(inverse),
            ..self
        }
    }

    /// Solves `Ax = λBx` for this B, by a sparse factorisation or a preconditioned method. B must be positive definite. For
    /// [`smallest`](Self::smallest), [`near`](Self::near) and [`interval`](Self::interval) it may be
    /// semidefinite, and for the last two it may be indefinite if A is positive definite. Rows that
    /// are empty in both matrices are dropped.
    ///
    /// The vectors are then B-orthonormal, or A-orthonormal if B is indefinite. A residual is
    /// `‖Ax − λBx‖ / ((‖A‖ + |λ|‖B‖) ‖x‖)`.
    pub fn mass(self, mass: &'a dyn Operator<Scalar = T>) -> Self {
        Self {
            mass: Some(mass),
            ..self
        }
    }

    fn new(target: Target, count: usize) -> Self {
        let request = Request {
            target,
            count,
            method: Method::Auto,
            tolerance: Tolerance::OfNorm(
                DEFAULT_TOLERANCE.max(DEFAULT_TOLERANCE_EPSILONS * T::EPSILON),
            ),
            copies: Copies::All,
            nesterov: NesterovOptions::default(),
            fixed_filter: None,
            seed: 0,
            preconditioning: Preconditioning::Ours(Preconditioner::Auto),
            only_multiplies: false,
            certify: false,
            is_slice: false,
            is_inverse: false,
        };
        Self {
            request,
            selection: None,
            inverse: None,
            mass: None,
            preconditioner: None,
            coordinates: None,
            start: None,
            budget: Budget::of_iterations(MOST_ITERATIONS),
            interrupt: None,
            observers: Vec::new(),
        }
    }

    /// Chooses the method. The default is [`Method::Auto`].
    pub fn method(mut self, method: Method) -> Self {
        self.request.method = method;
        self
    }

    /// Chooses one of our preconditioners. Under [`Method::Auto`], Jacobi or multigrid asks for
    /// [`Method::Lobpcg`], and none rules it out.
    pub fn preconditioner(mut self, preconditioner: Preconditioner) -> Self {
        self.request.preconditioning = Preconditioning::Ours(preconditioner);
        self.preconditioner = None;
        self
    }

    /// Gives a Hermitian definite operator that resembles the inverse of `A − σB`, for a σ just beyond the
    /// wanted end. Its scale and sign do not matter. The matrix, the mass and this are then only multiplied by.
    ///
    /// ```
    /// # use riemopt::prelude::*;
    /// let values = Vec::from_iter((1..=500).map(f64::from));
    /// let matrix = SparseMatrix::from_diagonal(&values)?;
    /// let inverse = riemopt::jacobi(&matrix)?;
    /// let pairs = Eigs::smallest(2).precondition_with(&inverse).solve(&matrix)?;
    /// assert!((pairs.values[1] - 2.0).abs() < 1e-8);
    /// # Ok::<(), riemopt::Error>(())
    /// ```
    pub fn precondition_with(mut self, preconditioner: &'a dyn Operator<Scalar = T>) -> Self {
        self.request.preconditioning = Preconditioning::Given;
        self.preconditioner = Some(preconditioner);
        self
    }

    /// Gives multigrid the [nodes' positions](manifold_linalg::MultigridSetup::coordinates), one in each row.
    /// It works without them too.
    pub fn coordinates(self, coordinates: Array2<f64>) -> Self {
        Self {
            coordinates: Some(coordinates),
            ..self
        }
    }

    /// Demands a count of the eigenvalues by inertia, which takes a factorisation. The result is then
    /// [`certified`](crate::Eigenpairs::certified), or has a note that says why not.
    ///
    /// ```
    /// # use riemopt::prelude::*;
    /// let matrix = Fd3d::new(6, 7, 8)?.matrix::<f64>()?;
    /// assert!(Eigs::largest(3).certify(true).solve(&matrix)?.certified);
    /// # Ok::<(), riemopt::Error>(())
    /// ```
    pub fn certify(mut self, certify: bool) -> Self {
        self.request.certify = certify;
        self
    }

    /// Asks that every pair have `‖Ax − λx‖ ≤ tolerance · ‖A‖₂`. The default is 1e-8, or 1.2e-5 in
    /// single precision.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.request.tolerance = Tolerance::OfNorm(tolerance);
        self
    }

    /// Gives the gap `λ_p − λ_p+1` and the spread `λ_1 − λ_n`, which make [`Method::Nesterov`] the
    /// paper's Algorithm 2. [`Method::Auto`] then picks it, and other methods say in a note that
    /// they ignored them.
    pub fn gap(mut self, gap: f64, spread: f64) -> Self {
        self.request.nesterov.known_gap = Some(KnownGap { gap, spread });
        self
    }

    /// Makes [`Method::Chebyshev`] the paper's baseline: no guard columns, and one polynomial of
    /// this degree that damps the unwanted eigenvalues, which lie between `lower` and `upper`.
    /// [`Method::Auto`] then picks it, and other methods say in a note that they ignored it.
    pub fn fixed_filter(mut self, degree: usize, lower: f64, upper: f64) -> Self {
        self.request.fixed_filter = Some(FixedFilter {
            degree,
            lower,
            upper,
        });
        self
    }

    /// Sets [`Nesterov::one_product`](rgd_solvers::Nesterov::one_product) for [`Method::Nesterov`].
    pub fn one_product(mut self, one_product: bool) -> Self {
        self.request.nesterov.one_product = Some(one_product);
        self
    }

    /// Starts from the span of these n x k columns, for k up to the count. Random columns fill the
    /// rest. They need not be orthonormal, and a start that misses an eigenvector does no harm.
    pub fn start(self, columns: Array2<T>) -> Self {
        Self {
            start: Some(columns),
            ..self
        }
    }

    /// Seeds the random start. The default is 0.
    pub fn seed(mut self, seed: u64) -> Self {
        self.request.seed = seed;
        self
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

    /// Stops soon after `flag` is set, even within an iteration or a factorisation, and returns the best pairs.
    pub fn interrupt(mut self, flag: &'a AtomicBool) -> Self {
        self.interrupt = Some(flag);
        self
    }

    /// Calls `observer` after every iteration. It returns `()`, or a [`Flow`] if it may want to
    /// stop. It also sees each step of a final check for missed eigenvalues, under the last
    /// iteration's number.
    pub fn observe<R: Into<Flow>>(
        mut self,
        mut observer: impl FnMut(&Record) -> R + Send + 'a,
    ) -> Self {
        self.observers
            .push(Box::new(move |record| observer(record).into()));
        self
    }
}
