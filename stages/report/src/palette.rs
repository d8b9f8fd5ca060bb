//! The colours of figures and charts.

pub const INK: &str = "#222";
pub const FAINT_INK: &str = "#666";
pub const RULE: &str = "#ccc";
pub const INACTIVE: &str = "#c4c4c4";
pub const OBSERVED: &str = "#e2e2e2";
/// Observed depth where nothing is drawn over it.
pub const COVERAGE: &str = "#a9b4c0";
pub const NAKED: &str = "#fbe3dc";
/// Behind the bases in which the two isoforms of a switch differ.
pub const EVENT: &str = "#fff6c8";
pub const BLUE: &str = "#0072B2";
pub const ORANGE: &str = "#E69F00";

/// Okabe and Ito's seven and then some of Paul Tol's, all chosen for colour-blind readers.
const CHOSEN: [&str; 14] = [
    BLUE, ORANGE, "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#332288", "#999933",
    "#882255", "#44AA99", "#663333", "#AA4499", "#225522",
];
/// Hues this many degrees apart take longest to come near one another again.
const GOLDEN_ANGLE: f64 = 137.5;

/// A colour of its own for each rank.
pub fn colour(rank: usize) -> String {
    if let Some(&chosen) = CHOSEN.get(rank) {
        return chosen.to_owned();
    }
    let hue = (rank as f64 * GOLDEN_ANGLE) % 360.0;
    format!("hsl({hue:.0},50%,{}%)", 40 + 15 * (rank % 3))
}
