//! Sample sheets, merged tables, pools and fold changes.

pub mod compare;
pub mod discover;
pub mod joint;
pub mod merge;
pub mod pool;
pub mod protocols;
pub mod sheet;
