//! The list of the model's terms. Each has a module that holds all of it.

pub mod end_profiles;
pub mod fragment_lengths;
pub mod local_factors;
pub mod moved_ends;
pub mod pre_mrna;
pub mod readmission;
pub mod sharing;
pub mod shrinkage;
pub mod strand_leak;
pub mod three_prime_bias;
pub mod unannotated_isoforms;

use super::settings::Term;

/// Every term, in the order in which help and provenance list them.
pub fn all_terms() -> Vec<Term> {
    vec![
        fragment_lengths::TERM,
        end_profiles::TERM,
        three_prime_bias::TERM,
        local_factors::TERM,
        pre_mrna::TERM,
        moved_ends::TERM,
        unannotated_isoforms::TERM,
        strand_leak::TERM,
        shrinkage::TERM,
        sharing::TERM,
        readmission::TERM,
    ]
}
