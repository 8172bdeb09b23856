//! Matrices with unit columns.

use manifold_core::{
    Error, EuclideanHessian, Exponential, Logarithm, Manifold, ParallelTransport, Result,
    Retraction, Rng, Submanifold,
};
use manifold_linalg::kernel::BlockPool;
use manifold_linalg::{Scalar, block};
use ndarray::{Array2, ArrayRef2, ArrayView2, s};
use riemopt_dense::internal::{map_rows, strips, threads_for_pass};

use crate::Elliptope;
use crate::shared::{
    check, check_shapes, check_size, copy_from, on_manifold, repaired, tangent,
    tangent_part_of_chord,
};

/// The entries of a tile of columns. Five such tiles of doubles stay in the level 2 cache.
const TILE_ENTRIES: usize = 1 << 13;
/// Shorter pieces of a row would be fetched slowly.
const NARROWEST_TILE: usize = 256;

/// The n x m matrices whose columns have length one: m spheres side by side, on each of which the
/// formulas of [`Sphere`](crate::Sphere) apply.
///
/// ```
/// # use riemopt::prelude::*;
/// let columns = Oblique::<f64>::new(2, 2)?;
/// columns.check_point(&array![[0.6, 1.0], [0.8, 0.0]])?;
/// assert_eq!(columns.dimension(), 2);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// Those of [`Sphere`](crate::Sphere).
#[derive(Clone, Debug)]
pub struct Oblique<T = f64> {
    transposed: Elliptope<T>,
    shape: [usize; 2],
    pool: BlockPool<T>,
}

impl<T: Scalar> Oblique<T> {
    /// The matrices of `m` unit columns with `n` entries each.
    pub fn new(n: usize, m: usize) -> Result<Self> {
        check_size::<T>(&[n, m])?;
        Ok(Self {
            transposed: Elliptope::new(m, n)?,
            shape: [n, m],
            pool: BlockPool::new(n, m),
        })
    }

    /// The transposes, once their shapes are checked.
    fn rows<const K: usize>(&self, arrays: [&Array2<T>; K]) -> Result<[Array2<T>; K]> {
        check_shapes(&self.shape, &arrays)?;
        Ok(arrays.map(transpose))
    }

    /// A copy of `first`, changed by `update` one tile of columns at a time, so that memory is read once.
    /// The update sees those columns of the `others`, and says whether its result is finite.
    fn by_tiles<const K: usize>(
        &self,
        first: &Array2<T>,
        others: [&Array2<T>; K],
        update: impl Fn(&mut ArrayRef2<T>, [ArrayView2<T>; K]) -> bool + Sync,
    ) -> (Array2<T>, bool) {
        let (n, m) = first.dim();
        let mut result = if [n, m] == self.shape {
            self.pool.take()
        } else {
            Array2::zeros((n, m))
        };
        let width = (TILE_ENTRIES / n.max(1)).max(NARROWEST_TILE);
        // With few columns, the kernels share out the rows instead.
        let threads = threads_for_pass(n * m, K + 2).min(m / NARROWEST_TILE);
        let columns = result.view_mut().reversed_axes();
        let verdicts = map_rows(m, threads, [columns], &|share, [mut out]| {
            let mut is_finite = true;
            for columns in strips(share.clone(), width) {
                let own = columns.start - share.start..columns.end - share.start;
                let mut tile = out.slice_mut(s![own, ..]).reversed_axes();
                let columns = s![.., columns];
                block::assign_scaled(&mut tile, 1.0, &first.slice(columns));
                is_finite &= update(&mut tile, others.map(|other| other.slice(columns)));
            }
            is_finite
        });
        (result, verdicts.into_iter().all(|is_finite| is_finite))
    }
}

fn transpose<T: Scalar>(a: &Array2<T>) -> Array2<T> {
    a.t().as_standard_layout().into_owned()
}

/// `out_j ← out_j − weights_j · a_j`, for each column j. Says whether the weights are finite.
fn subtract<T: Scalar>(out: &mut ArrayRef2<T>, weights: Vec<f64>, a: &ArrayRef2<T>) -> bool {
    let pairs: Vec<_> = weights.iter().map(|weight| [1.0, -weight]).collect();
    block::combine_columns(out, a, &pairs);
    weights.iter().all(|weight| weight.is_finite())
}

fn project<T: Scalar>(x: &ArrayRef2<T>, v: &mut ArrayRef2<T>) -> bool {
    let overlaps = block::column_dots(x, v);
    subtract(v, overlaps, x)
}

impl<T: Scalar> Manifold for Oblique<T> {
    type Point = Array2<T>;
    type Tangent = Array2<T>;

    fn dimension(&self) -> usize {
        self.transposed.dimension()
    }

    fn inner(&self, _: &Array2<T>, u: &Array2<T>, v: &Array2<T>) -> f64 {
        block::inner(u, v)
    }

    fn random_point(&self, rng: &mut Rng) -> Array2<T> {
        transpose(&self.transposed.random_point(rng))
    }

    fn epsilon(&self) -> f64 {
        T::EPSILON
    }

    fn check_point(&self, x: &Array2<T>) -> Result<()> {
        check(&self.shape, &[x])?;
        let squares = block::column_dots(x, x);
        let defects = squares.iter().map(|square| square.sqrt() - 1.0);
        on_manifold::<T>("‖x‖ − 1", largest(defects))
    }

    fn repair_point(&self, x: Array2<T>) -> Result<Array2<T>> {
        repaired(self, x)
    }

    fn moving_parts(&self) -> usize {
        self.shape[1]
    }

    fn is_connected(&self) -> bool {
        self.transposed.is_connected()
    }

    fn check_tangent(&self, x: &Array2<T>, v: &Array2<T>) -> Result<()> {
        check(&self.shape, &[x, v])?;
        let overlaps = block::column_dots(x, v).into_iter();
        let mut columns = overlaps.zip(v.columns());
        columns.try_for_each(|(overlap, v)| tangent("Re xᴴv", overlap, &v))
    }

    fn scaled(&self, factor: f64, v: &Array2<T>) -> Array2<T> {
        copy_from(&self.pool, factor, v)
    }

    fn combine(&self, a: f64, u: &mut Array2<T>, b: f64, v: &Array2<T>) {
        block::combine(a, u, b, v);
    }

    fn recycle_point(&self, x: Array2<T>) {
        self.pool.give(x);
    }

    fn recycle_tangent(&self, v: Array2<T>) {
        self.pool.give(v);
    }
}

/// The one of largest modulus.
fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values
        .max_by(|a, b| a.abs().total_cmp(&b.abs()))
        .unwrap_or(0.0)
}

impl<T: Scalar> Submanifold for Oblique<T> {
    /// `v − x Re(xᴴv)`, in each column.
    fn project(&self, x: &Array2<T>, v: &Array2<T>) -> Array2<T> {
        self.by_tiles(v, [x], |v, [x]| project(&x, v)).0
    }
}

impl<T: Scalar> Retraction for Oblique<T> {
    /// `(x + v) / ‖x + v‖`, in each column.
    fn retract(&self, x: &Array2<T>, v: &Array2<T>) -> Result<Array2<T>> {
        check_shapes(&self.shape, &[x, v])?;
        let (y, is_finite) = self.by_tiles(x, [v], |y, [v]| {
            block::combine(1.0, y, 1.0, &v);
            let squares = block::column_dots(y, y).into_iter();
            let weights: Vec<_> = squares.map(|square| [square.sqrt().recip(), 0.0]).collect();
            block::combine_columns(y, &v, &weights);
            weights
                .iter()
                .all(|[factor, _]| T::from_real(*factor).modulus().is_normal())
        });
        is_finite
            .then_some(y)
            .ok_or(Error::NonFinite("a point, tangent or gradient"))
    }
}

impl<T: Scalar> EuclideanHessian for Oblique<T> {
    /// The tangent part of `hessian − v Re(xᴴ gradient)`, in each column.
    fn riemannian_hessian(
        &self,
        x: &Array2<T>,
        gradient: &Array2<T>,
        hessian: &Array2<T>,
        v: &Array2<T>,
    ) -> Result<Array2<T>> {
        check_shapes(&self.shape, &[x, gradient, hessian, v])?;
        let (product, is_finite) =
            self.by_tiles(hessian, [x, gradient, v], |out, [x, gradient, v]| {
                subtract(out, block::column_dots(&x, &gradient), &v) && project(&x, out)
            });
        is_finite
            .then_some(product)
            .ok_or(Error::NonFinite("a point, tangent or gradient"))
    }
}

impl<T: Scalar> Exponential for Oblique<T> {
    /// `x cos‖v‖ + v sinc‖v‖`, in each column.
    fn exp(&self, x: &Array2<T>, v: &Array2<T>) -> Result<Array2<T>> {
        let [x, v] = self.rows([x, v])?;
        Ok(transpose(&self.transposed.exp(&x, &v)?))
    }
}

impl<T: Scalar> Logarithm for Oblique<T> {
    /// The tangent part of y, stretched to the angle, in each column.
    fn log(&self, x: &Array2<T>, y: &Array2<T>) -> Result<Array2<T>> {
        let [x, y] = self.rows([x, y])?;
        Ok(transpose(&self.transposed.log(&x, &y)?))
    }

    /// The norm of the angles between the columns.
    fn distance(&self, x: &Array2<T>, y: &Array2<T>) -> Result<f64> {
        let [x, y] = self.rows([x, y])?;
        self.transposed.distance(&x, &y)
    }

    /// The retraction.
    fn approximate_exp(&self, x: &Array2<T>, v: &Array2<T>) -> Result<Array2<T>> {
        self.retract(x, v)
    }

    /// The tangent part of `y − x`.
    fn approximate_log(&self, x: &Array2<T>, y: &Array2<T>) -> Result<Array2<T>> {
        check(&self.shape, &[x, y])?;
        Ok(tangent_part_of_chord(self, x, y))
    }
}

impl<T: Scalar> ParallelTransport for Oblique<T> {
    /// The reflection of v along `x + y`, in each column.
    fn parallel_transport(&self, x: &Array2<T>, y: &Array2<T>, v: &Array2<T>) -> Result<Array2<T>> {
        let [x, y, v] = self.rows([x, y, v])?;
        Ok(transpose(&self.transposed.parallel_transport(&x, &y, &v)?))
    }
}
