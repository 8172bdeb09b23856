//! A stack has its base's geometry, factor by factor.

use riemopt::linalg::small;
use riemopt::ndarray::{Array, Array3, Axis, Dimension, RemoveAxis, ShapeBuilder, s};
use riemopt::prelude::*;
use riemopt::{Complex64, Error, PoincareBall, Result, Scalar, Stacked, Vector};
use test_support::*;

use crate::boxed::{Boxed, boxed};

type Arrays<T, D> = Boxed<Array<T, D>, Array<T, D>, Array<T, D>>;

const COPIES: usize = 40;

fn length<T: Scalar, D: Dimension>(a: &Array<T, D>) -> f64 {
    a.euclidean_inner(a).unwrap().sqrt()
}

/// The steps run from next to nothing to most of a half turn.
fn assert_same_geometry<T: Scalar, D: RemoveAxis>(
    base: Arrays<T, D::Smaller>,
    stack: Arrays<T, D>,
) {
    let mut rng = Rng::new(5);
    let x = stack.random_point(&mut rng);
    let mut v = stack.random_tangent(&x, &mut rng);
    for (i, (x, mut v)) in x.outer_iter().zip(v.outer_iter_mut()).enumerate() {
        let wanted = [0.0, 1e-12, 1e-5, 0.1, 0.7, 1.2, 2.0, 3.0][i % 8];
        let norm = base.norm(&x.to_owned(), &v.to_owned());
        v.mapv_inplace(|entry| entry.scaled(wanted / norm));
    }
    let u = stack.random_tangent(&x, &mut rng);
    let y = stack.retract(&x, &v).unwrap();
    let [gradient, hessian] = [(); 2].map(|()| rng.normal_array::<T, _>(x.raw_dim()));
    let part = |a: &Array<T, D>, i: usize| a.index_axis(Axis(0), i).to_owned();

    type Whole<T, D> = Result<Array<T, D>>;
    let same = |name: &str, whole: Whole<T, D>, each: &dyn Fn(usize) -> Whole<T, D::Smaller>| {
        let whole = whole.unwrap();
        for i in 0..COPIES {
            let expected = each(i).unwrap();
            let error = length(&(part(&whole, i) - &expected)) / length(&expected).max(1.0);
            assert!(
                error <= 300.0 * T::EPSILON,
                "{name} of {base:?}, factor {i}: {error:e}"
            );
        }
    };
    macro_rules! same {
        ($($method:ident($($argument:ident),*);)*) => {$(
            same(stringify!($method), stack.$method($(&$argument),*), &|i| {
                base.$method($(&part(&$argument, i)),*)
            });
        )*};
    }
    same! {
        retract(x, v);
        transport(x, y, u);
        riemannian_gradient(x, gradient);
        riemannian_hessian(x, gradient, hessian, u);
        exp(x, v);
        approximate_exp(x, v);
        approximate_log(x, y);
        log(x, y);
    }
    if base.parallel.is_some() {
        same!(parallel_transport(x, y, u););
    }

    let each = |figure: &dyn Fn(usize) -> f64| Array1::from_shape_fn(COPIES, figure);
    let inners = each(&|i| base.inner(&part(&x, i), &part(&u, i), &part(&v, i)));
    let distances = each(&|i| base.distance(&part(&x, i), &part(&y, i)).unwrap());
    let steps = each(&|i| base.trusted_step(&part(&x, i), &part(&u, i), 50.0));
    let rounding = 1e3 * T::EPSILON;
    assert_close(
        stack.inner(&x, &u, &v),
        inners.sum(),
        rounding * inners.abs().sum(),
    );
    assert_close(
        stack.distance(&x, &y).unwrap() / length(&distances),
        1.0,
        rounding,
    );
    assert_close(
        stack.trusted_step(&x, &u, 50.0) / steps.fold(50.0, |a, &b| b.min(a)),
        1.0,
        rounding,
    );
    assert_eq!(stack.check_point(&y), Ok(()));
    assert_eq!(stack.check_tangent(&x, &u), Ok(()));
    assert_eq!(stack.repair_point(x.clone()), Ok(x));
}

macro_rules! assert_same_geometry {
    ($($base:expr),*) => {$({
        let base = $base.unwrap();
        let stack = Stacked::new(base.clone(), COPIES).unwrap();
        assert_same_geometry(boxed!(base), boxed!(stack));
    })*};
}

#[test]
fn each_factor_follows_its_base() {
    for n in 2..=9 {
        assert_same_geometry!(
            Euclidean::<f64>::new(n),
            Sphere::<f64>::new(n),
            Sphere::<Complex64>::new(n),
            PoincareBall::<f64>::new(n),
            Hyperbolic::<f64>::new(n),
            Rotations::<f64>::new(n),
            Rotations::<f32>::new(n),
            Unitary::<Complex64>::new(n),
            Stiefel::<f64>::new(n + 4, n),
            PositiveDefinite::<f64>::new(n),
            PositiveDefinite::<f32>::new(n),
            PositiveDefinite::<Complex64>::new(n)
        );
    }
}

#[test]
fn stacks_are_lawful() {
    for seed in 0..5 {
        for n in [1, 2, 3, 5] {
            let stack = Stacked::new(Rotations::<f64>::new(n).unwrap(), 3).unwrap();
            boxed!(stack).laws(seed).assert_passed();
            let stack = Stacked::new(PositiveDefinite::<f64>::new(n).unwrap(), 3).unwrap();
            boxed!(stack).laws(seed).assert_passed();
            let stack = Stacked::new(Hyperbolic::<f64>::new(n).unwrap(), 3).unwrap();
            boxed!(stack).laws(seed).assert_passed();
            let stack = Stacked::new(PoincareBall::<f64>::new(n).unwrap(), 3).unwrap();
            boxed!(stack).laws(seed).assert_passed();
        }
    }
}

/// Small frames take it from tiles, large ones from the Gram matrix, and both leave long steps to an SVD.
#[test]
fn the_retraction_of_frames_is_the_polar_factor() {
    let mut rng = Rng::new(1);
    for (n, p) in [(2, 2), (3, 3), (4, 4), (7, 3), (12, 8), (300, 12)] {
        let frames = Stiefel::<f64>::new(n, p).unwrap();
        let rotations = Rotations::<f64>::new(p).unwrap();
        for step in [0.0, 1e-9, 0.3, 2.0, 10.0, 40.0, 1e3] {
            let x = frames.random_point(&mut rng);
            let v = frames.random_unit_tangent(&x, &mut rng) * step;
            let y = frames.retract(&x, &v).unwrap();
            let rounding = 2e-14 * (1.0 + step);
            assert_at_most(
                difference(&y, &small::polar(&(&x + &v)).unwrap()),
                rounding * (1.0 + step.min(30.0)),
            );
            assert_at_most(defect(&y), 2e-14);

            let x = rotations.random_point(&mut rng);
            let v = rotations.random_unit_tangent(&x, &mut rng) * step;
            let y = rotations.retract(&x, &v).unwrap();
            assert_at_most(
                difference(&y, &small::polar(&(&x + &v)).unwrap()),
                rounding * (1.0 + step.min(30.0)),
            );
        }
    }
}

fn one(matrix: Array2<f64>) -> Array3<f64> {
    matrix.insert_axis(Axis(0))
}

#[test]
fn closed_forms_keep_their_digits() {
    let about_z = |angle: f64| {
        let (sine, cosine) = angle.sin_cos();
        one(array![
            [cosine, -sine, 0.0],
            [sine, cosine, 0.0],
            [0.0, 0.0, 1.0]
        ])
    };
    let rotations = Stacked::new(Rotations::<f64>::new(3).unwrap(), 1).unwrap();
    let identity = about_z(0.0);
    let half_turn = std::f64::consts::PI;
    for angle in [1e-140, 1e-13, 1e-6, 1.0, 2.9, half_turn - 1e-9] {
        let v = rotations.log(&identity, &about_z(angle)).unwrap();
        assert_close(v[(0, 1, 0)] / angle, 1.0, 1e-15);
        let y = rotations.exp(&identity, &v).unwrap();
        assert_close(y[(0, 1, 0)], angle.sin(), 1e-15 * angle);
    }
    assert_eq!(
        rotations.log(&identity, &about_z(half_turn)),
        Err(Error::CutLocus)
    );

    // The eigenvalues 1 ± h lie so close that the roots of a cubic would lose them.
    let cone = Stacked::new(PositiveDefinite::<f64>::new(3).unwrap(), 1).unwrap();
    for unit in [1e-140, 1.0, 1e140] {
        for h in [1e-9, 1e-4, 0.5] {
            let y = one(array![[1.0, h, 0.0], [h, 1.0, 0.0], [0.0, 0.0, 1.0]]) * unit;
            let v = cone.log(&(&identity * unit), &y).unwrap();
            assert_close(v[(0, 0, 1)] / unit, h.atanh(), 1e-15);
        }
    }
}

#[test]
fn one_bad_factor_gives_the_bases_error() {
    // These are enough for several threads.
    let copies = 9000;
    let rotations = Stacked::new(Rotations::<f64>::new(3).unwrap(), copies).unwrap();
    let x = Array3::from_shape_fn((copies, 3, 3), |(_, i, j)| f64::from(i == j));
    let with_last = |entry: f64| {
        let mut changed = x.clone();
        changed[(copies - 1, 2, 2)] = entry;
        changed
    };
    for entry in [-1.0, 1.001] {
        assert!(matches!(
            rotations.check_point(&with_last(entry)),
            Err(Error::OffManifold(_))
        ));
    }
    let repaired = rotations.repair_point(with_last(1.0 + 1e-7)).unwrap();
    assert_at_most(length(&(repaired - &x)), 1e-15);
    assert!(matches!(
        rotations.check_tangent(&x, &(with_last(2.0) - &x)),
        Err(Error::NotTangent(_))
    ));
    assert!(matches!(
        rotations.retract(&x, &(with_last(f64::NAN) - &x)),
        Err(Error::NonFinite(_))
    ));
    let fewer = x.slice(s![1.., .., ..]).to_owned();
    assert!(matches!(
        rotations.retract(&x, &fewer),
        Err(Error::Shape { .. })
    ));

    let cone = Stacked::new(PositiveDefinite::<f64>::new(3).unwrap(), copies).unwrap();
    assert!(matches!(
        cone.log(&x, &with_last(-1.0)),
        Err(Error::NotPositiveDefinite(_))
    ));
    assert_eq!(cone.toward_boundary(&x), None);
    let nearer = cone.toward_boundary(&with_last(2e-9)).unwrap();
    assert_at_most(length(&(nearer - with_last(1e-9))), 1e-15);

    let sphere = Sphere::<f64>::new(3).unwrap();
    assert!(matches!(
        Stacked::new(sphere.clone(), 0),
        Err(Error::InvalidParameter(_))
    ));
    assert!(matches!(
        Stacked::new(sphere, usize::MAX),
        Err(Error::OutOfMemory { .. })
    ));
}

#[test]
fn columns_in_any_layout_and_number_follow_the_sphere() {
    let mut rng = Rng::new(2);
    for (n, m) in [(3, 5), (20, 4001), (30_000, 3), (7, 1), (2, 1025)] {
        let columns = Oblique::<f64>::new(n, m).unwrap();
        let sphere = Sphere::<f64>::new(n).unwrap();
        let x = columns.random_point(&mut rng);
        let gradient: Array2<f64> = rng.normal_array((n, m).f());
        let v = columns.project(&x, &gradient);
        let y = columns.retract(&x, &v).unwrap();
        let product = columns.riemannian_hessian(&x, &gradient, &y, &v).unwrap();
        for j in [0, m / 2, m - 1] {
            let [x, gradient, v, y, product] =
                [&x, &gradient, &v, &y, &product].map(|matrix| matrix.column(j).to_owned());
            let expected = sphere.riemannian_hessian(&x, &gradient, &y, &v).unwrap();
            assert_at_most(length(&(product - expected)), 1e-13 * length(&v).powi(2));
            assert_at_most(
                length(&(sphere.project(&x, &gradient) - &v)),
                1e-14 * length(&v),
            );
            assert_at_most(length(&(sphere.retract(&x, &v).unwrap() - y)), 1e-14);
        }
    }
}

#[test]
fn a_remembered_factor_belongs_to_its_point_alone() {
    let cone = PositiveDefinite::<f64>::new(2).unwrap();
    let v = Array2::eye(2);
    let mut x = Array2::eye(2);
    for size in [1.0, 2.0, 1.0, 3.0, 4.0, 5.0, 2.0] {
        x[(1, 1)] = size;
        assert_close(cone.inner(&x, &v, &v), 1.0 + size.powi(-2), 1e-15);
    }
}
