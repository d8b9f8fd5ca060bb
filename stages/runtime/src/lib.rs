//! What every stage needs and that has no biology in it.

pub mod atomic;
pub mod encoding;
mod error;
pub mod hash;
pub mod pipeline;
pub mod sorted;
pub mod spill;
pub mod text;
pub mod varint;

pub use error::{Error, Result};
