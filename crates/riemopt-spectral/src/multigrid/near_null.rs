//! The vectors that the matrix nearly annihilates, which the coarse levels must represent.

use manifold_core::{Error, Result};
use ndarray::{Array2, ArrayRef2, Axis};
use riemopt_dense::{RowLayout, Scalar, block};

use super::stored::Stored;

/// A row annihilates a vector of zeros and ones if its product is below this share of its diagonal.
const ANNIHILATED: f64 = 1e-3;
/// The most rows of a node that can be told from the matrix alone.
const LARGEST_NODE: usize = 3;

/// For each of the `size` unknowns of a node, the vector that is one there and zero elsewhere.
pub(super) fn translations<T: Scalar>(layout: &RowLayout, size: usize) -> Array2<T> {
    let first = layout.range().start;
    Array2::from_shape_fn((layout.own_rows(), size), |(i, j)| {
        T::from_real(f64::from((first + i) % size == j))
    })
}

/// The most unknowns of a node for which most rows annihilate every translation, if there is such a number.
pub(super) fn node_size<T: Scalar>(matrix: Stored<T>, diagonal: &[f64]) -> Option<usize> {
    let layout = matrix.layout();
    // The translations of every size are sums of those of size 6.
    const COMMON: usize = 6;
    let mut image = block::zeros(layout.own_rows(), COMMON);
    matrix
        .operator()
        .apply(&translations(&layout, COMMON), &mut image);
    let sums = image.as_slice().unwrap_or_default().as_chunks::<COMMON>().0;
    (1..=LARGEST_NODE)
        .rev()
        .filter(|size| layout.size().is_multiple_of(*size))
        .find(|&size| {
            let annihilates = |(sums, diagonal): &(&[T; COMMON], &f64)| {
                let product =
                    |unknown: usize| sums[unknown..].iter().step_by(size).copied().sum::<T>();
                (0..size).all(|unknown| product(unknown).modulus() <= ANNIHILATED * **diagonal)
            };
            let rows = sums.iter().zip(diagonal).filter(annihilates).count();
            2.0 * layout.ranks().sum(rows as f64) > layout.size() as f64
        })
}

/// The rows of each node, which must fit the `coordinates`: one, a displacement along each axis, or in
/// space also three rotations.
pub(super) fn node_size_for(coordinates: &ArrayRef2<f64>, n: usize) -> Result<usize> {
    let (nodes, axes) = coordinates.dim();
    if !block::all_finite(coordinates) {
        return Err(Error::NonFinite("the coordinates"));
    }
    let sizes: &[usize] = match axes {
        2 => &[1, 2],
        3 => &[1, 3, 6],
        _ => &[],
    };
    sizes.iter().copied().find(|size| size * nodes == n).ok_or_else(|| {
        Error::InvalidParameter(format!(
            "the coordinates are {nodes} x {axes}, but need 2 or 3 columns and a row for each node of the \
             matrix's {n} rows"
        ))
    })
}

/// The translations and the rotations, for nodes of this `size` at these `coordinates`.
pub(super) fn rigid_motions<T: Scalar>(
    layout: &RowLayout,
    coordinates: &ArrayRef2<f64>,
    size: usize,
) -> Array2<T> {
    let axes = coordinates.ncols();
    let centred =
        coordinates.to_owned() - &(coordinates.sum_axis(Axis(0)) / coordinates.nrows() as f64);
    let extent = centred
        .iter()
        .fold(f64::MIN_POSITIVE, |extent, entry| extent.max(entry.abs()));
    // Each rotation turns the first axis toward the second. In space, the k-th is about axis k.
    let planes: &[[usize; 2]] = if axes == 2 {
        &[[0, 1]]
    } else {
        &[[1, 2], [2, 0], [0, 1]]
    };
    let first = layout.range().start;
    let entry = |(i, j): (usize, usize)| {
        let node = (first + i) / size;
        let unknown = (first + i) % size;
        let Some(&[from, to]) = j.checked_sub(axes).map(|k| &planes[k]) else {
            return f64::from(unknown == j);
        };
        match unknown {
            _ if unknown == from => -centred[(node, to)] / extent,
            _ if unknown == to => centred[(node, from)] / extent,
            _ => f64::from(unknown == j) / extent,
        }
    };
    Array2::from_shape_fn((layout.own_rows(), axes + planes.len()), |place| {
        T::from_real(entry(place))
    })
}
