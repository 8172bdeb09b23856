//! Kernels that rely on symmetry, and the tests for it.

use manifold_linalg::Asymmetry;
use riemopt::ndarray::ShapeBuilder;
use riemopt::prelude::*;
use riemopt::{Complex64, Scalar, ScaledOperator};
use test_support::*;

fn hermitian<T: Scalar>(n: usize, rng: &mut Rng) -> Array2<T> {
    let a = rng.normal_array::<T, _>((n, n));
    Array2::from_shape_fn((n, n), |(i, j)| a[(i, j)] + a[(j, i)].conjugate())
}

fn half_a_matrix_gives_the_whole_product<T: Scalar>() {
    let mut rng = Rng::new(2);
    for n in [256, 403] {
        let by_rows = hermitian::<T>(n, &mut rng);
        let by_columns = Array2::from_shape_fn((n, n).f(), |index| by_rows[index]);
        for width in [1, 4, 7] {
            let x = rng.normal_array::<T, _>((n, width));
            let expected = product(&by_rows, &x).mapv(|entry| entry.scaled(-0.5));
            for matrix in [&by_rows, &by_columns] {
                let image = ScaledOperator::new(matrix).times(-0.5).image(&x).unwrap();
                assert_at_most(
                    difference(&image, &expected),
                    20.0 * T::EPSILON * frobenius(&expected),
                );
            }
        }
    }
}

#[test]
fn a_dense_hermitian_product_matches_a_plain_loop_in_both_layouts() {
    for_each_scalar!(half_a_matrix_gives_the_whole_product());
}

#[test]
fn one_changed_entry_is_found_wherever_it_lies() {
    let symmetric = hermitian::<Complex64>(300, &mut Rng::new(4));
    let find = |a: &Array2<Complex64>| {
        let sparse = SparseMatrix::from_dense(a).unwrap();
        [Asymmetry::of_dense(a), Asymmetry::of_sparse(&sparse)].map(|pair| pair.is_some())
    };
    assert_eq!(find(&symmetric), [false; 2]);
    let changes: [fn(Complex64) -> Complex64; 3] = [|z| -z, |z| z.conj(), |z| z * 0.0];
    for place in [(0, 1), (127, 128), (299, 3), (256, 299)] {
        for change in changes {
            let mut changed = symmetric.clone();
            changed[place] = change(changed[place]);
            assert_eq!(find(&changed), [true; 2]);
        }
    }
    let mut changed = symmetric;
    changed[(200, 200)].im = 0.1;
    assert_eq!(find(&changed), [true; 2]);
}
