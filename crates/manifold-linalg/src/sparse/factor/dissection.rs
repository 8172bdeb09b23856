//! Nested dissection, which orders a mesh's two halves first and the cut between them last.

use feral_metis::{CscPattern, MetisOptions, metis_order_full};

use super::graph::{Graph, Ordering};

/// Dissecting takes as long as about 9000 of a factorisation's multiply-adds for each edge. It saves
/// more than half of each factorisation, and a run has at least two.
const WORTHWHILE_MULTIPLY_ADDS_AN_EDGE: f64 = 5000.0;
/// Pieces below this share of the graph go to minimum degree. Dissecting them too would take half
/// as long again, and save a few percent of the fill.
const LEAF_SHARE: f64 = 0.02;
/// On larger pieces, minimum degree falls behind.
const LARGEST_LEAF: u32 = 1000;
/// First cuts that are tried on the coarsest graph. With two, one 3D grid in three got a poor cut.
const FIRST_CUTS: u32 = 4;

/// Whether dissecting is likely to save more time than it takes.
pub(super) fn is_worthwhile(graph: &Graph, minimum_degree: &Ordering) -> bool {
    minimum_degree.multiply_adds > WORTHWHILE_MULTIPLY_ADDS_AN_EDGE * graph.neighbours.len() as f64
}

/// The vertices in the order of their elimination, unless the graph is too large for 32 bits.
pub(super) fn order(graph: &Graph) -> Option<Vec<usize>> {
    let narrow = |numbers: &[usize]| -> Option<Vec<i32>> {
        numbers.iter().map(|&k| k.try_into().ok()).collect()
    };
    let starts = narrow(&graph.starts)?;
    let neighbours = narrow(&graph.neighbours)?;
    let pattern = CscPattern::new(graph.vertices(), &starts, &neighbours)?;
    let defaults = MetisOptions::default();
    let leaf = (LEAF_SHARE * graph.vertices() as f64) as u32;
    let options = MetisOptions {
        niparts: FIRST_CUTS,
        nd_to_amd_switch: leaf.clamp(defaults.nd_to_amd_switch, LARGEST_LEAF),
        ..defaults
    };
    let (order, ..) = metis_order_full(&pattern, &options).ok()?;
    Some(order.into_iter().map(|vertex| vertex as usize).collect())
}
