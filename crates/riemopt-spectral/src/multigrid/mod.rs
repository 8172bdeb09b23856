//! Smoothed aggregation (Vaněk, Mandel and Brezina, Computing 56, 1996).
//!
//! `aggregates` groups the nodes of a level, `tentative` spans the near-null vectors on each group,
//! `coarsening` smooths that basis and projects the matrix on it, and `cycle` applies the levels.
//! `near_null` finds the vectors, and `setup` puts it all together.

mod aggregates;
mod coarsening;
mod coarsest;
mod cycle;
mod near_null;
mod setup;
mod stored;
mod tentative;
mod tiled;

pub use cycle::Multigrid;
pub use setup::MultigridSetup;
