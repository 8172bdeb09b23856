//! Fitting the GNU allocator to a limit on the address space, as batch systems set with `ulimit -v`.

/// Under such a limit, makes all threads share one heap. Call it before any thread starts.
///
/// Each thread would reserve 64 MB of addresses for a heap of its own, and leave none for the
/// solver. A thread that cannot get them spends a whole page on every small allocation.
#[allow(unsafe_code)]
pub fn share_if_addresses_are_limited() {
    let mut limit = libc::rlimit {
        rlim_cur: libc::RLIM_INFINITY,
        rlim_max: libc::RLIM_INFINITY,
    };
    // SAFETY: `getrlimit` writes only to `limit`, and `mallopt` changes no memory that is in use.
    unsafe {
        libc::getrlimit(libc::RLIMIT_AS, &mut limit);
        if limit.rlim_cur != libc::RLIM_INFINITY {
            libc::mallopt(libc::M_ARENA_MAX, 1);
        }
    }
}
