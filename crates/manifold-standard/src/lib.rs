#![doc = include_str!("../README.md")]

mod euclidean;
mod fixed_rank;
mod hyperbolic;
mod oblique;
mod positive_definite;
mod positive_orthant;
mod shared;
mod simplex;
mod sphere;
mod stiefel;
mod unitary;

pub use euclidean::Euclidean;
pub use fixed_rank::{AmbientMatrix, FixedRank, LowRank, LowRankTangent};
pub use hyperbolic::Hyperbolic;
pub use oblique::Oblique;
pub use positive_definite::PositiveDefinite;
pub use positive_orthant::PositiveOrthant;
pub use simplex::Simplex;
pub use sphere::Sphere;
pub use stiefel::Stiefel;
pub use unitary::{Rotations, Unitary, UnitaryGroup};
