#![doc = include_str!("../README.md")]

pub use certified::{Certificate, Cut, MaxCut, Measurement, PoseGraph, Staircase, Trajectory};
pub use eigensolver::{
    Attempt, Eigenpairs, Eigs, LinearMap, Lobpcg, LobpcgRun, Method, Mode, Note, Preconditioner,
    Transformation, Triplets, Warning, Which,
};
#[cfg(feature = "autodiff")]
pub use manifold_autodiff::{ReverseDiff, Var, Variables};
#[cfg(any(feature = "io", feature = "plot", feature = "serde"))]
pub use manifold_core::files;
pub use manifold_core::{
    Arrival, Cause, Constrained, Constraints, Curvature, Curve, CurveBox, Error, EuclideanGradient,
    EuclideanHessian, Evaluation, Exponential, Fallible, FiniteDifferences, FiniteSum,
    FnConstrained, FnCost, FnFiniteSum, FnLeastSquares, FnNonsmooth, FnObjective, GeodesicForms,
    IntoResult, LeastSquares, Logarithm, Manifold, NearestPoint, Network, Nonsmooth, Objective,
    ObjectiveKind, Omitted, ParallelTransport, Power, RandomTangent, Ranks, Result, Retraction,
    Rng, Sample, Submanifold, Transport, Vector, Waypoint, check_manifold, checks, l1_norm,
    soft_threshold, tangent_basis,
};
#[cfg(feature = "autodiff")]
pub use manifold_core::{AutoDiff, num_dual};
pub use manifold_grassmann::{
    Generalized, GeneralizedGrassmann, Grassmann, GrassmannRetraction, Subspaces,
};
/// Decompositions and threaded products on `ndarray`, for manifolds and objectives of your own.
pub use manifold_linalg as linalg;
pub use manifold_linalg::{
    Factorization, FallibleOperator, FnOperator, Multigrid, MultigridSetup, Operator, Pencil,
    RowLayout, Scalar, ScaledOperator, ShiftInvert, SparseMatrix, SpectralBounds, SplitMatrix,
    SplitOperator,
};
pub use manifold_standard::*;
#[cfg(feature = "io")]
pub use matrix_io as io;
pub use ndarray;
pub use num_complex::{Complex32, Complex64};
pub use problems::{
    BlockRayleigh, Fd3d, KarcherMean, MatrixCompletion, RayleighCache, RitzPairs,
    RotationSynchronization, TensorCompletion, TruncatedSvd, jacobi, mean, median,
};
pub use rgd_solvers::*;

/// The traits of geometry, and the types that most programs use.
pub mod prelude {

    pub use rgd_solvers::prelude::*;

    pub use crate::{
        BlockRayleigh, Eigs, Euclidean, Fd3d, FixedRank, FnOperator, Grassmann, Hyperbolic, Method,
        Oblique, Operator, PositiveDefinite, PositiveOrthant, Rotations, Simplex, SparseMatrix,
        Sphere, Stiefel, Unitary,
    };
}
