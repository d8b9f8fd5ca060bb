//! Isoforms between which the reads cannot decide.

use saseq_genes::span;

use crate::locus::data::{
    fitted_locus::Fitted,
    source::{Origin, Source},
    sparse,
    sparse::Entry,
};

/// Moving all of an isoform's fragments to a tied one changes the log-likelihood by less than this.
const INDIFFERENCE: f64 = 0.05;

/// Groups of tied sources, at least one of each being active. `lengths` are their Z, and
/// `resolution` is how far the library's ends stray from the annotated ones.
pub fn find(fitted: &Fitted, lengths: &[f64], resolution: u32) -> Vec<Vec<usize>> {
    let signatures = signatures(fitted);
    let is_tied = |active: usize, other: usize| {
        differ_only_in_ends(&fitted.sources[active], &fitted.sources[other], resolution)
            || signatures[active] == signatures[other] && fit_alike(fitted, lengths, active, other)
    };
    let is_isoform_with_reads = |&source: &usize| {
        signatures[source] != 0 && matches!(fitted.sources[source].origin, Origin::Isoform(_))
    };
    let mut rest: Vec<usize> = (0..fitted.sources.len())
        .filter(is_isoform_with_reads)
        .collect();
    rest.sort_by(|&a, &b| fitted.x[b].total_cmp(&fitted.x[a]));

    let mut groups = Vec::new();
    while let Some(&active) = rest.first().filter(|&&source| fitted.x[source] > 0.0) {
        let members = rest.extract_if(.., |&mut other| other == active || is_tied(active, other));
        let group: Vec<usize> = members.collect();
        if group.len() > 1 {
            groups.push(group);
        }
    }
    groups
}

/// A hash of the set of classes that each source is in; 0 for none.
fn signatures(fitted: &Fitted) -> Vec<u64> {
    let mut signatures = vec![0u64; fitted.sources.len()];
    for (class, entries) in (1u64..).zip(fitted.classes.weights.rows()) {
        let mark = class
            .wrapping_mul(0x9e37_79b9_7f4a_7c15)
            .rotate_left(31)
            .wrapping_mul(class | 1);
        for entry in entries {
            let signature = &mut signatures[entry.source as usize];
            *signature = signature.wrapping_add(mark);
        }
    }
    signatures
}

fn differ_only_in_ends(a: &Source, b: &Source, resolution: u32) -> bool {
    a.reach().start.abs_diff(b.reach().start) <= resolution
        && a.reach().end.abs_diff(b.reach().end) <= resolution
        && a.strand == b.strand
        && span::between(&a.exons).eq(span::between(&b.exons))
}

/// Whether the fragments of `active` would be as likely from `other`.
fn fit_alike(fitted: &Fitted, lengths: &[f64], active: usize, other: usize) -> bool {
    let mut change = 0.0;
    for (entries, count) in fitted.classes.weights.rows().zip(&fitted.classes.counts) {
        let own_weight = weight_in(entries, active);
        if own_weight > 0.0 {
            let share = own_weight * fitted.x[active] / sparse::rate(entries, &fitted.x);
            let odds = weight_in(entries, other) * lengths[active] / (own_weight * lengths[other]);
            change += count * share * odds.ln().abs();
        }
        if change > INDIFFERENCE || change.is_nan() {
            return false;
        }
    }
    true
}

fn weight_in(entries: &[Entry], source: usize) -> f64 {
    let found = entries.binary_search_by_key(&(source as u32), |entry| entry.source);
    found.map_or(0.0, |slot| entries[slot].weight.into())
}

/// Gives the sources of each group equal fragments.
pub fn even_out(groups: &[Vec<usize>], fragments: &mut [f64]) {
    for group in groups {
        let mean = group.iter().map(|&source| fragments[source]).sum::<f64>() / group.len() as f64;
        for &source in group {
            fragments[source] = mean;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::short_reads::test_support::{Tiny, assert_near};

    #[test]
    fn twins_are_tied_and_a_longer_isoform_is_not() {
        let tiny = Tiny::new(1, &[2000, 2000, 3000])
            .with_fragments(2000, |_, _| 1.0)
            .with_fragments(3000, |_, _| 1.0);
        let isoforms = tiny.solve().isoforms;
        let ties: Vec<&[usize]> = isoforms
            .iter()
            .map(|isoform| isoform.ties.as_slice())
            .collect();
        assert_eq!(ties, [&[1][..], &[0], &[]]);
        assert_eq!(isoforms[0].fragments, isoforms[1].fragments);
        assert_near(isoforms[0].fragments, 900.0, 200.0);
    }
}
