//! The command, as a user runs it.

mod models;

use std::io::Write;
use std::process::{Command, Output, Stdio};

use riemopt::Fd3d;
use serde_json::Value;
use tempfile::TempDir;

const PAIR: &str = "%%MatrixMarket matrix coordinate real symmetric\n2 2 3\n1 1 2\n2 1 -1\n2 2 2\n";

struct Shell(TempDir);

impl Shell {
    fn new() -> Self {
        let shell = Self(tempfile::tempdir().unwrap());
        shell.write("pair.mtx", PAIR);
        shell
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.0.path().join(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_riemopt"));
        command
            .args(line.split_whitespace())
            .current_dir(&self.0)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    #[track_caller]
    fn run(&self, line: &str, status: i32) -> (String, String) {
        texts(self.command(line).output().unwrap(), status)
    }

    #[track_caller]
    fn json(&self, line: &str, status: i32) -> Value {
        serde_json::from_str(&self.run(&format!("{line} --json"), status).0).unwrap()
    }
}

#[track_caller]
fn texts(output: Output, status: i32) -> (String, String) {
    let out = String::from_utf8(output.stdout).unwrap();
    let errors = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(status), "{out}\n{errors}");
    (out, errors)
}

#[track_caller]
fn assert_values(report: &Value, expected: &[f64]) {
    let values: Vec<f64> = serde_json::from_value(report["eigenvalues"].clone()).unwrap();
    assert!(
        values.len() == expected.len()
            && values
                .iter()
                .zip(expected)
                .all(|(a, b)| (a - b).abs() < 1e-9),
        "{report}"
    );
}

#[test]
fn a_preconditioner_is_named_in_the_report_and_a_count_can_be_demanded() {
    let shell = Shell::new();
    let spectrum = Fd3d::new(9, 10, 11).unwrap().eigenvalues();
    let request = "eigs fd3d:9x10x11 -p 2 --which smallest";
    for (options, method, name) in [
        (
            "--preconditioner multigrid --certify",
            "lobpcg",
            Some("multigrid"),
        ),
        (
            "--method nesterov --preconditioner jacobi",
            "nesterov",
            Some("jacobi"),
        ),
        ("--method lobpcg --preconditioner none", "lobpcg", None),
    ] {
        let report = shell.json(&format!("{request} {options}"), 0);
        assert_values(&report, &[spectrum[989], spectrum[988]]);
        assert!(
            report["method"] == method && report["preconditioner"].as_str() == name,
            "{report}"
        );
        assert_eq!(report["certified"], options.contains("certify"));
    }
    shell.write("nodes.csv", "0,0,0\n1,0,0\n");
    let (_, errors) = shell.run(
        &format!("{request} --method lobpcg --coordinates nodes.csv"),
        1,
    );
    assert!(errors.contains("the coordinates are 2 x 3"), "{errors}");
}

#[test]
fn every_method_reports_the_closed_form_in_the_documented_fields() {
    let shell = Shell::new();
    let spectrum = Fd3d::new(6, 7, 8).unwrap().eigenvalues();
    for method in [
        "nesterov",
        "cg",
        "steepest",
        "chebyshev",
        "lanczos",
        "dense",
    ] {
        let report = shell.json(&format!("eigs fd3d:6x7x8 -k 3 --method {method}"), 0);
        assert_values(&report, &spectrum[..3]);
        assert!(
            report["method"] == method
                && report["converged"] == true
                && report["stop_reason"] == "converged"
        );
        assert!(
            report["n"] == 336
                && report["p"] == 3
                && report["iterations"].is_u64()
                && report["column_products"].is_u64()
                && report["seconds"].is_f64()
        );
        assert!(
            report["residuals"]
                .as_array()
                .unwrap()
                .iter()
                .all(|residual| residual.as_f64().unwrap() <= 1e-8)
        );
    }
    assert_values(
        &shell.json("eigs fd3d:6x7x8 -p 2 --which SA --threads 1", 0),
        &[spectrum[335], spectrum[334]],
    );
    let printed = format!(
        "eigs fd3d:6x7x8 -p 3 --method nesterov --gap {} --spread {}",
        spectrum[2] - spectrum[3],
        spectrum[0] - spectrum[335]
    );
    let [two, one] = ["", " --one-product"]
        .map(|option| shell.json(&format!("{printed}{option}"), 0)["column_products"].as_u64());
    assert!(one < two);
}

#[test]
fn mass_near_and_magnitude_reach_the_solver() {
    let shell = Shell::new();
    shell.write("signs.csv", "1,0,0\n0,-5,0\n0,0,3\n");
    shell.write("mass.csv", "2,0\n0,2\n");
    assert_values(
        &shell.json("eigs signs.csv -p 2 --which LM", 0),
        &[-5.0, 3.0],
    );
    let near = shell.json("eigs signs.csv -p 2 --near -1.5", 0);
    assert_values(&near, &[1.0, -5.0]);
    assert!(near["shift_invert"] == true && near["error_bounds"][1].as_f64().unwrap() < 1e-12);
    assert_values(
        &shell.json("eigs pair.mtx -p 2 --mass mass.csv", 0),
        &[1.5, 0.5],
    );
    assert!(
        shell
            .run("eigs signs.csv -p 1 --mass mass.csv", 1)
            .1
            .contains("the mass matrix has shape")
    );
    assert!(
        shell
            .run("eigs signs.csv -p 1 --mass signs.csv", 1)
            .1
            .contains("indefinite")
    );
    shell.run("eigs signs.csv -p 1 --near 1 --which smallest", 2);
}

#[test]
fn standard_input_tables_and_info_work() {
    let shell = Shell::new();
    let mut child = shell.command("eigs - -p 2").spawn().unwrap();
    child
        .stdin
        .take()
        .unwrap()
        .write_all(PAIR.as_bytes())
        .unwrap();
    let (table, errors) = texts(child.wait_with_output().unwrap(), 0);
    assert!(
        table.contains("3.0000000000") && table.contains("converged") && errors.is_empty(),
        "{table}{errors}"
    );
    shell.write("wide.csv", "1,0,2\n0,0,3\n");
    let info = shell.json("info wide.csv", 0);
    assert!(
        info["rows"] == 2
            && info["columns"] == 3
            && info["nonzeros"] == 3
            && info["symmetric"] == false
            && info["format"] == "dense text"
    );
    assert!(shell.run("info pair.mtx", 0).0.contains("symmetric  yes"));
    assert!(shell.run("eigs --help", 0).0.contains("Examples:"));
}

#[test]
fn a_budget_gives_status_3_and_files_that_resume() {
    let shell = Shell::new();
    let stopped = shell
        .json("eigs fd3d:9x8x7 -p 4 --method cg --max-iterations 30 --vectors v.npy --history h.csv --plot p.svg", 3);
    assert!(stopped["converged"] == false && stopped["stop_reason"] == "max_iterations");
    assert!(
        shell
            .read("h.csv")
            .starts_with("iteration,cost,gradient_norm,residual,column_products,seconds\n0,")
    );
    assert!(shell.read("h.csv").lines().count() == 32 && shell.read("p.svg").starts_with("<svg"));
    assert_values(
        &shell.json("eigs fd3d:9x8x7 -p 4 --start v.npy --vectors v.npy", 0),
        &Fd3d::new(9, 8, 7).unwrap().eigenvalues()[..4],
    );
    assert_eq!(
        shell.json("eigs fd3d:9x8x7 -p 4 --max-time 0", 3)["stop_reason"],
        "max_time"
    );
}

#[test]
fn the_same_seed_and_threads_give_the_same_bits() {
    let shell = Shell::new();
    for name in ["a", "b"] {
        shell.run(
            &format!("eigs fd3d:20x21x22 -p 20 --seed 7 --threads 3 --vectors {name}.csv"),
            0,
        );
    }
    assert!(shell.read("a.csv") == shell.read("b.csv"));
}

#[test]
fn bad_input_gives_status_1_and_bad_usage_2() {
    let shell = Shell::new();
    shell.write("lopsided.csv", "1,2\n3,4\n");
    let inputs = [
        ("eigs missing.mtx -p 1", "missing.mtx"),
        ("eigs pair.mtx -p 3", "p = 3 exceeds the matrix size 2"),
        (
            "eigs lopsided.csv -p 1",
            "entry (1, 2) is 2 but entry (2, 1) is 3",
        ),
        ("eigs fd3d:3x3 -p 1", "three whole numbers"),
        ("eigs fd3d:100000x100000x100000 -p 1", "of memory"),
        ("eigs fd3d:100x100x50 -p 60000", "of memory"),
        (
            "eigs fd3d:3x3x3 -p 2 --start pair.mtx",
            "the start has shape",
        ),
        // Output paths are checked before the matrix is even read.
        (
            "eigs missing.mtx -p 1 --vectors no/v.npy",
            "its folder does not exist",
        ),
        ("eigs missing.mtx -p 1 --vectors v.txt", "must end in .npy"),
        ("eigs missing.mtx -p 1 --history .", "it is a folder"),
        ("eigs pair.mtx -p 1 --vectors ./pair.mtx", "would overwrite"),
        (
            "eigs pair.mtx -p 1 --vectors o.csv --history o.csv",
            "would overwrite",
        ),
    ];
    for (line, cause) in inputs {
        let (out, errors) = shell.run(line, 1);
        assert!(out.is_empty() && errors.contains(cause), "{line}: {errors}");
    }
    for options in [
        "",
        "-p 0",
        "-p 1 --tol -1",
        "-p 1 --tol nan",
        "-p 1 --gap 1",
        "-p 1 --which middle",
        "-p 1 --threads 0",
        "-p 1 --max-time -1",
    ] {
        shell.run(&format!("eigs pair.mtx {options}"), 2);
    }
    assert!(shell.read("pair.mtx") == PAIR && std::fs::read_dir(&shell.0).unwrap().count() == 2);
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let shell = Shell::new();
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = shell
        .command("eigs pair.mtx -p 2 --vectors v.csv")
        .stdout(writer)
        .output()
        .unwrap();
    assert!(texts(output, 0).1.is_empty() && shell.read("v.csv").lines().count() == 2);
}

#[test]
#[cfg(target_os = "linux")]
fn ctrl_c_stops_cleanly_with_the_best_pairs() {
    let shell = Shell::new();
    let child = shell
        .command("eigs fd3d:100000x1x1 -p 2 --method steepest --json --vectors v.npy")
        .spawn()
        .unwrap();
    let catches_interrupts = || {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        status
            .lines()
            .filter_map(|line| line.strip_prefix("SigCgt:"))
            .any(|mask| u64::from_str_radix(mask.trim(), 16).unwrap() & 2 != 0)
    };
    assert!((0..6000).any(|_| {
        std::thread::sleep(std::time::Duration::from_millis(10));
        catches_interrupts()
    }));
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -INT {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
    let report: Value =
        serde_json::from_str(&texts(child.wait_with_output().unwrap(), 3).0).unwrap();
    assert!(
        report["stop_reason"] == "interrupted"
            && report["eigenvalues"].as_array().unwrap().len() == 2
    );
    assert_eq!(shell.json("info v.npy", 0)["rows"], 100_000);
}
