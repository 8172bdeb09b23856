#![doc = include_str!("../README.md")]

mod closures;
mod curve;
mod embedding;
mod error;
#[cfg(feature = "files")]
pub mod files;
mod geometry;
mod manifold;
mod objective;
mod rng;
mod vector;

pub use closures::{FnObjective, Omitted};
pub use curve::{Arrival, Curvature, Curve, CurveBox, GeodesicForms, Sample, Waypoint};
pub use embedding::{EuclideanGradient, EuclideanHessian, Submanifold};
pub use error::{Error, Result};
pub use geometry::{Exponential, Logarithm, ParallelTransport, Retraction, Transport};
pub use manifold::{Manifold, RandomTangent};
pub use objective::{Evaluation, Objective};
pub use rng::Rng;
pub use vector::Vector;
