//! From the sources of a fitted locus to the isoforms of its genes.

use std::collections::BTreeMap;

use nalgebra::{DMatrix, DVector};

use super::{
    borrowing::Borrowed, scores::CohortEvidence, shared_fit::SharedFit, source_set::SourceSet,
};

/// The isoforms of one gene id that some sample's own fit has.
pub struct JointGene {
    /// Numbered as in the index. Vectors and matrices here are over these.
    pub isoforms: Vec<usize>,
    /// In all samples together.
    pub shares: DVector<f64>,
    /// The standard errors of those.
    pub errors: DVector<f64>,
    /// For each library group, the covariance of `evidence` in a sample with one fragment.
    pub covariances: Vec<DMatrix<f64>>,
    /// Sample after sample, one for each isoform.
    pub estimates: Vec<OwnEstimate>,
}

/// One isoform in one sample.
#[derive(Debug, Clone, Copy, Default)]
pub struct OwnEstimate {
    pub fragments: f32,
    pub molecules: f32,
    /// The share that the sample's own reads point to.
    pub evidence: f32,
    /// The variance of that, were there one fragment in the gene.
    pub variance: f32,
}

/// A source that counts for an isoform of the gene.
struct Part {
    /// The isoform's place in the gene.
    isoform: usize,
    source: usize,
    /// The source's place among the active ones, if it is one.
    slot: Option<usize>,
    /// The isoform's share of the source's fragments.
    share: f64,
}

struct Draft {
    isoforms: Vec<usize>,
    parts: Vec<Part>,
    estimates: Vec<OwnEstimate>,
}

pub struct Genes<'a> {
    set: &'a SourceSet<'a>,
    shared: &'a SharedFit,
    evidence: &'a CohortEvidence,
    drafts: Vec<Draft>,
    /// Each source's abundance at the shared fit, summed over the samples.
    totals: Vec<f64>,
}

impl<'a> Genes<'a> {
    pub fn new(
        set: &'a SourceSet<'a>,
        shared: &'a SharedFit,
        evidence: &'a CohortEvidence,
    ) -> Self {
        let index = set.evidence.index;
        let mut by_id = BTreeMap::<&str, Vec<_>>::new();
        for (source, model) in set.sources.iter().enumerate() {
            for credit in &model.credits {
                let id = &index.genes[index.isoforms[credit.isoform].gene].gene_id;
                by_id.entry(id).or_default().push((source, credit));
            }
        }
        let mut drafts = Vec::new();
        for credits in by_id.into_values() {
            let mut isoforms = Vec::from_iter(credits.iter().map(|(_, credit)| credit.isoform));
            isoforms.sort_unstable();
            isoforms.dedup();
            let parts = credits.into_iter().map(|(source, credit)| Part {
                isoform: isoforms.partition_point(|&other| other < credit.isoform),
                source,
                slot: shared.active.binary_search(&source).ok(),
                share: credit.share,
            });
            drafts.push(Draft {
                parts: parts.collect(),
                isoforms,
                estimates: Vec::new(),
            });
        }
        Self {
            set,
            shared,
            evidence,
            drafts,
            totals: vec![0.0; set.sources.len()],
        }
    }

    /// Adds the next sample, which has the abundances `x` at the shared fit.
    pub fn add(&mut self, sample: usize, x: &[f64], borrowed: &Borrowed) {
        let departures = &self.evidence.samples[sample].departures;
        for (total, x) in self.totals.iter_mut().zip(x) {
            *total += x;
        }
        for draft in &mut self.drafts {
            let departure = |part: &Part| part.slot.map_or(0.0, |slot| departures[slot]);
            let level = draft.level(x);
            let of_level = draft
                .parts
                .iter()
                .map(|part| x[part.source] * departure(part))
                .sum::<f64>()
                / level;
            let first = draft.estimates.len();
            draft
                .estimates
                .resize(first + draft.isoforms.len(), OwnEstimate::default());
            for part in &draft.parts {
                let estimate = &mut draft.estimates[first + part.isoform];
                estimate.fragments += (part.share * borrowed.fragments[part.source]) as f32;
                estimate.molecules += borrowed.molecules[part.source] as f32;
                estimate.evidence +=
                    (x[part.source] / level * (1.0 + departure(part) - of_level)) as f32;
            }
        }
    }

    pub fn finish(mut self) -> Vec<JointGene> {
        let drafts = std::mem::take(&mut self.drafts);
        drafts.into_iter().map(|draft| self.gene(draft)).collect()
    }

    fn gene(&self, mut draft: Draft) -> JointGene {
        let level = draft.level(&self.totals);
        let mut shares = DVector::zeros(draft.isoforms.len());
        for part in &draft.parts {
            shares[part.isoform] += self.totals[part.source] / level;
        }
        // A column for each part: how the shares move as it gains one part of the gene.
        let moves = DMatrix::from_fn(shares.len(), draft.parts.len(), |isoform, part| {
            f64::from(draft.parts[part].isoform == isoform) - shares[isoform]
        });
        let of_shares = |between: &dyn Fn(&Part, &Part) -> f64| {
            let size = draft.parts.len();
            &moves
                * DMatrix::from_fn(size, size, |a, b| between(&draft.parts[a], &draft.parts[b]))
                * moves.transpose()
        };

        // The covariances are for one fragment in each group, and a gene may have several groups.
        let mut fragments = DVector::zeros(self.shared.active.len());
        for sample in &self.evidence.samples {
            fragments += &sample.fragments;
        }
        let of_gene: f32 = draft
            .estimates
            .iter()
            .map(|estimate| estimate.fragments)
            .sum();
        let scale = |part: &Part, slot: usize| {
            self.totals[part.source] / level
                * (f64::from(of_gene) / fragments[slot].max(1e-9)).sqrt()
        };
        let of_kind = |covariance: &DMatrix<f64>| {
            of_shares(&|a, b| match a.slot.zip(b.slot) {
                Some((row, column)) => covariance[(row, column)] * scale(a, row) * scale(b, column),
                None => 0.0,
            })
        };
        let covariances: Vec<DMatrix<f64>> =
            self.evidence.covariances.iter().map(of_kind).collect();

        let levels = self.set.by_group(self.totals.iter().copied());
        let weight = |part: &Part| levels[self.set.group_of[part.source]] / level;
        let errors = match &self.shared.covariance {
            Some(covariance) => {
                of_shares(&|a, b| covariance[(a.source, b.source)] * weight(a) * weight(b))
                    .diagonal()
            }
            None => shares.map(|share| share * (1.0 - share)),
        };
        for (estimates, sample) in draft
            .estimates
            .chunks_mut(shares.len())
            .zip(&self.evidence.samples)
        {
            for (isoform, estimate) in estimates.iter_mut().enumerate() {
                estimate.variance = covariances[sample.library_group][(isoform, isoform)] as f32;
            }
        }
        JointGene {
            isoforms: draft.isoforms,
            shares,
            errors: errors.map(|variance| variance.max(0.0).sqrt()),
            covariances,
            estimates: draft.estimates,
        }
    }
}

impl Draft {
    /// The gene's molecules at the abundances `x`. It is never quite 0.
    fn level(&self, x: &[f64]) -> f64 {
        self.parts
            .iter()
            .map(|part| x[part.source])
            .sum::<f64>()
            .max(f64::MIN_POSITIVE)
    }
}
