//! The fragments that speak for one isoform alone.

use super::Estimates;
use crate::locus::data::{fitted_locus::Fitted, sparse, sparse::Entry};

/// Fills in each isoform's fragments that fit no other expressed one.
pub fn count(fitted: &Fitted, estimates: &mut Estimates) {
    for (entries, count) in fitted.classes.weights.rows().zip(&fitted.classes.counts) {
        let is_expressed_isoform = |entry: &&Entry| {
            let source = entry.source as usize;
            fitted.x[source] > 0.0 && !fitted.sources[source].credits.is_empty()
        };
        let expressed = || entries.iter().filter(is_expressed_isoform);
        // Of a molecule that runs through an operon, the fragments are those of each member.
        let credits = |entry: &Entry| &fitted.sources[entry.source as usize].credits;
        let Some(first) = expressed().next().map(credits) else {
            continue;
        };
        if expressed().all(|entry| credits(entry)[0].isoform == first[0].isoform) {
            let rate: f64 = expressed().map(|entry| entry.rate(&fitted.x)).sum();
            let own = count * rate / sparse::rate(entries, &fitted.x).max(f64::MIN_POSITIVE);
            for credit in first {
                let number = credit.isoform - fitted.evidence.locus.isoforms.start;
                estimates.isoforms[number].own_fragments += credit.share * own;
            }
        }
    }
}

/// The filter, which counts the unique fragments of annotated isoforms, knows no discovered ones.
pub fn count_unique_of_discovered(fitted: &Fitted, estimates: &mut Estimates) {
    if fitted.evidence.index.catalogue.is_none() {
        return;
    }
    for (entries, count) in fitted.classes.weights.rows().zip(&fitted.classes.counts) {
        let sources = entries
            .iter()
            .map(|entry| &fitted.sources[entry.source as usize]);
        let mut isoforms = sources
            .flat_map(|source| &source.credits)
            .map(|credit| credit.isoform);
        if let Some(only) = isoforms
            .next()
            .filter(|&first| isoforms.all(|other| other == first))
            && fitted.evidence.index.isoforms[only].is_discovered
        {
            estimates.isoforms[only - fitted.evidence.locus.isoforms.start].unique_fragments +=
                count;
        }
    }
}
