//! Running a case, and saying what is wrong with its answer.

use riemopt::prelude::*;
use riemopt::{
    Complex32, Complex64, Eigenpairs, LinearMap, Mode, Multigrid, Preconditioner, Scalar, Which,
};
use test_support::{METHODS, defect, sorted_by};

use super::case::{Case, Precision, Storage, Terms, Wanted};

/// Storing a matrix with a dominant value, and multiplying by it, each move the others by a few.
const DOMINANT_ROUNDINGS: f64 = 8.0;

pub fn judge(case: &Case) -> Result<(), String> {
    let verdict = match case.precision {
        Precision::Single => judge_in::<f32>(case),
        Precision::Double => judge_in::<f64>(case),
        Precision::SingleComplex => judge_in::<Complex32>(case),
        Precision::DoubleComplex => judge_in::<Complex64>(case),
    };
    let Case {
        description,
        precision,
        terms,
        wanted,
        count,
        method,
        storage,
        ..
    } = case;
    verdict.map_err(|fault| {
        format!("{precision:?}, {storage:?}, {description}, {terms:?}, {wanted:?}, p = {count}, {method}: {fault}")
    })
}

fn request<'a, T: Scalar>(case: &Case) -> Eigs<'a, T> {
    let count = case.count;
    let request = match (case.terms, case.wanted) {
        (_, Wanted::Interval(low, high)) => Eigs::interval(low, high),
        (Terms::Own, Wanted::Largest) => Eigs::largest(count),
        (Terms::Own, Wanted::Smallest) => Eigs::smallest(count),
        (Terms::Own, Wanted::Magnitude) => Eigs::magnitude(count),
        (Terms::Own, Wanted::Near(shift)) => Eigs::near(shift, count),
        (_, Wanted::Largest) => Eigs::as_in_arpack(Which::Largest, Mode::Regular, count),
        (_, Wanted::Smallest) => Eigs::as_in_arpack(Which::Smallest, Mode::Regular, count),
        (_, Wanted::Magnitude) => Eigs::as_in_arpack(Which::LargestMagnitude, Mode::Regular, count),
        (_, Wanted::Near(0.0)) if case.mass.is_none() => {
            Eigs::as_in_arpack(Which::SmallestMagnitude, Mode::Regular, count)
        }
        (_, Wanted::Near(shift)) => {
            Eigs::as_in_arpack(Which::LargestMagnitude, Mode::ShiftInvert(shift), count)
        }
    };
    let method = METHODS
        .into_iter()
        .chain([Method::Lobpcg])
        .find(|method| method.code() == case.method);
    request.method(method.unwrap()).seed(case.seed)
}

fn judge_in<T: Scalar>(case: &Case) -> Result<(), String> {
    let matrix = case.matrix.matrix::<T>();
    let dense = matrix.to_dense().unwrap();
    if case.terms == Terms::Svds {
        return judge_triplets(case, &matrix, &dense);
    }
    let operator = FnOperator::new(dense.nrows(), |x, out| dense.apply(x, out));
    let stored: &dyn Operator<Scalar = T> = match case.storage {
        Storage::Sparse => &matrix,
        Storage::Dense => &dense,
        Storage::Operator => &operator,
    };
    let mass = case.mass.as_ref().map(|mass| mass.matrix::<T>());
    let is_given = case.preconditioner.as_deref() == Some("given");
    let multigrid = is_given.then(|| Multigrid::new(&matrix).unwrap());
    let hidden_mass = mass
        .as_ref()
        .filter(|_| is_given && case.storage == Storage::Operator);
    let hidden_mass =
        hidden_mass.map(|mass| FnOperator::new(dense.nrows(), |x, out| mass.apply(x, out)));
    let mut request = request(case);
    request = match (&multigrid, case.preconditioner.as_deref()) {
        (Some(multigrid), _) => request.precondition_with(multigrid),
        (None, Some("jacobi")) => request.preconditioner(Preconditioner::Jacobi),
        (None, Some(_)) => request.preconditioner(Preconditioner::Multigrid),
        (None, None) => request,
    };
    request = match (&hidden_mass, &mass) {
        (Some(mass), _) => request.mass(mass),
        (None, Some(mass)) => request.mass(mass),
        (None, None) => request,
    };
    let pairs = request
        .solve(stored)
        .map_err(|error| format!("refused: {error}"))?;
    let verdict = if !pairs.converged() {
        Err("stalled".into())
    } else if pairs.values.len() != case.count {
        Err(format!("wrong: {} values", pairs.values.len()))
    } else {
        check_values(case, &pairs)
            .and_then(|()| check_vectors(&matrix, mass.as_ref(), case, &pairs))
    };
    verdict.map_err(|fault| format!("{fault}\n{pairs}\n{:?}", pairs.attempts))
}

fn judge_triplets<T: Scalar>(
    case: &Case,
    matrix: &SparseMatrix<T>,
    dense: &Array2<T>,
) -> Result<(), String> {
    let map = match case.storage {
        Storage::Sparse => LinearMap::sparse(matrix),
        Storage::Dense => LinearMap::dense(dense.view()),
        Storage::Operator => {
            LinearMap::new(matrix.shape(), |x| matrix.dot(x), |y| matrix.adjoint_dot(y))
        }
    };
    let triplets = request(case)
        .singular_triplets(&map)
        .map_err(|error| format!("refused: {error}"))?;
    if !triplets.squares.converged() {
        return Err(format!("stalled\n{}", triplets.squares));
    }
    let norm = case.values.iter().copied().fold(0.0, f64::max);
    let wanted = &sorted_by(&case.values, |value| case.wanted.rank(value))[..case.count];
    let expected = sorted_by(wanted, |value| -value);
    for (k, (&value, &exact)) in triplets.values.iter().zip(&expected).enumerate() {
        // Three quarters of the digits, where the squares alone would leave half.
        let allowed =
            (T::EPSILON.powf(0.75) * exact + 100.0 * T::EPSILON * norm).max(match case.wanted {
                Wanted::Smallest => 10.0 * T::EPSILON.powf(0.75) * norm,
                _ => 0.0,
            });
        if (value - exact).abs() > allowed {
            return Err(format!(
                "wrong: value {} is {value:e}, not {exact:e}",
                k + 1
            ));
        }
    }
    let values = triplets.values.mapv(T::from_real);
    let forward = matrix.dot(&triplets.right).unwrap() - &triplets.left * &values;
    let back = matrix.adjoint_dot(&triplets.left).unwrap() - &triplets.right * &values;
    let residual = forward
        .iter()
        .chain(&back)
        .map(|entry| entry.modulus())
        .fold(0.0, f64::max);
    let defect = defect(&triplets.left).max(defect(&triplets.right));
    if residual.max(defect * norm) > 30.0 * T::EPSILON.sqrt() * norm {
        return Err(format!(
            "wrong: the vectors have the residual {residual:e} and the defect {defect:e}"
        ));
    }
    Ok(())
}

/// What is wrong with the values, if anything.
fn check_values<T: Scalar>(case: &Case, pairs: &Eigenpairs<T>) -> Result<(), String> {
    let wanted = case.wanted;
    let mut expected = case.values.clone();
    if let Wanted::Interval(low, _) = wanted {
        expected.retain(|&value| value >= low);
    }
    expected.sort_by(|a, b| wanted.rank(*a).total_cmp(&wanted.rank(*b)));
    // ARPACK's terms ask for rounding, but of a norm that a penalty makes huge.
    let is_to_rounding = case.terms == Terms::Eigsh && case.uncertainty == 0.0;
    let tolerance = (100.0 * T::EPSILON).max(if !is_to_rounding { 1e-8 } else { 1e-12 });
    let shift = if let Wanted::Near(shift) = wanted {
        shift.abs()
    } else {
        0.0
    };
    for (k, (&value, &bound)) in pairs.values.iter().zip(&pairs.error_bounds).enumerate() {
        let exact = expected[k];
        // Storing the matrices has moved the planted values by this much.
        let rounding = 300.0 * T::EPSILON * (case.rounding_scale + exact.abs() + shift)
            + DOMINANT_ROUNDINGS * T::EPSILON * case.dominant
            + case.uncertainty * exact.abs();
        // Products alone promise the tolerance only relative to the ordinary rows.
        let floor = if pairs.shift.is_some() {
            shift
        } else {
            case.rounding_scale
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
    case: &Case,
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
    let metric = if case.has_indefinite_mass {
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
