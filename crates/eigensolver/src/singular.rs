//! Singular triplets, from the eigenpairs of `AᴴA` or `AAᴴ`.

use manifold_core::{Error, Result, Rng};
use manifold_linalg::{Operator, Scalar, SparseMatrix, block, small, unit_factor};
use ndarray::{Array1, Array2, ArrayRef2, ArrayView2};

use crate::request::Target;
use crate::{Eigenpairs, Eigs, Mode};

type Product<'a, T> = Box<dyn Fn(&ArrayRef2<T>) -> Result<Array2<T>> + Sync + 'a>;

/// A matrix of any shape, as its products with blocks of columns.
pub struct LinearMap<'a, T> {
    shape: (usize, usize),
    forward: Product<'a, T>,
    adjoint: Product<'a, T>,
    is_dense: bool,
}

impl<'a, T: Scalar> LinearMap<'a, T> {
    /// The matrix A of this shape for which `forward(x)` is `Ax`, and `adjoint(y)` is `Aᴴy`.
    pub fn new(
        shape: (usize, usize),
        forward: impl Fn(&ArrayRef2<T>) -> Result<Array2<T>> + Sync + 'a,
        adjoint: impl Fn(&ArrayRef2<T>) -> Result<Array2<T>> + Sync + 'a,
    ) -> Self {
        Self {
            shape,
            forward: Box::new(forward),
            adjoint: Box::new(adjoint),
            is_dense: false,
        }
    }

    /// A sparse matrix.
    pub fn sparse(matrix: &'a SparseMatrix<T>) -> Self {
        Self::new(matrix.shape(), |x| matrix.dot(x), |y| matrix.adjoint_dot(y))
    }

    /// A dense matrix.
    pub fn dense(matrix: ArrayView2<'a, T>) -> Self {
        let forward = move |x: &ArrayRef2<T>| Ok(block::multiply(&matrix, x));
        let adjoint = move |y: &ArrayRef2<T>| Ok(block::gram(&matrix, y));
        Self {
            is_dense: true,
            ..Self::new(matrix.dim(), forward, adjoint)
        }
    }
}

/// `AᴴA` for the map or its adjoint, whichever is tall, once that has been scaled to about unit norm.
struct Gram<'m, 'a, T> {
    map: &'m LinearMap<'a, T>,
    factor: f64,
}

impl<T: Scalar> Gram<'_, '_, T> {
    fn is_wide(&self) -> bool {
        self.map.shape.0 < self.map.shape.1
    }

    /// The product with the tall matrix, or with `is_back` with its adjoint.
    fn image(&self, x: &ArrayRef2<T>, is_back: bool) -> Result<Array2<T>> {
        let (product, rows) = if is_back == self.is_wide() {
            (&self.map.forward, self.map.shape.0)
        } else {
            (&self.map.adjoint, self.map.shape.1)
        };
        let image = product(x)?;
        Error::check_shape("the matrix's product", image.shape(), &[rows, x.ncols()])?;
        Ok(image)
    }
}

impl<T: Scalar> Operator for Gram<'_, '_, T> {
    type Scalar = T;

    fn dimension(&self) -> usize {
        self.map.shape.0.min(self.map.shape.1)
    }

    fn apply(&self, x: &ArrayRef2<T>, out: &mut ArrayRef2<T>) {
        if self.try_apply(x, out).is_err() {
            out.fill(T::from_real(f64::NAN));
        }
    }

    fn try_apply(&self, x: &ArrayRef2<T>, out: &mut ArrayRef2<T>) -> Result<()> {
        let mut image = self.image(x, false)?;
        image.mapv_inplace(|entry| entry.rescaled(self.factor));
        block::assign_scaled(out, self.factor, &self.image(&image, true)?);
        Ok(())
    }

    fn cost_per_entry(&self) -> Option<f64> {
        let (rows, columns) = self.map.shape;
        self.map.is_dense.then_some(2.0 * rows.max(columns) as f64)
    }
}

/// Some singular values with their vectors, such that `A · right = left · diag(values)`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Triplets<T> {
    /// The singular values, largest first.
    pub values: Array1<f64>,
    /// The left singular vectors, as orthonormal columns.
    pub left: Array2<T>,
    /// The right singular vectors, as orthonormal columns.
    pub right: Array2<T>,
    /// The run on `AᴴA`, or on `AAᴴ` if that is smaller. It says whether they have converged.
    pub squares: Eigenpairs<T>,
}

impl<T: Scalar> Eigs<'_, T> {
    /// Finds the largest or the smallest singular triplets of `map`, from the eigenpairs of `AᴴA`, or
    /// of `AAᴴ` if that is smaller.
    ///
    /// The tolerance is that of the squares, so values below `√ε ‖A‖` cannot be told apart.
    pub fn singular_triplets(self, map: &LinearMap<T>) -> Result<Triplets<T>> {
        let is_at_an_end = match self.selection {
            Some(selection) => selection.mode == Mode::Regular,
            None => matches!(self.request.target, Target::Largest | Target::Smallest),
        };
        if !is_at_an_end || self.mass.is_some() || self.request.describes_spectrum() {
            let message = "singular triplets are the largest or the smallest, with no mass matrix, gap or filter";
            return Err(Error::InvalidParameter(message.into()));
        }
        let mut gram = Gram { map, factor: 1.0 };
        let mut probe = block::zeros(gram.dimension(), 1);
        block::fill_uniform(&mut probe, &mut Rng::new(0));
        let image = gram.image(&probe, false)?;
        if !block::all_finite(&image) {
            return Err(Error::NonFinite("the matrix's product"));
        }
        gram.factor = unit_factor(small::max_modulus(&image).max(T::MIN_POSITIVE));
        let factor = gram.factor;

        let mut squares = self.solve(&gram)?;
        let unscaled = |square: f64| square / factor / factor;
        squares.values.mapv_inplace(unscaled);
        squares.error_bounds.mapv_inplace(unscaled);
        squares.norm = unscaled(squares.norm);
        squares.gap = squares.gap.map(unscaled);

        let (long, values, rotation) = small::svd(&gram.image(&squares.vectors, false)?)?;
        let short = block::multiply(&squares.vectors, &rotation);
        let (left, right) = if gram.is_wide() {
            (short, long)
        } else {
            (long, short)
        };
        Ok(Triplets {
            values: values.into(),
            left,
            right,
            squares,
        })
    }
}
