//! An eigensolver that shares nothing with the library.

use riemopt::prelude::*;

/// Jacobi's rotations, which give a definite matrix with scaled rows every eigenvalue to relative
/// accuracy. The values are increasing.
pub fn jacobi_eigenvalues(mut a: Array2<f64>) -> Vec<f64> {
    let n = a.nrows();
    for _ in 0..100 {
        let mut has_rotated = false;
        for (i, j) in (0..n).flat_map(|i| (i + 1..n).map(move |j| (i, j))) {
            let coupling = a[(i, j)];
            if coupling.abs() <= 1e-17 * a[(i, i)].abs().sqrt() * a[(j, j)].abs().sqrt() {
                continue;
            }
            has_rotated = true;
            let ratio = (a[(j, j)] - a[(i, i)]) / (2.0 * coupling);
            let tangent = 1_f64.copysign(ratio) / (ratio.abs() + ratio.hypot(1.0));
            let cosine = tangent.hypot(1.0).recip();
            for k in (0..n).filter(|&k| k != i && k != j) {
                let first = cosine * (a[(i, k)] - tangent * a[(j, k)]);
                let second = cosine * (a[(j, k)] + tangent * a[(i, k)]);
                (a[(i, k)], a[(k, i)]) = (first, first);
                (a[(j, k)], a[(k, j)]) = (second, second);
            }
            a[(i, i)] -= tangent * coupling;
            a[(j, j)] += tangent * coupling;
            (a[(i, j)], a[(j, i)]) = (0.0, 0.0);
        }
        if !has_rotated {
            let mut values = a.diag().to_vec();
            values.sort_by(f64::total_cmp);
            return values;
        }
    }
    panic!("Jacobi's method did not converge");
}
