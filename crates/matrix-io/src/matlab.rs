//! MATLAB's level 5 MAT-files. The `matfile` crate reads neither structs nor sparse arrays, and the
//! SuiteSparse collection uses both.

use crate::assembly::{Symmetry, Values, compressed};
use crate::binary::{Kind, Numbers};
use crate::container::read_all;
use crate::error::{Result, damaged, not_one_matrix};
use crate::{Format, MatrixFile};

const NAME: &str = "MATLAB";
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const STRUCT_CLASS: usize = 2;
const SPARSE_CLASS: usize = 5;
const SINGLE_CLASS: usize = 7;
const LAST_NUMERIC_CLASS: usize = 15;
const COMPLEX_FLAG: usize = 0x800;
const LOGICAL_FLAG: usize = 0x200;

/// A run of tagged data elements.
#[derive(Clone, Copy)]
struct Elements<'a> {
    rest: &'a [u8],
    is_big_endian: bool,
}

impl<'a> Elements<'a> {
    fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        self.rest.split_off(..length).ok_or_else(|| damaged(NAME, "it ends inside a variable"))
    }

    fn word(&mut self) -> Result<u32> {
        let bytes = self.take(4)?.try_into().unwrap_or_default();
        Ok(if self.is_big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) })
    }

    /// The next element's type and contents.
    fn next(&mut self) -> Result<(u32, Self)> {
        let tag = self.word()?;
        // A small element packs its length into the tag, and its data into the next four bytes.
        let (kind, length, alignment) = match tag >> 16 {
            0 => (tag, self.word()? as usize, if tag == COMPRESSED { 1 } else { 8 }),
            length => (tag & 0xffff, length as usize, 4),
        };
        let contents = Self { rest: self.take(length)?, ..*self };
        self.take((length.next_multiple_of(alignment) - length).min(self.rest.len()))?;
        Ok((kind, contents))
    }

    fn numbers(&mut self) -> Result<Numbers<'a>> {
        let (code, contents) = self.next()?;
        let (kind, size) = match code {
            1 | 3 | 5 => (Kind::Signed, 1 << (code / 2)),
            2 | 4 | 6 => (Kind::Unsigned, 1 << (code / 2 - 1)),
            7 => (Kind::Float, 4),
            9 => (Kind::Float, 8),
            12 => (Kind::Signed, 8),
            13 => (Kind::Unsigned, 8),
            _ => return Err(damaged(NAME, format!("{code} is not a type of number"))),
        };
        Ok(Numbers { bytes: contents.rest, kind, size, is_big_endian: self.is_big_endian })
    }
}

/// A two-dimensional numeric variable or field, not yet decoded.
struct Variable<'a> {
    name: String,
    flags: usize,
    shape: (usize, usize),
    data: Elements<'a>,
}

/// Adds the variable in `element` to `found`; for a struct at the top level, its fields.
fn collect<'a>(mut element: Elements<'a>, field: Option<String>, found: &mut Vec<Variable<'a>>) -> Result<()> {
    if element.rest.is_empty() {
        return Ok(());
    }
    let flags = element.numbers()?.indices(NAME)?.first().copied().unwrap_or_default();
    let (class, is_top_level) = (flags & 0xff, field.is_none());
    if !matches!(class, STRUCT_CLASS | SPARSE_CLASS..=LAST_NUMERIC_CLASS) {
        return Ok(());
    }
    let [rows, columns] = element.numbers()?.indices(NAME)?[..] else { return Ok(()) };
    let own_name = String::from_utf8_lossy(element.next()?.1.rest);
    let name = field.unwrap_or(own_name.into_owned());
    if class != STRUCT_CLASS {
        found.push(Variable { name, flags, shape: (rows, columns), data: element });
    } else if is_top_level && (rows, columns) == (1, 1) {
        let width = element.numbers()?.indices(NAME)?.first().copied().unwrap_or(1).max(1);
        for padded in element.next()?.1.rest.chunks(width) {
            let field = String::from_utf8_lossy(padded.split(|&byte| byte == 0).next().unwrap_or_default());
            collect(element.next()?.1, Some(format!("{name}.{field}")), found)?;
        }
    }
    Ok(())
}

impl Variable<'_> {
    fn values(&self, data: &mut Elements) -> Result<Values> {
        let real = data.numbers()?.reals(0, 1)?;
        let imaginary = if self.flags & COMPLEX_FLAG == 0 { None } else { Some(data.numbers()?.reals(0, 1)?) };
        Ok(Values { real, imaginary })
    }

    fn read(&self) -> Result<MatrixFile> {
        let (mut data, class) = (self.data, self.flags & 0xff);
        let matrix = if class == SPARSE_CLASS {
            let (indices, pointers) = (data.numbers()?.indices(NAME)?, data.numbers()?.indices(NAME)?);
            // MATLAB tags a logical array's bytes as doubles, and every stored one is true.
            let values = if self.flags & LOGICAL_FLAG == 0 {
                self.values(&mut data)?
            } else {
                Values { real: vec![1.0; indices.len()], imaginary: None }
            };
            let places = compressed(NAME, self.shape.1, &pointers, &indices)?.map(|(j, i, k)| (i, j, k));
            values.sparse(NAME, self.shape, Symmetry::General, places)?
        } else {
            self.values(&mut data)?.dense(NAME, self.shape, true)?
        };
        Ok(MatrixFile::new(matrix, Format::Matlab).stored_in_single_precision(class == SINGLE_CLASS)?)
    }
}

pub(crate) fn read(bytes: &[u8]) -> Result<MatrixFile> {
    let mut file = Elements { rest: bytes, is_big_endian: bytes.get(126..128) == Some(b"MI") };
    file.take(128)?;
    let (mut plain, mut inflated) = (Vec::new(), Vec::new());
    while !file.rest.is_empty() {
        match file.next()? {
            (COMPRESSED, packed) => {
                inflated.push(read_all(flate2::read::ZlibDecoder::new(packed.rest), 0, Some(NAME))?)
            }
            element => plain.push(element),
        }
    }
    for rest in &inflated {
        plain.push(Elements { rest, ..file }.next()?);
    }
    let mut variables = Vec::new();
    for (_, element) in plain.into_iter().filter(|(kind, _)| *kind == MATRIX) {
        collect(element, None, &mut variables)?;
    }
    let count = variables.len();
    if variables.iter().any(|variable| variable.shape.0.min(variable.shape.1) > 1) {
        variables.retain(|variable| variable.shape.0.min(variable.shape.1) > 1);
    }
    let named = |name: &str| variables.iter().find(|variable| variable.name == name);
    let chosen = named("Problem.A").or(named("A")).or(variables.first().filter(|_| variables.len() == 1));
    let names = variables.iter().map(|variable| variable.name.as_str());
    let chosen =
        chosen.ok_or_else(|| not_one_matrix("MATLAB file", names, "save the one you want alone, or name it A"))?;
    let mut file = chosen.read()?;
    if count > 1 && chosen.name != "Problem.A" {
        file.notes.push(format!("read the variable {}", crate::text::quote(chosen.name.as_bytes())));
    }
    Ok(file)
}
