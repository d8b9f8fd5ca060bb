//! The adaptive method from start to end: learn the library, share out the multi-mapped
//! fragments, then solve each locus.

use saseq_runtime::{Result, pipeline::Context};
use saseq_schemas::{
    index::Shard,
    tables::{self, Junction},
};

use super::{
    classes, describe,
    discovery::{self, Finding},
    fit::{self, LocusFit},
    fragments::Fragments,
    learn, matching,
    model::Model,
    settings::Settings,
    source::Prior,
    terms::sharing::{self, Draft, LinkedLocus, Shares},
};
use crate::{
    estimate::Estimates,
    evidence::{Evidence, Sample},
};

/// What is held between loci: the sample-wide terms, and the share of each place of each link.
pub struct Adaptive {
    model: Model,
    shares: Shares,
}

impl Adaptive {
    pub fn prepare(sample: Sample, settings: &Settings, context: Context) -> Result<Self> {
        let model = learn::learn(sample, settings, context)?;
        let shares = share_links(sample, &model, context)?;
        Ok(Self { model, shares })
    }

    pub fn solve(&self, locus: usize, evidence: Evidence, junctions: &[Junction]) -> Estimates {
        let shares = self.shares.of_locus(locus);
        let fragments = Fragments::new(evidence, |place| shares[place].into());
        let mut fit = LocusFit::new(&self.model, &fragments);
        fit.settle_roughly();
        let mut fit = fit.with_proposals(junctions);
        fit.settle();
        fit.shrink();
        describe::estimates(&fit)
    }

    /// The isoforms that the locus's uniquely placed fragments call for, and the annotation lacks.
    pub fn discover(&self, evidence: Evidence, junctions: &[Junction]) -> Vec<Finding> {
        let fragments = Fragments::new(evidence, |_| 0.0);
        let mut fit = LocusFit::new(&self.model, &fragments);
        fit.settle_roughly();
        let mut findings = discovery::find(fit, junctions);
        findings.sort_by_key(|finding| finding.nearest);
        findings
    }

    /// `None` for single reads, unless the user stated it.
    pub fn mean_length(&self) -> Option<f64> {
        self.model.known_length()
    }

    pub fn three_prime_bias(&self) -> f64 {
        self.model.curves.bias.signed()
    }

    /// The rows of `model.parquet`.
    pub fn rows(&self) -> Vec<tables::Term> {
        self.model.rows()
    }
}

fn share_links(sample: Sample, model: &Model, context: Context) -> Result<Shares> {
    if sample.counts.links == 0 {
        return Ok(Shares::default());
    }
    let work = |shard: Shard| {
        let rows = sample.store.rows(sample.index, &shard)?;
        let claims = shard
            .loci
            .map(|locus| claims_on(model, Evidence::new(sample.index, &rows, locus)));
        let linked = rows.footprints.iter().filter(|row| row.link > 0);
        let counts: Vec<(u32, u32)> = linked.map(|row| (row.link, row.fragments)).collect();
        Ok((claims.collect::<Vec<_>>(), counts))
    };
    let mut loci = Vec::new();
    let mut fragments_of_link = vec![0.0; sample.counts.links as usize + 1];
    let step = "Sharing multi-mapped fragments";
    context.for_each(step, sample.index.shards(), work, |(claims, counts)| {
        loci.extend(claims);
        for (link, fragments) in counts {
            fragments_of_link[link as usize] = fragments as f32;
        }
        Ok(())
    })?;
    Ok(sharing::settle(loci, &fragments_of_link))
}

/// Fits a locus roughly, for its sources' claims on its multi-mapped fragments.
fn claims_on(model: &Model, evidence: Evidence) -> LinkedLocus {
    if evidence.linked().is_empty() || !model.uses(sharing::TERM) {
        return Draft::even(evidence.linked()).finish();
    }
    let fragments = Fragments::new(evidence, |_| sharing::FIRST_SHARE);
    let mut sources = model.first_sources(&fragments);
    let rounding = fit::prepare_sources(&mut sources, evidence);
    let rounding = rounding.as_ref();
    let bias = model.curves.bias.mean();
    let biases = vec![bias; evidence.locus.genes.len()];
    // Such a fit has no local factors, and so needs no bins.
    let classes = classes::gather(model, &fragments, &sources, rounding, None, &biases).classes;
    let lengths: Vec<f64> = sources
        .iter()
        .map(|source| model.plain_length(source, bias))
        .collect();
    let priors: Vec<Prior> = sources.iter().map(|source| source.prior).collect();
    let mut x = vec![1.0; sources.len()];
    classes.sweep(&mut x, &lengths, &priors, fit::COLD_SWEEPS);

    let mut linked = fragments.rows;
    linked.retain(|row| row.place.is_some());
    let mut draft = Draft::new(classes.shared_out(&x));
    matching::walk(
        model,
        evidence.paths,
        &linked,
        &sources,
        rounding,
        |row, matches| {
            draft.add(row, matches, |found| {
                found.rate(x[found.source as usize], bias)
            });
        },
    );
    draft.finish()
}
