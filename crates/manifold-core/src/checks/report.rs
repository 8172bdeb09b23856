//! What a check found.

use std::fmt;

/// One law, and whether it held.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Finding {
    /// What was tested.
    pub law: &'static str,
    /// Whether it held.
    pub passed: bool,
    /// What was measured, and for a failure the likely mistake.
    pub detail: String,
}

/// The findings of a check.
#[derive(Clone, Debug, Default)]
#[must_use = "print the report, or call `passed` or `assert_passed`"]
#[non_exhaustive]
pub struct Report {
    /// One for each law tested.
    pub findings: Vec<Finding>,
}

/// What went wrong, in words.
pub(super) struct Mistake(pub String);

impl From<crate::Error> for Mistake {
    fn from(error: crate::Error) -> Self {
        Self(error.to_string())
    }
}

/// Fails with `mistake` unless `error` is at most `tolerance`.
pub(super) fn within(error: f64, tolerance: f64, mistake: &str) -> Result<(), Mistake> {
    if error.abs() <= tolerance {
        Ok(())
    } else {
        Err(Mistake(format!("{mistake} (by {:.1e})", error.abs())))
    }
}

impl Report {
    pub(super) fn add(&mut self, law: &'static str, outcome: Result<String, Mistake>) {
        self.findings.push(Finding {
            law,
            passed: outcome.is_ok(),
            detail: outcome.unwrap_or_else(|mistake| mistake.0),
        });
    }

    /// Whether every law held.
    pub fn passed(&self) -> bool {
        self.findings.iter().all(|finding| finding.passed)
    }

    /// For tests: panics with the whole report unless every law held.
    #[track_caller]
    pub fn assert_passed(&self) {
        assert!(self.passed(), "\n{self}");
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.findings.iter().try_for_each(
            |Finding {
                 law,
                 passed,
                 detail,
             }| {
                writeln!(
                    f,
                    "{} {law}{}{detail}",
                    if *passed { "ok    " } else { "FAILED" },
                    if detail.is_empty() { "" } else { ": " }
                )
            },
        )
    }
}
