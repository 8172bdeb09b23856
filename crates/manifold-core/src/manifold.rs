//! What every manifold has.

use crate::{Ranks, Result, Rng, Vector};

/// A Riemannian manifold: points, tangent vectors and a metric.
///
/// Points and tangents may hold any scalar type. The numbers that solvers reason with (costs,
/// norms, step lengths) are always `f64`, and [`epsilon`](Self::epsilon) says how far to trust
/// them.
///
/// ```
/// # use riemopt::prelude::*;
/// /// Angles on the unit circle.
/// struct Circle;
///
/// impl Manifold for Circle {
///     type Point = f64;
///     type Tangent = f64;
///     fn dimension(&self) -> usize { 1 }
///     fn inner(&self, _: &f64, u: &f64, v: &f64) -> f64 { u * v }
///     fn random_point(&self, rng: &mut Rng) -> f64 { std::f64::consts::TAU * rng.uniform() }
/// }
///
/// assert_eq!(Circle.norm(&1.0, &-0.5), 0.5);
/// ```
///
/// # Errors
///
/// `check_point` returns [`Error::OffManifold`], and `check_tangent` [`Error::NotTangent`]. An
/// array of the wrong size gives [`Error::Shape`].
///
/// [`Error::OffManifold`]: crate::Error::OffManifold
/// [`Error::NotTangent`]: crate::Error::NotTangent
/// [`Error::Shape`]: crate::Error::Shape
pub trait Manifold {
    /// A point, or one representative of it.
    type Point: Clone;
    /// A tangent vector. It belongs to the representative at which it was made.
    type Tangent: Vector;

    /// The number of real degrees of freedom.
    fn dimension(&self) -> usize;

    /// The metric at `x`. Both vectors must be tangent there, which is not checked.
    fn inner(&self, x: &Self::Point, u: &Self::Tangent, v: &Self::Tangent) -> f64;

    /// A random point, which is where a run starts by default.
    fn random_point(&self, rng: &mut Rng) -> Self::Point;

    /// The length of `v` at `x`.
    fn norm(&self, x: &Self::Point, v: &Self::Tangent) -> f64 {
        self.inner(x, v, v).abs().sqrt()
    }

    /// The machine epsilon of the points' scalar type.
    fn epsilon(&self) -> f64 {
        f64::EPSILON
    }

    /// Says why `x` is not a point, if it is not. By default every value is one.
    fn check_point(&self, _x: &Self::Point) -> Result<()> {
        Ok(())
    }

    /// Says why `v` is not tangent at `x`, if it is not. By default every value is.
    fn check_tangent(&self, _x: &Self::Point, _v: &Self::Tangent) -> Result<()> {
        Ok(())
    }

    /// `x`, moved onto the manifold if it is off by no more than the rounding of single precision.
    /// A run treats its start so. By default nothing is moved, and this is
    /// [`check_point`](Self::check_point).
    ///
    /// ```
    /// # use riemopt::prelude::*;
    /// let circle = Sphere::<f64>::new(2)?;
    /// let x = circle.repair_point(array![0.6_f32, 0.8].mapv(f64::from))?;
    /// assert!((x.dot(&x) - 1.0).abs() < 1e-15);
    /// assert!(circle.repair_point(array![0.6, 0.9]).is_err());
    /// # Ok::<(), riemopt::Error>(())
    /// ```
    fn repair_point(&self, x: Self::Point) -> Result<Self::Point> {
        self.check_point(&x)?;
        Ok(x)
    }

    /// The largest multiple of `direction`, up to `wanted`, that a solver should take from `x` in
    /// one step. Override it if the retraction turns back after some length, or if a long step can
    /// land where every gradient vanishes. By default any step is trusted.
    ///
    /// ```
    /// # use riemopt::prelude::*;
    /// // The retraction of positive definite matrices turns back at V = −X.
    /// let cone = PositiveDefinite::<f64>::new(2)?;
    /// let x = Array2::eye(2);
    /// assert_eq!(cone.trusted_step(&x, &-&x, 0.25), 0.25);
    /// assert!(cone.trusted_step(&x, &-&x, 30.0) <= 1.0);
    /// # Ok::<(), riemopt::Error>(())
    /// ```
    fn trusted_step(&self, _x: &Self::Point, _direction: &Self::Tangent, wanted: f64) -> f64 {
        wanted
    }

    /// The length of a step that changes `x` by about its own size. A run measures its accuracy
    /// against it. The default of one suits a manifold without units, such as a sphere. On a flat
    /// space it is `‖x‖`.
    ///
    /// ```
    /// # use riemopt::prelude::*;
    /// let plane = Euclidean::<f64>::new(2)?;
    /// assert_eq!(plane.typical_length(&array![3.0, 4.0]), 5.0);
    /// # Ok::<(), riemopt::Error>(())
    /// ```
    fn typical_length(&self, _x: &Self::Point) -> f64 {
        1.0
    }

    /// How many parts of a point can each move by about one unit of length, such as the factors of a product
    /// or the columns of a frame. A solver's first step grows like its root. By default there is one.
    ///
    /// ```
    /// # use riemopt::prelude::*;
    /// assert_eq!(Oblique::<f64>::new(3, 500)?.moving_parts(), 500);
    /// # Ok::<(), riemopt::Error>(())
    /// ```
    fn moving_parts(&self) -> usize {
        1
    }

    /// If the manifold is open and `x` may be near its boundary, a point that is about twice as
    /// near. A run that ends at `x` says so if the cost is no higher there.
    ///
    /// ```
    /// # use riemopt::prelude::*;
    /// let quadrant = PositiveOrthant::<f64>::new(2)?;
    /// assert_eq!(quadrant.toward_boundary(&array![1.0, 2.0]), None);
    /// assert_eq!(quadrant.toward_boundary(&array![1.0, 2e-9]), Some(array![1.0, 1e-9]));
    /// # Ok::<(), riemopt::Error>(())
    /// ```
    fn toward_boundary(&self, _x: &Self::Point) -> Option<Self::Point> {
        None
    }

    /// Whether a path joins any two points. If not, a run says that it searched one component only.
    ///
    /// ```
    /// # use riemopt::prelude::*;
    /// assert!(Rotations::<f64>::new(3)?.is_connected());
    /// assert!(!Unitary::<f64>::new(3)?.is_connected());
    /// # Ok::<(), riemopt::Error>(())
    /// ```
    fn is_connected(&self) -> bool {
        true
    }

    /// On a quotient manifold, another representative of `x`, drawn at random, and the tangent
    /// there that stands for `v`. Only `rng` may decide the choice, so that a clone of it carries a
    /// second tangent along. The [checks](crate::checks) then find whatever depends on the
    /// representative. By default a point has only one.
    ///
    /// ```
    /// # use riemopt::prelude::*;
    /// let planes = Grassmann::<f64>::new(4, 2)?;
    /// let mut rng = Rng::new(1);
    /// let x = planes.random_point(&mut rng);
    /// let v = planes.random_tangent(&x, &mut rng);
    /// let (other, _) = planes.other_representative(&x, &v, &mut rng).expect("it is a quotient");
    /// assert!(other != x && planes.distance(&x, &other)? < 1e-14);
    /// # Ok::<(), riemopt::Error>(())
    /// ```
    fn other_representative(
        &self,
        _x: &Self::Point,
        _v: &Self::Tangent,
        _rng: &mut Rng,
    ) -> Option<(Self::Point, Self::Tangent)> {
        None
    }

    /// `factor · v`.
    fn scaled(&self, factor: f64, v: &Self::Tangent) -> Self::Tangent {
        let mut result = v.clone();
        result.scale_by(factor);
        result
    }

    /// `u ← a · u + b · v`, for tangents at one point.
    fn combine(&self, a: f64, u: &mut Self::Tangent, b: f64, v: &Self::Tangent) {
        if a != 1.0 {
            u.scale_by(a);
        }
        u.add_multiple(b, v);
    }

    /// Multiplies the part of `v` in each factor of a product by `weight(‖g‖²)`, for that factor's
    /// part g of `gradient`, always in one order. Adam adapts its steps so. By default the manifold
    /// is a single factor.
    fn weigh_factors(
        &self,
        x: &Self::Point,
        gradient: &Self::Tangent,
        v: &mut Self::Tangent,
        weight: &mut dyn FnMut(f64) -> f64,
    ) {
        v.scale_by(weight(self.inner(x, gradient, gradient)));
    }

    /// The processes among which each point is split. By default there is one.
    fn ranks(&self) -> Ranks {
        Ranks::default()
    }

    /// Takes a point that a solver has finished with. Large manifolds reuse its memory.
    fn recycle_point(&self, _x: Self::Point) {}

    /// Takes a tangent that a solver has finished with. Large manifolds reuse its memory.
    fn recycle_tangent(&self, _v: Self::Tangent) {}
}

/// Random tangent vectors, which the checks and finite differences need.
///
/// ```
/// # use riemopt::prelude::*;
/// let sphere = Sphere::<f64>::new(3)?;
/// let pole = array![0.0, 0.0, 1.0];
/// let v = sphere.random_unit_tangent(&pole, &mut Rng::new(1));
/// assert_eq!(v[2], 0.0);
/// # Ok::<(), riemopt::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot draw random tangent vectors",
    note = "implement `RandomTangent` for `{Self}`, or `Submanifold`, which provides it"
)]
pub trait RandomTangent: Manifold {
    /// A random tangent at `x`, of any length. Every direction must be possible.
    fn random_tangent(&self, x: &Self::Point, rng: &mut Rng) -> Self::Tangent;

    /// A random tangent at `x` of length one, or zero on a manifold of dimension zero.
    fn random_unit_tangent(&self, x: &Self::Point, rng: &mut Rng) -> Self::Tangent {
        let v = self.random_tangent(x, rng);
        let factor = if self.dimension() == 0 {
            0.0
        } else {
            self.norm(x, &v).recip()
        };
        self.scaled(factor, &v)
    }
}
