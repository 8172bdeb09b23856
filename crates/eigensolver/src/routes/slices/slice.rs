//! Ranges of a spectrum with known counts, and where to cut them.

use manifold_core::Result;
use manifold_linalg::{Pencil, Scalar};

use crate::request::Target;
use crate::routes::counts::{COUNT_EPSILONS, count_margin};
use crate::verification::problem::SCALE_ALLOWANCE;

/// Where cuts are tried, as shares of the way. They are uneven, since round numbers and the middle
/// of a spectrum are often eigenvalues.
const CUT_SHARES: [f64; 4] = [0.4873, 0.5719, 0.3947, 0.6553];
/// A cut must lie in a gap of this many tolerances of the slice's width, to either side. The vectors
/// of two slices are then nearly orthogonal, and no cluster is parted.
const GAP_TOLERANCES: f64 = 100.0;
const WIDEST_GAP_SHARE: f64 = 1e-3;
/// One shift resolves values whose sizes differ by up to this factor.
const WIDEST_RATIO: f64 = 100.0;
/// After this many cuts of a narrow slice in a row that left one side empty, the eigenvalues are one cluster.
const MOST_IDLE_CUTS: usize = 8;

/// A shift, and the pencil's count there.
#[derive(Clone, Copy)]
struct Cut {
    at: f64,
    count: isize,
}

#[derive(Clone, Copy)]
pub(super) struct Slice {
    low: Cut,
    high: Cut,
    idle_cuts: usize,
    /// Whether these same eigenvalues were sought at the shift zero, in vain.
    has_failed_at_zero: bool,
}

impl Slice {
    /// How many eigenvalues it holds.
    pub fn len(&self) -> usize {
        (self.high.count - self.low.count).max(0) as usize
    }

    /// Notes that a run at this shift has failed, so that cutting is worth more tries.
    pub fn note_failure(&mut self, shift: f64) {
        self.has_failed_at_zero |= shift == 0.0;
        self.idle_cuts = 0;
    }

    pub fn middle(&self) -> f64 {
        self.low.at.midpoint(self.high.at)
    }

    /// The shift for values that cannot be parted. Zero would spread the inverse of a cluster of zeros
    /// over all the digits.
    pub fn cluster_shift(&self) -> f64 {
        match self.middle() {
            0.0 => self.low.at + CUT_SHARES[0] * (self.high.at - self.low.at),
            middle => middle,
        }
    }

    pub fn holds(&self, value: f64, margin: f64) -> bool {
        (self.low.at - margin..=self.high.at + margin).contains(&value)
    }

    /// The rank of its most wanted point.
    pub fn best_rank(&self, target: Target) -> f64 {
        match target {
            Target::Near(shift) if self.holds(shift, 0.0) => 0.0,
            _ => target.rank(self.low.at).min(target.rank(self.high.at)),
        }
    }

    /// The ends, the one nearer zero first.
    fn ends_by_size(&self) -> (Cut, Cut) {
        if self.low.at.abs() <= self.high.at.abs() {
            (self.low, self.high)
        } else {
            (self.high, self.low)
        }
    }
}

pub(super) struct Cutter<'r, 'a, T: Scalar> {
    pub pencil: &'r Pencil<'a, T>,
    /// Of any row, in the units of the eigenvalues.
    pub largest_scale: f64,
    pub tolerance: f64,
}

impl<T: Scalar> Cutter<'_, '_, T> {
    /// The count at a shift, once each eigenvalue has been raised by this share of its own rows' scale.
    fn cut(&self, at: f64, raise: f64) -> Result<Cut> {
        let count = self.pencil.count_below_once_raised(at, raise)?;
        Ok(Cut { at, count })
    }

    /// The range, with every eigenvalue that lies within `allowance` times its own rows' scale of it.
    pub fn slice(&self, low: f64, high: f64, allowance: f64) -> Result<Slice> {
        Ok(Slice {
            low: self.cut(low, allowance)?,
            high: self.cut(high, -allowance)?,
            idle_cuts: 0,
            has_failed_at_zero: false,
        })
    }

    /// Whether a shift at its middle would lie too far from its smallest values to give them digits.
    fn spans_sizes(&self, slice: &Slice) -> bool {
        let (inner, outer) = slice.ends_by_size();
        let least = if slice.holds(0.0, 0.0) {
            self.pencil.scale()
        } else {
            inner.at.abs()
        };
        outer.at.abs() > WIDEST_RATIO * least
    }

    /// Whether it is narrow beside the size of its values, or around zero beside the rows.
    fn is_narrow(&self, slice: &Slice) -> bool {
        let (inner, _) = slice.ends_by_size();
        let is_at_zero = slice.holds(0.0, 0.0);
        let size = if is_at_zero {
            self.pencil.scale() / WIDEST_RATIO
        } else {
            inner.at.abs()
        };
        slice.high.at - slice.low.at <= size
    }

    /// Whether some range with zero in its middle holds the same eigenvalues.
    fn is_centred(&self, slice: &Slice) -> Result<bool> {
        let (inner, outer) = slice.ends_by_size();
        Ok(inner.at == -outer.at
            || self.cut(-outer.at, 0.0)?.count == inner.count
            || self.cut(-inner.at, 0.0)?.count == outer.count)
    }

    /// A shift whose nearest eigenvalues are the slice's, and that resolves them. Zero is best,
    /// since it gives tiny values their digits.
    pub fn shift_for(&self, slice: &Slice) -> Result<Option<f64>> {
        if slice.holds(0.0, 0.0) && !slice.has_failed_at_zero && self.is_centred(slice)? {
            return Ok(Some(0.0));
        }
        Ok((!self.spans_sizes(slice)).then(|| slice.middle()))
    }

    /// The two sides of a gap in the slice, if one can be found.
    pub fn split(&self, slice: &Slice) -> Result<Option<[Slice; 2]>> {
        if slice.idle_cuts >= MOST_IDLE_CUTS {
            return Ok(None);
        }
        for share in CUT_SHARES {
            let (at, width) = self.place(slice, share);
            let gap_share = (GAP_TOLERANCES * self.tolerance).min(WIDEST_GAP_SHARE);
            let gap = (gap_share * width).max(count_margin(self.pencil, at));
            if !slice.holds(at, -2.0 * gap) {
                continue;
            }
            // Rounding spreads the copies of a value, and a cut among them would find one vector twice.
            let allowance = COUNT_EPSILONS * T::EPSILON;
            let below = self.cut(at - gap, allowance)?;
            let is_at_an_end = below.count == slice.high.count;
            let above = if is_at_an_end {
                Cut {
                    at: at + gap,
                    ..below
                }
            } else {
                self.cut(at + gap, -allowance)?
            };
            if below.count != above.count
                || !(slice.low.count..=slice.high.count).contains(&below.count)
            {
                continue;
            }
            let is_idle = is_at_an_end || below.count == slice.low.count;
            let idle_cuts = if is_idle && self.is_narrow(slice) {
                slice.idle_cuts + 1
            } else {
                0
            };
            let side = |low: Cut, high: Cut| Slice {
                low,
                high,
                idle_cuts,
                has_failed_at_zero: slice.has_failed_at_zero && is_idle,
            };
            return Ok(Some([side(slice.low, below), side(above, slice.high)]));
        }
        Ok(None)
    }

    /// Where to cut, and the width that the gap there is measured against.
    fn place(&self, slice: &Slice, share: f64) -> (f64, f64) {
        let (inner, outer) = slice.ends_by_size();
        if !self.spans_sizes(slice) {
            let width = slice.high.at - slice.low.at;
            return (slice.low.at + share * width, width);
        }
        // Around zero, the large values are cut off a few digits at a time. A leap could land within
        // the rounding of a zero eigenvalue, where counts mean nothing.
        let size = if slice.holds(0.0, 0.0) {
            let ceiling = SCALE_ALLOWANCE * self.largest_scale.max(self.pencil.scale());
            share * (outer.at.abs() / WIDEST_RATIO).min(ceiling)
        } else {
            inner.at.abs().powf(1.0 - share) * outer.at.abs().powf(share)
        };
        (size.copysign(outer.at), size)
    }
}
