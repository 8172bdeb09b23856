//! Owns the examples, and has the tests compile every Rust listing in the README and the manual.

macro_rules! pages {
    ($($name:ident $path:literal)*) => {$(
        #[cfg(doctest)]
        #[doc = include_str!($path)]
        mod $name {}
    )*};
}

pages! {
    readme "../README.md"
    architecture "../docs/architecture.md"
    certified "../docs/certified.md"
    cluster "../docs/cluster.md"
    command "../docs/command.md"
    comparisons "../docs/comparisons.md"
    derivatives "../docs/derivatives.md"
    eigensolver "../docs/eigensolver.md"
    preconditioning "../docs/preconditioning.md"
    formats "../docs/formats.md"
    from_manopt "../docs/from-manopt.md"
    getting_started "../docs/getting-started.md"
    manifolds "../docs/manifolds.md"
    new_manifold "../docs/new-manifold.md"
    new_objective "../docs/new-objective.md"
    new_quotient "../docs/new-quotient.md"
    new_solver "../docs/new-solver.md"
    paper "../docs/paper.md"
    performance "../docs/performance.md"
    python "../docs/python.md"
    solvers "../docs/solvers.md"
    structured "../docs/structured.md"
    upgrading "../docs/upgrading.md"
}
