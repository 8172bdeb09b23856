//! Singular triplets. The eigenvectors V of `AᴴA` give a subspace, and the SVD of AV the triplets.
//!
//! `AᴴA` is never formed. Its product `Aᴴ(Ax)` is rounded by ε‖A‖² only along the dominant vectors, and
//! the eigensolver deflates those. So the largest values keep their digits however they differ. The
//! smallest cannot be parted by `AᴴA` below √ε‖A‖, so V is widened until it holds all of those.

mod map;

use manifold_core::{Error, Result};
use manifold_linalg::{
    Operator, Scalar, ScaledOperator, block, memory, orthonormalize, remove_span, small,
};
use ndarray::{Array1, Array2, s};

use crate::arpack::{self, terms::Selection};
use crate::job::Job;
use crate::monitor::Monitor;
use crate::request::{Request, Target};
use crate::{Eigenpairs, Eigs, Method, Mode, Warning, Which};
use map::Gram;
pub use map::LinearMap;

/// A subspace that is too narrow is widened by this factor, up to this many columns, and as long as
/// its image has no more than this many entries.
const WIDENING: usize = 4;
const WIDEST: usize = 1000;
const MOST_ENTRIES: usize = 1 << 24;
/// The arrays of the size of AV that its SVD holds.
const COPIES_IN_SVD: usize = 3;
/// A value below this many epsilons of the norm is zero.
const ZERO_EPSILONS: f64 = 100.0;
/// `Av / σ` is no left vector if its residual is over this many times σ. That is expected only below
/// as many times `√ε ‖A‖`.
const USELESS_RESIDUAL: f64 = 10.0;

/// Some singular values with their vectors, such that `A · right = left · diag(values)`.
///
/// ```
/// # use riemopt::{LinearMap, prelude::*};
/// let matrix: Array2<f64> = array![[0.0, 3.0], [1.0, 0.0], [0.0, 0.0]];
/// let triplets = Eigs::largest(1).singular_triplets(&LinearMap::dense(matrix.view()))?;
/// assert!((matrix.dot(&triplets.right) - triplets.left * 3.0).abs().sum() < 1e-12);
/// # Ok::<(), riemopt::Error>(())
/// ```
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
    /// What the user should know. Its places are those of `values`.
    pub warnings: Vec<Warning>,
}

/// Triplets of a Gram operator's B, largest first: `B · own = images · diag(values)`.
struct Refined<T> {
    values: Vec<f64>,
    own: Array2<T>,
    images: Array2<T>,
}

impl<T: Scalar> Refined<T> {
    /// The `count` smallest within the span of `basis`.
    fn within(gram: Gram<T>, basis: &Array2<T>, count: usize) -> Result<Self> {
        let (rows, columns) = (gram.other().dimension(), basis.ncols());
        memory::ensure_blocks::<T>("the singular vectors", COPIES_IN_SVD, rows, columns)?;
        let (images, values, rotation) = small::svd(&gram.image(basis)?)?;
        let first = values.len() - count;
        Ok(Self {
            values: values[first..].to_vec(),
            own: block::multiply(basis, &rotation.slice(s![.., first..])),
            images: if first == 0 {
                images
            } else {
                images.slice(s![.., first..]).to_owned()
            },
        })
    }

    /// `‖Bᴴu − σv‖`.
    fn residuals(&self, gram: Gram<T>) -> Result<Vec<f64>> {
        let mut back = gram.other().image(&self.images)?;
        back.mapv_inplace(|entry| entry.rescaled(gram.factor));
        let values: Vec<f64> = self
            .values
            .iter()
            .map(|value| value * gram.factor)
            .collect();
        let residuals = block::residual_norms(&back, &self.own, &values);
        Ok(residuals
            .iter()
            .map(|residual| residual / gram.factor)
            .collect())
    }
}

/// One request, which may take several runs of the eigensolver.
struct Search<'s, 'm, T: Scalar> {
    request: Request,
    selection: Option<Selection>,
    /// It holds the count of products.
    counter: &'s ScaledOperator<'s, T>,
    monitor: &'s mut Monitor<'m>,
}

impl<T: Scalar> Search<'_, '_, T> {
    fn squares(
        &mut self,
        gram: Gram<T>,
        count: usize,
        start: Option<Array2<T>>,
    ) -> Result<Eigenpairs<T>> {
        let request = Request {
            count,
            ..self.request
        };
        let job = Job::new(request, self.counter.counting(&gram), start);
        arpack::solve(job, self.selection, self.monitor)
    }

    /// The smallest triplets from a `first` run, and whether they are parted from the rest or zero.
    fn smallest(&mut self, gram: Gram<T>, first: &Eigenpairs<T>) -> Result<(Refined<T>, bool)> {
        let count = first.values.len();
        let aim = self.request.tolerance.aim();
        let order = gram.dimension().min(gram.other().dimension());
        let widest = (MOST_ENTRIES / gram.other().dimension())
            .min(WIDEST)
            .max(WIDENING * count)
            .min(order);
        let mut wider = None;
        loop {
            let squares = wider.as_ref().unwrap_or(first);
            let width = squares.values.len();
            let refined = Refined::within(gram, &squares.vectors, count)?;
            let is_parted =
                squares.values[width - 1] >= aim.sqrt() * squares.norm || width == gram.dimension();
            let is_zero = (refined.values[0] * gram.factor).powi(2) <= aim.powf(1.5) * squares.norm;
            if is_parted || is_zero || width >= widest || !squares.converged() {
                return Ok((refined, is_parted || is_zero));
            }
            // A decomposition costs the same for any number of pairs.
            let width = if squares.method == Method::Dense {
                widest
            } else {
                widest.min(WIDENING * width)
            };
            match self.squares(gram, width, None) {
                Ok(squares) if squares.converged() => wider = Some(squares),
                Ok(_) | Err(Error::OutOfMemory { .. }) => return Ok((refined, false)),
                Err(error) => return Err(error),
            }
        }
    }

    /// Replaces the images from `first` on by vectors that `Bᴴ` all but annuls.
    fn replace_null_images(
        &mut self,
        gram: Gram<T>,
        triplets: &mut Refined<T>,
        first: usize,
    ) -> Result<()> {
        let squares = match self.squares(gram.other(), triplets.values.len() - first, None) {
            Ok(squares) if squares.converged() => squares,
            Ok(_) | Err(Error::OutOfMemory { .. }) => return Ok(()),
            Err(error) => return Err(error),
        };
        let mut null = self.smallest(gram.other(), &squares)?.0.own;
        remove_span(&triplets.images.slice(s![.., ..first]), &mut null)?;
        orthonormalize(&mut null)?;
        let overlap = block::gram(&null, &gram.image(&triplets.own.slice(s![.., first..]))?);
        let paired = block::multiply(&null, &small::polar(&overlap)?);
        triplets.images.slice_mut(s![.., first..]).assign(&paired);
        Ok(())
    }
}

impl<T: Scalar> Eigs<'_, T> {
    /// Finds the largest or the smallest singular triplets of `map`.
    ///
    /// The tolerance is that of the eigenpairs of `AᴴA`, or of `AAᴴ` if that is smaller. The triplets
    /// are then refined on A itself, so that small values keep their digits.
    pub fn singular_triplets(self, map: &LinearMap<T>) -> Result<Triplets<T>> {
        let is_at_an_end = match self.selection {
            Some(selection) => selection.mode == Mode::Regular,
            None => matches!(self.request.target, Target::Largest | Target::Smallest),
        };
        let request = &self.request;
        let is_preconditioned = request.preconditioning.is_asked_for()
            || request.method == Method::Lobpcg
            || self.coordinates.is_some();
        if !is_at_an_end
            || self.mass.is_some()
            || request.describes_spectrum()
            || is_preconditioned
            || request.certify
        {
            let message = "singular triplets are the largest or the smallest, with no mass matrix, gap, filter, \
                           preconditioned method or certificate";
            return Err(Error::InvalidParameter(message.into()));
        }
        rayon::scope(|_| self.triplets_of(Gram::of(map)?))
    }

    fn triplets_of(self, gram: Gram<T>) -> Result<Triplets<T>> {
        let layout = gram.row_layout();
        let eigs = self.prepared(&layout)?;
        let Eigs {
            request, selection, ..
        } = eigs;
        let wants_smallest = match selection {
            Some(selection) => {
                matches!(selection.which, Which::Smallest | Which::SmallestMagnitude)
            }
            None => request.target == Target::Smallest,
        };
        let counter = ScaledOperator::new(&gram);
        let mut monitor = Monitor::new(eigs.budget, eigs.interrupt, eigs.observers, layout.ranks());
        let mut search = Search {
            request,
            selection,
            counter: &counter,
            monitor: &mut monitor,
        };

        let mut squares = search.squares(gram, request.count, eigs.start)?;
        let norm = squares.norm.sqrt() / gram.factor;
        let zero = ZERO_EPSILONS * T::EPSILON * norm;
        let (mut triplets, is_parted) = if wants_smallest {
            search.smallest(gram, &squares)?
        } else {
            (
                Refined::within(gram, &squares.vectors, request.count)?,
                false,
            )
        };

        // Only where `AᴴA` leaves a value without a digit is it worth the products to ask A.
        let is_tiny = |value: f64| value <= USELESS_RESIDUAL * T::EPSILON.sqrt() * norm;
        let names_lost_digits = |warning: &Warning| matches!(warning, Warning::NoCorrectDigit(_));
        let mut warnings = squares.warnings.clone();
        if squares.converged()
            && (is_tiny(triplets.values[request.count - 1])
                || warnings.iter().any(names_lost_digits))
        {
            let residuals = triplets.residuals(gram)?;
            let is_useless = |k: usize| {
                is_tiny(triplets.values[k])
                    && residuals[k] > USELESS_RESIDUAL * triplets.values[k] + zero
            };
            if let Some(first) = (0..request.count).find(|&k| wants_smallest && is_useless(k)) {
                search.replace_null_images(gram, &mut triplets, first)?;
            }
            let lacks_digits = |&k: &usize| {
                let value = triplets.values[k];
                !is_parted
                    && value > zero
                    && (residuals[k] > value / 2.0 || (wants_smallest && is_tiny(value)))
            };
            let places: Vec<usize> = (0..request.count).filter(lacks_digits).collect();
            warnings.retain(|warning| !names_lost_digits(warning));
            warnings.extend((!places.is_empty()).then_some(Warning::NoCorrectDigit(places)));
        }

        let unscaled = |square: f64| square / gram.factor / gram.factor;
        squares.values.mapv_inplace(unscaled);
        squares.error_bounds.mapv_inplace(unscaled);
        squares.norm = unscaled(squares.norm);
        squares.gap = squares.gap.map(unscaled);
        squares.notes.extend(request.unused_options(squares.method));
        let Refined {
            values,
            own,
            images,
        } = triplets;
        let (left, right) = if gram.is_of_adjoint {
            (own, images)
        } else {
            (images, own)
        };
        Ok(Triplets {
            values: values.into(),
            left,
            right,
            squares: monitor.conclude(squares, counter.column_products()),
            warnings,
        })
    }
}
