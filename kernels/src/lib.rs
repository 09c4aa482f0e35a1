#![doc = include_str!("../README.md")]

#[doc(hidden)] #[macro_export] macro_rules! knob { ($n:literal, $d:expr) => {{ static V: std::sync::LazyLock<f64> = std::sync::LazyLock::new(|| std::env::var($n).ok().and_then(|v| v.parse().ok()).unwrap_or($d)); *V }} } //KNOB
#[doc(hidden)]
pub mod memory;
#[doc(hidden)]
pub mod sparse;
#[doc(hidden)]
pub mod threads;
#[doc(hidden)]
pub mod vector;
