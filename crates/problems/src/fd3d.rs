//! The paper's test matrix.

use std::f64::consts::PI;

use manifold_core::{Error, Result};
use manifold_linalg::{Scalar, SparseMatrix};

/// The finite-difference Laplacian on a box with zero boundary values: 6 on the diagonal and −1
/// for each neighbour, with the last axis running fastest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fd3d {
    sides: [usize; 3],
}

impl Fd3d {
    /// The grid with this many points along each axis.
    pub fn new(nx: usize, ny: usize, nz: usize) -> Result<Self> {
        if nx.min(ny).min(nz) == 0 {
            return Err(Error::InvalidParameter(format!(
                "the grid {nx} x {ny} x {nz} has no points"
            )));
        }
        let n = nx.saturating_mul(ny).saturating_mul(nz);
        SparseMatrix::<f64>::check_capacity((n, n), n.saturating_mul(7))?;
        Ok(Self {
            sides: [nx, ny, nz],
        })
    }

    /// The number of grid points, n.
    pub fn dimension(&self) -> usize {
        self.sides.iter().product()
    }

    /// The matrix, in general sparse storage.
    pub fn matrix<T: Scalar>(&self) -> Result<SparseMatrix<T>> {
        let n = self.dimension();
        let [nx, ny, nz] = self.sides;
        let entries = (0..n).flat_map(move |row| {
            let axes = [
                (row / (ny * nz), nx, ny * nz),
                (row / nz % ny, ny, nz),
                (row % nz, nz, 1),
            ];
            let before = axes
                .into_iter()
                .filter(|&(place, _, _)| place > 0)
                .map(move |(_, _, stride)| (row - stride, -1.0));
            let after = axes
                .into_iter()
                .rev()
                .filter(|&(place, side, _)| place + 1 < side)
                .map(move |(_, _, stride)| (row + stride, -1.0));
            before
                .chain([(row, 6.0)])
                .chain(after)
                .map(move |(column, value)| (row, column, T::from_real(value)))
        });
        SparseMatrix::from_entries((n, n), entries)
    }

    /// Every eigenvalue, largest first: the sums over the axes of `4 sin²(jπ / (2(side + 1)))`.
    pub fn eigenvalues(&self) -> Vec<f64> {
        let mut values = vec![0.0];
        for side in self.sides {
            let axis: Vec<f64> = (1..=side)
                .map(|j| 4.0 * (j as f64 * PI / (2 * side + 2) as f64).sin().powi(2))
                .collect();
            values = values
                .iter()
                .flat_map(|sum| axis.iter().map(move |value| sum + value))
                .collect();
        }
        values.sort_by(|a, b| b.total_cmp(a));
        values
    }
}
