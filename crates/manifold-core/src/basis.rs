//! Coordinates in a tangent space.

use crate::{Error, RandomTangent, Result, Rng, Vector};

/// Beyond this dimension, building the basis takes hours.
const LARGEST_DIMENSION: usize = 5000;
/// A random unit vector has about 1/√d of its length in the last missing direction. One with less
/// than this share of that is dropped, since normalising it would magnify its rounding.
const LEAST_NEW_SHARE: f64 = 0.2;
/// Draws beyond twice the dimension, so that bad luck cannot fail a small manifold.
const SPARE_DRAWS: usize = 20;

/// An orthonormal basis of the tangent space, by Gram-Schmidt done twice on seeded random vectors.
/// In dimension d, up to 5000, it takes d² inner products.
pub fn tangent_basis<M: RandomTangent>(manifold: &M, x: &M::Point) -> Result<Vec<M::Tangent>> {
    let dimension = manifold.dimension();
    let mut rng = Rng::new(0);
    let mut basis = Vec::<M::Tangent>::new();
    if dimension > LARGEST_DIMENSION {
        return Err(Error::InvalidParameter(format!(
            "methods without a gradient serve up to {LARGEST_DIMENSION} dimensions, not {dimension}"
        )));
    }
    for _ in 0..2 * dimension + SPARE_DRAWS {
        if basis.len() == dimension {
            return Ok(basis);
        }
        let mut v = manifold.random_unit_tangent(x, &mut rng);
        for earlier in basis.iter().chain(&basis) {
            v.add_multiple(-manifold.inner(x, earlier, &v), earlier);
        }
        let norm = manifold.norm(x, &v);
        if norm > LEAST_NEW_SHARE / (dimension as f64).sqrt() {
            basis.push(manifold.scaled(norm.recip(), &v));
        }
    }
    Err(Error::InvalidParameter(format!(
        "random tangents span {} dimensions, but `dimension` says {dimension}",
        basis.len()
    )))
}
