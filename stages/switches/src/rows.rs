//! From each gene's test to the rows of the tables.

use nalgebra::DVector;
use saseq_schemas::{
    study::CALLED,
    tables::{ConditionShare, GeneSwitch, TranscriptSwitch},
};

use crate::{
    allowance::Allowance,
    design::Design,
    gathering::{Gene, Usage},
    gene_test::GeneTest,
    linear::LinearFit,
    screening,
    units::FittedGene,
    variation::Variation,
};

/// Added to TPM before its logarithm is taken.
const TPM_FLOOR: f64 = 0.1;
/// Genes with this many fragments set the level that fold changes are measured from.
const STEADY_FRAGMENTS: f64 = 50.0;
/// A call leans on the libraries' differences if it fails with this many times the allowance.
const STRICTNESS: f64 = 2.0;

/// What the tests of all genes share.
pub struct Tester<'a> {
    pub design: &'a Design,
    pub variation: Variation,
    pub allowance: Allowance,
    pub transcript_ids: &'a [String],
}

/// One gene's rows, before anything that depends on the other genes.
pub struct Draft {
    gene: GeneSwitch,
    /// Their q-values are still only adjusted within the gene.
    transcripts: Vec<TranscriptSwitch>,
    shares: Vec<ConditionShare>,
    strict_p: f64,
    /// The mean of log₂ TPM in each condition.
    levels: Vec<f64>,
    control: usize,
    case: usize,
}

#[derive(Default)]
pub struct Rows {
    pub genes: Vec<GeneSwitch>,
    pub transcripts: Vec<TranscriptSwitch>,
    pub shares: Vec<ConditionShare>,
}

impl Tester<'_> {
    pub fn test(&self, gene: &Gene, usage: &Usage) -> Draft {
        let even = DVector::from_element(usage.tpm.len(), 1.0);
        let logs = nalgebra::DMatrix::from_fn(even.len(), 1, |sample, _| {
            (usage.tpm[sample] + TPM_FLOOR).log2()
        });
        let levels = (usage.tpm.max() > 0.0)
            .then(|| LinearFit::new(self.design, &logs, &even))
            .flatten();
        let mut draft = Draft {
            gene: GeneSwitch {
                gene_id: gene.id.clone(),
                gene_name: gene.name.clone(),
                mean_fragments: usage.fragments.mean(),
                ..GeneSwitch::default()
            },
            transcripts: Vec::new(),
            shares: Vec::new(),
            strict_p: 0.0,
            levels: levels.map_or_else(Vec::new, |fit| fit.means.iter().copied().collect()),
            control: 0,
            case: 1,
        };
        match FittedGene::new(usage, self.design, &self.variation) {
            Ok(fitted) => self.add_test(gene, usage, &fitted, &mut draft),
            Err(reason) => draft.gene.status = reason.name().to_owned(),
        }
        draft.gene.control = self.design.conditions[draft.control].clone();
        draft.gene.case = self.design.conditions[draft.case].clone();
        draft
    }

    fn add_test(&self, gene: &Gene, usage: &Usage, fitted: &FittedGene, draft: &mut Draft) {
        let test = GeneTest::new(fitted, usage, &self.variation, self.allowance);
        let id_of = |isoform: usize| {
            self.transcript_ids[gene.transcripts[fitted.isoforms[isoform]]].clone()
        };
        let members_of = |unit: usize| {
            (0..fitted.isoforms.len()).filter(move |&isoform| fitted.units[(unit, isoform)] > 0.0)
        };
        let share = |condition: usize, isoform: usize| test.shares[(condition, isoform)];
        let changes = test.changes();
        let of_units = &fitted.units
            * DVector::from_fn(changes.len(), |isoform, _| changes[isoform].difference);
        let most_moved = |unit: usize| {
            let moved = |isoform: &usize| changes[*isoform].difference * of_units[unit].signum();
            members_of(unit)
                .max_by(|a, b| moved(a).total_cmp(&moved(b)))
                .map(id_of)
                .unwrap_or_default()
        };
        (draft.control, draft.case) = (test.control, test.case);
        draft.gene.status = "tested".to_owned();
        draft.gene.p_value = Some(test.p_value(1.0));
        draft.gene.gaining_transcript = most_moved(of_units.imax());
        draft.gene.losing_transcript = most_moved(of_units.imin());
        draft.gene.share_moved = Some((of_units.abs().sum() / 2.0).min(1.0));
        if !self.allowance.is_none() {
            draft.strict_p = test.p_value(STRICTNESS);
        }

        let p_values = test.p_of_units();
        for (unit, adjusted) in screening::within_gene(&p_values).into_iter().enumerate() {
            for isoform in members_of(unit) {
                let change = &changes[isoform];
                draft.transcripts.push(TranscriptSwitch {
                    transcript_id: id_of(isoform),
                    gene_id: gene.id.clone(),
                    gene_name: gene.name.clone(),
                    control_share: share(test.control, isoform),
                    case_share: share(test.case, isoform),
                    difference: change.difference,
                    difference_low: change.low,
                    difference_high: change.high,
                    p_value: p_values[unit],
                    q_value: adjusted,
                    tested_with: members_of(unit)
                        .filter(|&other| other != isoform)
                        .map(id_of)
                        .collect(),
                });
                for (number, condition) in self.design.conditions.iter().enumerate() {
                    draft.shares.push(ConditionShare {
                        transcript_id: id_of(isoform),
                        condition: condition.clone(),
                        share: share(number, isoform),
                    });
                }
            }
        }
        draft
            .transcripts
            .sort_by(|a, b| a.p_value.total_cmp(&b.p_value));
    }
}

/// Sorts the genes, best first, and fills in what depends on them all.
/// `properties` are those in which the libraries differ.
pub fn finish(mut drafts: Vec<Draft>, conditions: usize, properties: &[String]) -> Rows {
    let p_of = |draft: &Draft| draft.gene.p_value.unwrap_or(f64::INFINITY);
    drafts.sort_by(|a, b| p_of(a).total_cmp(&p_of(b)));
    let p_values: Vec<f64> = drafts
        .iter()
        .filter_map(|draft| draft.gene.p_value)
        .collect();
    let q_values = screening::q_values(&p_values);
    let called = q_values.partition_point(|&q| q <= CALLED);
    let p_of_a_call = CALLED * called as f64 / screening::true_nulls(&p_values);
    let offsets: Vec<f64> = (0..conditions)
        .map(|condition| usual_change(&drafts, condition))
        .collect();

    let mut rows = Rows::default();
    for (rank, mut draft) in drafts.into_iter().enumerate() {
        draft.gene.q_value = q_values.get(rank).copied();
        if rank < called && draft.strict_p > p_of_a_call {
            draft.gene.leans_on = properties.to_vec();
        }
        let level = |condition: usize| Some(draft.levels.get(condition)? - offsets[condition]);
        draft.gene.gene_log2_fold_change = level(draft.case)
            .zip(level(draft.control))
            .map(|(case, control)| case - control);
        for transcript in &mut draft.transcripts {
            transcript.q_value = screening::overall(transcript.q_value, rank, &q_values);
        }
        rows.genes.push(draft.gene);
        rows.transcripts.append(&mut draft.transcripts);
        rows.shares.append(&mut draft.shares);
    }
    rows
}

/// The median gene's change of level from the first condition. TPM is relative, so when a few
/// abundant genes change, all the others seem to.
fn usual_change(drafts: &[Draft], condition: usize) -> f64 {
    let steady = drafts
        .iter()
        .filter(|draft| draft.gene.mean_fragments >= STEADY_FRAGMENTS);
    let mut changes: Vec<f64> = steady
        .filter_map(|draft| Some(draft.levels.get(condition)? - draft.levels[0]))
        .collect();
    changes.sort_unstable_by(f64::total_cmp);
    changes.get(changes.len() / 2).copied().unwrap_or(0.0)
}
