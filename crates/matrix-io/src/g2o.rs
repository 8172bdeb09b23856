//! Pose graphs in the text format of g2o.

use std::path::Path;

use ndarray::{Array1, Array2, array};

use crate::container::{gunzip, read_all};
use crate::error::{ReadError, Result};
use crate::text::{self, quote};

const GZIP_MAGIC: &[u8] = b"\x1f\x8b";
/// Lines that hold a starting guess or fix the frame, neither of which changes the optimum.
const IGNORED_TAGS: [&[u8]; 3] = [b"VERTEX_SE2", b"VERTEX_SE3:QUAT", b"FIX"];

/// A measurement of one pose in the frame of another.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PoseEdge {
    /// The pose that measures, by the file's own number.
    pub from: usize,
    /// The pose that is measured.
    pub to: usize,
    /// The relative rotation, 2 x 2 or 3 x 3.
    pub rotation: Array2<f64>,
    /// The relative translation.
    pub translation: Array1<f64>,
    /// The rotation's precision κ: its entry of the information matrix I in 2D, and
    /// `3 / 2 tr(I_RR⁻¹)` in 3D, as SE-Sync reads it.
    pub rotation_weight: f64,
    /// The translation's precision, `τ = d / tr(I_tt⁻¹)`.
    pub translation_weight: f64,
}

/// Reads the `EDGE_SE2` or `EDGE_SE3:QUAT` lines of a g2o file, gzipped or not. There is at least one,
/// and all have one dimension.
pub fn read_g2o(path: impl AsRef<Path>) -> Result<Vec<PoseEdge>> {
    let mut bytes = read_all(&mut std::fs::File::open(path)?, 0, None)?;
    if bytes.starts_with(GZIP_MAGIC) {
        bytes = gunzip(&bytes)?;
    }
    parse(&text::decode(&bytes)?)
}

fn parse(content: &[u8]) -> Result<Vec<PoseEdge>> {
    let mut edges: Vec<PoseEdge> = Vec::new();
    for (offset, line) in text::lines(content) {
        let fault = |message: String| text::syntax(content, offset, message);
        let words: Vec<_> = text::words(line)
            .take_while(|word| !word.starts_with(b"#"))
            .collect();
        let Some((&tag, fields)) = words.split_first() else {
            continue;
        };
        let dimension = match tag {
            b"EDGE_SE2" => 2,
            b"EDGE_SE3:QUAT" => 3,
            _ if IGNORED_TAGS.contains(&tag) => {
                check_ignored(tag, fields).map_err(fault)?;
                continue;
            }
            _ => {
                return Err(fault(format!(
                    "{} is no line of a pose graph; edges are EDGE_SE2 or EDGE_SE3:QUAT",
                    quote(tag)
                )));
            }
        };
        if edges
            .first()
            .is_some_and(|first| first.translation.len() != dimension)
        {
            return Err(fault("2D and 3D edges are mixed".into()));
        }
        edges.push(edge(dimension, fields).map_err(fault)?);
    }
    if edges.is_empty() {
        return Err(ReadError::Invalid(
            "the file holds no edges of a pose graph".into(),
        ));
    }
    Ok(edges)
}

/// What is wrong with a line, if anything.
type Parsed<T> = std::result::Result<T, String>;

fn check_count(what: &str, fields: &[&[u8]], expected: usize) -> Parsed<()> {
    if fields.len() == expected {
        return Ok(());
    }
    Err(format!(
        "{what} needs {expected} numbers, but has {}",
        fields.len()
    ))
}

fn numbers(fields: &[&[u8]]) -> Parsed<Vec<f64>> {
    fields
        .iter()
        .map(|word| text::finite(word, text::real(word)))
        .collect()
}

/// Damage in such a line may have swallowed an edge.
fn check_ignored(tag: &[u8], fields: &[&[u8]]) -> Parsed<()> {
    match tag {
        b"VERTEX_SE2" => check_count("a 2D vertex", fields, 4)?,
        b"VERTEX_SE3:QUAT" => check_count("a 3D vertex", fields, 8)?,
        _ => {}
    }
    numbers(fields).map(drop)
}

/// The fields are the two poses, the translation, an angle or a quaternion, and the upper triangle of
/// the information matrix by rows, with the translation first.
fn edge(dimension: usize, fields: &[&[u8]]) -> Parsed<PoseEdge> {
    let rotation_fields = if dimension == 2 { 1 } else { 4 };
    let freedoms = dimension * (dimension + 1) / 2;
    let triangle_fields = freedoms * (freedoms + 1) / 2;
    check_count(
        &format!("a {dimension}D edge"),
        fields,
        2 + dimension + rotation_fields + triangle_fields,
    )?;
    let from = text::whole(fields[0], "pose")?;
    let to = text::whole(fields[1], "pose")?;
    if from == to {
        return Err(format!("the edge joins pose {from} to itself"));
    }

    let numbers = numbers(&fields[2..])?;
    let (translation, rest) = numbers.split_at(dimension);
    let (rotation, triangle) = rest.split_at(rotation_fields);
    let information = |i: usize, j: usize| triangle[i * freedoms - i * (i + 1) / 2 + j];
    let translation_weight = precision(dimension, &information)?;
    let rotation_precision = precision(freedoms - dimension, &|i, j| {
        information(dimension + i, dimension + j)
    })?;
    Ok(PoseEdge {
        from,
        to,
        rotation: rotation_matrix(rotation)?,
        translation: translation.iter().copied().collect(),
        rotation_weight: if dimension == 2 {
            rotation_precision
        } else {
            rotation_precision / 2.0
        },
        translation_weight,
    })
}

/// `n / tr(I⁻¹)` for a block of up to three rows, given by its upper triangle.
fn precision(n: usize, upper: &dyn Fn(usize, usize) -> f64) -> Parsed<f64> {
    // I = L D Lᵀ, where L has a unit diagonal and the entries a, b and c below it.
    let entry = |i: usize, j: usize| {
        if j < n {
            upper(i, j)
        } else {
            f64::from(i == j)
        }
    };
    let first = entry(0, 0);
    let a = entry(0, 1) / first;
    let b = entry(0, 2) / first;
    let second = entry(1, 1) - a * a * first;
    let c = (entry(1, 2) - a * b * first) / second;
    let third = entry(2, 2) - b * b * first - c * c * second;

    // The squared rows of L⁻¹, over D.
    let terms = [
        1.0 / first,
        (1.0 + a * a) / second,
        (1.0 + c * c + (a * c - b).powi(2)) / third,
    ];
    let precision = n as f64 / terms[..n].iter().sum::<f64>();
    if terms.iter().all(|&term| term > 0.0) && precision.is_normal() {
        Ok(precision)
    } else {
        Err("the information matrix is not positive definite".into())
    }
}

/// From an angle, or from a quaternion of any length with its real part last.
fn rotation_matrix(fields: &[f64]) -> Parsed<Array2<f64>> {
    let &[x, y, z, w] = fields else {
        let (sine, cosine) = fields[0].sin_cos();
        return Ok(array![[cosine, -sine], [sine, cosine]]);
    };
    let s = 2.0 / (x * x + y * y + z * z + w * w);
    if !s.is_normal() {
        return Err("the quaternion cannot be scaled to length one".into());
    }
    Ok(array![
        [
            1.0 - s * (y * y + z * z),
            s * (x * y - z * w),
            s * (x * z + y * w)
        ],
        [
            s * (x * y + z * w),
            1.0 - s * (x * x + z * z),
            s * (y * z - x * w)
        ],
        [
            s * (x * z - y * w),
            s * (y * z + x * w),
            1.0 - s * (x * x + y * y)
        ],
    ])
}

#[cfg(test)]
mod tests {
    use super::*;

    const PLANAR: &str = "EDGE_SE2 4 9 1 2 0 2 1 7 2 7 5";

    #[test]
    fn weights_and_rotations_match_closed_forms() {
        let text = format!("# a comment\r\nVERTEX_SE2 4 0 0 0\r\nFIX 4\r\n\r\n{PLANAR} # another");
        let edge = &parse(text.as_bytes()).unwrap()[0];
        // The inverse of [[2, 1], [1, 2]] has the trace 4/3.
        assert!((edge.translation_weight - 1.5).abs() < 1e-15);
        assert_eq!((edge.from, edge.to, edge.rotation_weight), (4, 9, 5.0));

        // That of [[2, 1, 1], [1, 2, 1], [1, 1, 2]] has 9/4. The quaternion turns x to y to z.
        let spatial = b"EDGE_SE3:QUAT 0 1 1 2 3 2 2 2 2 2 1 1 0 0 0 2 1 0 0 0 2 0 0 0 4 0 0 4 0 4";
        let edge = &parse(spatial).unwrap()[0];
        assert!((edge.translation_weight - 4.0 / 3.0).abs() < 1e-15);
        assert_eq!(edge.rotation_weight, 2.0);
        assert_eq!(
            edge.rotation,
            array![[0.0, 0.0, 1.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]
        );
    }

    #[test]
    fn a_bad_line_is_named() {
        for (line, cause) in [
            (
                "EDGE_SE2 0 1 1 2 0 2 1 7 2 7",
                "needs 11 numbers, but has 10",
            ),
            ("EDGE_SE2 0 -1 1 2 0 2 1 7 2 7 5", "negative"),
            ("EDGE_SE2 1 1 1 2 0 2 1 7 2 7 5", "to itself"),
            ("EDGE_SE2 0 1 nan 2 0 2 1 7 2 7 5", "not finite"),
            ("EDGE_SE2 0 1 1,5 2 0 2 1 7 2 7 5", "not a number"),
            ("EDGE_SE2 0 1 1 2 0 2 3 7 2 7 5", "not positive definite"),
            ("EDGE_SE2 0 1 1 2 0 2 1 7 2 7 0", "not positive definite"),
            ("EDGE_SE3:QUAT 0 1", "mixed"),
            ("EDGE_SE2_XY 0 1 1 2 1 0 1", "no line of a pose graph"),
            ("VERTEX_SE2 0 1", "needs 4 numbers"),
        ] {
            let message = parse(format!("{PLANAR}\n{line}\n").as_bytes())
                .unwrap_err()
                .to_string();
            assert!(
                message.starts_with("line 2: ") && message.contains(cause),
                "{message}"
            );
        }
        assert!(parse(b"VERTEX_SE2 4 0 0 0").is_err());
    }
}
