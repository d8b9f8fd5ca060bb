//! The output folders of `switches` and `events`: their tables, and the way back to their samples.

mod events;
mod finding;
mod switches;
mod tested;

pub(crate) use self::{
    events::EventFinding,
    finding::{Finding, JunctionReads, is_about},
    switches::{consequences, doubts_of},
};
pub use self::{events::Events, switches::Switches, tested::Tested};

pub enum Findings {
    Switches(Box<Switches>),
    Events(Box<Events>),
}

impl Findings {
    pub fn tested(&self) -> &Tested {
        match self {
            Self::Switches(switches) => &switches.tested,
            Self::Events(events) => &events.tested,
        }
    }
}

/// One of the tables' codes, such as `moved_5p_site`, as a reader would write it.
pub(crate) fn in_words(code: &str) -> String {
    match code {
        "three_prime_bias" => "3′ bias".to_owned(),
        "pre_mrna" => "pre-mRNA".to_owned(),
        "polya_site" => "poly(A) site".to_owned(),
        "gc_bias" => "GC bias".to_owned(),
        "indistinguishable" => "indistinguishable isoforms".to_owned(),
        _ => code
            .replace('_', " ")
            .replace("5p", "5′")
            .replace("3p", "3′"),
    }
}

pub(crate) fn list_in_words(codes: &[String]) -> String {
    Vec::from_iter(codes.iter().map(|code| in_words(code))).join(", ")
}

/// A call's `confidence`, unless that is high.
pub(crate) fn low_confidence(confidence: Option<&String>) -> Option<&str> {
    confidence
        .map(String::as_str)
        .filter(|words| words.starts_with("low"))
}
