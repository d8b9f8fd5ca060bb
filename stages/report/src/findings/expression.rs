//! The tables of `expression`.

use std::path::Path;

use saseq_runtime::{Result, pipeline::Context, text::thousands};
use saseq_schemas::{
    Table,
    study::{Analysis, Question, is_called},
    tables::{GeneExpression, SampleLevels, TranscriptExpression},
};

use super::Tested;
use crate::markup::counted;

pub struct Expression {
    pub tested: Tested,
    /// Both are best first.
    pub genes: Vec<GeneExpression>,
    pub transcripts: Vec<TranscriptExpression>,
    levels: Table<SampleLevels>,
}

impl Expression {
    pub fn open(folder: &Path, context: Context) -> Result<Self> {
        let genes = Table::<GeneExpression>::open(folder)?;
        let transcripts = Table::<TranscriptExpression>::open(folder)?;
        let levels = Table::<SampleLevels>::open(folder)?;
        let others = [transcripts.provenance(), levels.provenance()];
        Ok(Self {
            tested: Tested::open(folder, Analysis::Expression, &genes, &others, context)?,
            genes: genes.read_all()?,
            transcripts: transcripts.read_all()?,
            levels,
        })
    }

    /// The gene's TPM in each of the study's samples. Empty if it was not tested.
    pub(crate) fn levels_of(&self, gene: &GeneExpression) -> Result<Vec<f32>> {
        let number = gene.gene as usize;
        Ok(self
            .levels
            .read_range(number..number + 1)?
            .pop()
            .unwrap_or_default()
            .tpm)
    }

    pub(super) fn answer(&self) -> String {
        let study = &self.tested.study;
        let (tested, manner) = (
            counted(study.tested_genes as usize, "tested gene"),
            study.question.manner(),
        );
        let called = self.genes.iter().filter(|gene| is_called(gene.q_value));
        let up = called
            .filter(|gene| gene.log2_fold_change > Some(0.0))
            .count() as u64;
        let has_a_direction =
            study.conditions.len() == 2 || matches!(study.question, Question::Trend(_));
        let directions = match has_a_direction {
            true => format!(
                " ({} up, {} down)",
                thousands(up as f64),
                thousands((study.called_genes - up) as f64)
            ),
            false => String::new(),
        };
        match study.called_genes {
            _ if self.genes.iter().any(|gene| gene.status == "too_few_genes") => {
                "Gene expression was not tested: that needs three genes with reads".to_owned()
            }
            _ if study.tested_genes == 0 => "No gene's level could be tested".to_owned(),
            0 => format!("None of {tested} changes its level{manner}"),
            1 => format!("1 of {tested} changes its level{manner}{directions}"),
            called => format!(
                "{} of {tested} change their level{manner}{directions}",
                thousands(called as f64)
            ),
        }
    }
}

/// A change as log₂, such as "2.5-fold lower".
pub(crate) fn fold(change: f64) -> String {
    format!(
        "{:.1}-fold {}",
        change.abs().exp2(),
        if change < 0.0 { "lower" } else { "higher" }
    )
}
