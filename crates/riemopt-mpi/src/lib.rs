#![doc = include_str!("../README.md")]

mod network;
mod traffic;

use std::sync::Arc;

pub use manifold_core::Ranks;
pub use manifold_linalg::{RowLayout, SplitMatrix, SplitOperator};
pub use mpi;
pub use network::MpiNetwork;
pub use traffic::Traffic;

/// The ranks of this communicator, all of which must call this. See [`MpiNetwork`].
pub fn ranks(communicator: &impl mpi::traits::Communicator) -> Ranks {
    Ranks::new(Arc::new(MpiNetwork::new(communicator)))
}
