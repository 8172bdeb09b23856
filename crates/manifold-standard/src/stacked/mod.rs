//! Many copies of a small manifold, in one array.

mod cone;
mod frames;
mod operations;
mod passes;
mod tile;
mod vectors;

use manifold_core::{Manifold, RandomTangent, Result, Rng, Vector};
use manifold_linalg::kernel::BlockPool;
use manifold_linalg::{Scalar, block};
use passes::{Passes, Stack};

use crate::factor::Stackable;
use crate::shared::check_size;
use crate::slices::{self, length, square_of_sum, with_entries};

/// A factor that the retraction moves by this many roundings of its length needs no repair.
const EXACT_ROUNDINGS: f64 = 100.0;
/// A tangent's normal part may be √ε of it. Below this share of that, no closer look is needed.
const CLEARLY_TANGENT: f64 = 0.1;

/// The product of many copies of a small manifold. A point or a tangent is one array, whose first axis
/// counts the copies: `(copies, 3, 3)` for rotations of space, and `(copies, n)` for points of a ball.
///
/// It has the geometry of [`Power`](manifold_core::Power), but works on all cores, allocates nothing
/// for a factor, and reuses its arrays. That holds for vectors of any length, and for matrices of 2 to 8
/// columns. Rotations of the plane and of space have closed forms. Exp, Log and parallel transport of other
/// orthonormal frames go through the manifold's own operations.
///
/// ```
/// # use riemopt::{Stacked, ndarray::Array3, prelude::*};
/// // The rotation that is nearest to each of a thousand matrices.
/// let rotations = Stacked::new(Rotations::<f64>::new(3)?, 1000)?;
/// let identities = Array3::from_shape_fn((1000, 3, 3), |(_, i, j)| f64::from(i == j));
/// let noisy = 0.1 * Rng::new(1).normal_array::<f64, _>((1000, 3, 3)) + &identities;
/// let misfit = FnObjective::new(&rotations, |x| -(x * &noisy).sum(), |_| -&noisy);
/// let outcome = minimize(&rotations, &misfit, Lbfgs::default()).start(identities).run()?;
/// let nearest = riemopt::NearestPoint::nearest_point(&rotations, &noisy)?;
/// assert!(rotations.distance(&outcome.point, &nearest)? < 1e-6);
/// # Ok::<(), riemopt::Error>(())
/// ```
///
/// # Errors
///
/// `new` returns [`Error::InvalidParameter`] for no copies, and [`Error::OutOfMemory`]. An operation fails
/// as the base's does, or with [`Error::Shape`].
///
/// [`Error::InvalidParameter`]: manifold_core::Error::InvalidParameter
/// [`Error::OutOfMemory`]: manifold_core::Error::OutOfMemory
/// [`Error::Shape`]: manifold_core::Error::Shape
#[derive(Clone)]
pub struct Stacked<M: Stackable> {
    base: M,
    passes: Passes<M>,
}

impl<M: Stackable + std::fmt::Debug> std::fmt::Debug for Stacked<M> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Stacked")
            .field("base", &self.base)
            .field("copies", &self.passes.copies())
            .finish()
    }
}

impl<M: Stackable> Stacked<M> {
    /// The power with at least one copy.
    pub fn new(base: M, copies: usize) -> Result<Self> {
        check_size::<M::Entry>(&[&[copies], base.shape()].concat())?;
        let pool = BlockPool::new(copies, base.shape().iter().product());
        Ok(Self::with_pool(base, copies, pool))
    }

    /// The pool's blocks have a row for each factor.
    pub(crate) fn with_pool(base: M, copies: usize, pool: BlockPool<M::Entry>) -> Self {
        let passes = Passes::new(&base, copies, pool);
        Self { base, passes }
    }

    /// The manifold that is repeated.
    pub fn base(&self) -> &M {
        &self.base
    }

    fn inner_of_factor(&self, arguments: [&[M::Entry]; 3]) -> f64 {
        self.base.quick_inner(arguments).unwrap_or_else(|| {
            self.passes
                .generally(arguments, &|[x, u, v]| Ok(self.base.inner(x, u, v)))
                .unwrap_or(f64::NAN)
        })
    }

    /// Whether a factor is a point to rounding, since a step of zero leaves it in place.
    fn is_exact(&self, x: &[M::Entry], zero: &[M::Entry], moved: &mut [M::Entry]) -> bool {
        let rounding = EXACT_ROUNDINGS * self.epsilon() * length(x);
        self.base.quick_retract([x, zero], moved).is_some()
            && slices::all_finite(x)
            && (moved == x || is_near(moved, x, rounding))
            && self.base.is_in_component(x)
    }
}

fn is_near<T: Scalar>(a: &[T], b: &[T], distance: f64) -> bool {
    let square = distance * distance;
    square.is_normal() && square_of_sum(a, -1.0, b) <= square
}

impl<M: Stackable> Manifold for Stacked<M> {
    type Point = Stack<M>;
    type Tangent = Stack<M>;

    fn dimension(&self) -> usize {
        self.passes.copies() * self.base.dimension()
    }

    fn inner(&self, x: &Stack<M>, u: &Stack<M>, v: &Stack<M>) -> f64 {
        if !M::HAS_OWN_METRIC
            && let (Some(u), Some(v)) = (self.passes.rows(u), self.passes.rows(v))
        {
            return block::inner(&u, &v);
        }
        let add =
            |sum, arguments: [&[M::Entry]; 3], _: &mut _| Ok(sum + self.inner_of_factor(arguments));
        self.passes
            .fold([x, u, v], 0.0, add, |a, b| a + b)
            .unwrap_or(f64::NAN)
    }

    fn random_point(&self, rng: &mut Rng) -> Stack<M> {
        self.passes.gather(|_| self.base.random_point(rng))
    }

    fn epsilon(&self) -> f64 {
        self.base.epsilon()
    }

    fn check_point(&self, x: &Stack<M>) -> Result<()> {
        let check = |_, [x]: [&[M::Entry]; 1], scratch: &mut Vec<M::Entry>| {
            scratch.resize(2 * x.len(), Default::default());
            let (zero, moved) = scratch.split_at_mut(x.len());
            if !self.is_exact(x, zero, moved) {
                self.base.check_point(&self.passes.part(x))?;
            }
            Ok(0.0)
        };
        self.passes.fold([x], 0.0, check, f64::max).map(drop)
    }

    fn repair_point(&self, x: Stack<M>) -> Result<Stack<M>> {
        let zero = vec![Default::default(); self.passes.size()];
        self.passes.map(
            [&x],
            |[x], out| self.is_exact(x, &zero, out).then(|| out.copy_from_slice(x)),
            &|[x]| self.base.repair_point(x.clone()),
        )
    }

    fn check_tangent(&self, x: &Stack<M>, v: &Stack<M>) -> Result<()> {
        // A transport in place removes the normal part.
        let check = |_, [x, v]: [&[M::Entry]; 2], carried: &mut Vec<M::Entry>| {
            carried.resize(v.len(), Default::default());
            let allowed = CLEARLY_TANGENT * self.epsilon().sqrt() * length(v).max(1.0);
            let is_clear = self.base.quick_transport([x, x, v], carried).is_some()
                && slices::all_finite(x)
                && is_near(carried, v, allowed);
            if !is_clear {
                self.passes
                    .generally([x, v], &|[x, v]| self.base.check_tangent(x, v))?;
            }
            Ok(0.0)
        };
        self.passes.fold([x, v], 0.0, check, f64::max).map(drop)
    }

    fn trusted_step(&self, x: &Stack<M>, direction: &Stack<M>, wanted: f64) -> f64 {
        if !M::HAS_OWN_METRIC {
            return wanted;
        }
        let shorten = |shortest, arguments: [&[M::Entry]; 2], _: &mut _| match self
            .base
            .quick_trusted_step(arguments, shortest)
        {
            Some(step) => Ok(step),
            None => self.passes.generally(arguments, &|[x, direction]| {
                Ok(self.base.trusted_step(x, direction, shortest))
            }),
        };
        self.passes
            .fold([x, direction], wanted, shorten, f64::min)
            .unwrap_or(wanted)
    }

    fn typical_length(&self, x: &Stack<M>) -> f64 {
        if !M::IS_FLAT {
            return 1.0;
        }
        let longer = |longest: f64, [x]: [&[M::Entry]; 1], _: &mut _| Ok(longest.max(length(x)));
        self.passes
            .fold([x], 0.0, longer, f64::max)
            .unwrap_or(f64::NAN)
    }

    fn toward_boundary(&self, x: &Stack<M>) -> Option<Stack<M>> {
        self.passes.check([x]).ok()?;
        let size = self.passes.size();
        let mut moved: Option<Stack<M>> = None;
        with_entries([x], |[entries]| {
            for (i, part) in entries.chunks_exact(size).enumerate() {
                if !self.base.is_interior(part)
                    && let Some(nearer) = self.base.toward_boundary(&self.passes.part(part))
                {
                    let moved = moved.get_or_insert_with(|| x.as_standard_layout().into_owned());
                    let entries = moved.as_slice_mut().unwrap_or_default();
                    passes::copy_entries(&nearer, &mut entries[i * size..][..size]);
                }
            }
        });
        moved
    }

    fn moving_parts(&self) -> usize {
        self.passes.copies() * self.base.moving_parts()
    }

    fn is_connected(&self) -> bool {
        self.base.is_connected()
    }

    fn scaled(&self, factor: f64, v: &Stack<M>) -> Stack<M> {
        let mut result = self.passes.take();
        match (self.passes.rows_mut(&mut result), self.passes.rows(v)) {
            (Some(mut out), Some(v)) => block::assign_scaled(&mut out, factor, &v),
            _ => return v.mapv(|entry| entry.scaled(factor)),
        }
        result
    }

    fn combine(&self, a: f64, u: &mut Stack<M>, b: f64, v: &Stack<M>) {
        if let (Some(mut u), Some(v)) = (self.passes.rows_mut(u), self.passes.rows(v)) {
            return block::combine(a, &mut u, b, &v);
        }
        u.scale_by(a);
        u.add_multiple(b, v);
    }

    fn weigh_factors(
        &self,
        x: &Stack<M>,
        gradient: &Stack<M>,
        v: &mut Stack<M>,
        weight: &mut dyn FnMut(f64) -> f64,
    ) {
        let size = if M::IS_FLAT { 1 } else { self.passes.size() };
        let mut entries = v.iter_mut();
        with_entries([x, gradient], |[x, gradient]| {
            for (x, gradient) in x.chunks_exact(size).zip(gradient.chunks_exact(size)) {
                let weight = weight(self.inner_of_factor([x, gradient, gradient]));
                for entry in entries.by_ref().take(size) {
                    *entry = entry.scaled(weight);
                }
            }
        });
    }

    fn recycle_point(&self, x: Stack<M>) {
        self.passes.give(x);
    }

    fn recycle_tangent(&self, v: Stack<M>) {
        self.passes.give(v);
    }
}

impl<M: Stackable + RandomTangent> RandomTangent for Stacked<M> {
    fn random_tangent(&self, x: &Stack<M>, rng: &mut Rng) -> Stack<M> {
        if self.passes.check([x]).is_err() {
            return x.mapv(|_| Default::default());
        }
        let size = self.passes.size();
        with_entries([x], |[entries]| {
            self.passes.gather(|i| {
                let x = self.passes.part(&entries[i * size..][..size]);
                self.base.random_tangent(&x, rng)
            })
        })
    }
}
