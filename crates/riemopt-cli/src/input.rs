//! Where matrices come from.

use std::path::Path;

use riemopt::Fd3d;
use riemopt::io::{self, Matrix, Storage};

use crate::{Result, terminal};

pub struct Input {
    pub matrix: Matrix,
    pub format: String,
}

/// How to name `source` in a message.
pub fn name(source: &Path) -> String {
    if source == Path::new("-") { "standard input".into() } else { source.display().to_string() }
}

/// Reads a file or standard input, or builds a test matrix.
pub fn load(source: &Path) -> Result<Input> {
    let named = |error: String| format!("{}: {error}", name(source));
    if let Some(sides) = source.to_str().and_then(|text| text.strip_prefix("fd3d:")) {
        return Ok(Input { matrix: fd3d(sides).map_err(named)?, format: "FD3D (generated)".into() });
    }
    let file = if source == Path::new("-") { io::read_from(std::io::stdin().lock()) } else { io::read(source) };
    let file = file.map_err(|error| named(error.to_string()))?;
    file.notes.iter().for_each(|note| terminal::message("note", named(note.clone())));
    Ok(Input { matrix: file.matrix, format: file.format.to_string() })
}

fn fd3d(sides: &str) -> Result<Matrix> {
    let sides: Option<Vec<usize>> = sides.split(['x', 'X']).map(|side| side.parse().ok()).collect();
    let Some(&[nx, ny, nz]) = sides.as_deref() else {
        return Err("the grid needs three whole numbers, as in fd3d:35x40x25".into());
    };
    let matrix = Fd3d::new(nx, ny, nz).and_then(|grid| grid.matrix()).map_err(|error| error.to_string())?;
    Ok(Matrix::Real(Storage::Sparse(matrix)))
}
