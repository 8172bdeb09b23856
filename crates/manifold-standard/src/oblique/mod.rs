//! Matrices with unit columns.

mod tile;

use std::convert::identity;

use manifold_core::{
    Error, EuclideanHessian, Exponential, Logarithm, Manifold, ParallelTransport, Result,
    Retraction, Rng, Submanifold,
};
use manifold_linalg::kernel::BlockPool;
use manifold_linalg::{Scalar, block};
use ndarray::{Array2, s};
use riemopt_dense::internal::{map_rows, strips, threads_for_pass};

use crate::Elliptope;
use crate::shared::{
    check, check_shapes, check_size, copy_from, on_manifold, repaired, tangent,
    tangent_part_of_chord,
};
use crate::slices::with_entries;
use tile::{TILE_COLUMNS, Tile};

/// The fewest columns that repay a thread.
const NARROWEST_SHARE: usize = 256;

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

    /// The matrix of `entry(entries, w)`, where the `weight` w of a column follows from its sum of `term(entries)`.
    /// It goes one tile of columns at a time, so that memory is read once. Also says whether every weight is finite.
    fn by_columns<const K: usize>(
        &self,
        arrays: [&Array2<T>; K],
        term: impl Fn([T; K]) -> f64 + Sync,
        weight: impl Fn(f64) -> f64 + Sync,
        entry: impl Fn([T; K], f64) -> T + Sync,
    ) -> (Array2<T>, bool) {
        let (n, m) = arrays[0].dim();
        assert!(
            arrays.iter().all(|array| array.dim() == (n, m)),
            "blocks differ in shape"
        );
        let mut result = if [n, m] == self.shape {
            self.pool.take()
        } else {
            Array2::zeros((n, m))
        };
        let threads = threads_for_pass(n * m, K + 1).min(m / NARROWEST_SHARE);
        let columns = result.view_mut().reversed_axes();
        let verdicts = with_entries(arrays, |entries| {
            map_rows(m, threads, [columns], &|share, [mut out]| {
                let mut is_finite = true;
                for columns in strips(share.clone(), TILE_COLUMNS) {
                    let own = columns.start - share.start..columns.end - share.start;
                    let out = out.slice_mut(s![own, ..]).reversed_axes();
                    let tile = Tile {
                        entries,
                        shape: [n, m],
                        columns,
                    };
                    let mut weights = tile.sums(&term);
                    for sum in &mut weights[..tile.columns.len()] {
                        *sum = weight(*sum);
                        is_finite &= sum.is_finite();
                    }
                    tile.write(out, &weights, &entry);
                }
                is_finite
            })
        });
        (result, verdicts.into_iter().all(|is_finite| is_finite))
    }

    /// The projection, and whether it is finite.
    fn tangent_part(&self, x: &Array2<T>, v: &Array2<T>) -> (Array2<T>, bool) {
        self.by_columns(
            [x, v],
            |[x, v]| x.real_dot(v),
            identity,
            |[x, v], overlap| v - x.scaled(overlap),
        )
    }
}

fn transpose<T: Scalar>(a: &Array2<T>) -> Array2<T> {
    a.t().as_standard_layout().into_owned()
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
        self.tangent_part(x, v).0
    }
}

impl<T: Scalar> Retraction for Oblique<T> {
    /// `(x + v) / ‖x + v‖`, in each column.
    fn retract(&self, x: &Array2<T>, v: &Array2<T>) -> Result<Array2<T>> {
        check_shapes(&self.shape, &[x, v])?;
        let inverse_length = |square: f64| {
            let factor = square.sqrt().recip();
            let is_in_range = T::from_real(factor).real().is_normal();
            if is_in_range { factor } else { f64::NAN }
        };
        let (y, is_finite) = self.by_columns(
            [x, v],
            |[x, v]| (x + v).real_dot(x + v),
            inverse_length,
            |[x, v], factor| (x + v).scaled(factor),
        );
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
        let (curved, _) = self.by_columns(
            [x, gradient, hessian, v],
            |[x, gradient, ..]| x.real_dot(gradient),
            identity,
            |[.., hessian, v], slope| hessian - v.scaled(slope),
        );
        let (product, is_finite) = self.tangent_part(x, &curved);
        self.pool.give(curved);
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
