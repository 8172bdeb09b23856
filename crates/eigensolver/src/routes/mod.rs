//! The one loop that follows a plan, and the routes from the user's problem to a standard form.

mod census;
mod certificate;
mod counts;
mod inverse;
mod preconditioned;
mod products;
pub(crate) mod run;
mod slices;

use manifold_core::{Error, Result};
use manifold_linalg::kernel::PanelMatrix;
use manifold_linalg::{Operator, Scalar};
use ndarray::Array2;
use rgd_solvers::StopReason;

use crate::methods::levels::Depth;
use crate::monitor::Monitor;
use crate::plan::{Procedure, Step};
use crate::request::Target;
use crate::verification::answer::Setback;
use crate::verification::verified::{Shortfall, Verified};
use crate::{Attempt, Eigenpairs, Transformation};
use run::{Attempted, Run};

type Solve<'g, T> = dyn Fn(&mut Monitor) -> Result<Eigenpairs<T>> + 'g;

/// What attempts may draw on.
#[derive(Default)]
pub(crate) struct Given<'g, T: Scalar> {
    pub start: Option<Array2<T>>,
    /// The sparse matrix for the Chebyshev filter, if it was made ahead of time.
    pub reordered: Option<PanelMatrix<T>>,
    pub preconditioner: Option<&'g dyn Operator<Scalar = T>>,
    pub coordinates: Option<&'g Array2<f64>>,
    /// Writes the operator out, and solves for that matrix.
    pub on_entries: Option<&'g Solve<'g, T>>,
}

pub(crate) fn follow<T: Scalar>(
    mut run: Run<T>,
    plan: Vec<Step>,
    given: Given<T>,
) -> Result<Eigenpairs<T>> {
    let start = given.start.clone();
    match best_of(&mut run, plan, given) {
        Err(Setback::Error(Error::Interrupted)) => run.unimproved(start),
        best => Ok(best?),
    }
}

/// Takes each step that remedies what the best answer or the latest lacks, and keeps the best.
fn best_of<T: Scalar>(
    run: &mut Run<T>,
    plan: Vec<Step>,
    mut given: Given<T>,
) -> Result<Eigenpairs<T>, Setback> {
    let aim = run.request.tolerance.aim();
    let mut best: Option<Verified<T>> = None;
    let mut lacks = Vec::new();
    for step in plan {
        let mut remedied = lacks.clone();
        remedied.retain(|lack| step.remedies.contains(lack));
        if remedied.is_empty() && !step.remedies.is_empty() {
            continue;
        }
        if let Some(stop) = run.monitor.user_stop().filter(|_| !remedied.is_empty()) {
            let unfinished = best.iter_mut().filter(|best| !best.pairs.converged());
            unfinished.for_each(|best| best.pairs.stop_reason = stop.clone());
            break;
        }
        if let Some(best) = &best {
            // Vectors that are only short of time or digits are a good start.
            let is_good = !remedied.contains(&Shortfall::Unresolved);
            given.start = is_good.then(|| best.pairs.vectors.clone());
        }
        match (recorded(run, step, &remedied, &mut given), &mut best) {
            (Ok(None), _) => {}
            (Ok(Some(answer)), Some(best)) if !answer.is_better_than(best) => {
                lacks.extend(answer.shortfalls(aim))
            }
            // A matrix that is not semidefinite can make the trial fail, and the inverse serves that too.
            (Ok(Some(answer)), _)
                if step.procedure == Procedure::MultigridTrial && !answer.pairs.converged() =>
            {
                best = Some(answer);
                lacks = vec![Shortfall::Slow];
            }
            (Ok(Some(answer)), _) => lacks = best.insert(answer).shortfalls(aim),
            (Err(Setback::TooFewValues(_)), None)
                if step.procedure == Procedure::MultigridTrial =>
            {
                lacks.push(Shortfall::Slow)
            }
            (Err(Setback::TooFewValues(_)), _) => lacks.push(Shortfall::TooFewValues),
            (Err(Setback::Error(Error::Interrupted)), Some(best)) => {
                best.pairs.stop_reason = run.monitor.interruption()
            }
            (Err(Setback::Error(error @ Error::User(_))), Some(best)) => {
                best.pairs.stop_reason = StopReason::Failed(error);
                break;
            }
            (Err(Setback::Error(error)), None)
                if step.procedure == Procedure::MultigridTrial && error != Error::Interrupted =>
            {
                lacks.push(Shortfall::Slow)
            }
            (Err(setback), None) if remedied == [Shortfall::Slow] => return Err(setback),
            (Err(setback), None) if step.remedies.is_empty() => return Err(setback),
            (Err(Setback::Error(error)), Some(best)) if remedied == [Shortfall::Slow] => {
                best.pairs.stop_reason = StopReason::Failed(error)
            }
            // The list of attempts keeps the error of a remedy.
            (Err(_), _) => {}
        }
    }
    best.map(|best| best.pairs)
        .ok_or(Setback::TooFewValues(run.request.count))
}

/// Takes a step, and adds it to the list of attempts.
fn recorded<T: Scalar>(
    run: &mut Run<T>,
    step: Step,
    remedied: &[Shortfall],
    given: &mut Given<T>,
) -> Attempted<T> {
    let products = run.problem.matrix.column_products();
    let seconds = run.monitor.agreed_seconds();
    let depth = if remedied == [Shortfall::Dominated] {
        Depth::Dominant
    } else {
        Depth::Full
    };
    let mut ending = match (step.transformation, step.procedure) {
        (_, Procedure::WriteOut) => match given.on_entries.map(|solve| solve(run.monitor)) {
            Some(Err(error)) => Err(error.into()),
            // Its own plan has listed its attempts.
            pairs => return Ok(pairs.transpose()?.map(Verified::from)),
        },
        (_, Procedure::Preconditioned | Procedure::MultigridTrial) => run
            .by_preconditioner(
                step,
                given.start.take(),
                given.preconditioner,
                given.coordinates,
            )
            .map(Some),
        (_, Procedure::Levels) if depth == Depth::Dominant && !run.has_dominant_values()? => {
            return Ok(None);
        }
        (_, Procedure::Levels) => run.by_levels(step, depth),
        (Transformation::None | Transformation::MassFactor, _) => {
            run.by_products(step, given.start.take(), given.reordered.take())
        }
        (Transformation::Inverse, _) => {
            given.reordered = None;
            run.by_certified_inverse(step.algorithm, given.start.take())
                .map(Some)
        }
        (Transformation::Slices, _) => match run.request.target {
            Target::Interval(low, high) => run.in_interval(low, high),
            _ => run.by_slices(),
        },
    };
    if let Ok(Some(answer)) = &mut ending
        && run.request.certify
    {
        run.certify_on_demand(answer);
    }
    let (method, stop_reason) = match &ending {
        Ok(Some(answer)) => (answer.pairs.method, answer.pairs.stop_reason.clone()),
        Ok(None) => (step.algorithm.method(), StopReason::Stalled),
        Err(setback) => (
            step.algorithm.method(),
            StopReason::Failed(setback.clone().into()),
        ),
    };
    run.monitor.attempts.push(Attempt {
        method,
        transformation: step.transformation,
        by_levels: step.procedure == Procedure::Levels,
        stop_reason,
        column_products: run.problem.matrix.column_products() - products,
        seconds: run.monitor.agreed_seconds() - seconds,
    });
    ending
}
