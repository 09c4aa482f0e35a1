//! Asking for memory before it is needed, since a failed allocation ends the process.

/// Less than this is not worth asking for.
const SMALL: f64 = 3e7;

/// Whether the system would now grant `bytes` in one piece.
pub fn is_available(bytes: f64) -> bool {
    let mut probe = Vec::<u8>::new();
    let granted = bytes < SMALL || probe.try_reserve_exact(bytes as usize).is_ok();
    // An allocation that nothing reads would be optimized away.
    std::hint::black_box(&mut probe);
    granted
}
