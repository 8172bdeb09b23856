//! Spectrum slicing. Inertia counts cut a range into slices, and say how many eigenvalues each holds.
//! Those are the ones nearest its middle, which shift-and-invert finds.

mod slice;

use manifold_core::{Error, Result};
use manifold_linalg::{Operator, Scalar, memory};
use rgd_solvers::StopReason;

use super::counts::{COUNT_EPSILONS, count_margin, count_ranking_below, pair_margin};
use super::run::{Attempted, Run};
use crate::plan::{choose, facts::Facts};
use crate::request::{Request, Target};
use crate::verification::answer::{Answer, Setback};
use crate::verification::verified::Verified;
use crate::{Eigenpairs, Method, Transformation};
use slice::{Cutter, Slice};

/// The most pairs in a slice. With more, reorthogonalising costs more than a further shift would.
const MOST_PAIRS: usize = 80;
/// A slice is cut again once it has taken so many solves a pair, and so many more. Its eigenvalues
/// then lie far from its middle, and close to others.
const MOST_SOLVES_PER_PAIR: u64 = 30;
const MOST_FURTHER_SOLVES: u64 = 150;
/// After this many slices have failed, cutting is no cure, and each is taken as it comes.
const MOST_FAILURES: usize = 24;
/// The whole spectrum is looked for within this many times the largest scale of a row.
const SPECTRUM_IN_ROW_SCALES: f64 = 100.0;
/// Arrays with all the vectors that are held while they are verified together.
const COPIES_OF_VECTORS: usize = 5;

/// The slices that have been solved.
struct Harvest<T> {
    parts: Vec<Eigenpairs<T>>,
    stop: StopReason,
    /// Whether only some members of a cluster were taken. A count must then show that the rest are no better.
    has_part_of_cluster: bool,
}

impl<T> Harvest<T> {
    fn add(&mut self, pairs: Eigenpairs<T>) {
        if !pairs.converged() {
            self.stop = pairs.stop_reason.clone();
        }
        self.parts.push(pairs);
    }

    fn values(&self) -> impl Iterator<Item = f64> {
        self.parts.iter().flat_map(|part| &part.values).copied()
    }
}

impl<T: Scalar> Run<'_, '_, '_, T> {
    /// Every pair from `low` to `high`, and those that rounding cannot tell from the ends.
    pub(super) fn in_interval(&mut self, low: f64, high: f64) -> Attempted<T> {
        let n = self.problem.matrix.dimension();
        let whole = self.closed_interval(low, high);
        let harvest = self.harvest(whole, self.request.method)?;
        self.request.count = harvest.values().count();
        if self.request.count > 0 {
            return self.join(harvest).map(Some);
        }
        Ok(Some(Verified::from(Eigenpairs {
            certified: harvest.stop == StopReason::Converged,
            method: self.request.named_method(),
            shift: Some(low),
            ..Eigenpairs::none(n, self.problem.norm(), harvest.stop)
        })))
    }

    /// A count is sure only of eigenvalues that lie clear of its shift by the rounding of their own
    /// rows. Its own rounding may take as much again.
    fn closed_interval(&mut self, low: f64, high: f64) -> Result<Slice> {
        let pencil = self.problem.pencil()?;
        let low = low - count_margin(pencil, low);
        let high = high + count_margin(pencil, high);
        let whole = self
            .cutter()?
            .slice(low, high, 2.0 * COUNT_EPSILONS * T::EPSILON)?;
        let n = self.problem.matrix.dimension();
        memory::ensure_blocks::<T>(
            "the interval's eigenvectors",
            COPIES_OF_VECTORS,
            n,
            whole.len(),
        )?;
        self.request.count = whole.len();
        Ok(whole)
    }

    /// The wanted pairs of any other request, unless some may lie beyond the scale of every row.
    pub(super) fn by_slices(&mut self) -> Attempted<T> {
        let Some(scales) = self.problem.row_scales() else {
            return Ok(None);
        };
        let reach = SPECTRUM_IN_ROW_SCALES * scales.largest;
        let whole = self.cutter()?.slice(-reach, reach, 0.0)?;
        if whole.len() < self.request.count {
            return Ok(None);
        }
        let harvest = self.harvest(Ok(whole), Method::Auto)?;
        if harvest.values().count() < self.request.count {
            return Ok(None);
        }
        let joined = self.join(harvest)?;
        let last = joined.pairs.values[self.request.count - 1];
        let target = self.request.target;
        let outer_rank = target.rank(-reach).min(target.rank(reach));
        let is_complete = match target {
            Target::Near(shift) => shift.abs() < reach && target.rank(last) < outer_rank,
            _ => count_ranking_below(self.problem.pencil()?, target, outer_rank, 0.0)? == 0,
        };
        Ok(is_complete.then_some(joined))
    }

    /// Solves slices of `whole`, the most wanted first, until none that is left could hold a wanted
    /// pair.
    fn harvest(&mut self, whole: Result<Slice>, method: Method) -> Result<Harvest<T>> {
        let mut harvest = Harvest {
            parts: Vec::new(),
            stop: StopReason::Converged,
            has_part_of_cluster: false,
        };
        match whole.and_then(|whole| self.fill(&mut harvest, whole, method)) {
            Err(Error::Interrupted) => harvest.stop = self.monitor.interruption(),
            result => result?,
        }
        Ok(harvest)
    }

    fn fill(&mut self, harvest: &mut Harvest<T>, whole: Slice, method: Method) -> Result<()> {
        let target = self.request.target;
        let cutter = self.cutter()?;
        let mut pending = vec![whole];
        let mut failures = 0;
        loop {
            pending.retain(|slice| slice.len() > 0);
            pending.sort_by(|a, b| b.best_rank(target).total_cmp(&a.best_rank(target)));
            let Some(mut slice) = pending.pop() else {
                return Ok(());
            };
            let is_better = |value: &f64| target.rank(*value) <= slice.best_rank(target);
            let missing = self
                .request
                .count
                .saturating_sub(harvest.values().filter(is_better).count());
            if missing == 0 {
                return Ok(());
            }
            if let Some(stop) = self.monitor.user_stop() {
                harvest.stop = stop;
                return Ok(());
            }

            let shift = cutter.shift_for(&slice)?;
            if let Some(shift) = shift.filter(|_| slice.len() <= MOST_PAIRS) {
                let is_on_trial = failures < MOST_FAILURES;
                match self.solve_slice(&slice, slice.len(), shift, method, is_on_trial) {
                    Ok(pairs)
                        if pairs.converged()
                            || !is_on_trial
                            || self.monitor.user_stop().is_some() =>
                    {
                        harvest.add(pairs);
                        continue;
                    }
                    Ok(_) => failures += 1,
                    Err(Setback::TooFewValues(_)) if is_on_trial => failures += 1,
                    Err(setback) => return Err(setback.into()),
                }
                slice.note_failure(shift);
            }
            match cutter.split(&slice)? {
                Some(halves) => pending.extend(halves),
                None => {
                    // Far more pairs than are wanted would take far longer than the request deserves.
                    let is_too_many = slice.len() > MOST_PAIRS.max(self.request.count);
                    harvest.has_part_of_cluster |= is_too_many;
                    let count = if is_too_many { missing } else { slice.len() };
                    let shift = slice.cluster_shift();
                    harvest.add(self.solve_slice(&slice, count, shift, method, false)?);
                }
            }
        }
    }

    /// The pairs count as converged only if they lie in the slice.
    fn solve_slice(
        &mut self,
        slice: &Slice,
        count: usize,
        shift: f64,
        method: Method,
        is_on_trial: bool,
    ) -> Result<Eigenpairs<T>, Setback> {
        let problem = self.problem;
        let request = Request {
            target: Target::Near(shift),
            count,
            method,
            is_slice: true,
            ..self.request
        };
        // The Riemannian methods and the filter take many more solves than Lanczos.
        let limit = if is_on_trial && matches!(method, Method::Auto | Method::Lanczos) {
            problem.matrix.column_products()
                + MOST_SOLVES_PER_PAIR * count as u64
                + MOST_FURTHER_SOLVES
        } else {
            u64::MAX
        };
        let facts = Facts::of(
            &request,
            &problem.matrix,
            problem.mass.is_some(),
            false,
            self.monitor,
        );
        let algorithm = choose(&request, &facts, Transformation::Inverse);
        let solve = |monitor: &mut _| {
            Run {
                request,
                problem,
                monitor,
            }
            .by_inverse(algorithm, None, None)
        };
        let mut pairs = self.monitor.on_trial(limit, solve)?.pairs;
        let pencil = problem.pencil()?;
        let lies_inside = |k: usize| slice.holds(pairs.values[k], pair_margin(pencil, &pairs, k));
        if pairs.converged() && !(0..count).all(lies_inside) {
            pairs.stop_reason = StopReason::Stalled;
        }
        Ok(pairs)
    }

    /// Makes the slices' vectors orthogonal to each other, and verifies them together.
    fn join(&self, harvest: Harvest<T>) -> Result<Verified<T>, Setback> {
        let has_indefinite_mass = self.problem.pencil()?.has_indefinite_mass();
        let answer = Answer::joining(harvest.parts, harvest.stop, has_indefinite_mass);
        let mut joined = self.verify(answer)?;
        if harvest.has_part_of_cluster && joined.pairs.converged() {
            self.certify(&mut joined, None)?;
        } else {
            joined.pairs.certified = joined.pairs.converged();
        }
        Ok(joined)
    }
}

impl<'r, 'a, T: Scalar> Run<'r, 'a, '_, T> {
    fn cutter(&self) -> Result<Cutter<'r, 'a, T>> {
        Ok(Cutter {
            pencil: self.problem.pencil()?,
            largest_scale: self
                .problem
                .row_scales()
                .map_or(0.0, |scales| scales.largest),
            tolerance: self.request.tolerance.accepted(),
        })
    }
}
