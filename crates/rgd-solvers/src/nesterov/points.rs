//! The points of an iteration that need not be evaluated.

use manifold_core::{Manifold, Objective, Result, Waypoint};

use crate::Evaluated;

/// A point, evaluated only if the step that reached it had to.
pub enum Reached<M: Manifold, O: Objective<M>> {
    Evaluated(Evaluated<M, O>),
    Pending(Waypoint<M, O::Cache>),
}

impl<M: Manifold, O: Objective<M>> Reached<M, O> {
    pub(super) fn point(&self) -> &M::Point {
        match self {
            Self::Evaluated(evaluation) => &evaluation.point,
            Self::Pending(waypoint) => &waypoint.point,
        }
    }

    pub(super) fn recycle(self, manifold: &M) {
        match self {
            Self::Evaluated(evaluation) => evaluation.recycle(manifold),
            Self::Pending(waypoint) => manifold.recycle_point(waypoint.point),
        }
    }
}

/// V_k, or why it is out of reach.
pub(super) type Target<M, O> = Result<Waypoint<M, <O as Objective<M>>::Cache>>;
