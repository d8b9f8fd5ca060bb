//! The output folders of the tests: their tables, and the way back to their samples.

use saseq_schemas::study::CALLED;

use crate::markup::counted;

mod events;
mod expression;
mod finding;
mod outliers;
mod switches;
mod tested;

pub(crate) use self::{
    events::EventFinding,
    expression::fold,
    finding::{Finding, JunctionReads, is_about},
    switches::{consequences, doubts_of},
};
pub use self::{
    events::Events, expression::Expression, outliers::Outliers, switches::Switches, tested::Tested,
};

pub enum Findings {
    Expression(Box<Expression>),
    Outliers(Box<Outliers>),
    Switches(Box<Switches>),
    Events(Box<Events>),
}

impl Findings {
    pub fn tested(&self) -> &Tested {
        match self {
            Self::Switches(switches) => &switches.tested,
            Self::Events(events) => &events.tested,
            Self::Expression(expression) => &expression.tested,
            Self::Outliers(outliers) => &outliers.tested,
        }
    }

    /// The result in one sentence.
    pub fn answer(&self) -> String {
        match self {
            Self::Switches(switches) => switches.answer(),
            Self::Events(events) => events.answer(),
            Self::Expression(expression) => expression.answer(),
            Self::Outliers(outliers) => outliers.answer(),
        }
    }

    /// The genes with a call that may be due to the libraries. An event that only follows another is no call.
    pub(crate) fn leaning_genes(&self) -> usize {
        let Self::Events(events) = self else {
            return self.tested().study.leaning_genes as usize;
        };
        let leaning = events
            .events
            .iter()
            .filter(|row| row.is_lead() && !row.leans_on.is_empty());
        std::collections::HashSet::<_>::from_iter(leaning.map(|row| &row.gene_id)).len()
    }

    /// The answer with its terms, for the log.
    pub fn summary(&self) -> String {
        let (study, mut words) = (&self.tested().study, self.answer());
        if study.tested_genes > 0 && study.model.is_some() {
            words += &format!(" at a false discovery rate of {}%", 100.0 * CALLED);
        }
        if self.leaning_genes() > 0 {
            words += &format!(
                "; in {}, that may be due to a difference between the libraries",
                counted(self.leaning_genes(), "gene")
            );
        }
        words
    }
}

/// One of the tables' codes, such as `moved_5p_site`, as a reader would write it.
pub(crate) fn in_words(code: &str) -> String {
    match code {
        "three_prime_bias" => "3′ bias".to_owned(),
        "pre_mrna" => "pre-mRNA".to_owned(),
        "polya_site" => "poly(A) site".to_owned(),
        "other_first_exon" => "alternative first exon".to_owned(),
        "other_last_exon" => "alternative last exon".to_owned(),
        "exclusive_exons" => "mutually exclusive exons".to_owned(),
        "gc_bias" => "GC bias".to_owned(),
        "indistinguishable" => "indistinguishable isoforms".to_owned(),
        "moved_5p_site" => "alternative 5′ splice site".to_owned(),
        "moved_3p_site" => "alternative 3′ splice site".to_owned(),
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
