//! Changes to the user's matrices that leave their eigenpairs as they are, and their undoing.

use manifold_core::{Error, Result};
use manifold_linalg::{
    Entries, Operator, Scalar, ScaleRange, SparseMatrix, memory, to_sparse, unit_factor,
};
use ndarray::{Array2, Axis};

use crate::{Eigenpairs, Note};

/// A copy of a matrix, times `factor`, whose entries are all normal numbers.
pub(crate) struct Rescaled<T> {
    pub matrix: Box<dyn Operator<Scalar = T>>,
    pub factor: f64,
}

impl<T: Scalar> Rescaled<T> {
    /// The copy, if the matrix has subnormal entries, or is so small that its products would.
    /// `range` is that of its entries.
    ///
    /// Subnormal numbers have few digits and are slow. A small matrix is scaled up to unit size,
    /// and what is subnormal even then is dropped.
    pub fn if_needed(
        operator: &dyn Operator<Scalar = T>,
        entries: Entries<T>,
        range: ScaleRange,
    ) -> Result<Option<Self>> {
        let is_tiny = range.largest > 0.0 && range.largest < T::MIN_POSITIVE.cbrt();
        if range.least >= T::MIN_POSITIVE && !is_tiny {
            return Ok(None);
        }
        operator.validate()?;
        // A power of four, so that its root scales vectors exactly too.
        let factor = unit_factor(range.largest.sqrt())
            .clamp(1.0, f64::MIN_POSITIVE.sqrt().recip())
            .powi(2);
        let part = |part: f64| {
            if (part * factor).abs() < T::MIN_POSITIVE {
                0.0
            } else {
                part * factor
            }
        };
        let convert = |entry: T| T::from_parts(part(entry.real()), part(entry.imaginary()));
        let matrix: Box<dyn Operator<Scalar = T>> = match entries {
            Entries::Dense(matrix) => {
                memory::ensure_blocks::<T>(
                    "a rescaled copy of the matrix",
                    1,
                    matrix.nrows(),
                    matrix.ncols(),
                )?;
                Box::new(matrix.mapv(convert))
            }
            Entries::Split(matrix) => Box::new(matrix.map(convert)),
            _ => Box::new(to_sparse(operator)?.map(convert)),
        };
        Ok(Some(Self { matrix, factor }))
    }
}

/// Takes the pairs of `matrix_factor · A` and `mass_factor · B` to those of A and B.
pub(crate) fn undo_scaling<T: Scalar>(
    pairs: &mut Eigenpairs<T>,
    matrix_factor: f64,
    mass_factor: f64,
) {
    let unit = mass_factor / matrix_factor;
    pairs.values *= unit;
    // Entries that were dropped moved the values by about the smallest normal number.
    pairs
        .error_bounds
        .mapv_inplace(|bound| ((bound + T::MIN_POSITIVE) * unit).max(f64::from_bits(1)));
    pairs.shift = pairs.shift.map(|shift| shift * unit);
    pairs.gap = pairs.gap.map(|gap| gap * unit);
    pairs.norm /= matrix_factor;
    pairs
        .vectors
        .mapv_inplace(|entry| entry.rescaled(mass_factor.sqrt()));
}

/// A pencil without the rows that are empty in both matrices. They would make every number an
/// eigenvalue.
pub(crate) struct Compacted<T> {
    pub matrix: SparseMatrix<T>,
    pub mass: SparseMatrix<T>,
    kept: Vec<usize>,
    dropped: Vec<usize>,
}

fn is_empty_row<T: Scalar>(matrix: &SparseMatrix<T>, i: usize) -> bool {
    matrix.row(i).all(|(_, value)| value.is_zero())
}

pub(crate) fn has_empty_rows<T: Scalar>(matrix: &SparseMatrix<T>) -> bool {
    (0..matrix.shape().0).any(|i| is_empty_row(matrix, i))
}

impl<T: Scalar> Compacted<T> {
    /// The smaller pencil, if any row is empty in both. It must still have `count` eigenvalues.
    pub fn if_needed(
        matrix: &SparseMatrix<T>,
        mass: &SparseMatrix<T>,
        count: usize,
    ) -> Result<Option<Self>> {
        let n = matrix.shape().0;
        let (dropped, kept): (Vec<usize>, Vec<usize>) =
            (0..n).partition(|&i| is_empty_row(mass, i) && is_empty_row(matrix, i));
        if dropped.is_empty() {
            return Ok(None);
        }
        if count > kept.len() {
            return Err(Error::InvalidParameter(format!(
                "p = {count} exceeds the number of finite eigenvalues: only {} rows are not \
                 empty in both matrices",
                kept.len()
            )));
        }
        let mut places = vec![None; n];
        kept.iter()
            .enumerate()
            .for_each(|(place, &i)| places[i] = Some(place));
        let compact = |whole: &SparseMatrix<T>| {
            let entries = whole
                .entries()
                .filter_map(|(i, j, value)| Some((places[i]?, places[j]?, value)));
            SparseMatrix::from_entries((kept.len(), kept.len()), entries)
        };
        Ok(Some(Self {
            matrix: compact(matrix)?,
            mass: compact(mass)?,
            kept,
            dropped,
        }))
    }

    pub fn compact(&self, vectors: Array2<T>) -> Array2<T> {
        vectors.select(Axis(0), &self.kept)
    }

    /// Puts the dropped rows back, as zeros.
    pub fn restore(self, pairs: &mut Eigenpairs<T>) {
        let mut vectors =
            Array2::zeros((self.kept.len() + self.dropped.len(), pairs.vectors.ncols()));
        for (row, &i) in pairs.vectors.rows().into_iter().zip(&self.kept) {
            vectors.row_mut(i).assign(&row);
        }
        pairs.vectors = vectors;
        pairs.notes.insert(0, Note::DroppedRows(self.dropped));
    }
}
