//! The factors whose points are vectors, of any length.

use manifold_linalg::Scalar;
use ndarray::{Dimension, Ix1};

use crate::factor::Factor;
use crate::hyperbolic::formulas as hyperboloid;
use crate::poincare_ball::formulas as ball;
use crate::shared::{may_vanish, ratio};
use crate::slices::{assign, dot, length, square_of_sum, update};
use crate::{Euclidean, Hyperbolic, PoincareBall, Sphere};

/// Below this length of `x + y`, points of a sphere are left to its own test for the cut locus.
const NEARLY_OPPOSITE: f64 = 0.01;

impl<T: Scalar, D: Dimension> Factor for Euclidean<T, D> {
    type Entry = T;
    type Shape = D;

    const IS_FLAT: bool = true;

    fn shape(&self) -> &[usize] {
        self.shape.slice()
    }

    #[inline(always)]
    fn quick_retract(&self, [x, v]: [&[T]; 2], out: &mut [T]) -> Option<()> {
        assign(out, [(1.0, x), (1.0, v)]);
        Some(())
    }

    #[inline(always)]
    fn quick_transport(&self, [_, y, v]: [&[T]; 3], out: &mut [T]) -> Option<()> {
        self.quick_gradient([y, v], out)
    }

    #[inline(always)]
    fn quick_gradient(&self, [_, gradient]: [&[T]; 2], out: &mut [T]) -> Option<()> {
        out.copy_from_slice(gradient);
        Some(())
    }

    #[inline(always)]
    fn quick_hessian(&self, [x, _, hessian, _]: [&[T]; 4], out: &mut [T]) -> Option<()> {
        self.quick_gradient([x, hessian], out)
    }

    fn quick_exp(&self, arguments: [&[T]; 2], out: &mut [T]) -> Option<()> {
        self.quick_retract(arguments, out)
    }

    fn quick_log(&self, [x, y]: [&[T]; 2], out: &mut [T]) -> Option<()> {
        assign(out, [(1.0, y), (-1.0, x)]);
        Some(())
    }

    fn quick_distance(&self, [x, y]: [&[T]; 2]) -> Option<f64> {
        Some(square_of_sum(x, -1.0, y).sqrt())
    }

    fn quick_parallel_transport(&self, arguments: [&[T]; 3], out: &mut [T]) -> Option<()> {
        self.quick_transport(arguments, out)
    }
}

#[inline(always)]
fn normalize<T: Scalar>(x: &mut [T]) -> Option<()> {
    let factor = length(x).recip();
    update(x, factor, []);
    factor.is_normal().then_some(())
}

/// `v ← v − x Re(xᴴv)`.
#[inline(always)]
fn project<T: Scalar>(x: &[T], v: &mut [T]) {
    update(v, 1.0, [(-dot(x, v), x)]);
}

impl<T: Scalar> Factor for Sphere<T> {
    type Entry = T;
    type Shape = Ix1;

    fn shape(&self) -> &[usize] {
        std::slice::from_ref(&self.n)
    }

    #[inline(always)]
    fn quick_retract(&self, [x, v]: [&[T]; 2], out: &mut [T]) -> Option<()> {
        let factor = square_of_sum(x, 1.0, v).sqrt().recip();
        for (entry, (x, v)) in out.iter_mut().zip(x.iter().zip(v)) {
            *entry = (*x + *v).scaled(factor);
        }
        factor.is_normal().then_some(())
    }

    #[inline(always)]
    fn quick_transport(&self, [_, y, v]: [&[T]; 3], out: &mut [T]) -> Option<()> {
        self.quick_gradient([y, v], out)
    }

    #[inline(always)]
    fn quick_gradient(&self, [x, v]: [&[T]; 2], out: &mut [T]) -> Option<()> {
        assign(out, [(1.0, v), (-dot(x, v), x)]);
        Some(())
    }

    #[inline(always)]
    fn quick_hessian(&self, [x, gradient, hessian, v]: [&[T]; 4], out: &mut [T]) -> Option<()> {
        assign(out, [(1.0, hessian), (-dot(x, gradient), v)]);
        project(x, out);
        Some(())
    }

    fn quick_exp(&self, [x, v]: [&[T]; 2], out: &mut [T]) -> Option<()> {
        let angle = length(v);
        assign(out, [(angle.cos(), x), (ratio(f64::sin, angle), v)]);
        normalize(out)
    }

    fn quick_log(&self, [x, y]: [&[T]; 2], out: &mut [T]) -> Option<()> {
        let angle = self.quick_distance([x, y])?;
        assign(out, [(1.0, y), (-dot(x, y).signum(), x)]);
        project(x, out);
        let sine = length(out);
        update(out, if sine == 0.0 { 1.0 } else { angle / sine }, []);
        Some(())
    }

    fn quick_distance(&self, [x, y]: [&[T]; 2]) -> Option<f64> {
        let chord = square_of_sum(x, -1.0, y).sqrt();
        let opposite_chord = square_of_sum(x, 1.0, y).sqrt();
        (NEARLY_OPPOSITE..f64::INFINITY)
            .contains(&opposite_chord)
            .then(|| 2.0 * chord.atan2(opposite_chord))
    }

    fn quick_parallel_transport(&self, [x, y, v]: [&[T]; 3], out: &mut [T]) -> Option<()> {
        assign(out, [(1.0, x), (1.0, y)]);
        let square = dot(out, out);
        update(out, -2.0 * dot(out, v) / square, [(1.0, v)]);
        project(y, out);
        (square.sqrt() >= NEARLY_OPPOSITE).then_some(())
    }
}

#[inline(always)]
fn is_inside<T: Scalar>(x: &[T]) -> bool {
    ball::room(x) > 0.0
}

impl<T: Scalar> Factor for PoincareBall<T> {
    type Entry = T;
    type Shape = Ix1;

    const HAS_OWN_METRIC: bool = true;

    fn shape(&self) -> &[usize] {
        &self.shape
    }

    #[inline(always)]
    fn quick_inner(&self, arguments: [&[T]; 3]) -> Option<f64> {
        Some(ball::inner(arguments))
    }

    #[inline(always)]
    fn quick_retract(&self, arguments @ [x, _]: [&[T]; 2], out: &mut [T]) -> Option<()> {
        (is_inside(x) && ball::exp(arguments, out)).then_some(())
    }

    #[inline(always)]
    fn quick_transport(&self, arguments @ [x, y, _]: [&[T]; 3], out: &mut [T]) -> Option<()> {
        let are_inside = is_inside(x) & is_inside(y);
        ball::parallel_transport(arguments, out);
        are_inside.then_some(())
    }

    #[inline(always)]
    fn quick_gradient(&self, arguments @ [x, _]: [&[T]; 2], out: &mut [T]) -> Option<()> {
        is_inside(x).then(|| ball::riemannian_gradient(arguments, out))
    }

    #[inline(always)]
    fn quick_hessian(&self, arguments @ [x, ..]: [&[T]; 4], out: &mut [T]) -> Option<()> {
        is_inside(x).then(|| ball::riemannian_hessian(arguments, out))
    }

    fn quick_exp(&self, arguments: [&[T]; 2], out: &mut [T]) -> Option<()> {
        self.quick_retract(arguments, out)
    }

    fn quick_log(&self, arguments @ [x, y]: [&[T]; 2], out: &mut [T]) -> Option<()> {
        (is_inside(x) && is_inside(y)).then(|| ball::log(arguments, out))
    }

    fn quick_distance(&self, arguments @ [x, y]: [&[T]; 2]) -> Option<f64> {
        (is_inside(x) && is_inside(y)).then(|| ball::distance(arguments))
    }

    fn quick_parallel_transport(&self, arguments: [&[T]; 3], out: &mut [T]) -> Option<()> {
        self.quick_transport(arguments, out)
    }

    #[inline(always)]
    fn quick_trusted_step(&self, arguments: [&[T]; 2], wanted: f64) -> Option<f64> {
        Some(ball::trusted_step(arguments, wanted))
    }

    fn is_interior(&self, x: &[T]) -> bool {
        !may_vanish(1.0 - length(x), 1.0)
    }
}

impl<T: Scalar> Factor for Hyperbolic<T> {
    type Entry = T;
    type Shape = Ix1;

    const HAS_OWN_METRIC: bool = true;

    fn shape(&self) -> &[usize] {
        &self.shape
    }

    #[inline(always)]
    fn quick_inner(&self, arguments: [&[T]; 3]) -> Option<f64> {
        Some(hyperboloid::inner(arguments))
    }

    #[inline(always)]
    fn quick_retract(&self, arguments: [&[T]; 2], out: &mut [T]) -> Option<()> {
        hyperboloid::retract(arguments, out);
        Some(())
    }

    #[inline(always)]
    fn quick_transport(&self, arguments: [&[T]; 3], out: &mut [T]) -> Option<()> {
        hyperboloid::parallel_transport(arguments, out);
        Some(())
    }

    #[inline(always)]
    fn quick_gradient(&self, arguments: [&[T]; 2], out: &mut [T]) -> Option<()> {
        hyperboloid::riemannian_gradient(arguments, out);
        Some(())
    }

    #[inline(always)]
    fn quick_hessian(&self, arguments: [&[T]; 4], out: &mut [T]) -> Option<()> {
        hyperboloid::riemannian_hessian(arguments, out);
        Some(())
    }

    fn quick_exp(&self, arguments: [&[T]; 2], out: &mut [T]) -> Option<()> {
        hyperboloid::exp(arguments, out);
        Some(())
    }

    fn quick_log(&self, arguments: [&[T]; 2], out: &mut [T]) -> Option<()> {
        hyperboloid::log(arguments, out);
        Some(())
    }

    fn quick_distance(&self, arguments: [&[T]; 2]) -> Option<f64> {
        Some(hyperboloid::distance(arguments))
    }

    fn quick_parallel_transport(&self, arguments: [&[T]; 3], out: &mut [T]) -> Option<()> {
        self.quick_transport(arguments, out)
    }

    #[inline(always)]
    fn quick_trusted_step(&self, arguments: [&[T]; 2], wanted: f64) -> Option<f64> {
        Some(hyperboloid::trusted_step(arguments, wanted))
    }
}
