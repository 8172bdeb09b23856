//! The laws of Exp, Log and parallel transport.

// Only the macro calls these methods.
#![allow(missing_docs)]

use super::laws::{Laws, STEPS, Trial, blame};
use super::report::{Mistake, within};
use crate::{Error, Exponential, Logarithm, ParallelTransport, RandomTangent, Result};

/// The cut locus is looked for up to this distance.
const FARTHEST_CUT: f64 = 8.0;

impl<M: RandomTangent + Exponential> Laws<'_, M> {
    pub fn exponential(self) -> Self {
        let m = self.manifold;
        self.law("Exp stays on the manifold", |t| {
            STEPS
                .iter()
                .try_for_each(|&step| blame(m.check_point(&m.exp(&t.x, &t.step(step))?), "`exp` leaves the manifold"))
        })
    }
}

/// Where the trial's geodesic stops being the shortest, if it does.
fn cut_distance<M: Logarithm>(t: &Trial<M>) -> Result<Option<f64>> {
    let shortcut = |length: f64| match t.manifold.exp(&t.x, &t.step(length)).and_then(|y| t.manifold.distance(&t.x, &y))
    {
        Err(Error::CutLocus) => Ok(f64::MAX),
        distance => distance.map(|distance| length - distance),
    };
    // A clear shortcut first, since far points of an unbounded manifold carry large rounding errors.
    let mut lengths = (1..).map(|k| 0.5 * f64::from(k)).take_while(|length| *length <= FARTHEST_CUT);
    let Some(mut beyond) = lengths.find(|&length| shortcut(length).is_ok_and(|saved| saved > 0.2)) else {
        return Ok(None);
    };
    let mut before = 0.0;
    for _ in 0..50 {
        let middle = 0.5 * (before + beyond);
        *(if shortcut(middle)? > 300.0 * t.manifold.epsilon() { &mut beyond } else { &mut before }) = middle;
    }
    Ok(Some(before).filter(|_| shortcut(beyond + 0.05).is_ok_and(|saved| saved > 1e-3)))
}

impl<M: RandomTangent + Logarithm> Laws<'_, M> {
    pub fn logarithm(self) -> Self {
        let (m, tolerance) = (self.manifold, self.tolerance);
        let round_trip = |t: &Trial<M>, length: f64, tolerance: f64| -> Result<(), Mistake> {
            let y = m.exp(&t.x, &t.step(length))?;
            let log = m.log(&t.x, &y)?;
            blame(m.check_tangent(&t.x, &log), "`log` is not tangent")?;
            within(t.sum_norm(&t.x, &log, -length, &t.u), tolerance, "`log` does not undo `exp`")?;
            within(
                m.distance(&t.x, &y)? - m.norm(&t.x, &t.step(length)),
                tolerance,
                "`distance` is not the geodesic's length",
            )
        };
        self.law("Log undoes Exp", |t| STEPS.iter().try_for_each(|&step| round_trip(t, step, tolerance)))
            .law("Exp follows geodesics, and distance is a metric", |t| {
                let (near, far, aside) = (m.exp(&t.x, &t.step(0.3))?, m.exp(&t.x, &t.step(0.9))?, m.exp(&t.x, &t.v)?);
                let side = m.distance(&far, &aside)?;
                within(
                    m.distance(&near, &far)? - m.norm(&t.x, &t.step(0.6)),
                    tolerance,
                    "`exp` does not follow a geodesic at constant speed",
                )?;
                within(side - m.distance(&aside, &far)?, tolerance, "`distance` is not symmetric")?;
                within((side - 1.9).max(0.0), tolerance, "`distance` breaks the triangle inequality")
            })
            .law("Log and distance are accurate near zero", |t| {
                // An arccosine has lost every digit at this length.
                let length = m.epsilon().powf(0.55);
                round_trip(t, length, 0.1 * length)
            })
            .law("Log and distance are accurate near the cut locus, if there is one", |t| match cut_distance(t)? {
                // So close to it, Log magnifies rounding by the inverse of the margin.
                Some(cut) if m.dimension() > 0 => round_trip(
                    t,
                    cut * (1.0 - m.epsilon().cbrt()),
                    30.0 * m.epsilon().powf(2.0 / 3.0).max(tolerance / 30.0),
                ),
                _ => Ok(()),
            })
    }
}

impl<M: RandomTangent + Exponential + ParallelTransport> Laws<'_, M> {
    pub fn parallel_transport(self) -> Self {
        let (m, tolerance) = (self.manifold, self.tolerance);
        self.law("parallel transport is an isometry", |t| {
            STEPS.iter().try_for_each(|&step| {
                let y = m.exp(&t.x, &t.step(step))?;
                let (u, v) = (m.parallel_transport(&t.x, &y, &t.u)?, m.parallel_transport(&t.x, &y, &t.v)?);
                blame(m.check_tangent(&y, &v), "`parallel_transport` misses the tangent space")?;
                within(
                    m.norm(&y, &v) - m.norm(&t.x, &t.v),
                    tolerance,
                    "`parallel_transport` stretches or shrinks vectors",
                )?;
                within(
                    m.inner(&y, &u, &v) - m.inner(&t.x, &t.u, &t.v),
                    tolerance,
                    "`parallel_transport` changes angles",
                )
            })
        })
    }
}

impl<M: RandomTangent + Logarithm + ParallelTransport> Laws<'_, M> {
    pub fn parallel_geodesics(self) -> Self {
        let (m, tolerance) = (self.manifold, self.tolerance);
        self.law("parallel transport carries a geodesic's velocity along it", |t| {
            let y = m.exp(&t.x, &t.u)?;
            let error = t.sum_norm(&y, &m.parallel_transport(&t.x, &y, &t.u)?, 1.0, &m.log(&y, &t.x)?);
            within(error, tolerance, "`parallel_transport` turns the geodesic's own velocity")
        })
    }
}
