//! The levels of each gene, of its transcripts and of its pre-mRNA, with the samples brought to one scale.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};
use saseq_runtime::{Result, pipeline::Context};
use saseq_statistics::{
    levels::{Level, Scaling},
    linear::Fit,
};

use crate::gathering::{Gathered, Usage};

/// A rare isoform's level varies more than its gene's, by this much of (1 − p)/√p at a share of p.
const SHARE_DISPERSION: f64 = 0.5;

pub struct Levels<'a> {
    pub gathered: &'a Gathered,
    pub mature: Scaling,
    /// Libraries differ in how much pre-mRNA they hold, so that has a scale of its own.
    pub pre_mrna: Scaling,
}

/// An amount of RNA in every sample.
#[derive(Clone)]
pub struct Amount {
    pub tpm: DVector<f64>,
    /// The fragments of a library of the usual depth that would measure it as well.
    pub mean_count: f64,
    /// Those for each TPM.
    per_tpm: f64,
    pub level: Level,
}

impl Amount {
    fn new(tpm: DVector<f64>, mean_count: f64, depths: &DVector<f64>, dispersion: f64) -> Self {
        let mean_tpm = tpm.dot(depths) / depths.sum();
        let per_tpm = if mean_tpm > 0.0 {
            mean_count / mean_tpm
        } else {
            0.0
        };
        Self {
            level: Level::of_counts(&(&tpm * per_tpm), depths, dispersion),
            mean_count: mean_count * f64::from(per_tpm > 0.0),
            tpm,
            per_tpm,
        }
    }

    /// The TPM that a value on the level's scale stands for.
    pub fn tpm_at(&self, log: f64) -> f64 {
        if self.per_tpm > 0.0 {
            Level::count_at(log) / self.per_tpm
        } else {
            0.0
        }
    }
}

impl<'a> Levels<'a> {
    /// `fit` is that of the design, if it compares anything.
    pub fn new(gathered: &'a Gathered, fit: Option<&Fit>, context: Context) -> Result<Self> {
        let of_batch = |genes| {
            let expressed = gathered
                .read(genes)?
                .into_iter()
                .filter(|usage| usage.fragments.mean() >= 1.0);
            Ok(Vec::from_iter(
                expressed.map(|usage| [usage.tpm, usage.fragments, usage.pre_mrna]),
            ))
        };
        let genes = context
            .map("Scaling the samples", gathered.some_batches(), of_batch)?
            .concat();
        let [tpm, fragments, pre_mrna] = [0, 1, 2].map(|part| {
            DMatrix::from_fn(gathered.libraries.len(), genes.len(), |sample, gene| {
                genes[gene][part][sample]
            })
        });
        let mut of_pre_mrna = Scaling::new(&pre_mrna, &pre_mrna, fit);
        of_pre_mrna.depths.clone_from(&of_pre_mrna.factors);
        Ok(Self {
            gathered,
            mature: Scaling::new(&tpm, &fragments, fit),
            pre_mrna: of_pre_mrna,
        })
    }

    /// Calls `visit` with each of these genes: its number, its usage and its mature RNA.
    pub fn for_each(
        &self,
        genes: Range<usize>,
        mut visit: impl FnMut(usize, &Usage, Amount),
    ) -> Result<()> {
        let Scaling {
            factors, depths, ..
        } = &self.mature;
        for (gene, usage) in genes.clone().zip(self.gathered.read(genes)?) {
            let mean_count = usage.fragments.sum() / depths.sum();
            visit(
                gene,
                &usage,
                Amount::new(usage.tpm.component_div(factors), mean_count, depths, 1.0),
            );
        }
        Ok(())
    }

    /// The transcript in this `slot` of a `gene`, with its mean share. The less sure that share is, the fewer
    /// fragments it counts for.
    pub fn of_transcript(&self, usage: &Usage, gene: &Amount, slot: usize) -> (Amount, f64) {
        let tpm = gene.tpm.component_mul(&usage.shares.column(slot));
        let share = (tpm.dot(&self.mature.depths) / gene.tpm.dot(&self.mature.depths)).min(1.0);
        if share.is_nan() || share <= 0.0 {
            return (Amount::new(tpm, 0.0, &self.mature.depths, 1.0), 0.0);
        }
        let ambiguity = usage.technical(&[slot])[0].max(share * (1.0 - share)) / (share * share);
        let dispersion = 1.0 + SHARE_DISPERSION * (1.0 - share) / share.sqrt();
        (
            Amount::new(
                tpm,
                gene.mean_count / (1.0 + ambiguity),
                &self.mature.depths,
                dispersion,
            ),
            share,
        )
    }

    pub fn of_pre_mrna(&self, usage: &Usage) -> Amount {
        let depths = &self.pre_mrna.depths;
        Amount::new(
            usage.pre_mrna.component_div(depths),
            usage.pre_mrna.sum() / depths.sum(),
            depths,
            1.0,
        )
    }
}
