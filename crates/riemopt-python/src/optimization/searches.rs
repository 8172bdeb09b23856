//! A line search that is chosen at run time.

use pyo3::prelude::*;
use riemopt::{
    Armijo, Evaluated, ExactSearch, FixedStep, LineSearch, Objective, Problem, Step, StopReason,
    StrongWolfe,
};

use crate::geometry::Dynamic;
use crate::options::Options;
use crate::values::Value;

#[derive(Clone, Copy)]
pub enum Search {
    Armijo(Armijo),
    Wolfe(StrongWolfe),
    Exact,
    Fixed(FixedStep),
}

impl Search {
    /// The search that the options name, or else the solver's `usual` one, with its own options.
    pub fn read(options: &mut Options, usual: Self) -> PyResult<Self> {
        let wolfe = if let Self::Wolfe(_) = usual {
            usual
        } else {
            Self::Wolfe(StrongWolfe::default())
        };
        let choices = [
            ("armijo", Self::Armijo(Armijo::default())),
            ("wolfe", wolfe),
            ("exact", Self::Exact),
            ("fixed", Self::Fixed(FixedStep::new(1.0))),
        ];
        Ok(
            match options.choose("line_search", &choices)?.unwrap_or(usual) {
                Self::Armijo(search) => {
                    let search = options.set(search, "contraction", Armijo::contraction)?;
                    Self::Armijo(options.set(
                        search,
                        "sufficient_decrease",
                        Armijo::sufficient_decrease,
                    )?)
                }
                Self::Wolfe(search) => {
                    Self::Wolfe(options.set(search, "curvature", StrongWolfe::curvature)?)
                }
                Self::Exact => Self::Exact,
                Self::Fixed(_) => Self::Fixed(FixedStep::new(options.require("step_size")?)),
            },
        )
    }

    pub fn needs_transport(self) -> bool {
        matches!(self, Self::Wolfe(_) | Self::Exact)
    }
}

/// Evaluates `$call` on the search inside.
macro_rules! on_search {
    ($self:expr, $search:ident => $call:expr) => {
        match $self {
            Search::Armijo($search) => $call,
            Search::Wolfe($search) => $call,
            Search::Fixed($search) => $call,
            Search::Exact => {
                let $search = &ExactSearch;
                $call
            }
        }
    };
}

impl LineSearch<Dynamic> for Search {
    fn validate(&self) -> riemopt::Result<()> {
        on_search!(self, search => LineSearch::<Dynamic>::validate(search))
    }

    fn search<O: Objective<Dynamic>>(
        &self,
        problem: &Problem<Dynamic, O>,
        from: &Evaluated<Dynamic, O>,
        direction: &Value,
        slope: f64,
        guess: f64,
    ) -> Result<Step<Dynamic, O::Cache>, StopReason> {
        on_search!(self, search => search.search(problem, from, direction, slope, guess))
    }
}
