//! Square matrices whose order is known to the compiler, and which so live in registers. That holds only
//! while every step is inlined, and the compiler does not reliably inline the closures of `array::from_fn`.

use std::array::from_fn;
use std::ops::{Add, Mul, Sub};

use manifold_linalg::Scalar;

use crate::slices;

/// Jacobi's method converges quadratically, and needs about half as many sweeps at order 8.
const MOST_SWEEPS: usize = 16;

/// Evaluates `$kernel` with the constant `$name` set to `$order`, or gives `None` if there is no such tile.
macro_rules! with_order {
    ($order:expr, $name:ident => $kernel:expr) => {
        with_order!($order, [2 3 4 5 6 7 8], $name => $kernel)
    };
    ($order:expr, [$($known:literal)*], $name:ident => $kernel:expr) => {
        match $order {
            $($known => {
                const $name: usize = $known;
                $kernel
            })*
            _ => None,
        }
    };
}
pub(super) use with_order;

#[derive(Clone, Copy)]
pub(super) struct Tile<T, const N: usize>(pub [[T; N]; N]);

impl<T: Scalar, const N: usize> Tile<T, N> {
    #[inline(always)]
    pub fn from_fn(entry: impl Fn(usize, usize) -> T) -> Self {
        let mut tile = Self([[T::zero(); N]; N]);
        for i in 0..N {
            for j in 0..N {
                tile.0[i][j] = entry(i, j);
            }
        }
        tile
    }

    #[inline(always)]
    pub fn load(entries: &[T]) -> Self {
        let entries = &entries[..N * N];
        Self::from_fn(|i, j| entries[i * N + j])
    }

    #[inline(always)]
    pub fn store(&self, out: &mut [T]) {
        out[..N * N].copy_from_slice(self.entries());
    }

    #[inline(always)]
    pub fn entries(&self) -> &[T] {
        self.0.as_flattened()
    }

    #[inline(always)]
    pub fn identity() -> Self {
        Self::from_fn(|i, j| if i == j { T::one() } else { T::zero() })
    }

    /// `aᴴ b`, for the entries of two matrices with N columns.
    #[inline(always)]
    pub fn gram(a: &[T], b: &[T]) -> Self {
        let mut sum = [[T::zero(); N]; N];
        for (a, b) in a.as_chunks::<N>().0.iter().zip(b.as_chunks::<N>().0) {
            for i in 0..N {
                for j in 0..N {
                    sum[i][j] += a[i].conjugate() * b[j];
                }
            }
        }
        Self(sum)
    }

    /// `row · self`.
    #[inline(always)]
    pub fn applied_to(&self, row: &[T; N]) -> [T; N] {
        let mut product = self.0[0];
        for entry in &mut product {
            *entry = row[0] * *entry;
        }
        for (weight, own_row) in row.iter().zip(&self.0).skip(1) {
            for j in 0..N {
                product[j] += *weight * own_row[j];
            }
        }
        product
    }

    #[inline(always)]
    pub fn adjoint(&self) -> Self {
        Self::from_fn(|i, j| self.0[j][i].conjugate())
    }

    #[inline(always)]
    pub fn scaled(&self, factor: f64) -> Self {
        Self::from_fn(|i, j| self.0[i][j].scaled(factor))
    }

    #[inline(always)]
    pub fn hermitian_part(&self) -> Self {
        let half = self.scaled(0.5);
        half + half.adjoint()
    }

    #[inline(always)]
    pub fn skew_part(&self) -> Self {
        let half = self.scaled(0.5);
        half - half.adjoint()
    }

    #[inline(always)]
    pub fn trace(&self) -> f64 {
        (0..N).map(|i| self.0[i][i].real()).sum()
    }

    #[inline(always)]
    pub fn dot(&self, other: &Self) -> f64 {
        slices::dot(self.entries(), other.entries())
    }

    #[inline(always)]
    pub fn length(&self) -> f64 {
        self.dot(self).sqrt()
    }

    /// The lower Cholesky factor, or `None` unless the lower triangle is that of a positive definite matrix.
    #[inline(always)]
    pub fn cholesky(&self) -> Option<Self> {
        let mut lower = [[T::zero(); N]; N];
        for j in 0..N {
            let rest = |lower: &[[T; N]; N], i: usize| {
                (0..j).fold(self.0[i][j], |rest, k| {
                    rest - lower[i][k] * lower[j][k].conjugate()
                })
            };
            let pivot = rest(&lower, j).real();
            if !(T::MIN_POSITIVE..f64::INFINITY).contains(&pivot) {
                return None;
            }
            let root = pivot.sqrt();
            let inverse = root.recip();
            for i in j + 1..N {
                lower[i][j] = rest(&lower, i).scaled(inverse);
            }
            lower[j][j] = T::from_real(root);
        }
        Some(Self(lower))
    }

    /// The inverse of a Cholesky factor.
    #[inline(always)]
    pub fn invert_lower(&self) -> Self {
        let mut inverse = [[T::zero(); N]; N];
        for i in 0..N {
            let reciprocal = self.0[i][i].real().recip();
            let mut row = [T::zero(); N];
            for (j, entry) in row[..i].iter_mut().enumerate() {
                let sum = (j..i).fold(T::zero(), |sum, k| sum + self.0[i][k] * inverse[k][j]);
                *entry = sum.scaled(-reciprocal);
            }
            row[i] = T::from_real(reciprocal);
            inverse[i] = row;
        }
        Self(inverse)
    }

    /// Whether a real orthogonal matrix has the determinant 1, by Gaussian elimination with row exchanges.
    pub fn is_proper(&self) -> bool {
        let mut rows = self.0.map(|row| row.map(Scalar::real));
        let mut determinant = 1.0;
        for k in 0..N {
            for i in k + 1..N {
                if rows[i][k].abs() > rows[k][k].abs() {
                    rows.swap(i, k);
                    determinant = -determinant;
                }
            }
            let pivot_row = rows[k];
            determinant *= pivot_row[k];
            for row in &mut rows[k + 1..] {
                let multiple = row[k] / pivot_row[k];
                *row = from_fn(|j| row[j] - multiple * pivot_row[j]);
            }
        }
        determinant > 0.0
    }

    /// The eigenvalues of a Hermitian matrix, in no order, and its eigenvectors as columns. Each of Jacobi's
    /// rotations solves a problem of order 2 in closed form. The roots of a cubic would lose half the
    /// digits of close eigenvalues.
    pub fn eigh(&self) -> Option<([f64; N], Self)> {
        let negligible = 0.5 * T::EPSILON * self.length();
        if !negligible.is_finite() {
            return None;
        }
        let mut matrix = self.hermitian_part();
        let mut vectors = Self::identity();
        for _ in 0..MOST_SWEEPS {
            let mut is_diagonal = true;
            for q in 1..N {
                for p in 0..q {
                    if matrix.0[p][q].modulus() > negligible {
                        matrix.annihilate(p, q, &mut vectors);
                        is_diagonal = false;
                    }
                }
            }
            if is_diagonal {
                return Some((from_fn(|i| matrix.0[i][i].real()), vectors));
            }
        }
        None
    }

    /// Turns the plane (p, q) so that the entry there vanishes, and turns the `vectors` with it.
    #[inline(always)]
    fn annihilate(&mut self, p: usize, q: usize, vectors: &mut Self) {
        let first = self.0[p][p].real();
        let second = self.0[q][q].real();
        let coupling = self.0[p][q].modulus();
        let cotangent_of_double = 0.5 * (second - first) / coupling;
        let root = (1.0 + cotangent_of_double * cotangent_of_double).sqrt();
        let tangent = (cotangent_of_double + root.copysign(cotangent_of_double)).recip();
        let cosine = (1.0 + tangent * tangent).sqrt().recip();
        let sine = self.0[p][q].rescaled(tangent * cosine / coupling);
        let turn = |row: &mut [T; N]| {
            (row[p], row[q]) = (
                row[p].scaled(cosine) - row[q] * sine.conjugate(),
                row[q].scaled(cosine) + row[p] * sine,
            );
        };
        vectors.0.iter_mut().for_each(turn);
        for k in (0..N).filter(|&k| k != p && k != q) {
            turn(&mut self.0[k]);
            self.0[p][k] = self.0[k][p].conjugate();
            self.0[q][k] = self.0[k][q].conjugate();
        }
        self.0[p][p] = T::from_real(first - tangent * coupling);
        self.0[q][q] = T::from_real(second + tangent * coupling);
        self.0[p][q] = T::zero();
        self.0[q][p] = T::zero();
    }

    /// `self · diag(weights) · selfᴴ`.
    #[inline(always)]
    pub fn compose(&self, weights: [f64; N]) -> Self {
        Self::from_fn(|i, j| self.0[i][j].scaled(weights[j])) * self.adjoint()
    }
}

impl<T: Scalar, const N: usize> Add for Tile<T, N> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::from_fn(|i, j| self.0[i][j] + other.0[i][j])
    }
}

impl<T: Scalar, const N: usize> Sub for Tile<T, N> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self::from_fn(|i, j| self.0[i][j] - other.0[i][j])
    }
}

impl<T: Scalar, const N: usize> Mul for Tile<T, N> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let mut product = self;
        for row in &mut product.0 {
            *row = other.applied_to(row);
        }
        product
    }
}
