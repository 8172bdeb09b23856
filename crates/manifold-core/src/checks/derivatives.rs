//! Gradients and Hessians against Taylor's theorem.

use super::report::{Mistake, Report, within};
use super::slopes::{judge, median, slope};
use crate::{Evaluation, Objective, RandomTangent, Result, Retraction, Rng};

const DIRECTIONS: usize = 5;

/// The cost around one point.
struct Taylor<'a, M: Retraction, O: Objective<M>> {
    manifold: &'a M,
    objective: &'a O,
    at: Evaluation<M, O::Cache>,
    directions: Vec<M::Tangent>,
}

impl<'a, M: Retraction + RandomTangent, O: Objective<M>> Taylor<'a, M, O> {
    fn new(manifold: &'a M, objective: &'a O, point: &M::Point) -> Result<Self> {
        manifold.check_point(point)?;
        let (at, mut rng) = (objective.evaluate(manifold, point.clone())?, Rng::new(0x7a));
        let directions = (0..DIRECTIONS).map(|_| manifold.random_unit_tangent(point, &mut rng)).collect();
        Ok(Self { manifold, objective, at, directions })
    }

    fn inner(&self, u: &M::Tangent, v: &M::Tangent) -> f64 {
        self.manifold.inner(&self.at.point, u, v)
    }

    fn change(&self, t: f64, v: &M::Tangent) -> Result<f64> {
        Ok(self.objective.cost(self.manifold, &self.manifold.retract(&self.at.point, &self.manifold.scaled(t, v))?)?
            - self.at.cost)
    }

    /// Rounding in the cost: from its size, and as seen over steps too short to change it.
    fn noise(&self, v: &M::Tangent) -> f64 {
        let epsilon = self.manifold.epsilon();
        let jitter =
            (0..6).filter_map(|k| self.change(f64::from(k) * epsilon, v).ok()).map(f64::abs).fold(0.0, f64::max);
        jitter.max(epsilon * self.at.cost.abs())
    }

    /// The slopes of the error of the model with these second derivatives, one for each direction.
    fn slopes(&self, curvatures: &[f64]) -> Result<Vec<f64>, Mistake> {
        let along = |(v, curvature): (&M::Tangent, &f64)| {
            let first = self.inner(&self.at.gradient, v);
            slope(self.noise(v), |t| Ok(self.change(t, v)? - t * first - 0.5 * t * t * curvature))
        };
        self.directions.iter().zip(curvatures).map(along).collect()
    }

    /// Names the mistake where `claimed` is one multiple of the derivative measured by differences.
    fn diagnose(&self, what: &str, claimed: &[f64], order: i32) -> String {
        let step = self.manifold.epsilon().powf(1.0 / f64::from(order + 2));
        let measured = |v| {
            let (ahead, behind) = (self.change(step, v).unwrap_or(f64::NAN), self.change(-step, v).unwrap_or(f64::NAN));
            if order == 1 { (ahead - behind) / (2.0 * step) } else { (ahead + behind) / (step * step) }
        };
        let ratios: Vec<f64> = self.directions.iter().zip(claimed).map(|(v, claimed)| claimed / measured(v)).collect();
        let ratio = median(ratios.clone());
        if (ratio - 1.0).abs() > 0.01
            && ratios.iter().filter(|other| (*other - ratio).abs() <= 0.02 * ratio.abs()).count() + 1 >= DIRECTIONS
        {
            format!("the {what} is {ratio:.2} times what it should be")
        } else if order == 1 {
            format!("the {what} does not match the cost")
        } else {
            format!("the {what} does not match the cost, or the retraction is only of first order")
        }
    }
}

/// Checks the gradient at `point`: it must be tangent, and `f(R(tv)) − f − t⟨grad, v⟩` must vanish
/// like t². Pick a point that is not a minimiser, such as a random one.
pub fn gradient<M: Retraction + RandomTangent, O: Objective<M>>(
    manifold: &M,
    objective: &O,
    point: &M::Point,
) -> Report {
    examine(manifold, objective, point, |taylor, report| {
        let tangency = manifold.check_tangent(point, &taylor.at.gradient);
        report.add("the gradient is tangent", tangency.clone().map(|()| String::new()).map_err(Mistake::from));
        if matches!(tangency, Ok(()) | Err(crate::Error::NotTangent(_))) {
            let claimed: Vec<f64> = taylor.directions.iter().map(|v| taylor.inner(&taylor.at.gradient, v)).collect();
            let verdict = taylor
                .slopes(&[0.0; DIRECTIONS])
                .and_then(|slopes| judge(slopes, 2.0, || taylor.diagnose("gradient", &claimed, 1)));
            report.add("the gradient matches the cost", verdict);
        }
        Ok(())
    })
}

/// Checks the objective's Hessian at `point`: it must be self-adjoint, and the error of the quadratic
/// model must vanish like t³. Away from a critical point this needs a retraction of second order.
pub fn hessian<M: Retraction + RandomTangent, O: Objective<M>>(
    manifold: &M,
    objective: &O,
    point: &M::Point,
) -> Report {
    examine(manifold, objective, point, |taylor, report| {
        let apply =
            |v| objective.hessian(manifold, &taylor.at, v)?.ok_or(Mistake("the objective gives no Hessian".into()));
        let products = taylor.directions.iter().map(apply).collect::<Result<Vec<_>, _>>()?;
        products.iter().try_for_each(|product| manifold.check_tangent(point, product))?;
        let ([u, v, ..], [hu, hv, ..]) = (&taylor.directions[..], &products[..]) else { return Ok(()) };
        let size = manifold.norm(point, hu) + manifold.norm(point, hv) + manifold.norm(point, &taylor.at.gradient);
        let asymmetry = within(
            taylor.inner(hu, v) - taylor.inner(u, hv),
            manifold.epsilon().sqrt() * size,
            "⟨Hu, v⟩ differs from ⟨u, Hv⟩",
        );
        report.add("the Hessian is self-adjoint", asymmetry.map(|()| String::new()));
        let claimed: Vec<f64> =
            taylor.directions.iter().zip(&products).map(|(v, product)| taylor.inner(v, product)).collect();
        report.add(
            "the Hessian matches the cost",
            judge(taylor.slopes(&claimed)?, 3.0, || taylor.diagnose("Hessian", &claimed, 2)),
        );
        Ok(())
    })
}

fn examine<M: Retraction + RandomTangent, O: Objective<M>>(
    manifold: &M,
    objective: &O,
    point: &M::Point,
    check: impl FnOnce(&Taylor<M, O>, &mut Report) -> Result<(), Mistake>,
) -> Report {
    let mut report = Report::default();
    if let Err(mistake) =
        Taylor::new(manifold, objective, point).map_err(Mistake::from).and_then(|taylor| check(&taylor, &mut report))
    {
        report.add("the objective can be evaluated", Err(mistake));
    }
    report
}
