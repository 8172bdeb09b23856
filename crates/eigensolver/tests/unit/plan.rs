//! The plan for each kind of request, which is also the manual's table.

use super::*;
use crate::Eigs;
use crate::arpack::with_conventions;

const MANUAL: &str = include_str!("../../../../docs/eigensolver.md");

fn sparse() -> Facts {
    Facts {
        rows: 10_000,
        product_cost: Some(7.0),
        ..Facts::default()
    }
}

fn describe(step: &Step) -> String {
    let name = match (step.transformation, step.procedure) {
        (_, Procedure::WriteOut) => "write out",
        (Transformation::Slices, _) => "slices",
        (Transformation::Inverse, _) => "inverse",
        (_, Procedure::Preconditioned) => "preconditioned",
        (_, Procedure::MultigridTrial) => "multigrid on trial",
        (_, Procedure::Levels) => "levels",
        (_, Procedure::Plain) => "products",
        (_, Procedure::Trial(_)) => "products on trial",
    };
    let word = |cause: &Shortfall| {
        format!("{cause:?}")
            .to_lowercase()
            .replace("toofewvalues", "too few")
    };
    let causes: Vec<String> = step.remedies.iter().map(word).collect();
    if causes.is_empty() {
        format!("**{name}**")
    } else {
        format!("**{name}** if {}", causes.join(", "))
    }
}

#[test]
fn each_kind_of_request_has_the_plan_in_the_manual() {
    let with = |factorizing| Facts {
        factorizing,
        ..sparse()
    };
    let mass = Facts {
        has_mass: true,
        product_cost: None,
        ..sparse()
    };
    let operator = Facts {
        may_write_out: true,
        product_cost: None,
        ..sparse()
    };
    let split = Facts {
        is_split: true,
        ..sparse()
    };
    let mut preconditioned = Eigs::smallest(4);
    preconditioned.request.only_multiplies = true;
    let kinds: [(&str, Eigs<f64>, Facts); 14] = [
        ("`largest`", Eigs::largest(4), sparse()),
        ("`magnitude`", Eigs::magnitude(4), sparse()),
        ("`smallest`", Eigs::smallest(4), sparse()),
        (
            "`smallest`, where a factor may pay",
            Eigs::smallest(4),
            with(Factorizing::Worth(500)),
        ),
        (
            "`smallest`, where a factor is better",
            Eigs::smallest(4),
            with(Factorizing::Better),
        ),
        (
            "`smallest` with a mass",
            Eigs::smallest(4).tolerance(1e-6),
            mass,
        ),
        (
            "`smallest`, where multigrid gains",
            Eigs::smallest(4),
            Facts {
                multigrid_gains: true,
                ..mass
            },
        ),
        (
            "with a preconditioner, `Lobpcg`, or a mass on a cluster",
            preconditioned,
            mass,
        ),
        ("`largest` with a mass", Eigs::largest(4), mass),
        ("`near`", Eigs::near(1.0, 4), sparse()),
        ("`interval`", Eigs::interval(1.0, 2.0), sparse()),
        (
            "`magnitude` of a small operator",
            Eigs::magnitude(4),
            operator,
        ),
        ("`smallest` on a cluster", Eigs::smallest(4), split),
        (
            "with `gap` or `fixed_filter`",
            Eigs::largest(4).gap(0.1, 1.0),
            sparse(),
        ),
    ];
    let row = |(kind, eigs, facts): &(&str, Eigs<f64>, Facts)| {
        let steps: Vec<String> = plan(&eigs.request, facts).iter().map(describe).collect();
        format!("| {kind} | {} |\n", steps.join("; "))
    };
    let table: String = kinds.iter().map(row).collect();
    assert!(
        MANUAL.contains(&table),
        "the manual lacks this table:\n{table}"
    );
}

#[test]
fn the_method_goes_by_the_count_and_the_cost_of_a_product() {
    let costly = Facts {
        product_cost: None,
        ..sparse()
    };
    let small = Facts {
        rows: 80,
        dense_is_fastest: true,
        ..costly
    };
    let lone_pair = with_conventions::<f64>(Eigs::<f64>::largest(1).request).unwrap();
    let request = |eigs: Eigs<f64>| eigs.request;
    for (request, facts, method) in [
        (request(Eigs::largest(20)), sparse(), Method::Lanczos),
        (request(Eigs::largest(21)), sparse(), Method::Chebyshev),
        (request(Eigs::largest(21)), costly, Method::Lanczos),
        (
            request(Eigs::largest(21)),
            Facts {
                has_start: true,
                ..costly
            },
            Method::Chebyshev,
        ),
        (
            request(Eigs::magnitude(21)),
            Facts {
                has_both_signs: true,
                ..sparse()
            },
            Method::Lanczos,
        ),
        (request(Eigs::near(1.0, 21)), sparse(), Method::Lanczos),
        (request(Eigs::largest(1)), small, Method::Dense),
        (lone_pair, small, Method::Lanczos),
        (
            request(Eigs::largest(4).gap(0.1, 1.0)),
            sparse(),
            Method::Nesterov,
        ),
        (
            request(Eigs::largest(50).method(Method::Lanczos)),
            small,
            Method::Dense,
        ),
    ] {
        assert_eq!(plan(&request, &facts)[0].algorithm.method(), method);
    }
}
