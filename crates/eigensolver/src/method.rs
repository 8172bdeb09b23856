//! The methods, and the choice among them.

use std::fmt;

/// A way to find eigenpairs.
///
/// ```
/// # use riemopt::prelude::*;
/// let matrix = Fd3d::new(3, 3, 3)?.matrix::<f64>()?;
/// let pairs = Eigs::largest(1).method(Method::Chebyshev).solve(&matrix)?;
/// assert_eq!(pairs.method.code(), "chebyshev");
/// # Ok::<(), riemopt::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Whichever of the last four suits the matrix.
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
    /// Lanczos, on single vectors or on blocks: the fewest products.
    Lanczos,
    /// A full dense decomposition, for small matrices or a large share of the spectrum.
    Dense,
    /// Locally optimal block preconditioned conjugate gradients, for an end of the spectrum. It only
    /// multiplies, by the mass matrix too, and is as fast as its [`Preconditioner`] is good.
    Lobpcg,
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
            Self::Lobpcg => "lobpcg",
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.code())
    }
}

/// What approximates the inverse of the matrix, for [`Method::Lobpcg`] and the three Riemannian methods.
/// For an operator of your own, see [`Eigs::precondition_with`](crate::Eigs::precondition_with).
///
/// ```
/// use riemopt::{Preconditioner, prelude::*};
///
/// let matrix = Fd3d::new(9, 10, 11)?.matrix::<f64>()?;
/// let pairs = Eigs::smallest(3).preconditioner(Preconditioner::Multigrid).solve(&matrix)?;
/// assert!(pairs.converged() && pairs.preconditioner == Some("multigrid"));
/// # Ok::<(), riemopt::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Preconditioner {
    /// [`Method::Auto`] takes multigrid where it predicts a clear gain. [`Method::Lobpcg`] takes multigrid
    /// for the smallest values of a sparse matrix with no negative diagonal entry, and else the diagonal
    /// if that is stored. The Riemannian methods take none, unless they are given a mass matrix that is
    /// split over ranks.
    #[default]
    Auto,
    /// No preconditioner.
    None,
    /// The inverse of the diagonal, shifted to just beyond the wanted end. It suits a matrix whose diagonal
    /// dominates.
    Jacobi,
    /// One cycle of [`Multigrid`](manifold_linalg::Multigrid), for the smallest values of a matrix from a mesh
    /// or a graph.
    Multigrid,
}

impl Preconditioner {
    /// A stable short name, as the command line spells it.
    pub fn code(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::None => "none",
            Self::Jacobi => "jacobi",
            Self::Multigrid => "multigrid",
        }
    }
}
