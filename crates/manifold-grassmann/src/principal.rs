//! Relating two points through their principal vectors: angles, the logarithm and transports.

use manifold_core::{Error, Logarithm, ParallelTransport, Result, Retraction, Transport};
use manifold_linalg::{RowLayout, Scalar, block, small};
use ndarray::{Array2, ArrayRef2};

use crate::Grassmann;
use crate::geodesic::{ratio, right_singular_from};

/// Above this sine, an arcsine would magnify rounding more than threefold.
const LARGEST_SINE: f64 = 0.95;
/// A cosine of this many epsilons, for each angle, may be the rounding of a right angle's.
const RIGHT_ANGLE_EPSILONS: f64 = 8.0;

/// The decomposition `xᴴy = left · cos(angles) · rightᴴ`.
pub(crate) struct Principal<T> {
    pub left: Array2<T>,
    pub right: Array2<T>,
    pub angles: Vec<f64>,
    pub overlap: Array2<T>,
}

impl<T: Scalar> Principal<T> {
    /// Decomposes the pair, and overwrites `y` with its part outside `x`.
    pub fn split(layout: &RowLayout, x: &ArrayRef2<T>, y: &mut ArrayRef2<T>) -> Result<Self> {
        let overlap = layout.gram(x, y);
        if !block::all_finite(&overlap) {
            return Err(Error::NonFinite("a block of vectors"));
        }
        let inside = small::scaled(-1.0, &overlap);
        let ([gram], []) = layout.by_strips(x.ncols(), [y], |rows, [y], [gram], []| {
            block::multiply_add(y, &block::strip(x, &rows), &inside);
            gram.add_hermitian(y, y);
        });
        let (sines, right) = right_singular_from(&gram)?;
        // Sines separate small angles and cosines large ones, so use the side that matters.
        if sines[0] < LARGEST_SINE {
            let angles: Vec<f64> = sines.iter().map(|sine| sine.asin()).collect();
            let left = small::scale_columns(
                &block::multiply(&overlap, &right),
                angles.iter().map(|angle| angle.cos().recip()),
            );
            return Ok(Self {
                left,
                right,
                angles,
                overlap,
            });
        }
        let (left, cosines, turned) = small::svd(&overlap)?;
        let scaled = block::multiply(
            &small::adjoint(&small::scale_columns(&right, sines)),
            &turned,
        );
        let squares = block::column_dots(&scaled, &scaled);
        let angles = squares
            .iter()
            .zip(cosines)
            .map(|(square, cosine)| square.sqrt().atan2(cosine))
            .collect();
        Ok(Self {
            left,
            right: turned,
            angles,
            overlap,
        })
    }

    pub fn unique(self) -> Result<Self> {
        let margin = RIGHT_ANGLE_EPSILONS * T::EPSILON * (self.angles.len() as f64).sqrt();
        if self.angles.iter().all(|angle| angle.cos() > margin) {
            Ok(self)
        } else {
            Err(Error::CutLocus)
        }
    }

    /// Takes the part of `y` outside `x` to the logarithm at the basis `x · left`.
    pub fn stretch(&self) -> Array2<T> {
        small::scale_columns(
            &self.right,
            self.angles
                .iter()
                .map(|&angle| ratio(f64::sin, angle).recip()),
        )
    }
}

impl<T: Scalar> Grassmann<T> {
    fn principal(&self, x: &ArrayRef2<T>, y: &ArrayRef2<T>) -> Result<(Principal<T>, Array2<T>)> {
        self.check_shapes(&[x, y])?;
        let mut outside = self.copy(1.0, y);
        Ok((Principal::split(self.layout(), x, &mut outside)?, outside))
    }

    /// The principal angles between two points, smallest first, each to an absolute error near
    /// the machine epsilon.
    ///
    /// A Gram matrix would blur tiny angles beside large ones, so this alone takes a tall QR.
    pub fn principal_angles(&self, x: &ArrayRef2<T>, y: &ArrayRef2<T>) -> Result<Vec<f64>> {
        self.check_shapes(&[x, y])?;
        let mut outside = y.to_owned();
        let (_, cosines, _) = small::svd(&self.layout().remove_span(x, &mut outside)?)?;
        let (_, sines, _) = small::svd(&self.layout().qr(&outside)?.1)?;
        Ok(sines
            .iter()
            .rev()
            .zip(cosines)
            .map(|(sine, cosine)| sine.atan2(cosine))
            .collect())
    }
}

impl<T: Scalar> Logarithm for Grassmann<T> {
    /// With `xᴴy = U cos(Θ) Vᴴ`, this is `(I − xxᴴ) y V (Θ / sin Θ) Uᴴ`. Nothing is inverted, so it
    /// holds up to an angle of π/2, the cut locus.
    fn log(&self, x: &Array2<T>, y: &Array2<T>) -> Result<Array2<T>> {
        let (principal, mut outside) = self.principal(x, y)?;
        let principal = principal.unique()?;
        block::multiply_in_place(
            &mut outside,
            &block::multiply(&principal.stretch(), &small::adjoint(&principal.left)),
        );
        self.layout().remove_span(x, &mut outside)?;
        Ok(outside)
    }

    /// The Euclidean norm of the principal angles.
    fn distance(&self, x: &Array2<T>, y: &Array2<T>) -> Result<f64> {
        let (principal, outside) = self.principal(x, y)?;
        self.pool().give(outside);
        Ok(principal
            .angles
            .iter()
            .map(|angle| angle * angle)
            .sum::<f64>()
            .sqrt())
    }

    /// The retraction.
    fn approximate_exp(&self, x: &Array2<T>, g: &Array2<T>) -> Result<Array2<T>> {
        self.retract(x, g)
    }

    /// `(I − xxᴴ) y yᴴx`, which is Log with `sin Θ cos Θ` for Θ.
    fn approximate_log(&self, x: &Array2<T>, y: &Array2<T>) -> Result<Array2<T>> {
        self.check_shapes(&[x, y])?;
        let mut toward = self.product(y, &self.layout().gram(y, x));
        block::combine(1.0, &mut toward, -1.0, x);
        self.layout().remove_span(x, &mut toward)?;
        Ok(toward)
    }
}

impl<T: Scalar> Transport for Grassmann<T> {
    /// Projection: `(I − yyᴴ) g U Vᴴ`, where `U Vᴴ`, the polar factor of `xᴴy`, matches the bases.
    fn transport(&self, x: &Array2<T>, y: &Array2<T>, g: &Array2<T>) -> Result<Array2<T>> {
        self.check_shapes(&[x, y, g])?;
        let mut moved = self.product(g, &small::polar(&self.layout().gram(x, y))?);
        self.layout().remove_span(y, &mut moved)?;
        Ok(moved)
    }
}

impl<T: Scalar> ParallelTransport for Grassmann<T> {
    /// `(g − (xU + yV)(I + cos Θ)⁻¹ (yV)ᴴ g) U Vᴴ`, in the notation of [`log`](Logarithm::log).
    fn parallel_transport(&self, x: &Array2<T>, y: &Array2<T>, g: &Array2<T>) -> Result<Array2<T>> {
        self.check_shapes(&[g])?;
        let (principal, outside) = self.principal(x, y)?;
        self.pool().give(outside);
        let Principal {
            left,
            right,
            angles,
            ..
        } = principal.unique()?;
        let mut moved = self.product(g, &block::multiply(&left, &small::adjoint(&right)));
        let overlap = self.layout().gram(y, &moved);
        if !block::all_finite(&overlap) {
            return Err(Error::NonFinite("the tangent"));
        }
        for (basis, vectors) in [(x, &left), (y, &right)] {
            let weights = small::compose(
                vectors,
                angles.iter().map(|angle| -1.0 / (1.0 + angle.cos())),
                &right,
            );
            block::multiply_add(&mut moved, basis, &block::multiply(&weights, &overlap));
        }
        Ok(moved)
    }
}
