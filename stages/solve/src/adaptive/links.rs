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

const ROUNDS: usize = 30;
/// A mismatch costs STAR 2 points of alignment score, and is about a hundred times less likely than a match.
const LOG_ODDS_PER_POINT: f64 = 2.5;
/// A smaller share of a fragment would keep a source active for nothing.
const SLIVER: f32 = 1e-3;
/// The share that a place has in the rough fit.
pub const FIRST_SHARE: f64 = 0.5;
/// Each source is given this many fragments more, so that none is ruled out.
const PRIOR_FRAGMENTS: f64 = 0.01;

/// The share of every linked footprint, locus by locus.
#[derive(Default)]
pub struct Shares {
    shares: Vec<f32>,
    first_places: Vec<usize>,
}

impl Shares {
    pub fn of_locus(&self, locus: usize) -> &[f32] {
        self.first_places.get(locus).map_or(&[], |&first| &self.shares[first..])
    }
}

#[derive(Clone, Copy)]
struct Place {
    link: u32,
    /// The source that gives most of its rate. Source 0 stands for none.
    source: u32,
    /// Its rate for each fragment that the source has.
    rate: f32,
}

#[derive(Default)]
struct Network {
    places: Vec<Place>,
    /// For each place, the fragments of its link.
    fragments: Vec<u32>,
    /// For each source, its uniquely placed fragments.
    unique: Vec<f64>,
    place_counts: Vec<usize>,
}

impl Network {
    fn add_locus(&mut self, model: &Model, evidence: Evidence) {
        let (linked, first_place, first_source) = (evidence.unique_and_linked().1, self.places.len(), self.unique.len());
        self.place_counts.push(linked.len());
        self.places.extend(linked.iter().map(|row| Place { link: row.link, source: 0, rate: 1.0 }));
        self.fragments.extend(linked.iter().map(|row| row.fragments));
        if linked.is_empty() || !model.uses(Term::Sharing) {
            return;
        }
        let fragments = Fragments::new(evidence, |_, _| FIRST_SHARE);
        let fit = LocusFit::new(model, &fragments, source::annotated(evidence, model));
        let totals: Vec<f64> = fit.likelihood.pull(&fit.x).iter().zip(&fit.x).map(|(pull, x)| pull * x).collect();
        self.unique.extend(&totals);
        let rows: Vec<_> = fragments.rows.iter().filter(|row| row.place.is_some()).copied().collect();
        matching::walk(model, evidence.paths, &rows, &fit.sources, |row, matches| {
            let rate = |found: &Match| {
                f64::from(found.log_rate - model.learned.bias as f32 * found.distance).exp() * fit.x[found.source as usize]
            };
            let (total, place) =
                (matches.iter().map(rate).sum::<f64>(), &mut self.places[first_place + row.place.unwrap_or(0) as usize]);
            let alignment = (-LOG_ODDS_PER_POINT * f64::from(row.footprint.score_gap.min(20))).exp();
            place.rate = (1e-12 * alignment) as f32;
            if let Some(best) = matches.iter().max_by(|a, b| rate(a).total_cmp(&rate(b))).filter(|_| total > 0.0) {
                matches
                    .iter()
                    .filter(|found| !found.leaked)
                    .for_each(|found| self.unique[first_source + found.source as usize] -= row.count * rate(found) / total);
                place.source = (first_source + best.source as usize) as u32 + 1;
                place.rate += (alignment * total / (totals[best.source as usize] + PRIOR_FRAGMENTS)) as f32;
            }
        });
    }
}

pub fn share(sample: &Sample, model: &Model, context: Context) -> Result<Shares> {
    let links = sample.scan.facts.counts.links as usize;
    if links == 0 {
        return Ok(Shares::default());
    }
    let work = |shard: Shard| {
        let (rows, mut network) = (sample.read(&shard)?, Network::default());
        shard.loci.for_each(|locus| network.add_locus(model, rows.of_locus(sample.index, locus)));
        Ok(network)
    };
    let (mut places, mut unique, mut first_places, mut fragments) = (Vec::new(), vec![1.0], vec![0], vec![0; links + 1]);
    context.for_each("Sharing multi-mapped fragments", sample.index.shards(), work, |part| {
        let offset = unique.len() as u32 - 1;
        places.extend(
            part.places.iter().map(|place| Place { source: if place.source == 0 { 0 } else { place.source + offset }, ..*place }),
        );
        part.places.iter().zip(part.fragments).for_each(|(place, count)| fragments[place.link as usize] = count);
        unique.extend(part.unique.iter().map(|unique| unique.max(0.0) + PRIOR_FRAGMENTS));
        part.place_counts.iter().for_each(|count| first_places.push(first_places[first_places.len() - 1] + count));
        Ok(())
    })?;

    let mut totals = unique.clone();
    let mut sums = vec![0.0; links + 1];
    let mut normalise = |rates: &mut [f32]| {
        sums.fill(0.0);
        places.iter().zip(&*rates).for_each(|(place, &rate)| sums[place.link as usize] += f64::from(rate));
        places.iter().zip(rates).for_each(|(place, rate)| *rate = (f64::from(*rate) / sums[place.link as usize]) as f32);
    };
    let mut shares = vec![0.0; places.len()];
    for _ in 0..ROUNDS {
        places
            .iter()
            .zip(&mut shares)
            .for_each(|(place, share)| *share = (place.rate * totals[place.source as usize] as f32).max(1e-35));
        normalise(&mut shares);
        totals.clone_from(&unique);
        for (place, &share) in places.iter().zip(&shares).filter(|(place, _)| place.source > 0) {
            totals[place.source as usize] += f64::from(fragments[place.link as usize]) * f64::from(share);
        }
    }
    let mut best = vec![0.0f32; links + 1];
    places.iter().zip(&shares).for_each(|(place, share)| best[place.link as usize] = share.max(best[place.link as usize]));
    places
        .iter()
        .zip(&mut shares)
        .filter(|(place, share)| **share < SLIVER * best[place.link as usize])
        .for_each(|(_, share)| *share = 0.0);
    normalise(&mut shares);
    Ok(Shares { shares, first_places })
}
