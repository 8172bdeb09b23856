//! The user's own matrices, and the scales of their rows.

use std::sync::OnceLock;

use manifold_core::{Result, Rng};
use manifold_linalg::{
    Entries, Operator, Scalar, ScaleRange, ScaledOperator, SparseMatrix, SpectralBounds, block,
};
use ndarray::Array2;

/// A tolerance that is relative to some size serves the pairs whose own scale is at least that size
/// over this. Their residuals may then be so many tolerances, but the errors of their values go
/// like the square of that.
pub(crate) const SCALE_ALLOWANCE: f64 = 1e3;

pub(crate) struct Mass<'a, T> {
    pub matrix: &'a SparseMatrix<T>,
    pub norm: f64,
}

pub(crate) struct UserProblem<'a, T: Scalar> {
    /// Not scaled. It counts the run's products.
    pub matrix: ScaledOperator<'a, T>,
    pub bounds: SpectralBounds,
    pub mass: Option<Mass<'a, T>>,
    row_scales: OnceLock<Option<ScaleRange>>,
}

impl<'a, T: Scalar> UserProblem<'a, T> {
    pub fn new(
        matrix: ScaledOperator<'a, T>,
        bounds: SpectralBounds,
        mass: Option<&'a SparseMatrix<T>>,
    ) -> Result<Self> {
        let mass = match mass {
            Some(matrix) => Some(Mass {
                matrix,
                norm: SpectralBounds::estimate(matrix)?.norm(),
            }),
            None => None,
        };
        Ok(Self {
            matrix,
            bounds,
            mass,
            row_scales: OnceLock::new(),
        })
    }

    pub fn mass_operator(&self) -> Option<&'a dyn Operator<Scalar = T>> {
        self.mass.as_ref().map(|mass| mass.matrix as _)
    }

    /// The range of the rows' scales, in the units of the eigenvalues, if the entries are known and
    /// not all zero.
    pub fn row_scales(&self) -> Option<ScaleRange> {
        *self.row_scales.get_or_init(|| {
            let matrix_scales = self.matrix.entries()?.row_scales();
            let mass_scales = self
                .mass
                .as_ref()
                .map(|mass| Entries::Sparse(mass.matrix).row_scales());
            Some(ScaleRange::of_ratios(
                &matrix_scales,
                mass_scales.as_deref(),
            ))
            .filter(|range| range.largest > 0.0)
        })
    }

    /// Whether the rows' scales differ by more than `ratio`.
    pub fn is_graded(&self, ratio: f64) -> bool {
        self.row_scales()
            .is_some_and(|scales| scales.largest > ratio * scales.least)
    }

    /// `|x|ᵀ |A| |x|` for each column. For an operator without entries it is estimated by one more
    /// product, with random signs that keep the terms from cancelling.
    pub fn absolute_forms(&self, vectors: &Array2<T>) -> Result<Vec<f64>> {
        if let Some(entries) = self.matrix.entries() {
            return Ok(entries.absolute_forms(vectors));
        }
        let mut rng = Rng::new(0);
        let signed = vectors.mapv(|entry| if rng.uniform() < 0.5 { entry } else { -entry });
        let image = self.matrix.image(&signed)?;
        Ok(block::column_dots(
            &vectors.mapv(Scalar::modulus),
            &image.mapv(Scalar::modulus),
        ))
    }
}
