//! Why a file could not be read.

pub(crate) type Result<T> = std::result::Result<T, ReadError>;

/// Why a file could not be read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ReadError {
    /// The system could not deliver the bytes.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// A line of a text file is wrong.
    #[error("line {line}: {message}")]
    Syntax {
        /// The line, counted from 1.
        line: usize,
        /// What is wrong with it.
        message: String,
    },
    /// The file is damaged, or does not hold exactly one matrix.
    #[error("{0}")]
    Invalid(String),
    /// The format is known but cannot be read.
    #[error("{format} files cannot be read; {advice}")]
    Unsupported {
        /// The format's name.
        format: &'static str,
        /// How to convert it.
        advice: &'static str,
    },
    /// The matrix is too large, or holds NaN or an infinity.
    #[error("{}{error}", line.map(|line| format!("line {line}: ")).unwrap_or_default())]
    Matrix {
        /// The line that gave the size, in a text file.
        line: Option<usize>,
        /// What is wrong.
        error: manifold_core::Error,
    },
}

impl From<manifold_core::Error> for ReadError {
    fn from(error: manifold_core::Error) -> Self {
        Self::Matrix { line: None, error }
    }
}

pub(crate) fn damaged(format: &str, cause: impl std::fmt::Display) -> ReadError {
    ReadError::Invalid(format!("the {format} file is damaged: {cause}"))
}

/// The error for a file with no matrix or several. `names` lists the candidates.
pub(crate) fn not_one_matrix<'a>(holder: &str, names: impl Iterator<Item = &'a str>, advice: &str) -> ReadError {
    let names: Vec<_> = names.take(12).map(|name| crate::text::quote(name.as_bytes())).collect();
    ReadError::Invalid(if names.is_empty() {
        format!("the {holder} holds no matrix")
    } else {
        format!("the {holder} holds several matrices ({}); {advice}", names.join(", "))
    })
}
