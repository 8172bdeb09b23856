//! The formulas of [`Stiefel`] and [`UnitaryGroup`] on tiles, with closed forms for rotations of the
//! plane and of space.

use manifold_linalg::Scalar;
use ndarray::Ix2;

use super::tile::{Tile, with_order};
use crate::factor::Factor;
use crate::shared::ratio;
use crate::slices::{assign, length, update};
use crate::{Stiefel, UnitaryGroup};

/// Each multiplies a small singular value by 1.5, so these serve a condition number of about 30.
const MOST_NEWTON_STEPS: usize = 14;
/// A normal part of this many roundings does not show in the retraction.
const NORMAL_ROUNDINGS: f64 = 100.0;
/// Nearer to a half turn, dividing by the sine would cost more than a digit.
const LEAST_COSINE: f64 = -0.99;

/// `out ← out − a · factor`.
#[inline]
fn subtract_product<T: Scalar, const N: usize>(out: &mut [T], a: &[T], factor: &Tile<T, N>) {
    let rows = out.as_chunks_mut::<N>().0.iter_mut();
    for (out, row) in rows.zip(a.as_chunks::<N>().0) {
        let product = factor.applied_to(row);
        *out = std::array::from_fn(|j| out[j] - product[j]);
    }
}

/// `V ← V − X herm(XᴴV)`.
fn project<T: Scalar, const N: usize>(x: &[T], v: &mut [T]) -> Option<()> {
    let normal = Tile::<T, N>::gram(x, v).hermitian_part();
    subtract_product(v, x, &normal);
    Some(())
}

/// `X skew(XᴴV)`, for a square X.
fn project_square<T: Scalar, const N: usize>([x, v]: [&[T]; 2], out: &mut [T]) -> Option<()> {
    let x = Tile::<T, N>::load(x);
    (x * (x.adjoint() * Tile::load(v)).skew_part()).store(out);
    Some(())
}

fn hessian<T: Scalar, const N: usize>(arguments: [&[T]; 4], out: &mut [T]) -> Option<()> {
    let [x, gradient, hessian, v] = arguments;
    out.copy_from_slice(hessian);
    subtract_product(out, v, &Tile::<T, N>::gram(x, gradient).hermitian_part());
    project::<T, N>(x, out)
}

/// Replaces Y by its polar factor, by the Newton-Schulz iteration `Y ← Y − Y (YᴴY − I) / 2`. That squares a
/// small defect, and converges if the singular values are below √3.
fn orthonormalize<T: Scalar, const N: usize>(y: &mut [T]) -> Option<()> {
    for step in 0..MOST_NEWTON_STEPS {
        let defect = Tile::<T, N>::gram(y, y) - Tile::identity();
        let size = defect.length();
        if step == 0 && size > 1.0 {
            // The eigenvalues of YᴴY are at most 1 + size. This brings them below 2.
            update(y, (0.5 + 0.5 * size).sqrt().recip(), []);
            continue;
        }
        let half = defect.scaled(0.5);
        for row in y.as_chunks_mut::<N>().0 {
            let correction = half.applied_to(row);
            *row = std::array::from_fn(|j| row[j] - correction[j]);
        }
        if size <= 0.5 * T::EPSILON.sqrt() {
            return Some(());
        }
    }
    None
}

/// A real skew Ω of order 2 or 3. It turns one plane by an angle θ, so `Ω³ = −θ²Ω`.
struct Turn<T, const N: usize> {
    omega: Tile<T, N>,
    angle: f64,
}

impl<T: Scalar, const N: usize> Turn<T, N> {
    fn new(omega: Tile<T, N>) -> Option<Self> {
        let angle = (0.5 * omega.dot(&omega)).sqrt();
        (T::PARTS == 1).then_some(Self { omega, angle })
    }

    /// `log(XᵀY)`, which is the skew part of `XᵀY` times `θ / sin θ`.
    fn between(x: &[T], y: &[T]) -> Option<Self> {
        let relative = Tile::<T, N>::gram(x, y);
        let Self { omega, angle: sine } = Self::new(relative.skew_part())?;
        let cosine = 0.5 * (relative.trace() - (N - 2) as f64);
        if !(cosine >= LEAST_COSINE && relative.is_proper()) {
            return None;
        }
        let angle = sine.atan2(cosine);
        let stretch = if sine == 0.0 { 1.0 } else { angle / sine };
        Some(Self {
            omega: omega.scaled(stretch),
            angle,
        })
    }

    /// `I + aΩ + bΩ²`.
    fn polynomial(&self, a: f64, b: f64) -> Tile<T, N> {
        Tile::identity() + self.omega.scaled(a) + (self.omega * self.omega).scaled(b)
    }

    /// `exp(tΩ)` by Rodrigues' formula, with `2 sin²(tθ/2)` for `1 − cos tθ`, which would cancel.
    fn exp(&self, t: f64) -> Tile<T, N> {
        let half_angle = 0.5 * t * self.angle;
        let half_sinc = ratio(f64::sin, half_angle);
        self.polynomial(
            t * half_sinc * half_angle.cos(),
            0.5 * (t * half_sinc).powi(2),
        )
    }

    /// The polar factor of `I + Ω`, which turns by `atan θ`.
    fn polar(&self) -> Tile<T, N> {
        let cosine = (1.0 + self.angle * self.angle).sqrt().recip();
        self.polynomial(cosine, cosine * cosine / (1.0 + cosine))
    }
}

fn retract_rotation<T: Scalar, const N: usize>([x, v]: [&[T]; 2], out: &mut [T]) -> Option<()> {
    let point = Tile::<T, N>::load(x);
    let overlap = point.adjoint() * Tile::load(v);
    let turn = Turn::new(overlap.skew_part())?;
    let normal = overlap.hermitian_part();
    let allowed = NORMAL_ROUNDINGS * T::EPSILON * (1.0 + turn.angle);
    if normal.dot(&normal) > allowed * allowed {
        return None;
    }
    (point * turn.polar()).store(out);
    orthonormalize::<T, N>(&mut out[..N * N])
}

fn exp<T: Scalar, const N: usize>([x, v]: [&[T]; 2], out: &mut [T]) -> Option<()> {
    let turn = Turn::new(Tile::<T, N>::gram(x, v).skew_part())?;
    (Tile::load(x) * turn.exp(1.0)).store(out);
    orthonormalize::<T, N>(&mut out[..N * N])
}

fn log<T: Scalar, const N: usize>([x, y]: [&[T]; 2], out: &mut [T]) -> Option<()> {
    (Tile::load(x) * Turn::<T, N>::between(x, y)?.omega).store(out);
    Some(())
}

fn parallel_transport<T: Scalar, const N: usize>(
    [x, y, v]: [&[T]; 3],
    out: &mut [T],
) -> Option<()> {
    let half = Turn::<T, N>::between(x, y)?.exp(0.5);
    (Tile::load(y) * half.adjoint() * Tile::gram(x, v) * half).store(out);
    Some(())
}

impl<T: Scalar> Factor for Stiefel<T> {
    type Entry = T;
    type Shape = Ix2;

    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn quick_retract(&self, [x, v]: [&[T]; 2], out: &mut [T]) -> Option<()> {
        assign(out, [(1.0, x), (1.0, v)]);
        with_order!(self.shape[1], N => orthonormalize::<T, N>(out))
    }

    fn quick_transport(&self, [_, y, v]: [&[T]; 3], out: &mut [T]) -> Option<()> {
        self.quick_gradient([y, v], out)
    }

    fn quick_gradient(&self, [x, v]: [&[T]; 2], out: &mut [T]) -> Option<()> {
        out.copy_from_slice(v);
        with_order!(self.shape[1], N => project::<T, N>(x, out))
    }

    fn quick_hessian(&self, arguments: [&[T]; 4], out: &mut [T]) -> Option<()> {
        with_order!(self.shape[1], N => hessian::<T, N>(arguments, out))
    }

    fn quick_approximate_exp(&self, arguments: [&[T]; 2], out: &mut [T]) -> Option<()> {
        self.quick_retract(arguments, out)
    }

    fn quick_approximate_log(&self, [x, y]: [&[T]; 2], out: &mut [T]) -> Option<()> {
        assign(out, [(1.0, y), (-1.0, x)]);
        with_order!(self.shape[1], N => project::<T, N>(x, out))
    }
}

impl<T: Scalar, const PROPER: bool> Factor for UnitaryGroup<T, PROPER> {
    type Entry = T;
    type Shape = Ix2;

    fn shape(&self) -> &[usize] {
        &self.0.shape
    }

    fn quick_retract(&self, arguments: [&[T]; 2], out: &mut [T]) -> Option<()> {
        with_order!(self.0.shape[0], [2 3], N => retract_rotation::<T, N>(arguments, out))
            .or_else(|| self.0.quick_retract(arguments, out))
    }

    fn quick_transport(&self, [_, y, v]: [&[T]; 3], out: &mut [T]) -> Option<()> {
        self.quick_gradient([y, v], out)
    }

    fn quick_gradient(&self, arguments: [&[T]; 2], out: &mut [T]) -> Option<()> {
        with_order!(self.0.shape[0], N => project_square::<T, N>(arguments, out))
    }

    fn quick_hessian(&self, arguments: [&[T]; 4], out: &mut [T]) -> Option<()> {
        self.0.quick_hessian(arguments, out)
    }

    fn quick_exp(&self, arguments: [&[T]; 2], out: &mut [T]) -> Option<()> {
        with_order!(self.0.shape[0], [2 3], N => exp::<T, N>(arguments, out))
    }

    fn quick_log(&self, arguments: [&[T]; 2], out: &mut [T]) -> Option<()> {
        with_order!(self.0.shape[0], [2 3], N => log::<T, N>(arguments, out))
    }

    fn quick_distance(&self, [x, y]: [&[T]; 2]) -> Option<f64> {
        with_order!(self.0.shape[0], [2 3], N => {
            Turn::<T, N>::between(x, y).map(|turn| length(turn.omega.entries()))
        })
    }

    fn quick_parallel_transport(&self, arguments: [&[T]; 3], out: &mut [T]) -> Option<()> {
        with_order!(self.0.shape[0], [2 3], N => parallel_transport::<T, N>(arguments, out))
    }

    fn quick_approximate_exp(&self, arguments: [&[T]; 2], out: &mut [T]) -> Option<()> {
        self.quick_retract(arguments, out)
    }

    fn quick_approximate_log(&self, arguments: [&[T]; 2], out: &mut [T]) -> Option<()> {
        self.0.quick_approximate_log(arguments, out)
    }

    fn is_in_component(&self, x: &[T]) -> bool {
        !PROPER
            || with_order!(self.0.shape[0], N => Some(Tile::<T, N>::load(x).is_proper()))
                == Some(true)
    }
}
