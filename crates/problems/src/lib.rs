#![doc = include_str!("../README.md")]

mod fd3d;
mod jacobi;
mod karcher_mean;
mod matrix_completion;
mod operator;
mod pencil;
mod rayleigh;
mod ritz;
mod rotation_synchronization;
mod scaled;
mod shift_invert;
mod spectrum;
mod truncated_svd;

pub use fd3d::Fd3d;
pub use jacobi::jacobi;
pub use karcher_mean::KarcherMean;
pub use matrix_completion::MatrixCompletion;
pub use operator::{FnOperator, Operator};
pub use pencil::Pencil;
pub use rayleigh::{BlockRayleigh, RayleighCache};
pub use ritz::RitzPairs;
pub use rotation_synchronization::RotationSynchronization;
#[doc(hidden)]
pub use scaled::ScaledOperator;
pub use shift_invert::ShiftInvert;
pub use spectrum::SpectralBounds;
pub use truncated_svd::TruncatedSvd;
