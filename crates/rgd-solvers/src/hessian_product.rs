//! Products with the Hessian, whether or not the objective has one.

use manifold_core::{Objective, Result, Retraction, Transport, Vector};

use crate::line_search::retract;
use crate::{Evaluated, Problem};

/// A difference of gradients takes a relative step of ε to this power. That is a little over √ε, since a
/// gradient carries more than one rounding.
const DIFFERENCE_EXPONENT: f64 = 0.45;

impl<M: Retraction + Transport, O: Objective<M>> Problem<'_, M, O> {
    /// The objective's Hessian applied to `v`, or else a difference of its gradients. That takes one
    /// gradient, and has about half the digits.
    ///
    /// ```
    /// # use riemopt::{Evaluated, Problem, Result, prelude::*};
    /// /// The step size that is best for the quadratic model along the gradient.
    /// fn cauchy_size<M: Retraction + Transport, O: Objective<M>>(
    ///     problem: &Problem<M, O>,
    ///     at: &Evaluated<M, O>,
    /// ) -> Result<f64> {
    ///     let with_gradient = |v| problem.manifold().inner(&at.point, &at.gradient, v);
    ///     let product = problem.hessian_product(at, &at.gradient)?;
    ///     Ok(with_gradient(&at.gradient) / with_gradient(&product))
    /// }
    /// ```
    pub fn hessian_product(&self, at: &Evaluated<M, O>, v: &M::Tangent) -> Result<M::Tangent> {
        if let Some(product) = self.hessian(at, v)? {
            return Ok(product);
        }
        let manifold = self.manifold();
        let x = &at.point;
        let norm = manifold.norm(x, v);
        if norm == 0.0 {
            return Ok(v.clone());
        }
        let t = manifold.epsilon().powf(DIFFERENCE_EXPONENT) * self.positive_length(x) / norm;
        let nearby = self.evaluate(retract(manifold, x, t, v)?)?;
        let mut difference = manifold.transport(&nearby.point, x, &nearby.gradient)?;
        nearby.recycle(manifold);
        manifold.combine(1.0, &mut difference, -1.0, &at.gradient);
        difference.scale_by(t.recip());
        // Transport in place removes the normal part that rounding leaves, which 1/t has magnified.
        let product = manifold.transport(x, x, &difference);
        manifold.recycle_tangent(difference);
        product
    }
}
