//! The cycle, in single precision. Each level's matrix is scaled to a unit diagonal, so that no
//! choice of units or penalty leaves that precision's range.

use manifold_core::{Error, Result, Rng};
use ndarray::{Array2, ArrayRef2, s};
use riemopt_dense::internal::{map_rows, threads_for};
use riemopt_dense::{RowLayout, Scalar, block, unit_factor};
use riemopt_sparse::kernel::Recurrence;
use riemopt_sparse::{Operator, ScaledOperator, SparseMatrix, SplitMatrix, SplitOperator};

use super::coarsest::Coarsest;
use super::stored::Stored;
use crate::SpectralBounds;
use crate::bounds::first_steps;
use crate::scratch::Scratch;

/// Enough for the largest eigenvalue to a few percent.
const LANCZOS_STEPS: usize = 12;
/// The smoother damps the eigenvalues between these multiples of that estimate, which comes from below.
const DAMPED: [f64; 2] = [0.11, 1.1];
/// Two cycles on each level with at most this share of the entries above keep the whole cost bounded.
const CHEAP_SHARE: f64 = 0.3;
/// The sparse kernel takes this many columns in one pass, and is no faster on a few less.
const LANES: usize = 16;

/// An approximate inverse of a positive semidefinite sparse matrix: one cycle of algebraic multigrid,
/// by smoothed aggregation. It suits matrices from meshes and graphs, and costs five to eight products.
///
/// It is Hermitian and positive definite, so it can precondition any solver. It works in single precision,
/// which limits what one cycle gains, but not the accuracy of a solver that uses it. A matrix that is split
/// over ranks gives a multigrid that is split alike.
///
/// ```
/// use riemopt::{Multigrid, prelude::*};
///
/// let matrix = Fd3d::new(12, 11, 10)?.matrix::<f64>()?;
/// let multigrid = Multigrid::new(&matrix)?;
/// let objective = BlockRayleigh::smallest(&matrix).with_preconditioner(&multigrid);
/// let outcome = minimize(&Grassmann::new(1320, 1)?, &objective, Nesterov::default()).run()?;
/// assert!(outcome.converged() && outcome.iterations < 30);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// Those of [`MultigridSetup::build`](super::MultigridSetup::build). A product returns
/// [`Error::Shape`] for a block that does not fit.
pub struct Multigrid<T: Scalar> {
    /// `D^(−1/2)` for the user's matrix.
    pub(super) scales: Vec<f64>,
    /// From the finest.
    pub(super) smoothers: Vec<Smoother<T::Single>>,
    pub(super) transfers: Vec<Transfer<T::Single>>,
    /// Absent if the last level is too large, which is then only smoothed.
    pub(super) coarsest: Option<Coarsest<T::Single>>,
    pub(super) node_size: usize,
    /// The Ritz vectors that the search for the rigid motions has left.
    pub(super) ritz_vectors: Option<Array2<T>>,
    pub(super) scratch: Scratch<T::Single>,
}

/// Chebyshev's iteration of degree 2.
pub(super) struct Smoother<S> {
    pub matrix: SplitMatrix<S>,
    /// The largest eigenvalue.
    pub radius: f64,
}

impl<S: Scalar> Smoother<S> {
    pub fn new(matrix: SplitMatrix<S>) -> Result<Self> {
        let product = |x: &ArrayRef2<S>, out: &mut ArrayRef2<S>| matrix.try_apply(x, out);
        let operator = SplitOperator::new(matrix.layout().clone(), product).without_agreement();
        let operator = ScaledOperator::new(&operator).with_inexactness(S::EPSILON);
        let steps = first_steps(&operator, LANCZOS_STEPS)?;
        let radius = SpectralBounds::from_lanczos(&operator, &steps)
            .norm()
            .max(1.0);
        Ok(Self { matrix, radius })
    }

    fn entries(&self) -> f64 {
        Stored::of(&self.matrix).entries()
    }

    /// `x ← kept · x + q(A) r`, where `1 − t q(t)` is the Chebyshev polynomial of the damped interval.
    fn smooth(&self, residual: &Array2<S>, kept: f64, x: &mut Array2<S>) {
        let [low, high] = DAMPED.map(|share| share * self.radius);
        let centre = low.midpoint(high);
        let half_width = high - centre;
        let denominator = 2.0 * centre * centre - half_width * half_width;
        let step = Recurrence {
            product: -2.0 / denominator,
            current: 4.0 * centre / denominator,
            previous: kept,
        };
        self.matrix.step(step, residual, x);
    }

    /// `b ← b − A x`.
    fn subtract_image(&self, x: &Array2<S>, b: &mut Array2<S>) {
        let step = Recurrence {
            product: -1.0,
            current: 0.0,
            previous: 1.0,
        };
        self.matrix.step(step, x, b);
    }

    /// One sweep on `A x = 0`.
    pub fn relax(&self, x: &mut Array2<S>) {
        let mut residual = block::zeros(x.nrows(), x.ncols());
        self.subtract_image(x, &mut residual);
        self.smooth(&residual, 1.0, x);
    }
}

/// P and Pᴴ between two levels.
pub(super) struct Transfer<S> {
    /// The parts between the own rows of both.
    prolongator: SparseMatrix<S>,
    restrictor: SparseMatrix<S>,
    /// The rest of P as the Hermitian matrix `[0 P; Pᴴ 0]`, in which each rank has its fine rows and then
    /// its coarse ones.
    crossing: Option<SplitMatrix<S>>,
}

impl<S: Scalar> Transfer<S> {
    /// From the own rows of P for the unscaled matrices, and the layouts and scales of both levels.
    pub fn new<T: Scalar>(
        rows: &SparseMatrix<T>,
        (fine, fine_scales): (&RowLayout, &[f64]),
        (coarse, coarse_scales): (&RowLayout, &[f64]),
    ) -> Result<Self> {
        let left = Vec::from_iter(fine_scales.iter().map(|scale| scale.recip()));
        let right = coarse.gather(&Array2::from_shape_fn(
            (coarse_scales.len(), 1),
            |(i, _)| coarse_scales[i],
        ));
        let scaled: SparseMatrix<S> = rows.scaled_both_ways(&left, &Vec::from_iter(right));
        if !fine.is_split() {
            return Ok(Self {
                restrictor: scaled.adjoint(),
                prolongator: scaled,
                crossing: None,
            });
        }
        let own = coarse.range();
        let (first, end) = (own.start, own.end);
        let inside = scaled
            .entries()
            .filter(move |&(_, j, _)| first <= j && j < end);
        let inside = inside.map(move |(i, j, value)| (i, j - first, value));
        let prolongator = fine.ranks().agree(SparseMatrix::from_entries(
            (fine.own_rows(), own.len()),
            inside,
        ))?;

        let joint = RowLayout::split(fine.ranks(), fine.own_rows() + own.len());
        let mut entries = Vec::new();
        for (i, j, value) in scaled.entries().filter(|(_, j, _)| !own.contains(j)) {
            let row = joint.range().start + i;
            let column = fine.range_of(coarse.owner(j)).end + j;
            entries.extend([(row, column, value), (column, row, value.conjugate())]);
        }
        let arrived = joint.deliver(entries.iter().copied())?;
        Ok(Self {
            restrictor: prolongator.adjoint(),
            prolongator,
            crossing: Some(SplitMatrix::assemble(&joint, arrived.entries())?),
        })
    }

    /// `Pᴴ r`.
    fn restrict(&self, fine: &Array2<S>) -> Array2<S> {
        let mut coarse = self.restrictor.image(fine);
        self.add_crossing(fine, 0, &mut coarse, fine.nrows());
        coarse
    }

    /// `x ← x + P y`.
    fn prolong(&self, coarse: &Array2<S>, fine: &mut Array2<S>) {
        let step = Recurrence {
            product: 1.0,
            current: 0.0,
            previous: 1.0,
        };
        self.prolongator.step(step, coarse, fine);
        self.add_crossing(coarse, fine.nrows(), fine, 0);
    }

    /// The two blocks begin at these rows of the joint layout.
    fn add_crossing(&self, source: &Array2<S>, from: usize, target: &mut Array2<S>, to: usize) {
        let Some(crossing) = &self.crossing else {
            return;
        };
        let mut joint = block::zeros(source.nrows() + target.nrows(), source.ncols());
        joint
            .slice_mut(s![from..from + source.nrows(), ..])
            .assign(source);
        let mut image = block::zeros(joint.nrows(), joint.ncols());
        crossing.apply(&joint, &mut image);
        *target += &image.slice(s![to..to + target.nrows(), ..]);
    }
}

impl<T: Scalar> Multigrid<T> {
    /// The number of rows on each level, from the finest.
    ///
    /// ```
    /// # use riemopt::{Multigrid, prelude::*};
    /// let sizes = Multigrid::new(&Fd3d::new(12, 11, 10)?.matrix::<f64>()?)?.sizes();
    /// assert!(sizes[0] == 1320 && sizes[1] < 330);
    /// # Ok::<(), riemopt::Error>(())
    /// ```
    pub fn sizes(&self) -> Vec<usize> {
        self.smoothers
            .iter()
            .map(|level| level.matrix.dimension())
            .collect()
    }

    /// How many consecutive rows it has taken for one node: 3 for an elastic solid, and 1 for a graph.
    ///
    /// ```
    /// # use riemopt::{Multigrid, prelude::*};
    /// assert_eq!(Multigrid::new(&Fd3d::new(9, 9, 9)?.matrix::<f64>()?)?.node_size(), 1);
    /// # Ok::<(), riemopt::Error>(())
    /// ```
    pub fn node_size(&self) -> usize {
        self.node_size
    }

    /// Guesses at the lowest modes, of unit length: at least `width` of them. They may miss some. `gain`
    /// times the matrix's inverse is of about unit size.
    #[doc(hidden)]
    pub fn guesses(&mut self, width: usize, gain: f64, rng: &mut Rng) -> Result<Array2<T>> {
        let layout = self.row_layout();
        let mut guesses = self.coarse_modes(gain.sqrt());
        if let Some(ritz_vectors) = self.ritz_vectors.take() {
            guesses = block::join_columns(&ritz_vectors, &guesses);
        }
        if guesses.ncols() < width {
            let mut random = block::zeros(guesses.nrows(), width);
            self.apply_times(gain, &layout.uniform(width, rng), &mut random);
            layout.orthonormalize(&mut random)?;
            guesses = block::join_columns(&guesses, &random);
        }
        layout.normalize_columns(&mut guesses);
        Ok(guesses)
    }

    /// The coarsest level's modes on the finest, times `factor`.
    fn coarse_modes(&self, factor: f64) -> Array2<T> {
        let Some(coarsest) = &self.coarsest else {
            return Array2::zeros((self.scales.len(), 0));
        };
        let mut modes = coarsest.modes.as_standard_layout().into_owned();
        for transfer in self.transfers.iter().rev() {
            let mut finer = block::zeros(transfer.prolongator.shape().0, modes.ncols());
            transfer.prolong(&modes, &mut finer);
            modes = finer;
        }
        let mut unscaled = block::zeros(modes.nrows(), modes.ncols());
        convert(
            &modes,
            &self.scales,
            &vec![factor; modes.ncols()],
            &mut unscaled,
        );
        unscaled
    }

    fn cycle(&self, level: usize, mut b: Array2<T::Single>) -> Array2<T::Single> {
        let smoother = &self.smoothers[level];
        let transfer = self.transfers.get(level);
        if let (None, Some(coarsest)) = (transfer, &self.coarsest) {
            return block::multiply(&coarsest.inverse, &smoother.matrix.layout().gather(&b));
        }
        let mut x = self.scratch.take(b.nrows(), b.ncols());
        smoother.smooth(&b, 0.0, &mut x);
        if let Some(transfer) = transfer {
            let mut residual = self.scratch.copy(&b);
            smoother.subtract_image(&x, &mut residual);
            let correction = self.coarse_solution(level + 1, transfer.restrict(&residual));
            transfer.prolong(&correction, &mut x);
            self.scratch.give(residual);
        }
        smoother.subtract_image(&x, &mut b);
        smoother.smooth(&b, 1.0, &mut x);
        self.scratch.give(b);
        x
    }

    /// A level that is far cheaper than the one above gets two cycles, so that further levels cost no further steps.
    fn coarse_solution(&self, level: usize, mut b: Array2<T::Single>) -> Array2<T::Single> {
        let is_cheap =
            self.smoothers[level].entries() <= CHEAP_SHARE * self.smoothers[level - 1].entries();
        if !is_cheap || level == self.transfers.len() {
            return self.cycle(level, b);
        }
        let mut x = self.cycle(level, self.scratch.copy(&b));
        self.smoothers[level].subtract_image(&x, &mut b);
        let correction = self.cycle(level, b);
        block::combine(1.0, &mut x, 1.0, &correction);
        self.scratch.give(correction);
        x
    }

    /// `out ← gain · T block`.
    #[doc(hidden)]
    pub fn apply_times(&self, gain: f64, block: &ArrayRef2<T>, out: &mut ArrayRef2<T>) {
        let (n, width) = block.dim();
        let block = block.as_standard_layout();
        let mut sizes = column_sizes(&block, &self.scales);
        self.smoothers[0]
            .matrix
            .layout()
            .ranks()
            .maximize_each(&mut sizes);
        let mut factors = Vec::from_iter(sizes.into_iter().map(unit_factor));

        let padded = if width < LANES {
            width.next_power_of_two()
        } else {
            width.next_multiple_of(LANES)
        };
        let mut b = self.scratch.take(n, padded);
        convert(&block, &self.scales, &factors, &mut b);
        let x = self.cycle(0, b);
        factors
            .iter_mut()
            .for_each(|factor| *factor = gain / *factor);
        convert(&x, &self.scales, &factors, out);
        self.scratch.give(x);
    }
}

/// The largest part of an entry in each column of `diag(scales) · block`, which is row-major.
fn column_sizes<T: Scalar>(block: &ArrayRef2<T>, scales: &[f64]) -> Vec<f64> {
    let (n, width) = block.dim();
    let entries = block.as_slice().unwrap_or_default();
    let shares = map_rows::<T, _, 0>(n, threads_for(n * width), [], &|rows, []| {
        let mut sizes = vec![0.0_f64; width];
        for i in rows {
            for (size, entry) in sizes.iter_mut().zip(&entries[i * width..]) {
                let part = (entry.real().abs() + entry.imaginary().abs()) * scales[i];
                *size = if part > *size { part } else { *size };
            }
        }
        sizes
    });
    (0..width)
        .map(|j| shares.iter().map(|sizes| sizes[j]).fold(0.0, f64::max))
        .collect()
}

/// Writes `diag(scales) · source · diag(factors)` into the first columns of `out`, and zeros into the rest. The source is row-major.
pub(super) fn convert<A: Scalar, B: Scalar>(
    source: &ArrayRef2<A>,
    scales: &[f64],
    factors: &[f64],
    out: &mut ArrayRef2<B>,
) {
    if !out.is_standard_layout() {
        let mut copy = Array2::zeros(out.dim());
        convert(source, scales, factors, &mut copy);
        return out.assign(&copy);
    }
    let (n, width) = source.dim();
    let out_width = out.ncols().max(1);
    let entries = source.as_slice().unwrap_or_default();
    map_rows(
        n,
        threads_for(n * width),
        [out.view_mut()],
        &|rows, [out]| {
            for (i, out) in rows.zip(
                out.into_slice()
                    .unwrap_or_default()
                    .chunks_exact_mut(out_width),
            ) {
                out[factors.len()..].fill(B::zero());
                for ((out, entry), factor) in out.iter_mut().zip(&entries[i * width..]).zip(factors)
                {
                    *out = B::from_parts(
                        entry.real() * scales[i] * factor,
                        entry.imaginary() * scales[i] * factor,
                    );
                }
            }
        },
    );
}

impl<T: Scalar> Operator for Multigrid<T> {
    type Scalar = T;

    fn dimension(&self) -> usize {
        self.smoothers[0].matrix.dimension()
    }

    fn apply(&self, block: &ArrayRef2<T>, out: &mut ArrayRef2<T>) {
        self.apply_times(1.0, block, out);
    }

    fn try_apply(&self, block: &ArrayRef2<T>, out: &mut ArrayRef2<T>) -> Result<()> {
        Error::check_shape(
            "the block",
            block.shape(),
            &[self.scales.len(), out.ncols()],
        )?;
        Error::check_shape("the product", out.shape(), block.shape())?;
        self.apply(block, out);
        Ok(())
    }

    /// Each level takes four products with its matrix, and about one more for the transfers.
    fn cost_per_entry(&self) -> Option<f64> {
        let entries: f64 = self.smoothers.iter().map(Smoother::entries).sum();
        Some(5.0 * entries / self.dimension() as f64)
    }

    fn row_layout(&self) -> RowLayout {
        self.smoothers[0].matrix.layout().clone()
    }
}
