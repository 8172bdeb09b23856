#![doc = include_str!("../README.md")]

mod frame;
mod generalized;
mod geodesic;
mod manifold;
mod principal;

#[doc(hidden)]
pub use frame::Frame;
pub use generalized::GeneralizedGrassmann;
#[doc(hidden)]
pub use geodesic::ExpFactors;
pub use manifold::{Grassmann, GrassmannRetraction};
