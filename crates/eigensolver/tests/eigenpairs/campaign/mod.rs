//! Random eigenproblems of every kind that is served, against planted or independently computed
//! values.
//!
//! `RIEMOPT_CASES=10000 cargo test -p eigensolver campaign` is the long run. `RIEMOPT_FIRST_CASE`
//! sets the first seed, so that a failure can be repeated alone.

mod models;

use std::sync::atomic::{AtomicU64, Ordering};

use riemopt::prelude::*;
use riemopt::{Complex32, Complex64, Eigenpairs, Scalar};

use models::{Dice, MassKind, Model};

#[derive(Clone, Copy, Debug)]
enum Wanted {
    Largest,
    Smallest,
    Magnitude,
    Near(f64),
}

impl Wanted {
    fn draw(model: &Model, dice: &mut Dice) -> Self {
        let on_eigenvalue = Self::Near(dice.pick(&model.ordinary_values));
        let between = Self::Near(dice.pick(&model.ordinary_values) * (1.0 + 0.3 * dice.normal()));
        let shifted = [on_eigenvalue, between, Self::Near(0.0)];
        let ends = match model.mass_kind {
            MassKind::Indefinite => vec![],
            MassKind::Singular => vec![Self::Smallest; 2],
            _ => vec![
                Self::Smallest,
                Self::Smallest,
                Self::Largest,
                Self::Magnitude,
            ],
        };
        dice.pick(&[&shifted[..], &ends].concat())
    }

    fn rank(self, value: f64) -> f64 {
        match self {
            Self::Largest => -value,
            Self::Smallest => value,
            Self::Magnitude => -value.abs(),
            Self::Near(shift) => (value - shift).abs(),
        }
    }

    fn request<'a, T: Scalar>(self, count: usize) -> Eigs<'a, T> {
        match self {
            Self::Largest => Eigs::largest(count),
            Self::Smallest => Eigs::smallest(count),
            Self::Magnitude => Eigs::magnitude(count),
            Self::Near(shift) => Eigs::near(shift, count),
        }
    }
}

/// What is wrong with the values, if anything.
fn check_values<T: Scalar>(
    model: &Model,
    wanted: Wanted,
    pairs: &Eigenpairs<T>,
) -> Result<(), String> {
    let mut expected = model.values.clone();
    expected.sort_by(|a, b| wanted.rank(*a).total_cmp(&wanted.rank(*b)));
    let tolerance = (100.0 * T::EPSILON).max(1e-8);
    let shift = if let Wanted::Near(shift) = wanted {
        shift.abs()
    } else {
        0.0
    };
    for (k, (&value, &bound)) in pairs.values.iter().zip(&pairs.error_bounds).enumerate() {
        let exact = expected[k];
        // Storing the matrices has moved the planted values by this much.
        let rounding = 300.0 * T::EPSILON * (model.rounding_scale + exact.abs() + shift)
            + model.doubt * exact.abs();
        // Products alone promise the tolerance only relative to the ordinary rows.
        let floor = if pairs.shift.is_some() {
            shift
        } else {
            model.rounding_scale
        };
        let allowed = tolerance * (10.0 * exact.abs() + floor) + rounding;
        let nearest = expected
            .iter()
            .map(|other| (value - other).abs())
            .fold(f64::INFINITY, f64::min);
        if (wanted.rank(value) - wanted.rank(exact)).abs() > allowed || nearest > allowed {
            return Err(format!("wrong: value {} should be {exact:e}", k + 1));
        }
        if nearest > bound + rounding {
            return Err(format!(
                "wrong: the bound of value {} does not reach {exact:e}",
                k + 1
            ));
        }
    }
    Ok(())
}

/// What is wrong with the vectors, if anything: they must be orthonormal, and have their values.
fn check_vectors<T: Scalar>(
    matrix: &SparseMatrix<T>,
    mass: Option<&SparseMatrix<T>>,
    model: &Model,
    pairs: &Eigenpairs<T>,
) -> Result<(), String> {
    let wide = |entry: T| Complex64::new(entry.real(), entry.imaginary());
    let x = pairs.vectors.mapv(wide);
    let form = |matrix: Option<&SparseMatrix<T>>, a: usize, b: usize| -> Complex64 {
        match matrix {
            // Row by row, since one long sum would round by more than the bounds that it checks.
            Some(matrix) => {
                let image = |i: usize| -> Complex64 {
                    matrix
                        .row(i)
                        .map(|(j, entry)| wide(entry) * x[(j, b)])
                        .sum()
                };
                (0..x.nrows()).map(|i| x[(i, a)].conj() * image(i)).sum()
            }
            None => (0..x.nrows()).map(|i| x[(i, a)].conj() * x[(i, b)]).sum(),
        }
    };
    let metric = if model.mass_kind == MassKind::Indefinite {
        Some(matrix)
    } else {
        mass
    };
    for a in 0..x.ncols() {
        for b in [a, a / 2, a.saturating_sub(1)] {
            if (form(metric, a, b) - f64::from(a == b)).norm() > T::EPSILON.sqrt() * 10.0 {
                return Err(format!(
                    "wrong: vectors {} and {} are not orthonormal",
                    a + 1,
                    b + 1
                ));
            }
        }
        let quotient = form(Some(matrix), a, a).re / form(mass, a, a).re;
        if (quotient - pairs.values[a]).abs() > 2.0 * pairs.error_bounds[a] {
            return Err(format!(
                "wrong: vector {} has the Rayleigh quotient {quotient:e}",
                a + 1
            ));
        }
    }
    Ok(())
}

fn run_case<T: Scalar>(dice: &mut Dice) -> Result<(), String> {
    let model = Model::draw(dice, T::EPSILON);
    let wanted = Wanted::draw(&model, dice);
    let finite = model.values.len();
    let count = 1 + dice.below(if finite < 30 { finite } else { 16 });
    let method = dice.pick(&[
        Method::Auto,
        Method::Auto,
        Method::Auto,
        Method::Lanczos,
        Method::Chebyshev,
    ]);
    let (matrix, mass) = model.matrices::<T>(dice);
    let dense = matrix.to_dense().unwrap();
    let stored: &dyn Operator<Scalar = T> = if dice.chance(0.3) { &dense } else { &matrix };

    let mut request = wanted
        .request(count)
        .method(method)
        .seed(dice.below(1000) as u64);
    if let Some(mass) = &mass {
        request = request.mass(mass);
    }
    let case = format!(
        "{}, {}, {wanted:?}, p = {count}, {method}",
        std::any::type_name::<T>(),
        model.description
    );
    let pairs = request
        .solve(stored)
        .map_err(|error| format!("refused: {error}; {case}"))?;
    if !pairs.converged() {
        return Err(format!("stalled; {case}\n{pairs}"));
    }
    if pairs.values.len() != count {
        return Err(format!("wrong: {} values; {case}", pairs.values.len()));
    }
    check_values(&model, wanted, &pairs)
        .and_then(|()| check_vectors(&matrix, mass.as_ref(), &model, &pairs))
        .map_err(|fault| format!("{fault}; {case}\n{pairs}"))
}

fn run(seed: u64) -> Option<String> {
    let dice = &mut Dice::new(seed);
    let outcome = match dice.below(10) {
        0 => run_case::<f32>(dice),
        1 => run_case::<Complex32>(dice),
        2 | 3 => run_case::<Complex64>(dice),
        _ => run_case::<f64>(dice),
    };
    outcome.err().map(|fault| format!("case {seed}: {fault}"))
}

#[track_caller]
fn assert_cases_hold(seeds: &[u64]) {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build()
        .unwrap();
    let faults: Vec<String> = pool.install(|| seeds.iter().copied().filter_map(run).collect());
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn a_penalty_hides_no_negative_value_from_a_request_by_magnitude() {
    assert_cases_hold(&[3483, 3945, 4534, 4897, 5678, 7195]);
}

#[test]
fn dominant_values_keep_their_copies() {
    assert_cases_hold(&[535, 1173, 1566]);
}

#[test]
fn huge_and_ordinary_values_come_together_under_a_consistent_mass() {
    assert_cases_hold(&[2098, 2579, 2731]);
}

#[test]
fn no_random_eigenproblem_is_wrong_or_stalls() {
    let setting = |name: &str, default: u64| {
        std::env::var(name).map_or(default, |text| text.parse().unwrap())
    };
    let first = setting("RIEMOPT_FIRST_CASE", 0);
    let cases = setting("RIEMOPT_CASES", 400);
    // Each case has one thread, so that it gives the same bits however it is run.
    let next_seed = AtomicU64::new(first);
    let work = || {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(1)
            .build()
            .unwrap();
        let seeds = std::iter::repeat_with(|| next_seed.fetch_add(1, Ordering::Relaxed));
        pool.install(|| {
            seeds
                .take_while(|seed| *seed < first + cases)
                .filter_map(run)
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
        "{}\n{} of {cases} cases failed",
        faults.join("\n"),
        faults.len()
    );
}
