//! Refusing work that cannot fit, before the allocator aborts or the system kills the process.

use manifold_core::{Error, Result};

/// Requests below this are granted unasked, since asking the system costs more than they do.
const ALWAYS_GRANTED: u128 = 32 << 20;

/// What the operating system says is free, where it says anything.
fn reported() -> Option<u64> {
    let mut system = sysinfo::System::new().ok()?;
    system.refresh_memory();
    let allowance = system.cgroup_limits().map_or(u64::MAX, |limits| limits.total_memory.saturating_sub(limits.rss));
    Some(system.available_memory().min(allowance)).filter(|&bytes| bytes > 0)
}

/// Bytes that this process could still use: the least of the free memory, its container's
/// allowance and its address space.
pub fn available() -> u128 {
    let mut bytes = reported().and_then(|bytes| usize::try_from(bytes).ok()).unwrap_or(isize::MAX as usize);
    // Reserving touches no page, and finds limits such as `ulimit -v`.
    while bytes > 0 && std::hint::black_box(&mut Vec::<u8>::new()).try_reserve_exact(bytes).is_err() {
        bytes -= bytes.div_ceil(8);
    }
    bytes as u128
}

/// Fails with [`Error::OutOfMemory`] unless `bytes` more can be had for `what`.
pub fn ensure(what: &'static str, bytes: u128) -> Result<()> {
    if bytes <= ALWAYS_GRANTED {
        return Ok(());
    }
    let available = available();
    if bytes <= available { Ok(()) } else { Err(Error::OutOfMemory { what, needed: bytes, available }) }
}

/// [`ensure`] for `count` arrays of `rows` x `columns` entries of type `T`.
pub fn ensure_blocks<T>(what: &'static str, count: usize, rows: usize, columns: usize) -> Result<()> {
    ensure(
        what,
        [count, rows, columns]
            .iter()
            .fold(size_of::<T>() as u128, |bytes, &factor| bytes.saturating_mul(factor as u128)),
    )
}
