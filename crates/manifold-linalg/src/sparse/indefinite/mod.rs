//! The multifrontal `LDLᴴ` factorisation of an indefinite matrix.
//!
//! Each supernode gathers its rows and what its children left over in a dense front, and eliminates
//! the rows that make stable pivots. The others are delayed to its parent. So L stays bounded, and
//! a matrix that is close to singular shows that in D alone. A solve is then Hermitian to rounding,
//! however close a shift lies to an eigenvalue, which with LU it is not.

mod front;
mod tree;

use manifold_core::{Error, Result};
use ndarray::{Array2, ArrayRef2};

use super::ordering::inverse;
use crate::{Scalar, SparseCholesky, SparseMatrix, memory, unit_factor};
use front::{Front, Pivot};
pub(super) use tree::Supernode;
use tree::Tree;

const WHAT: &str = "the pivoted sparse factor";
/// A factor that outgrows its plan grows by a quarter at a time. Doubling would waste much of the
/// memory.
const GROWTH_DIVISOR: usize = 4;

/// `S A S = L D Lᴴ`, where the diagonal S equilibrates A, L is a unit lower triangle with its rows
/// permuted, and D has blocks of one and two rows.
///
/// A pivot that is zero to rounding is replaced by one of the size of rounding. A singular matrix
/// therefore has a factorisation too, and solves with it magnify its null space by about 1/ε.
pub struct SparseLdl<T> {
    scaling: Vec<f64>,
    triangle: SparseCholesky<T>,
    pivots: Vec<Pivot<T>>,
}

impl<T: Scalar> SparseLdl<T> {
    /// `order` lists the rows as the analysis would eliminate them, and `supernodes` count in that
    /// order.
    pub(super) fn new(
        matrix: &SparseMatrix<T>,
        row_scales: &[f64],
        order: &[u32],
        supernodes: &[Supernode],
    ) -> Result<Self> {
        let tree = Tree::new(supernodes, order.len());
        let factor_bytes =
            tree.factor_entries() as u128 * (size_of::<T>() + size_of::<u32>()) as u128;
        let planned = factor_bytes + tree.peak_front_entries() as u128 * size_of::<T>() as u128;
        memory::ensure(WHAT, planned)?;
        Self::eliminate(matrix, row_scales, order, supernodes, &tree).map_err(|error| match error {
            // The request that failed came on top of what was planned.
            Error::OutOfMemory {
                what,
                needed,
                available,
            } => Error::OutOfMemory {
                what,
                needed: planned + needed,
                available: planned + available,
            },
            other => other,
        })
    }

    fn eliminate(
        matrix: &SparseMatrix<T>,
        row_scales: &[f64],
        order: &[u32],
        supernodes: &[Supernode],
        tree: &Tree,
    ) -> Result<Self> {
        let n = order.len();
        let mut upper = SparseMatrix {
            columns: n,
            starts: vec![0],
            indices: Vec::new(),
            values: Vec::new(),
        };
        make_room(&mut upper, tree.factor_entries())?;

        let scaling: Vec<f64> = row_scales
            .iter()
            .map(|scale| unit_factor(scale.sqrt()))
            .collect();
        let places = inverse(order);
        let mut pivots = Vec::new();
        let mut leftovers: Vec<Front<T>> = Vec::new();
        let mut positions = vec![0; n];
        for &node in tree.postorder() {
            let Supernode { rows, border } = &supernodes[node];
            let children = leftovers.split_off(leftovers.len() - tree.children(node));
            let mut front = Front::gather(rows.clone(), border, children, &mut positions)?;
            for i in rows.clone() {
                let row = order[i] as usize;
                for (column, value) in matrix
                    .row(row)
                    .filter(|&(column, _)| places[column] as usize >= i)
                {
                    let equilibrated = value.rescaled(scaling[row]).rescaled(scaling[column]);
                    front.add(
                        positions[i],
                        positions[places[column] as usize],
                        equilibrated,
                    );
                }
            }
            front.eliminate(&mut pivots);
            append_rows(&mut upper, &front)?;
            if !border.is_empty() {
                leftovers.push(front.into_leftover()?);
            }
        }
        if upper.shape().0 < n || !upper.values.iter().all(|value| value.finite()) {
            return Err(Error::Decomposition("pivoted factorisation"));
        }

        // Each row of the triangle begins with its own index, which gives the order that pivoting
        // chose.
        let eliminated: Vec<u32> = upper.starts[..n]
            .iter()
            .map(|&start| upper.indices[start])
            .collect();
        let steps = inverse(&eliminated);
        upper
            .indices
            .iter_mut()
            .for_each(|index| *index = steps[*index as usize]);
        let order = eliminated.iter().map(|&i| order[i as usize]).collect();
        Ok(Self {
            scaling,
            triangle: SparseCholesky::new(upper, order),
            pivots,
        })
    }

    /// `A⁻¹ x`.
    pub fn solve(&self, x: &ArrayRef2<T>) -> Array2<T> {
        let mut reduced = self
            .triangle
            .solve_lower(&self.scale_rows(x.as_standard_layout().into_owned()));
        let width = x.ncols();
        let mut rest = reduced.as_slice_mut().unwrap_or_default();
        for pivot in &self.pivots {
            pivot.solve(
                rest.split_off_mut(..pivot.rows() * width)
                    .unwrap_or_default(),
            );
        }
        self.scale_rows(self.triangle.solve_upper(&reduced))
    }

    fn scale_rows(&self, mut x: Array2<T>) -> Array2<T> {
        let width = x.ncols().max(1);
        for (row, &factor) in x
            .as_slice_mut()
            .unwrap_or_default()
            .chunks_mut(width)
            .zip(&self.scaling)
        {
            row.iter_mut()
                .for_each(|entry| *entry = entry.rescaled(factor));
        }
        x
    }

    /// How many eigenvalues of A are negative by more than rounding. By Sylvester's law of inertia,
    /// D has as many.
    pub fn negative_eigenvalues(&self) -> usize {
        self.pivots.iter().map(Pivot::negative_eigenvalues).sum()
    }

    pub(crate) fn is_singular(&self) -> bool {
        self.pivots.iter().any(Pivot::is_zero_to_rounding)
    }

    /// How many blocks of D are so small that rounding may have decided their signs.
    pub(crate) fn doubtful_pivots(&self) -> usize {
        self.pivots
            .iter()
            .filter(|pivot| pivot.is_doubtful())
            .count()
    }
}

fn make_room<T>(upper: &mut SparseMatrix<T>, entries: usize) -> Result<()> {
    memory::reserve(WHAT, &mut upper.indices, entries)?;
    memory::reserve(WHAT, &mut upper.values, entries)
}

/// Appends the rows of `Lᴴ` that the front has finished.
fn append_rows<T: Scalar>(upper: &mut SparseMatrix<T>, front: &Front<T>) -> Result<()> {
    for (indices, values) in front.finished_rows() {
        if upper.values.capacity() - upper.values.len() < values.len() {
            // Delays have made the factor larger than planned.
            make_room(upper, values.len() + upper.values.len() / GROWTH_DIVISOR)?;
        }
        for (&index, &value) in indices
            .iter()
            .zip(values)
            .filter(|(_, value)| !value.is_zero())
        {
            upper.indices.push(index as u32);
            upper.values.push(value);
        }
        upper.starts.push(upper.values.len());
    }
    Ok(())
}
