//! Methods for finite sums, which step on a few terms at a time.
//!
//! For the driver, an iteration is an epoch: a pass over the terms, which ends with one evaluation of
//! the whole sum. So "converged" is said of the whole gradient, and never of a sample.

mod adam;
mod sgd;
mod svrg;

pub use adam::Adam;
use manifold_core::{Error, Result, Rng};
pub use sgd::Sgd;
pub use svrg::Svrg;

/// Which terms each step looks at, and how long it is.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Schedule {
    step_size: f64,
    decay: f64,
    batch_size: usize,
    seed: u64,
}

impl Schedule {
    fn new(step_size: f64, decay: f64) -> Self {
        Self {
            step_size,
            decay,
            batch_size: 1,
            seed: 0,
        }
    }

    fn validate(&self, terms: usize) -> Result<()> {
        Error::check_positive("the number of terms", terms as f64)?;
        Error::check_positive("the step size", self.step_size)?;
        Error::check_positive("the batch size", self.batch_size as f64)?;
        if self.decay == 0.0 {
            return Ok(());
        }
        Error::check_positive("a decay that is not zero", self.decay)
    }

    /// The length of step k, counted from 0.
    fn length(&self, k: u64) -> f64 {
        self.step_size / (1.0 + self.decay * k as f64)
    }

    /// The terms in a random order, for the pass that begins with step k. It depends on nothing
    /// else, so that a checkpoint need not hold a generator.
    fn shuffled(&self, terms: usize, k: u64) -> Vec<usize> {
        let mut rng = Rng::new(self.seed.rotate_left(u64::BITS / 2) ^ k);
        let mut order: Vec<usize> = (0..terms).collect();
        for last in (1..terms).rev() {
            order.swap(last, (rng.uniform() * (last + 1) as f64) as usize);
        }
        order
    }
}

/// The options that every stochastic solver has.
macro_rules! schedule_options {
    ($solver:ty) => {
        impl $solver {
            /// The length a_0 of the first step, as a multiple of its direction.
            pub fn step_size(mut self, step_size: f64) -> Self {
                self.schedule.step_size = step_size;
                self
            }

            /// Step k has the length `a_0 / (1 + decay · k)`.
            pub fn decay(mut self, decay: f64) -> Self {
                self.schedule.decay = decay;
                self
            }

            /// How many terms a step looks at. The default is 1.
            pub fn batch_size(mut self, batch_size: usize) -> Self {
                self.schedule.batch_size = batch_size;
                self
            }

            /// Seeds the order of the terms. The default is 0.
            pub fn seed(mut self, seed: u64) -> Self {
                self.schedule.seed = seed;
                self
            }
        }
    };
}
schedule_options!(Sgd);
schedule_options!(Adam);
schedule_options!(Svrg);
