//! Choosing vector instructions at run time.
//!
//! pulp could do this, but its AVX-512 is a crate-wide feature. That would compile each of faer's
//! kernels once more, in every user's first build.

/// In bytes.
pub const CACHE_LINE: usize = 64;

/// A family of vector instructions for which the kernels are compiled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InstructionSet {
    /// x86-64 with 512-bit vectors.
    Avx512,
    /// x86-64 with 256-bit vectors and fused multiply-adds.
    Avx2,
    /// AArch64 with 128-bit vectors and fused multiply-adds.
    Neon,
    /// Whatever the compiler's target guarantees, without fused multiply-adds.
    Portable,
}

/// A loop that is compiled once for each instruction set. `run` must be `#[inline(always)]`.
pub trait Kernel {
    /// `FUSED` says whether the instructions have fused multiply-adds.
    fn run<const FUSED: bool>(self);
}

/// Hints that these `length` entries will soon be read. Any address will do.
#[inline(always)]
#[allow(unsafe_code, unused_variables)]
pub fn prefetch<T>(first: *const T, length: usize) {
    #[cfg(target_arch = "x86_64")]
    for offset in (0..length * size_of::<T>() + CACHE_LINE / 2).step_by(CACHE_LINE) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: SSE is part of x86-64, and a prefetch never faults.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(first.cast::<i8>().wrapping_add(offset)) }
    }
}

/// Hints that this entry will be read once other work is done. Any address will do.
#[inline(always)]
#[allow(unsafe_code, unused_variables)]
pub fn prefetch_far<T>(entry: *const T) {
    // SAFETY: as in `prefetch`.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(entry.cast());
    }
}

/// `sum ← sum + weight · row`, which the compiler turns into vector instructions.
#[inline(always)]
pub fn add_multiple<T: crate::Scalar, const FUSED: bool, const W: usize>(
    sum: &mut [T; W],
    weight: T,
    row: [T; W],
) {
    for lane in 0..W {
        sum[lane] = if FUSED {
            row[lane].fused(weight, sum[lane])
        } else {
            row[lane] * weight + sum[lane]
        };
    }
}

impl InstructionSet {
    const FASTEST_FIRST: [Self; 4] = [Self::Avx512, Self::Avx2, Self::Neon, Self::Portable];

    /// The sets that this processor can run, fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        Self::FASTEST_FIRST
            .into_iter()
            .filter(|set| set.is_available())
    }

    /// The set that the kernels use on this processor.
    pub fn fastest() -> Self {
        Self::available().next().unwrap_or(Self::Portable)
    }

    fn is_available(self) -> bool {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 => {
                Self::Avx2.is_available()
                    && is_x86_feature_detected!("avx512f")
                    && is_x86_feature_detected!("avx512vl")
            }
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma"),
            Self::Neon => cfg!(all(target_arch = "aarch64", target_feature = "neon")),
            other => other == Self::Portable,
        }
    }

    /// Runs `kernel` with these instructions, or portably if the processor lacks them.
    #[allow(unsafe_code)]
    #[doc(hidden)]
    pub fn run(self, kernel: impl Kernel) {
        match self {
            // SAFETY: the guard has just found the features that the function enables.
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 if self.is_available() => unsafe { run_avx512(kernel) },
            // SAFETY: likewise.
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 if self.is_available() => unsafe { run_avx2(kernel) },
            // NEON is part of the target, so nothing needs enabling.
            Self::Neon if self.is_available() => kernel.run::<true>(),
            _ => kernel.run::<false>(),
        }
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f,avx512vl,avx2,fma")]
fn run_avx512(kernel: impl Kernel) {
    kernel.run::<true>();
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,fma")]
fn run_avx2(kernel: impl Kernel) {
    kernel.run::<true>();
}

/// Runs a loop with the fastest instructions. The closure must be `#[inline(always)]`. Nothing is fused or
/// reordered, so the result is the same on every processor.
#[inline(always)]
pub fn vectorized(work: impl FnOnce()) {
    struct Plain<F>(F);

    impl<F: FnOnce()> Kernel for Plain<F> {
        #[inline(always)]
        fn run<const FUSED: bool>(self) {
            self.0();
        }
    }

    InstructionSet::fastest().run(Plain(work));
}
