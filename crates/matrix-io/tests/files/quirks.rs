//! What other programs really write, built here byte by byte from the formats' descriptions.

use std::io::{Cursor, Write};

use riemopt::io::{Reader, read_bytes};
use riemopt::prelude::*;

use crate::matrix_market::{dense, refusal};

fn expected() -> Array2<f64> {
    array![[2.0, 1.0], [1.0, 3.0]]
}

fn harwell_boeing(title: &str, formats: [&str; 3], body: &str) -> String {
    let [pointers, indices, values] = formats;
    let counts = format!("{:14}{:14}{:14}{:14}{:14}", 3, 1, 1, 1, 0);
    let sizes = format!("RSA{:25}{:14}{:14}{:14}", 2, 2, 3, 0);
    format!("{title:72}KEY\n{counts}\n{sizes}\n{pointers:16}{indices:16}{values:20}\n{body}\n")
}

#[test]
fn fortran_formats_may_have_groups_digit_counts_skips_and_signs() {
    let cases = [
        (
            ["(3I2)", "(3I2)", "(3(1X,F3.1))"],
            " 1 3 4\n 1 2 2\n 2.0 1.0 3.0",
        ),
        (
            ["(3I2.2)", "(3I3.3)", "(SP,3F4.1)"],
            "010304\n001002002\n+2.0+1.0+3.0",
        ),
        (
            ["(2X,3I1)", "(I1,2(1X,I1))", "(1P,3(E7.1))"],
            "  134\n1 2 2\n2.0E+001.0E+003.0E+00",
        ),
    ];
    for (formats, body) in cases {
        for title in [
            "Plain",
            "Converted from MatrixMarket",
            "MATLAB export",
            "PK beam",
        ] {
            assert_eq!(
                dense(harwell_boeing(title, formats, body)),
                expected(),
                "{title} {formats:?}"
            );
        }
    }
}

#[test]
fn a_garbled_banner_is_refused_but_a_comment_is_not() {
    let garbled = "%%Oops matrix coordinate real general\n2 2 1\n1 1 5\n";
    assert!(refusal(garbled).starts_with("line 1: the banner"));
    assert_eq!(dense("%% The stiffness array\n2 1\n1 3\n"), expected());
}

#[test]
fn gzip_may_be_padded_with_zeros_but_not_cut_short() {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(b"2,1\n1,3\n").unwrap();
    let packed = encoder.finish().unwrap();
    for padding in [1, 7, 512] {
        assert_eq!(dense([&packed[..], &vec![0; padding]].concat()), expected());
    }
    let cut = [&packed[..packed.len() - 8], &[0; 512]].concat();
    assert!(refusal(cut).contains("damaged"));
}

fn npy(kind: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': '{kind}', 'fortran_order': False, 'shape': ({shape}), }}\n");
    let length = (header.len() as u16).to_le_bytes();
    [b"\x93NUMPY\x01\0", &length[..], header.as_bytes(), data].concat()
}

fn doubles(values: &[f64]) -> Vec<u8> {
    values
        .iter()
        .flat_map(|value| value.to_le_bytes())
        .collect()
}

fn integers(values: &[u32]) -> Vec<u8> {
    values
        .iter()
        .flat_map(|value| value.to_le_bytes())
        .collect()
}

#[test]
fn python_2_marks_its_sizes_as_long() {
    assert_eq!(
        dense(npy("<f8", "2L, 2L", &doubles(&[2.0, 1.0, 1.0, 3.0]))),
        expected()
    );
}

#[test]
fn a_boolean_entry_is_one_however_often_it_is_listed_and_zero_if_false() {
    let members = [
        ("format.npy", npy("|S3", "", b"coo")),
        ("shape.npy", npy("<i4", "2,", &integers(&[2, 2]))),
        ("row.npy", npy("<i4", "4,", &integers(&[0, 0, 1, 1]))),
        ("col.npy", npy("<i4", "4,", &integers(&[1, 1, 0, 1]))),
        ("data.npy", npy("|b1", "4,", &[1, 1, 1, 0])),
    ];
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        let options = zip::write::SimpleFileOptions::default()
            .compression_method(zip::CompressionMethod::Stored);
        archive.start_file(name, options).unwrap();
        archive.write_all(&bytes).unwrap();
    }
    assert_eq!(
        dense(archive.finish().unwrap().into_inner()),
        array![[0.0, 1.0], [1.0, 0.0]]
    );
}

/// A data element of a MAT-file.
fn element(kind: u32, data: &[u8]) -> Vec<u8> {
    let mut bytes = [&integers(&[kind, data.len() as u32])[..], data].concat();
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    bytes
}

fn variable(name: &str, flags: u32, size: u32, contents: &[Vec<u8>]) -> Vec<u8> {
    let head = [
        element(6, &integers(&[flags, 4])),
        element(5, &integers(&[size, size])),
        element(1, name.as_bytes()),
    ];
    element(14, &[head.concat(), contents.concat()].concat())
}

fn mat_file(version: u8, variables: &[Vec<u8>]) -> Vec<u8> {
    let text = format!("{:124}", "MATLAB 5.0 MAT-file");
    [text.as_bytes(), &[0, version], b"IM", &variables.concat()].concat()
}

#[test]
fn mat_files_give_the_named_matrix_and_pass_over_function_handles() {
    const DOUBLE: u32 = 6;
    const HANDLE: u32 = 16;
    const LOGICAL_SPARSE: u32 = 0x205;
    let stiffness = variable(
        "K",
        DOUBLE,
        2,
        &[element(9, &doubles(&[2.0, 1.0, 1.0, 3.0]))],
    );
    let pattern = [
        element(5, &integers(&[0, 1, 0])),
        element(5, &integers(&[0, 2, 3])),
        element(2, &[0, 1, 1]),
    ];
    let logical = variable("L", LOGICAL_SPARSE, 2, &pattern);
    let handle = variable(
        "f",
        HANDLE,
        1,
        &[variable("", DOUBLE, 1, &[element(9, &doubles(&[9.0]))])],
    );

    assert_eq!(
        dense(mat_file(1, &[handle.clone(), stiffness.clone()])),
        expected()
    );
    assert!(refusal(mat_file(1, &[handle])).contains("holds no matrix"));
    let both = mat_file(1, &[stiffness, logical]);
    let named = |name: &str| Reader::default().variable(name).read_bytes(&both);
    let matrix = named("L")
        .unwrap()
        .matrix
        .into_real()
        .unwrap()
        .into_dense()
        .unwrap();
    assert_eq!(matrix, array![[0.0, 1.0], [1.0, 0.0]]);
    assert!(named("M").is_err() && read_bytes(&both).is_err());
}

#[test]
fn other_mat_versions_are_known_by_their_bytes_and_not_their_title() {
    assert!(refusal(mat_file(2, &[vec![0; 384], b"\x89HDF\r\n\x1a\n".to_vec()])).contains("7.3"));
    assert!(refusal([&[0; 512][..], b"\x89HDF\r\n\x1a\n"].concat()).contains("h5py"));
    let big_endian = [1000_u32, 1, 1, 0, 2].map(u32::to_be_bytes).concat();
    assert!(refusal([&big_endian[..], b"A\0", &7_f64.to_be_bytes()].concat()).contains("MATLAB 4"));
}
