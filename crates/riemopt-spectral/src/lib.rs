#![doc = include_str!("../README.md")]

mod bounds;
mod inexactness;
pub mod krylov;
mod multigrid;
mod pencil;
/// For riemopt's other crates, which are released with this one. It may change in any release.
#[doc(hidden)]
pub mod preconditioned;
mod scratch;
mod shift_invert;

pub use bounds::SpectralBounds;
pub use inexactness::Inexactness;
pub use multigrid::{Multigrid, MultigridSetup};
pub use pencil::Pencil;
pub use shift_invert::ShiftInvert;
