//! The methods, and the choice among them.

use std::fmt;

use manifold_linalg::Scalar;
use problems::Operator;

use crate::task::Task;
use crate::{Eigs, lanczos};

/// A way to find eigenpairs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Whichever of the last three suits the matrix.
    #[default]
    Auto,
    /// Nesterov's accelerated method on the Grassmann manifold.
    Nesterov,
    /// Riemannian conjugate gradients, with an exact search.
    ConjugateGradient,
    /// Riemannian steepest descent, with an exact search.
    SteepestDescent,
    /// Chebyshev-filtered subspace iteration: the fastest where products are cheap.
    Chebyshev,
    /// Thick-restart block Lanczos: the fewest products.
    Lanczos,
    /// A full dense decomposition, for small matrices or a large share of the spectrum.
    Dense,
}

/// What a task asks of a method, beyond the largest eigenvalues from a random start.
#[derive(Default)]
pub(crate) struct Needs {
    is_relative: bool,
    by_magnitude: bool,
    is_warm: bool,
}

impl Method {
    /// A stable short name, as the command line spells it.
    pub fn code(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Nesterov => "nesterov",
            Self::ConjugateGradient => "cg",
            Self::SteepestDescent => "steepest",
            Self::Chebyshev => "chebyshev",
            Self::Lanczos => "lanczos",
            Self::Dense => "dense",
        }
    }

    /// The method that will run on `task`.
    pub(crate) fn choose<T: Scalar>(options: &Eigs<T>, task: &Task<T>, is_warm: bool) -> Self {
        let needs = Needs { is_relative: task.is_relative, by_magnitude: task.by_magnitude, is_warm };
        Self::for_operator(options, &task.operator, needs)
    }

    /// The choice rests on sizes and on the cost of a product alone.
    pub(crate) fn for_operator<T: Scalar>(
        options: &Eigs<T>,
        operator: &dyn Operator<Scalar = T>,
        needs: Needs,
    ) -> Self {
        let (n, p, Needs { is_relative, by_magnitude, is_warm }) = (operator.dimension(), options.count, needs);
        let is_costly = operator.cost_per_entry().is_none_or(|cost| cost > 200.0);
        let dense_fits = || manifold_linalg::memory::ensure_blocks::<T>("", crate::dense::COPIES, n, n).is_ok();
        match options.method {
            Self::Auto if options.gap.is_some() => Self::Nesterov,
            Self::Auto if options.fixed_filter.is_some() => Self::Chebyshev,
            Self::Auto if n <= 100 || (n <= 6 * p && dense_fits()) => Self::Dense,
            _ if !lanczos::has_room(n, p) && (is_relative || options.method == Self::Lanczos) => Self::Dense,
            Self::Auto if (is_relative || by_magnitude || (is_costly && !is_warm)) && lanczos::has_room(n, p) => {
                Self::Lanczos
            }
            Self::Auto => Self::Chebyshev,
            chosen => chosen,
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.code())
    }
}
