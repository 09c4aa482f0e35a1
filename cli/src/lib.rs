#![doc = include_str!("../README.md")]

#[cfg(feature = "clarabel")]
#[doc(hidden)]
pub mod clarabel;
#[doc(hidden)]
pub mod device;
#[doc(hidden)]
pub mod exit;
#[doc(hidden)]
pub mod flags;
#[doc(hidden)]
pub mod folder;
#[doc(hidden)]
pub mod number;
#[doc(hidden)]
pub mod player;
#[doc(hidden)]
pub mod sampling;
#[doc(hidden)]
pub mod shipped;
#[doc(hidden)]
pub mod subproblem;
#[doc(hidden)]
pub mod summary;
