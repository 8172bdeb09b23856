//! The paper's three Riemannian methods, on the block Rayleigh quotient.

use manifold_core::{Manifold, Result};
use manifold_grassmann::Grassmann;
use manifold_linalg::{Scalar, memory, orthonormalize};
use ndarray::Array2;
use problems::BlockRayleigh;
use rgd_solvers::{ConjugateGradient, ExactSearch, Flow, Nesterov, Solver, SteepestDescent, StopReason, minimize};

use crate::found::Found;
use crate::monitor::Monitor;
use crate::task::Task;
use crate::{Eigs, Method};

/// The most n x p blocks that any of the methods holds, which the one-product form does.
const BLOCKS: usize = 14;

pub(crate) fn solve<T: Scalar>(
    options: &Eigs<T>,
    method: Method,
    task: &mut Task<T>,
    start: Option<Array2<T>>,
    monitor: &mut Monitor,
) -> Result<Found<T>> {
    memory::ensure_blocks::<T>("the solver's blocks", BLOCKS, task.dimension(), task.count)?;
    let manifold = Grassmann::new(task.dimension(), task.count)?;
    let start = match start {
        None => manifold.random_point(&mut task.rng),
        given => {
            let mut start = task.block(given, task.count);
            orthonormalize(&mut start)?;
            start
        }
    };
    let run = Run { task, manifold, start, monitor };
    match method {
        Method::ConjugateGradient => run.with(ConjugateGradient::default()),
        Method::SteepestDescent => run.with(SteepestDescent::default().line_search(ExactSearch)),
        _ => {
            let scale = run.task.operator.factor().abs();
            let solver = options
                .gap
                .map_or_else(Nesterov::default, |(gap, spread)| Nesterov::default().gap(gap * scale, spread * scale));
            run.with(options.one_product.map_or(solver, |one_product| solver.one_product(one_product)))
        }
    }
}

struct Run<'a, 'b, 'c, T: Scalar> {
    task: &'a Task<'a, T>,
    manifold: Grassmann<T>,
    start: Array2<T>,
    monitor: &'b mut Monitor<'c>,
}

impl<'a, T: Scalar> Run<'a, '_, '_, T> {
    fn with(self, solver: impl Solver<Grassmann<T>, BlockRayleigh<'a, T>>) -> Result<Found<T>> {
        let Self { task, manifold, start, monitor } = self;
        let objective = BlockRayleigh::from(task.operator.clone()).with_spectrum(task.bounds);
        let mut stop = None;
        let outcome = minimize(&manifold, &objective, solver)
            .start(start)
            .tolerance(task.tolerance())
            .max_iterations(usize::MAX)
            .observe(|at| {
                stop = monitor.report(at.record, task.operator.column_products());
                Flow::stop_if(stop.is_some())
            })
            .run()?;
        drop(manifold);
        let pairs = objective.ritz_pairs(&outcome.point)?;
        // The run's residual bounds all the pairs together, so each may pass though it did not.
        let stop = match outcome.stop_reason {
            _ if pairs.residual_norms.iter().all(|residual| *residual <= task.threshold()) => StopReason::Converged,
            StopReason::Interrupted => stop.unwrap_or(StopReason::Interrupted),
            StopReason::LineSearchFailed => StopReason::Stalled,
            other => other,
        };
        Ok(Found { values: pairs.values, vectors: pairs.vectors, next: None, stop })
    }
}
