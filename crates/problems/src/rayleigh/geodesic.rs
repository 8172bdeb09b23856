//! The quotient along geodesics: the paper's implementation section, and the one-product form.

use manifold_core::{
    Arrival, Curvature, Curve, CurveBox, Error, GeodesicForms, Manifold, Result, Sample, Waypoint,
};
use manifold_grassmann::{Frame, Grassmann};
use manifold_linalg::kernel::Pooled;
use manifold_linalg::{Scalar, block, small};
use ndarray::Array2;

use super::curve::{Plane, Turn};
use super::probe::Probe;
use super::{BlockRayleigh, Evaluated, REFRESH_EVERY, RayleighCache};
use crate::Operator;

/// A wave of the cost is π radians long, so this samples each some fifty times.
const LANDMARKS_PER_RADIAN: f64 = 16.0;
/// Carrying adds about seven block multiplications, each of p multiply-adds an entry, and a sparse
/// multiply-add takes about as long as two dense ones.
const CARRYING_COST: f64 = 4.0;
/// Narrower blocks wait for memory, and so cost as much as this width.
const NARROWEST_BLOCK: usize = 16;

type Stop<T> = Waypoint<Grassmann<T>, RayleighCache<T>>;

struct Geodesic<'a, T: Scalar> {
    manifold: &'a Grassmann<T>,
    frame: Frame<T>,
    planes: Vec<Plane>,
    /// B times the frame's point and tangent.
    images: [Pooled<T>; 2],
    initial_cost: f64,
    age: u32,
    carry: bool,
}

/// The angle is `length · t`.
fn geodesic_turn(t: f64) -> impl Fn(f64) -> Turn {
    move |length| {
        let (sine, cosine) = (length * t).sin_cos();
        Turn {
            cosine,
            sine: if length == 0.0 { t } else { sine / length },
            rate: 1.0,
        }
    }
}

impl<T: Scalar> Curve<Grassmann<T>, RayleighCache<T>> for Geodesic<'_, T> {
    fn initial_cost(&self) -> f64 {
        self.initial_cost
    }

    fn sample(&self, t: f64) -> Sample {
        Plane::sample(&self.planes, geodesic_turn(t))
    }

    /// The cost is a sum of waves, so the largest angle says how fine a grid it needs.
    fn landmarks(&self) -> Vec<f64> {
        let count = 2
            + (LANDMARKS_PER_RADIAN * self.frame.lengths.iter().copied().fold(0.0, f64::max))
                as usize;
        (1..=count).map(|k| k as f64 / count as f64).collect()
    }

    fn arrive(self: Box<Self>, t: f64) -> Result<Arrival<Grassmann<T>, RayleighCache<T>>> {
        let Self {
            manifold,
            frame,
            planes,
            images: [mut image, mut velocity_image],
            age,
            carry,
            ..
        } = *self;
        let Frame {
            mut point,
            mut tangent,
            ..
        } = frame;
        let mixing = Plane::mixing(&planes, geodesic_turn(t));
        let to_point: Vec<_> = mixing
            .iter()
            .map(|&[cosine, sine, ..]| [cosine, sine])
            .collect();
        let ([projected], []) = manifold.layout().by_strips(
            manifold.shape().1,
            [&mut point, &mut tangent, &mut image, &mut velocity_image],
            |_, [point, tangent, image, velocity_image], [projected], []| {
                block::mix_columns(point, tangent, &mixing);
                if carry {
                    block::mix_columns(image, velocity_image, &mixing);
                } else {
                    block::combine_columns(image, velocity_image, &to_point);
                }
                projected.add_hermitian(point, image);
            },
        );
        let point_image = (carry && age < REFRESH_EVERY)
            .then(|| manifold.pool().guard(manifold.scaled(1.0, &image)));
        // `exp` and `waypoint` made both ends orthonormal, so no defect builds up.
        let mut evaluation =
            BlockRayleigh::assemble(point.into_inner(), image.into_inner(), projected, None, age)?;
        evaluation.cache.velocity_image = point_image.is_some().then_some(velocity_image);
        evaluation.cache.point_image = point_image;
        Ok(Arrival::new(evaluation, tangent.into_inner()))
    }
}

impl<T: Scalar> GeodesicForms<Grassmann<T>, RayleighCache<T>> for BlockRayleigh<'_, T> {
    fn between<'a>(
        &'a self,
        manifold: &'a Grassmann<T>,
        from: Stop<T>,
        to: Stop<T>,
        carry: bool,
    ) -> Result<CurveBox<'a, Grassmann<T>, RayleighCache<T>>> {
        let carried = |cache: Option<RayleighCache<T>>| {
            cache.and_then(|cache| Some((cache.point_image?, cache.age)))
        };
        let (frame, images, age) = match (carried(from.carried), carried(to.carried)) {
            (Some((mut from_image, age)), to_image) => {
                let mut to_image = match to_image {
                    Some((image, _)) => image,
                    None => manifold.pool().guard(self.image(manifold, &to.point)?),
                };
                let frame = Frame::between(
                    manifold,
                    from.point,
                    to.point,
                    Some([&mut from_image, &mut to_image]),
                )?;
                (frame, [from_image, to_image], age + 1)
            }
            _ => {
                let frame = Frame::between(manifold, from.point, to.point, None)?;
                let images = [
                    self.image(manifold, &frame.point)?,
                    self.image(manifold, &frame.tangent)?,
                ];
                (frame, images.map(|image| manifold.pool().guard(image)), 1)
            }
        };
        let ([projected, normal], [whole, curvatures]) = manifold.layout().by_strips(
            manifold.shape().1,
            [],
            |rows, [], [projected, normal], [whole, curvatures]| {
                let [point, tangent, image, tangent_image] =
                    [&frame.point, &frame.tangent, &images[0], &images[1]]
                        .map(|block| block::strip(block, &rows));
                projected.add_hermitian(&point, &image);
                normal.add(&point, &tangent);
                whole.add(&image, &tangent);
                curvatures.add(&tangent, &tangent_image);
            },
        );
        // The slopes are the diagonal of Dᴴ(BX − X · XᴴBX). Rounding leaves XᴴD tiny but not zero,
        // and near convergence that term is as large as the slopes.
        let slopes: Vec<_> = whole
            .iter()
            .zip(block::column_dots(&normal, &projected))
            .map(|(whole, normal)| whole - normal)
            .collect();
        let planes = Plane::all(&frame, &projected, &curvatures, &slopes)?;
        Ok(Box::new(Geodesic {
            manifold,
            frame,
            planes,
            images,
            initial_cost: 0.5 * small::trace(&projected),
            age,
            carry,
        }))
    }

    /// Exp is linear in the point and the tangent, so B times the gradient is the only new product.
    fn exp_carrying(
        &self,
        manifold: &Grassmann<T>,
        at: &mut Evaluated<T>,
        velocity: &Array2<T>,
        [a, b]: [f64; 2],
    ) -> Result<Option<Stop<T>>> {
        let pool = manifold.pool();
        let cache = &mut at.cache;
        let (Some(point_image), Some(velocity_image)) = (&cache.point_image, &cache.velocity_image)
        else {
            return Ok(None);
        };
        Error::check_shape("the velocity", velocity.shape(), at.gradient.shape())?;
        let gradient_image = match &mut cache.gradient_image {
            Some(image) => image,
            empty => empty.insert(pool.guard(self.image(manifold, &at.gradient)?)),
        };
        let combination = |gradient: &Array2<T>, velocity: &Array2<T>| {
            let mut sum = pool.guard(manifold.scaled(a, gradient));
            if b != 0.0 {
                block::combine(1.0, &mut sum, b, velocity);
            }
            sum
        };
        let (point, factors) =
            manifold.exp_with_factors(&at.point, &combination(&at.gradient, velocity))?;
        let image = factors.apply(
            manifold,
            point_image,
            &combination(gradient_image, velocity_image),
        )?;
        Ok(Some(Waypoint::new(
            point,
            Some(RayleighCache::carrying(pool.guard(image), cache.age)),
        )))
    }

    fn waypoint(&self, manifold: &Grassmann<T>, mut at: Evaluated<T>) -> Stop<T> {
        block::multiply_in_place(&mut at.point, &at.cache.normalizer);
        let mut image = manifold.pool().guard(at.gradient);
        block::multiply_add(&mut image, &at.point, &at.cache.projected);
        Waypoint::new(at.point, Some(RayleighCache::carrying(image, at.cache.age)))
    }

    fn prefers_carrying(&self, manifold: &Grassmann<T>) -> bool {
        let width = manifold.shape().1.max(NARROWEST_BLOCK);
        self.operator
            .cost_per_entry()
            .is_none_or(|cost| cost > CARRYING_COST * width as f64)
    }

    fn curvature(
        &self,
        manifold: &Grassmann<T>,
        at: &mut Evaluated<T>,
        previous: Option<&mut RayleighCache<T>>,
    ) -> Result<Option<Curvature>> {
        let bounds = self.bounds()?;
        let smoothness = (bounds.upper - bounds.lower)
            .max(T::EPSILON * bounds.norm())
            .max(f64::MIN_POSITIVE);
        if manifold.dimension() == 0 {
            return Ok(Some(Curvature {
                smoothness,
                strong_convexity: smoothness,
            }));
        }
        let mut probe = previous
            .and_then(|cache| cache.probe.take())
            .unwrap_or_else(|| Probe::new(manifold.layout()));
        let strong_convexity = probe.gap(&self.operator, at)?;
        at.cache.probe = Some(probe);
        Ok(Some(Curvature {
            smoothness,
            strong_convexity,
        }))
    }
}
