//! What the first release offered from `problems` and now lives in `manifold-linalg`. The interface
//! check cannot follow an item into another crate, so this program stands in for it.

use problems::{FnOperator, Operator, Pencil, ScaledOperator, ShiftInvert, SpectralBounds};
use riemopt::ndarray::ArrayRef2;
use riemopt::prelude::{Array2, array};
use test_support::*;

/// Written with the two methods that the trait first required.
struct Doubling;

impl Operator for Doubling {
    type Scalar = f64;
    fn dimension(&self) -> usize {
        2
    }
    fn apply(&self, block: &ArrayRef2<f64>, out: &mut ArrayRef2<f64>) {
        out.assign(&(block * 2.0));
    }
}

#[test]
fn moved_items_keep_their_paths() {
    let closure = FnOperator::new(2, |x, out| Doubling.apply(x, out));
    let scaled = ScaledOperator::new(&closure).times(2.0);
    assert_eq!(SpectralBounds::exact(4.0, 4.0).norm(), 4.0);
    let inverse = ShiftInvert::near(Pencil::new(&scaled, None).unwrap(), 2.0).unwrap();
    let mut image = Array2::zeros((2, 1));
    inverse.apply(&array![[2.0], [4.0]], &mut image);
    assert_at_most(difference(&image, &array![[1.0], [2.0]]), 1e-15);
    assert_eq!((inverse.shift(), scaled.column_products()), (2.0, 2));
}
