//! The memory that reading may take, counted before it is allocated.
//!
//! Each reader states what its items cost at worst, with vectors and tables at twice their length.
//! `tests/memory.rs` holds these estimates against a counting allocator.

use crate::Cause;

/// Smaller amounts are not worth a question to the system.
const FIRST_PROBE: usize = 16 << 20;

#[derive(Clone, Copy)]
pub(crate) struct Budget {
    limit: usize,
    spent: usize,
    next_probe: usize,
}

impl Budget {
    pub fn new(limit: usize) -> Self {
        Self { limit, spent: 0, next_probe: FIRST_PROBE }
    }

    pub fn limit(&self) -> usize {
        self.limit
    }

    pub fn left(&self) -> usize {
        self.limit - self.spent
    }

    /// Fails unless both the limit and the system leave room for `bytes` more.
    pub fn allow(&mut self, bytes: usize) -> Result<(), Cause> {
        let needed = self.spent.saturating_add(bytes);
        if needed > self.limit {
            return Err(Cause::MemoryLimit { needed, limit: self.limit });
        }
        if needed >= self.next_probe {
            // Rust aborts when an allocation fails within a library, so the whole amount is asked
            // for first, in a way that may fail. Pages that are never touched cost nothing.
            let mut probe = Vec::<u8>::new();
            probe.try_reserve_exact(needed).map_err(|_| Cause::OutOfMemory(needed))?;
            std::hint::black_box(&mut probe);
            self.next_probe = needed.saturating_add(needed / 4);
        }
        Ok(())
    }

    /// Sets aside `each` bytes for `count` items.
    pub fn spend(&mut self, count: usize, each: usize) -> Result<(), Cause> {
        let bytes = count.saturating_mul(each);
        self.allow(bytes)?;
        self.spent = self.spent.saturating_add(bytes);
        Ok(())
    }
}
