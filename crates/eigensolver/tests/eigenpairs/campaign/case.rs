//! One eigenproblem with its request and its true values, as it is stored.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use flate2::{Compression, read::GzDecoder, write::GzEncoder};
use riemopt::Scalar;
use riemopt::prelude::*;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Wanted {
    Largest,
    Smallest,
    Magnitude,
    Near(f64),
    Interval(f64, f64),
}

impl Wanted {
    pub fn rank(self, value: f64) -> f64 {
        match self {
            Self::Largest => -value,
            Self::Smallest | Self::Interval(..) => value,
            Self::Magnitude => -value.abs(),
            Self::Near(shift) => (value - shift).abs(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Terms {
    Own,
    Eigsh,
    Svds,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Storage {
    Sparse,
    Dense,
    Operator,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Precision {
    Single,
    Double,
    SingleComplex,
    DoubleComplex,
}

/// Rows, columns, and real and imaginary parts. Of a Hermitian matrix, only the lower triangle.
#[derive(Serialize, Deserialize)]
pub struct Stored {
    shape: (usize, usize),
    is_hermitian: bool,
    entries: Vec<(usize, usize, f64, f64)>,
}

impl Stored {
    pub fn new<T: Scalar>(matrix: &SparseMatrix<T>, is_hermitian: bool) -> Self {
        let entries = matrix.entries().filter(|(i, j, _)| !is_hermitian || i >= j);
        Self {
            shape: matrix.shape(),
            is_hermitian,
            entries: entries
                .map(|(i, j, entry)| (i, j, entry.real(), entry.imaginary()))
                .collect(),
        }
    }

    pub fn matrix<T: Scalar>(&self) -> SparseMatrix<T> {
        let given = self
            .entries
            .iter()
            .map(|&(i, j, re, im)| (i, j, T::from_parts(re, im)));
        let mirrored = given.clone().filter(|(i, j, _)| self.is_hermitian && i > j);
        let mirrors = mirrored.map(|(i, j, entry)| (j, i, entry.conjugate()));
        SparseMatrix::from_entries(self.shape, given.chain(mirrors).collect::<Vec<_>>()).unwrap()
    }
}

#[derive(Serialize, Deserialize)]
pub struct Case {
    pub description: String,
    pub precision: Precision,
    pub terms: Terms,
    pub wanted: Wanted,
    pub count: usize,
    pub method: String,
    /// One of ours by its code, or "given" for a multigrid that the eigensolver cannot see into.
    #[serde(default)]
    pub preconditioner: Option<String>,
    pub seed: u64,
    pub storage: Storage,
    pub matrix: Stored,
    pub mass: Option<Stored>,
    pub has_indefinite_mass: bool,
    /// The finite eigenvalues, or the singular values.
    pub values: Vec<f64>,
    /// The size against which the ordinary values are rounded, or zero if each is its own.
    pub rounding_scale: f64,
    /// A value that is spread over all rows, and so rounds every other. Zero if there is none.
    pub dominant: f64,
    /// The relative error of the values.
    #[serde(alias = "doubt")]
    pub uncertainty: f64,
}

impl Case {
    pub fn load(path: &Path) -> Self {
        serde_json::from_reader(BufReader::new(GzDecoder::new(File::open(path).unwrap()))).unwrap()
    }

    pub fn store(&self, path: &Path) {
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        let mut file = GzEncoder::new(File::create(path).unwrap(), Compression::best());
        std::io::Write::write_all(&mut file, &serde_json::to_vec(self).unwrap()).unwrap();
        file.finish().unwrap();
    }
}
