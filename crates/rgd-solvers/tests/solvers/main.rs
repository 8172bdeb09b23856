//! The solvers. Their tests share one binary, so that generic code compiles once.

/// Evaluates `$run` for each of the paper's three methods.
macro_rules! three_methods {
    (|$solver:ident| $run:expr) => {
        [
            {
                let $solver = SteepestDescent::default();
                $run
            },
            {
                let $solver = ConjugateGradient::default();
                $run
            },
            {
                let $solver = Nesterov::default();
                $run
            },
        ]
    };
}

mod accelerated;
mod descent;
mod driver;
mod stochastic;
mod structured;
mod torus;
