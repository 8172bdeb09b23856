#![doc = include_str!("../README.md")]

mod frame;
mod generalized;
mod geodesic;
mod manifold;
mod principal;

pub use frame::Frame;
pub use generalized::GeneralizedGrassmann;
pub use geodesic::ExpFactors;
pub use manifold::{Grassmann, GrassmannRetraction};
