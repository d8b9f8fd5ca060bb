//! From each gene's test to the rows of the tables.

use nalgebra::{DMatrix, DVector};
use saseq_schemas::tables::{ConditionShare, GeneSwitch, SwitchJunction, TranscriptSwitch};
use saseq_statistics::{
    labels::Profile,
    linear::{CellName, Cells, Step},
    screening,
    share_test::ShareTest,
    ties,
    units::{FittedGene, Untested},
};

use crate::{
    allowance::Exposure,
    gathering::{Gene, Usage},
    ranking::Ranking,
    tester::Tester,
};

/// Added to TPM before its logarithm is taken.
const TPM_FLOOR: f64 = 0.1;
/// Genes with this many fragments set the level that fold changes are measured from.
const STEADY_FRAGMENTS: f64 = 50.0;
/// The median of fewer such genes is only one gene's own change.
const MIN_STEADY_GENES: usize = 3;

/// One gene's rows, before anything that depends on the other genes.
#[derive(Default)]
pub struct Draft {
    gene: GeneSwitch,
    /// Their q-values are still only adjusted within the gene.
    transcripts: Vec<TranscriptSwitch>,
    shares: Vec<ConditionShare>,
    strict_p: f64,
    /// The mean of log₂ TPM in each cell of the whole design, if the gene has any.
    levels: Option<DVector<f64>>,
    /// What each of those counts for in the gene's change.
    weights: DVector<f64>,
    /// The change of level, where the gene's trend is shorter than the design's.
    own_change: Option<f64>,
    sides: [usize; 2],
}

#[derive(Default)]
pub struct Rows {
    pub genes: Vec<GeneSwitch>,
    /// For each gene, the two groups between which its gaining isoform gains most.
    pub sides: Vec<[usize; 2]>,
    pub transcripts: Vec<TranscriptSwitch>,
    pub shares: Vec<ConditionShare>,
    pub junctions: Vec<SwitchJunction>,
}

fn status(reason: Untested) -> &'static str {
    match reason {
        Untested::OneForm => "one_isoform",
        Untested::TooFewFragments => "too_few_fragments",
        Untested::TooFewSamples => "too_few_samples",
        Untested::OneExpressedForm => "one_expressed_isoform",
        Untested::Indistinguishable => "indistinguishable",
    }
}

impl Tester<'_> {
    /// The profile is for judging the samples' labels.
    pub fn test_gene(
        &self,
        gene: &Gene,
        usage: &Usage,
        transcript_ids: &[String],
    ) -> (Draft, Option<Profile>) {
        let logs = DMatrix::from_fn(usage.tpm.len(), 1, |sample, _| {
            (usage.tpm[sample] + TPM_FLOOR).log2()
        });
        let levels = || self.whole.solve(&logs).means.column(0).into_owned();
        let mut draft = Draft {
            gene: GeneSwitch {
                gene_id: gene.id.clone(),
                gene_name: gene.name.clone(),
                mean_fragments: usage.fragments.mean(),
                ..GeneSwitch::default()
            },
            levels: (usage.tpm.max() > 0.0).then(levels),
            ..Draft::default()
        };
        match usage.observed(|observed| FittedGene::new(observed, self.design, self.variation)) {
            Ok(fitted) => {
                self.add_test(gene, usage, transcript_ids, &fitted, &mut draft);
                if fitted.fit.cells.ends != self.whole.cells.ends {
                    let ends = fitted.fit.solve(&logs).means;
                    draft.own_change = Some(ends[1] - ends[0]);
                }
                (draft, Profile::of(&fitted, self.variation))
            }
            Err(reason) => {
                draft.gene.status = status(reason).to_owned();
                let cells = &self.whole.cells;
                self.set_step(cells, cells.first_step(), &mut draft);
                (draft, None)
            }
        }
    }

    /// Returns the names of all the cells.
    fn set_step(&self, cells: &Cells, step: Step, draft: &mut Draft) -> Vec<CellName> {
        let names = cells.names(self.design);
        draft.gene.control = names[step.control].condition.clone();
        draft.gene.case = names[step.case].condition.clone();
        draft.gene.level = names[step.case].level.clone();
        draft.gene.base_level = step.base.and_then(|[_, case]| names[case].level.clone());
        draft.weights = cells.weights_in(&self.whole.cells, step);
        names
    }

    fn add_test(
        &self,
        gene: &Gene,
        usage: &Usage,
        transcript_ids: &[String],
        fitted: &FittedGene,
        draft: &mut Draft,
    ) {
        let test = ShareTest::new(fitted, self.variation);
        let exposure = Exposure {
            effective_lengths: &usage.effective_lengths,
            is_evidence: usage.is_evidence,
            misfit: usage.mean_misfit(),
            reliance: 1.0,
            like_pre_mrna: &gene.like_pre_mrna,
        };
        let allowance = self.allowance.of_gene(fitted, &exposure, &test);
        let (cells, step) = (&fitted.fit.cells, test.step);
        let names = self.set_step(cells, step, draft);
        let id_of =
            |isoform: usize| transcript_ids[gene.transcripts[fitted.forms[isoform]]].clone();
        let members_of = |unit: usize| {
            (0..fitted.forms.len()).filter(move |&isoform| fitted.units[(unit, isoform)] > 0.0)
        };
        let share = |cell: usize, isoform: usize| test.shares[(cell, isoform)];
        let changes = test.changes(&allowance);
        let of_units = &fitted.units
            * DVector::from_fn(changes.len(), |isoform, _| changes[isoform].difference);
        let most_moved = |unit: usize| {
            let moved = |isoform: &usize| changes[*isoform].difference * of_units[unit].signum();
            members_of(unit)
                .max_by(|a, b| ties::compare(moved(a), moved(b)))
                .map(id_of)
                .unwrap_or_default()
        };
        draft.gene.status = "tested".to_owned();
        let min_change = self.design.min_change;
        let p_values = test.p_values(&allowance, min_change);
        draft.gene.p_value = Some(p_values.of_gene);
        draft.gene.gaining_transcript = most_moved(of_units.imax());
        draft.gene.losing_transcript = most_moved(of_units.imin());
        draft.gene.share_moved = Some((of_units.abs().sum() / 2.0).min(step.greatest_size()));
        let of_gainer = &test.shares * fitted.units.row(of_units.imax()).transpose();
        draft.sides = rising_cells(step, &of_gainer).map(|cell| cells.groups[cell]);
        draft.strict_p = self.strict_p(&test, &allowance).unwrap_or(0.0);

        // Shares sum to 1, so two change in any switch. One alone may change by much.
        let changing = if min_change > 0.0 { 1 } else { 2 };
        for (unit, adjusted) in screening::within_gene(&p_values.of_units, changing)
            .into_iter()
            .enumerate()
        {
            for isoform in members_of(unit) {
                let change = &changes[isoform];
                let [difference_low, difference_high] = change.interval();
                draft.transcripts.push(TranscriptSwitch {
                    transcript_id: id_of(isoform),
                    gene_id: gene.id.clone(),
                    gene_name: gene.name.clone(),
                    control_share: share(step.control, isoform),
                    case_share: share(step.case, isoform),
                    difference: change.difference,
                    difference_low,
                    difference_high,
                    p_value: p_values.of_units[unit],
                    q_value: adjusted,
                    tested_with: members_of(unit)
                        .filter(|&other| other != isoform)
                        .map(id_of)
                        .collect(),
                    base_control_share: step.base.map(|[control, _]| share(control, isoform)),
                    base_case_share: step.base.map(|[_, case]| share(case, isoform)),
                    slope: cells
                        .ends
                        .map(|[low, high]| change.difference / (high - low)),
                });
                for (cell, name) in names.iter().enumerate() {
                    draft.shares.push(ConditionShare {
                        transcript_id: id_of(isoform),
                        condition: name.condition.clone(),
                        share: share(cell, isoform),
                        level: name.level.clone(),
                        number: name.number,
                    });
                }
            }
        }
        draft
            .transcripts
            .sort_by(|a, b| a.p_value.total_cmp(&b.p_value));
    }
}

/// The two cells of a step between which a share rises most. In an interaction, it may gain only in
/// that it falls at the base level.
fn rising_cells(step: Step, shares: &DVector<f64>) -> [usize; 2] {
    let rise = |[from, to]: [usize; 2]| shares[to] - shares[from];
    let forward = [step.control, step.case];
    match step.base {
        Some([control, case]) if rise([case, control]) > rise(forward) => [case, control],
        _ => forward,
    }
}

/// Sorts the genes, best first, and fills in what depends on them all. The whole design has so many
/// `cells`, and `properties` are those in which the libraries differ.
pub fn finish(mut drafts: Vec<Draft>, cells: usize, properties: &[String]) -> Rows {
    let p_of = |draft: &Draft| draft.gene.p_value.unwrap_or(f64::INFINITY);
    drafts.sort_by(|a, b| p_of(a).total_cmp(&p_of(b)));
    let p_values: Vec<f64> = drafts
        .iter()
        .filter_map(|draft| draft.gene.p_value)
        .collect();
    let ranking = Ranking::new(&p_values);
    let offsets = DVector::from_fn(cells, |cell, _| usual_change(&drafts, cell));

    let mut rows = Rows::default();
    for (rank, mut draft) in drafts.into_iter().enumerate() {
        draft.gene.q_value = ranking.q_values.get(rank).copied();
        if ranking.leans(rank, draft.strict_p) {
            draft.gene.leans_on = properties.to_vec();
        }
        let of_design = draft.levels.map(|levels| levels.dot(&draft.weights));
        let change = draft.own_change.or(of_design);
        draft.gene.gene_log2_fold_change =
            change.map(|change| change - offsets.dot(&draft.weights));
        for transcript in &mut draft.transcripts {
            transcript.q_value = screening::overall(transcript.q_value, rank, &ranking.q_values);
        }
        rows.genes.push(draft.gene);
        rows.sides.push(draft.sides);
        rows.transcripts.append(&mut draft.transcripts);
        rows.shares.append(&mut draft.shares);
    }
    rows
}

/// The median gene's change of level from the first cell. TPM is relative, so when a few abundant
/// genes change, all the others seem to.
fn usual_change(drafts: &[Draft], cell: usize) -> f64 {
    let steady = drafts
        .iter()
        .filter(|draft| draft.gene.mean_fragments >= STEADY_FRAGMENTS);
    let mut changes: Vec<f64> = steady
        .filter_map(|draft| draft.levels.as_ref().map(|levels| levels[cell] - levels[0]))
        .collect();
    if changes.len() < MIN_STEADY_GENES {
        return 0.0;
    }
    changes.sort_unstable_by(f64::total_cmp);
    changes[changes.len() / 2]
}
