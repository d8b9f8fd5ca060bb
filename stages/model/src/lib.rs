//! The maths of a locus: sources, terms, the likelihood and the active-set QP.
//!
//! Nothing here touches a file. `docs/method.md` gives the equations.

pub mod active_set;
pub mod adaptive;
pub mod estimate;
pub mod evidence;
pub mod junctions;
pub mod published;
#[macro_export]
macro_rules! knob {
    ($n:literal, $d:expr) => {{
        static V: std::sync::LazyLock<f64> =
            std::sync::LazyLock::new(|| std::env::var($n).map_or($d, |v| v.parse().unwrap()));
        *V
    }};
}
