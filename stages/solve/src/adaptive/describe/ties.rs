//! Isoforms between which the fit has no preference.

use crate::adaptive::{locus_fit::LocusFit, source::Origin};

/// Moving all of an isoform's fragments to a tied one changes the log-likelihood by less than this.
const INDIFFERENCE: f64 = 0.05;

/// Groups of tied sources, at least one of each being active. `lengths` are their Z.
pub fn find(fit: &LocusFit, lengths: &[f64]) -> Vec<Vec<usize>> {
    let classes = &fit.likelihood.classes;
    let mut signatures = vec![0u64; fit.sources.len()];
    for (class, row) in (1u64..).zip(classes.rows()) {
        let mark = class.wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(31).wrapping_mul(class | 1);
        row.iter().for_each(|entry| signatures[entry.source as usize] = signatures[entry.source as usize].wrapping_add(mark));
    }
    let mut isoforms: Vec<usize> = (0..fit.sources.len())
        .filter(|&source| signatures[source] != 0 && matches!(fit.sources[source].origin, Origin::Isoform(_)))
        .collect();
    isoforms.sort_by_key(|&source| (signatures[source], fit.x[source] == 0.0));

    let is_tied = |active: usize, other: usize| {
        let mut change = 0.0;
        for (row, count) in classes.rows().zip(&fit.likelihood.counts) {
            let weight = |source: usize| {
                row.binary_search_by_key(&(source as u32), |entry| entry.source).map_or(0.0, |at| f64::from(row[at].weight))
            };
            if weight(active) > 0.0 {
                let share = weight(active) * fit.x[active] / crate::adaptive::likelihood::rate(row, &fit.x);
                change += count * share * (weight(other) * lengths[active] / (weight(active) * lengths[other])).ln().abs();
            }
            if change > INDIFFERENCE {
                return false;
            }
        }
        true
    };
    let mut groups = Vec::new();
    for alike in isoforms.chunk_by(|&a, &b| signatures[a] == signatures[b]) {
        let mut rest = alike.to_vec();
        while let Some(&active) = rest.first().filter(|&&source| fit.x[source] > 0.0) {
            let group: Vec<usize> = rest.extract_if(.., |&mut other| other == active || is_tied(active, other)).collect();
            groups.extend((group.len() > 1).then_some(group));
        }
    }
    groups
}

pub fn even_out(groups: &[Vec<usize>], fragments: &mut [f64]) {
    for group in groups {
        let mean = group.iter().map(|&source| fragments[source]).sum::<f64>() / group.len() as f64;
        group.iter().for_each(|&source| fragments[source] = mean);
    }
}
