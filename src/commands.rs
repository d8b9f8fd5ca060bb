//! One module for each subcommand, with its arguments.

pub mod index;
pub mod manual;
pub mod quant;
pub mod simulate;
pub mod stage;
