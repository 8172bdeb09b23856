#![doc = include_str!("../README.md")]

pub use eigensolver::*;
pub use manifold_core::*;
pub use manifold_grassmann::{Grassmann, GrassmannRetraction};
pub use manifold_linalg::{Scalar, SparseMatrix};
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
        BlockRayleigh, ConjugateGradient, Eigs, EuclideanGradient, EuclideanHessian, Evaluation, Exponential, Fd3d,
        Flow, FnObjective, FnOperator, Grassmann, Logarithm, Manifold, Method, Nesterov, Objective, Operator,
        ParallelTransport, RandomTangent, Retraction, Rng, SparseMatrix, SteepestDescent, Submanifold, Transport,
        minimize,
    };
}
