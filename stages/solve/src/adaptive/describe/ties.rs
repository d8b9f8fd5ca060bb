//! Isoforms between which the reads cannot decide.

use saseq_schemas::span;

use crate::adaptive::{likelihood, locus_fit::LocusFit, source::Origin};

/// Moving all of an isoform's fragments to a tied one changes the log-likelihood by less than this.
const INDIFFERENCE: f64 = 0.05;

/// Groups of tied sources, at least one of each being active. `lengths` are their Z.
pub fn find(fit: &LocusFit, lengths: &[f64]) -> Vec<Vec<usize>> {
    // Sources with different signatures are in different classes.
    let mut signatures = vec![0u64; fit.sources.len()];
    for (class, row) in (1u64..).zip(fit.likelihood.classes.rows()) {
        let mark = class
            .wrapping_mul(0x9e37_79b9_7f4a_7c15)
            .rotate_left(31)
            .wrapping_mul(class | 1);
        row.iter().for_each(|entry| {
            signatures[entry.source as usize] = signatures[entry.source as usize].wrapping_add(mark)
        });
    }
    let resolution = fit.model.learned.end_resolution() as u32;
    let differ_only_in_ends = |a: usize, b: usize| {
        let (a, b) = (&fit.sources[a], &fit.sources[b]);
        let distance = a
            .reach()
            .start
            .abs_diff(b.reach().start)
            .max(a.reach().end.abs_diff(b.reach().end));
        distance <= resolution
            && a.strand == b.strand
            && span::between(&a.exons).eq(span::between(&b.exons))
    };
    let is_tied = |active: usize, other: usize| {
        differ_only_in_ends(active, other)
            || signatures[active] == signatures[other] && fit_alike(fit, lengths, active, other)
    };

    let is_isoform = |&source: &usize| {
        signatures[source] != 0 && matches!(fit.sources[source].origin, Origin::Isoform(_))
    };
    let mut rest: Vec<usize> = (0..fit.sources.len()).filter(is_isoform).collect();
    rest.sort_by(|&a, &b| fit.x[b].total_cmp(&fit.x[a]));
    let mut groups = Vec::new();
    while let Some(&active) = rest.first().filter(|&&source| fit.x[source] > 0.0) {
        let group: Vec<usize> = rest
            .extract_if(.., |&mut other| other == active || is_tied(active, other))
            .collect();
        groups.extend((group.len() > 1).then_some(group));
    }
    groups
}

fn fit_alike(fit: &LocusFit, lengths: &[f64], active: usize, other: usize) -> bool {
    let mut change = 0.0;
    fit.likelihood
        .classes
        .rows()
        .zip(&fit.likelihood.counts)
        .all(|(row, count)| {
            let weight = |source: usize| {
                row.binary_search_by_key(&(source as u32), |entry| entry.source)
                    .map_or(0.0, |at| f64::from(row[at].weight))
            };
            if weight(active) > 0.0 {
                let share = weight(active) * fit.x[active] / likelihood::rate(row, &fit.x);
                change += count
                    * share
                    * (weight(other) * lengths[active] / (weight(active) * lengths[other]))
                        .ln()
                        .abs();
            }
            change <= INDIFFERENCE
        })
}

pub fn even_out(groups: &[Vec<usize>], fragments: &mut [f64]) {
    for group in groups {
        let mean = group.iter().map(|&source| fragments[source]).sum::<f64>() / group.len() as f64;
        group.iter().for_each(|&source| fragments[source] = mean);
    }
}
