//! How the commands draw their problems.

/// The default length of a run.
pub const TICKS: usize = 100;

/// Training draws from its own seeds, so that `generate` and `bench` never repeat its instances.
pub const TRAINING_SEEDS: u64 = 1 << 40;
