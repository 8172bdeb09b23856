//! Matrix Market files.

use riemopt::io::{Matrix, ReadError, read, read_bytes};
use riemopt::prelude::*;
use riemopt::{Complex64, Error};

use test_support::*;

const SYMMETRIC: &str =
    "%%MatrixMarket matrix coordinate real symmetric\n2 2 3\n1 1 2\n2 1 -1\n2 2 2\n";

pub fn dense(bytes: impl AsRef<[u8]>) -> Array2<f64> {
    read_bytes(bytes.as_ref())
        .unwrap()
        .matrix
        .into_real()
        .unwrap()
        .into_dense()
        .unwrap()
}

pub fn refusal(bytes: impl AsRef<[u8]>) -> String {
    read_bytes(bytes.as_ref()).unwrap_err().to_string()
}

#[test]
fn every_spelling_of_one_matrix_reads_the_same() {
    let utf16 = |order: fn(u16) -> [u8; 2], mark: &str| {
        format!("{mark}{SYMMETRIC}")
            .encode_utf16()
            .flat_map(order)
            .collect::<Vec<u8>>()
    };
    let texts = [
        format!("\n  {SYMMETRIC}"),
        format!("\u{feff}{SYMMETRIC}"),
        SYMMETRIC[1..].into(),
        SYMMETRIC.to_uppercase(),
        SYMMETRIC.replace('\n', "\r\n"),
        SYMMETRIC.replace('\n', "\r"),
        SYMMETRIC.replace(' ', "\t"),
        SYMMETRIC.replace('\n', "\n\n% a comment\n"),
        SYMMETRIC.trim_end().into(),
        SYMMETRIC
            .replace("1 1 2", "1 1 +2.0")
            .replace("2 2 2", "2 2 2.")
            .replace("-1", "-0.001D+03"),
        SYMMETRIC.replace("2 1 -1", "1 2 -1"),
        SYMMETRIC
            .replace("2 2 3", "2 2 4\n1 1 0.5")
            .replace("1 1 2", "1 1 1.5"),
        "%%MatrixMarket matrix array integer symmetric\n2 2\n2\n-1\n2\n".into(),
    ];
    let latin_1 = [SYMMETRIC.as_bytes(), b"% caf\xe9\n"].concat();
    let encoded = [
        latin_1,
        utf16(u16::to_le_bytes, "\u{feff}"),
        utf16(u16::to_be_bytes, "\u{feff}"),
        utf16(u16::to_le_bytes, ""),
    ];
    for bytes in texts.map(String::into_bytes).into_iter().chain(encoded) {
        assert_eq!(
            dense(&bytes),
            array![[2.0, -1.0], [-1.0, 2.0]],
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
}

#[test]
fn fields_and_symmetries_fill_the_other_triangle() {
    assert_eq!(
        dense("%%MatrixMarket matrix array real general\n2 3\n1\n2\n3\n4\n5\n6"),
        array![[1.0, 3.0, 5.0], [2.0, 4.0, 6.0]]
    );
    assert_eq!(
        dense("%%MatrixMarket matrix array real skew-symmetric\n2 2\n7"),
        array![[0.0, -7.0], [7.0, 0.0]]
    );
    assert_eq!(
        dense("%%MatrixMarket matrix coordinate pattern symmetric\n2 2 1\n2 1"),
        array![[0.0, 1.0], [1.0, 0.0]]
    );
    let hermitian =
        read_bytes(b"%%MatrixMarket matrix coordinate complex hermitian\n2 2 1\n2 1 0 2")
            .unwrap()
            .matrix;
    assert!(hermitian.is_hermitian() && hermitian.clone().into_real().is_err());
    assert_eq!(
        hermitian.into_complex().into_dense().unwrap()[(0, 1)],
        Complex64::new(0.0, -2.0)
    );
}

#[test]
fn bad_entries_are_refused_with_their_line_and_cause() {
    let cases = [
        ("2 1 -1", "0 1 -1", "line 4: the row index is 0"),
        (
            "2 1 -1",
            "2 3 -1",
            "line 4: the column index 3 exceeds the size 2",
        ),
        ("2 1 -1", "2 1 NaN", "line 4: the value `NaN` is not finite"),
        (
            "2 1 -1",
            "2 1 -inf",
            "line 4: the value `-inf` is not finite",
        ),
        (
            "2 1 -1",
            "2 1 1,5",
            "line 4: the value `1,5` is not a number",
        ),
        ("2 1 -1", "2 1", "line 4: the line ends before its value"),
        ("2 1 -1", "2 1 -1 4", "line 4: `4` follows a complete entry"),
        ("2 2 3", "2 2 4", "line 5: too few entries"),
        ("2 2 3", "2 2 2", "line 5: too many entries"),
        (
            "2 2 2",
            "1 2 -1",
            "line 5: entries (1, 2) and (2, 1) are both given",
        ),
        (
            "2 2 3",
            "2 2 1000000000000",
            "line 2: the sparse matrix needs 48.0 TB",
        ),
        (
            "2 2 3",
            "1000000000000 1000000000000 3",
            "line 2: the sparse matrix needs 8.0 TB",
        ),
    ];
    for (good, bad, expected) in cases {
        for newline in ["\n", "\r\n", "\r"] {
            let message = refusal(SYMMETRIC.replace(good, bad).replace('\n', newline));
            assert!(message.starts_with(expected), "{message}");
        }
    }
}

#[test]
fn a_file_of_many_chunks_keeps_its_entries_and_line_numbers() {
    let n = 900_000;
    let body: String = (1..=n).map(|i| format!("{i} {i} {i}.5\r\n")).collect();
    let text = format!("%%MatrixMarket matrix coordinate real general\r\n{n} {n} {n}\r\n{body}");
    let matrix = read_bytes(text.as_bytes())
        .unwrap()
        .matrix
        .into_real()
        .unwrap()
        .into_sparse()
        .unwrap();
    assert!(
        matrix.stored() == n
            && matrix
                .entries()
                .all(|(i, j, value)| i == j && value == i as f64 + 1.5)
    );
    assert!(refusal(text.replace(" 899000.5", " x")).starts_with("line 899002:"));
}

#[test]
fn a_large_file_on_disk_reads_as_its_bytes_do() {
    let n = 400_000;
    let folder = tempfile::tempdir().unwrap();
    let from_disk = |text: &str| {
        std::fs::write(folder.path().join("large"), text).unwrap();
        riemopt::io::read(folder.path().join("large"))
            .map(|file| file.matrix.into_real().unwrap().into_sparse().unwrap())
    };
    // Shuffled, with every entry of the first column given in two halves.
    let line = |i: usize| format!("{i} 1 -{i}.25\r\n{i} {i} 0.5e0\n{i} 1 -{i}.25\r");
    let body: String = (1..n).map(|k| line(k * 7919 % n + 1)).collect();
    let text = format!(
        "%%MatrixMarket matrix coordinate real symmetric\n{n} {n} {}\n{}",
        3 * (n - 1),
        body.trim_end()
    );
    let long_comment = text.replacen("\r\n", &format!("\n%{}\n", "x".repeat(1 << 20)), 1);
    for text in [&text, &long_comment] {
        let matrix = from_disk(text).unwrap();
        let expected = |i: usize, j: usize| {
            if i == j {
                0.5
            } else {
                -2.0 * (i + j) as f64 - 2.5
            }
        };
        assert!(
            matrix.stored() == 3 * (n - 1)
                && matrix
                    .entries()
                    .all(|(i, j, value)| value == expected(i, j))
        );
    }
    let spoilt = [
        text.replace("\n399000 399000 0.5e0", "\n399000 399000 --0.5"),
        text.replace("\n399000 399000 0.5e0", "\n1 399000 0.5"),
        text.replace("\n399000 399000 0.5e0", ""),
        format!("{text}\n2 2 1"),
    ];
    for text in spoilt {
        assert_eq!(from_disk(&text).unwrap_err().to_string(), refusal(&text));
    }
}

#[test]
fn indices_of_every_length_are_read() {
    for column in
        (0..9).flat_map(|digits| [10_usize.pow(digits), 987_654_321 / 10_usize.pow(digits)])
    {
        let text = format!(
            "%%MatrixMarket matrix coordinate pattern general\n1 1000000000 1\n1 {column}\n% padding"
        );
        let matrix = read_bytes(text.as_bytes())
            .unwrap()
            .matrix
            .into_real()
            .unwrap()
            .into_sparse()
            .unwrap();
        assert_eq!(matrix.entries().collect::<Vec<_>>(), [(0, column - 1, 1.0)]);
    }
}

#[test]
fn general_files_must_be_symmetric_to_rounding() {
    let check = |mirror: &str| {
        let text = format!(
            "%%MatrixMarket matrix coordinate real general\n3 3 4\n1 2 1\n2 1 1.00000000000001\n3 1 4\n{mirror}\n"
        );
        read_bytes(text.as_bytes())
            .unwrap()
            .matrix
            .into_real()
            .unwrap()
            .validate()
    };
    assert_eq!(check("1 3 4"), Ok(()));
    assert!(
        matches!(check("1 3 5"), Err(Error::NotHermitian(text)) if text.contains("(1, 3) is 5 but entry (3, 1) is 4"))
    );
    assert!(
        matches!(check("3 3 1"), Err(Error::NotHermitian(text)) if text.contains("only one triangle"))
    );
}

#[test]
#[ignore = "needs RIEMOPT_DATA"]
fn other_readers_test_files_are_read_or_refused_as_labelled() {
    let sources = std::fs::read_to_string(data("matrix-market/SOURCES.tsv")).unwrap();
    for fields in sources
        .lines()
        .skip(1)
        .map(|line| line.split('\t').collect::<Vec<_>>())
    {
        let name = fields[0];
        let class = fields[5];
        let scipy = fields[7];
        let result = read(data("matrix-market").join(name)).map(|file| file.matrix);
        // Large integers are read as doubles; anything beyond a double or an index is refused.
        let is_too_large = [
            "long_double/",
            "gt_float",
            "gt_complex",
            "dim_gt",
            "index_gt_int64",
        ]
        .iter()
        .any(|mark| name.contains(mark));
        if class == "invalid" || class.starts_with("vector") || is_too_large {
            assert!(
                matches!(
                    result,
                    Err(ReadError::Syntax { .. } | ReadError::Matrix { line: Some(_), .. })
                ),
                "{name}: {result:?}"
            );
            println!("{name}: {}", result.unwrap_err());
            continue;
        }
        let matrix = result.unwrap_or_else(|error| panic!("{name}: {error}"));
        if let Some(shape) = scipy.strip_prefix("reads ") {
            assert_eq!(
                format!("{}x{}", matrix.shape().0, matrix.shape().1),
                shape,
                "{name}"
            );
        }
        if let Ok(twin) = read(data("matrix-market").join(name.replace(".mtx", "_general.mtx"))) {
            let entries = |matrix: Matrix| matrix.into_complex().into_dense().unwrap();
            assert_eq!(entries(matrix), entries(twin.matrix), "{name}");
        }
    }
}
