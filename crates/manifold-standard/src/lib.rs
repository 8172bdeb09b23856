#![doc = include_str!("../README.md")]

mod complex_circle;
mod doubly_stochastic;
mod eigenbasis;
mod elliptope;
mod euclidean;
mod fixed_rank;
mod hyperbolic;
mod oblique;
mod poincare_ball;
mod positive_definite;
mod positive_orthant;
mod semidefinite;
mod shared;
mod simplex;
mod special_euclidean;
mod sphere;
mod stiefel;
mod symmetric;
mod unitary;

pub use complex_circle::ComplexCircle;
pub use doubly_stochastic::DoublyStochastic;
pub use elliptope::Elliptope;
pub use euclidean::Euclidean;
pub use fixed_rank::{AmbientMatrix, FixedRank, LowRank, LowRankTangent};
pub use hyperbolic::Hyperbolic;
pub use oblique::Oblique;
pub use poincare_ball::PoincareBall;
pub use positive_definite::{BuresWasserstein, LogEuclidean, PositiveDefinite};
pub use positive_orthant::PositiveOrthant;
pub use semidefinite::SemidefiniteFixedRank;
pub use simplex::Simplex;
pub use special_euclidean::{Pose, SpecialEuclidean};
pub use sphere::Sphere;
pub use stiefel::{GeneralizedStiefel, Stiefel};
pub use symmetric::{SkewSymmetric, Symmetric, SymmetryClass};
pub use unitary::{Rotations, Unitary, UnitaryGroup};
