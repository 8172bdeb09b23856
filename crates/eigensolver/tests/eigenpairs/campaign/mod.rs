//! Random eigenproblems of every kind that is served, against planted or independently computed
//! values.
//!
//! `RIEMOPT_CASES=10000 cargo test -p eigensolver campaign` is the long run. `RIEMOPT_FIRST_CASE`
//! sets the first seed, so that a failure can be repeated alone, and `RIEMOPT_ONLY_PRECONDITIONED`
//! skips all other kinds. A case that fails is stored under
//! `target/tmp`. Once it is mended, move it to `tests/cases`, into a folder that names its fault.

mod case;
mod draw;
mod judge;
mod models;

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use case::Case;
use judge::judge;

/// Each case has one thread, so that it gives the same bits however it is run.
fn assert_all_hold(count: usize, fault_of: impl Fn(usize) -> Option<String> + Sync) {
    let next = AtomicUsize::new(0);
    let work = || {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(1)
            .build()
            .unwrap();
        let places = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        pool.install(|| {
            places
                .take_while(|&place| place < count)
                .filter_map(&fault_of)
                .collect::<Vec<_>>()
        })
    };
    let faults: Vec<String> = std::thread::scope(|scope| {
        let workers: Vec<_> = (0..rayon::current_num_threads())
            .map(|_| scope.spawn(work))
            .collect();
        workers
            .into_iter()
            .flat_map(|worker| worker.join().unwrap())
            .collect()
    });
    assert!(
        faults.is_empty(),
        "{}\n{} of {count} cases failed",
        faults.join("\n"),
        faults.len()
    );
}

#[test]
fn no_stored_case_is_wrong_or_stalls() {
    let within = |folder: PathBuf| {
        folder
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().path())
    };
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases");
    let files: Vec<_> = within(folder).flat_map(within).collect();
    assert!(!files.is_empty());
    assert_all_hold(files.len(), |place| {
        let fault = judge(&Case::load(&files[place])).err()?;
        Some(format!("case {}: {fault}", files[place].display()))
    });
}

#[test]
fn no_random_eigenproblem_is_wrong_or_stalls() {
    let setting = |name: &str, default: usize| {
        std::env::var(name).map_or(default, |text| text.parse().unwrap())
    };
    let first = setting("RIEMOPT_FIRST_CASE", 0);
    assert_all_hold(setting("RIEMOPT_CASES", 500), |place| {
        let seed = first + place;
        let case = draw::draw(seed as u64);
        if case.preconditioner.is_none()
            && std::env::var_os("RIEMOPT_ONLY_PRECONDITIONED").is_some()
        {
            return None;
        }
        let fault = judge(&case).err()?;
        case.store(&Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{seed}.json.gz")));
        Some(format!("case {seed}: {fault}"))
    });
}
