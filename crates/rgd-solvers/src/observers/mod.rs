//! Watching a run.

#[cfg(feature = "plot")]
mod plot;
mod text;

#[cfg(feature = "plot")]
pub use plot::ConvergencePlot;
pub use text::{CsvHistory, ProgressTable};

use crate::Record;

/// What an observer sees of one iterate.
#[derive(Debug)]
#[non_exhaustive]
pub struct Iteration<'a, P, D> {
    /// The iterate's number, cost, residual and counts.
    pub record: Record,
    /// The iterate. For Nesterov's method it is the paper's Y_k.
    pub point: &'a P,
    /// The solver's own quantities.
    pub details: D,
}

/// An observer's answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Flow {
    /// Go on.
    Continue,
    /// End the run with [`StopReason::Interrupted`](crate::StopReason::Interrupted).
    Stop,
}

impl Flow {
    /// [`Flow::Stop`] if `condition` holds.
    pub fn stop_if(condition: bool) -> Self {
        if condition {
            Self::Stop
        } else {
            Self::Continue
        }
    }
}

impl From<()> for Flow {
    fn from((): ()) -> Self {
        Self::Continue
    }
}
