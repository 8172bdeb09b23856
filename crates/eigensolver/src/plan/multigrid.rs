//! Whether multigrid will beat a factorisation. Its result has no certificate, so the gain must be clear.

use manifold_core::Error;
use manifold_linalg::{Entries, Scalar, SparseMatrix};

use super::costs;
use crate::Preconditioner;
use crate::methods::preconditioned::width_for;
use crate::request::{Preconditioning, Request, Tolerance};
use crate::verification::problem::UserProblem;

/// Smaller problems are quick in any way.
const LEAST_ROWS: usize = 20_000;
/// Where multigrid suits, it costs about so many steps, with its set-up and its probe. A solid, which has long
/// rows, takes more, since its rigid motions must be found.
const EXPECTED_STEPS: f64 = 30.0;
const EXPECTED_STEPS_OF_SOLID: f64 = 48.0;
const LONG_ROW: usize = 35;
/// With less, a trial that has to give way would cost over a quarter of the factorisation.
const CLEAR_GAIN: f64 = 2.5;
/// Nested dissection of a cube whose cross-section has s rows takes this many times s³ multiply-adds, and
/// leaves this many times s² entries. A longer shape takes that for each cube along it.
const WORK_PER_CUBED_SECTION: f64 = 8.0;
const ENTRIES_PER_SQUARED_SECTION: f64 = 10.0;

pub(super) fn gains<T: Scalar>(request: &Request, problem: &UserProblem<T>) -> bool {
    let (Some(matrix), Some(bounds)) = (problem.matrix.sparse(), problem.bounds) else {
        return false;
    };
    let is_ours_to_choose = request.is_free()
        && request.preconditioning == Preconditioning::Ours(Preconditioner::Auto)
        && matches!(request.tolerance, Tolerance::OfNorm(_))
        && !request.certify;
    if !(is_ours_to_choose
        && matrix.shape().0 >= LEAST_ROWS
        && costs::begins_near_zero::<T>(bounds)
        && is_elliptic(problem, matrix))
    {
        return false;
    }
    let is_solid = matrix.stored() > LONG_ROW * matrix.shape().0;
    let expected_steps = if is_solid {
        EXPECTED_STEPS_OF_SOLID
    } else {
        EXPECTED_STEPS
    };
    let cost = expected_steps * step_cost(request, matrix);
    let may_filter = problem.mass.is_none()
        && costs::needs_inverse_for_digits(request, problem, bounds) != Some(true);
    if may_filter && costs::of_filter(matrix, request.count, bounds) < cost {
        return false;
    }
    // The analysis of a large factor takes a good part of multigrid's whole time.
    let steps = CLEAR_GAIN * expected_steps;
    rough_worth(request, matrix) >= steps || worth(request, problem) >= steps
}

/// Whether it has neither Lagrange multipliers nor a mass that is plainly indefinite.
fn is_elliptic<T: Scalar>(problem: &UserProblem<T>, matrix: &SparseMatrix<T>) -> bool {
    let is_proper =
        |(i, entry): (usize, f64)| entry > 0.0 || matrix.row(i).all(|(_, value)| value.is_zero());
    let has_proper_rows = Entries::Sparse(matrix)
        .diagonal()
        .into_iter()
        .enumerate()
        .all(is_proper);
    has_proper_rows && !problem.has_plainly_indefinite_mass()
}

fn step_cost<T: Scalar>(request: &Request, matrix: &SparseMatrix<T>) -> f64 {
    costs::of_multigrid_step(matrix, width_for(request.count, matrix.shape().0))
}

/// The steps of LOBPCG that take as long as shift-and-invert, by the factor's analysis.
pub(crate) fn worth<T: Scalar>(request: &Request, problem: &UserProblem<T>) -> f64 {
    match (
        problem.pencil().and_then(|pencil| pencil.factor_cost()),
        problem.matrix.sparse(),
    ) {
        (Ok(factor), Some(matrix)) => {
            costs::of_inverse(matrix, request.count, factor) / step_cost(request, matrix)
        }
        (Err(Error::OutOfMemory { .. }), _) => f64::INFINITY,
        // The factorisation will report its own error.
        _ => 0.0,
    }
}

/// The same from the matrix's shape, which one pass over the entries shows. It errs low.
pub(crate) fn rough_worth<T: Scalar>(request: &Request, matrix: &SparseMatrix<T>) -> f64 {
    let mut is_reached = vec![false; matrix.shape().0];
    let parts =
        (0..is_reached.len()).map(|root| factor_cost(&level_sizes(matrix, root, &mut is_reached)));
    let factor = parts.fold((0.0, 0.0), |sum, part| (sum.0 + part.0, sum.1 + part.1));
    costs::of_inverse(matrix, request.count, factor) / step_cost(request, matrix)
}

/// The number of rows at each distance from the `root`, unless that was reached before.
fn level_sizes<T: Scalar>(
    matrix: &SparseMatrix<T>,
    root: usize,
    is_reached: &mut [bool],
) -> Vec<usize> {
    let mut is_new = |i: &usize| !std::mem::replace(&mut is_reached[*i], true);
    let mut level = Vec::from_iter(Some(root).filter(&mut is_new));
    let mut sizes = Vec::new();
    while !level.is_empty() {
        sizes.push(level.len());
        let mut next = Vec::new();
        for &i in &level {
            next.extend(matrix.row(i).map(|(j, _)| j).filter(&mut is_new));
        }
        level = next;
    }
    sizes
}

/// The entries and the multiply-adds for a component with these levels. They stop growing after the first cube.
fn factor_cost(sizes: &[usize]) -> (f64, f64) {
    /// Fewer levels come of hubs, which part the graph far better than any level does.
    const LEAST_LEVELS: usize = 12;
    let Some(widest) = (0..sizes.len())
        .max_by_key(|&k| sizes[k])
        .filter(|_| sizes.len() >= LEAST_LEVELS)
    else {
        return (0.0, 0.0);
    };
    let section = sizes.iter().sum::<usize>() as f64 / sizes.len() as f64;
    let cubes = sizes.len() as f64 / (widest + 1).max(LEAST_LEVELS) as f64;
    (
        ENTRIES_PER_SQUARED_SECTION * section.powi(2) * cubes,
        WORK_PER_CUBED_SECTION * section.powi(3) * cubes,
    )
}
