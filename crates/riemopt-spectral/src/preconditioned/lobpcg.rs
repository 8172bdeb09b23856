//! Locally optimal block preconditioned conjugate gradients (Knyazev, SIAM J. Sci. Comput. 23, 2001).
//!
//! X holds the m Ritz vectors, P their latest moves, and W the preconditioned residuals of the
//! *active* columns, those that have not converged. With S = [X, P, W], a step is:
//!
//! 1. W ← W − X (MX)ᴴW, and only then KW and MW.
//! 2. Extend G = SᴴMS and H = SᴴKS by the columns of W. The rest is carried.
//! 3. Take a basis B of the span of X and of the active columns of P and W, with BᴴGB = I.
//! 4. The m lowest pairs (Θ, E) of BᴴHB give the coefficients C = BE.
//! 5. P ← P C_P + W C_W and X ← X C_X + P, and likewise their images and their part of G and H.
//! 6. If the lengths of X or P have drifted from G, compute all images afresh.
//!
//! A converged column stays in X and goes on improving, but costs no product: it is *softly locked*.

use manifold_core::Result;
use ndarray::{Array2, ArrayRef2, Axis, concatenate, s};
use riemopt_dense::internal::{map_rows, strips, threads_for};
use riemopt_dense::{RowLayout, Scalar, block, small};

use super::Iteration;
use super::imaged::{Imaged, Products};
use super::ritz::{RitzBlock, lowest_pairs, real_diagonal, whiten};

/// Lengths may differ from G by ε to this power. With a poor preconditioner, an unchecked drift
/// compounds until the run blows up.
const DRIFT_EXPONENT: f64 = 0.7;
/// Rows whose five blocks stay in the level 2 cache together, at everyday widths.
const STRIP_ROWS: usize = 768;

#[derive(Default)]
pub struct LocallyOptimal<T> {
    moves: Option<Moves<T>>,
}

impl<T> LocallyOptimal<T> {
    /// The n x m blocks that a step holds: X, P and W with their images, R, and a cycle's scratch.
    pub const BLOCKS: usize = 12;
}

struct Moves<T> {
    /// P, with a column for each of X.
    block: Imaged<T>,
    /// The columns that were active in the last step.
    moved: Vec<usize>,
    /// G and H for [X, P].
    masses: Array2<T>,
    energies: Array2<T>,
}

impl<T: Scalar> Iteration<T> for LocallyOptimal<T> {
    fn step(
        &mut self,
        pencil: &Products<T>,
        block: &mut RitzBlock<T>,
        active: &[usize],
        mut corrections: Array2<T>,
    ) -> Result<()> {
        let layout = pencil.layout();
        let m = block.values.len();
        let moves = self.moves.get_or_insert_with(|| Moves::at_rest(block));

        // Step 1.
        block.basis.remove_from(layout, &mut corrections);
        let corrections = pencil.imaged(corrections)?;

        // Step 2.
        let [mass_edge, energy_edge] = edges(layout, [&block.basis, &moves.block, &corrections]);
        let masses = bordered(&moves.masses, &mass_edge);
        let energies = bordered(&moves.energies, &energy_edge);

        // Step 3.
        let kept = moves.moved.iter().filter(|j| active.contains(j));
        let others = Vec::from_iter(kept.map(|j| m + j).chain(2 * m..masses.nrows()));
        let basis = orthonormal_basis(&masses, m, &others)?;

        // Step 4.
        let (values, coefficients) = lowest_pairs(&energies, &basis, m)?;

        // Step 5.
        let parts = block.basis.parts_mut().zip(moves.block.parts_mut());
        for ((x, p), w) in parts.zip(corrections.parts()) {
            advance(x, p, w, &coefficients);
        }
        pencil.recycle(corrections);
        let mut both = concatenate![Axis(1), coefficients, coefficients];
        both.slice_mut(s![..m, m..]).fill(T::zero());
        moves.masses = small::congruence(&masses, &both);
        moves.energies = small::congruence(&energies, &both);
        moves.moved = active.to_vec();
        block.values = values;
        block.age += 1;

        // Step 6.
        if moves.has_drifted(layout, block) {
            moves.refresh(pencil, block)?;
        }
        Ok(())
    }

    fn restart(&mut self) {
        self.moves = None;
    }
}

impl<T: Scalar> Moves<T> {
    fn at_rest(block: &RitzBlock<T>) -> Self {
        let m = block.values.len();
        let diagonal = |entry: &dyn Fn(usize) -> f64| {
            let entry = |(i, j)| T::from_real(if i == j && i < m { entry(i) } else { 0.0 });
            Array2::from_shape_fn((2 * m, 2 * m), entry)
        };
        Self {
            block: block.basis.zeros_like(),
            moved: Vec::new(),
            masses: diagonal(&|_| 1.0),
            energies: diagonal(&|i| block.values[i]),
        }
    }

    fn has_drifted(&self, layout: &RowLayout, block: &RitzBlock<T>) -> bool {
        let m = block.values.len();
        let squares =
            [&block.basis, &self.block].map(|part| layout.column_dots(&part.vectors, part.mass()));
        let squares = squares.concat();
        let carried = real_diagonal(&self.masses);
        let mut places = (0..m).chain(self.moved.iter().map(|j| m + j));
        places
            .any(|k| (squares[k] - carried[k]).abs() > T::EPSILON.powf(DRIFT_EXPONENT) * squares[k])
    }

    fn refresh(&mut self, pencil: &Products<T>, block: &mut RitzBlock<T>) -> Result<()> {
        let turn = block.refresh(pencil)?;
        self.block = pencil.imaged(block::multiply(&self.block.vectors, &turn))?;
        let [masses, energies] = edges(pencil.layout(), [&block.basis]);
        let [mass_edge, energy_edge] = edges(pencil.layout(), [&block.basis, &self.block]);
        self.masses = bordered(&masses, &mass_edge);
        self.energies = bordered(&energies, &energy_edge);
        Ok(())
    }
}

/// `SᴴMW` and `SᴴKW`, where S joins the `blocks` and W is the last, in one pass over memory.
fn edges<T: Scalar, const N: usize>(layout: &RowLayout, blocks: [&Imaged<T>; N]) -> [Array2<T>; 2] {
    let last = blocks[N - 1];
    let (n, width) = last.vectors.dim();
    let height = blocks.iter().map(|block| block.width()).sum();
    let shares = map_rows::<T, _, 0>(n, threads_for(n * height), [], &|rows, []| {
        let mut sum = Array2::zeros((height, 2 * width));
        for rows in strips(rows, STRIP_ROWS) {
            for (half, image) in [last.mass(), &last.stiffness].into_iter().enumerate() {
                let mut top = 0;
                for block in blocks {
                    let gram = block::gram(
                        &block::strip(&block.vectors, &rows),
                        &block::strip(image, &rows),
                    );
                    let mut part = sum.slice_mut(s![
                        top..top + block.width(),
                        half * width..(half + 1) * width
                    ]);
                    part += &gram;
                    top += block.width();
                }
            }
        }
        sum
    });
    let own = shares
        .iter()
        .fold(Array2::zeros((height, 2 * width)), |sum, share| sum + share);
    let sum = layout.sum(own);
    [
        sum.slice(s![.., ..width]).to_owned(),
        sum.slice(s![.., width..]).to_owned(),
    ]
}

/// A Hermitian matrix with further columns, and the rows that mirror them.
fn bordered<T: Scalar>(matrix: &Array2<T>, edge: &Array2<T>) -> Array2<T> {
    let old = matrix.nrows();
    let entry = |(i, j): (usize, usize)| match (i < old, j < old) {
        (true, true) => matrix[(i, j)],
        (false, true) => edge[(j, i - old)].conjugate(),
        (_, false) => edge[(i, j - old)],
    };
    small::hermitian_part(&Array2::from_shape_fn((edge.nrows(), edge.nrows()), entry))
}

/// The first m columns, which are orthonormal already, and then a basis of what the `others` add.
fn orthonormal_basis<T: Scalar>(
    masses: &Array2<T>,
    m: usize,
    others: &[usize],
) -> Result<Array2<T>> {
    let identity = Array2::<T>::eye(masses.nrows());
    let mut outside = identity.select(Axis(1), others);
    let overlap = masses.slice(s![..m, ..]).select(Axis(1), others);
    outside.slice_mut(s![..m, ..]).assign(&-overlap);
    // These are the lengths before the projection. Scaled after it, a column that lay in the span of X
    // would turn into noise of unit length.
    let squares = Vec::from_iter(others.iter().map(|&k| masses[(k, k)].real()));
    let whitening = whiten(&small::congruence(masses, &outside), &squares)?;
    Ok(block::join_columns(
        &identity.slice(s![.., ..m]),
        &block::multiply(&outside, &whitening),
    ))
}

/// `P ← P C_P + W C_W` and `X ← X C_X + P`.
fn advance<T: Scalar>(
    x: &mut Array2<T>,
    p: &mut Array2<T>,
    w: &Array2<T>,
    coefficients: &ArrayRef2<T>,
) {
    let (n, m) = x.dim();
    let of_x = coefficients.slice(s![..m, ..]);
    let of_p = coefficients.slice(s![m..2 * m, ..]);
    let of_w = coefficients.slice(s![2 * m.., ..]);
    map_rows(
        n,
        threads_for(3 * n * m),
        [x.view_mut(), p.view_mut()],
        &|rows, [mut x, mut p]| {
            let mut scratch = block::zeros(STRIP_ROWS.min(rows.len()), m);
            for own in strips(0..rows.len(), STRIP_ROWS) {
                let mut x = x.slice_mut(s![own.clone(), ..]);
                let mut p = p.slice_mut(s![own.clone(), ..]);
                let w = w.slice(s![rows.start + own.start..rows.start + own.end, ..]);
                let mut sum = scratch.slice_mut(s![..own.len(), ..]);
                block::multiply_into(&mut sum, &p, &of_p);
                block::multiply_add(&mut sum, &w, &of_w);
                p.assign(&sum);
                block::multiply_add(&mut sum, &x, &of_x);
                x.assign(&sum);
            }
        },
    );
}
