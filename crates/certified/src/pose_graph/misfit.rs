//! The cost of a pose graph as a function of its rotations alone.

use manifold_core::{Error, Evaluation, Objective, Result, Submanifold};
use manifold_linalg::{Scalar, SparseAnalysis, SparseCholesky, SparseMatrix, block};
use ndarray::{Array2, s};

use super::PoseGraph;
use super::stacked::StackedFrames;
use crate::program::{Program, solve_trailing};

/// The preconditioner inverts Q plus this many times the rounding of a row, since Q is singular where
/// the measurements agree exactly.
const REGULARIZATION: f64 = 1e6;

/// `F(Y) = ‖turns · Y‖² + ‖offsets · Y + incidence · t‖²`, at the best t. Y stacks the `R_iᵀ`, and t
/// the `t_iᵀ` of all poses but the first, which is at the origin.
///
/// Summing these residuals keeps the digits that `tr(YᵀQY)` would cancel.
pub(super) struct Misfit<T> {
    /// d rows for each measurement: `√κ (Y_j − R_ijᵀ Y_i)`.
    turns: SparseMatrix<T>,
    /// One row each: `−√τ t_ijᵀ Y_i`, and `√τ (t_j − t_i)ᵀ`.
    offsets: SparseMatrix<T>,
    incidence: SparseMatrix<T>,
    /// Of `incidenceᵀ incidence`.
    laplacian: SparseCholesky<T>,
    preconditioner: SparseCholesky<T>,
    pub program: Program<T>,
}

const UNSOLVABLE: Error = Error::Decomposition(
    "Cholesky factorisation of the pose graph, whose weights may differ too widely,",
);

/// `BᵀB`, for the B with these rows.
fn normal_matrix<T: Scalar>(
    n: usize,
    rows: impl Iterator<Item = Vec<(usize, T)>>,
) -> Result<SparseMatrix<T>> {
    let mut entries = Vec::new();
    for row in rows {
        for &(i, first) in &row {
            entries.extend(row.iter().map(|&(j, second)| (i, j, first * second)));
        }
    }
    SparseMatrix::from_entries((n, n), entries.iter().copied())
}

/// The Cholesky factor of `BᵀB`, for the columns of `matrix` from `first` on.
fn normal_factor<T: Scalar>(matrix: &SparseMatrix<T>, first: usize) -> Result<SparseCholesky<T>> {
    let (rows, columns) = matrix.shape();
    let row = |i: usize| {
        matrix
            .row(i)
            .filter_map(|(j, value)| Some((j.checked_sub(first)?, value)))
            .collect()
    };
    let normal = normal_matrix(columns - first, (0..rows).map(row))?;
    SparseAnalysis::new(&normal)?
        .cholesky(&normal)?
        .ok_or(UNSOLVABLE)
}

impl<T: Scalar<Real = T>> Misfit<T> {
    pub fn new(graph: &PoseGraph<T>) -> Result<Self> {
        let d = graph.dimension();
        let n = graph.poses();
        let m = graph.measurements.len();
        let mut turns = Vec::new();
        let mut offsets = Vec::new();
        let mut incidence = Vec::new();
        for (k, edge) in graph.measurements.iter().enumerate() {
            let root_kappa = T::from_real(edge.rotation_weight.sqrt());
            let root_tau = T::from_real(edge.translation_weight.sqrt());
            for a in 0..d {
                turns.push((k * d + a, edge.to * d + a, root_kappa));
                turns.extend((0..d).map(|b| {
                    (
                        k * d + a,
                        edge.from * d + b,
                        -root_kappa * edge.rotation[(b, a)],
                    )
                }));
                offsets.push((k, edge.from * d + a, -root_tau * edge.translation[a]));
            }
            for (pose, weight) in [(edge.to, root_tau), (edge.from, -root_tau)] {
                incidence.extend(pose.checked_sub(1).map(|column| (k, column, weight)));
            }
        }
        let turns = SparseMatrix::from_entries((m * d, n * d), turns.iter().copied())?;
        let offsets = SparseMatrix::from_entries((m, n * d), offsets.iter().copied())?;
        let incidence = SparseMatrix::from_entries((m, n - 1), incidence.iter().copied())?;

        // M is the matrix of the cost in t stacked above Y.
        let below = |(j, value): (usize, T)| (j + n - 1, value);
        let turn_rows = (0..m * d).map(|k| turns.row(k).map(below).collect());
        let shift_rows =
            (0..m).map(|k| incidence.row(k).chain(offsets.row(k).map(below)).collect());
        let matrix = normal_matrix(n - 1 + n * d, turn_rows.chain(shift_rows))?;
        let program = Program::new(&matrix, n - 1, d, 0.0)?;
        let shift = REGULARIZATION.min(T::EPSILON.sqrt().recip()) * program.rounding
            / program.rows() as f64;
        Ok(Self {
            laplacian: normal_factor(&incidence, 0)?,
            preconditioner: program.factor(None, shift)?.ok_or(UNSOLVABLE)?,
            turns,
            offsets,
            incidence,
            program,
        })
    }

    /// The blocks that fit the relative rotations best if the first is I and the rest are free.
    pub fn chordal_start(&self, d: usize) -> Result<Array2<T>> {
        let mut y = Array2::zeros((self.turns.shape().1, d));
        y.diag_mut().fill(T::one());
        let load = -self.turns.adjoint_dot(&self.turns.dot(&y)?)?;
        let rest = normal_factor(&self.turns, d)?.solve(&load.slice(s![d.., ..]));
        y.slice_mut(s![d.., ..]).assign(&rest);
        Ok(y)
    }

    /// The best t, and the residuals that it leaves.
    pub fn translations(&self, y: &Array2<T>) -> Result<(Array2<T>, Array2<T>)> {
        let offsets = self.offsets.dot(y)?;
        let t = -self.laplacian.solve(&self.incidence.adjoint_dot(&offsets)?);
        let residuals = offsets + self.incidence.dot(&t)?;
        Ok((t, residuals))
    }

    /// F(Y), and its Euclidean gradient 2QY.
    fn euclidean(&self, y: &Array2<T>) -> Result<(f64, Array2<T>)> {
        let turns = self.turns.dot(y)?;
        let (_, shifts) = self.translations(y)?;
        let cost = block::inner(&turns, &turns) + block::inner(&shifts, &shifts);
        let mut gradient = self.turns.adjoint_dot(&turns)?;
        block::combine(2.0, &mut gradient, 2.0, &self.offsets.adjoint_dot(&shifts)?);
        Ok((cost, gradient))
    }
}

type Evaluated<T> = Evaluation<StackedFrames<T>, Array2<T>>;

impl<T: Scalar<Real = T>> Objective<StackedFrames<T>> for Misfit<T> {
    /// The Euclidean gradient.
    type Cache = Array2<T>;

    fn evaluate(&self, frames: &StackedFrames<T>, point: Array2<T>) -> Result<Evaluated<T>> {
        let (cost, euclidean) = self.euclidean(&point)?;
        let gradient = frames.project(&point, &euclidean);
        Ok(Evaluation::new(point, cost, gradient, euclidean))
    }

    /// The tangent part of `2(Q − Λ)V`.
    fn hessian(
        &self,
        frames: &StackedFrames<T>,
        at: &Evaluated<T>,
        v: &Array2<T>,
    ) -> Result<Option<Array2<T>>> {
        let (_, mut product) = self.euclidean(v)?;
        frames.subtract_symmetric(&mut product, &at.cache, &at.point, v);
        Ok(Some(frames.project(&at.point, &product)))
    }

    fn precondition(
        &self,
        frames: &StackedFrames<T>,
        at: &Evaluated<T>,
        v: &Array2<T>,
    ) -> Result<Option<Array2<T>>> {
        Ok(Some(frames.project(
            &at.point,
            &solve_trailing(&self.preconditioner, v),
        )))
    }
}
