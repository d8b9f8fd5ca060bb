//! Gene plots and the HTML reports, from the Parquet tables alone.

mod chart;
mod evidence;
mod markup;
pub mod page;
mod palette;
pub mod plot;
pub mod signature;
pub mod study;
mod svg;
