//! The formulas of [`PositiveDefinite`] on tiles.

use manifold_linalg::Scalar;
use ndarray::Ix2;

use super::tile::{Tile, with_order};
use crate::PositiveDefinite;
use crate::factor::Factor;
use crate::positive_definite::{TRUSTED_FALL, TRUSTED_RISE, is_too_spread};
use crate::shared::boundary_level;

/// L and L⁻¹, for `X = LLᴴ`. At these orders it is as cheap to compute them again as to store them.
struct Chart<T, const N: usize> {
    outward: Tile<T, N>,
    inward: Tile<T, N>,
}

impl<T: Scalar, const N: usize> Chart<T, N> {
    #[inline(always)]
    fn at(x: &[T]) -> Option<Self> {
        let outward = Tile::load(x).cholesky()?;
        let inward = outward.invert_lower();
        Some(Self { outward, inward })
    }

    #[inline(always)]
    fn enter(&self, a: &[T]) -> Tile<T, N> {
        self.inward * Tile::load(a) * self.inward.adjoint()
    }

    #[inline(always)]
    fn leave(&self, a: Tile<T, N>) -> Tile<T, N> {
        (self.outward * a * self.outward.adjoint()).hermitian_part()
    }

    /// The eigenvalues and eigenvectors of Ŷ, if the least keeps its digits.
    fn spectrum(&self, y: &[T]) -> Option<([f64; N], Tile<T, N>)> {
        let (values, vectors) = self.enter(y).eigh()?;
        let least = values.into_iter().fold(f64::INFINITY, f64::min);
        let largest = values.into_iter().fold(0.0, f64::max);
        (!is_too_spread::<T>(least, largest)).then_some((values, vectors))
    }

    fn function(&self, y: &[T], f: fn(f64) -> f64) -> Option<Tile<T, N>> {
        let (values, vectors) = self.spectrum(y)?;
        Some(vectors.compose(values.map(f)))
    }
}

fn land<T: Scalar, const N: usize>(y: Tile<T, N>, out: &mut [T]) -> Option<()> {
    y.cholesky().map(|_| y.store(out))
}

fn inner<T: Scalar, const N: usize>([x, u, v]: [&[T]; 3]) -> Option<f64> {
    let chart = Chart::<T, N>::at(x)?;
    let first = chart.enter(u);
    let second = if std::ptr::eq(u, v) {
        first
    } else {
        chart.enter(v)
    };
    Some(first.dot(&second))
}

fn retract<T: Scalar, const N: usize>([x, v]: [&[T]; 2], out: &mut [T]) -> Option<()> {
    let step = Tile::<T, N>::load(v);
    let half = step * Chart::at(x)?.inward.adjoint();
    let bend = (half * half.adjoint()).scaled(0.5);
    land((Tile::load(x) + step + bend).hermitian_part(), out)
}

fn transport<T: Scalar, const N: usize>([x, y, v]: [&[T]; 3], out: &mut [T]) -> Option<()> {
    let coordinates = Chart::<T, N>::at(x)?.enter(v);
    Chart::at(y)?.leave(coordinates).store(out);
    Some(())
}

fn gradient<T: Scalar, const N: usize>(arguments: [&[T]; 2], out: &mut [T]) -> Option<()> {
    let [x, gradient] = arguments.map(Tile::<T, N>::load);
    (x.adjoint() * gradient * x).hermitian_part().store(out);
    Some(())
}

fn hessian<T: Scalar, const N: usize>(arguments: [&[T]; 4], out: &mut [T]) -> Option<()> {
    let [x, gradient, hessian, v] = arguments.map(Tile::<T, N>::load);
    let left = x.adjoint() * hessian + v * gradient.hermitian_part();
    (left * x).hermitian_part().store(out);
    Some(())
}

fn exp<T: Scalar, const N: usize>([x, v]: [&[T]; 2], out: &mut [T]) -> Option<()> {
    let chart = Chart::<T, N>::at(x)?;
    let (rates, vectors) = chart.enter(v).eigh()?;
    let change = chart.leave(vectors.compose(rates.map(f64::exp_m1)));
    land(Tile::load(x) + change, out)
}

fn log<T: Scalar, const N: usize>([x, y]: [&[T]; 2], out: &mut [T]) -> Option<()> {
    let chart = Chart::<T, N>::at(x)?;
    chart.leave(chart.function(y, f64::ln)?).store(out);
    Some(())
}

/// The manifold's own distance is accurate for a wider spread than its Log, and takes the rest.
fn distance<T: Scalar, const N: usize>([x, y]: [&[T]; 2]) -> Option<f64> {
    /// The least eigenvalue then loses two digits at most.
    const WIDEST_SPREAD: f64 = 100.0;
    let (values, _) = Chart::<T, N>::at(x)?.spectrum(y)?;
    let is_narrow = |value: &f64| values.iter().all(|other| *other <= WIDEST_SPREAD * value);
    let squares: f64 = values.iter().map(|value| value.ln().powi(2)).sum();
    values.iter().all(is_narrow).then(|| squares.sqrt())
}

fn parallel_transport<T: Scalar, const N: usize>(
    [x, y, v]: [&[T]; 3],
    out: &mut [T],
) -> Option<()> {
    let chart = Chart::<T, N>::at(x)?;
    let root = chart.function(y, f64::sqrt)?;
    chart.leave(root * chart.enter(v) * root).store(out);
    Some(())
}

/// Only a factor that shortens the step needs its eigenvalues, and few do.
fn trusts<T: Scalar, const N: usize>([x, direction]: [&[T]; 2], wanted: f64) -> Option<f64> {
    let rates = Chart::<T, N>::at(x)?.enter(direction).scaled(wanted);
    if rates.length() > TRUSTED_FALL.min(TRUSTED_RISE) || !wanted.is_finite() {
        (Tile::identity().scaled(TRUSTED_FALL) + rates).cholesky()?;
        (Tile::identity().scaled(TRUSTED_RISE) - rates).cholesky()?;
    }
    Some(wanted)
}

/// The trace bounds the largest eigenvalue.
fn clear_of_boundary<T: Scalar, const N: usize>(x: &[T]) -> Option<()> {
    let x = Tile::<T, N>::load(x);
    let level = Tile::identity().scaled(boundary_level(x.trace()));
    (x - level).cholesky().map(drop)
}

impl<T: Scalar> Factor for PositiveDefinite<T> {
    type Entry = T;
    type Shape = Ix2;

    const HAS_OWN_METRIC: bool = true;

    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn quick_inner(&self, arguments: [&[T]; 3]) -> Option<f64> {
        with_order!(self.shape[0], N => inner::<T, N>(arguments))
    }

    fn quick_retract(&self, arguments: [&[T]; 2], out: &mut [T]) -> Option<()> {
        with_order!(self.shape[0], N => retract::<T, N>(arguments, out))
    }

    fn quick_transport(&self, arguments: [&[T]; 3], out: &mut [T]) -> Option<()> {
        with_order!(self.shape[0], N => transport::<T, N>(arguments, out))
    }

    fn quick_gradient(&self, arguments: [&[T]; 2], out: &mut [T]) -> Option<()> {
        with_order!(self.shape[0], N => gradient::<T, N>(arguments, out))
    }

    fn quick_hessian(&self, arguments: [&[T]; 4], out: &mut [T]) -> Option<()> {
        with_order!(self.shape[0], N => hessian::<T, N>(arguments, out))
    }

    fn quick_exp(&self, arguments: [&[T]; 2], out: &mut [T]) -> Option<()> {
        with_order!(self.shape[0], N => exp::<T, N>(arguments, out))
    }

    fn quick_log(&self, arguments: [&[T]; 2], out: &mut [T]) -> Option<()> {
        with_order!(self.shape[0], N => log::<T, N>(arguments, out))
    }

    fn quick_distance(&self, arguments: [&[T]; 2]) -> Option<f64> {
        with_order!(self.shape[0], N => distance::<T, N>(arguments))
    }

    fn quick_parallel_transport(&self, arguments: [&[T]; 3], out: &mut [T]) -> Option<()> {
        with_order!(self.shape[0], N => parallel_transport::<T, N>(arguments, out))
    }

    fn quick_trusted_step(&self, arguments: [&[T]; 2], wanted: f64) -> Option<f64> {
        with_order!(self.shape[0], N => trusts::<T, N>(arguments, wanted))
    }

    fn is_interior(&self, x: &[T]) -> bool {
        with_order!(self.shape[0], N => clear_of_boundary::<T, N>(x)).is_some()
    }
}
