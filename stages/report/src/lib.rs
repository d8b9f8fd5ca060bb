//! Gene plots, the HTML report and tracks for genome browsers, all from the Parquet tables alone.

mod chart;
pub mod export;
mod markup;
pub mod page;
pub mod plot;
mod view;
