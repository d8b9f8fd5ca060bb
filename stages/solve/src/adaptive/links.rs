//! Shares each multi-mapped fragment among its places, in proportion to their fitted rates.
//!
//! Each linked locus is fitted roughly once. That leaves a few numbers for each place and source,
//! on which the shares and the abundances are then iterated together.

use saseq_schemas::{Result, index::Shard, pipeline::Context};

use super::{
    Term,
    locus_fit::LocusFit,
    matching::{self, Fragments, Match},
    model::Model,
    source,
};
use crate::evidence::{Evidence, Sample};

const ROUNDS: usize = 20;
/// The share that a place has in the rough fit.
pub const FIRST_SHARE: f64 = 0.5;
/// A place is claimed by at most this many sources, each with at least this share of its rate.
const MAX_CLAIMS: usize = 3;
const MIN_CLAIM: f64 = 0.03;
/// A mismatch costs STAR 2 points of alignment score, and is about a hundred times less likely than a match.
const LOG_ODDS_PER_POINT: f64 = 2.5;
/// A smaller share of a fragment would keep a source active for nothing.
const SLIVER: f32 = 1e-3;
/// Each source is given this many fragments more, so that none is ruled out.
const PRIOR_FRAGMENTS: f64 = 0.01;

/// The share of every linked footprint, for each locus.
#[derive(Default)]
pub struct Shares(Vec<Vec<f32>>);

impl Shares {
    pub fn of_locus(&self, locus: usize) -> &[f32] {
        self.0.get(locus).map_or(&[], Vec::as_slice)
    }
}

/// One source's claim on one place.
#[derive(Clone, Copy)]
struct Claim {
    link: u32,
    /// Numbered within the locus, from 1. A place that no source fits has a faint claim from source 0.
    source: u32,
    /// For each fragment that the source has.
    rate: f32,
}

#[derive(Default)]
struct LinkedLocus {
    /// Place after place.
    claims: Vec<Claim>,
    claim_counts: Vec<u8>,
    /// For each source: its uniquely placed fragments, and those with its shares added.
    unique: Vec<f32>,
    totals: Vec<f32>,
}

impl LinkedLocus {
    fn new(model: &Model, evidence: Evidence) -> Self {
        let linked = evidence.unique_and_linked().1;
        let mut claims: Vec<(u32, Claim)> = Vec::new();
        let mut unique = vec![1.0];
        if linked.is_empty() || !model.uses(Term::Sharing) {
            claims.extend((0..).zip(linked).map(|(place, row)| {
                (
                    place,
                    Claim {
                        link: row.link,
                        source: 0,
                        rate: 1.0,
                    },
                )
            }));
        } else {
            let fragments = Fragments::new(evidence, |_, _| FIRST_SHARE);
            let fit = LocusFit::new(model, &fragments, source::annotated(evidence, model));
            let totals = fit.fragments_of_sources();
            unique.extend(&totals);
            let (rows, mut rates): (Vec<_>, _) = (
                fragments
                    .rows
                    .iter()
                    .filter(|row| row.place.is_some())
                    .copied()
                    .collect(),
                Vec::new(),
            );
            matching::walk(
                model,
                evidence.paths,
                &rows,
                &fit.sources,
                |row, matches| {
                    rates.clear();
                    rates.extend(matches.iter().map(|found| (fit.rate(found), *found)));
                    rates.sort_unstable_by(|a: &(f64, Match), b| b.0.total_cmp(&a.0));
                    let (total, alignment) = (
                        rates.iter().map(|rate| rate.0).sum::<f64>(),
                        (-LOG_ODDS_PER_POINT * f64::from(row.footprint.score_gap.min(12))).exp(),
                    );
                    let mut claim = |source, rate: f64| {
                        claims.push((
                            row.place.unwrap_or(0),
                            Claim {
                                link: row.footprint.link,
                                source,
                                rate: (alignment * rate) as f32,
                            },
                        ))
                    };
                    if total == 0.0 {
                        return claim(0, 1e-12);
                    }
                    rates
                        .iter()
                        .filter(|(_, found)| !found.leaked)
                        .for_each(|(rate, found)| {
                            unique[found.source as usize + 1] -= row.count * rate / total
                        });
                    let strongest = rates
                        .iter()
                        .take(MAX_CLAIMS)
                        .filter(|(rate, _)| *rate >= MIN_CLAIM * rates[0].0);
                    let kept: f64 = strongest.clone().map(|rate| rate.0).sum();
                    strongest.for_each(|(rate, found)| {
                        claim(
                            found.source + 1,
                            rate * total / kept / (totals[found.source as usize] + PRIOR_FRAGMENTS),
                        )
                    });
                },
            );
            claims.sort_by_key(|claim| claim.0);
        }
        let unique: Vec<f32> = unique
            .into_iter()
            .map(|unique| (unique.max(0.0) + PRIOR_FRAGMENTS) as f32)
            .collect();
        let claim_counts = claims
            .chunk_by(|a, b| a.0 == b.0)
            .map(|claims| claims.len() as u8)
            .collect();
        Self {
            claims: claims.iter().map(|claim| claim.1).collect(),
            claim_counts,
            totals: unique.clone(),
            unique,
        }
    }

    #[inline]
    fn rate(&self, claim: &Claim) -> f32 {
        (claim.rate * self.totals[claim.source as usize]).max(1e-30)
    }

    /// Each place's link and rate.
    fn places(&self) -> impl Iterator<Item = (usize, f32)> {
        let mut rest = self.claims.as_slice();
        let claims = self
            .claim_counts
            .iter()
            .filter_map(move |&count| rest.split_off(..count.into()));
        claims.map(|claims| {
            (
                claims[0].link as usize,
                claims.iter().map(|claim| self.rate(claim)).sum(),
            )
        })
    }
}

pub fn share(sample: &Sample, model: &Model, context: Context) -> Result<Shares> {
    let links = sample.scan.facts.counts.links as usize;
    if links == 0 {
        return Ok(Shares::default());
    }
    let work = |shard: Shard| {
        let rows = sample.read(&shard)?;
        let counts: Vec<(u32, u32)> = rows
            .footprints
            .iter()
            .filter(|row| row.link > 0)
            .map(|row| (row.link, row.fragments))
            .collect();
        Ok((
            shard
                .loci
                .map(|locus| LinkedLocus::new(model, rows.of_locus(sample.index, locus)))
                .collect::<Vec<_>>(),
            counts,
        ))
    };
    // For each link: its fragments, and the sum of its rates.
    let (mut loci, mut links) = (Vec::new(), vec![(0.0f32, 0.0f32); links + 1]);
    context.for_each(
        "Sharing multi-mapped fragments",
        sample.index.shards(),
        work,
        |(part, counts)| {
            loci.extend(part);
            counts
                .into_iter()
                .for_each(|(link, fragments)| links[link as usize].0 = fragments as f32);
            Ok(())
        },
    )?;

    for _ in 0..ROUNDS {
        links.iter_mut().for_each(|link| link.1 = 0.0);
        loci.iter().for_each(|locus| {
            locus
                .claims
                .iter()
                .for_each(|claim| links[claim.link as usize].1 += locus.rate(claim))
        });
        for locus in loci.iter_mut().filter(|locus| !locus.claims.is_empty()) {
            let mut totals = locus.unique.clone();
            for claim in locus.claims.iter().filter(|claim| claim.source > 0) {
                let (fragments, sum) = links[claim.link as usize];
                totals[claim.source as usize] += fragments * (locus.rate(claim) / sum);
            }
            locus.totals = totals;
        }
    }
    // From here on, for each link: its best place's rate, and the sum of the rates that are no slivers of that.
    links.fill((0.0, 0.0));
    loci.iter()
        .flat_map(LinkedLocus::places)
        .for_each(|(link, rate)| links[link].0 = rate.max(links[link].0));
    let kept = |rate: f32, best: f32| if rate >= SLIVER * best { rate } else { 0.0 };
    loci.iter()
        .flat_map(LinkedLocus::places)
        .for_each(|(link, rate)| links[link].1 += kept(rate, links[link].0));
    Ok(Shares(
        loci.into_iter()
            .map(|locus| {
                locus
                    .places()
                    .map(|(link, rate)| kept(rate, links[link].0) / links[link].1)
                    .collect()
            })
            .collect(),
    ))
}
