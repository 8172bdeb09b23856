//! The hyperboloid's formulas, on the entries of points and tangents.

use manifold_linalg::Scalar;

use crate::shared::ratio;
use crate::slices::{assign, dot, length, update};

/// A step of this length takes the retraction only half as far as the geodesic, and Exp multiplies
/// the coordinates by up to 50.
const LONGEST_STEP: f64 = 4.0;

/// v̄, the last n coordinates.
#[inline(always)]
pub fn spatial<T>(v: &[T]) -> &[T] {
    &v[v.len().min(1)..]
}

/// The first coordinate of the point with the same last n.
#[inline(always)]
pub fn height<T: Scalar>(x: &[T]) -> T {
    T::from_real((1.0 + dot(spatial(x), spatial(x))).sqrt())
}

/// Makes `v` the tangent at `x` with the same last n coordinates.
#[inline(always)]
pub fn lift_tangent<T: Scalar>(x: &[T], v: &mut [T]) {
    v[0] = T::from_real(dot(spatial(x), spatial(v)) / x[0].real());
}

/// `sinh²(d/2)` for the distance d, by the law of cosines at the origin. With the radii r and s and
/// the unit directions x̂ and ŷ, that is `sinh²((r − s)/2) + sinh r sinh s ‖x̂ − ŷ‖² / 4`.
fn half_sinh_square<T: Scalar>(x: &[T], y: &[T]) -> f64 {
    let sinh_r = length(spatial(x));
    let sinh_s = length(spatial(y));
    if sinh_r < sinh_s {
        return half_sinh_square(y, x);
    }
    if sinh_s == 0.0 {
        return (sinh_r.asinh() / 2.0).sinh().powi(2);
    }
    // Everything is built from x̄ − ȳ, so that close points keep their digits.
    let pairs = spatial(x).iter().zip(spatial(y));
    let squares: f64 = pairs.clone().map(|(&x, &y)| (x - y).real_dot(x + y)).sum();
    // This is sinh(r − s).
    let radial = squares / (sinh_r * y[0].real() + sinh_s * x[0].real());
    let radial_square = 0.5 * radial * (radial / (1.0 + (1.0 + radial * radial).sqrt()));
    let rise = squares / (sinh_r + sinh_s);
    let across = pairs.map(|(&x, &y)| (x - y + y.scaled(-rise / sinh_s)).real().powi(2));
    let turn = across.sum::<f64>().sqrt() / sinh_r;
    radial_square + sinh_r * sinh_s * turn * turn / 4.0
}

/// `y − x cosh d`, the tangent part of y at x, whose length is `sinh d`.
#[inline(always)]
fn toward<T: Scalar>([x, y]: [&[T]; 2], half_sinh_square: f64, out: &mut [T]) {
    assign(out, [(1.0, y), (-1.0, x), (-2.0 * half_sinh_square, x)]);
    lift_tangent(x, out);
}

#[inline(always)]
pub fn inner<T: Scalar>(arguments: [&[T]; 3]) -> f64 {
    let [x, u, v] = arguments.map(spatial);
    let square = dot(x, x);
    if square < T::EPSILON {
        return dot(u, v);
    }
    let u_share = dot(x, u) / square;
    let v_share = dot(x, v) / square;
    let across = |((x, u), v): ((&T, &T), &T)| {
        (u.real() - u_share * x.real()) * (v.real() - v_share * x.real())
    };
    let along = u_share * v_share * (square / (1.0 + square));
    along + x.iter().zip(u).zip(v).map(across).sum::<f64>()
}

#[inline(always)]
fn norm<T: Scalar>(x: &[T], v: &[T]) -> f64 {
    inner([x, v, v]).abs().sqrt()
}

#[inline(always)]
pub fn trusted_step<T: Scalar>([x, direction]: [&[T]; 2], wanted: f64) -> f64 {
    wanted.min(LONGEST_STEP / norm(x, direction))
}

#[inline(always)]
pub fn exp<T: Scalar>([x, v]: [&[T]; 2], y: &mut [T]) {
    let length = norm(x, v);
    assign(y, [(length.cosh(), x), (ratio(f64::sinh, length), v)]);
    y[0] = height(y);
}

#[inline(always)]
pub fn retract<T: Scalar>([x, v]: [&[T]; 2], y: &mut [T]) {
    assign(y, [((1.0 + inner([x, v, v])).sqrt(), x), (1.0, v)]);
    y[0] = height(y);
}

#[inline(always)]
pub fn log<T: Scalar>([x, y]: [&[T]; 2], out: &mut [T]) {
    let square = half_sinh_square(x, y);
    let distance = 2.0 * square.sqrt().asinh();
    toward([x, y], square, out);
    update(out, ratio(f64::sinh, distance).recip(), []);
}

#[inline(always)]
pub fn distance<T: Scalar>([x, y]: [&[T]; 2]) -> f64 {
    2.0 * half_sinh_square(x, y).sqrt().asinh()
}

#[inline(always)]
pub fn parallel_transport<T: Scalar>([x, y, v]: [&[T]; 3], out: &mut [T]) {
    let square = half_sinh_square(x, y);
    toward([x, y], square, out);
    let share = inner([x, out, v]) / (2.0 + 2.0 * square);
    assign(out, [(1.0, x), (1.0, y)]);
    update(out, share, [(1.0, v)]);
    lift_tangent(y, out);
}

#[inline(always)]
pub fn riemannian_gradient<T: Scalar>([x, gradient]: [&[T]; 2], out: &mut [T]) {
    assign(out, [(1.0, gradient), (dot(x, gradient), x)]);
    lift_tangent(x, out);
}

#[inline(always)]
pub fn riemannian_hessian<T: Scalar>([x, gradient, hessian, v]: [&[T]; 4], out: &mut [T]) {
    let terms = [(1.0, hessian), (dot(x, hessian), x), (dot(x, gradient), v)];
    assign(out, terms);
    lift_tangent(x, out);
}
