//! A Matrix Market file of which each rank parses a share of the bytes.

use std::fs::File;
use std::path::Path;

use manifold_core::{Error, Ranks, Result};
use manifold_linalg::{RowLayout, Scalar, SplitMatrix};

use super::header::Header;
use super::lines::Entry;
use super::source::Source;
use super::{body, both_triangles};
use crate::assembly::Symmetry;
use crate::{ReadError, Symmetrize};

/// A plain Matrix Market file that every rank has opened. No rank ever holds all of its matrix.
pub struct SplitFile {
    file: File,
    length: usize,
    header: Header,
    ranks: Ranks,
}

impl SplitFile {
    /// Every rank must call this. It gives `None` on all unless each finds the same uncompressed file
    /// with a sound header. A [`Reader`](crate::Reader) on one rank then reads it, or says what is wrong.
    pub fn open(path: impl AsRef<Path>, ranks: &Ranks) -> Option<Self> {
        let own = Self::open_here(path.as_ref(), ranks);
        if !ranks.all(own.is_some()) {
            return None;
        }
        own.filter(|own| {
            let header = &own.header;
            let sizes = [
                own.length,
                header.body,
                header.shape.0,
                header.shape.1,
                header.entries,
                header.parts,
            ];
            ranks
                .check_alike("the file", &sizes.map(|size| size as f64))
                .is_ok()
        })
    }

    fn open_here(path: &Path, ranks: &Ranks) -> Option<Self> {
        // Opening a pipe would wait for a writer, and reading it would take its bytes.
        let metadata = path.metadata().ok().filter(|metadata| metadata.is_file())?;
        let length = usize::try_from(metadata.len()).ok()?;
        let file = File::open(path).ok()?;
        let mut buffer = Vec::new();
        let opening = Source::Disk {
            file: &file,
            length,
        }
        .lines(0, &mut buffer)
        .ok()?;
        let header = Header::parse(opening)
            .ok()
            .filter(|_| opening.starts_with(b"%%MatrixMarket"))?;
        Some(Self {
            file,
            length,
            header,
            ranks: ranks.clone(),
        })
    }

    /// Whether the entries are complex.
    pub fn is_complex(&self) -> bool {
        self.header.parts == 2
    }

    /// The matrix in even shares of rows, made Hermitian by the `rule` if there is one. A fault that
    /// any rank finds is the error of all.
    pub fn read<T: Scalar>(&self, rule: Option<Symmetrize>) -> Result<SplitMatrix<T>> {
        let header = &self.header;
        self.check_kind::<T>()?;
        let layout = RowLayout::even(&self.ranks, header.shape.0);
        let listed = self.own_entries::<T>(&layout)?;
        let entries = listed
            .iter()
            .map(|&(i, j, value)| (i as usize, j as usize, value));
        self.check_one_triangle(&layout, entries.clone())?;
        let entries = entries.flat_map(|entry| header.symmetry.with_mirror(entry));
        let delivery = match rule {
            Some(rule) => layout.deliver(entries.flat_map(|entry| rule.shares(entry))),
            None => layout.deliver(entries),
        }?;
        drop(listed);
        SplitMatrix::from_entries(&layout, delivery.entries())
    }

    fn check_kind<T: Scalar>(&self) -> Result<()> {
        let (rows, columns) = self.header.shape;
        Err(Error::InvalidParameter(if rows != columns {
            format!("the matrix is {rows} x {columns}, but eigenvalues need a square one")
        } else if rows > u32::MAX as usize {
            format!(
                "the size {rows} x {columns} exceeds the limit of {}",
                u32::MAX
            )
        } else if self.header.parts > T::PARTS {
            "the matrix is complex, but a real one is needed".into()
        } else {
            return Ok(());
        }))
    }

    /// The entries in this rank's share of the bytes, whichever rows they lie in.
    fn own_entries<T: Scalar>(&self, layout: &RowLayout) -> Result<Vec<Entry<T>>> {
        let header = &self.header;
        let source = Source::Disk {
            file: &self.file,
            length: self.length,
        };
        let share = RowLayout::even(&self.ranks, self.length - header.body).range();
        let fault = |offset, message| match source.line_at(offset) {
            Ok(line) => ReadError::Syntax { line, message },
            Err(error) => error.into(),
        };
        let expected = header.entries.div_ceil(self.ranks.count()).min(share.len());
        layout.ensure(
            "the file's entries",
            expected as u128 * size_of::<Entry<T>>() as u128,
        )?;
        let parsed = body::parse_chunk::<T>(
            source,
            header,
            header.body + share.start..header.body + share.end,
            &fault,
        );
        let mut entries = self.ranks.agree(parsed.map_err(Error::from))?;

        let numbers = RowLayout::split(&self.ranks, entries.len());
        if let Some(message) = body::miscount(header, numbers.size()) {
            return Err(ReadError::Invalid(message).into());
        }
        if !header.is_sparse {
            let places = header.array_places().skip(numbers.range().start);
            for (entry, (i, j)) in entries.iter_mut().zip(places) {
                *entry = (i as u32, j as u32, entry.2);
            }
            entries.retain(|entry| !entry.2.is_zero());
        }
        Ok(entries)
    }

    /// Mirroring an entry whose mirror is listed too would double both. The two would meet at the
    /// rank that holds the lower one's row.
    fn check_one_triangle<T>(
        &self,
        layout: &RowLayout,
        entries: impl Iterator<Item = (usize, usize, T)> + Clone,
    ) -> Result<()> {
        let places = entries.map(|(i, j, _)| (i, j)).filter(|(i, j)| i != j);
        let sides = [
            places.clone().any(|(i, j)| i < j),
            places.clone().any(|(i, j)| i > j),
        ];
        if self.header.symmetry == Symmetry::General || self.ranks.any(sides) != [true, true] {
            return Ok(());
        }
        let met = layout.deliver(places.map(|(i, j)| (i.max(j), i.min(j), f64::from(i < j))))?;
        let unfolded = met
            .entries()
            .map(|(i, j, is_upper)| if is_upper > 0.0 { (j, i) } else { (i, j) });
        let found = self.header.symmetry.first_mirrored(unfolded);
        let fault = found.map(|(_, (i, j))| ReadError::Invalid(both_triangles(i, j)).into());
        self.ranks.agree(fault.map_or(Ok(()), Err))
    }
}
