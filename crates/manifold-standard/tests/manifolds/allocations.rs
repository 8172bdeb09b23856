//! A run on a manifold that reuses its arrays asks for no more memory as it goes on.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use riemopt::prelude::*;
use riemopt::{Result, Solver, Stacked};

const COPIES: usize = 1500;
/// Nothing but a point or a tangent is as large.
const LARGE: usize = COPIES * 3 * size_of::<f64>();

thread_local! {
    /// The large allocations of this thread, and all of them.
    static COUNTS: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
}

struct Counting;

// SAFETY: the system's allocator does all the work.
#[allow(unsafe_code)]
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let (large, all) = COUNTS.get();
        COUNTS.set((large + usize::from(layout.size() >= LARGE), all + 1));
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        let (large, all) = COUNTS.get();
        COUNTS.set((large + usize::from(layout.size() >= LARGE), all + 1));
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

type Spheres = Stacked<Sphere>;

/// `⟨A, X⟩`, whose rows differ so much in length that no solver ends soon.
struct Linear(Array2<f64>);

impl Objective<Spheres> for Linear {
    type Cache = ();

    fn evaluate(&self, spheres: &Spheres, x: Array2<f64>) -> Result<Evaluation<Spheres>> {
        let cost = spheres.inner(&x, &x, &self.0);
        let gradient = spheres.riemannian_gradient(&x, &self.0)?;
        Ok(Evaluation::new(x, cost, gradient, ()))
    }

    fn cost(&self, spheres: &Spheres, x: &Array2<f64>) -> Result<f64> {
        Ok(spheres.inner(x, x, &self.0))
    }
}

fn assert_steady(solver: impl Solver<Spheres, Linear>) {
    const WARM_UP: usize = 20;
    const WATCHED: usize = 40;

    let name = solver.name();
    let spheres = Stacked::new(Sphere::new(3).unwrap(), COPIES).unwrap();
    let weight = |i: usize| -(-14.0 * i as f64 / COPIES as f64).exp();
    let linear = Linear(Array2::from_shape_fn((COPIES, 3), |(i, _)| weight(i)));
    let mut counts = Vec::with_capacity(WARM_UP + WATCHED + 1);
    minimize(&spheres, &linear, solver)
        .tolerance(0.0)
        .max_iterations(WARM_UP + WATCHED)
        .observe(|_| counts.push(COUNTS.get()))
        .run()
        .unwrap();
    let (first, last) = (counts[WARM_UP], counts[WARM_UP + WATCHED]);
    // The pool may still grow by an array or two, the first time that a search goes back.
    assert!(
        last.0 - first.0 <= 2,
        "{name} made {} arrays",
        last.0 - first.0
    );
    assert!(
        last.1 - first.1 < WATCHED * COPIES / 10,
        "{name} allocates for each factor"
    );
}

#[test]
fn a_steady_iteration_allocates_no_array() {
    assert_steady(SteepestDescent::default());
    assert_steady(ConjugateGradient::default());
    assert_steady(BarzilaiBorwein::default());
    assert_steady(Lbfgs::default());
    assert_steady(Nesterov::default());
    assert_steady(TrustRegions::default().max_inner_iterations(5));
}
