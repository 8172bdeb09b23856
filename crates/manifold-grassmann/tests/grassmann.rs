//! The geometry of the Grassmann manifold.

use std::f64::consts::FRAC_PI_2;

use proptest::prelude::*;
use riemopt::linalg::small;
use riemopt::prelude::{Rng, *};
use riemopt::{Error, GrassmannRetraction, Scalar};

use test_support::*;

struct Scene<T> {
    manifold: Grassmann<T>,
    x: Array2<T>,
    rng: Rng,
    tolerance: f64,
}

impl<T: Scalar> Scene<T> {
    fn new((n, p): (usize, usize), seed: u64) -> Self {
        let manifold = Grassmann::new(n, p).unwrap();
        let mut rng = Rng::new(seed);
        Self {
            x: manifold.random_point(&mut rng),
            manifold,
            rng,
            tolerance: 300.0 * T::EPSILON,
        }
    }

    fn tangent(&mut self, length: f64) -> Array2<T> {
        self.manifold.scaled(
            length,
            &self.manifold.random_unit_tangent(&self.x, &mut self.rng),
        )
    }

    fn point(&mut self, distance: f64) -> Array2<T> {
        let v = self.tangent(distance);
        self.manifold.exp(&self.x, &v).unwrap()
    }

    fn distance(&self, a: &Array2<T>, b: &Array2<T>) -> f64 {
        self.manifold.distance(a, b).unwrap()
    }

    /// `‖Log_base(a) − Log_base(b)‖`.
    fn separation(&self, base: &Array2<T>, a: &Array2<T>, b: &Array2<T>) -> f64 {
        difference(
            &self.manifold.log(base, a).unwrap(),
            &self.manifold.log(base, b).unwrap(),
        )
    }
}

fn exp_and_log_invert<T: Scalar>(shape: (usize, usize), seed: u64, length: f64) {
    let mut s = Scene::<T>::new(shape, seed);
    let v = s.tangent(length);
    let other = s.manifold.random_point(&mut s.rng);
    let m = &s.manifold;
    let y = s.manifold.exp(&s.x, &v).unwrap();
    assert_at_most(defect(&y), s.tolerance);
    assert_at_most(difference(&m.log(&s.x, &y).unwrap(), &v), s.tolerance);
    assert_at_most(
        s.distance(&m.exp(&s.x, &m.log(&s.x, &other).unwrap()).unwrap(), &other),
        s.tolerance,
    );
}

fn distance_is_a_metric<T: Scalar>(shape: (usize, usize), seed: u64) {
    let mut s = Scene::<T>::new(shape, seed);
    let y = s.manifold.random_point(&mut s.rng);
    let z = s.point(0.7);
    let xy = s.distance(&s.x, &y);
    assert_at_most(s.distance(&s.x, &s.x), s.tolerance);
    assert_close(xy, s.distance(&y, &s.x), s.tolerance);
    assert_at_most(xy, s.distance(&s.x, &z) + s.distance(&z, &y) + s.tolerance);
    assert_close(
        xy,
        frobenius(&s.manifold.log(&s.x, &y).unwrap()),
        s.tolerance,
    );
    let angles = s.manifold.principal_angles(&s.x, &y).unwrap();
    assert_close(
        xy,
        angles.iter().map(|angle| angle * angle).sum::<f64>().sqrt(),
        s.tolerance,
    );
}

fn transports_hold<T: Scalar>(shape: (usize, usize), seed: u64, length: f64) {
    let mut s = Scene::<T>::new(shape, seed);
    let u = s.tangent(1.0);
    let v = s.tangent(1.0);
    let y = product(&s.point(length), &unitary(shape.1, &mut s.rng));
    let m = &s.manifold;
    let x = &s.x;
    let carry = |v: &Array2<T>| m.parallel_transport(x, &y, v).unwrap();
    assert_close(
        m.inner(&y, &carry(&u), &carry(&v)),
        m.inner(x, &u, &v),
        s.tolerance,
    );
    assert_close(m.norm(&y, &carry(&u)), m.norm(x, &u), s.tolerance);
    assert_at_most(
        frobenius(&(carry(&m.log(x, &y).unwrap()) + m.log(&y, x).unwrap())),
        s.tolerance,
    );
    let projected = m.transport(x, &y, &u).unwrap();
    assert_at_most(
        frobenius(&product(&adjoint(&y), &carry(&u)))
            + frobenius(&product(&adjoint(&y), &projected)),
        s.tolerance,
    );
    assert_at_most(
        difference(&projected, &carry(&u)),
        length * length + s.tolerance,
    );
}

fn retractions_follow_exp<T: Scalar>(shape: (usize, usize), seed: u64, length: f64) {
    let mut s = Scene::<T>::new(shape, seed);
    let v = s.tangent(length);
    for kind in [GrassmannRetraction::Polar, GrassmannRetraction::Qr] {
        let y = s
            .manifold
            .clone()
            .with_retraction(kind)
            .retract(&s.x, &v)
            .unwrap();
        assert_at_most(defect(&y), s.tolerance);
        // The angles are atan σ against σ.
        assert_at_most(
            s.distance(&y, &s.manifold.exp(&s.x, &v).unwrap()),
            length.powi(3) / 3.0 + s.tolerance,
        );
        assert_at_most(difference(&y, &(&s.x + &v)), length * length + s.tolerance);
    }
}

fn basis_is_ignored<T: Scalar>(shape: (usize, usize), seed: u64) {
    let mut s = Scene::<T>::new(shape, seed);
    let v = s.tangent(0.9);
    let y = s.point(1.2);
    let q = unitary::<T>(shape.1, &mut s.rng);
    let r = unitary::<T>(shape.1, &mut s.rng);
    let m = &s.manifold;
    let xq = product(&s.x, &q);
    let vq = product(&v, &q);
    let yr = product(&y, &r);
    assert_at_most(s.distance(&s.x, &xq), s.tolerance);
    assert_close(s.distance(&xq, &yr), s.distance(&s.x, &y), s.tolerance);
    assert_at_most(
        s.distance(&m.exp(&xq, &vq).unwrap(), &m.exp(&s.x, &v).unwrap()),
        s.tolerance,
    );
    assert_at_most(
        s.distance(&m.retract(&xq, &vq).unwrap(), &m.retract(&s.x, &v).unwrap()),
        s.tolerance,
    );
    assert_at_most(
        difference(
            &m.log(&xq, &yr).unwrap(),
            &product(&m.log(&s.x, &y).unwrap(), &q),
        ),
        s.tolerance,
    );
    assert_at_most(
        difference(
            &m.transport(&xq, &yr, &vq).unwrap(),
            &product(&m.transport(&s.x, &y, &v).unwrap(), &r),
        ),
        s.tolerance,
    );
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn exp_and_log_invert_each_other(shape in shapes(), seed: u64, length in 0.0..1.5) {
        for_each_scalar!(exp_and_log_invert(shape, seed, length));
    }

    #[test]
    fn distance_is_a_metric_and_the_norm_of_log(shape in shapes(), seed: u64) {
        for_each_scalar!(distance_is_a_metric(shape, seed));
    }

    #[test]
    fn parallel_transport_is_an_isometry(shape in shapes(), seed: u64, length in 0.0..1.5) {
        for_each_scalar!(transports_hold(shape, seed, length));
    }

    #[test]
    fn retractions_agree_with_exp_to_first_order(
        shape in shapes(),
        seed: u64,
        exponent in -5.0..0.5
    ) {
        for_each_scalar!(retractions_follow_exp(shape, seed, 10_f64.powf(exponent)));
    }

    #[test]
    fn results_ignore_the_choice_of_basis(shape in shapes(), seed: u64) {
        for_each_scalar!(basis_is_ignored(shape, seed));
    }

    #[test]
    fn bounded_curvature_limits_distortion(
        shape in shapes(),
        seed: u64,
        reach in prop::array::uniform3(0.0..1.0)
    ) {
        const K: f64 = 2.0;
        let mut s = Scene::<f64>::new(shape, seed);
        let b = s.point(0.5 * reach[0]);
        let c = s.point(reach[1] / (4.0 * K.sqrt()));
        let d = s.point(reach[2] / (4.0 * K.sqrt()));
        let factor = 1.0 + 5.0 * K * s.distance(&c, &s.x).max(s.distance(&d, &s.x)).powi(2);
        assert_at_most(
            s.separation(&d, &s.x, &b).powi(2),
            factor * s.separation(&c, &s.x, &b).powi(2) + 1e-14,
        );
    }

    #[test]
    fn nonnegative_curvature_shortens_distances(
        shape in shapes(),
        seed: u64,
        reach in prop::array::uniform2(0.0..1.5)
    ) {
        let mut s = Scene::<f64>::new(shape, seed);
        let a = s.point(reach[0]);
        let b = s.point(reach[1]);
        assert_at_most(s.distance(&a, &b), s.separation(&s.x, &a, &b) + s.tolerance);
    }
}

/// The plane of e₁ and e₂ in 4-space, turned toward e₃ and e₄ by these angles.
fn turned(a: f64, b: f64) -> Array2<f64> {
    array![
        [a.cos(), 0.0],
        [0.0, b.cos()],
        [a.sin(), 0.0],
        [0.0, b.sin()]
    ]
}

#[test]
fn subspaces_1e_12_apart_keep_their_distance() {
    let mut s = Scene::<f64>::new((30, 4), 1);
    let v = s.tangent(1e-12);
    let y = product(&(&s.x + &v), &unitary(4, &mut s.rng));
    assert_close(s.distance(&s.x, &y), 1e-12, 1e-15);
    assert_at_most(difference(&s.manifold.log(&s.x, &y).unwrap(), &v), 2e-15);
}

#[test]
fn a_tiny_principal_angle_survives_beside_a_large_one() {
    let mut rng = Rng::new(2);
    let q = unitary(4, &mut rng);
    let r = unitary(2, &mut rng);
    let x = product(&q, &turned(0.0, 0.0));
    let y = product(&product(&q, &turned(1.5, 1e-12)), &r);
    assert_all_close(
        &Grassmann::new(4, 2)
            .unwrap()
            .principal_angles(&x, &y)
            .unwrap(),
        &[1e-12, 1.5],
        2e-15,
    );
}

#[test]
fn orthogonal_subspaces_are_on_the_cut_locus() {
    let m = Grassmann::new(4, 2).unwrap();
    let x = turned(0.0, 0.0);
    assert_close(
        m.distance(&x, &turned(FRAC_PI_2, FRAC_PI_2)).unwrap(),
        FRAC_PI_2 * 2_f64.sqrt(),
        1e-15,
    );
    assert_eq!(m.log(&x, &turned(FRAC_PI_2, 0.1)), Err(Error::CutLocus));
    let almost = FRAC_PI_2 - 1e-10;
    assert_close(
        m.log(&x, &turned(almost, 0.1)).unwrap()[(2, 0)],
        almost,
        1e-15,
    );
}

#[test]
fn zero_and_rank_deficient_tangents_follow_the_closed_form() {
    let m = Grassmann::new(4, 2).unwrap();
    let x = turned(0.0, 0.0);
    for angle in [0.0, 0.4, 1.3] {
        let v = array![[0.0, 0.0], [0.0, 0.0], [angle, 0.0], [0.0, 0.0]];
        let y = m.exp(&x, &v).unwrap();
        assert_at_most(
            difference(&y, &turned(angle, 0.0)) + difference(&m.log(&x, &y).unwrap(), &v),
            1e-15,
        );
        assert_at_most(
            difference(
                &m.parallel_transport(&x, &y, &v).unwrap(),
                &(turned(angle + FRAC_PI_2, 0.0) * array![angle, 0.0]),
            ),
            1e-15,
        );
    }
}

fn long_walk_stays_on_the_manifold<T: Scalar>() {
    let mut s = Scene::<T>::new((9, 3), 3);
    let mut v = s.tangent(0.3);
    for step in 0..10_000 {
        let y = if step % 3 == 0 {
            s.manifold.retract(&s.x, &v)
        } else {
            s.manifold.exp(&s.x, &v)
        }
        .unwrap();
        v = s.manifold.parallel_transport(&s.x, &y, &v).unwrap();
        s.x = y;
    }
    assert_at_most(defect(&s.x), 10.0 * T::EPSILON);
}

#[test]
fn ten_thousand_steps_stay_on_the_manifold() {
    for_each_scalar!(long_walk_stays_on_the_manifold());
}

#[test]
fn bad_geometry_input_gets_typed_errors() {
    assert!(matches!(
        Grassmann::<f64>::new(10, 0),
        Err(Error::InvalidParameter(_))
    ));
    assert_eq!(
        Grassmann::<f64>::new(10, 12).unwrap_err().to_string(),
        "p = 12 exceeds the matrix size 10"
    );
    assert!(matches!(
        Grassmann::<f64>::new(1 << 40, 1 << 20),
        Err(Error::OutOfMemory { .. })
    ));
    let m = Grassmann::new(4, 2).unwrap();
    let x = turned(0.0, 0.0);
    let attempts = |bad: &Array2<f64>| {
        [
            m.exp(&x, bad),
            m.retract(&x, bad),
            m.log(&x, bad),
            m.project(&x, bad),
            m.transport(&x, &x, bad),
            m.parallel_transport(&x, &x, bad),
            m.span(bad),
        ]
    };
    assert!(
        attempts(&Array2::zeros((3, 2)))
            .iter()
            .all(|result| matches!(result, Err(Error::Shape { .. })))
    );
    assert!(
        attempts(&Array2::from_elem((4, 2), f64::NAN))
            .iter()
            .all(|result| matches!(result, Err(Error::NonFinite(_))))
    );
    assert!(matches!(
        m.span(&Array2::ones((4, 2))),
        Err(Error::OffManifold(_))
    ));
}

/// Three orthonormal columns of `n` rows, and three more that are orthogonal to them.
fn tall_waves<T: Scalar>(n: usize) -> [Array2<T>; 2] {
    let wave = |i: usize, k: usize| {
        (2.0 / n as f64).sqrt()
            * (std::f64::consts::PI * (i as f64 + 0.5) * k as f64 / n as f64).cos()
    };
    [1, 4].map(|first| Array2::from_shape_fn((n, 3), |(i, j)| T::from_real(wave(i, first + j))))
}

fn tall_blocks_keep_their_small_columns<T: Scalar>(n: usize) {
    let tolerance = 100.0 * T::EPSILON;
    let [x, outside] = tall_waves::<T>(n);
    let singular_values = [1.0, 1.0 / 300.0, 1.0 / 3000.0];
    let block = small::compose(&x, singular_values, &unitary::<T>(3, &mut Rng::new(1)));
    assert_all_close(&small::svd(&block).unwrap().1, &singular_values, tolerance);
    assert_all_close(
        &small::svd(&adjoint(&block)).unwrap().1,
        &singular_values,
        tolerance,
    );
    let (q, r) = small::qr(&block).unwrap();
    assert_at_most(difference(&product(&q, &r), &block), tolerance);

    let manifold = Grassmann::<T>::new(n, 3).unwrap();
    manifold
        .check_point(&manifold.span(&block).unwrap())
        .unwrap();
    let angles = [0.1, 0.2, 0.3];
    let turned = small::scale_columns(&x, angles.map(f64::cos))
        + small::scale_columns(&outside, angles.map(f64::sin));
    assert_all_close(
        &manifold.principal_angles(&x, &turned).unwrap(),
        &angles,
        tolerance,
    );
    let step = small::scale_columns(&outside, angles.map(f64::tan));
    assert_at_most(
        difference(
            &Stiefel::<T>::new(n, 3).unwrap().retract(&x, &step).unwrap(),
            &turned,
        ),
        tolerance,
    );
}

#[test]
fn tall_decompositions_are_accurate_to_rounding() {
    for n in [10_000, 530_000] {
        for_each_scalar!(tall_blocks_keep_their_small_columns(n));
    }
    tall_blocks_keep_their_small_columns::<f64>(1_000_000);
}
