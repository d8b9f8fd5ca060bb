//! `readmission`: an isoform that the filter dropped is a candidate after all, if some fragment
//! fits it alone.

use saseq_schemas::tables::Verdict;

use crate::adaptive::settings::Term;

pub const TERM: Term = Term {
    name: "readmission",
};

pub fn readmits(verdict: &Verdict) -> bool {
    verdict.unique_fragments > 0.0
}
