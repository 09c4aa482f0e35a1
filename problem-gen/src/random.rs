//! Random streams that share nothing.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

/// A random stream for this purpose, seed and index alone.
pub(crate) fn stream(purpose: &str, seed: u64, index: usize) -> Pcg64 {
    let scramble = |word: u64| Pcg64::seed_from_u64(word).random::<u64>();
    let words = purpose.bytes().map(u64::from).chain([seed, index as u64]);
    Pcg64::seed_from_u64(words.fold(0, |key, word| scramble(key ^ word)))
}
