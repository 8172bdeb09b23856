//! The highest modes of a chain of springs whose rows are split over the ranks.
//!
//! Start it with `mpirun -n 4 target/release/examples/chain`.

use riemopt::prelude::*;
use riemopt_mpi::mpi::{self, Threading};
use riemopt_mpi::{RowLayout, SplitMatrix};

const N: usize = 2000;

fn main() -> riemopt::Result<()> {
    let (universe, _) =
        mpi::initialize_with_threading(Threading::Funneled).expect("MPI starts once");
    let ranks = riemopt_mpi::ranks(&universe.world());

    // Each rank lists the entries of its own rows.
    let layout = RowLayout::even(&ranks, N);
    let entries = layout.range().flat_map(|i| {
        let columns = i.saturating_sub(1)..N.min(i + 2);
        columns.map(move |j| (i, j, if i == j { 2.0 } else { -1.0 }))
    });
    let matrix = SplitMatrix::from_entries(&layout, entries)?;

    // Every rank gets all the values, and its own rows of the vectors.
    let pairs = Eigs::largest(4).solve(&matrix)?;

    // Solvers run on a Grassmann manifold with the same layout.
    let manifold = Grassmann::on(layout, 4)?;
    let objective = BlockRayleigh::largest(&matrix);
    let outcome = minimize(&manifold, &objective, Nesterov::default())
        .start(pairs.vectors.clone())
        .run()?;

    if ranks.own() == 0 {
        println!("{pairs}\n{outcome}");
    }
    Ok(())
}
