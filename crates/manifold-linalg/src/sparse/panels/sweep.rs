//! Several steps of a recurrence in one sweep over the matrix.
//!
//! The matrix is block tridiagonal in its slabs, so step k + 1 can follow one slab behind step k
//! and find both the matrix and the panel still in cache.

use std::ops::Range;

use super::PanelMatrix;
use crate::simd::{Kernel, add_multiple};
use crate::{InstructionSet, Recurrence, Scalar};

/// Steps on `W` columns of `S`. With `HAS_SOURCE`, each also adds a multiple of a fixed block.
pub(super) struct Sweep<'a, T, S: Scalar, const W: usize, const HAS_SOURCE: bool> {
    pub pattern: &'a PanelMatrix<T>,
    /// The matrix's entries.
    pub values: &'a [S],
    /// The latest term and the one before it. Each step overwrites the older one.
    pub terms: [&'a mut [[S; W]]; 2],
    pub steps: &'a [Recurrence],
    pub source: &'a [[S; W]],
    /// For each step, the weight of each of the source's columns.
    pub source_weights: &'a [[S::Real; W]],
}

impl<T: Scalar, S: Scalar, const W: usize, const HAS_SOURCE: bool> Sweep<'_, T, S, W, HAS_SOURCE> {
    /// Takes all the steps, in sweeps of equal depth that fit the cache.
    pub fn run_in_turns(mut self, instructions: InstructionSet) {
        let matrix = &self.pattern.matrix;
        assert!(
            self.values.len() == matrix.stored()
                && self.terms.iter().all(|term| term.len() == matrix.columns),
            "the panel belongs to another matrix"
        );
        let sweeps = self.steps.len().div_ceil(self.pattern.depth).max(1);
        let depth = self.steps.len().div_ceil(sweeps).max(1);
        for (turn, steps) in self.steps.chunks(depth).enumerate() {
            instructions.run(Sweep::<T, S, W, HAS_SOURCE> {
                terms: self.terms.each_mut().map(|term| &mut **term),
                steps,
                source_weights: self.source_weights.get(turn * depth..).unwrap_or_default(),
                ..self
            });
            self.terms.rotate_left(steps.len() % 2);
        }
    }

    /// Step k on a run of rows that all have this `length`.
    #[inline(always)]
    #[allow(unsafe_code)]
    fn rows<const FUSED: bool>(&mut self, k: usize, run: &Range<usize>, length: usize) {
        let step = self.steps[k];
        let product = S::Real::from_real(step.product);
        let current = S::Real::from_real(step.current);
        let previous = S::Real::from_real(step.previous);
        let [even, odd] = &mut self.terms;
        let (x, out) = if k.is_multiple_of(2) {
            (&**even, &mut **odd)
        } else {
            (&**odd, &mut **even)
        };
        let (source, weights) = if HAS_SOURCE {
            (&self.source[run.clone()], self.source_weights[k])
        } else {
            (&x[run.clone()], [product; W])
        };
        let indices = self.pattern.matrix.indices.as_slice();
        let values = self.values;
        // SAFETY: `run_in_turns` has checked the lengths. So by the matrix's invariants each entry
        // of the run's rows exists, and its index is a row of `x`.
        let entry = |place: usize| unsafe {
            let column = *indices.get_unchecked(place) as usize;
            (*values.get_unchecked(place), *x.get_unchecked(column))
        };

        let mut first = self.pattern.matrix.starts[run.start];
        let rows = out[run.clone()].iter_mut().zip(&x[run.clone()]).zip(source);
        for ((out, own), source) in rows {
            // Short chains of additions let the processor overlap more rows.
            let image = row_of_product::<S, FUSED, W>(first, length, entry);
            let mut sum = [S::zero(); W];
            for lane in 0..W {
                sum[lane] = own[lane].times(current);
            }
            if HAS_SOURCE {
                for lane in 0..W {
                    sum[lane] += source[lane].times(weights[lane]);
                }
            }
            if step.previous != 0.0 {
                add_multiple::<S, FUSED, W>(&mut sum, previous.cast(), *out);
            }
            add_multiple::<S, FUSED, W>(&mut sum, product.cast(), image);
            *out = sum;
            first += length;
        }
    }
}

/// One row of the product, from `length` entries that begin at the place `first`.
#[inline(always)]
fn row_of_product<S: Scalar, const FUSED: bool, const W: usize>(
    first: usize,
    length: usize,
    entry: impl Fn(usize) -> (S, [S; W]),
) -> [S; W] {
    // A negative zero changes nothing that it is added to, so the compiler drops those additions.
    let mut even = [-S::zero(); W];
    let mut odd = [-S::zero(); W];
    for pair in 0..length / 2 {
        let (value, row) = entry(first + 2 * pair);
        add_multiple::<S, FUSED, W>(&mut even, value, row);
        let (value, row) = entry(first + 2 * pair + 1);
        add_multiple::<S, FUSED, W>(&mut odd, value, row);
    }
    if length % 2 == 1 {
        let (value, row) = entry(first + length - 1);
        add_multiple::<S, FUSED, W>(&mut even, value, row);
    }
    for lane in 0..W {
        even[lane] += odd[lane];
    }
    even
}

impl<T: Scalar, S: Scalar, const W: usize, const HAS_SOURCE: bool> Kernel
    for Sweep<'_, T, S, W, HAS_SOURCE>
{
    #[inline(always)]
    fn run<const FUSED: bool>(mut self) {
        let pattern = self.pattern;
        for front in 0..pattern.slabs.len() + self.steps.len() {
            for k in 0..self.steps.len().min(front + 1) {
                for run in pattern.slabs.get(front - k).into_iter().flatten() {
                    // A literal length unrolls the row's loop.
                    macro_rules! by_length {
                        ($($length:literal)*) => {
                            match pattern.matrix.row(run.start).len() {
                                $($length => self.rows::<FUSED>(k, run, $length),)*
                                length => self.rows::<FUSED>(k, run, length),
                            }
                        };
                    }
                    by_length!(1 2 3 4 5 6 7 8);
                }
            }
        }
    }
}
