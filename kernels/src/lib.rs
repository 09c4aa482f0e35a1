#![doc = include_str!("../README.md")]

mod blocks;
#[doc(hidden)]
pub mod lanczos;
#[doc(hidden)]
pub mod lanes;
#[doc(hidden)]
pub mod memory;
#[doc(hidden)]
pub mod outer;
#[doc(hidden)]
pub mod panel;
#[doc(hidden)]
pub mod sparse;
#[doc(hidden)]
pub mod square;
#[doc(hidden)]
pub mod substitution;
#[doc(hidden)]
pub mod threads;
#[doc(hidden)]
pub mod vector;
