//! What any method concludes, in the order of the index.

pub(crate) mod assignment;
pub(crate) mod bootstrap;
pub(crate) mod covariance;
pub(crate) mod intervals;
pub(crate) mod own_fragments;
pub(crate) mod source_rows;
pub(crate) mod ties;
pub(crate) mod uncertainty;

use saseq_genes::agreement::{Gap, Splicing};
use saseq_schemas::{
    facts::{ReadKind, Strandedness},
    row::with_key,
    tables::{Fit, FittedSource, Junction, ReadIsoform, ShareCovariance, Signal},
};

use super::{
    data::{
        fitted_locus::{Fitted, Stray},
        source::Origin,
    },
    evidence::{Evidence, segments_in},
};

/// An isoform names at most this many that it is tied with. Such lists grow with the square.
pub const MAX_TIES: usize = 200;
/// A transcript shorter than most fragments has almost no Z, and one stray fragment would give it
/// a vast TPM.
pub const MIN_EFFECTIVE_LENGTH: f64 = 10.0;

#[derive(Debug, Clone, Copy)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

#[derive(Debug, Clone, Default)]
pub struct IsoformEstimate {
    /// Whether the solver considered it.
    pub candidate: bool,
    /// Whether it has fragments only because the reads do not rule it out.
    pub is_open: bool,
    pub fragments: f64,
    pub effective_length: f64,
    pub coverage: f64,
    /// The isoforms that the data cannot tell it from.
    pub ties: Vec<usize>,
    /// Fragments in each bootstrap replicate; empty if none has any.
    pub replicates: Vec<f32>,
    pub fragments_interval: Option<Interval>,
    /// The interval of its share of the molecules that its gene id has in this locus.
    pub share_interval: Option<Interval>,
    pub unique_fragments: f64,
    /// Its fragments that fit no other expressed isoform.
    pub own_fragments: f64,
    /// Its long reads that reach both of its ends.
    pub full_length_fragments: f64,
    pub bare_bases: u32,
}

#[derive(Debug, Clone, Default)]
pub struct GeneEstimate {
    pub residual: f64,
    pub unconverged: bool,
    pub pre_mrna: f64,
    /// Fragments within the gene that no annotated isoform or pre-mRNA explains.
    pub unexplained: f64,
    pub fit_score: f64,
    pub junction_gap: Gap,
    /// The molecules of all its mature RNA, where the method can tell them from its isoforms' sum.
    pub mature_molecules: Option<f64>,
    pub bases: u32,
    pub bare_bases: u32,
}

#[derive(Debug, Default)]
pub struct Estimates {
    pub isoforms: Vec<IsoformEstimate>,
    pub genes: Vec<GeneEstimate>,
    pub fit: Vec<Fit>,
    pub sources: Vec<FittedSource>,
    pub read_isoforms: Vec<ReadIsoform>,
    /// Between isoforms by their numbers in the index, and not yet between rows of `transcripts`.
    pub share_covariances: Vec<ShareCovariance>,
    /// Settled by the adaptive method only, as are the next two.
    pub wrong_strand: f64,
    pub genomic_dna: f64,
    pub unexplained: f64,
}

impl Estimates {
    /// Gives fragments that no source explains to the deepest gene that could have given them.
    pub(crate) fn add_stray(
        &mut self,
        stray: &Stray,
        evidence: Evidence,
        strandedness: Strandedness,
        fragments_of_genes: &[f64],
    ) {
        let genes = evidence.genes();
        let mut overlapping =
            (0..genes.len()).filter(|&gene| genes[gene].span.overlaps(stray.span));
        let deepest = overlapping
            .clone()
            .filter(|&gene| genes[gene].strand.admits(strandedness, stray.reverse))
            .max_by(|&a, &b| fragments_of_genes[a].total_cmp(&fragments_of_genes[b]));
        if let Some(gene) = deepest {
            self.unexplained += stray.count;
            self.genes[gene].unexplained += stray.count;
        } else if overlapping.next().is_some() {
            self.wrong_strand += stray.count;
        } else {
            self.unexplained += stray.count;
        }
    }

    /// A locus with nothing expressed.
    pub fn silent(evidence: Evidence) -> Self {
        let isoform = |number: usize| IsoformEstimate {
            candidate: evidence.verdict(number).kept,
            effective_length: evidence.index.isoforms[number].length().into(),
            ..IsoformEstimate::default()
        };
        Self {
            isoforms: evidence.locus.isoforms.clone().map(isoform).collect(),
            genes: vec![GeneEstimate::default(); evidence.locus.genes.len()],
            ..Self::default()
        }
    }

    pub fn append(&mut self, mut later: Self) {
        self.isoforms.append(&mut later.isoforms);
        self.genes.append(&mut later.genes);
        self.fit.append(&mut later.fit);
        self.sources.append(&mut later.sources);
        self.read_isoforms.append(&mut later.read_isoforms);
        self.share_covariances.append(&mut later.share_covariances);
        self.wrong_strand += later.wrong_strand;
        self.genomic_dna += later.genomic_dna;
        self.unexplained += later.unexplained;
    }

    /// Holds a gene's shares against the `junctions` of its locus.
    pub fn add_junction_gap(
        &mut self,
        evidence: Evidence,
        gene: usize,
        junctions: &[Junction],
        reads: ReadKind,
    ) {
        let (model, junctions) = (&evidence.index.genes[gene], with_key(junctions, gene));
        if junctions.is_empty() || model.isoforms.len() < 2 {
            return;
        }
        let splicing = Splicing::new(evidence.index.isoforms_of(model), reads);
        let own = &self.isoforms[model.isoforms.start - evidence.locus.isoforms.start..];
        let counts = splicing.counts(
            junctions,
            own.iter()
                .map(|estimate| estimate.fragments / estimate.effective_length),
        );
        self.genes[gene - evidence.locus.genes.start].junction_gap =
            Gap::of(splicing.at_forks(&counts).iter().flatten());
    }

    /// Adds what no method decides: unique support and naked bases.
    pub fn add_support(&mut self, evidence: Evidence, gene: usize, signal: &[Signal]) {
        let estimate = &mut self.genes[gene - evidence.locus.genes.start];
        estimate.bases = signal.iter().map(|row| row.end - row.start).sum();
        estimate.bare_bases = signal.iter().map(|row| row.bare_bases).sum();
        for isoform in evidence.index.genes[gene].isoforms.clone() {
            let estimate = &mut self.isoforms[isoform - evidence.locus.isoforms.start];
            estimate.unique_fragments += evidence.verdict(isoform).unique_fragments;
            estimate.bare_bases = segments_in(signal, &evidence.index.isoforms[isoform].exons)
                .map(|segment| signal[segment].bare_bases)
                .sum();
        }
    }
}

/// Marks the isoforms that have fragments although the fit can do without them.
pub(crate) fn mark_open(fitted: &Fitted, estimates: &mut Estimates) {
    for estimate in &mut estimates.isoforms {
        estimate.is_open = estimate.fragments > 0.0 && estimate.ties.is_empty();
    }
    let first = fitted.evidence.locus.isoforms.start;
    for (source, _) in fitted
        .sources
        .iter()
        .zip(&fitted.x)
        .filter(|&(_, &x)| x > 0.0)
    {
        for credit in &source.credits {
            estimates.isoforms[credit.isoform - first].is_open = false;
        }
    }
}

/// Tells each tied isoform of the others.
pub(crate) fn name_ties(fitted: &Fitted, ties: &[Vec<usize>], estimates: &mut Estimates) {
    let first = fitted.evidence.locus.isoforms.start;
    for group in ties {
        let isoform_of = |&source: &usize| match fitted.sources[source].origin {
            Origin::Isoform(isoform) => Some(isoform),
            _ => None,
        };
        let isoforms: Vec<usize> = group.iter().filter_map(isoform_of).collect();
        for &isoform in &isoforms {
            let others = isoforms.iter().filter(|&&other| other != isoform);
            estimates.isoforms[isoform - first]
                .ties
                .extend(others.take(MAX_TIES));
        }
    }
}
