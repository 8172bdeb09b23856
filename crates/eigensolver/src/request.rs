//! What the user asked for.

use manifold_core::{Error, Result};

use crate::{Method, Note, Preconditioner};

/// Which eigenvalues are wanted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Target {
    Largest,
    Smallest,
    Magnitude,
    Near(f64),
    /// Every eigenvalue from the first number to the second.
    Interval(f64, f64),
}

impl Target {
    /// The lower, the more wanted.
    pub fn rank(self, value: f64) -> f64 {
        match self {
            Self::Largest => -value,
            Self::Smallest | Self::Interval(..) => value,
            Self::Magnitude => -value.abs(),
            Self::Near(shift) => (value - shift).abs(),
        }
    }
}

/// What Algorithm 2 needs to know of the spectrum.
#[derive(Clone, Copy)]
pub(crate) struct KnownGap {
    /// `λ_p − λ_p+1`
    pub gap: f64,
    /// `λ_1 − λ_n`
    pub spread: f64,
}

/// One Chebyshev polynomial, which damps the interval from `lower` to `upper`.
#[derive(Clone, Copy)]
pub(crate) struct FixedFilter {
    pub degree: usize,
    pub lower: f64,
    pub upper: f64,
}

/// The options of Nesterov's method.
#[derive(Clone, Copy, Default)]
pub(crate) struct NesterovOptions {
    pub known_gap: Option<KnownGap>,
    pub one_product: Option<bool>,
}

/// A method with its own options.
#[derive(Clone, Copy)]
pub(crate) enum Algorithm {
    Nesterov(NesterovOptions),
    ConjugateGradient,
    SteepestDescent,
    Chebyshev(Option<FixedFilter>),
    Lanczos,
    Dense,
    Lobpcg,
}

impl Algorithm {
    pub fn method(self) -> Method {
        match self {
            Self::Nesterov(_) => Method::Nesterov,
            Self::ConjugateGradient => Method::ConjugateGradient,
            Self::SteepestDescent => Method::SteepestDescent,
            Self::Chebyshev(_) => Method::Chebyshev,
            Self::Lanczos => Method::Lanczos,
            Self::Dense => Method::Dense,
            Self::Lobpcg => Method::Lobpcg,
        }
    }
}

/// What residuals are measured against.
#[derive(Clone, Copy)]
pub(crate) enum Tolerance {
    /// ‖A‖.
    OfNorm(f64),
    /// Each against its own value, as in ARPACK. Rounding may put that out of reach, so verification
    /// accepts a looser figure, relative to ‖A‖.
    OfValue { aim: f64, accepted: f64 },
}

impl Tolerance {
    pub fn aim(self) -> f64 {
        let (Self::OfNorm(aim) | Self::OfValue { aim, .. }) = self;
        aim
    }

    pub fn accepted(self) -> f64 {
        let (Self::OfNorm(accepted) | Self::OfValue { accepted, .. }) = self;
        accepted
    }
}

/// Which further copies of the values are searched for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Copies {
    /// Those of the last value too, which make the gap zero.
    All,
    /// Only those that would change the answer. The caller sees no gap and no certificate.
    Wanted,
}

/// Where T comes from.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Preconditioning {
    Ours(Preconditioner),
    Given,
}

impl Preconditioning {
    /// Whether the user has asked for one.
    pub fn is_asked_for(self) -> bool {
        !matches!(
            self,
            Self::Ours(Preconditioner::Auto | Preconditioner::None)
        )
    }
}

/// The options that are plain numbers.
#[derive(Clone, Copy)]
pub(crate) struct Request {
    pub target: Target,
    /// Zero for an interval, until its eigenvalues have been counted.
    pub count: usize,
    pub method: Method,
    pub tolerance: Tolerance,
    pub copies: Copies,
    pub nesterov: NesterovOptions,
    pub fixed_filter: Option<FixedFilter>,
    pub seed: u64,
    pub preconditioning: Preconditioning,
    /// Whether a preconditioned method must serve, so that nothing is factorised or written out.
    pub only_multiplies: bool,
    /// Whether the eigenvalues are to be counted, even where no method has factorised.
    pub certify: bool,
    /// Whether the target is a shift of our own, whose size excuses no error.
    pub is_slice: bool,
    /// Whether the matrix is an inverse, whose values may be of very different sizes.
    pub is_inverse: bool,
}

impl Request {
    pub fn validate(&self, n: usize, has_mass: bool) -> Result<()> {
        let invalid = |message: String| Err(Error::InvalidParameter(message));
        Error::check_positive("the tolerance", self.tolerance.accepted())?;
        match (self.target, self.count) {
            (Target::Interval(low, high), _) if !(low.is_finite() && high.is_finite()) => {
                return Err(Error::NonFinite("the interval"));
            }
            (Target::Interval(low, high), _) if low > high => {
                return invalid(format!(
                    "the interval's low end {low} exceeds its high end {high}"
                ));
            }
            (Target::Interval(..), _) => {}
            (_, 0) => return invalid("p = 0, but at least one eigenpair must be asked for".into()),
            (_, p) if p > n => return invalid(format!("p = {p} exceeds the matrix size {n}")),
            _ => {}
        }
        if self.preconditioning.is_asked_for() || self.method == Method::Lobpcg {
            let is_multigrid =
                self.preconditioning == Preconditioning::Ours(Preconditioner::Multigrid);
            match (self.target, self.tolerance) {
                (Target::Smallest, Tolerance::OfNorm(_)) => {}
                (Target::Largest, Tolerance::OfNorm(_)) if !is_multigrid => {}
                _ if is_multigrid => {
                    return invalid("multigrid serves only the smallest eigenvalues".into());
                }
                _ => {
                    return invalid("lobpcg and preconditioners serve only the smallest or the largest eigenvalues".into());
                }
            }
        }
        let is_plain = !has_mass && matches!(self.target, Target::Largest | Target::Smallest);
        if !is_plain && self.describes_spectrum() {
            return invalid(
                "a given gap or filter serves only the largest or smallest eigenvalues, with no \
                 mass matrix"
                    .into(),
            );
        }
        if let Some(KnownGap { gap, spread }) = self.nesterov.known_gap {
            Error::check_positive("the gap", gap)?;
            Error::check_positive("the spread", spread)?;
            if gap > spread {
                return invalid(format!("the gap {gap} exceeds the spread {spread}"));
            }
        }
        if let Some(FixedFilter {
            degree,
            lower,
            upper,
        }) = self.fixed_filter
        {
            Error::check_positive("the filter's degree", degree as f64)?;
            Error::check_positive("the width of the filter's interval", upper - lower)?;
        }
        Ok(())
    }

    /// Whether only a preconditioned method will do. Among the Riemannian ones, those alone take a mass
    /// matrix that they do not factorise.
    pub fn needs_preconditioned_method(&self, has_mass: bool, is_split: bool) -> bool {
        let is_asked_for = self.preconditioning.is_asked_for();
        let has_modes = has_mass
            && self.target == Target::Smallest
            && matches!(self.tolerance, Tolerance::OfNorm(_));
        let is_declined = self.preconditioning == Preconditioning::Ours(Preconditioner::None);
        match self.method {
            Method::Lobpcg => true,
            Method::Auto => self.is_free() && (is_asked_for || (has_modes && is_split)),
            Method::Nesterov if self.nesterov.known_gap.is_some() => false,
            Method::Nesterov | Method::ConjugateGradient | Method::SteepestDescent => {
                is_asked_for || (has_modes && (is_split || is_declined))
            }
            Method::Chebyshev | Method::Lanczos | Method::Dense => false,
        }
    }

    /// Whether an option gives facts of the spectrum, which no transformed problem would share.
    pub fn describes_spectrum(&self) -> bool {
        self.nesterov.known_gap.is_some() || self.fixed_filter.is_some()
    }

    /// Whether the choice of route and method is ours.
    pub fn is_free(&self) -> bool {
        self.method == Method::Auto && !self.describes_spectrum()
    }

    /// The method to name in a result that no method has worked on.
    pub fn named_method(&self) -> Method {
        match self.method {
            Method::Auto if self.only_multiplies => Method::Lobpcg,
            Method::Auto => Method::Lanczos,
            chosen => chosen,
        }
    }

    /// The same request of a problem whose eigenvalues are `factor` times as large.
    pub fn rescaled(mut self, factor: f64) -> Self {
        if let Target::Near(shift) = &mut self.target {
            *shift *= factor;
        }
        if let Target::Interval(low, high) = &mut self.target {
            *low *= factor;
            *high *= factor;
        }
        if let Some(KnownGap { gap, spread }) = &mut self.nesterov.known_gap {
            *gap *= factor;
            *spread *= factor;
        }
        if let Some(FixedFilter { lower, upper, .. }) = &mut self.fixed_filter {
            *lower *= factor;
            *upper *= factor;
        }
        self
    }

    /// A note for each option that belongs to another method than the one that ran.
    pub fn unused_options(&self, ran: Method) -> impl Iterator<Item = Note> {
        let options = [
            (
                self.nesterov.known_gap.is_some(),
                "the gap and the spread",
                Method::Nesterov,
            ),
            (
                self.nesterov.one_product.is_some(),
                "the one-product form",
                Method::Nesterov,
            ),
            (
                self.fixed_filter.is_some(),
                "a fixed filter",
                Method::Chebyshev,
            ),
        ];
        let unused_preconditioner = self.preconditioning.is_asked_for() && !self.only_multiplies;
        let unused_one_product =
            self.nesterov.one_product.is_some() && self.only_multiplies && ran == Method::Nesterov;
        options
            .into_iter()
            .filter(move |&(is_given, _, method)| is_given && method != ran)
            .map(|(_, option, method)| Note::UnusedOption { option, method })
            .chain(unused_preconditioner.then_some(Note::UnusedPreconditioner))
            .chain(unused_one_product.then_some(Note::AlwaysOneProduct))
    }
}
