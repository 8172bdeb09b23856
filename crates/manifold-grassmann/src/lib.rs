#![doc = include_str!("../README.md")]

mod frame;
mod geodesic;
mod manifold;
mod principal;

pub use frame::Frame;
pub use geodesic::ExpFactors;
pub use manifold::{Grassmann, GrassmannRetraction};
