//! Sparse matrices whose columns come in groups of K, one for each aggregate, and products with them.

use manifold_core::Result;
use rayon::prelude::*;
use riemopt_dense::internal::add_multiple;
use riemopt_dense::{RowLayout, Scalar, memory};
use riemopt_sparse::{Deadline, SparseMatrix, SplitMatrix};

use super::stored::Stored;

pub(super) const WHAT: &str = "the multigrid's levels";
/// Rows that one thread builds at a time. They stay where they were built, so nothing is copied.
const CHUNK_ROWS: usize = 256;

/// The own rows. Aggregates are numbered among those of all ranks.
pub(super) struct Tiled<T, const K: usize> {
    rows: usize,
    aggregates: usize,
    chunks: Vec<Chunk<T, K>>,
}

struct Chunk<T, const K: usize> {
    starts: Vec<usize>,
    aggregates: Vec<u32>,
    tiles: Vec<[T; K]>,
}

/// One row while it is being summed.
pub(super) struct RowSum<T, const K: usize> {
    sums: Vec<[T; K]>,
    is_touched: Vec<bool>,
    touched: Vec<u32>,
}

impl<T: Scalar, const K: usize> RowSum<T, K> {
    #[inline(always)]
    pub fn add(&mut self, aggregate: u32, weight: T, tile: [T; K]) {
        if !std::mem::replace(&mut self.is_touched[aggregate as usize], true) {
            self.touched.push(aggregate);
        }
        add_multiple::<T, false, K>(&mut self.sums[aggregate as usize], weight, tile);
    }

    #[inline(always)]
    pub fn add_row(&mut self, weight: T, matrix: &Tiled<T, K>, i: usize) {
        let (aggregates, tiles) = matrix.row(i);
        for (&aggregate, &tile) in aggregates.iter().zip(tiles) {
            self.add(aggregate, weight, tile);
        }
    }

    fn move_to(&mut self, chunk: &mut Chunk<T, K>) {
        self.touched.sort_unstable();
        for aggregate in self.touched.drain(..) {
            self.is_touched[aggregate as usize] = false;
            chunk.aggregates.push(aggregate);
            chunk.tiles.push(std::mem::replace(
                &mut self.sums[aggregate as usize],
                [T::zero(); K],
            ));
        }
        chunk.starts.push(chunk.tiles.len());
    }
}

fn copied<V: Copy>(items: &[V]) -> Result<Vec<V>> {
    let mut copy = Vec::new();
    memory::reserve(WHAT, &mut copy, items.len())?;
    copy.extend_from_slice(items);
    Ok(copy)
}

impl<T: Scalar, const K: usize> Tiled<T, K> {
    /// The matrix whose row i is what `sum_row(i, …)` adds up, on all threads.
    pub fn build(
        (rows, aggregates): (usize, usize),
        deadline: Deadline,
        sum_row: impl Fn(usize, &mut RowSum<T, K>) + Sync,
    ) -> Result<Self> {
        let scratch = || {
            let sum = RowSum {
                sums: vec![[T::zero(); K]; aggregates],
                is_touched: vec![false; aggregates],
                touched: Vec::new(),
            };
            (
                sum,
                Chunk {
                    starts: vec![0],
                    aggregates: Vec::new(),
                    tiles: Vec::new(),
                },
            )
        };
        let chunk = |(sum, chunk): &mut (RowSum<T, K>, Chunk<T, K>), first: usize| {
            deadline.check()?;
            chunk.starts.truncate(1);
            chunk.aggregates.clear();
            chunk.tiles.clear();
            for i in first..rows.min(first + CHUNK_ROWS) {
                sum_row(i, sum);
                sum.move_to(chunk);
            }
            Ok(Chunk {
                starts: copied(&chunk.starts)?,
                aggregates: copied(&chunk.aggregates)?,
                tiles: copied(&chunk.tiles)?,
            })
        };
        let firsts = (0..rows).into_par_iter().step_by(CHUNK_ROWS);
        let chunks = firsts.map_init(scratch, chunk).collect::<Result<_>>()?;
        Ok(Self {
            rows,
            aggregates,
            chunks,
        })
    }

    pub fn shape(&self) -> (usize, usize) {
        (self.rows, self.aggregates)
    }

    #[inline(always)]
    pub fn row(&self, i: usize) -> (&[u32], &[[T; K]]) {
        let chunk = &self.chunks[i / CHUNK_ROWS];
        let range = chunk.starts[i % CHUNK_ROWS]..chunk.starts[i % CHUNK_ROWS + 1];
        (&chunk.aggregates[range.clone()], &chunk.tiles[range])
    }

    pub fn tiles(&self) -> usize {
        self.chunks.iter().map(|chunk| chunk.tiles.len()).sum()
    }

    /// The same matrix in compressed rows, without its zeros.
    pub fn to_sparse(&self) -> Result<SparseMatrix<T>> {
        let mut starts = vec![0];
        let mut indices = Vec::new();
        let mut values = Vec::new();
        memory::reserve(WHAT, &mut indices, K * self.tiles())?;
        memory::reserve(WHAT, &mut values, K * self.tiles())?;
        for i in 0..self.rows {
            let (aggregates, tiles) = self.row(i);
            for (&aggregate, tile) in aggregates.iter().zip(tiles) {
                for (k, &value) in tile
                    .iter()
                    .enumerate()
                    .filter(|(_, value)| !value.is_zero())
                {
                    indices.push(aggregate * K as u32 + k as u32);
                    values.push(value);
                }
            }
            starts.push(values.len());
        }
        SparseMatrix::from_compressed_rows(K * self.aggregates, starts, indices, values)
    }

    /// `left` times this matrix, within this process.
    pub fn after(&self, left: &SparseMatrix<T>, deadline: Deadline) -> Result<Self> {
        Self::build((left.shape().0, self.aggregates), deadline, |i, sum| {
            left.row(i)
                .for_each(|(j, value)| sum.add_row(value, self, j));
        })
    }

    /// `(own_weight · I + diag(weights) · A)` times this matrix.
    pub fn image(
        &self,
        matrix: Stored<T>,
        own_weight: f64,
        weight: &(dyn Fn(usize) -> f64 + Sync),
        deadline: Deadline,
    ) -> Result<Self> {
        let foreign = match matrix {
            Stored::Whole(_) => None,
            Stored::Split(matrix) => Some(self.share_of_other_ranks(matrix, deadline)?),
        };
        let image = Self::build(self.shape(), deadline, |i, sum| {
            let weight = weight(i);
            if own_weight != 0.0 {
                sum.add_row(T::from_real(own_weight), self, i);
            }
            for (j, value) in matrix.own().row(i) {
                sum.add_row(value.rescaled(weight), self, j);
            }
            for (column, value) in foreign.iter().flat_map(|foreign| foreign.row(i)) {
                let mut tile = [T::zero(); K];
                tile[column % K] = value.rescaled(weight);
                sum.add((column / K) as u32, T::one(), tile);
            }
        });
        matrix.layout().ranks().agree(image)
    }

    /// What the other ranks' rows of this matrix add to the own rows of its product with A. Since A is
    /// Hermitian, each rank can work out its own part of the others' rows.
    fn share_of_other_ranks(
        &self,
        matrix: &SplitMatrix<T>,
        deadline: Deadline,
    ) -> Result<SparseMatrix<T>> {
        let layout = matrix.layout();
        let ghosts = matrix.ghosts();
        let for_ghosts = || {
            let mirrored = matrix
                .coupling_entries()
                .map(|(i, ghost, value)| (ghost, i, value.conjugate()));
            let coupling = SparseMatrix::from_entries((ghosts.len(), self.rows), mirrored)?;
            self.after(&coupling, deadline)?.to_sparse()
        };
        let parts = layout.ranks().agree(for_ghosts())?;
        let entries = parts
            .entries()
            .map(|(ghost, j, value)| (ghosts[ghost], j, value));
        own_rows_of(layout, K * self.aggregates, entries)
    }
}

/// Sums the entries of all ranks, and leaves each with its own rows.
fn own_rows_of<T: Scalar>(
    layout: &RowLayout,
    columns: usize,
    entries: impl Iterator<Item = (usize, usize, T)> + Clone,
) -> Result<SparseMatrix<T>> {
    let arrived = layout.deliver(entries)?;
    let first = layout.range().start;
    let entries = arrived
        .entries()
        .map(move |(i, j, value)| (i - first, j, value));
    layout.ranks().agree(SparseMatrix::from_entries(
        (layout.own_rows(), columns),
        entries,
    ))
}
