//! Random eigenproblems of every kind that is served, against planted or independently computed
//! values.
//!
//! `RIEMOPT_CASES=10000 cargo test -p eigensolver campaign` is the long run. `RIEMOPT_FIRST_CASE`
//! sets the first seed, so that a failure can be repeated alone.

mod models;

use std::sync::atomic::{AtomicU64, Ordering};

use riemopt::prelude::*;
use riemopt::{Complex32, Complex64, Eigenpairs, Scalar};

use test_support::sorted_by;

use models::{Dice, MassKind, Model};

/// Cases from this seed on ask for an interval.
const FIRST_INTERVAL: u64 = 1_000_000;

#[derive(Clone, Copy, Debug)]
enum Wanted {
    Largest,
    Smallest,
    Magnitude,
    Near(f64),
    Interval(f64, f64),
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
            Self::Interval(low, _) if value < low => f64::INFINITY,
            Self::Interval(..) => value,
        }
    }

    fn request<'a, T: Scalar>(self, count: usize) -> Eigs<'a, T> {
        match self {
            Self::Largest => Eigs::largest(count),
            Self::Smallest => Eigs::smallest(count),
            Self::Magnitude => Eigs::magnitude(count),
            Self::Near(shift) => Eigs::near(shift, count),
            Self::Interval(low, high) => Eigs::interval(low, high),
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

/// An interval with its ends in gaps that rounding leaves open, and how many values it holds.
fn draw_interval(model: &Model, epsilon: f64, dice: &mut Dice) -> (Wanted, usize) {
    // A buckling problem is served only at its ordinary loads, as the manual's limits say.
    let is_buckling = model.mass_kind == MassKind::Indefinite;
    let served = if is_buckling {
        &model.ordinary_values
    } else {
        &model.values
    };
    let values = sorted_by(served, |value| value);
    let is_open = |k: &usize| {
        let size = values[*k].abs() + model.rounding_scale;
        values[*k] - values[k - 1] > (epsilon.sqrt() + model.doubt) * 10.0 * size
    };
    let mut cuts = vec![(0, values[0] - values[0].abs() - 1.0)];
    cuts.extend(
        (1..values.len())
            .filter(is_open)
            .map(|k| (k, values[k].midpoint(values[k - 1]))),
    );
    let last = values[values.len() - 1];
    cuts.push((values.len(), last + last.abs() + 1.0));
    let first = dice.below(cuts.len() - 1);
    let (below, low) = cuts[first];
    let (up_to, high) = cuts[first + 1 + dice.below((cuts.len() - first - 1).min(30))];
    (Wanted::Interval(low, high), up_to - below)
}

fn run_case<T: Scalar>(dice: &mut Dice, is_interval: bool) -> Result<(), String> {
    let model = Model::draw(dice, T::EPSILON);
    let wanted = Wanted::draw(&model, dice);
    let finite = model.values.len();
    let count = 1 + dice.below(if finite < 30 { finite } else { 16 });
    let (wanted, count) = if is_interval {
        draw_interval(&model, T::EPSILON, dice)
    } else {
        (wanted, count)
    };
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
    let is_interval = seed >= FIRST_INTERVAL;
    let outcome = match dice.below(10) {
        0 => run_case::<f32>(dice, is_interval),
        1 => run_case::<Complex32>(dice, is_interval),
        2 | 3 => run_case::<Complex64>(dice, is_interval),
        _ => run_case::<f64>(dice, is_interval),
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
fn small_values_have_their_digits_in_single_precision() {
    assert_cases_hold(&[5543, 8276]);
}

#[test]
fn tiny_values_are_resolved_above_negative_ones() {
    assert_cases_hold(&[4697, 4891, 5816, 5845, 6571, 6762, 7649, 8856]);
}

#[test]
fn zero_eigenvalues_on_rows_of_different_scale_converge() {
    assert_cases_hold(&[3321, 4177, 4696, 5202, 5631, 6478, 7506]);
}

#[test]
fn multipliers_may_hide_in_the_null_space_of_a_rounded_mass() {
    assert_cases_hold(&[1248, 1342, 4969, 6166, 6535, 7329, 9132]);
}

#[test]
fn the_modes_of_penalties_come_together_with_ordinary_ones() {
    assert_cases_hold(&[2144, 3798, 4271, 6228, 7715, 9168]);
}

#[test]
fn the_bounds_allow_for_a_cluster_whose_vectors_are_mixed() {
    assert_cases_hold(&[823, 1397, 3185, 3638, 4133, 5473, 7896, 8454]);
}

#[test]
fn rounding_in_a_count_is_not_taken_for_a_missed_value() {
    assert_cases_hold(&[2542, 7129, 7712, 9859]);
}

#[test]
fn zeros_lie_on_a_shift_that_stands_for_zero() {
    assert_cases_hold(&[1225]);
}

#[test]
fn a_wide_cluster_is_not_taken_for_rounding() {
    assert_cases_hold(&[827]);
}

#[test]
fn slices_close_in_on_a_spectrum_that_is_far_narrower_than_their_range() {
    assert_cases_hold(&[3710, 7602]);
}

#[test]
fn no_random_interval_is_wrong_or_stalls() {
    assert_cases_hold(&(FIRST_INTERVAL..FIRST_INTERVAL + 100).collect::<Vec<_>>());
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
