//! Grouping the nodes of a level. An aggregate stays within one rank.

use std::ops::Range;

use riemopt_dense::Scalar;
use riemopt_dense::internal::{map_rows, threads_for};
use riemopt_sparse::{SparseMatrix, SplitMatrix};

/// A row whose diagonal exceeds the rest of it by this much, after scaling to a unit diagonal, is solved
/// by the smoother alone. So is the penalty of a support, which would otherwise drown its aggregate.
const DOMINANCE: f64 = 0.9;
/// On a rank's border, a node may take its free neighbours if they are this share of all.
const LEAST_FREE_SHARE: f64 = 0.4;

/// Consecutive rows that belong together, as the displacements of one point do.
#[derive(Clone, Copy)]
pub(super) struct Nodes {
    size: usize,
    /// The rows of the first node that lie on earlier ranks.
    offset: usize,
    rows: usize,
}

impl Nodes {
    pub fn new(size: usize, own_rows: Range<usize>) -> Self {
        Self {
            size,
            offset: own_rows.start % size,
            rows: own_rows.len(),
        }
    }

    fn count(self) -> usize {
        (self.rows + self.offset).div_ceil(self.size)
    }

    fn rows_of(self, node: usize) -> Range<usize> {
        (node * self.size).saturating_sub(self.offset)
            ..((node + 1) * self.size - self.offset).min(self.rows)
    }
}

pub(super) struct Aggregates {
    starts: Vec<usize>,
    /// The rows of each, without those that the smoother solves.
    rows: Vec<u32>,
    node_size: usize,
}

/// The strong neighbours of each node, with their strengths.
struct Graph {
    starts: Vec<usize>,
    edges: Vec<(u32, f32)>,
}

impl Aggregates {
    /// Nodes i and j are *strongly joined* if `‖A_ij‖² ≥ threshold² ‖A_ii‖ ‖A_jj‖`. A node whose strong
    /// neighbours are all free takes them as an aggregate. The rest join their strongest neighbour's.
    pub fn new<S: Scalar>(matrix: &SplitMatrix<S>, nodes: Nodes, threshold: f64) -> Self {
        const FREE: u32 = u32::MAX;
        let is_solved = solved_rows(matrix);
        let graph = Graph::new(matrix.own(), nodes, &is_solved, threshold);
        let open = || (0..nodes.count()).filter(|&node| nodes.rows_of(node).any(|i| !is_solved[i]));

        let mut labels = vec![FREE; nodes.count()];
        let mut count = 0;
        for node in open() {
            let neighbours = || graph.edges_of(node).iter().map(|edge| edge.0 as usize);
            if labels[node] == FREE && neighbours().all(|other| labels[other] == FREE) {
                neighbours()
                    .chain([node])
                    .for_each(|member| labels[member] = count);
                count += 1;
            }
        }
        // A rank's border cuts through aggregates. What it leaves of them would make their neighbours too thick.
        let mut is_on_border = vec![false; nodes.count()];
        matrix
            .coupling_entries()
            .for_each(|(i, ..)| is_on_border[(i + nodes.offset) / nodes.size] = true);
        for node in open().filter(|&node| is_on_border[node]) {
            let neighbours = graph.edges_of(node).iter().map(|edge| edge.0 as usize);
            let free = Vec::from_iter(neighbours.filter(|&other| labels[other] == FREE));
            if labels[node] == FREE
                && free.len() as f64 >= LEAST_FREE_SHARE * graph.edges_of(node).len() as f64
            {
                free.into_iter()
                    .chain([node])
                    .for_each(|member| labels[member] = count);
                count += 1;
            }
        }
        let first_labels = labels.clone();
        for node in open().filter(|&node| first_labels[node] == FREE) {
            let taken = graph
                .edges_of(node)
                .iter()
                .filter(|edge| first_labels[edge.0 as usize] != FREE);
            if let Some(strongest) = taken.min_by(|a, b| b.1.total_cmp(&a.1)) {
                labels[node] = first_labels[strongest.0 as usize];
            }
        }

        let members = || {
            let labelled = open().filter(|&node| labels[node] != FREE);
            let rows = labelled.flat_map(|node| nodes.rows_of(node).map(move |i| (node, i)));
            rows.filter(|&(_, i)| !is_solved[i])
                .map(|(node, i)| (labels[node] as usize, i))
        };
        let mut starts = vec![0; count as usize + 1];
        members().for_each(|(label, _)| starts[label + 1] += 1);
        (0..count as usize).for_each(|label| starts[label + 1] += starts[label]);
        let mut next = starts.clone();
        let mut rows = vec![0; starts[count as usize]];
        members().for_each(|(label, i)| {
            rows[next[label]] = i as u32;
            next[label] += 1;
        });
        Self {
            starts,
            rows,
            node_size: nodes.size,
        }
    }

    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn rows_of(&self, aggregate: usize) -> &[u32] {
        &self.rows[self.starts[aggregate]..self.starts[aggregate + 1]]
    }

    pub fn is_one_node(&self, aggregate: usize) -> bool {
        self.rows_of(aggregate).len() <= self.node_size
    }
}

fn solved_rows<S: Scalar>(matrix: &SplitMatrix<S>) -> Vec<bool> {
    let own = matrix.own();
    let margin = |i: usize| {
        let term = |(j, value): (usize, S)| {
            if i == j {
                value.real()
            } else {
                -value.modulus()
            }
        };
        own.row(i).map(term).sum::<f64>()
    };
    let shares = map_rows::<S, _, 0>(own.shape().0, threads_for(own.stored()), [], &|rows, []| {
        Vec::from_iter(rows.map(margin))
    });
    let mut margins = shares.concat();
    matrix
        .coupling_entries()
        .for_each(|(i, _, value)| margins[i] -= value.modulus());
    margins
        .into_iter()
        .map(|margin| margin > DOMINANCE)
        .collect()
}

impl Graph {
    fn new<S: Scalar>(
        matrix: &SparseMatrix<S>,
        nodes: Nodes,
        is_solved: &[bool],
        threshold: f64,
    ) -> Self {
        // The diagonal blocks are about the identity.
        let least_square = threshold * threshold * nodes.size as f64;
        let node_of = |i: usize| {
            if is_solved[i] {
                u32::MAX
            } else {
                ((i + nodes.offset) / nodes.size) as u32
            }
        };
        let node_of = Vec::from_iter((0..nodes.rows).map(node_of));
        let shares = map_rows::<S, _, 0>(
            nodes.count(),
            threads_for(matrix.stored()),
            [],
            &|own_nodes, []| {
                let mut squares = vec![0.0_f32; nodes.count()];
                let mut touched = Vec::new();
                let mut ends = Vec::new();
                let mut edges = Vec::new();
                for node in own_nodes {
                    for i in nodes.rows_of(node).filter(|&i| !is_solved[i]) {
                        for (j, value) in matrix.row(i) {
                            if let Some(square) = squares.get_mut(node_of[j] as usize) {
                                if *square == 0.0 {
                                    touched.push(node_of[j]);
                                }
                                *square += value.real_dot(value) as f32;
                            }
                        }
                    }
                    for other in touched.drain(..) {
                        let square = std::mem::take(&mut squares[other as usize]);
                        if other as usize != node && f64::from(square) >= least_square {
                            edges.push((other, square));
                        }
                    }
                    ends.push(edges.len());
                }
                (ends, edges)
            },
        );
        let mut graph = Self {
            starts: vec![0],
            edges: Vec::new(),
        };
        for (ends, edges) in shares {
            graph
                .starts
                .extend(ends.iter().map(|end| graph.edges.len() + end));
            if graph.edges.is_empty() {
                graph.edges = edges;
            } else {
                graph.edges.extend(edges);
            }
        }
        graph
    }

    fn edges_of(&self, node: usize) -> &[(u32, f32)] {
        &self.edges[self.starts[node]..self.starts[node + 1]]
    }
}
