//! Rutherford-Boeing and Harwell-Boeing files: compressed columns in Fortran's fixed-width fields.

use manifold_linalg::SparseMatrix;

use crate::assembly::{Symmetry, Values, compressed};
use crate::error::{ReadError, Result};
use crate::text::{self, quote, words};
use crate::{Format, MatrixFile};

const NAME: &str = "Rutherford-Boeing";

/// The third line opens with a code of three letters, and the fourth with a Fortran format.
pub(crate) fn recognizes(text: &[u8]) -> bool {
    let mut lines = text::lines(text).skip(2).map(|(_, line)| line);
    let code = lines.next().and_then(|line| words(line).next()).map(<[u8]>::to_ascii_lowercase);
    matches!(code.as_deref(), Some([b'r' | b'c' | b'i' | b'p' | b'q', b's' | b'u' | b'h' | b'z' | b'r', b'a' | b'e']))
        && lines.next().is_some_and(|line| line.trim_ascii_start().starts_with(b"("))
}

/// A format such as `(16I5)` or `(1P,4E20.12)`.
#[derive(Clone, Copy)]
struct Layout {
    per_line: usize,
    width: usize,
    /// Digits after the point, where a number is written without one.
    decimals: i32,
    /// The power of ten by which a number without an exponent was multiplied.
    scale: i32,
}

impl Layout {
    fn parse(format: &str) -> Option<Self> {
        let format: String = format.to_ascii_uppercase().chars().filter(|c| !" \t(),".contains(*c)).collect();
        let (scale, rest) = format.split_once('P').unwrap_or(("0", &format));
        let (count, size) = rest.split_once(['I', 'E', 'D', 'F', 'G'])?;
        let size = size.trim_start_matches(['S', 'N']);
        let (width, decimals) = size.split_once('.').unwrap_or((size, "0"));
        let layout = Self {
            per_line: if count.is_empty() { 1 } else { count.parse::<u16>().ok()?.into() },
            width: width.parse::<u16>().ok()?.into(),
            decimals: decimals.split('E').next()?.parse::<u8>().ok()?.into(),
            scale: scale.parse::<i8>().ok()?.into(),
        };
        (layout.per_line > 0 && layout.width > 0).then_some(layout)
    }

    fn real(&self, field: &[u8]) -> Option<f64> {
        let mut field: Vec<u8> = field.iter().copied().filter(|&byte| byte != b' ').collect();
        // Fortran drops the letter before an exponent of three digits.
        if let Some(sign) = (1..field.len()).find(|&k| matches!(field[k], b'+' | b'-') && field[k - 1].is_ascii_digit())
        {
            field.insert(sign, b'e');
        }
        let decimals = if field.contains(&b'.') { 0 } else { self.decimals };
        let scale = if field.iter().any(u8::is_ascii_alphabetic) { 0 } else { self.scale };
        Some(text::real(&field)? / 10_f64.powi(decimals + scale))
    }
}

struct Reader<'a, L> {
    text: &'a [u8],
    lines: L,
}

impl<'a, L: Iterator<Item = (usize, &'a [u8])>> Reader<'a, L> {
    fn line(&mut self, what: &str) -> Result<(usize, &'a [u8])> {
        self.lines.next().ok_or_else(|| {
            text::syntax(self.text, self.text.len(), format!("the file ends before its {what} are complete"))
        })
    }

    fn section<V>(
        &mut self,
        what: &str,
        count: usize,
        layout: Layout,
        parse: impl Fn(&[u8]) -> std::result::Result<V, String>,
    ) -> Result<Vec<V>> {
        let mut values = Vec::new();
        while values.len() < count {
            let (offset, line) = self.line(what)?;
            let wanted = layout.per_line.min(count - values.len());
            // Fields may touch, but some writers space them more widely than they declare.
            let fields: Vec<&[u8]> = match words(line).count() {
                found if found == wanted => words(line).collect(),
                _ => line.trim_ascii_end().chunks(layout.width).take(wanted).map(<[u8]>::trim_ascii).collect(),
            };
            for field in fields {
                values.push(parse(field).map_err(|message| text::syntax(self.text, offset, message))?);
            }
        }
        Ok(values)
    }
}

pub(crate) fn read(text: &[u8]) -> Result<MatrixFile> {
    let mut reader = Reader { text, lines: text::lines(text).skip(1) };
    let [(_, counts), (size_offset, sizes), (format_offset, formats)] =
        [reader.line("headers")?, reader.line("headers")?, reader.line("headers")?];
    // Harwell-Boeing has a fifth header line when right-hand sides follow the matrix.
    if words(counts).nth(4).is_some_and(|word| text::whole(word, "").is_ok_and(|lines| lines > 0)) {
        reader.line("headers")?;
    }
    let mut sizes = words(sizes);
    let code = sizes.next().unwrap_or_default().to_ascii_lowercase();
    let symmetry = match code[..] {
        [_, _, b'e'] => {
            return Err(ReadError::Unsupported {
                format: "Elemental Rutherford-Boeing",
                advice: "assemble the elements, and save the sum as Matrix Market",
            });
        }
        [b'q', ..] => {
            return Err(ReadError::Unsupported {
                format: "Split Rutherford-Boeing",
                advice: "join the pattern and its values, and save them as Matrix Market",
            });
        }
        [_, b's', _] => Symmetry::Symmetric,
        [_, b'h', _] => Symmetry::Hermitian,
        [_, b'z', _] => Symmetry::Skew,
        _ => Symmetry::General,
    };
    let mut size = |what| {
        text::whole(sizes.next().unwrap_or_default(), what).map_err(|message| text::syntax(text, size_offset, message))
    };
    let (rows, columns, entries) = (size("number of rows")?, size("number of columns")?, size("number of entries")?);
    SparseMatrix::<f64>::check_capacity((rows.max(columns), columns), entries.saturating_mul(6))
        .map_err(|error| ReadError::Matrix { line: Some(3), error })?;

    let format_line = String::from_utf8_lossy(formats);
    let mut layouts = format_line.split(')').filter(|format| !format.trim().is_empty()).map(Layout::parse);
    let mut layout = || {
        layouts.next().flatten().ok_or_else(|| {
            text::syntax(text, format_offset, format!("cannot read the Fortran formats {}", quote(formats)))
        })
    };
    let from_one = |what: &'static str, limit: usize| {
        move |field: &[u8]| match text::whole(field, what)? {
            index if index >= 1 && index <= limit => Ok(index - 1),
            index => Err(format!("the {what} {index} is not between 1 and {limit}")),
        }
    };
    let pointers =
        reader.section("column pointers", columns + 1, layout()?, from_one("column pointer", entries + 1))?;
    let indices = reader.section("row indices", entries, layout()?, from_one("row index", rows))?;
    let values = if code[0] == b'p' {
        Values { real: vec![1.0; entries], imaginary: None }
    } else {
        let (layout, parts) = (layout()?, if code[0] == b'c' { 2 } else { 1 });
        let numbers =
            reader.section("values", parts * entries, layout, |field| text::finite(field, layout.real(field)))?;
        let part = |first: usize| numbers.iter().skip(first).step_by(parts).copied().collect();
        Values { real: part(0), imaginary: (parts == 2).then(|| part(1)) }
    };
    if pointers.last() != Some(&entries) {
        return Err(text::syntax(
            text,
            size_offset,
            format!("the column pointers do not end after the {entries} entries promised here"),
        ));
    }
    let places = compressed(NAME, columns, &pointers, &indices)?.map(|(j, i, k)| (i, j, k));
    Ok(MatrixFile::new(values.sparse(NAME, (rows, columns), symmetry, places)?, Format::RutherfordBoeing))
}
