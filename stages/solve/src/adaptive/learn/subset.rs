//! The loci to learn from, thinned so that their cost does not grow with depth.

use rand::SeedableRng;
use rand_distr::{Binomial, Distribution};
use rand_xoshiro::Xoshiro256PlusPlus;
use saseq_schemas::{
    Result, facts::Library, index::Shard, pipeline::Context, span::Strand, tables::Footprint,
};

use crate::{
    adaptive::classes::side_weights,
    evidence::{Rows, Sample},
};

const MAX_LOCI: usize = 400;
const MAX_FRAGMENTS: f64 = 300_000.0;
/// A locus is of use with at least this many fragments, and affordable with at most this many isoforms.
const MIN_FRAGMENTS: f64 = 50.0;
const MAX_ISOFORMS: usize = 120;
/// Multi-mapped fragments are not yet shared out, so a locus may have only this many for each unique one.
const MAX_LINKED: f64 = 0.2;

/// A locus's number and rows.
pub type Locus = (usize, Rows);

pub fn choose(sample: &Sample, context: Context) -> Result<Vec<Locus>> {
    let (index, shards) = (sample.index, sample.index.shards());
    let usable = |shard: &Shard| {
        let rows = Rows {
            verdicts: sample.filtered.verdicts.read_range(shard.genes.clone())?,
            ..Rows::default()
        };
        let depth = |locus| {
            rows.of_locus(index, locus)
                .verdicts
                .iter()
                .map(|verdict| verdict.compatible_fragments)
                .fold(0.0, f64::max)
        };
        let small = shard
            .loci
            .clone()
            .filter(|&locus| index.loci[locus].isoforms.len() <= MAX_ISOFORMS);
        Ok(small
            .map(|locus| (locus, depth(locus)))
            .filter(|locus| locus.1 >= MIN_FRAGMENTS)
            .collect::<Vec<_>>())
    };
    let mut by_shard: Vec<_> = shards
        .iter()
        .zip(Context::silent(context.threads).map("", &shards, usable)?)
        .filter(|(_, loci)| !loci.is_empty())
        .collect();
    // Whole shards are taken, evenly spaced, so that little of the table is read.
    let stride = by_shard
        .iter()
        .map(|(_, loci)| loci.len())
        .sum::<usize>()
        .div_ceil(MAX_LOCI)
        .max(1);
    by_shard = by_shard.into_iter().step_by(stride).collect();

    let mut depths: Vec<f64> = by_shard
        .iter()
        .flat_map(|(_, loci)| loci.iter().map(|locus| locus.1))
        .collect();
    depths.sort_unstable_by(f64::total_cmp);
    let (mut left, mut cap) = (MAX_FRAGMENTS, f64::INFINITY);
    for (done, depth) in depths.iter().enumerate() {
        cap = left / (depths.len() - done) as f64;
        left -= depth.min(cap);
    }

    let thin = |(shard, loci): (&Shard, Vec<(usize, f64)>)| {
        let rows = sample.read(shard)?;
        let thinned = |(locus, depth): (usize, f64)| {
            let (evidence, mut rng) = (
                rows.of_locus(index, locus),
                Xoshiro256PlusPlus::seed_from_u64(locus as u64),
            );
            let draw = |row: &Footprint| {
                let fragments = Binomial::new(row.fragments.into(), (cap / depth).min(1.0))
                    .ok()?
                    .sample(&mut rng) as u32;
                (fragments > 0).then(|| Footprint {
                    fragments,
                    ..row.clone()
                })
            };
            (
                locus,
                Rows {
                    verdicts: evidence.verdicts.to_vec(),
                    paths: evidence.paths.to_vec(),
                    footprints: evidence.footprints.iter().filter_map(draw).collect(),
                },
            )
        };
        let is_mostly_unique = |&(locus, _): &(usize, f64)| {
            let (unique, linked) = rows.of_locus(index, locus).unique_and_linked();
            let count =
                |rows: &[Footprint]| rows.iter().map(|row| f64::from(row.fragments)).sum::<f64>();
            count(linked) <= MAX_LINKED * count(unique)
        };
        Ok(loci
            .into_iter()
            .filter(is_mostly_unique)
            .map(thinned)
            .collect::<Vec<_>>())
    };
    Ok(Context::silent(context.threads)
        .map("", by_shard, thin)?
        .into_iter()
        .flatten()
        .collect())
}

/// The share of the counts that lie at 5′ ends of fragments, and at 3′ ends.
pub fn known_ends(subset: &[Locus], library: Library) -> [f64; 2] {
    let mut sums = [0.5; 2];
    for row in subset
        .iter()
        .flat_map(|(_, rows)| &rows.footprints)
        .filter(|_| library != Library::Unstranded)
    {
        let five_prime_side = usize::from(!library.admits(Strand::Plus, row.reverse));
        side_weights(row)
            .into_iter()
            .enumerate()
            .for_each(|(side, weight)| {
                sums[usize::from(side != five_prime_side)] += weight * f64::from(row.fragments)
            });
    }
    sums.map(|sum| sum / (sums[0] + sums[1]))
}
