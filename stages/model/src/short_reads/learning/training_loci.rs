//! The loci to learn from, thinned so that their cost does not grow with depth.

use rand::SeedableRng;
use rand_distr::{Binomial, Distribution};
use rand_xoshiro::Xoshiro256PlusPlus;
use saseq_genes::{
    index::Shard,
    locus_rows::LocusRows,
    side::{End, PerEnd, PerSide, Side},
    span::Strand,
};
use saseq_runtime::{Result, pipeline::Context};
use saseq_schemas::{facts::Strandedness, tables::Footprint};

use crate::locus::evidence::{Evidence, Sample};

const MAX_LOCI: usize = 400;
const MAX_FRAGMENTS: f64 = 300_000.0;
/// A locus is of use with at least this many fragments.
const MIN_FRAGMENTS: f64 = 50.0;
/// It is affordable with at most this many isoforms.
const MAX_ISOFORMS: usize = 120;
/// Multi-mapped fragments are not yet shared out, so a locus may have only this many for each
/// unique one.
const MAX_LINKED: f64 = 0.2;

pub struct ThinnedLocus {
    pub number: usize,
    pub rows: LocusRows,
}

struct Candidate {
    number: usize,
    /// The compatible fragments of its best supported isoform.
    depth: f64,
}

pub fn choose(sample: Sample, context: Context) -> Result<Vec<ThinnedLocus>> {
    let context = Context::silent(context.threads);
    let shards = sample.index.shards();
    let candidates = context.map("", &shards, |shard| candidates_in(sample, shard))?;
    // Whole shards are taken, evenly spaced, so that little of the table is read.
    let stride = candidates
        .iter()
        .map(Vec::len)
        .sum::<usize>()
        .div_ceil(MAX_LOCI)
        .max(1);
    let of_use = shards
        .iter()
        .zip(candidates)
        .filter(|(_, loci)| !loci.is_empty());
    let chosen: Vec<(&Shard, Vec<Candidate>)> = of_use.step_by(stride).collect();

    let all_loci = chosen.iter().flat_map(|(_, loci)| loci);
    let cap = cap_on_depth(all_loci.map(|locus| locus.depth).collect());
    let thin_shard = |(shard, loci): (&Shard, Vec<Candidate>)| {
        let rows = sample.store.rows(sample.index, shard)?;
        let mut thinned = Vec::new();
        for Candidate { number, depth } in loci {
            let evidence = Evidence::new(sample.index, &rows, number);
            if fragments_in(evidence.linked()) <= MAX_LINKED * fragments_in(evidence.unique()) {
                thinned.push(thin(evidence, number, (cap / depth).min(1.0)));
            }
        }
        Ok(thinned)
    };
    Ok(context
        .map("", chosen, thin_shard)?
        .into_iter()
        .flatten()
        .collect())
}

fn candidates_in(sample: Sample, shard: &Shard) -> Result<Vec<Candidate>> {
    let rows = LocusRows {
        verdicts: sample.store.verdicts(sample.index, shard)?,
        ..LocusRows::default()
    };
    let mut candidates = Vec::new();
    for number in shard.loci.clone() {
        let verdicts = Evidence::new(sample.index, &rows, number).verdicts;
        let depth = verdicts
            .iter()
            .map(|verdict| verdict.compatible_fragments)
            .fold(0.0, f64::max);
        if verdicts.len() <= MAX_ISOFORMS && depth >= MIN_FRAGMENTS {
            candidates.push(Candidate { number, depth });
        }
    }
    Ok(candidates)
}

/// The depth to which the deepest loci must be cut for all to hold `MAX_FRAGMENTS`.
fn cap_on_depth(mut depths: Vec<f64>) -> f64 {
    depths.sort_unstable_by(f64::total_cmp);
    let mut left = MAX_FRAGMENTS;
    let mut cap = f64::INFINITY;
    for (done, depth) in depths.iter().enumerate() {
        cap = left / (depths.len() - done) as f64;
        left -= depth.min(cap);
    }
    cap
}

fn fragments_in(rows: &[Footprint]) -> f64 {
    rows.iter().map(|row| f64::from(row.fragments)).sum()
}

/// Keeps each fragment with probability `chance`.
fn thin(evidence: Evidence, number: usize, chance: f64) -> ThinnedLocus {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(number as u64);
    let mut footprints = Vec::new();
    for row in evidence.footprints {
        let draw = Binomial::new(row.fragments.into(), chance);
        let fragments = draw.map_or(0, |draw| draw.sample(&mut rng) as u32);
        if fragments > 0 {
            footprints.push(Footprint {
                fragments,
                ..row.clone()
            });
        }
    }
    let rows = LocusRows {
        verdicts: evidence.verdicts.to_vec(),
        paths: evidence.paths.to_vec(),
        footprints,
        gc: evidence.gc.to_vec(),
    };
    ThinnedLocus { number, rows }
}

/// The share of the counts that lie at 5′ ends of fragments, and at 3′ ends.
pub fn known_ends(subset: &[ThinnedLocus], library: Strandedness) -> PerEnd<f64> {
    let mut counts = PerEnd {
        five_prime: 0.5,
        three_prime: 0.5,
    };
    if library == Strandedness::Unstranded {
        return counts;
    }
    for row in subset.iter().flat_map(|locus| &locus.rows.footprints) {
        let is_plus = Strand::Plus.admits(library, row.reverse);
        let five_prime_side = if is_plus { Side::Left } else { Side::Right };
        let weights = PerSide::weights_of(row);
        counts.five_prime += weights[five_prime_side] * f64::from(row.fragments);
        counts.three_prime += weights[five_prime_side.other()] * f64::from(row.fragments);
    }
    PerEnd::from_fn(|end: End| counts[end] / (counts.five_prime + counts.three_prime))
}
