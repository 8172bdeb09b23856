//! Programs written against the first release. The interface check cannot follow an item into another
//! crate, so one of them uses what `problems` offered and now lives in `manifold-linalg`.

use problems::{FnOperator, Operator, Pencil, ScaledOperator, ShiftInvert, SpectralBounds};
use riemopt::ndarray::ArrayRef2;
use riemopt::prelude::{Array2, Grassmann, Manifold, array};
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
fn a_manifold_can_be_used_where_a_panic_is_caught() {
    let manifold = Grassmann::<f64>::new(5, 2).unwrap();
    let dimension = std::panic::catch_unwind(|| manifold.dimension());
    assert_eq!(dimension.unwrap(), 6);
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
