//! Sample sheets, merged tables, pools and fold changes.

pub mod compare;
mod locate;
mod matrix;
pub mod merge;
pub mod pool;
pub mod sheet;
