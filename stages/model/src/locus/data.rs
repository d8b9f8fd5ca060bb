//! Plain data: what is known of a library and of a locus. Nothing here fits or learns.

pub mod bins;
pub mod counts;
pub mod fitted_locus;
pub mod fragments;
pub mod gc_profile;
pub mod protocol;
pub mod scan_rounding;
pub mod source;
pub mod sparse;
