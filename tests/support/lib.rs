//! Plain-loop references and planted problems that the tests of several crates share.

mod jacobi;
mod meshes;
mod threads;

use std::f64::consts::PI;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use riemopt::Scalar;
use riemopt::ndarray::{Array, ArrayRef2, Dimension, s};
use riemopt::prelude::{Rng, *};

pub use jacobi::jacobi_eigenvalues;
pub use meshes::{Mesh, acoustics, elasticity};
pub use threads::on_ranks;

pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(2406),
        failure_persistence: None,
        max_shrink_iters: 8,
        ..ProptestConfig::default()
    }
}

/// Shapes with p = 1, p ≥ n/2 and any p in equal shares. One in twenty has p = n, a manifold of one
/// point, on which most statements hold for no reason.
pub fn shapes() -> impl Strategy<Value = (usize, usize)> {
    let proper = (2..14_usize).prop_flat_map(|n| (Just(n), prop_oneof![Just(1), n / 2..n, 1..n]));
    prop_oneof![19 => proper, 1 => (1..14_usize).prop_map(|n| (n, n))]
}

/// Calls a generic function once for each scalar type.
#[macro_export]
macro_rules! for_each_scalar {
    ($check:ident($($argument:expr),*)) => {{
        $check::<f64>($($argument),*);
        $check::<f32>($($argument),*);
        $check::<riemopt::Complex64>($($argument),*);
        $check::<riemopt::Complex32>($($argument),*);
    }};
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance,
        "{found:e} differs from {expected:e} by more than {tolerance:e}"
    );
}

#[track_caller]
pub fn assert_at_most(found: f64, bound: f64) {
    assert!(found <= bound, "{found:e} exceeds {bound:e}");
}

#[track_caller]
pub fn assert_all_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let agree = found.len() == expected.len()
        && found
            .iter()
            .zip(expected)
            .all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(
        agree,
        "{found:?} differs from {expected:?} by more than {tolerance:e}"
    );
}

// The helpers below use plain loops, so that they are independent of the kernels under test.

pub fn adjoint<T: Scalar>(a: &ArrayRef2<T>) -> Array2<T> {
    a.t().mapv(Scalar::conjugate)
}

pub fn product<T: Scalar>(a: &ArrayRef2<T>, b: &ArrayRef2<T>) -> Array2<T> {
    Array2::from_shape_fn((a.nrows(), b.ncols()), |(i, j)| {
        (0..a.ncols()).map(|k| a[(i, k)] * b[(k, j)]).sum()
    })
}

pub fn frobenius<T: Scalar>(a: &ArrayRef2<T>) -> f64 {
    a.iter()
        .map(|entry| entry.modulus().powi(2))
        .sum::<f64>()
        .sqrt()
}

pub fn difference<T: Scalar>(a: &ArrayRef2<T>, b: &ArrayRef2<T>) -> f64 {
    frobenius(&(a - b))
}

pub fn defect<T: Scalar>(x: &ArrayRef2<T>) -> f64 {
    difference(&product(&adjoint(x), x), &Array2::eye(x.ncols()))
}

pub fn unitary<T: Scalar>(n: usize, rng: &mut Rng) -> Array2<T> {
    Grassmann::new(n, n).unwrap().random_point(rng)
}

/// `Q diag(spectrum) Qᴴ` for a random Q, and that Q.
pub fn with_spectrum<T: Scalar>(spectrum: &[f64], rng: &mut Rng) -> (Array2<T>, Array2<T>) {
    let q = unitary::<T>(spectrum.len(), rng);
    let scaled = Array2::from_shape_fn(q.dim(), |(i, j)| q[(i, j)].scaled(spectrum[j]));
    let a = scaled.dot(&adjoint(&q));
    ((&a + &adjoint(&a)).mapv(|entry| entry.scaled(0.5)), q)
}

/// A random matrix with a known spectrum in [−1, 1], whose gap after p values is at least 0.05.
pub struct Planted<T> {
    pub manifold: Grassmann<T>,
    pub matrix: Array2<T>,
    pub solution: Array2<T>,
    pub minimum: f64,
    pub gap: f64,
    pub spread: f64,
    pub rng: Rng,
}

impl<T: Scalar> Planted<T> {
    pub fn new((n, p): (usize, usize), seed: u64) -> Self {
        let mut rng = Rng::new(seed);
        let mut spectrum: Vec<f64> = (0..n).map(|_| 1.95 * rng.uniform() - 1.0).collect();
        spectrum.sort_by(|a, b| b.total_cmp(a));
        spectrum[..p].iter_mut().for_each(|value| *value += 0.05);
        let (matrix, q) = with_spectrum(&spectrum, &mut rng);
        Self {
            manifold: Grassmann::new(n, p).unwrap(),
            matrix,
            solution: q.slice(s![.., ..p]).to_owned(),
            minimum: -spectrum[..p].iter().sum::<f64>(),
            gap: spectrum.get(p).map_or(0.05, |next| spectrum[p - 1] - next),
            spread: (spectrum[0] - spectrum[n - 1]).max(0.05),
            rng,
        }
    }

    /// A point at `distance` from the solution.
    pub fn near(&mut self, distance: f64) -> Array2<T> {
        let direction = self
            .manifold
            .random_unit_tangent(&self.solution, &mut self.rng);
        self.manifold
            .exp(&self.solution, &self.manifold.scaled(distance, &direction))
            .unwrap()
    }
}

/// Four even steps from 1 to 0.9, then 1996 from 0.9 − gap to 0.
pub fn diagonal_family(gap: f64) -> Vec<f64> {
    (0..4)
        .map(|i| 1.0 - f64::from(i) / 30.0)
        .chain((0..1996).map(|i| (0.9 - gap) * (1.0 - f64::from(i) / 1995.0)))
        .collect()
}

pub fn fd3d(nx: usize, ny: usize, nz: usize) -> (SparseMatrix<f64>, Vec<f64>) {
    let grid = Fd3d::new(nx, ny, nz).unwrap();
    (grid.matrix().unwrap(), grid.eigenvalues())
}

pub fn algorithm_2(spectrum: &[f64], p: usize) -> Nesterov {
    Nesterov::default().gap(
        spectrum[p - 1] - spectrum[p],
        spectrum[0] - spectrum[spectrum.len() - 1],
    )
}

/// An operator that adds the columns of each product to `columns`.
pub fn counting<'a>(
    matrix: &'a SparseMatrix<f64>,
    columns: &'a AtomicUsize,
) -> impl Operator<Scalar = f64> + 'a {
    FnOperator::new(matrix.dimension(), move |block, out| {
        columns.fetch_add(block.ncols(), Ordering::Relaxed);
        matrix.apply(block, out);
    })
}

/// A file in the folder of third-party test data.
pub fn data(path: &str) -> PathBuf {
    let folder =
        std::env::var_os("RIEMOPT_DATA").expect("set RIEMOPT_DATA to the folder of test data");
    // Each crate's tests run in its own folder, so a relative path is taken from the repository's
    // root.
    PathBuf::from(env!("CARGO_MANIFEST_DIR"))
        .join("..")
        .join(folder)
        .join(path)
}

pub fn reference(entry: &str, end: &str) -> Vec<f64> {
    let all: serde_json::Value =
        serde_json::from_slice(&std::fs::read(data("matrices/reference.json")).unwrap()).unwrap();
    serde_json::from_value(all[entry][end].clone()).unwrap()
}

pub fn real_matrix(name: &str) -> SparseMatrix<f64> {
    riemopt::io::read(data("matrices").join(name))
        .unwrap()
        .matrix
        .into_real()
        .unwrap()
        .into_sparse()
        .unwrap()
}

pub const METHODS: [Method; 5] = [
    Method::Auto,
    Method::Chebyshev,
    Method::ConjugateGradient,
    Method::Nesterov,
    Method::Lanczos,
];

pub type Entries = Vec<(usize, usize, f64)>;

/// The Laplacian of the path on `first..first + n`.
pub fn path(first: usize, n: usize) -> Entries {
    (first..first + n - 1)
        .flat_map(|i| {
            [
                (i, i, 1.0),
                (i + 1, i + 1, 1.0),
                (i, i + 1, -1.0),
                (i + 1, i, -1.0),
            ]
        })
        .collect()
}

pub fn path_value(j: usize, n: usize) -> f64 {
    4.0 * (j as f64 * PI / (2 * n) as f64).sin().powi(2)
}

pub fn square(n: usize, entries: Entries) -> SparseMatrix<f64> {
    SparseMatrix::from_entries((n, n), entries).unwrap()
}

pub fn sorted_by(values: &[f64], rank: impl Fn(f64) -> f64) -> Vec<f64> {
    let mut values = values.to_vec();
    values.sort_by(|a, b| rank(*a).total_cmp(&rank(*b)));
    values
}

/// `Σ w |x − target|² / 2`, with weights from 1 to `condition`.
pub fn pull_toward<M, T, D>(
    manifold: &M,
    target: &Array<T, D>,
    condition: f64,
) -> impl Objective<M, Cache = Array<T, D>> + use<M, T, D>
where
    M: EuclideanHessian<Point = Array<T, D>, Tangent = Array<T, D>, Ambient = Array<T, D>>,
    T: Scalar,
    D: Dimension,
{
    let mut weights = target.clone();
    weights.iter_mut().enumerate().for_each(|(k, weight)| {
        *weight = T::from_real(condition.powf(k as f64 / target.len() as f64))
    });
    let [(w1, t1), (w2, t2)] = [(); 2].map(|()| (weights.clone(), target.clone()));
    let cost = move |x: &Array<T, D>| {
        (x - &t1)
            .iter()
            .zip(&w1)
            .map(|(error, weight)| 0.5 * weight.real() * error.real_dot(*error))
            .sum()
    };
    FnObjective::new(manifold, cost, move |x| (x - &t2) * &w2)
        .with_hessian(move |_, v| v * &weights)
}
