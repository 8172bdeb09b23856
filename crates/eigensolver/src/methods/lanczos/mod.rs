//! The Lanczos method, in rounds.
//!
//! Each *round* grows a Krylov space from a random start, outside the pairs that earlier rounds have
//! *locked*, until it has pairs to lock. There are two reasons for a further round. A Krylov space
//! holds no more copies of an eigenvalue than its start has columns. And under a relative tolerance,
//! the rounding errors of values that dominate the rest would drown the rest.
//!
//! Single vectors need the fewest products, so they go first where a product's cost grows with its
//! columns. They see each eigenvalue once, so a *probe* then looks for further copies. Blocks take
//! over where there are many, or where the basis runs out of room. Where the result is to be certified,
//! the count comes first, and a probe is needed only if that shows a miss.

mod basis;
mod block_basis;
mod locked;
mod orthogonality;
mod probe;
mod progress;
mod round;
mod vector_basis;

use manifold_core::{Error, Result};
use manifold_linalg::krylov::LanczosOperator;
use manifold_linalg::{Operator, Scalar, block};
use ndarray::Array2;
use rgd_solvers::StopReason;

use crate::monitor::Monitor;
use crate::request::Copies;
use crate::standard_form::{Approximation, StandardForm, WIDEST_RANGE, is_costly};
use basis::Basis;
use block_basis::BlockBasis;
pub(crate) use block_basis::has_room;
use locked::Locked;
use probe::Verdict;
use round::Ending;
use vector_basis::VectorBasis;

/// For more pairs of a sparse matrix, reorthogonalising makes Lanczos slower than the filter, even on
/// a steep spectrum.
pub(crate) const FEW_PAIRS: usize = 20;
/// The most pairs that single vectors are tried for. More would seldom fit in one basis.
const MOST_PAIRS_BY_VECTORS: usize = 40;
/// Rounds on single vectors that follow a probe. One serves double eigenvalues, which symmetry
/// makes common.
const ROUNDS_FOR_COPIES: usize = 1;
/// The weight of random entries in a given start, large enough to reveal whatever that lacks.
const RANDOM_SHARE: f64 = 1e-3;

/// How far single vectors came.
pub(super) enum Progression<T> {
    Finished(Approximation<T>),
    /// Another method should go on, perhaps from these vectors.
    GaveWay(Option<Array2<T>>),
}

pub(super) fn solve<T: Scalar>(
    form: &mut StandardForm<T>,
    mut start: Option<Array2<T>>,
    monitor: &mut Monitor,
) -> Result<Approximation<T>> {
    // A costly matrix or factor is read from memory, once for a whole block.
    let cost = form.operator.cost_per_entry();
    let suits_vectors = form.count <= MOST_PAIRS_BY_VECTORS && (cost.is_none() || !is_costly(cost));
    let mut locked = Locked::new(form, WIDEST_RANGE);
    if suits_vectors {
        match by_vectors(&mut locked, form, start, false, monitor)? {
            Progression::Finished(found) => return Ok(found),
            Progression::GaveWay(vectors) => start = vectors,
        }
    }
    by_blocks(locked, form, start, monitor)
}

/// Single vectors, for as long as they promise to be faster than the Chebyshev filter.
pub(super) fn attempt<T: Scalar>(
    form: &mut StandardForm<T>,
    start: Option<Array2<T>>,
    monitor: &mut Monitor,
) -> Result<Progression<T>> {
    // ARPACK's start is seldom a good guess, and is taken for a random one.
    let is_warm = start.is_some() && form.copies == Copies::All;
    if is_warm && trial_run_gives_way(form)? {
        return Ok(Progression::GaveWay(start));
    }
    let mut locked = Locked::new(form, WIDEST_RANGE);
    let attempt = by_vectors(&mut locked, form, start, !is_warm, monitor)?;
    locked.keep(form.count);
    Ok(match attempt {
        Progression::GaveWay(_) if !locked.values.is_empty() => {
            Progression::GaveWay(Some(locked.vectors))
        }
        attempt => attempt,
    })
}

/// Only a random start tells how crowded the spectrum's end is, so a given one needs a trial run.
fn trial_run_gives_way<T: Scalar>(form: &mut StandardForm<T>) -> Result<bool> {
    let operator = LanczosOperator::new(&form.operator);
    let start = form.block(None, 1);
    let nothing = form.no_vectors();
    let mut basis = match VectorBasis::new(&operator, &nothing, &start, form) {
        Err(Error::OutOfMemory { .. }) => return Ok(true),
        basis => basis?,
    };
    basis.may_give_way = true;
    while basis.size() < vector_basis::FORECASTS[0] {
        basis.expand(form)?;
    }
    let gives_way = basis.should_give_way(&basis.ritz_pairs(form)?, form);
    if gives_way {
        basis.hand_over_bounds(form);
    }
    Ok(gives_way)
}

pub(super) fn solve_by_blocks<T: Scalar>(
    form: &mut StandardForm<T>,
    start: Option<Array2<T>>,
    monitor: &mut Monitor,
) -> Result<Approximation<T>> {
    by_blocks(Locked::new(form, WIDEST_RANGE), form, start, monitor)
}

/// The wanted pairs, perhaps none, whose values are over `range` times the next one's.
pub(super) fn dominant<T: Scalar>(
    form: &mut StandardForm<T>,
    range: f64,
) -> Result<Approximation<T>> {
    let mut locked = Locked::new(form, range);
    'rounds: while locked.values.len() < form.count {
        let start = form.block(None, block_basis::WIDTH);
        let mut basis = BlockBasis::new(&locked.vectors, start, form)?;
        while !basis.is_full() {
            basis.expand(form)?;
            let ritz = basis.ritz_pairs(form)?;
            if let Some(count) = locked.dominant(&ritz, form) {
                locked.add(&basis, &ritz, count, form)?;
                continue 'rounds;
            }
        }
        break;
    }
    Ok(locked.finish(form, StopReason::Converged))
}

fn by_vectors<T: Scalar>(
    locked: &mut Locked<T>,
    form: &mut StandardForm<T>,
    given: Option<Array2<T>>,
    may_give_way: bool,
    monitor: &mut Monitor,
) -> Result<Progression<T>> {
    let operator = LanczosOperator::new(&form.operator);
    // Where a given start gets no random part, the probe alone must find whatever it lacks.
    let mut is_start_random = given.is_none() || form.copies == Copies::Wanted;
    let mut start = match given {
        Some(_) if is_start_random => mixed_start(form, given, 1)?,
        Some(given) => mixture_of(given, 1, form)?,
        None => form.block(None, 1),
    };
    let mut least_steps = 0;
    let mut rounds_for_copies = 0;
    loop {
        let mut basis = match VectorBasis::new(&operator, &locked.vectors, &start, form) {
            Err(Error::OutOfMemory { .. }) => return Ok(Progression::GaveWay(None)),
            basis => basis?,
        };
        basis.least_steps = least_steps;
        basis.is_random = is_start_random;
        basis.may_give_way = may_give_way && locked.values.is_empty();
        match round::run(&mut basis, locked, form, monitor)? {
            Ending::Stopped(stop) => return Ok(Progression::Finished(locked.finish(form, stop))),
            Ending::GaveWay(vectors) => {
                basis.hand_over_bounds(form);
                return Ok(Progression::GaveWay(vectors));
            }
            Ending::LockedDominant => {
                start = form.block(None, 1);
                continue;
            }
            Ending::Converged { .. } => {}
        }

        let steps = basis.size();
        drop(basis);
        if locked.is_shown_complete(form) {
            return Ok(Progression::Finished(
                locked.finish(form, StopReason::Converged),
            ));
        }
        start = form.block(None, 1);
        match probe::run(
            &operator,
            locked,
            &start,
            is_start_random.then_some(steps),
            form,
            monitor,
        )? {
            Verdict::Final(stop) => return Ok(Progression::Finished(locked.finish(form, stop))),
            // From the probe's start, a round sees that copy after as many steps.
            Verdict::FoundCopy { steps } if rounds_for_copies < ROUNDS_FOR_COPIES => {
                least_steps = steps;
                is_start_random = true;
                rounds_for_copies += 1;
            }
            Verdict::FoundCopy { .. } | Verdict::Undecided => {
                return Ok(Progression::GaveWay(None));
            }
        }
    }
}

fn by_blocks<T: Scalar>(
    mut locked: Locked<T>,
    form: &mut StandardForm<T>,
    mut given: Option<Array2<T>>,
    monitor: &mut Monitor,
) -> Result<Approximation<T>> {
    // One pair of an operator of unknown cost is found on single vectors from first to last.
    let is_lone_pair = form.copies == Copies::Wanted && form.count == 1;
    let stays_single = is_lone_pair && form.operator.cost_per_entry().is_none();
    loop {
        let start = match given.take() {
            // These come from a round on single vectors, which this one continues.
            Some(given) if stays_single => mixture_of(given, 1, form)?,
            given => mixed_start(form, given, block_basis::WIDTH)?,
        };
        locked.keep(form.count);
        let mut basis = BlockBasis::new(&locked.vectors, start, form)?;
        match round::run(&mut basis, &mut locked, form, monitor)? {
            Ending::Stopped(stop) => return Ok(locked.finish(form, stop)),
            Ending::Converged { copies } if copies < block_basis::WIDTH => {
                return Ok(locked.finish(form, StopReason::Converged));
            }
            _ => {}
        }
        if let Some(stop) = monitor
            .user_stop()
            .filter(|_| locked.values.len() >= form.count)
        {
            return Ok(locked.finish(form, stop));
        }
    }
}

/// Random columns, which lie mostly in the span of the `given` ones if there are any.
fn mixed_start<T: Scalar>(
    form: &mut StandardForm<T>,
    given: Option<Array2<T>>,
    width: usize,
) -> Result<Array2<T>> {
    let mut start = form.block(None, width);
    if let Some(given) = given {
        block::combine(
            RANDOM_SHARE,
            &mut start,
            1.0,
            &mixture_of(given, width, form)?,
        );
    }
    Ok(start)
}

/// Random columns in the span of the `given` ones.
fn mixture_of<T: Scalar>(
    mut given: Array2<T>,
    width: usize,
    form: &mut StandardForm<T>,
) -> Result<Array2<T>> {
    form.layout().orthonormalize(&mut given)?;
    let weights: Array2<T> = form.rng.normal_array((given.ncols(), width));
    Ok(block::multiply(&given, &weights))
}
