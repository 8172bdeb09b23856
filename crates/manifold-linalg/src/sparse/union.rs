//! Two square matrices on one pattern, for forming many combinations of them.

use manifold_core::Result;

use crate::{Scalar, SparseMatrix, memory};

const WHAT: &str = "the shifted matrix";

/// The pattern holds the places of both matrices, and the whole diagonal.
pub(crate) struct Union<T> {
    pub first: SparseMatrix<T>,
    second: Vec<T>,
}

impl<T: Scalar> Union<T> {
    pub fn new(first: &SparseMatrix<T>, second: &SparseMatrix<T>) -> Result<Self> {
        let n = first.columns;
        let room = first.stored() + second.stored() + n;
        let mut union = Self {
            first: SparseMatrix {
                columns: n,
                starts: vec![0],
                indices: Vec::new(),
                values: Vec::new(),
            },
            second: Vec::new(),
        };
        memory::reserve(WHAT, &mut union.first.indices, room)?;
        memory::reserve(WHAT, &mut union.first.values, room)?;
        memory::reserve(WHAT, &mut union.second, room)?;
        for i in 0..n {
            let mut left = first.row(i).peekable();
            let mut right = second.row(i).peekable();
            let mut diagonal = i;
            loop {
                let column_of = |entry: Option<&(usize, T)>| entry.map_or(n, |entry| entry.0);
                let column = column_of(left.peek())
                    .min(column_of(right.peek()))
                    .min(diagonal);
                if column == n {
                    break;
                }
                if column == diagonal {
                    diagonal = n;
                }
                let is_here = |entry: &(usize, T)| entry.0 == column;
                let value_of = |entry: Option<(usize, T)>| entry.unwrap_or_default().1;
                union.first.indices.push(column as u32);
                union.first.values.push(value_of(left.next_if(is_here)));
                union.second.push(value_of(right.next_if(is_here)));
            }
            union.first.starts.push(union.second.len());
        }
        Ok(union)
    }

    /// The matrix with `rule(a, b)` where the two have a and b.
    pub fn combine<U: Scalar>(&self, rule: impl Fn(T, T) -> U) -> Result<SparseMatrix<U>> {
        let mut indices = Vec::new();
        let mut values = Vec::new();
        memory::reserve(WHAT, &mut indices, self.second.len())?;
        memory::reserve(WHAT, &mut values, self.second.len())?;
        indices.extend_from_slice(&self.first.indices);
        let pairs = self.first.values.iter().zip(&self.second);
        values.extend(pairs.map(|(&a, &b)| rule(a, b)));
        Ok(SparseMatrix {
            columns: self.first.columns,
            starts: self.first.starts.clone(),
            indices,
            values,
        })
    }
}
