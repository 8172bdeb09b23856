//! The library's manifolds, by name.

use ndarray::IxDyn;
use riemopt::{
    BuresWasserstein, Complex64, ComplexCircle, DoublyStochastic, Elliptope, Error, Euclidean,
    FixedRank, Flag, GeneralizedGrassmann, GeneralizedStiefel, Grassmann, Hyperbolic, LogEuclidean,
    Oblique, PoincareBall, PositiveDefinite, PositiveOrthant, Result, Rotations,
    SemidefiniteFixedRank, Simplex, SkewSymmetric, SparseMatrix, SpecialEuclidean, Spectrahedron,
    Sphere, Stacked, Stiefel, Symmetric, SymplecticStiefel, TensorTrain, Tucker, Unitary,
};

use super::Dynamic;
use super::native::Native;
use crate::values::{Field, Layout};

/// A manifold, with the optional geometry that it has.
macro_rules! native {
    ($manifold:expr $(, $with:ident)*) => {
        Native::new($manifold?)$(.$with())*.finish()
    };
}

/// One that has all of it.
macro_rules! complete {
    ($manifold:expr) => {
        native!(
            $manifold,
            with_geodesics,
            with_parallel_transport,
            with_projection
        )
    };
}

/// One that has all but the metric of the space around it.
macro_rules! curved {
    ($manifold:expr) => {
        native!($manifold, with_geodesics, with_parallel_transport)
    };
}

/// One whose powers are [`Stacked`], with the optional geometry that both have.
macro_rules! stackable {
    ($manifold:expr, embedded $(, $with:ident)*) => {
        stackable!($manifold, [with_projection $($with)*], [with_gradient_as_projection $($with)*])
    };
    ($manifold:expr, curved) => {
        stackable!($manifold, [with_parallel_transport], [with_parallel_transport])
    };
    ($manifold:expr, [$($own:ident)*], [$($of_power:ident)*]) => {
        Native::new($manifold?)
            .with_geodesics()
            $(.$own())*
            .with_power(|base, copies, layouts| {
                let power = Native::with_layouts(Stacked::new(base.clone(), copies)?, layouts);
                Ok(power.with_geodesics()$(.$of_power())*.finish())
            })
            .finish()
    };
}

pub fn real(name: &str, sizes: &[usize]) -> Result<Dynamic> {
    Ok(match (name, sizes) {
        ("Rotations", &[n]) => {
            stackable!(Rotations::<f64>::new(n), embedded, with_parallel_transport)
        }
        ("SpecialEuclidean", &[n]) => curved!(SpecialEuclidean::<f64>::new(n)),
        ("Hyperbolic", &[n]) => stackable!(Hyperbolic::<f64>::new(n), curved),
        ("PoincareBall", &[n]) => stackable!(PoincareBall::<f64>::new(n), curved),
        ("PositiveOrthant", &[n]) => curved!(PositiveOrthant::<f64>::new(n)),
        ("SymplecticStiefel", &[n, p]) => {
            native!(SymplecticStiefel::<f64>::new(n, p), with_projection)
        }
        ("Simplex", &[n]) => native!(Simplex::<f64>::new(n)),
        ("DoublyStochastic", &[n]) => native!(DoublyStochastic::<f64>::new(n)),
        _ => over::<f64>(name, sizes)?,
    })
}

pub fn complex(name: &str, sizes: &[usize]) -> Result<Dynamic> {
    Ok(match (name, sizes) {
        ("ComplexCircle", &[n]) => complete!(ComplexCircle::<Complex64>::new(n)),
        _ => over::<Complex64>(name, sizes)?,
    })
}

/// Those that are real or complex.
fn over<T: Field>(name: &str, sizes: &[usize]) -> Result<Dynamic> {
    Ok(match (name, sizes) {
        ("Euclidean", &[n]) => {
            stackable!(Euclidean::<T, _>::new(n), embedded, with_parallel_transport)
        }
        ("Euclidean", &[m, n]) => complete!(Euclidean::<T, _>::new((m, n))),
        ("Euclidean", &[l, m, n]) => complete!(Euclidean::<T, _>::new((l, m, n))),
        ("Euclidean", shape) => complete!(Euclidean::<T, _>::new(IxDyn(shape))),
        ("Sphere", &[n]) => stackable!(Sphere::<T>::new(n), embedded, with_parallel_transport),
        ("Symmetric", &[n]) => complete!(Symmetric::<T>::new(n)),
        ("SkewSymmetric", &[n]) => complete!(SkewSymmetric::<T>::new(n)),
        ("Elliptope", &[n, rank]) => complete!(Elliptope::<T>::new(n, rank)),
        ("Spectrahedron", &[n, rank]) => complete!(Spectrahedron::<T>::new(n, rank)),
        ("Flag", [n, widths @ ..]) => native!(Flag::<T>::new(*n, widths), with_exponential),
        // The order comes first, then the shape, and then the ranks.
        ("Tucker", [order, rest @ ..]) if *order <= rest.len() => {
            native!(Tucker::<T>::new(&rest[..*order], &rest[*order..]))
        }
        ("TensorTrain", [order, rest @ ..]) if *order <= rest.len() => {
            native!(TensorTrain::<T>::new(&rest[..*order], &rest[*order..]))
        }
        ("Oblique", &[n, m]) => complete!(Oblique::<T>::new(n, m)),
        ("Unitary", &[n]) => stackable!(Unitary::<T>::new(n), embedded, with_parallel_transport),
        ("Stiefel", &[n, p]) => stackable!(Stiefel::<T>::new(n, p), embedded),
        ("Grassmann", &[n, p]) => curved!(Grassmann::<T>::new(n, p)),
        ("PositiveDefinite", &[n]) => stackable!(PositiveDefinite::<T>::new(n), curved),
        ("LogEuclidean", &[n]) => curved!(LogEuclidean::<T>::new(n)),
        ("BuresWasserstein", &[n]) => native!(BuresWasserstein::<T>::new(n), with_geodesics),
        ("SemidefiniteFixedRank", &[n, rank]) => {
            native!(SemidefiniteFixedRank::<T>::new(n, rank), with_geodesics)
        }
        ("FixedRank", &[m, n, rank]) => Native::new(FixedRank::<T>::new(m, n, rank)?)
            .with_ambient(|point| Layout::any_matrix::<T>(m, n, point))
            .finish(),
        _ => return Err(unknown(name, sizes)),
    })
}

pub fn with_mass<T: Field>(name: &str, mass: &SparseMatrix<T>, p: usize) -> Result<Dynamic> {
    Ok(match name {
        "GeneralizedGrassmann" => curved!(GeneralizedGrassmann::new(mass, p)),
        "GeneralizedStiefel" => native!(GeneralizedStiefel::new(mass, p), with_geodesics),
        _ => return Err(unknown(name, &[p])),
    })
}

fn unknown(name: &str, sizes: &[usize]) -> Error {
    Error::InvalidParameter(format!(
        "there is no manifold {name} with the sizes {sizes:?}"
    ))
}
