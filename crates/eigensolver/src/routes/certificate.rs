//! Showing by inertia counts that no eigenvalue was missed.

use manifold_core::Result;
use manifold_linalg::Scalar;
use ndarray::Array2;
use rgd_solvers::StopReason;

use super::census::Census;
use super::counts::{COUNT_EPSILONS, count_ranking_below, pair_margin};
use super::run::Run;
use crate::request::{Algorithm, Copies};
use crate::verification::answer::Setback;
use crate::verification::problem::SCALE_ALLOWANCE;
use crate::verification::verified::{Shortfall, Verified};
use crate::{Eigenpairs, Note};

impl<T: Scalar> Run<'_, '_, '_, T> {
    /// [`by_inverse`](Self::by_inverse), with a certificate.
    pub(super) fn by_certified_inverse(
        &mut self,
        algorithm: Algorithm,
        start: Option<Array2<T>>,
    ) -> Result<Verified<T>, Setback> {
        // Where the rows are of one scale, the method's own search serves a caller who sees no certificate.
        if self.request.copies != Copies::All && !self.problem.is_graded(SCALE_ALLOWANCE) {
            return self.by_inverse(algorithm, start, None);
        }
        let pencil = self.problem.pencil().ok();
        let census = pencil.map(|pencil| Census::new(pencil, self.request));
        let mut answer = self.by_inverse(algorithm, start, census.as_ref())?;
        if answer.pairs.converged() {
            // A count that is interrupted, or does not fit in memory, leaves the pairs as good as they are.
            self.certify(&mut answer, census).ok();
        }
        Ok(answer)
    }

    /// Certifies converged pairs that have no certificate yet, or says why it cannot.
    pub(super) fn certify_on_demand(&self, answer: &mut Verified<T>) {
        if answer.pairs.certified || !answer.pairs.converged() {
            return;
        }
        let reason = if self.problem.matrix.layout().is_split() {
            "a matrix that is split over ranks cannot be factorised".into()
        } else if !self.problem.is_stored() {
            "an operator that only multiplies cannot be factorised".into()
        } else {
            match self.certify(answer, None) {
                Ok(()) if answer.pairs.certified || !answer.pairs.converged() => return,
                Ok(()) => "rounding leaves the count in doubt".into(),
                Err(error) => error.to_string(),
            }
        };
        answer.pairs.notes.push(Note::NotCertified(reason));
    }

    /// Certifies converged pairs, unless the counts show a miss.
    pub(super) fn certify(
        &self,
        answer: &mut Verified<T>,
        census: Option<Census<T>>,
    ) -> Result<()> {
        let pairs = &mut answer.pairs;
        if census.is_some_and(|census| census.accounts_for(pairs)) {
            pairs.certified = true;
            return Ok(());
        }
        // Rounding alone can make a count too high, where a value lies on rows that are far larger
        // than the pairs' own. Nothing is then known to be missed, or not to be.
        let may_be_rounding = || {
            self.missed(pairs, COUNT_EPSILONS * T::EPSILON)
                .is_ok_and(|missed| missed <= 0)
        };
        match self.missed(pairs, 0.0)? {
            0 => pairs.certified = true,
            1.. if !may_be_rounding() => {
                pairs.stop_reason = StopReason::Stalled;
                answer.cause = Shortfall::Missed;
            }
            _ => {}
        }
        Ok(())
    }

    /// How many more eigenvalues than pairs are better than the last pair, or than its cluster. No
    /// count can tell which members of a cluster were found, and any of them will do.
    /// `allowance` is as in [`count_ranking_below`].
    fn missed(&self, pairs: &Eigenpairs<T>, allowance: f64) -> Result<isize> {
        let pencil = self.problem.pencil()?;
        let rank = |k: usize| self.request.target.rank(pairs.values[k]);
        let margin = |k: usize| pair_margin(pencil, pairs, k);
        let mut better = pairs.values.len() - 1;
        let mut limit = rank(better) - margin(better);
        while let Some(k) = (0..better).find(|&k| rank(k) + margin(k) > limit) {
            limit = (k..better)
                .map(|j| rank(j) - margin(j))
                .fold(limit, f64::min);
            better = k;
        }
        Ok(count_ranking_below(pencil, self.request.target, limit, allowance)? - better as isize)
    }
}
