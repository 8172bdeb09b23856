//! Means and medians, on any manifold with a logarithm.

mod by_geodesics;

use by_geodesics::ByGeodesics;
use manifold_core::{Error, Evaluation, Logarithm, Objective, Result};
use rgd_solvers::{Lbfgs, Outcome, minimize};

/// Two points within this many roundings of each other have no direction between them.
const COINCIDENT_ROUNDINGS: f64 = 8.0;

/// The point that minimises `Σ wᵢ dist²(x, aᵢ) / 2`, with the `weights` scaled to sum to one. Without
/// them, all are equal.
///
/// It runs L-BFGS from near one of the points. On a manifold of positive curvature, points that are
/// spread widely can have several local means, and this is one of them.
///
/// ```
/// # use riemopt::{mean, prelude::*};
/// // In this metric it is the geometric mean.
/// let half_line = PositiveOrthant::<f64>::new(1)?;
/// let outcome = mean(&half_line, &[array![1.0], array![8.0]], Some(&[2.0, 1.0]))?;
/// assert!(outcome.converged() && (outcome.point[0] - 2.0).abs() < 1e-12);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// The manifold's error for a point that is off it, and [`Error::Shape`] unless each point has a weight.
/// [`Error::InvalidParameter`] for no points, or for weights that are negative, not finite or all zero.
/// The logarithm's error, if from every point some other is out of reach.
pub fn mean<M: Logarithm>(
    manifold: &M,
    points: &[M::Point],
    weights: Option<&[f64]>,
) -> Result<Outcome<M::Point>> {
    let data = Data::new(manifold, points, weights)?;
    minimize(&ByGeodesics(manifold), &Squares(&data), Lbfgs::default())
        .start(data.start(manifold)?)
        .run()
}

/// The point that minimises `Σ wᵢ dist(x, aᵢ)`, which outliers move little. It takes the arguments of
/// [`mean`], and has its errors. A median that is one of the points is found exactly.
///
/// ```
/// # use riemopt::{median, prelude::*};
/// let line = Euclidean::<f64>::new(1)?;
/// let outcome = median(&line, &[array![1.0], array![2.0], array![900.0]], None)?;
/// assert!(outcome.converged() && outcome.point[0] == 2.0);
/// # Ok::<(), riemopt::Error>(())
/// ```
pub fn median<M: Logarithm>(
    manifold: &M,
    points: &[M::Point],
    weights: Option<&[f64]>,
) -> Result<Outcome<M::Point>> {
    let data = Data::new(manifold, points, weights)?;
    let geodesics = ByGeodesics(manifold);
    let distances = Distances(&data);
    let from = |start| {
        minimize(&geodesics, &distances, Lbfgs::default())
            .start(start)
            .run()
    };
    let smooth = from(data.start(manifold)?)?;
    if smooth.converged() {
        return Ok(smooth);
    }
    // The cost has a kink at each point, which a smooth method can approach but neither reach nor pass.
    let distance = |point| {
        manifold
            .distance(&smooth.point, point)
            .unwrap_or(f64::INFINITY)
    };
    let nearest = data
        .points
        .iter()
        .map(|point| (distance(point), point))
        .min_by(|a, b| a.0.total_cmp(&b.0));
    let from_kink = from(nearest.map_or(&smooth.point, |(_, point)| point).clone())?;
    Ok(if from_kink.converged() || from_kink.cost < smooth.cost {
        from_kink
    } else {
        smooth
    })
}

/// Points on the manifold, with positive weights that sum to one.
struct Data<P> {
    points: Vec<P>,
    weights: Vec<f64>,
}

impl<P: Clone> Data<P> {
    fn new<M: Logarithm<Point = P>>(
        manifold: &M,
        points: &[P],
        weights: Option<&[f64]>,
    ) -> Result<Self> {
        Error::check_positive("the number of points", points.len() as f64)?;
        let weights = weights.map_or_else(|| vec![1.0; points.len()], <[f64]>::to_vec);
        Error::check_shape("the list of weights", &[weights.len()], &[points.len()])?;
        for &weight in weights.iter().filter(|&&weight| weight != 0.0) {
            Error::check_positive("a weight that is not zero", weight)?;
        }
        let largest = weights.iter().copied().fold(0.0, f64::max);
        Error::check_positive("the largest weight", largest)?;
        let total: f64 = weights.iter().map(|weight| weight / largest).sum();

        let mut data = Self {
            points: Vec::new(),
            weights: Vec::new(),
        };
        for (point, weight) in points.iter().zip(weights) {
            let point = manifold.check_point(point).map_or_else(
                |_| manifold.repair_point(point.clone()),
                |()| Ok(point.clone()),
            )?;
            if weight > 0.0 {
                data.points.push(point);
                data.weights.push(weight / largest / total);
            }
        }
        Ok(data)
    }

    /// `Σ wᵢ Log_x(aᵢ)` and `Σ wᵢ dist²(x, aᵢ)`.
    fn logs<M: Logarithm<Point = P>>(&self, manifold: &M, x: &P) -> Result<(M::Tangent, f64)> {
        let first = self.weights[0];
        // The manifold may share work among points of one weight.
        let equal = self
            .weights
            .iter()
            .take_while(|&&weight| weight == first)
            .count();
        let (sum, squares) = manifold.sum_of_logs(x, &self.points[..equal])?;
        let mut sum = manifold.scaled(first, &sum);
        let mut squares = first * squares;
        for (point, &weight) in self.points.iter().zip(&self.weights).skip(equal) {
            let (log, square) = manifold.sum_of_logs(x, std::slice::from_ref(point))?;
            manifold.combine(1.0, &mut sum, weight, &log);
            squares += weight * square;
        }
        Ok((sum, squares))
    }

    /// The mean in the tangent space of the first point from which all have a logarithm.
    fn start<M: Logarithm<Point = P>>(&self, manifold: &M) -> Result<P> {
        let mut start = Err(Error::CutLocus);
        for point in &self.points {
            start = self
                .logs(manifold, point)
                .and_then(|(log, _)| manifold.exp(point, &log));
            if !start.as_ref().is_err_and(Error::allows_shorter_step) {
                break;
            }
        }
        start
    }
}

struct Squares<'a, P>(&'a Data<P>);

impl<'m, M: Logarithm> Objective<ByGeodesics<'m, M>> for Squares<'_, M::Point> {
    type Cache = ();

    fn evaluate(
        &self,
        ByGeodesics(manifold): &ByGeodesics<'m, M>,
        x: M::Point,
    ) -> Result<Evaluation<ByGeodesics<'m, M>>> {
        let (log, squares) = self.0.logs(*manifold, &x)?;
        Ok(Evaluation::new(
            x,
            0.5 * squares,
            manifold.scaled(-1.0, &log),
            (),
        ))
    }

    /// On a flat space the Hessian is the identity, so the first step is the whole gradient.
    fn precondition(
        &self,
        _: &ByGeodesics<'m, M>,
        _: &Evaluation<ByGeodesics<'m, M>>,
        v: &M::Tangent,
    ) -> Result<Option<M::Tangent>> {
        Ok(Some(v.clone()))
    }
}

struct Distances<'a, P>(&'a Data<P>);

impl<'m, M: Logarithm> Objective<ByGeodesics<'m, M>> for Distances<'_, M::Point> {
    type Cache = ();

    /// At one of the points, the gradient is the shortest subgradient: that of the others, shortened
    /// by this one's weight.
    fn evaluate(
        &self,
        ByGeodesics(manifold): &ByGeodesics<'m, M>,
        x: M::Point,
    ) -> Result<Evaluation<ByGeodesics<'m, M>>> {
        let own_log = manifold.log(&x, &x)?;
        // Whatever is no farther from x than x itself, or than a few roundings, is x.
        let rounding = manifold.epsilon() * manifold.typical_length(&x);
        let coincident = COINCIDENT_ROUNDINGS * manifold.norm(&x, &own_log).max(rounding);
        let mut gradient = manifold.scaled(0.0, &own_log);
        let mut cost = 0.0;
        let mut weight_here = 0.0;
        for (point, &weight) in self.0.points.iter().zip(&self.0.weights) {
            let log = manifold.log(&x, point)?;
            let distance = manifold.norm(&x, &log);
            cost += weight * distance;
            if distance <= coincident {
                weight_here += weight;
            } else {
                manifold.combine(1.0, &mut gradient, -weight / distance, &log);
            }
        }
        if weight_here > 0.0 {
            let pull = manifold.norm(&x, &gradient);
            gradient = manifold.scaled((1.0 - weight_here / pull).max(0.0), &gradient);
        }
        Ok(Evaluation::new(x, cost, gradient, ()))
    }

    /// The gradient is a mean of unit vectors.
    fn has_relative_residual(&self) -> bool {
        true
    }
}
