#![doc = include_str!("../README.md")]

#[cfg(feature = "autodiff")]
mod autodiff;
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
mod rng;
mod vector;

#[cfg(feature = "autodiff")]
pub use autodiff::AutoDiff;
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
pub use objective::{Evaluation, Objective};
pub use power::Power;
pub use rng::Rng;
pub use vector::Vector;
