//! The one set of sources that all samples are fitted with.

use std::collections::BTreeMap;

use saseq_schemas::{tables::FittedSource, values::SourceKind};

use crate::locus::{
    data::{
        fitted_locus::Fitted,
        scan_rounding::Rounding,
        source::{Origin, Source},
    },
    evidence::Evidence,
    terms::shrinkage,
};

/// With more sources than this, each sample's curvature is too dear.
pub const MAX_SOURCES: usize = 1000;
/// A sample clearly shows a source whose abundance is this many standard errors.
const CLEAR: f32 = 5.0;

pub struct SourceSet<'a> {
    /// With no rows.
    pub evidence: Evidence<'a>,
    /// Gene by gene. The cost of an unannotated one is for each unit of its share.
    pub sources: Vec<Source>,
    pub rounding: Option<Rounding>,
    /// For each source, the number of its group. A group is the mature RNA of one gene, its
    /// pre-mRNA, or DNA. Its level is each sample's own, and the shares within it are shared.
    pub group_of: Vec<usize>,
    pub groups: usize,
    /// Each source's share of its group, by the samples' own fits.
    pub shares: Vec<f64>,
    /// The part of that share which lies in samples that clearly show the source.
    pub clear_shares: Vec<f64>,
}

/// A source, with its abundance summed over the samples.
pub struct Candidate {
    pub source: Source,
    pub abundance: f64,
    /// Its abundance summed over the samples that clearly show it.
    pub clear: f64,
}

impl Candidate {
    pub fn alone(source: Source) -> Self {
        Self {
            source,
            abundance: 1.0,
            clear: 0.0,
        }
    }
}

impl<'a> SourceSet<'a> {
    /// It has no `rounding`.
    pub fn new(evidence: Evidence<'a>, mut candidates: Vec<Candidate>) -> Self {
        let group = |Candidate { source, .. }: &Candidate| {
            (
                source.gene,
                source.origin == Origin::PreMrna,
                source.origin == Origin::Dna,
            )
        };
        candidates.sort_by_key(group);

        let (mut group_of, mut shares, mut clear_shares) = (Vec::new(), Vec::new(), Vec::new());
        let mut groups = 0;
        for members in candidates.chunk_by(|a, b| group(a) == group(b)) {
            let total: f64 = members.iter().map(|candidate| candidate.abundance).sum();
            group_of.extend(members.iter().map(|_| groups));
            shares.extend(members.iter().map(|candidate| candidate.abundance / total));
            clear_shares.extend(members.iter().map(|candidate| candidate.clear / total));
            groups += 1;
        }
        Self {
            evidence,
            rounding: None,
            sources: candidates
                .into_iter()
                .map(|candidate| candidate.source)
                .collect(),
            group_of,
            groups,
            shares,
            clear_shares,
        }
    }

    /// The log-likelihood that each source must add to the `fitted` sum of the samples, whose likelihood
    /// overstates its evidence by `overdispersion`. What one sample clearly shows need add nothing.
    pub fn required_gains(&self, fitted: &Fitted, overdispersion: f64) -> Vec<f64> {
        let gains = shrinkage::required_gains(fitted).into_iter();
        gains
            .zip(&self.clear_shares)
            .map(|(gain, &clear_share)| gain * overdispersion * f64::from(clear_share == 0.0))
            .collect()
    }

    /// The sum of a value of each source, for each group.
    pub fn by_group(&self, values: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let mut sums = vec![0.0; self.groups];
        for (&group, value) in self.group_of.iter().zip(values) {
            sums[group] += value;
        }
        sums
    }
}

/// Whether a sample clearly shows the source.
pub fn is_clear(row: &FittedSource) -> bool {
    row.error
        .is_some_and(|error| row.abundance >= CLEAR * error)
}

pub fn is_mature(row: &FittedSource) -> bool {
    row.kind != SourceKind::PreMrna && row.kind != SourceKind::Dna
}

/// Whether some gene id has two isoforms among the sources.
pub fn has_a_choice(evidence: Evidence, candidates: &[Candidate]) -> bool {
    let index = evidence.index;
    let mut first_of_ids = BTreeMap::new();
    let mut credits = candidates
        .iter()
        .flat_map(|candidate| &candidate.source.credits);
    credits.any(|credit| {
        let id = &index.genes[index.isoforms[credit.isoform].gene].gene_id;
        *first_of_ids.entry(id).or_insert(credit.isoform) != credit.isoform
    })
}
