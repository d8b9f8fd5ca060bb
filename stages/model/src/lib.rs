//! The maths of a locus: sources, terms, the likelihood and the active-set QP.
//!
//! Nothing here touches a file. `docs/method.md` gives the equations.

pub mod adaptive;
pub mod agreement;
pub mod estimate;
pub mod evidence;
pub mod junctions;
pub mod long_reads;
pub mod numeric;
pub mod published;
