//! From one level to the next: `P = (I − ωD⁻¹K) P₀`, and the Galerkin products `PᴴKP` and `PᴴMP`.

use manifold_core::Result;
use ndarray::{Axis, aview1, s};
use riemopt_dense::{RowLayout, Scalar};
use riemopt_sparse::{Deadline, SparseMatrix, SplitMatrix};

use super::aggregates::Aggregates;
use super::stored::Stored;
use super::tentative::{NearNull, tentative};
use super::tiled::Tiled;

/// ω times the largest eigenvalue of D⁻¹K. It minimises the largest eigenvalue of the next level.
const DAMPING: f64 = 4.0 / 3.0;
/// P₀ is left as it is if KP would take this many tiles' work for each entry of K, or hold this many
/// tiles. That happens on graphs with hubs or without locality, whose next level would be dense.
const MOST_WORK: f64 = 40.0;
const MOST_FILL: f64 = 4.0;
/// The columns of P₀ have unit length, so the diagonal of `PᴴKP` falls below this only where an aggregate
/// is a whole free body. What is left there is rounding, and must not set the scale.
const LEAST_DIAGONAL: f64 = 1e-4;

/// The level that is to be coarsened.
pub(super) struct Fine<'a, T> {
    pub stiffness: Stored<'a, T>,
    pub mass: Stored<'a, T>,
    /// `D^(−1/2)`.
    pub scales: &'a [f64],
    /// The largest eigenvalue of D⁻¹K.
    pub radius: f64,
}

pub(super) struct Coarse<T> {
    pub stiffness: SplitMatrix<T>,
    pub mass: SplitMatrix<T>,
    pub scales: Vec<f64>,
    pub near_null: NearNull<T>,
}

/// The next level, which has this `layout`, and the own rows of P.
pub(super) fn coarsen<T: Scalar, const K: usize>(
    fine: &Fine<T>,
    aggregates: &Aggregates,
    near_null: &NearNull<T>,
    layout: &RowLayout,
    deadline: Deadline,
) -> Result<(Coarse<T>, SparseMatrix<T>)> {
    let ranks = layout.ranks();
    let (plain, near_null) = ranks.agree(tentative::<T, K>(
        aggregates,
        near_null,
        fine.scales,
        layout,
        deadline,
    ))?;
    let (tiled, image) = match smoothed(fine, &plain, deadline)? {
        Some(pair) => pair,
        None => {
            let image = plain.image(fine.stiffness, 0.0, &|_| 1.0, deadline)?;
            (plain, image)
        }
    };
    let prolongator = ranks.agree(tiled.to_sparse())?;
    let restrictor = prolongator.adjoint();
    let project = |image: Tiled<T, K>| {
        let own_part = image
            .after(&restrictor, deadline)
            .and_then(|product| product.to_sparse());
        summed(layout, ranks.agree(own_part)?)
    };
    let stiffness = project(image)?;
    let mass = project(tiled.image(fine.mass, 0.0, &|_| 1.0, deadline)?)?;

    // A lone node was scaled on an earlier level, and its floor must not compound.
    let floor = |i: usize| {
        if aggregates.is_one_node(i / K) {
            1.0
        } else {
            LEAST_DIAGONAL
        }
    };
    let diagonal = Stored::of(&stiffness).diagonal().into_iter().enumerate();
    let scales = diagonal
        .map(|(i, entry)| entry.abs().max(floor(i)).sqrt().recip())
        .collect();
    Ok((
        Coarse {
            stiffness,
            mass,
            scales,
            near_null,
        },
        prolongator,
    ))
}

/// The same level with all its rows on rank 0, and the own rows of the identity that leads there.
pub(super) fn gathered<T: Scalar>(
    fine: &Fine<T>,
    near_null: &NearNull<T>,
) -> Result<(Coarse<T>, SparseMatrix<T>)> {
    let layout = fine.stiffness.layout();
    let n = layout.size();
    let first = layout.range().start;
    let kept = if layout.ranks().own() == 0 { n } else { 0 };
    let on_one_rank = RowLayout::split(layout.ranks(), kept);
    let moved = |matrix: Stored<T>| {
        let mut entries = Vec::from_iter(
            matrix
                .own()
                .entries()
                .map(|(i, j, value)| (first + i, first + j, value)),
        );
        if let Stored::Split(matrix) = matrix {
            let ghosts = matrix.ghosts();
            entries.extend(
                matrix
                    .coupling_entries()
                    .map(|(i, ghost, value)| (first + i, ghosts[ghost], value)),
            );
        }
        SplitMatrix::assemble(
            &on_one_rank,
            on_one_rank.deliver(entries.into_iter())?.entries(),
        )
    };
    let level = Coarse {
        stiffness: moved(fine.stiffness)?,
        mass: moved(fine.mass)?,
        scales: layout
            .gather(&aview1(fine.scales).insert_axis(Axis(1)))
            .into_iter()
            .take(kept)
            .collect(),
        near_null: NearNull {
            vectors: layout
                .gather(&near_null.vectors)
                .slice(s![..kept, ..])
                .to_owned(),
            required: near_null.required,
        },
    };
    let identity = layout.range().map(|i| (i - first, i, T::one()));
    Ok((
        level,
        layout
            .ranks()
            .agree(SparseMatrix::from_entries((layout.own_rows(), n), identity))?,
    ))
}

/// P and KP, unless they fill in.
fn smoothed<T: Scalar, const K: usize>(
    fine: &Fine<T>,
    plain: &Tiled<T, K>,
    deadline: Deadline,
) -> Result<Option<(Tiled<T, K>, Tiled<T, K>)>> {
    let own = fine.stiffness.own();
    let layout = fine.stiffness.layout();
    let total = |count: usize| layout.ranks().sum(count as f64);
    let entries = fine.stiffness.entries();

    let weight = |i: usize| -DAMPING / fine.radius * fine.scales[i] * fine.scales[i];
    let prolongator = plain.image(fine.stiffness, 1.0, &weight, deadline)?;
    let work = (0..own.shape().0).map(|i| own.row(i).len() * prolongator.row(i).0.len());
    if total(work.sum()) > MOST_WORK * entries {
        return Ok(None);
    }
    let image = prolongator.image(fine.stiffness, 0.0, &|_| 1.0, deadline)?;
    Ok((total(image.tiles()) <= MOST_FILL * entries).then_some((prolongator, image)))
}

/// The sum of each rank's part of a square matrix.
fn summed<T: Scalar>(layout: &RowLayout, part: SparseMatrix<T>) -> Result<SplitMatrix<T>> {
    if !layout.is_split() {
        return Ok(SplitMatrix::whole(part));
    }
    let rows = layout.range();
    let is_own = move |entry: &(usize, usize, T)| rows.contains(&entry.0);
    let arrived = layout.deliver(part.entries().filter(|entry| !is_own(entry)))?;
    SplitMatrix::assemble(
        layout,
        part.entries().filter(&is_own).chain(arrived.entries()),
    )
}
