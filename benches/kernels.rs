//! The kernels and the Riemannian iterations beside the machine's limits, on FD3D with p = 128.
//! Prints one JSON object.

use std::hint::black_box;
use std::time::Instant;

use manifold_linalg::{InstructionSet, PanelMatrix, Recurrence, block};
use rayon::prelude::*;
use riemopt::prelude::*;
use riemopt::{Result, Solver};

const P: usize = 128;
const ITERATIONS: usize = 40;

fn once(work: impl FnOnce()) -> f64 {
    let clock = Instant::now();
    work();
    clock.elapsed().as_secs_f64()
}

fn median(values: &mut [f64]) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The median time of 15 runs.
fn seconds(mut work: impl FnMut()) -> f64 {
    median(&mut [(); 15].map(|()| once(&mut work)))
}

/// The STREAM triad, on arrays far larger than any cache, in GB/s.
fn bandwidth() -> f64 {
    let mut a = vec![1.0_f64; 1 << 25];
    let b = vec![2.0; 1 << 25];
    let triad = |(a, b): (&mut [f64], &[f64])| a.iter_mut().zip(b).for_each(|(a, b)| *a += 0.5 * b);
    24e-9 * b.len() as f64
        / seconds(|| {
            black_box(&mut a)
                .par_chunks_mut(1 << 16)
                .zip(b.par_chunks(1 << 16))
                .for_each(triad)
        })
}

/// An iteration's time over that of the multiplication timed right after it, as a median. A shared
/// machine's speed drifts, so the two must be neighbours.
fn iteration<'a>(
    matrix: &'a SparseMatrix<f64>,
    solver: impl Solver<Grassmann, BlockRayleigh<'a, f64>>,
) -> Result<f64> {
    let manifold = Grassmann::new(matrix.dimension(), P)?;
    let objective = BlockRayleigh::largest(matrix);
    let factor = Rng::new(0).normal_array((P, P));
    let mut out = block::zeros(matrix.dimension(), P);
    let mut clock = Instant::now();
    let mut ratios = Vec::new();
    let run = minimize(&manifold, &objective, solver)
        .max_iterations(ITERATIONS)
        .observe(|at| {
            ratios.push(
                clock.elapsed().as_secs_f64()
                    / once(|| block::multiply_into(&mut out, at.point, &factor)),
            );
            clock = Instant::now();
        });
    run.run()?;
    Ok(median(&mut ratios))
}

fn measure() -> Result<serde_json::Value> {
    let grid = Fd3d::new(35, 40, 25)?;
    let mut rng = Rng::new(0);
    let matrix = grid.matrix::<f64>()?;
    let spectrum = grid.eigenvalues();
    let n = grid.dimension();
    let [mut x, mut y] = [(); 2].map(|()| block::zeros::<f64>(n, P));
    block::fill_uniform(&mut x, &mut rng);
    let factor = rng.normal_array((P, P));
    let square = rng.normal_array::<f64, _>((1500, 1500));
    let mut square_out = Array2::zeros((1500, 1500));

    let multiply = seconds(|| block::multiply_into(&mut y, &x, &factor));
    let block_rate = |seconds: f64| 2e-9 * (n * P * P) as f64 / seconds;
    let product = seconds(|| matrix.apply(&x, &mut y));
    let reordered = PanelMatrix::new(&matrix);
    let mut panels: Vec<_> = (0..rayon::current_num_threads())
        .map(|_| reordered.panel())
        .collect();
    panels
        .iter_mut()
        .for_each(|panel| panel.load(&rng.normal_array((n, 8))));
    let steps = [Recurrence {
        product: 1.0 / 3.0,
        current: -2.0,
        previous: -1.0,
    }; 32];
    let filter = seconds(|| {
        panels
            .par_iter_mut()
            .for_each(|panel| reordered.advance(InstructionSet::fastest(), panel, &steps))
    });
    let printed =
        Nesterov::default().gap(spectrum[P - 1] - spectrum[P], spectrum[0] - spectrum[n - 1]);
    let product_bytes = 16 * n * P + 12 * matrix.stored();
    let filter_flops = steps.len() * 8 * panels.len() * (2 * matrix.stored() + 5 * n);
    let square_product = seconds(|| block::multiply_into(&mut square_out, &square, &square));
    let hermitian_gram = seconds(|| _ = black_box(block::hermitian_gram(&x, &x)));
    Ok(serde_json::json!({
        "Memory bandwidth (triad), GB/s": bandwidth(),
        "Sparse product with the block, GB/s": 1e-9 * product_bytes as f64 / product,
        "Fused filter step on panels, GFLOP/s": 1e-9 * filter_flops as f64 / filter,
        "Square GEMM of order 1500, GFLOP/s": 2e-9 * 1500_f64.powi(3) / square_product,
        "(n x p)(p x p), GFLOP/s": block_rate(multiply),
        "(p x n)(n x p), GFLOP/s": block_rate(seconds(|| _ = black_box(block::gram(&x, &y)))),
        "The same when Hermitian, in multiplications": hermitian_gram / multiply,
        "CG iteration, in multiplications": iteration(&matrix, ConjugateGradient::default())?,
        "Algorithm 2 iteration, in multiplications": iteration(&matrix, printed)?,
        "Nesterov without parameters, in multiplications": iteration(&matrix, Nesterov::default())?,
    }))
}

fn main() -> Result<()> {
    println!("{}", rayon::scope(|_| measure())?);
    Ok(())
}
