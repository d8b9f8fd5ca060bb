//! Shares out the reads that align to several places, by their scores and their genes' levels.
//!
//! A long read spans most of its gene, so which gene it is from is settled before which isoform.

use saseq_genes::index::Shard;
use saseq_runtime::{Result, pipeline::Context};

use super::{
    fit::{LocusFit, reads_of},
    learning::Thinned,
    library::Library,
    matching::Match,
};
use crate::locus::{
    evidence::{Evidence, Sample},
    settings::{Settings, Term},
};

const ROUNDS: usize = 40;
/// A place is e times less likely for each so many points of its `score_gap`.
const SCORE_SCALE: f32 = 2.0;
/// The uniquely placed reads of a locus are shared among its genes by this many of them.
const SAMPLED_READS: usize = 200;
/// Every gene has this many reads more, so that one with none of its own can still win some.
const TRACE: f64 = 0.1;
/// The level of the RNA at a place where no isoform fits the read.
const ELSEWHERE: f64 = 0.05;

struct Place {
    link: u32,
    /// Numbered as in the index. `None` if no isoform fits the read there.
    gene: Option<u32>,
    reads: u32,
    of_score: f32,
}

#[derive(Default)]
struct Linked {
    places: Vec<Place>,
    /// For each locus, how many of them it has.
    counts: Vec<usize>,
    /// Genes, each with its uniquely placed reads.
    unique: Vec<(usize, f64)>,
}

/// The share of each linked footprint.
#[derive(Default)]
pub struct Shares {
    shares: Vec<f32>,
    /// Where each locus's start, and then their number. Empty if there are none.
    starts: Vec<usize>,
}

impl Shares {
    pub fn new(
        sample: Sample,
        library: &Library,
        settings: &Settings,
        context: Context,
    ) -> Result<Self> {
        if sample.counts.links == 0 {
            return Ok(Self::default());
        }
        let in_shard = |shard: Shard| {
            let rows = sample.store.rows(sample.index, &shard)?;
            let mut linked = Linked::default();
            for locus in shard.loci {
                linked.add(
                    sample,
                    Evidence::new(sample.index, &rows, locus),
                    locus,
                    library,
                    settings,
                );
            }
            Ok(linked)
        };
        let (mut places, mut starts) = (Vec::new(), vec![0]);
        let mut unique = vec![TRACE; sample.index.genes.len()];
        context.for_each(
            "Sharing multi-mapped reads",
            sample.index.shards(),
            in_shard,
            |linked| {
                places.extend(linked.places);
                for count in linked.counts {
                    starts.push(starts[starts.len() - 1] + count);
                }
                for (gene, reads) in linked.unique {
                    unique[gene] += reads;
                }
                Ok(())
            },
        )?;
        let links = sample.counts.links as usize + 1;
        let shares = match settings.uses(Term::Sharing) {
            true => by_levels(&places, links, &unique),
            false => in_proportion(&places, links, |_| 1.0),
        };
        Ok(Self { shares, starts })
    }

    pub fn of_locus(&self, locus: usize) -> &[f32] {
        match self.starts.get(locus..locus + 2) {
            Some(&[start, end]) => &self.shares[start..end],
            _ => &[],
        }
    }
}

impl Linked {
    fn add(
        &mut self,
        sample: Sample,
        evidence: Evidence,
        locus: usize,
        library: &Library,
        settings: &Settings,
    ) {
        let linked = evidence.linked();
        self.counts.push(linked.len());
        if linked.is_empty() {
            return;
        }
        let first_gene = evidence.locus.genes.start;
        let (thinned, scale) = Thinned::new(evidence, locus, SAMPLED_READS);
        let some = thinned.evidence(sample);
        let fitted = LocusFit::new(some, reads_of(some, |_| 0.0), library, settings).fitted;
        let mature = fitted
            .sources
            .iter()
            .zip(fitted.x)
            .filter(|(source, x)| source.is_mature() && *x > 0.0);
        self.unique
            .extend(mature.map(|(source, x)| (first_gene + source.gene, scale * x)));

        let alone = Evidence {
            footprints: linked,
            ..evidence
        };
        let fit = LocusFit::new(alone, reads_of(alone, |_| 1.0), library, settings);
        for (footprint, row) in linked.iter().zip(fit.matches.rows()) {
            let rate =
                |matched: &&Match| f64::from(matched.rate) * fit.fitted.x[matched.source as usize];
            let best = row.iter().max_by(|a, b| rate(a).total_cmp(&rate(b)));
            let source = best.map(|matched| &fit.fitted.sources[matched.source as usize]);
            self.places.push(Place {
                link: footprint.link,
                gene: source
                    .filter(|source| source.is_mature())
                    .map(|source| (first_gene + source.gene) as u32),
                reads: footprint.fragments,
                of_score: (-(footprint.score_gap as f32) / SCORE_SCALE).exp(),
            });
        }
    }
}

/// EM on the levels of the genes, which start from their `unique` reads.
fn by_levels(places: &[Place], links: usize, unique: &[f64]) -> Vec<f32> {
    let mut levels = unique.to_vec();
    let mut shares = Vec::new();
    for _ in 0..ROUNDS {
        shares = in_proportion(places, links, |place| {
            f64::from(place.of_score) * place.gene.map_or(ELSEWHERE, |gene| levels[gene as usize])
        });
        levels.copy_from_slice(unique);
        for (place, &share) in places.iter().zip(&shares) {
            if let Some(gene) = place.gene {
                levels[gene as usize] += f64::from(share) * f64::from(place.reads);
            }
        }
    }
    shares
}

fn in_proportion(places: &[Place], links: usize, weight: impl Fn(&Place) -> f64) -> Vec<f32> {
    let mut totals = vec![0.0; links];
    for place in places {
        totals[place.link as usize] += weight(place);
    }
    let share = |place: &Place| (weight(place) / totals[place.link as usize]) as f32;
    places.iter().map(share).collect()
}
