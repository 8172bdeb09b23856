//! The eigensolver's tests. They share one binary so that generic code compiles once.

mod arpack;
mod campaign;
mod cliffs;
mod dominant;
mod extreme;
mod few_pairs;
mod intervals;
mod pencils;
mod preconditioned;
mod runs;
mod scaled_rows;
mod split;
