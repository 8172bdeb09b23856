//! Limited-memory BFGS.

use std::collections::VecDeque;

use manifold_core::{Error, Manifold, Objective, Result, Retraction, Transport};

use crate::gradient_scale::gradient_scale_by;
use crate::scale::{first_guess, first_length};
use crate::{Evaluated, LineSearch, Problem, Solver, StopReason, StrongWolfe};

/// Where the cost was nearly straight, the model puts its minimum absurdly far away. So a first trial
/// is at most this many times as long as the last step, unless it is a step of unit length.
const GUESS_GROWTH: f64 = 4.0;

/// Limited-memory BFGS. Each step transports the stored pairs to the new point.
///
/// A step s and its change in gradient y are kept only if `⟨s, y⟩ > √ε ‖s‖ ‖y‖`. The first
/// approximation to the inverse Hessian is a multiple of the objective's preconditioner, or of I.
///
/// ```
/// # use riemopt::{KarcherMean, prelude::*};
/// let sphere = Sphere::<f64>::new(3)?;
/// let mean = KarcherMean::new(&sphere, vec![array![1.0, 0.0, 0.0], array![0.0, 1.0, 0.0]])?;
/// let start = array![0.0, 0.6, 0.8];
/// let solver = Lbfgs::default().memory(20);
/// let outcome = minimize(&sphere, &mean, solver).start(start).run()?;
/// assert!((outcome.point[0] - 0.5_f64.sqrt()).abs() < 1e-6);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// Those of [a run](crate::Minimize), which also refuses an option that is out of range.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Lbfgs<L = StrongWolfe> {
    memory: usize,
    line_search: L,
}

impl Default for Lbfgs {
    fn default() -> Self {
        Self {
            memory: 8,
            line_search: StrongWolfe::loose(),
        }
    }
}

impl<L> Lbfgs<L> {
    /// How many pairs of a step and its change in gradient are kept. The default is 8.
    pub fn memory(self, memory: usize) -> Self {
        Self { memory, ..self }
    }

    /// Replaces the default search, [`StrongWolfe`] with a curvature factor of 0.9.
    pub fn line_search<N>(self, line_search: N) -> Lbfgs<N> {
        Lbfgs {
            memory: self.memory,
            line_search,
        }
    }
}

#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Pair<V> {
    step: V,
    change: V,
    /// `⟨step, change⟩` where the pair was made.
    #[cfg_attr(feature = "serde", serde(rename = "bend"))]
    curvature: f64,
}

/// Minus the inverse Hessian's approximation times the gradient, by the two-loop recursion. The
/// newest pair comes first; with none, this is a unit step downhill.
fn direction<M: Manifold, O: Objective<M>>(
    problem: &Problem<M, O>,
    at: &Evaluated<M, O>,
    pairs: &VecDeque<Pair<M::Tangent>>,
) -> Result<M::Tangent> {
    let manifold = problem.manifold();
    let inner = |u: &M::Tangent, v: &M::Tangent| manifold.inner(&at.point, u, v);
    let Some(newest) = pairs.front() else {
        let (downhill, _) = problem.descent(at)?;
        return Ok(manifold.scaled(first_guess(manifold, &at.point, &downhill), &downhill));
    };

    let mut direction = manifold.scaled(-1.0, &at.gradient);
    let mut weights = Vec::with_capacity(pairs.len());
    for pair in pairs {
        let weight = inner(&pair.step, &direction) / pair.curvature;
        manifold.combine(1.0, &mut direction, -weight, &pair.change);
        weights.push(weight);
    }

    // The first approximation is `⟨s, y⟩ / ⟨y, Py⟩` times P, for the newest pair.
    let mut square = inner(&newest.change, &newest.change);
    if let Some(preconditioned) = problem.precondition(at, &direction)? {
        manifold.recycle_tangent(std::mem::replace(&mut direction, preconditioned));
        if let Some(image) = problem.precondition(at, &newest.change)? {
            square = inner(&newest.change, &image);
            manifold.recycle_tangent(image);
        }
    }
    manifold.combine(newest.curvature / square, &mut direction, 0.0, &at.gradient);

    for (pair, weight) in pairs.iter().zip(weights).rev() {
        let correction = weight - inner(&pair.change, &direction) / pair.curvature;
        manifold.combine(1.0, &mut direction, correction, &pair.step);
    }
    Ok(direction)
}

/// Drops all but the `kept` newest pairs.
fn forget<M: Manifold>(manifold: &M, pairs: &mut VecDeque<Pair<M::Tangent>>, kept: usize) {
    for pair in pairs.drain(kept.min(pairs.len())..) {
        manifold.recycle_tangent(pair.step);
        manifold.recycle_tangent(pair.change);
    }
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
        let manifold = problem.manifold();
        let x = &current.point;
        let search = |pairs: &Self::State| {
            let direction = direction(problem, current, pairs)?;
            let slope = manifold.inner(x, &current.gradient, &direction);
            if slope >= 0.0 || slope.is_nan() {
                return Err(StopReason::LineSearchFailed);
            }
            let guess = pairs.front().map_or(1.0, |newest| {
                let length = manifold.norm(x, &direction);
                let unit = first_length(manifold, x);
                if length <= unit {
                    return 1.0;
                }
                let longest = unit.max(GUESS_GROWTH * manifold.norm(x, &newest.step));
                (longest / length).min(1.0)
            });
            let step = self
                .line_search
                .search_from_model(problem, current, &direction, slope, guess)?;
            Ok((step, direction))
        };
        let (step, direction) = match search(pairs) {
            Err(reason) if reason.allows_another_try() && !pairs.is_empty() => {
                forget(manifold, pairs, 0);
                search(pairs)?
            }
            result => result?,
        };

        let next = step.evaluation;
        let carry = |v: &M::Tangent| manifold.transport(x, &next.point, v);
        let velocity = step.direction.map_or_else(|| carry(&direction), Ok)?;
        let moved = manifold.scaled(step.length, &velocity);
        manifold.recycle_tangent(velocity);
        manifold.recycle_tangent(direction);
        let mut change = carry(&current.gradient)?;
        manifold.combine(-1.0, &mut change, 1.0, &next.gradient);
        let curvature = manifold.inner(&next.point, &moved, &change);
        // Only a pair with clearly positive curvature keeps the approximation positive definite.
        let is_useful = curvature
            > manifold.epsilon().sqrt()
                * manifold.norm(&next.point, &moved)
                * manifold.norm(&next.point, &change);
        if curvature <= 0.0 {
            // The cost now curves downward, so what the pairs have learnt no longer holds.
            forget(manifold, pairs, 0);
        }
        forget(manifold, pairs, self.memory - usize::from(is_useful));
        for stored in pairs
            .iter_mut()
            .flat_map(|pair| [&mut pair.step, &mut pair.change])
        {
            let carried = carry(stored)?;
            manifold.recycle_tangent(std::mem::replace(stored, carried));
        }
        if is_useful {
            pairs.push_front(Pair {
                step: moved,
                change,
                curvature,
            });
        } else {
            manifold.recycle_tangent(moved);
            manifold.recycle_tangent(change);
        }
        Ok(next)
    }

    gradient_scale_by!(M::retract);

    fn details(&self, _: &Self::State) {}
}
