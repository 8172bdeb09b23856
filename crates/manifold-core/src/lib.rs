#![doc = include_str!("../README.md")]

#[cfg(feature = "autodiff")]
mod autodiff;
mod basis;
mod cause;
pub mod checks;
mod closures;
mod curve;
mod embedding;
mod error;
#[cfg(feature = "files")]
pub mod files;
mod finite_differences;
mod geometry;
mod manifold;
mod objective;
mod power;
mod product;
mod ranks;
mod rng;
mod structured;
mod vector;

#[cfg(feature = "autodiff")]
pub use autodiff::AutoDiff;
pub use basis::tangent_basis;
pub use cause::Cause;
pub use closures::{Fallible, FnObjective, Omitted};
pub use curve::{Arrival, Curvature, Curve, CurveBox, GeodesicForms, Sample, Waypoint};
pub use embedding::{EuclideanGradient, EuclideanHessian, Submanifold};
pub use error::{Error, Result};
pub use finite_differences::FiniteDifferences;
pub use geometry::{Exponential, Logarithm, ParallelTransport, Retraction, Transport};
pub use manifold::{Manifold, RandomTangent};
#[cfg(feature = "autodiff")]
pub use num_dual;
pub use objective::{Evaluation, Objective, ObjectiveKind};
pub use power::Power;
pub use ranks::{Network, Ranks};
pub use rng::Rng;
pub use structured::{
    Constrained, Constraints, FiniteSum, FnConstrained, FnCost, FnFiniteSum, FnLeastSquares,
    FnNonsmooth, IntoResult, LeastSquares, Nonsmooth, l1_norm, soft_threshold,
};
pub use vector::Vector;
