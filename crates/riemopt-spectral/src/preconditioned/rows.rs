//! Numbers that belong to the rows of a pencil.

use ndarray::ArrayRef2;
use riemopt_dense::{RowLayout, Scalar};

/// The geometric mean of the sizes that are not zero, without those far above it, which are penalties. It is 1
/// if there are none.
pub fn typical_size(layout: &RowLayout, sizes: impl Iterator<Item = f64>) -> f64 {
    const FAR_ABOVE: f64 = 1e2;
    let logarithms = Vec::from_iter(
        sizes
            .filter(|size| *size != 0.0)
            .map(|size| size.abs().ln()),
    );
    let mean_below = |limit: f64| {
        let kept = logarithms.iter().filter(|logarithm| **logarithm <= limit);
        let mut sums = kept.fold([0.0; 2], |[sum, count], logarithm| {
            [sum + logarithm, count + 1.0]
        });
        layout.ranks().sum_each(&mut sums);
        sums[0] / sums[1].max(1.0)
    };
    mean_below(mean_below(f64::INFINITY) + FAR_ABOVE.ln()).exp()
}

/// The rows' masses, where one that has none gets the mass that its stiffness has elsewhere.
pub fn with_weights_for_all(
    layout: &RowLayout,
    stiffnesses: &[f64],
    mut masses: Vec<f64>,
) -> Vec<f64> {
    if layout.ranks().all(masses.iter().all(|mass| *mass > 0.0)) {
        return masses;
    }
    let typical_mass = typical_size(layout, masses.iter().copied());
    let typical_stiffness = typical_size(layout, stiffnesses.iter().copied());
    for (mass, stiffness) in masses.iter_mut().zip(stiffnesses) {
        if *mass <= 0.0 {
            *mass = typical_mass * (stiffness.abs() / typical_stiffness).max(1.0);
        }
    }
    masses
}

/// Multiplies row i by `factor(i)`.
pub fn scale_rows<T: Scalar>(block: &mut ArrayRef2<T>, factor: impl Fn(usize) -> f64) {
    for (i, mut row) in block.rows_mut().into_iter().enumerate() {
        let factor = factor(i);
        row.mapv_inplace(|entry| entry.rescaled(factor));
    }
}
