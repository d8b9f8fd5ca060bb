//! `sharing`: each multi-mapped fragment is shared among its places in proportion to their fitted
//! rates.
//!
//! Fragments whose places are all alike form a link. Each locus with links is fitted roughly
//! once. That leaves a few claims on each place, on which the shares and the abundances of all
//! loci are then iterated together.

use saseq_schemas::tables::Footprint;

use crate::locus::data::fragments::{Match, Row};

const ROUNDS: usize = 20;
/// The share that a place has in the rough fit.
pub const FIRST_SHARE: f64 = 0.5;
/// A place is claimed by at most this many sources, each with this share of the best one's rate.
const MAX_CLAIMS: usize = 3;
const MIN_CLAIM: f64 = 0.03;
/// A mismatch costs STAR 2 points of alignment score, and is about a hundred times less likely
/// than a match.
const LOG_ODDS_PER_POINT: f64 = 2.5;
/// A smaller share of a fragment would keep a source active for nothing.
const SLIVER: f32 = 1e-3;
/// Each source is given this many fragments more, so that none is ruled out.
const PRIOR_FRAGMENTS: f64 = 0.01;
/// The claimant of a place that no source fits. The locus's sources are the claimants from 1 on.
const NOBODY: u32 = 0;

/// The share of every linked footprint, for each locus.
#[derive(Default)]
pub struct Shares {
    by_locus: Vec<Vec<f32>>,
}

impl Shares {
    pub fn of_locus(&self, locus: usize) -> &[f32] {
        self.by_locus.get(locus).map_or(&[], Vec::as_slice)
    }
}

/// One source's claim on one place.
#[derive(Clone, Copy)]
struct Claim {
    link: u32,
    claimant: u32,
    /// For each fragment that the claimant has.
    rate: f32,
}

/// The claims on one locus's places, while they are gathered from its rough fit.
pub struct Draft {
    /// Each with the number of its place.
    claims: Vec<(u32, Claim)>,
    /// Each source's fragments in the rough fit.
    totals: Vec<f64>,
    /// Each claimant's fragments, less those of the places added so far.
    unique: Vec<f64>,
    ranked: Vec<(f64, Match)>,
}

impl Draft {
    pub fn new(fragments_of_sources: Vec<f64>) -> Self {
        let unique = [&[1.0], fragments_of_sources.as_slice()].concat();
        Self {
            claims: Vec::new(),
            totals: fragments_of_sources,
            unique,
            ranked: Vec::new(),
        }
    }

    /// Claims that are the same for every place, which share each fragment evenly.
    pub fn even(linked: &[Footprint]) -> Self {
        let mut draft = Self::new(Vec::new());
        for (place, footprint) in (0..).zip(linked) {
            draft.claims.push((
                place,
                Claim {
                    link: footprint.link,
                    claimant: NOBODY,
                    rate: 1.0,
                },
            ));
        }
        draft
    }

    /// Adds the claims of the strongest sources of one place. `rate` is that of the rough fit.
    pub fn add(&mut self, row: &Row, matches: &[Match], rate: impl Fn(&Match) -> f64) {
        let Some(place) = row.place else { return };
        let ranked = &mut self.ranked;
        ranked.clear();
        ranked.extend(matches.iter().map(|found| (rate(found), *found)));
        ranked.sort_unstable_by(|(a, _), (b, _)| b.total_cmp(a));
        let total: f64 = ranked.iter().map(|(rate, _)| rate).sum();
        let odds = (-LOG_ODDS_PER_POINT * f64::from(row.footprint.score_gap.min(12))).exp();
        let claim = |claimant: u32, rate: f64| Claim {
            link: row.footprint.link,
            claimant,
            rate: (odds * rate) as f32,
        };
        if total == 0.0 {
            self.claims.push((place, claim(NOBODY, 1e-12)));
            return;
        }
        for (rate, found) in ranked.iter().filter(|(_, found)| !found.leaked) {
            self.unique[found.source as usize + 1] -= row.count * rate / total;
        }
        let (best, _) = ranked[0];
        let strongest = ranked
            .iter()
            .take(MAX_CLAIMS)
            .filter(|&&(rate, _)| rate >= MIN_CLAIM * best);
        let kept: f64 = strongest.clone().map(|(rate, _)| rate).sum();
        for (rate, found) in strongest {
            let fragments = self.totals[found.source as usize] + PRIOR_FRAGMENTS;
            self.claims.push((
                place,
                claim(found.source + 1, rate * total / kept / fragments),
            ));
        }
    }

    pub fn finish(mut self) -> LinkedLocus {
        self.claims.sort_by_key(|&(place, _)| place);
        let by_place = self.claims.chunk_by(|(a, _), (b, _)| a == b);
        let with_prior = |fragments: &f64| (fragments.max(0.0) + PRIOR_FRAGMENTS) as f32;
        let unique: Vec<f32> = self.unique.iter().map(with_prior).collect();
        LinkedLocus {
            claims: self.claims.iter().map(|&(_, claim)| claim).collect(),
            claim_counts: by_place.map(|claims| claims.len() as u8).collect(),
            totals: unique.clone(),
            unique,
        }
    }
}

/// All that is kept of a locus's rough fit.
pub struct LinkedLocus {
    /// Place after place.
    claims: Vec<Claim>,
    /// How many of them each place has.
    claim_counts: Vec<u8>,
    /// Each claimant's uniquely placed fragments.
    unique: Vec<f32>,
    /// Each claimant's fragments, with its shares of the links added.
    totals: Vec<f32>,
}

struct Place {
    link: usize,
    rate: f32,
}

impl LinkedLocus {
    #[inline]
    fn rate(&self, claim: &Claim) -> f32 {
        (claim.rate * self.totals[claim.claimant as usize]).max(1e-30)
    }

    fn add_rates(&self, of_links: &mut [f32]) {
        for claim in &self.claims {
            of_links[claim.link as usize] += self.rate(claim);
        }
    }

    fn places(&self) -> impl Iterator<Item = Place> {
        let mut rest = self.claims.as_slice();
        let by_place = self
            .claim_counts
            .iter()
            .filter_map(move |&count| rest.split_off(..count.into()));
        by_place.map(|claims| Place {
            link: claims[0].link as usize,
            rate: claims.iter().map(|claim| self.rate(claim)).sum(),
        })
    }
}

/// Settles the shares by EM. `fragments` has each link's count, by its number.
pub fn settle(mut loci: Vec<LinkedLocus>, fragments: &[f32]) -> Shares {
    let mut summed_rates = vec![0.0f32; fragments.len()];
    for locus in &loci {
        locus.add_rates(&mut summed_rates);
    }
    let mut per_rate = vec![0.0; fragments.len()];
    for _ in 0..ROUNDS {
        for ((per_rate, sum), fragments) in
            per_rate.iter_mut().zip(&mut summed_rates).zip(fragments)
        {
            *per_rate = f64::from(*fragments) / f64::from(std::mem::take(sum));
        }
        for locus in loci.iter_mut().filter(|locus| !locus.claims.is_empty()) {
            let mut totals = locus.unique.clone();
            for claim in locus.claims.iter().filter(|claim| claim.claimant != NOBODY) {
                let share = f64::from(locus.rate(claim)) * per_rate[claim.link as usize];
                totals[claim.claimant as usize] += share as f32;
            }
            locus.totals = totals;
            // For the next round, while the claims are in the cache.
            locus.add_rates(&mut summed_rates);
        }
    }
    without_slivers(loci, fragments.len())
}

/// Each place's share of its link, leaving out places far below the link's best.
fn without_slivers(loci: Vec<LinkedLocus>, links: usize) -> Shares {
    let mut best = vec![0.0f32; links];
    for place in loci.iter().flat_map(LinkedLocus::places) {
        best[place.link] = place.rate.max(best[place.link]);
    }
    let kept = |place: &Place| {
        if place.rate >= SLIVER * best[place.link] {
            place.rate
        } else {
            0.0
        }
    };
    let mut sums = vec![0.0f32; links];
    for place in loci.iter().flat_map(LinkedLocus::places) {
        sums[place.link] += kept(&place);
    }
    let shares_of = |locus: LinkedLocus| {
        locus
            .places()
            .map(|place| kept(&place) / sums[place.link])
            .collect()
    };
    Shares {
        by_locus: loci.into_iter().map(shares_of).collect(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::short_reads::test_support::assert_near;

    #[test]
    fn a_link_is_shared_as_the_unique_fragments_are() {
        let locus = |unique: f32| LinkedLocus {
            claims: vec![Claim {
                link: 1,
                claimant: 1,
                rate: 0.01,
            }],
            claim_counts: vec![1],
            unique: vec![1.0, unique],
            totals: vec![1.0, unique],
        };
        let shares = settle(vec![locus(90.0), locus(10.0)], &[0.0, 50.0]);
        assert_near(shares.of_locus(0)[0].into(), 0.9, 1e-5);
        assert_near(shares.of_locus(1)[0].into(), 0.1, 1e-5);
    }
}
