//! Gene plots and the HTML reports, from the Parquet tables alone.

mod chart;
mod markup;
pub mod page;
pub mod plot;
mod view;
