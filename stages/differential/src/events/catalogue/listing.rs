//! The events of one gene model that are worth a row.

use std::collections::{BTreeMap, HashSet};

use saseq_genes::{
    events::{Event, GeneEvents},
    index::{Index, Isoform},
    span::Span,
};
use saseq_statistics::{ties, units};

use super::{Listed, Structure, pieces::Cuts, stand_ins};
use crate::gathering::Usage;

/// An isoform is expressed if it has this share of its gene in all samples together, or stands out in one.
const MIN_MEAN_SHARE: f64 = 0.01;
/// An event's isoforms need this many fragments in the average sample.
const MIN_FRAGMENTS: f64 = 5.0;
/// Each isoform is compared with at most this many commoner ones. More would take time, and add only
/// rare events.
const MAX_COMPARED: usize = 50;

struct Candidate<'a> {
    /// Its number within the model.
    slot: usize,
    exons: &'a [Span],
    share: f64,
    is_expressed: bool,
}

/// The events between expressed isoforms. Of the classic kinds, also those with one form that the fit
/// lacks, since the junction reads may still show it.
pub fn list(
    index: &Index,
    model: usize,
    usage: &Usage,
    columns: &[Option<usize>],
    unexplained: &[Span],
) -> Vec<Listed> {
    let depth = usage.fragments.mean();
    if depth < MIN_FRAGMENTS {
        return Vec::new();
    }
    let strand = index.genes[model].strand;
    let isoforms = index.isoforms_of(&index.genes[model]);
    let all = candidates(index, model, usage, columns);
    let gene = GeneEvents::new(all.iter().map(|candidate| candidate.exons), strand);

    // Each event is drawn from the first pair that has it, which is the commonest.
    let mut found = BTreeMap::<Event, [&[Span]; 2]>::new();
    let mut cuts = Vec::new();
    for (rank, candidate) in all.iter().enumerate() {
        let commoner = &all[..rank.min(MAX_COMPARED)];
        let expressed = commoner.iter().filter(|other| other.is_expressed);
        cuts.push(Cuts::new(
            candidate.exons,
            isoforms[candidate.slot].biotype.as_deref() == Some("retained_intron"),
            expressed.map(|other| other.exons),
        ));
        for (other, other_cuts) in commoner.iter().zip(&cuts) {
            for event in gene.between(candidate.exons, other.exons) {
                let is_of_a_piece = cuts[rank].explain(&event, candidate.exons, strand)
                    || other_cuts.explain(&event, other.exons, strand);
                if (candidate.is_expressed || event.is_classic()) && !is_of_a_piece {
                    found.entry(event).or_insert([candidate.exons, other.exons]);
                }
            }
        }
    }
    let expressed = all
        .iter()
        .filter(|candidate| candidate.is_expressed)
        .take(MAX_COMPARED);
    let templates = Vec::from_iter(expressed.map(|candidate| candidate.exons));
    let stand_ins = stand_ins::for_junctions(unexplained, &templates);
    for stand_in in &stand_ins {
        let pair = [&stand_in.exons[..], templates[stand_in.template]];
        for difference in saseq_genes::events::between(pair[0], pair[1], strand) {
            found.entry(difference.event).or_insert(pair);
        }
    }

    add_whole_exons(&templates, &mut found);

    let listed = |(event, pair): (Event, [&[Span]; 2])| {
        let members = event
            .forms()
            .map(|form| Vec::from_iter(all.iter().filter(|candidate| form.is_in(candidate.exons))));
        let share: f64 = members
            .iter()
            .flatten()
            .map(|candidate| candidate.share)
            .sum();
        (depth * share >= MIN_FRAGMENTS).then(|| Listed {
            number: 0,
            first_probe: 0,
            isoforms: members.map(|form| form.iter().map(|member| member.slot).collect()),
            structure: Structure::new(&event, pair),
            fragments: depth * share,
            event,
        })
    };
    found.into_iter().filter_map(listed).collect()
}

/// The annotated isoform that has most fragments.
pub fn main_isoform(isoforms: &[Isoform], usage: &Usage, columns: &[Option<usize>]) -> usize {
    let fragments = |slot: &usize| {
        columns[*slot].map_or(0.0, |column| {
            usage.estimates.column(column).dot(&usage.fragments)
        })
    };
    let annotated = (0..isoforms.len()).filter(|&slot| !isoforms[slot].is_discovered);
    annotated
        .max_by(|a, b| ties::compare(fragments(a), fragments(b)))
        .unwrap_or(0)
}

/// Adds an event for each exon that the `expressed` isoforms enter or pass in several ways, so that no
/// other event has all of its molecules.
fn add_whole_exons<'a>(expressed: &[&'a [Span]], found: &mut BTreeMap<Event, [&'a [Span]; 2]>) {
    let members = |event: &Event| {
        event
            .forms()
            .map(|form| Vec::from_iter(expressed.iter().copied().filter(|exons| form.is_in(exons))))
    };
    let inner = found.keys().filter(|event| event.inner_span().is_some());
    let mut known = HashSet::<_>::from_iter(inner.map(members));
    let mut tried = HashSet::new();
    for &exons in expressed {
        for three in exons.windows(3).filter(|three| tried.insert(three[1])) {
            let event = Event::of_exon(three[1]);
            let [having, passing] = members(&event);
            if let Some(&other) = passing.first()
                && !known.contains(&[passing.clone(), having.clone()])
                && known.insert([having, passing])
            {
                found.insert(event, [exons, other]);
            }
        }
    }
}

/// The expressed isoforms first, and the commonest first among those and among the rest.
fn candidates<'a>(
    index: &'a Index,
    model: usize,
    usage: &Usage,
    columns: &[Option<usize>],
) -> Vec<Candidate<'a>> {
    let isoforms = index.isoforms_of(&index.genes[model]).iter().zip(columns);
    let mut all = Vec::new();
    for (slot, (isoform, column)) in isoforms.enumerate() {
        let (mut share, mut stands_out) = (0.0, false);
        if let Some(shares) = column.map(|fitted_column| usage.estimates.column(fitted_column)) {
            share = shares.dot(&usage.fragments) / usage.fragments.sum();
            stands_out = shares
                .iter()
                .zip(&usage.fragments)
                .any(|(&share, &fragments)| units::stands_out(share, fragments));
        }
        all.push(Candidate {
            slot,
            exons: &isoform.exons,
            share,
            is_expressed: share >= MIN_MEAN_SHARE || stands_out,
        });
    }
    all.sort_by(|a, b| {
        b.is_expressed
            .cmp(&a.is_expressed)
            .then(ties::compare(b.share, a.share))
    });
    all
}
