//! Fortran's formats, such as `(16I5)` or `(1P,3(1X,E15.8))`, as far as they lay out numbers.

use std::ops::Range;

use crate::text;

/// Limits that no real format comes near. They keep a damaged one from taking all memory or the
/// stack.
const MOST_ITEMS: usize = 10_000;
const DEEPEST_GROUP: usize = 8;

/// Where one number lies on its line, and how it is read.
#[derive(Clone)]
pub(super) struct Field {
    pub columns: Range<usize>,
    /// Digits after the point, where a number is written without one.
    decimals: i32,
    /// The power of ten by which a number without an exponent was multiplied.
    scale: i32,
}

impl Field {
    pub fn real(&self, text: &[u8]) -> Option<f64> {
        let mut number: Vec<u8> = text.iter().copied().filter(|&byte| byte != b' ').collect();
        // Fortran drops the letter before an exponent of three digits.
        let ends_digits = |byte: u8| byte.is_ascii_digit() || byte == b'.';
        if let Some(sign) = (1..number.len())
            .find(|&k| matches!(number[k], b'+' | b'-') && ends_digits(number[k - 1]))
        {
            number.insert(sign, b'e');
        }
        let decimals = if number.contains(&b'.') {
            0
        } else {
            self.decimals
        };
        let scale = if number.iter().any(u8::is_ascii_alphabetic) {
            0
        } else {
            self.scale
        };
        Some(text::real(&number)? / 10_f64.powi(decimals + scale))
    }
}

/// An edit descriptor. Repeats and groups are written out.
#[derive(Clone, Copy)]
enum Item {
    Number {
        width: usize,
        decimals: i32,
    },
    /// `nX` and `TRn`, or backwards `TLn`
    Skip(isize),
    /// `Tn`, counted from 0
    MoveTo(usize),
    /// `kP`
    Scale(i32),
    /// `/`
    NewLine,
}

/// The fields on each line.
pub(super) struct Layout {
    first_lines: Vec<Vec<Field>>,
    /// When a format runs out, Fortran begins a new line and goes back to its last group.
    repeated_lines: Vec<Vec<Field>>,
}

impl Layout {
    /// The formats on a line, each in its brackets, up to the first that cannot be read.
    pub fn all(line: &[u8]) -> Vec<Self> {
        let letters: Vec<u8> = line
            .iter()
            .filter(|byte| !byte.is_ascii_whitespace())
            .map(u8::to_ascii_uppercase)
            .collect();
        let mut parser = Parser { rest: &letters };
        std::iter::from_fn(|| parser.layout()).collect()
    }

    /// Endless. No line is without a field.
    pub fn lines(&self) -> impl Iterator<Item = &[Field]> {
        self.first_lines
            .iter()
            .chain(self.repeated_lines.iter().cycle())
            .map(Vec::as_slice)
    }
}

/// Places the numbers of `items`. A scale factor stays in force for whatever follows.
fn lay_out(items: &[Item], scale: &mut i32) -> Vec<Vec<Field>> {
    let mut lines = Vec::new();
    for items in items.split(|item| matches!(item, Item::NewLine)) {
        let mut fields = Vec::new();
        let mut column = 0_usize;
        for &item in items {
            match item {
                Item::Number { width, decimals } => {
                    fields.push(Field {
                        columns: column..column + width,
                        decimals,
                        scale: *scale,
                    });
                    column += width;
                }
                Item::Skip(columns) => column = column.saturating_add_signed(columns),
                Item::MoveTo(target) => column = target,
                Item::Scale(power) => *scale = power,
                Item::NewLine => {}
            }
        }
        lines.push(fields);
    }
    lines.retain(|fields| !fields.is_empty());
    lines
}

struct Parser<'a> {
    /// In upper case, and without blanks.
    rest: &'a [u8],
}

impl Parser<'_> {
    fn eat(&mut self, word: &str) -> bool {
        self.rest
            .strip_prefix(word.as_bytes())
            .map(|rest| self.rest = rest)
            .is_some()
    }

    fn eat_any(&mut self, words: &[&str]) -> bool {
        words.iter().any(|word| self.eat(word))
    }

    fn number(&mut self) -> Option<u16> {
        let length = self
            .rest
            .iter()
            .take_while(|byte| byte.is_ascii_digit())
            .count();
        let number = std::str::from_utf8(&self.rest[..length])
            .ok()?
            .parse()
            .ok()?;
        self.rest = &self.rest[length..];
        Some(number)
    }

    fn layout(&mut self) -> Option<Layout> {
        self.eat("(").then_some(())?;
        let (items, last_group) = self.group(0)?;
        let mut scale = 0;
        let first_lines = lay_out(&items, &mut scale);
        let repeated_lines = lay_out(&items[last_group..], &mut scale);
        (!repeated_lines.is_empty()).then_some(Layout {
            first_lines,
            repeated_lines,
        })
    }

    /// The items up to the closing bracket, and where the last group among them begins.
    fn group(&mut self, depth: usize) -> Option<(Vec<Item>, usize)> {
        let mut items = Vec::new();
        let mut last_group = 0;
        while !self.eat(")") {
            // Signs and blanks matter only for writing.
            if self.eat_any(&[",", ":", "SP", "SS", "S", "BN", "BZ"]) {
                continue;
            }
            let sign = if self.eat("-") { -1 } else { 1 };
            self.eat("+");
            let count = self.number();
            let repeats = usize::from(count.unwrap_or(1));
            let (repeated, repeats) = if self.eat("P") {
                (
                    vec![Item::Scale(sign * i32::from(u8::try_from(count?).ok()?))],
                    1,
                )
            } else if self.eat("X") {
                (vec![Item::Skip(repeats as isize)], 1)
            } else if depth < DEEPEST_GROUP && self.eat("(") {
                last_group = items.len();
                (self.group(depth + 1)?.0, repeats)
            } else {
                (vec![self.item()?], repeats)
            };
            if items.len() + repeats * repeated.len() > MOST_ITEMS {
                return None;
            }
            items.extend(repeated.repeat(repeats));
        }
        Some((items, last_group))
    }

    fn item(&mut self) -> Option<Item> {
        if self.eat("/") {
            return Some(Item::NewLine);
        }
        if self.eat("TR") {
            return Some(Item::Skip(self.number()? as isize));
        }
        if self.eat("TL") {
            return Some(Item::Skip(-(self.number()? as isize)));
        }
        if self.eat("T") {
            return Some(Item::MoveTo(usize::from(self.number()?).checked_sub(1)?));
        }
        let is_integer = self.eat("I");
        if !(is_integer || self.eat_any(&["ES", "EN", "E", "D", "F", "G"])) {
            return None;
        }
        let width = usize::from(self.number().filter(|&width| width > 0)?);
        let digits = if self.eat(".") {
            u8::try_from(self.number()?).ok()?
        } else {
            0
        };
        // The width of the exponent, as in `E25.16E3`.
        if !is_integer && self.eat("E") {
            self.number()?;
        }
        // After an I, the digits are the fewest that are written, and place no point.
        Some(Item::Number {
            width,
            decimals: if is_integer { 0 } else { digits.into() },
        })
    }
}

#[cfg(test)]
mod tests {
    use super::Layout;

    fn starts(format: &str, lines: usize) -> Vec<Vec<usize>> {
        let layouts = Layout::all(format.as_bytes());
        layouts[0]
            .lines()
            .take(lines)
            .map(|fields| fields.iter().map(|field| field.columns.start).collect())
            .collect()
    }

    #[test]
    fn groups_skips_and_tabs_place_the_fields() {
        assert_eq!(starts("(3(1X,E15.8))", 1), [[1, 17, 33]]);
        assert_eq!(starts("(sp, 1p2es10.3e2, T31, I5.2)", 1), [[0, 10, 30]]);
        assert_eq!(starts("(2(2X,2(I3)))", 1), [[2, 5, 10, 13]]);
    }

    #[test]
    fn a_format_that_runs_out_goes_back_to_its_last_group() {
        assert_eq!(starts("(4X,2(I3))", 3), [[4, 7], [0, 3], [0, 3]]);
        assert_eq!(starts("(4X,2I3)", 2), [[4, 7], [4, 7]]);
        assert_eq!(starts("(2I3/1X,2I4)", 3), [[0, 3], [1, 5], [0, 3]]);
    }

    #[test]
    fn formats_without_numbers_or_without_end_are_refused() {
        for format in [
            "()",
            "(5X)",
            "(3A4)",
            "(0I5)",
            "(3E0.2)",
            "(3(I5)",
            "(9999(9999(I5)))",
            &"(".repeat(500),
        ] {
            assert!(Layout::all(format.as_bytes()).is_empty(), "{format}");
        }
    }
}
