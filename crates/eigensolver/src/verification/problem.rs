//! The user's own matrices, and the scales of their rows.

use std::cell::{Cell, OnceCell};
use std::sync::Arc;

use manifold_core::{Result, Rng};
use manifold_linalg::{
    Deadline, Operator, Pencil, Scalar, ScaleRange, ScaledOperator, SpectralBounds,
};
use ndarray::{Array2, ArrayView1};

/// A tolerance that is relative to some size serves the pairs whose own scale is at least that size
/// over this. Their residuals may then be so many tolerances, but the errors of their values go
/// like the square of that.
pub(crate) const SCALE_ALLOWANCE: f64 = 1e3;

pub(crate) struct Mass<'a, T: Scalar> {
    original: &'a dyn Operator<Scalar = T>,
    pub matrix: ScaledOperator<'a, T>,
    pub bounds: SpectralBounds,
}

/// The scale of each row of A and of B.
struct Scales {
    matrix: Vec<f64>,
    mass: Option<Vec<f64>>,
    ratios: ScaleRange,
}

pub(crate) struct UserProblem<'a, T: Scalar> {
    /// Not scaled. It counts the run's products.
    pub matrix: ScaledOperator<'a, T>,
    /// Absent where Lanczos goes first, and finds the norm on its way.
    pub bounds: Option<SpectralBounds>,
    pub mass: Option<Mass<'a, T>>,
    pub deadline: Deadline<'a>,
    /// The best estimate of ‖A‖₂ so far, from below.
    norm: Cell<f64>,
    scales: OnceCell<Option<Scales>>,
    pencil: OnceCell<Arc<Pencil<'a, T>>>,
}

impl<'a, T: Scalar> UserProblem<'a, T> {
    pub fn with_rough_norm(
        matrix: ScaledOperator<'a, T>,
        norm: f64,
        deadline: Deadline<'a>,
    ) -> Result<Self> {
        Ok(Self {
            bounds: None,
            ..Self::new(matrix, SpectralBounds::exact(-norm, norm), None, deadline)?
        })
    }

    pub fn new(
        matrix: ScaledOperator<'a, T>,
        bounds: SpectralBounds,
        mass: Option<&'a dyn Operator<Scalar = T>>,
        deadline: Deadline<'a>,
    ) -> Result<Self> {
        let mass = match mass {
            Some(original) => Some(Mass {
                original,
                matrix: ScaledOperator::new(original),
                bounds: SpectralBounds::estimate(original)?,
            }),
            None => None,
        };
        Ok(Self {
            matrix,
            bounds: Some(bounds),
            mass,
            deadline,
            norm: Cell::new(bounds.norm()),
            scales: OnceCell::new(),
            pencil: OnceCell::new(),
        })
    }

    pub fn norm(&self) -> f64 {
        self.norm.get()
    }

    pub fn raise_norm(&self, norm: f64) {
        self.norm.set(self.norm().max(norm));
    }

    /// A and B, which are analysed once for all shifts.
    pub fn pencil(&self) -> Result<&Arc<Pencil<'a, T>>> {
        if let Some(pencil) = self.pencil.get() {
            return Ok(pencil);
        }
        let pencil =
            Pencil::with_deadline(self.matrix.original(), self.mass_operator(), self.deadline)?;
        Ok(self.pencil.get_or_init(|| Arc::new(pencil)))
    }

    pub fn mass_operator(&self) -> Option<&'a dyn Operator<Scalar = T>> {
        self.mass.as_ref().map(|mass| mass.original)
    }

    /// An estimate of ‖B‖₂, or zero if there is no B.
    pub fn mass_norm(&self) -> f64 {
        self.mass.as_ref().map_or(0.0, |mass| mass.bounds.norm())
    }

    /// Whether its diagonal or a few products show that B has a negative eigenvalue.
    pub fn has_plainly_indefinite_mass(&self) -> bool {
        self.mass.as_ref().is_some_and(|mass| {
            let has_negative_diagonal = mass
                .matrix
                .entries()
                .is_some_and(|entries| entries.has_negative_diagonal());
            has_negative_diagonal || mass.bounds.smallest < -T::EPSILON.sqrt() * mass.bounds.norm()
        })
    }

    /// Whether the entries of both matrices are at hand, in this process.
    pub fn is_stored(&self) -> bool {
        let has_mass_entries = self
            .mass
            .as_ref()
            .is_none_or(|mass| mass.matrix.entries().is_some());
        self.matrix.entries().is_some() && has_mass_entries && !self.matrix.layout().is_split()
    }

    /// The scale of each own row of A, if those are known.
    pub fn scales_by_row(&self) -> Option<&[f64]> {
        self.scales().map(|scales| &scales.matrix[..])
    }

    fn scales(&self) -> Option<&Scales> {
        let read = || {
            let matrix = self.matrix.entries()?.row_scales();
            let mass = self.mass.as_ref().map(|mass| match mass.matrix.entries() {
                Some(entries) => entries.row_scales(),
                None => vec![mass.bounds.norm(); matrix.len()],
            });
            let ratios = ScaleRange::of_ratios(&matrix, mass.as_deref())
                .across(self.matrix.layout().ranks());
            (ratios.largest > 0.0).then_some(Scales {
                matrix,
                mass,
                ratios,
            })
        };
        self.scales.get_or_init(read).as_ref()
    }

    /// The range of the rows' scales, in the units of the eigenvalues, if the entries are known and
    /// not all zero.
    pub fn row_scales(&self) -> Option<ScaleRange> {
        self.scales().map(|scales| scales.ratios)
    }

    /// The scale of the rows that a vector lies on, in the units of the eigenvalues.
    pub fn mean_row_scale(&self, vector: ArrayView1<T>) -> f64 {
        let squares = || vector.iter().map(|entry| entry.real_dot(*entry));
        let weighted = |scales: &Vec<f64>| {
            squares()
                .zip(scales)
                .map(|(square, scale)| square * scale)
                .sum::<f64>()
        };
        self.scales().map_or(0.0, |scales| {
            weighted(&scales.matrix)
                / scales
                    .mass
                    .as_ref()
                    .map_or_else(|| squares().sum(), weighted)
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
        let layout = self.matrix.layout();
        let mut signed = vectors.clone();
        layout.fill_with(&mut signed, &mut Rng::new(0), |entry, rng| {
            *entry = if rng.uniform() < 0.5 { *entry } else { -*entry };
        });
        let image = self.matrix.image(&signed)?;
        Ok(layout.column_dots(&vectors.mapv(Scalar::modulus), &image.mapv(Scalar::modulus)))
    }
}
