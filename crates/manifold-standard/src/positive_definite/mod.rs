//! Symmetric and Hermitian positive definite matrices.

mod bures_wasserstein;
mod chart;
mod log_euclidean;

use std::sync::Arc;

pub use bures_wasserstein::BuresWasserstein;
pub(crate) use chart::is_too_spread;
use chart::{Atlas, Chart};
pub use log_euclidean::LogEuclidean;
use manifold_core::{
    EuclideanGradient, EuclideanHessian, Exponential, Logarithm, Manifold, ParallelTransport,
    RandomTangent, Result, Retraction, Rng, Transport,
};
use manifold_linalg::Scalar;
use manifold_linalg::block::multiply;
use manifold_linalg::small::{self, adjoint, congruence, hermitian_function, hermitian_part};
use ndarray::{Array1, Array2};
use riemopt_dense::internal::{map_rows, threads_for};

use crate::shared::{
    check, check_size, dot, finite, length, mix, on_manifold, repaired, tangent, with_least_halved,
};

/// A random point sums 2n outer products and this many more, so that small ones are well
/// conditioned too.
const EXTRA_SAMPLES: usize = 4;
/// The retraction multiplies by `1 + w + w²/2` for an eigenvalue w of V̂. That is least at w = −1,
/// and at w = 4 it has gone only two thirds as far as the geodesic.
pub(crate) const TRUSTED_FALL: f64 = 1.0;
pub(crate) const TRUSTED_RISE: f64 = 4.0;

/// Positive definite matrices with the affine-invariant metric `tr(X⁻¹ U X⁻¹ V)`.
/// Tangents are Hermitian matrices. [`BuresWasserstein`] and [`LogEuclidean`] have other metrics.
///
/// With `X = LLᴴ`, write `Ŷ = L⁻¹ Y L⁻ᴴ`: this takes X to the identity and keeps all lengths.
///
/// The manifold keeps the factors of its last three points, so a run factorises each iterate once.
///
/// The metric and its geodesics are in chapter 6 of Bhatia, *Positive Definite Matrices* (2007),
/// and the parallel transport in Sra and Hosseini (SIAM J. Optim., 2015).
///
/// ```
/// # use riemopt::prelude::*;
/// let cone = PositiveDefinite::<f64>::new(2)?;
/// let distance = cone.distance(&Array2::eye(2), &array![[5.0, 0.0], [0.0, 1.0]])?;
/// assert!((distance - 5_f64.ln()).abs() < 1e-14);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// `new` returns [`Error::InvalidParameter`] for a size of zero, and [`Error::OutOfMemory`]. An
/// operation returns [`Error::Shape`] or [`Error::NonFinite`] for a bad argument. A point or a step
/// outside the cone gives [`Error::NotPositiveDefinite`].
///
/// [`Error::InvalidParameter`]: manifold_core::Error::InvalidParameter
/// [`Error::OutOfMemory`]: manifold_core::Error::OutOfMemory
/// [`Error::Shape`]: manifold_core::Error::Shape
/// [`Error::NonFinite`]: manifold_core::Error::NonFinite
/// [`Error::NotPositiveDefinite`]: manifold_core::Error::NotPositiveDefinite
#[derive(Clone, Debug)]
pub struct PositiveDefinite<T = f64> {
    pub(crate) shape: [usize; 2],
    atlas: Atlas<T>,
}

/// The largest multiple of the Hermitian `rates`, up to `wanted`, whose eigenvalues lie between
/// `−fall` and `rise`.
fn trusted_multiple<T: Scalar>(rates: &Array2<T>, wanted: f64, fall: f64, rise: f64) -> f64 {
    if wanted * length(rates) <= fall.min(rise) {
        return wanted;
    }
    // Two Cholesky factors cost a fraction of the eigenvalues.
    let identity = Array2::eye(rates.nrows());
    let is_definite = |level, sign| small::cholesky(&mix(level, &identity, sign * wanted, rates));
    if is_definite(fall, 1.0).is_some() && is_definite(rise, -1.0).is_some() {
        return wanted;
    }
    let values = small::eigenvalues(rates).unwrap_or_default();
    let limits = values.iter().map(|&rate| {
        if rate < 0.0 {
            fall / -rate
        } else {
            rise / rate.abs()
        }
    });
    limits.fold(wanted, f64::min)
}

impl<T: Scalar> PositiveDefinite<T> {
    /// The positive definite n x n matrices.
    pub fn new(n: usize) -> Result<Self> {
        check_size::<T>(&[n, n])?;
        Ok(Self {
            shape: [n, n],
            atlas: Atlas::default(),
        })
    }

    /// The chart at the first of `matrices`, once all are checked.
    fn chart(&self, matrices: &[&Array2<T>]) -> Result<Arc<Chart<T>>> {
        check(&self.shape, matrices)?;
        self.atlas.at(matrices[0])
    }

    /// A long step can make a point singular to rounding.
    fn landed(&self, y: Array2<T>) -> Result<Array2<T>> {
        self.chart(&[&y])?;
        Ok(y)
    }
}

impl<T: Scalar> Manifold for PositiveDefinite<T> {
    type Point = Array2<T>;
    type Tangent = Array2<T>;

    fn dimension(&self) -> usize {
        let n = self.shape[0];
        n + T::PARTS * n * (n - 1) / 2
    }

    fn inner(&self, x: &Array2<T>, u: &Array2<T>, v: &Array2<T>) -> f64 {
        let Ok(chart) = self.atlas.at(x) else {
            return f64::NAN;
        };
        let first = chart.enter(u);
        if std::ptr::eq(u, v) {
            return dot(&first, &first);
        }
        dot(&first, &chart.enter(v))
    }

    /// A well-conditioned Wishart sample.
    fn random_point(&self, rng: &mut Rng) -> Array2<T> {
        let n = self.shape[0];
        let samples: Array2<T> = rng.normal_array((2 * n + EXTRA_SAMPLES, n));
        small::scaled(
            ((T::PARTS * samples.nrows()) as f64).recip(),
            &manifold_linalg::block::hermitian_gram(&samples, &samples),
        )
    }

    fn epsilon(&self) -> f64 {
        T::EPSILON
    }

    fn check_point(&self, x: &Array2<T>) -> Result<()> {
        self.chart(&[x])?;
        on_manifold::<T>(
            "the relative size of its skew part",
            length(&small::skew_part(x)) / length(x),
        )
    }

    fn repair_point(&self, x: Array2<T>) -> Result<Array2<T>> {
        repaired(self, x)
    }

    /// The eigenvalues of V̂ stay between −1, where the retraction turns back, and 4.
    fn trusted_step(&self, x: &Array2<T>, direction: &Array2<T>, wanted: f64) -> f64 {
        let Ok(chart) = self.chart(&[x, direction]) else {
            return wanted;
        };
        trusted_multiple(&chart.enter(direction), wanted, TRUSTED_FALL, TRUSTED_RISE)
    }

    fn moving_parts(&self) -> usize {
        self.shape[0]
    }

    fn toward_boundary(&self, x: &Array2<T>) -> Option<Array2<T>> {
        let (values, vectors) = small::eigh(x).ok()?;
        let values = with_least_halved(&Array1::from(values))?;
        let nearer = hermitian_part(&small::compose(&vectors, values, &vectors));
        // If that is singular to rounding, no point is nearer than X itself.
        Some(self.landed(nearer).unwrap_or_else(|_| x.clone()))
    }

    fn check_tangent(&self, x: &Array2<T>, v: &Array2<T>) -> Result<()> {
        check(&self.shape, &[x, v])?;
        tangent("its skew part", length(&small::skew_part(v)), v)
    }
}

impl<T: Scalar> RandomTangent for PositiveDefinite<T> {
    fn random_tangent(&self, x: &Array2<T>, rng: &mut Rng) -> Array2<T> {
        let v = hermitian_part(&rng.normal_array(self.shape));
        self.chart(&[x]).map(|chart| chart.leave(&v)).unwrap_or(v)
    }
}

impl<T: Scalar> Retraction for PositiveDefinite<T> {
    /// `X + V + V X⁻¹ V / 2`, which is always positive definite.
    fn retract(&self, x: &Array2<T>, v: &Array2<T>) -> Result<Array2<T>> {
        let half = multiply(v, &self.chart(&[x, v])?.inward);
        self.landed(hermitian_part(&mix(
            1.0,
            &(x + v),
            0.5,
            &multiply(&half, &adjoint(&half)),
        )))
    }
}

impl<T: Scalar> Exponential for PositiveDefinite<T> {
    /// `L exp(V̂) Lᴴ`.
    fn exp(&self, x: &Array2<T>, v: &Array2<T>) -> Result<Array2<T>> {
        let chart = self.chart(&[x, v])?;
        self.landed(x + &chart.leave(&hermitian_function(&chart.enter(v), f64::exp_m1)?))
    }
}

impl<T: Scalar> Logarithm for PositiveDefinite<T> {
    /// `L log(Ŷ) Lᴴ`. There is no cut locus.
    fn log(&self, x: &Array2<T>, y: &Array2<T>) -> Result<Array2<T>> {
        let chart = self.chart(&[x, y])?;
        Ok(chart.leave(&chart.function(y, f64::ln)?))
    }

    /// `‖log Ŷ‖`.
    fn distance(&self, x: &Array2<T>, y: &Array2<T>) -> Result<f64> {
        let (values, _) = self.chart(&[x, y])?.accurate_spectrum(y)?;
        Ok(length(&finite(Array1::from(values).mapv(f64::ln))?))
    }

    /// Sums the `log(Ŷ)` within one chart, on several threads if they are many or large.
    fn sum_of_logs(&self, x: &Array2<T>, points: &[Array2<T>]) -> Result<(Array2<T>, f64)> {
        let chart = self.chart(&[x])?;
        let sum_over = |points: &[Array2<T>]| -> Result<_> {
            let mut sum = Array2::zeros(self.shape);
            let mut squares = 0.0;
            for y in points {
                check(&self.shape, &[y])?;
                let log = chart.function(y, f64::ln)?;
                squares += dot(&log, &log);
                sum += &log;
            }
            Ok((sum, squares))
        };
        let threads = threads_for(points.len().saturating_mul(self.shape[0].saturating_pow(3)));
        let (mut sum, mut squares) = sum_over(&[])?;
        for share in map_rows::<T, _, 0>(points.len(), threads, [], &|rows, []| {
            sum_over(&points[rows])
        }) {
            let (share, its_squares) = share?;
            sum += &share;
            squares += its_squares;
        }
        Ok((chart.leave(&sum), squares))
    }
}

impl<T: Scalar> Transport for PositiveDefinite<T> {
    /// Keeps V̂, the coordinates in each point's own Cholesky factor. This is an isometry.
    fn transport(&self, x: &Array2<T>, y: &Array2<T>, v: &Array2<T>) -> Result<Array2<T>> {
        if std::ptr::eq(x, y) {
            return self.chart(&[x, v]).map(|_| hermitian_part(v));
        }
        Ok(self.chart(&[y])?.leave(&self.chart(&[x, v])?.enter(v)))
    }
}

impl<T: Scalar> ParallelTransport for PositiveDefinite<T> {
    /// `L Ŷ^(1/2) V̂ Ŷ^(1/2) Lᴴ`.
    fn parallel_transport(&self, x: &Array2<T>, y: &Array2<T>, v: &Array2<T>) -> Result<Array2<T>> {
        let chart = self.chart(&[x, y, v])?;
        Ok(chart.leave(&congruence(&chart.enter(v), &chart.function(y, f64::sqrt)?)))
    }
}

impl<T: Scalar> EuclideanGradient for PositiveDefinite<T> {
    type Ambient = Array2<T>;

    /// `X herm(gradient) X`.
    fn riemannian_gradient(&self, x: &Array2<T>, gradient: &Array2<T>) -> Result<Array2<T>> {
        check(&self.shape, &[x, gradient])?;
        Ok(hermitian_part(&congruence(gradient, x)))
    }
}

impl<T: Scalar> EuclideanHessian for PositiveDefinite<T> {
    /// `X herm(hessian) X + herm(V herm(gradient) X)`.
    fn riemannian_hessian(
        &self,
        x: &Array2<T>,
        gradient: &Array2<T>,
        hessian: &Array2<T>,
        v: &Array2<T>,
    ) -> Result<Array2<T>> {
        check(&self.shape, &[x, gradient, hessian, v])?;
        let left = multiply(x, &hermitian_part(hessian)) + multiply(v, &hermitian_part(gradient));
        Ok(hermitian_part(&multiply(&left, x)))
    }
}
