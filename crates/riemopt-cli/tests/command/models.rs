//! Models, lists and outputs, as people bring them.

use std::fs::File;
use std::path::Path;
use std::process::Command;

use super::{Shell, assert_values, texts};

#[test]
fn the_refusal_of_an_asymmetric_matrix_names_the_flag_that_mends_it() {
    let shell = Shell::new();
    shell.write("lopsided.csv", "5,4\n2,5\n");
    assert!(
        shell
            .run("eigs lopsided.csv -p 1", 1)
            .1
            .contains("--symmetrize")
    );
    for (rule, largest) in [("average", 8.0), ("lower", 7.0), ("upper", 9.0)] {
        assert_values(
            &shell.json(&format!("eigs lopsided.csv -p 1 --symmetrize {rule}"), 0),
            &[largest],
        );
    }
}

#[test]
fn a_square_table_is_dense_until_the_format_says_otherwise() {
    let shell = Shell::new();
    shell.write("three.txt", "1 1 2\n2 1 -1\n2 2 2\n");
    assert_eq!(shell.json("info three.txt", 0)["rows"], 3);
    assert!(shell.run("eigs three.txt -p 2", 1).1.contains("--format"));
    assert_values(
        &shell.json("eigs three.txt -p 2 --format triplets --which SM", 0),
        &[1.0, 3.0],
    );
}

#[test]
fn dropped_rows_are_noted_in_the_report() {
    let shell = Shell::new();
    shell.write("k.csv", "2,0,-1\n0,0,0\n-1,0,2\n");
    shell.write("m.csv", "1,0,0\n0,0,0\n0,0,1\n");
    let report = shell.json("eigs k.csv --mass m.csv -p 2", 0);
    assert_values(&report, &[3.0, 1.0]);
    assert!(
        report["notes"][0].as_str().unwrap().contains("row 2"),
        "{report}"
    );
}

#[test]
#[cfg(unix)]
fn a_history_on_standard_output_is_added_to_the_log() {
    let shell = Shell::new();
    shell.write("log", "earlier\n");
    let log = File::options()
        .append(true)
        .open(shell.0.path().join("log"))
        .unwrap();
    texts(
        shell
            .command("eigs pair.mtx -p 2 --history /dev/stdout --json")
            .stdout(log)
            .output()
            .unwrap(),
        0,
    );
    let log = shell.read("log");
    assert!(
        log.starts_with("earlier\n")
            && log.contains("iteration,cost")
            && log.contains("eigenvalues"),
        "{log}"
    );
}

#[test]
#[cfg(unix)]
fn a_message_is_written_in_one_piece() {
    // Each write arrives as a datagram of its own.
    let (writer, reader) = std::os::unix::net::UnixDatagram::pair().unwrap();
    let shell = Shell::new();
    let mut command = shell.command("eigs absent.mtx -p 1");
    let status = command.stderr(std::os::fd::OwnedFd::from(writer)).status();
    assert_eq!(status.unwrap().code(), Some(1));

    let mut bytes = [0; 1000];
    reader.set_nonblocking(true).unwrap();
    let length = reader.recv(&mut bytes).unwrap();
    let first = String::from_utf8_lossy(&bytes[..length]);
    assert!(
        first.starts_with("error: ") && first.contains("absent.mtx") && first.ends_with('\n'),
        "{first}"
    );
}

/// What the command says as it refuses these arguments, with so many kilobytes of addresses.
#[cfg(target_os = "linux")]
fn refusal_within(kilobytes: u64, arguments: &str) -> String {
    let script = format!("ulimit -v {kilobytes}; exec \"$0\" eigs {arguments}");
    let output = Command::new("sh")
        .args(["-c", &script, env!("CARGO_BIN_EXE_riemopt")])
        .output();
    texts(output.unwrap(), 1).1
}

#[test]
#[cfg(target_os = "linux")]
fn a_factor_beyond_the_address_space_is_out_of_memory() {
    let errors = refusal_within(400_000, "fd3d:60x60x60 -p 2 --near 3 --threads 1");
    assert!(
        errors.contains("needs") && errors.contains("out of memory"),
        "{errors}"
    );
}

#[test]
#[cfg(target_os = "linux")]
fn many_threads_leave_most_of_the_address_space_to_the_solver() {
    let errors = refusal_within(1_000_000, "fd3d:400x400x400 -p 2 --threads 16");
    let (before, _) = errors.split_once(" MB is available").expect(&errors);
    let megabytes: f64 = before.rsplit(' ').next().unwrap().parse().unwrap();
    assert!(megabytes > 500.0, "{errors}");
}

/// Each row of `cases/expected.tsv` has a command line, and its eigenvalues or a refusal. Rows with
/// a remark on limits or permissions need a setting of their own, which the tests above make.
#[test]
#[ignore = "needs RIEMOPT_DATA"]
fn reported_inputs_get_their_right_answers() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let cases = root
        .join(std::env::var_os("RIEMOPT_DATA").unwrap())
        .join("cases");
    let table = std::fs::read_to_string(cases.join("expected.tsv")).unwrap();
    let rows = table
        .lines()
        .skip(1)
        .filter(|row| !row.contains("--history") && !row.contains("ulimit"));
    assert!(rows.clone().count() >= 50);
    for (line, answer) in rows.map(|row| row.split_once('\t').unwrap()) {
        let shell = Shell::new();
        let output = shell
            .command(&format!("eigs {line} --json"))
            .current_dir(&cases)
            .output()
            .unwrap();
        if answer.starts_with("refuse") {
            texts(output, 1);
            continue;
        }
        let report: serde_json::Value = serde_json::from_str(&texts(output, 0).0).unwrap();
        let expected = answer
            .split_whitespace()
            .take_while(|word| word.parse::<f64>().is_ok());
        for (k, word) in expected.enumerate() {
            let value = report["eigenvalues"][k].as_f64().unwrap();
            let exact: f64 = word.parse().unwrap();
            // A value with an exponent is rounded to the digits that it shows.
            let digits = word
                .split_once('e')
                .map_or(10, |(mantissa, _)| mantissa.len() as i32 - 1);
            let allowed =
                10_f64.powi(1 - digits) * exact.abs() + if exact == 0.0 { 1e-13 } else { 0.0 };
            assert!(
                (value - exact).abs() <= allowed,
                "{line}: {value:e} is not {word}"
            );
        }
    }
}

#[test]
fn an_interval_needs_no_count_and_is_certified() {
    let shell = Shell::new();
    let both = shell.json("eigs pair.mtx --interval -1 3", 0);
    assert_eq!(both["p"], 2);
    assert_eq!(both["certified"], true);
    for (k, expected) in [1.0, 3.0].into_iter().enumerate() {
        assert!((both["eigenvalues"][k].as_f64().unwrap() - expected).abs() < 1e-14);
    }
    for vectors in ["v.npy", "v.mtx", "v.csv"] {
        let outputs = format!("--vectors {vectors} --history h.csv --plot p.svg");
        let none = shell.json(&format!("eigs pair.mtx --interval 1.5 2.5 {outputs}"), 0);
        assert_eq!(none["p"], 0);
        assert_eq!(none["certified"], true);
    }
    assert_eq!(shell.json("eigs pair.mtx -p 1", 0)["certified"], false);

    assert!(
        shell
            .run("eigs pair.mtx --interval 3 1", 1)
            .1
            .contains("exceeds")
    );
    for options in [
        "",
        "--interval 1",
        "--interval 1 nan",
        "--interval 1 2 -p 1",
        "--interval 1 2 --near 1",
    ] {
        shell.run(&format!("eigs pair.mtx {options}"), 2);
    }
}
