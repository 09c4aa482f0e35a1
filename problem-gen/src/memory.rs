//! Refusing what cannot fit, before it is allocated.

use conic_core::Problem;

use crate::Error;

/// A problem's own fields, and the allocator's rounding of its nine vectors.
pub(crate) const OVERHEAD: usize = 512;

/// The bytes that a problem holds.
pub(crate) fn of(problem: &Problem) -> usize {
    let Problem { p, q, a, b, cones, .. } = problem;
    OVERHEAD + 16 * (p.nnz() + a.nnz() + cones.len()) + 24 * q.len() + 8 * b.len()
}

/// Fails unless both `limit` and the system allow `needed` bytes.
pub(crate) fn check(needed: usize, limit: usize) -> Result<(), Error> {
    if needed > limit {
        return Err(Error::MemoryLimit { needed, limit });
    }
    // A failed allocation aborts, so large amounts are first asked for in a way that may fail.
    if needed >= 16 << 20 {
        let mut probe = Vec::<u8>::new();
        probe.try_reserve_exact(needed).map_err(|_| Error::OutOfMemory(needed))?;
        std::hint::black_box(&mut probe);
    }
    Ok(())
}
