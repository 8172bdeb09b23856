#![doc = include_str!("../README.md")]

pub use eigensolver::*;
pub use manifold_core::*;
pub use manifold_grassmann::{GeneralizedGrassmann, Grassmann, GrassmannRetraction};
/// Decompositions and threaded products on `ndarray`, for manifolds and objectives of your own.
pub use manifold_linalg as linalg;
pub use manifold_linalg::{FallibleOperator, Scalar, SparseMatrix};
pub use manifold_standard::*;
#[cfg(feature = "io")]
pub use matrix_io as io;
pub use ndarray;
pub use num_complex::{Complex32, Complex64};
pub use problems::*;
pub use rgd_solvers::*;

/// Every trait, and the types that most programs use.
pub mod prelude {
    pub use ndarray::{Array1, Array2, array};

    pub use crate::{
        BarzilaiBorwein, BlockRayleigh, ConjugateGradient, Eigs, Euclidean, EuclideanGradient, EuclideanHessian,
        Evaluation, Exponential, Fd3d, FixedRank, Flow, FnObjective, FnOperator, Grassmann, Hyperbolic, Lbfgs,
        Logarithm, Manifold, Method, Nesterov, Objective, Oblique, Operator, ParallelTransport, PositiveDefinite,
        PositiveOrthant, Power, RandomTangent, Retraction, Rng, Rotations, Simplex, SparseMatrix, Sphere,
        SteepestDescent, Stiefel, StopReason, Submanifold, Transport, TrustRegions, Unitary, check_manifold, checks,
        minimize,
    };
}
