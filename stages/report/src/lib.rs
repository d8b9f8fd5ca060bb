//! Gene plots and the HTML reports, from the Parquet tables alone.

mod chart;
mod evidence;
pub mod findings;
mod markup;
pub mod page;
mod palette;
pub mod plot;
pub mod signature;
mod svg;
