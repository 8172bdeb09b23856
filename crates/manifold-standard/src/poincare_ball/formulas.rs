//! The ball's formulas, on the entries of points that lie inside it.

use manifold_linalg::Scalar;

use crate::shared::ratio;
use crate::slices::{assign, dot, length, square_of_sum, update};

/// Within this many epsilons of the boundary, a vector's distance from the origin is rounding.
const BOUNDARY_EPSILONS: f64 = 16.0;
/// Every geodesic bends toward the rim, where the gradient of a cost that is smooth in the plane
/// vanishes. Long steps that each lower such a cost can so be drawn there. A step of this length turns
/// by less than 30°.
const OUTWARD_STEP: f64 = 0.5;

/// `1 − ‖x‖²`, which is `2 / λ`.
#[inline(always)]
pub fn room<T: Scalar>(x: &[T]) -> f64 {
    1.0 - dot(x, x)
}

/// λ
#[inline(always)]
fn conformal_factor<T: Scalar>(x: &[T]) -> f64 {
    2.0 / room(x)
}

/// `y ← (sign · x) ⊕ y`, where
/// `x ⊕ y = ((1 − ‖x‖²)(x + y) + ‖x + y‖² x) / (‖x + y‖² + (1 − ‖x‖²)(1 − ‖y‖²))`. In this form
/// nothing cancels where y is near −x.
#[inline(always)]
fn add_mobius<T: Scalar>(sign: f64, x: &[T], y: &mut [T]) {
    let room_of_x = room(x);
    let room_of_y = room(y);
    update(y, 1.0, [(sign, x)]);
    let square = dot(y, y);
    let divisor = square + room_of_x * room_of_y;
    update(y, room_of_x / divisor, [(sign * square / divisor, x)]);
}

#[inline(always)]
pub fn inner<T: Scalar>([x, u, v]: [&[T]; 3]) -> f64 {
    conformal_factor(x).powi(2) * dot(u, v)
}

#[inline(always)]
pub fn trusted_step<T: Scalar>([x, direction]: [&[T]; 2], wanted: f64) -> f64 {
    let norm = inner([x, direction, direction]).sqrt();
    if wanted * norm <= OUTWARD_STEP {
        return wanted;
    }
    // In the right triangle with the origin, tanh(leg) = tanh(hypotenuse) cos(angle).
    let inward = -2.0 * dot(x, direction) / (length(direction) * (1.0 + dot(x, x)));
    let to_nearest = inward.clamp(0.0, 1.0 - T::EPSILON).atanh();
    wanted.min(to_nearest.max(OUTWARD_STEP) / norm)
}

/// Says whether the result is clear of the boundary.
#[inline(always)]
pub fn exp<T: Scalar>([x, v]: [&[T]; 2], y: &mut [T]) -> bool {
    let is_clear = |z: &[T]| room(z) > BOUNDARY_EPSILONS * T::EPSILON;
    let half = 0.5 * conformal_factor(x);
    assign(y, [(half * ratio(f64::tanh, half * length(v)), v)]);
    let step_is_clear = is_clear(y);
    add_mobius(1.0, x, y);
    step_is_clear && is_clear(y)
}

#[inline(always)]
pub fn log<T: Scalar>([x, y]: [&[T]; 2], toward: &mut [T]) {
    let distance = distance([x, y]);
    assign(toward, [(1.0, y)]);
    add_mobius(-1.0, x, toward);
    let stretch = if distance > 0.0 {
        distance / inner([x, toward, toward]).sqrt()
    } else {
        0.0
    };
    update(toward, stretch, []);
}

#[inline(always)]
pub fn distance<T: Scalar>([x, y]: [&[T]; 2]) -> f64 {
    let mean_factor = (conformal_factor(x) * conformal_factor(y)).sqrt();
    let chord = square_of_sum(x, -1.0, y).sqrt();
    2.0 * (0.5 * mean_factor * chord).asinh()
}

/// The rotation `gyr[a, b] v = −(a ⊕ b) ⊕ (a ⊕ (b ⊕ v))` is written out, for a = y and b = −x.
#[inline(always)]
pub fn parallel_transport<T: Scalar>([x, y, v]: [&[T]; 3], out: &mut [T]) {
    let xx = dot(x, x);
    let yy = dot(y, y);
    let xv = dot(x, v);
    let yv = dot(y, v);
    let divisor = square_of_sum(y, -1.0, x) + (1.0 - yy) * (1.0 - xx);
    let along_y = -xv * (1.0 - 2.0 * dot(x, y)) - yv * xx;
    let along_x = yv - xv * yy;
    assign(out, [(along_y, y), (along_x, x)]);
    let stretch = (1.0 - yy) / (1.0 - xx);
    update(out, 2.0 * stretch / divisor, [(stretch, v)]);
}

#[inline(always)]
pub fn riemannian_gradient<T: Scalar>([x, gradient]: [&[T]; 2], out: &mut [T]) {
    let inverse = 0.5 * room(x);
    assign(out, [(inverse * inverse, gradient)]);
}

#[inline(always)]
pub fn riemannian_hessian<T: Scalar>([x, gradient, hessian, v]: [&[T]; 4], out: &mut [T]) {
    let inverse = 0.5 * room(x);
    let terms = [
        (inverse * dot(x, gradient), v),
        (-inverse * dot(x, v), gradient),
        (-inverse * dot(gradient, v), x),
        (inverse * inverse, hessian),
    ];
    assign(out, terms);
}
