//! Operators made of closures.

use std::marker::PhantomData;

use manifold_core::Result;
use ndarray::ArrayRef2;

use super::Operator;
use crate::Scalar;

/// An operator given by a closure that overwrites its second argument with A times its first.
pub struct FnOperator<T, F> {
    dimension: usize,
    product: F,
    scalar: PhantomData<fn(T)>,
}

impl<T: Scalar, F: Fn(&ArrayRef2<T>, &mut ArrayRef2<T>) + Sync> FnOperator<T, F> {
    /// The operator on vectors of length `dimension`.
    pub fn new(dimension: usize, product: F) -> Self {
        Self {
            dimension,
            product,
            scalar: PhantomData,
        }
    }
}

impl<T: Scalar, F: Fn(&ArrayRef2<T>, &mut ArrayRef2<T>) + Sync> Operator for FnOperator<T, F> {
    type Scalar = T;

    fn dimension(&self) -> usize {
        self.dimension
    }

    fn apply(&self, block: &ArrayRef2<T>, out: &mut ArrayRef2<T>) {
        (self.product)(block, out);
    }
}

/// An [`FnOperator`] whose closure can fail. Wrap an error of your own in
/// [`Error::user`](manifold_core::Error::user): it ends the run, and reaches the caller.
pub struct FallibleOperator<T, F> {
    dimension: usize,
    product: F,
    scalar: PhantomData<fn(T)>,
}

impl<T: Scalar, F: Fn(&ArrayRef2<T>, &mut ArrayRef2<T>) -> Result<()> + Sync>
    FallibleOperator<T, F>
{
    /// The operator on vectors of length `dimension`.
    pub fn new(dimension: usize, product: F) -> Self {
        Self {
            dimension,
            product,
            scalar: PhantomData,
        }
    }
}

impl<T: Scalar, F: Fn(&ArrayRef2<T>, &mut ArrayRef2<T>) -> Result<()> + Sync> Operator
    for FallibleOperator<T, F>
{
    type Scalar = T;

    fn dimension(&self) -> usize {
        self.dimension
    }

    fn apply(&self, block: &ArrayRef2<T>, out: &mut ArrayRef2<T>) {
        super::apply_or_spoil(self, block, out);
    }

    fn try_apply(&self, block: &ArrayRef2<T>, out: &mut ArrayRef2<T>) -> Result<()> {
        (self.product)(block, out)
    }
}
