//! Sorts a cohort's samples into groups that splice one gene alike.
//!
//! A pool hides what only a few samples have. It also hides which of two distant changes go
//! together, where groups of samples use them differently. So each group gets abundances of its
//! own. The groups come from the reads alone, and know nothing of conditions.

use std::collections::BTreeMap;

use saseq_genes::{index::Gene, span::Span};
use saseq_runtime::sorted::range_of;
use saseq_schemas::{facts::Strandedness, tables::Junction};
use statrs::function::factorial::ln_binomial;

use crate::locus::{
    data::fragments::Fragments,
    evidence::{Contribution, introns_of, runs_across},
    junctions::Spliced,
};

const MAX_GROUPS: usize = 5;
/// A junction with fewer fragments in all is not looked at.
const MIN_FRAGMENTS: u64 = 4;
/// A junction's sites are also watched for unspliced fragments if it has this share of the
/// commonest's.
const MAIN_JUNCTION: f64 = 0.1;
/// The log-likelihood that a split must gain, beyond what the choice of its samples would.
const MIN_GAIN: f64 = 6.0;
/// The two sides of a split differ by this much in the share of a site that goes one way.
const MIN_DIFFERENCE: f64 = 0.1;
/// Or one side has this share, and `RARITY` times that of the whole.
const MIN_RARE_SHARE: f64 = 0.05;
const RARITY: f64 = 3.0;

/// Some samples' fragments in and around one gene.
pub struct Group {
    /// The numbers of rows of the locus's `Fragments`, each with the fragments that it has.
    pub rows: Vec<(usize, f64)>,
    pub spliced: Spliced,
}

/// One way on from a splice site.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Way {
    site: u32,
    /// `None` for fragments that run on unspliced.
    intron: Option<Span>,
}

/// For one way, each sample's fragments on it, and on all ways from its site.
struct Usage {
    own: Vec<f64>,
    all: Vec<f64>,
}

struct Split {
    /// Whether it sets apart what is rare in the whole, which no later split could make up for.
    is_rare: bool,
    gain: f64,
    high: Vec<usize>,
}

/// `junctions` are the gene's. Returns no groups if the samples are all alike.
pub fn find(
    fragments: &Fragments,
    samples: &[Contribution],
    gene: &Gene,
    junctions: &[Junction],
    library: Strandedness,
) -> Vec<Group> {
    let ways = ways_to_watch(junctions);
    if samples.len() < 2 || ways.is_empty() {
        return Vec::new();
    }
    let of_samples = rows_of_samples(fragments, samples, gene);
    let usages = usages(fragments, &of_samples, &ways, |reverse| {
        gene.strand.admits(library, reverse)
    });
    let mut groups = vec![Vec::from_iter(0..samples.len())];
    while groups.len() < MAX_GROUPS {
        let mut splits = Vec::new();
        for (number, members) in groups.iter().enumerate() {
            splits.extend(
                usages
                    .iter()
                    .filter_map(|usage| Some((number, best_split(usage, members)?))),
            );
        }
        let rank = |a: &Split, b: &Split| a.is_rare.cmp(&b.is_rare).then(a.gain.total_cmp(&b.gain));
        let Some((number, split)) = splits.into_iter().max_by(|(_, a), (_, b)| rank(a, b)) else {
            break;
        };
        groups[number].retain(|sample| !split.high.contains(sample));
        groups.push(split.high);
    }
    if groups.len() == 1 {
        return Vec::new();
    }
    let summed = |members: &Vec<usize>| {
        let mut sums = vec![0.0; fragments.rows.len()];
        for &(row, count) in members.iter().flat_map(|&sample| &of_samples[sample]) {
            sums[row] += count;
        }
        let mut rows = Vec::from_iter(sums.into_iter().enumerate());
        rows.retain(|&(_, count)| count > 0.0);
        rows.shrink_to_fit();
        Group {
            spliced: fragments.spliced_among(rows.iter().copied()),
            rows,
        }
    };
    groups.iter().map(summed).collect()
}

/// In order.
fn ways_to_watch(junctions: &[Junction]) -> Vec<Way> {
    let commonest = junctions
        .iter()
        .map(|junction| junction.fragments)
        .max()
        .unwrap_or(0);
    let mut ways = Vec::new();
    for junction in junctions
        .iter()
        .filter(|junction| junction.fragments >= MIN_FRAGMENTS)
    {
        let intron = Span::new(junction.start, junction.end);
        for site in [intron.start, intron.end] {
            ways.push(Way {
                site,
                intron: Some(intron),
            });
            if junction.fragments as f64 >= MAIN_JUNCTION * commonest as f64 {
                ways.push(Way { site, intron: None });
            }
        }
    }
    ways.sort_unstable();
    ways.dedup();
    ways
}

/// For each sample, its fragments in the rows that the gene's sources can reach.
fn rows_of_samples(
    fragments: &Fragments,
    samples: &[Contribution],
    gene: &Gene,
) -> Vec<Vec<(usize, f64)>> {
    let reach = gene.span.widened(saseq_schemas::grid::FLANK);
    let mut row_of_footprint = vec![None; fragments.evidence.footprints.len()];
    for (number, row) in fragments.rows.iter().enumerate() {
        if reach.overlaps(Span::new(row.footprint.start, row.footprint.end)) {
            row_of_footprint[row.number as usize] = Some(number);
        }
    }
    let in_row = |&(footprint, count): &(u32, u32)| {
        let number = row_of_footprint[footprint as usize]?;
        let row = &fragments.rows[number];
        Some((
            number,
            row.count * f64::from(count) / f64::from(row.footprint.fragments),
        ))
    };
    let of_sample = |sample: &Contribution| sample.footprints.iter().filter_map(in_row).collect();
    samples.iter().map(of_sample).collect()
}

/// The usage of each way that has another beside it.
fn usages(
    fragments: &Fragments,
    of_samples: &[Vec<(usize, f64)>],
    ways: &[Way],
    is_admitted: impl Fn(bool) -> bool,
) -> Vec<Usage> {
    let ways_of_row = |number: usize| {
        let footprint = fragments.rows[number].footprint;
        let path = fragments.evidence.path_of(footprint);
        let takes = |way: &Way| match way.intron {
            Some(intron) => introns_of(path).any(|shown| shown == intron),
            None => runs_across(footprint, path, way.site),
        };
        let within = range_of(ways, footprint.start..footprint.end, |way| way.site);
        Vec::from_iter(within.filter(|&slot| is_admitted(footprint.reverse) && takes(&ways[slot])))
    };
    let mut known: Vec<Option<Vec<usize>>> = vec![None; fragments.rows.len()];
    let mut counts = vec![vec![0.0; of_samples.len()]; ways.len()];
    for (sample, rows) in of_samples.iter().enumerate() {
        for &(row, count) in rows {
            for &way in known[row].get_or_insert_with(|| ways_of_row(row)).iter() {
                counts[way][sample] += fragments.seen(row, count);
            }
        }
    }
    let mut by_site: BTreeMap<u32, Vec<Vec<f64>>> = BTreeMap::new();
    for (way, counts) in ways.iter().zip(counts) {
        by_site.entry(way.site).or_default().push(counts);
    }
    let mut usages = Vec::new();
    for of_site in by_site.into_values().filter(|of_site| of_site.len() > 1) {
        let at_site = |sample: usize| of_site.iter().map(|of_samples| of_samples[sample]).sum();
        let all: Vec<f64> = (0..of_samples.len()).map(at_site).collect();
        usages.extend(of_site.into_iter().map(|of_samples| Usage {
            own: of_samples,
            all: all.clone(),
        }));
    }
    usages
}

/// The samples among `members` that take a way clearly more often than the rest, if there are such.
fn best_split(usage: &Usage, members: &[usize]) -> Option<Split> {
    let share = |&sample: &usize| usage.own[sample] / usage.all[sample];
    let mut ranked = Vec::from_iter(
        members
            .iter()
            .copied()
            .filter(|&sample| usage.all[sample] > 0.0),
    );
    ranked.sort_by(|a, b| share(b).total_cmp(&share(a)));
    let own: f64 = ranked.iter().map(|&sample| usage.own[sample]).sum();
    let all: f64 = ranked.iter().map(|&sample| usage.all[sample]).sum();

    let (mut high_own, mut high_all) = (0.0, 0.0);
    let mut best: Option<(usize, f64, bool)> = None;
    for size in 1..ranked.len() {
        high_own += usage.own[ranked[size - 1]];
        high_all += usage.all[ranked[size - 1]];
        let (high, low) = (high_own / high_all, (own - high_own) / (all - high_all));
        let is_rare = high >= MIN_RARE_SHARE && high >= RARITY * own / all;
        if !is_rare && high - low < MIN_DIFFERENCE {
            continue;
        }
        let gain = binomial(high_own, high_all) + binomial(own - high_own, all - high_all)
            - binomial(own, all)
            - ln_binomial(ranked.len() as u64, size as u64);
        if gain > best.map_or(MIN_GAIN, |(_, gain, _)| gain) {
            best = Some((size, gain, is_rare));
        }
    }
    let (size, gain, is_rare) = best?;
    ranked.truncate(size);
    Some(Split {
        is_rare,
        gain,
        high: ranked,
    })
}

/// The log-likelihood of `own` fragments among `all`, at their own share.
fn binomial(own: f64, all: f64) -> f64 {
    let term = |count: f64| {
        if count > 0.0 {
            count * (count / all).ln()
        } else {
            0.0
        }
    };
    term(own) + term(all - own)
}
