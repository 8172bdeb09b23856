//! Ending long work early.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use manifold_core::{Error, Result};

/// When a factorisation or a set-up must give up, with [`Error::Interrupted`]. By default it never does.
#[derive(Clone, Copy, Debug, Default)]
pub struct Deadline<'a> {
    flag: Option<&'a AtomicBool>,
    end: Option<Instant>,
}

impl<'a> Deadline<'a> {
    /// Once `flag` is set, or the time `end` has come.
    pub fn new(flag: Option<&'a AtomicBool>, end: Option<Instant>) -> Self {
        Self { flag, end }
    }

    #[doc(hidden)]
    pub fn check(self) -> Result<()> {
        let is_flagged = self.flag.is_some_and(|flag| flag.load(Ordering::Relaxed));
        if is_flagged || self.end.is_some_and(|end| Instant::now() >= end) {
            return Err(Error::Interrupted);
        }
        Ok(())
    }
}
