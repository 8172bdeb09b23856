#![doc = include_str!("../README.md")]

mod certificate;
mod max_cut;
mod pose_graph;
mod program;
mod staircase;

pub use certificate::Certificate;
pub use max_cut::{Cut, MaxCut};
pub use pose_graph::{Measurement, PoseGraph, Trajectory};
pub use staircase::Staircase;
