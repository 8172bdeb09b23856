//! From a request and the facts to the attempts that may be made. docs/eigensolver.md has the table.

mod costs;
pub(crate) mod facts;
pub(crate) mod multigrid;

use crate::methods::lanczos::{FEW_PAIRS, has_room};
use crate::request::{Algorithm, Copies, Request, Target, Tolerance};
use crate::standard_form::is_costly;
use crate::verification::verified::Shortfall;
use crate::{Method, Transformation};
use facts::{Factorizing, Facts};

/// How an attempt goes about its transformed problem.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Procedure {
    /// One run, repeated more strictly if that promises to be quick.
    Plain,
    /// The same, given up after this many column products in all.
    Trial(u64),
    /// The largest values are deflated, and the rest are solved at their own scale.
    Levels,
    /// The operator is written out, and that matrix gets a plan of its own.
    WriteOut,
    /// A preconditioned method on the pencil itself.
    Preconditioned,
    /// LOBPCG with multigrid, given up once its rate shows that a factorisation will be faster.
    MultigridTrial,
}

#[derive(Clone, Copy)]
pub(crate) struct Step {
    pub transformation: Transformation,
    pub procedure: Procedure,
    pub algorithm: Algorithm,
    /// It is taken if the answer so far has one of these. The first step has none, and is always taken.
    pub remedies: &'static [Shortfall],
}

pub(crate) fn plan(request: &Request, facts: &Facts) -> Vec<Step> {
    use Procedure::{Levels, MultigridTrial, Plain, Preconditioned, Trial, WriteOut};
    use Shortfall::{Cancelled, Digits, Dominated, Missed, Slow, TooFewValues, Unresolved};
    use Transformation::{Inverse, MassFactor, Slices};

    let products = if facts.has_mass {
        MassFactor
    } else {
        Transformation::None
    };
    let step = |transformation, procedure, remedies| {
        let algorithm = match choose(request, facts, transformation) {
            Algorithm::Dense => Algorithm::Dense,
            _ if procedure == Levels => Algorithm::Lanczos,
            chosen => chosen,
        };
        Step {
            transformation,
            procedure,
            algorithm,
            remedies,
        }
    };
    let first = |transformation| step(transformation, Plain, &[]);
    let inverse = |remedies| step(Inverse, Plain, remedies);
    let levels = |remedies| step(products, Levels, remedies);
    let any_levels = levels(&[Unresolved, Cancelled, Dominated]);

    let preconditioned = |procedure, algorithm| Step {
        transformation: Transformation::None,
        procedure,
        algorithm,
        remedies: &[],
    };

    let mut steps = match (request.target, facts.factorizing) {
        _ if request.only_multiplies => {
            return vec![preconditioned(
                Preconditioned,
                choose(request, facts, products),
            )];
        }
        (Target::Smallest, _) if facts.multigrid_gains => {
            vec![
                preconditioned(MultigridTrial, Algorithm::Lobpcg),
                inverse(&[Slow]),
                any_levels,
            ]
        }
        (Target::Interval(..), _) => return vec![first(Slices)],
        _ if request.describes_spectrum() => return vec![first(products)],
        (Target::Near(_), _) => vec![first(Inverse)],
        (Target::Smallest, _) if facts.has_mass => vec![first(Inverse), any_levels],
        (Target::Smallest, Factorizing::Better) => vec![first(Inverse), any_levels],
        // Products get about as long as the factorisation would take, which bounds a wrong guess's cost.
        (Target::Smallest, Factorizing::Worth(worth)) => {
            vec![
                step(products, Trial(worth), &[]),
                inverse(&[Slow, Digits, Unresolved]),
                any_levels,
            ]
        }
        (Target::Smallest, Factorizing::Unsuitable) => {
            vec![first(products), inverse(&[Unresolved]), any_levels]
        }
        (Target::Largest, _) => {
            vec![
                first(products),
                levels(&[Dominated]),
                inverse(&[Unresolved]),
                levels(&[Unresolved, Cancelled]),
            ]
        }
        (Target::Magnitude, _) => vec![first(products), any_levels],
    };
    steps.push(step(Slices, Plain, &[Unresolved, TooFewValues, Missed]));
    if facts.is_split {
        steps.retain(|step| step.transformation == products);
    }
    // ARPACK's callers count on never paying n products.
    if facts.may_write_out && matches!(request.tolerance, Tolerance::OfNorm(_)) {
        steps.push(step(products, WriteOut, &[Digits]));
    }
    steps
}

/// The method that will begin. The choice rests on sizes and on the cost of a product alone.
pub(crate) fn choose(
    request: &Request,
    facts: &Facts,
    transformation: Transformation,
) -> Algorithm {
    let is_inverted = matches!(
        transformation,
        Transformation::Inverse | Transformation::Slices
    );
    let is_relative = is_inverted || request.is_inverse;
    let lanczos_fits = has_room(facts.rows, request.count);
    match request.method {
        Method::Dense => Algorithm::Dense,
        Method::Lobpcg => Algorithm::Lobpcg,
        Method::Auto if request.only_multiplies => Algorithm::Lobpcg,
        Method::Lanczos if !lanczos_fits => Algorithm::Dense,
        // Under a relative tolerance, every method needs Lanczos to remove the dominant values.
        _ if is_relative && !lanczos_fits => Algorithm::Dense,
        Method::Lanczos => Algorithm::Lanczos,
        Method::Nesterov => Algorithm::Nesterov(request.nesterov),
        Method::ConjugateGradient => Algorithm::ConjugateGradient,
        Method::SteepestDescent => Algorithm::SteepestDescent,
        Method::Chebyshev => Algorithm::Chebyshev(request.fixed_filter),
        Method::Auto if request.nesterov.known_gap.is_some() => {
            Algorithm::Nesterov(request.nesterov)
        }
        Method::Auto if request.fixed_filter.is_some() => {
            Algorithm::Chebyshev(request.fixed_filter)
        }
        Method::Auto => {
            let is_lone_pair = request.copies == Copies::Wanted && request.count == 1;
            let only_products_count = is_lone_pair && !is_inverted && facts.product_cost.is_none();
            let is_warm = facts.has_start && request.copies == Copies::All;
            let saves_products =
                request.count <= FEW_PAIRS || (is_costly(facts.product_cost) && !is_warm);
            let has_two_ends = request.target == Target::Magnitude && facts.has_both_signs;
            if facts.dense_is_fastest && !(only_products_count && lanczos_fits) {
                Algorithm::Dense
            } else if lanczos_fits && (is_relative || has_two_ends || saves_products) {
                Algorithm::Lanczos
            } else {
                Algorithm::Chebyshev(None)
            }
        }
    }
}

#[cfg(test)]
#[path = "../../tests/unit/plan.rs"]
mod tests;
