#![doc = include_str!("../README.md")]

mod fd3d;
mod operator;
mod rayleigh;
mod ritz;
mod scaled;
mod spectrum;

pub use fd3d::Fd3d;
pub use operator::{FnOperator, Operator};
pub use rayleigh::{BlockRayleigh, RayleighCache};
pub use ritz::RitzPairs;
pub use scaled::ScaledOperator;
pub use spectrum::SpectralBounds;
