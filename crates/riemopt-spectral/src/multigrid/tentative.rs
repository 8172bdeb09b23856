//! The tentative prolongator P₀: on each aggregate, a basis of the near-null vectors.

use manifold_core::Result;
use ndarray::Array2;
use rayon::prelude::*;
use riemopt_dense::internal::dot;
use riemopt_dense::{RowLayout, Scalar};
use riemopt_sparse::Deadline;

use super::aggregates::Aggregates;
use super::tiled::Tiled;

/// From the largest vector, these steps of the power method come near enough to the dominant direction.
const POWER_STEPS: usize = 3;

/// Vectors that the matrix nearly annihilates, as columns.
pub(super) struct NearNull<T> {
    pub vectors: Array2<T>,
    /// Every aggregate spans this many of the first. Of the rest, it takes what dominates on it.
    pub required: usize,
}

/// On one aggregate.
struct Basis<T, const K: usize> {
    /// A tile for each row. Columns that the aggregate has no use for are zero.
    tiles: Vec<[T; K]>,
    /// The K coordinates of each near-null vector.
    coordinates: Vec<[T; K]>,
}

/// P₀, whose columns are orthonormal in the weights `1 / scales²`, and the near-null vectors in its
/// coordinates. `coarse` lays out those columns.
pub(super) fn tentative<T: Scalar, const K: usize>(
    aggregates: &Aggregates,
    near_null: &NearNull<T>,
    scales: &[f64],
    coarse: &RowLayout,
    deadline: Deadline,
) -> Result<(Tiled<T, K>, NearNull<T>)> {
    let basis = |aggregate| Basis::<T, K>::new(aggregates.rows_of(aggregate), near_null, scales);
    let bases: Vec<_> = (0..aggregates.count()).into_par_iter().map(basis).collect();
    let mut places = vec![None; scales.len()];
    for aggregate in 0..aggregates.count() {
        for (k, &i) in aggregates.rows_of(aggregate).iter().enumerate() {
            places[i as usize] = Some((aggregate as u32, k as u32));
        }
    }
    let first = (coarse.range().start / K) as u32;
    let prolongator = Tiled::build((scales.len(), coarse.size() / K), deadline, |i, sum| {
        if let Some((aggregate, k)) = places[i] {
            sum.add(
                first + aggregate,
                T::one(),
                bases[aggregate as usize].tiles[k as usize],
            );
        }
    })?;
    let shape = (coarse.own_rows(), near_null.vectors.ncols());
    let vectors = Array2::from_shape_fn(shape, |(i, j)| bases[i / K].coordinates[j][i % K]);
    Ok((
        prolongator,
        NearNull {
            vectors,
            required: near_null.required,
        },
    ))
}

impl<T: Scalar, const K: usize> Basis<T, K> {
    /// Gram-Schmidt on the required vectors, and then on the dominant directions of the rest.
    fn new(rows: &[u32], near_null: &NearNull<T>, scales: &[f64]) -> Self {
        let count = near_null.vectors.ncols();
        let column = |j: usize| {
            let entry =
                |&i: &u32| near_null.vectors[(i as usize, j)].rescaled(scales[i as usize].recip());
            Vec::from_iter(rows.iter().map(entry))
        };
        let mut columns = Vec::from_iter((0..count).map(column));
        let negligible = Vec::from_iter(
            columns
                .iter()
                .map(|column| T::EPSILON.sqrt() * length(column)),
        );
        let mut tiles = vec![[T::zero(); K]; rows.len()];
        let mut coordinates = vec![[T::zero(); K]; count];
        for k in 0..K.min(rows.len()) {
            let lengths = Vec::from_iter(columns.iter().map(|column| length(column)));
            let open = || (0..count).filter(|&j| lengths[j] > negligible[j]);
            let required = open().find(|&j| j < near_null.required);
            let Some(pivot) =
                required.or_else(|| open().max_by(|&i, &j| lengths[i].total_cmp(&lengths[j])))
            else {
                break;
            };
            let mut unit = normalized(columns[pivot].clone());
            // One vector's strain is an error. The dominant direction of all averages that out.
            for _ in 0..if required.is_some() { 0 } else { POWER_STEPS } {
                let mut sum = vec![T::zero(); rows.len()];
                for j in open() {
                    let overlap =
                        dot::<T, false>(&columns[j], &unit).rescaled(lengths[pivot].powi(-2));
                    sum.iter_mut()
                        .zip(&columns[j])
                        .for_each(|(sum, entry)| *sum += overlap * *entry);
                }
                unit = normalized(sum);
            }
            for (column, coordinates) in columns.iter_mut().zip(&mut coordinates) {
                let overlap = dot::<T, false>(&unit, column);
                column
                    .iter_mut()
                    .zip(&unit)
                    .for_each(|(entry, unit)| *entry -= overlap * *unit);
                coordinates[k] = overlap;
            }
            for ((tile, entry), &i) in tiles.iter_mut().zip(&unit).zip(rows) {
                tile[k] = entry.rescaled(scales[i as usize]);
            }
        }
        Self { tiles, coordinates }
    }
}

fn length<T: Scalar>(column: &[T]) -> f64 {
    column
        .iter()
        .map(|entry| entry.real_dot(*entry))
        .sum::<f64>()
        .sqrt()
}

fn normalized<T: Scalar>(mut column: Vec<T>) -> Vec<T> {
    let factor = length(&column).recip();
    column
        .iter_mut()
        .for_each(|entry| *entry = entry.rescaled(factor));
    column
}
