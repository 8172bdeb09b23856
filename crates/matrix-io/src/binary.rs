//! Arrays of machine numbers, as MATLAB and NumPy store them.

use manifold_linalg::memory;

use crate::error::{Result, damaged};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Signed,
    Unsigned,
    Float,
}

#[derive(Clone, Copy)]
pub(crate) struct Numbers<'a> {
    pub bytes: &'a [u8],
    pub kind: Kind,
    /// Bytes in one number: 1, 2, 4 or 8.
    pub size: usize,
    pub is_big_endian: bool,
}

impl Numbers<'_> {
    fn decode(&self, bytes: &[u8]) -> f64 {
        let push = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let bits = if self.is_big_endian {
            bytes.iter().fold(0, push)
        } else {
            bytes.iter().rev().fold(0, push)
        };
        let unused = 64 - 8 * self.size;
        match (self.kind, self.size) {
            (Kind::Unsigned, _) => bits as f64,
            (Kind::Signed, _) => ((bits << unused) as i64 >> unused) as f64,
            (Kind::Float, 2) => npyz::half::f16::from_bits(bits as u16).to_f64(),
            (Kind::Float, 4) => f32::from_bits(bits as u32).into(),
            (Kind::Float, _) => f64::from_bits(bits),
        }
    }

    /// Every `stride`-th number from the `first` on.
    pub fn reals(&self, first: usize, stride: usize) -> Result<Vec<f64>> {
        memory::ensure_blocks::<f64>(
            "the file's numbers",
            1,
            self.bytes.len() / self.size / stride,
            1,
        )?;
        Ok(self
            .bytes
            .chunks_exact(self.size)
            .skip(first)
            .step_by(stride)
            .map(|bytes| self.decode(bytes))
            .collect())
    }

    pub fn indices(&self, format: &str) -> Result<Vec<usize>> {
        let index = |value: f64| {
            if value >= 0.0 && value.fract() == 0.0 {
                Ok(value as usize)
            } else {
                Err(damaged(
                    format,
                    format!("{value} is not a size or an index"),
                ))
            }
        };
        self.reals(0, 1)?.into_iter().map(index).collect()
    }

    pub fn is_single(&self) -> bool {
        self.kind == Kind::Float && self.size <= 4
    }
}
