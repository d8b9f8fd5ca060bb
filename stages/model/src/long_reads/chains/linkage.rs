//! Tells a real splice site from a stray that is just as near to a known one.
//!
//! An aligner strays at a junction whatever the rest of the molecule is. So a gap that is common among the
//! reads of one chain, and rare among the junction's other reads, belongs to a molecule of its own.

use rustc_hash::FxHashMap;
use saseq_genes::span::Span;

use super::groups::{Group, Member};
use crate::{
    locus::evidence::{Evidence, introns_of},
    long_reads::{shape::distance, sites, sites::Sites},
};

/// The gap must gain this log-likelihood, have this share of the chain's reads, and have these odds
/// there against elsewhere. Less gain will do if it has most of the reads of a chain that is new either way.
const MIN_GAIN: f64 = 6.0;
const MIN_SHARE: f64 = 0.2;
const MIN_ODDS_RATIO: f64 = 10.0;
/// Aligners stray more beside a short block, such as the last of a broken molecule.
const MIN_BLOCK: u32 = 40;

/// Reads with a gap, among all that cross its junction.
#[derive(Clone, Copy)]
struct Share {
    with: f64,
    all: f64,
}

impl Share {
    fn log_likelihood(self) -> f64 {
        let term = |reads: f64| {
            if reads > 0.0 {
                reads * (reads / self.all).ln()
            } else {
                0.0
            }
        };
        term(self.with) + term(self.all - self.with)
    }

    fn odds(self) -> f64 {
        (self.with + 0.5) / (self.all - self.with + 0.5)
    }
}

/// Adds `group` to `groups`, in parts if some of its reads have a real site of their own. If a known molecule
/// has its introns, it has `others` more reads, which are aligned exactly.
pub fn split<'a>(
    group: Group<'a>,
    others: Option<f64>,
    evidence: Evidence,
    sites: &Sites,
    groups: &mut Vec<Group<'a>>,
) {
    let Some((number, gap)) = linked_gap(&group, others, evidence, sites) else {
        return groups.push(group);
    };
    let intron = group.introns[number];
    let is_nearer = |&(footprint, _): &Member| {
        let own = introns_of(evidence.path_of(footprint))
            .find(|&aligned| sites.corrected(aligned) == intron);
        own.is_some_and(|aligned| distance(aligned, gap) < distance(aligned, intron))
    };
    let (moved, kept): (Vec<Member>, Vec<Member>) = group.members.into_iter().partition(is_nearer);
    let (mut introns, mut proven) = (group.introns.clone(), group.proven.clone());
    introns[number] = gap;
    proven.push([intron, gap]);
    let parts = [
        (introns, proven, moved, None),
        (group.introns, group.proven, kept, others),
    ];
    for (introns, proven, members, others) in parts {
        if let Ok(part) = Group::new(introns, proven, members) {
            split(part, others, evidence, sites, groups);
        }
    }
}

/// The number of the intron, and the gap in its place, that is most clearly the group's own.
fn linked_gap(
    group: &Group,
    others: Option<f64>,
    evidence: Evidence,
    sites: &Sites,
) -> Option<(usize, Span)> {
    let all = group.reads + others.unwrap_or(0.0);
    let mut counts: FxHashMap<Span, f64> = FxHashMap::default();
    for &(footprint, count) in &group.members {
        for gap in introns_of(evidence.path_of(footprint)) {
            if group.introns.binary_search(&gap).is_err() {
                *counts.entry(gap).or_default() += count;
            }
        }
    }
    let blocks = Vec::from_iter(group.typical_read().blocks());
    let judged = |(gap, with): (Span, f64)| {
        let intron = sites.corrected(gap);
        let number = group.introns.binary_search(&intron).ok()?;
        let inside = Share { with, all };
        let [of_gap, of_intron] = sites.reads_at(gap, group.is_spliced_on_minus());
        let with_outside = (of_gap - with).max(0.0);
        let outside = Share {
            with: with_outside,
            all: (of_intron - all).max(with_outside),
        };
        let both = Share {
            with: with + outside.with,
            all: all + outside.all,
        };
        let gain = inside.log_likelihood() + outside.log_likelihood() - both.log_likelihood();
        let least = match others.is_none() && 2.0 * with >= all {
            true => sites::MIN_GAIN,
            false => MIN_GAIN,
        };
        let is_linked = gain >= least
            && inside.odds() >= MIN_ODDS_RATIO * outside.odds()
            && blocks[number].len().min(blocks[number + 1].len()) >= MIN_BLOCK;
        is_linked.then_some((gain.to_bits(), number, gap))
    };
    let common = counts
        .into_iter()
        .filter(|&(_, with)| with >= 2.0 && with >= MIN_SHARE * all);
    common
        .filter_map(judged)
        .max()
        .map(|(_, number, gap)| (number, gap))
}
