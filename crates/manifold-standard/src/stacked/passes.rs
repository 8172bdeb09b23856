//! Passes over all the factors of a stack, on several threads.

use std::ops::Range;

use manifold_core::Result;
use manifold_linalg::Scalar;
use manifold_linalg::kernel::BlockPool;
use ndarray::{Array, ArrayView2, ArrayViewMut2, Dimension};
use riemopt_dense::internal::{map_rows, strips, threads_for_pass, vectorized};

use crate::factor::{Arguments, Factor, Part};
use crate::shared::check_shapes;
use crate::slices::{all_finite, with_entries};

/// A factor's arithmetic takes about this many times as long as streaming its entries.
const ARITHMETIC: usize = 2;
/// The results of so many factors are checked at once. Reading each just after it was written would stall the
/// processor, and more would leave its cache.
const GROUP: usize = 64;

/// A point or a tangent of all the factors.
pub type Stack<M> = Array<<M as Factor>::Entry, <<M as Factor>::Shape as Dimension>::Larger>;

/// The manifold's own operation on one factor.
type General<'a, M, R, const K: usize> = &'a (dyn Fn([&Part<M>; K]) -> Result<R> + Sync);

/// The shape of a stack, and its spare arrays.
#[derive(Clone)]
pub(super) struct Passes<M: Factor> {
    shape: <M::Shape as Dimension>::Larger,
    part_shape: M::Shape,
    pool: BlockPool<M::Entry>,
}

fn dimension<D: Dimension>(first: &[usize], rest: &[usize]) -> D {
    let mut dimension = D::zeros(first.len() + rest.len());
    for (slot, size) in dimension
        .slice_mut()
        .iter_mut()
        .zip(first.iter().chain(rest))
    {
        *slot = *size;
    }
    dimension
}

impl<M: Factor> Passes<M> {
    pub fn new(base: &M, copies: usize, pool: BlockPool<M::Entry>) -> Self {
        Self {
            shape: dimension(&[copies], base.shape()),
            part_shape: dimension(&[], base.shape()),
            pool,
        }
    }

    pub fn copies(&self) -> usize {
        self.shape[0]
    }

    /// The entries of a factor.
    pub fn size(&self) -> usize {
        self.part_shape.size()
    }

    pub fn check<const K: usize>(&self, stacks: [&Stack<M>; K]) -> Result<()> {
        check_shapes(self.shape.slice(), &stacks)
    }

    /// A stack with arbitrary entries.
    pub fn take(&self) -> Stack<M> {
        let rows = self.pool.take();
        rows.into_shape_with_order(self.shape.clone())
            .expect("the pool's blocks are row-major")
    }

    pub fn give(&self, stack: Stack<M>) {
        if let Ok(rows) = stack.into_shape_with_order((self.copies(), self.size())) {
            self.pool.give(rows);
        }
    }

    /// A row for each factor, if the stack has the right shape and is row-major.
    pub fn rows<'a>(&self, stack: &'a Stack<M>) -> Option<ArrayView2<'a, M::Entry>> {
        self.check([stack]).ok()?;
        let shape = (self.copies(), self.size());
        stack.view().into_shape_with_order(shape).ok()
    }

    pub fn rows_mut<'a>(&self, stack: &'a mut Stack<M>) -> Option<ArrayViewMut2<'a, M::Entry>> {
        self.check([stack]).ok()?;
        let shape = (self.copies(), self.size());
        stack.view_mut().into_shape_with_order(shape).ok()
    }

    pub fn part(&self, entries: &[M::Entry]) -> Part<M> {
        Array::from_shape_vec(self.part_shape.clone(), entries.to_vec())
            .expect("the entries of one factor")
    }

    /// The manifold's own operation, on copies of these entries.
    #[cold]
    #[inline(never)]
    pub fn generally<R, const K: usize>(
        &self,
        arguments: Arguments<M, K>,
        operation: General<M, R, K>,
    ) -> Result<R> {
        operation(arguments.map(|entries| self.part(entries)).each_ref())
    }

    fn threads(&self, arrays: usize) -> usize {
        threads_for_pass(self.shape.size(), ARITHMETIC * arrays)
    }

    /// The stack of each factor's result: that of `quick`, or else that of `general`.
    pub fn map<const K: usize>(
        &self,
        stacks: [&Stack<M>; K],
        quick: impl Fn(Arguments<M, K>, &mut [M::Entry]) -> Option<()> + Sync,
        general: General<M, Part<M>, K>,
    ) -> Result<Stack<M>> {
        self.check(stacks)?;
        let size = self.size();
        let mut result = self.take();
        let rows = self.rows_mut(&mut result).expect("it has just been made");
        let threads = self.threads(K + 1);
        let shares = with_entries(stacks, |entries| {
            map_rows(self.copies(), threads, [rows], &|share, [out]| {
                let outs = out.into_slice().unwrap_or_default();
                let groups = strips(share, GROUP).zip(outs.chunks_mut(GROUP * size));
                for (group, outs) in groups {
                    if !map_quickly(entries, group.clone(), &quick, outs) {
                        self.mend(entries, group, general, outs)?;
                    }
                }
                Ok(())
            })
        });
        shares.into_iter().collect::<Result<()>>()?;
        Ok(result)
    }

    /// Replaces each result that is not finite by that of the manifold's own operation.
    fn mend<const K: usize>(
        &self,
        entries: [&[M::Entry]; K],
        factors: Range<usize>,
        general: General<M, Part<M>, K>,
        outs: &mut [M::Entry],
    ) -> Result<()> {
        let size = self.size();
        for (i, out) in factors.zip(outs.chunks_exact_mut(size)) {
            if !all_finite(out) {
                let arguments = entries.map(|entries| &entries[i * size..][..size]);
                copy_entries(&self.generally(arguments, general)?, out);
            }
        }
        Ok(())
    }

    /// Each thread folds its factors into `first` by `step`, and `merge` joins the threads' results in
    /// order. The step also gets its thread's scratch space, which begins empty.
    pub fn fold<const K: usize>(
        &self,
        stacks: [&Stack<M>; K],
        first: f64,
        step: impl Fn(f64, Arguments<M, K>, &mut Vec<M::Entry>) -> Result<f64> + Sync,
        merge: fn(f64, f64) -> f64,
    ) -> Result<f64> {
        self.check(stacks)?;
        let size = self.size();
        let shares = with_entries(stacks, |entries| {
            map_rows::<M::Entry, _, 0>(self.copies(), self.threads(K), [], &|mut share, []| {
                let mut scratch = Vec::new();
                share.try_fold(first, |so_far, i| {
                    let arguments = entries.map(|entries| &entries[i * size..][..size]);
                    step(so_far, arguments, &mut scratch)
                })
            })
        });
        shares
            .into_iter()
            .try_fold(first, |so_far, share| Ok(merge(so_far, share?)))
    }

    /// The stack of what `part` gives for each factor in turn.
    pub fn gather(&self, mut part: impl FnMut(usize) -> Part<M>) -> Stack<M> {
        let mut result = self.take();
        let entries = result.as_slice_mut().unwrap_or_default();
        for (i, out) in entries.chunks_exact_mut(self.size()).enumerate() {
            copy_entries(&part(i), out);
        }
        result
    }
}

/// Writes the results of these factors, with a NaN where `quick` declines. Says whether all are finite.
fn map_quickly<T: Scalar, const K: usize>(
    entries: [&[T]; K],
    factors: Range<usize>,
    quick: &impl Fn([&[T]; K], &mut [T]) -> Option<()>,
    outs: &mut [T],
) -> bool {
    let size = outs.len() / factors.len();
    let mut is_finite = false;
    vectorized(
        #[inline(always)]
        || {
            for (i, out) in factors.zip(outs.chunks_exact_mut(size)) {
                let arguments = std::array::from_fn(|k| &entries[k][i * size..][..size]);
                if quick(arguments, out).is_none() {
                    out[0] = T::from_real(f64::NAN);
                }
            }
            is_finite = all_finite(outs);
        },
    );
    is_finite
}

pub(super) fn copy_entries<T: Scalar, D: Dimension>(part: &Array<T, D>, out: &mut [T]) {
    with_entries([part], |[entries]| out.copy_from_slice(entries));
}
