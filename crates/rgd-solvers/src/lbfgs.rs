//! Limited-memory BFGS.

use std::collections::VecDeque;

use manifold_core::{Error, Manifold, Objective, Result, Retraction, Transport};

use crate::{Evaluated, LineSearch, Problem, Solver, StopReason, StrongWolfe};

/// L-BFGS with cautious updates, after Huang, Absil and Gallivan. Each step
/// transports the stored pairs to the new point.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Lbfgs<L = StrongWolfe> {
    memory: usize,
    line_search: L,
}

impl Default for Lbfgs {
    fn default() -> Self {
        Self { memory: 8, line_search: StrongWolfe::default().curvature(0.9) }
    }
}

impl<L> Lbfgs<L> {
    /// How many pairs of a step and its change in gradient are kept. The default is 8.
    pub fn memory(self, memory: usize) -> Self {
        Self { memory, ..self }
    }

    /// Replaces the default search, [`StrongWolfe`] with a curvature factor of 0.9.
    pub fn line_search<N>(self, line_search: N) -> Lbfgs<N> {
        Lbfgs { memory: self.memory, line_search }
    }
}

#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Pair<V> {
    step: V,
    change: V,
    /// `⟨step, change⟩` where the pair was made.
    bend: f64,
}

/// Minus the inverse Hessian's approximation times the gradient, by the two-loop recursion. The
/// newest pair comes first; with none, this is a unit step downhill.
fn direction<M: Manifold>(
    manifold: &M,
    x: &M::Point,
    gradient: &M::Tangent,
    pairs: &VecDeque<Pair<M::Tangent>>,
) -> M::Tangent {
    let Some(newest) = pairs.front() else { return manifold.scaled(-manifold.norm(x, gradient).recip(), gradient) };
    let mut q = manifold.scaled(-1.0, gradient);
    let reduce = |pair: &Pair<M::Tangent>| {
        let weight = manifold.inner(x, &pair.step, &q) / pair.bend;
        manifold.combine(1.0, &mut q, -weight, &pair.change);
        weight
    };
    let weights: Vec<f64> = pairs.iter().map(reduce).collect();
    manifold.combine(newest.bend / manifold.inner(x, &newest.change, &newest.change), &mut q, 0.0, gradient);
    for (pair, weight) in pairs.iter().zip(weights).rev() {
        let correction = weight - manifold.inner(x, &pair.change, &q) / pair.bend;
        manifold.combine(1.0, &mut q, correction, &pair.step);
    }
    q
}

impl<M: Retraction + Transport, O: Objective<M>, L: LineSearch<M>> Solver<M, O> for Lbfgs<L> {
    type State = VecDeque<Pair<M::Tangent>>;
    type Details = ();

    fn name(&self) -> &'static str {
        "L-BFGS"
    }

    fn start(&self, _: &Problem<M, O>, _: &mut Evaluated<M, O>) -> Result<Self::State> {
        Error::check_positive("the memory", self.memory as f64)?;
        self.line_search.validate().map(|()| VecDeque::new())
    }

    fn step(
        &self,
        problem: &Problem<M, O>,
        pairs: &mut Self::State,
        current: &mut Evaluated<M, O>,
    ) -> Result<Evaluated<M, O>, StopReason> {
        let (manifold, x) = (problem.manifold(), &current.point);
        let search = |pairs: &Self::State| {
            let direction = direction(manifold, x, &current.gradient, pairs);
            match manifold.inner(x, &current.gradient, &direction) {
                slope if slope < 0.0 => {
                    Ok((self.line_search.search(problem, current, &direction, slope, 1.0)?, direction))
                }
                _ => Err(StopReason::LineSearchFailed),
            }
        };
        let (step, direction) = match search(pairs) {
            Err(_) if !pairs.is_empty() => {
                pairs.clear();
                search(pairs)?
            }
            result => result?,
        };

        let next = step.evaluation;
        let carry = |v: &M::Tangent| manifold.transport(x, &next.point, v);
        let moved = manifold.scaled(step.length, &step.direction.map_or_else(|| carry(&direction), Ok)?);
        let mut change = carry(&current.gradient)?;
        manifold.combine(-1.0, &mut change, 1.0, &next.gradient);
        let bend = manifold.inner(&next.point, &moved, &change);
        // Only a pair with clearly positive curvature keeps the approximation positive definite.
        let is_useful =
            bend > manifold.epsilon().sqrt() * manifold.norm(&next.point, &moved) * manifold.norm(&next.point, &change);
        pairs.truncate(self.memory - usize::from(is_useful));
        for stored in pairs.iter_mut().flat_map(|pair| [&mut pair.step, &mut pair.change]) {
            let carried = carry(stored)?;
            manifold.recycle_tangent(std::mem::replace(stored, carried));
        }
        if is_useful {
            pairs.push_front(Pair { step: moved, change, bend });
        }
        Ok(next)
    }

    fn details(&self, _: &Self::State) {}
}
