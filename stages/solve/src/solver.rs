//! A method, with all that it holds between loci.

use saseq_model::{
    locus::{
        estimates::Estimates,
        evidence::{Evidence, Sample, signal_of},
        junctions,
    },
    long_reads::LongReads,
    published,
    published::Shrinkage,
    short_reads::ShortReads,
};
use saseq_runtime::{Result, pipeline::Context};
use saseq_schemas::{
    facts::ReadKind,
    provenance::to_json,
    tables::{Junction, ReadFootprint, Signal, Term},
};
use serde_json::Value;

use crate::{Job, Method};

pub enum Solver {
    ShortReads(Box<ShortReads>),
    LongReads(Box<LongReads>),
    Published { shrinkage: Shrinkage, iterate: bool },
}

impl Solver {
    pub fn prepare(job: &Job, sample: Sample, context: Context) -> Result<Self> {
        Ok(match (job.method, job.tables.scan.facts.reads) {
            (Method::Adaptive(settings), ReadKind::Short) => {
                Self::ShortReads(Box::new(ShortReads::prepare(sample, settings, context)?))
            }
            (Method::Adaptive(settings), ReadKind::Long) => {
                Self::LongReads(Box::new(LongReads::prepare(sample, settings, context)?))
            }
            (&Method::Iterative(shrinkage), _) => Self::Published {
                shrinkage,
                iterate: true,
            },
            (&Method::OneStep(shrinkage), _) => Self::Published {
                shrinkage,
                iterate: false,
            },
        })
    }

    /// `signal` has the filter's rows of the locus's genes, and `named` its rows of `read_footprints`.
    pub fn solve(
        &self,
        job: &Job,
        locus: usize,
        evidence: Evidence,
        signal: &[Signal],
        named: &[ReadFootprint],
    ) -> Result<(Estimates, Vec<Junction>)> {
        let as_aligned = || junctions::count(evidence, job.tables.filtered.facts.strand);
        let (mut estimates, junctions) = match self {
            Self::ShortReads(adaptive) => {
                let junctions = as_aligned();
                (adaptive.solve(locus, evidence, &junctions), junctions)
            }
            Self::LongReads(model) => model.solve(locus, evidence, signal, named),
            Self::Published { .. } => (Estimates::silent(evidence), as_aligned()),
        };
        for gene in evidence.locus.genes.clone() {
            let signal = signal_of(job.index, gene, signal);
            if let Self::Published { shrinkage, iterate } = *self {
                published::solve_gene(evidence, gene, &signal, shrinkage, iterate, &mut estimates)?;
            }
            estimates.add_support(evidence, gene, &signal);
            estimates.add_junction_gap(evidence, gene, &junctions, job.tables.scan.facts.reads);
        }
        Ok((estimates, junctions))
    }

    /// The share of each linked footprint of a locus.
    pub fn link_shares(&self, locus: usize) -> &[f32] {
        match self {
            Self::ShortReads(adaptive) => adaptive.link_shares(locus),
            Self::LongReads(model) => model.link_shares(locus),
            Self::Published { .. } => &[],
        }
    }

    /// The rows of `model.parquet`.
    pub fn terms(&self) -> Vec<Term> {
        match self {
            Self::ShortReads(adaptive) => adaptive.rows(),
            Self::LongReads(model) => model.library.rows(),
            Self::Published { .. } => Vec::new(),
        }
    }

    /// What the joint fit needs to know of the library.
    pub fn learned(&self) -> Value {
        match self {
            Self::ShortReads(adaptive) => to_json(&adaptive.learned()),
            Self::LongReads(model) => to_json(&model.library),
            Self::Published { .. } => Value::Null,
        }
    }

    pub fn three_prime_bias(&self) -> Option<f64> {
        match self {
            Self::ShortReads(adaptive) => Some(adaptive.three_prime_bias()),
            Self::LongReads(model) => Some(model.library.three_prime_bias()),
            Self::Published { .. } => None,
        }
    }
}
