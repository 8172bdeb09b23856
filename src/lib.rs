//! Owns the examples and the tests that span crates, and has the tests compile every Rust snippet
//! in the README and the manual.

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
    command "../docs/command.md"
    eigensolver "../docs/eigensolver.md"
    formats "../docs/formats.md"
    from_manopt "../docs/from-manopt.md"
    manifolds "../docs/manifolds.md"
    new_manifold "../docs/new-manifold.md"
    new_objective "../docs/new-objective.md"
    paper "../docs/paper.md"
    performance "../docs/performance.md"
    solvers "../docs/solvers.md"
}
