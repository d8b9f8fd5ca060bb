//! From each gene's tests to the rows of the tables.

use std::f64::consts::LN_2;

use nalgebra::DMatrix;
use saseq_runtime::{Result, pipeline::Context};
use saseq_schemas::{
    study::CALLED,
    tables::{GeneExpression, TranscriptExpression},
    values::MovedBy,
};
use saseq_statistics::{
    labels::{MostTelling, Profile, Profiles},
    levels::LevelTest,
    linear::{CellName, Step},
};

use super::families::{FamilyTester, Member};
use crate::{
    confidence,
    gathering::Usage,
    levels::{Amount, Levels},
    ranking::Ranking,
    tester::{STRICTNESS, Tester},
};

/// A gene's level, or a transcript's share, has a part in the transcript's change if it gives this much of that.
const LEAST_PART: f64 = 1.0 / 3.0;

pub type Rows = (Vec<GeneExpression>, Vec<TranscriptExpression>);

pub struct Testers<'a> {
    pub levels: &'a Levels<'a>,
    pub study: &'a Tester<'a>,
    pub genes: FamilyTester<'a>,
    pub transcripts: FamilyTester<'a>,
    pub stability: FamilyTester<'a>,
}

/// What the rows of genes and of transcripts both say.
struct Finding {
    step: Step,
    tpm: [f64; 2],
    /// As log₂: the change, and the ends of its interval.
    change: [Option<f64>; 3],
    p_value: Option<f64>,
    strict_p: f64,
}

/// A row before anything that depends on the others, with its p-value under a stricter allowance.
type Draft<Row> = (Row, f64);

#[derive(Default)]
struct Drafts {
    genes: Vec<Draft<GeneExpression>>,
    transcripts: Vec<Draft<TranscriptExpression>>,
    profiles: Vec<Profile>,
}

impl Testers<'_> {
    pub fn test_all(&self, context: Context) -> Result<(Rows, Profiles)> {
        let names = self.study.whole.cells.names(self.study.design);
        let of_batch = |genes| {
            let mut drafts = Drafts::default();
            self.levels.for_each(genes, |number, usage, gene| {
                self.test_gene(number, usage, &gene, &names, &mut drafts)
            })?;
            Ok(drafts)
        };
        let (mut all, mut telling) = (Drafts::default(), MostTelling::default());
        context.for_each(
            "Testing levels",
            self.levels.gathered.batches(),
            of_batch,
            |drafts| {
                all.genes.extend(drafts.genes);
                all.transcripts.extend(drafts.transcripts);
                telling.extend(drafts.profiles);
                Ok(())
            },
        )?;
        Ok((
            self.finish(all),
            telling.into_profiles(self.study.design.samples.len()),
        ))
    }

    fn tested(&self, family: &FamilyTester, member: &Member, test: &LevelTest) -> Finding {
        let (allowance, min_fold) = (
            family.allowance * member.exposure,
            self.study.design.min_change,
        );
        let of_scale = self.levels.mature.doubt() * test.variance;
        let ([low, high], p_value) = (
            test.interval(allowance + of_scale),
            test.p_value(allowance + of_scale, min_fold),
        );
        Finding {
            step: test.step,
            tpm: [test.step.control, test.step.case]
                .map(|cell| member.amount.tpm_at(test.means()[cell])),
            change: [test.change, low, high]
                .map(|log| Some(log / LN_2).filter(|log| log.is_finite())),
            p_value: Some(p_value),
            strict_p: match allowance > 0.0 && p_value <= CALLED {
                true => test.p_value(allowance * STRICTNESS.powi(2) + of_scale, min_fold),
                false => p_value,
            },
        }
    }

    fn untested(&self, amount: &Amount) -> Finding {
        let whole = self.study.whole;
        let step = whole.cells.first_step();
        let means = (amount.tpm.max() > 0.0).then(|| {
            whole
                .solve(&DMatrix::from_column_slice(
                    amount.tpm.len(),
                    1,
                    amount.tpm.as_slice(),
                ))
                .means
        });
        Finding {
            step,
            tpm: [step.control, step.case]
                .map(|cell| means.as_ref().map_or(0.0, |means| means[cell].max(0.0))),
            change: [None; 3],
            p_value: None,
            strict_p: 1.0,
        }
    }

    /// `names` are those of the design's cells.
    fn test_gene(
        &self,
        number: usize,
        usage: &Usage,
        amount: &Amount,
        names: &[CellName],
        drafts: &mut Drafts,
    ) {
        let gene = &self.levels.gathered.genes[number];
        let fitted = self.genes.fit(usage, amount);
        let test = fitted
            .as_ref()
            .map(|(members, fit)| (&members[0], fit.test(&members[0].level)));
        let finding = match &test {
            Some((member, test)) => self.tested(&self.genes, member, test),
            None => self.untested(amount),
        };
        let (
            step,
            [
                log2_fold_change,
                log2_fold_change_low,
                log2_fold_change_high,
            ],
        ) = (finding.step, finding.change);
        let mut row = GeneExpression {
            gene: number as u32,
            gene_id: gene.id.clone(),
            gene_name: gene.name.clone(),
            status: finding.status(self.levels),
            control: names[step.control].condition.clone(),
            case: names[step.case].condition.clone(),
            level: names[step.case].level.clone(),
            base_level: step.base.and_then(|[_, case]| names[case].level.clone()),
            control_tpm: finding.tpm[0],
            case_tpm: finding.tpm[1],
            log2_fold_change,
            log2_fold_change_low,
            log2_fold_change_high,
            p_value: finding.p_value,
            mean_fragments: amount.mean_count,
            ..GeneExpression::default()
        };
        if let Some((member, test)) = &test {
            self.add_stability(usage, amount, &mut row, step);
            self.test_transcripts(number, usage, amount, test, names, drafts);
            drafts
                .profiles
                .extend(Profile::of_level(&member.level, &usage.fragments));
        }
        drafts.genes.push((row, finding.strict_p));
    }

    /// `step` is that of the gene's own change.
    fn add_stability(&self, usage: &Usage, gene: &Amount, row: &mut GeneExpression, step: Step) {
        if let Some((members, fit)) = self.stability.fit(usage, gene) {
            let test = fit.test(&members[0].level);
            let beyond = log2_change(&test, step);
            row.stability_log2_fold_change = Some(beyond);
            row.pre_mrna_log2_fold_change = row.log2_fold_change.map(|mature| mature - beyond);
            row.stability_p_value = Some(test.p_value(
                self.stability.allowance * members[0].exposure
                    + self.levels.pre_mrna.doubt() * test.variance,
                0.0,
            ));
        }
    }

    fn test_transcripts(
        &self,
        number: usize,
        usage: &Usage,
        amount: &Amount,
        of_gene: &LevelTest,
        names: &[CellName],
        drafts: &mut Drafts,
    ) {
        let gathered = self.levels.gathered;
        let (gene, fitted) = (&gathered.genes[number], self.transcripts.fit(usage, amount));
        for (slot, &transcript) in gene.transcripts.iter().enumerate() {
            let tested = fitted.as_ref().and_then(|(members, fit)| {
                let member = &members[members
                    .binary_search_by_key(&slot, |member| member.slot)
                    .ok()?];
                Some(self.tested(&self.transcripts, member, &fit.test(&member.level)))
            });
            let finding = tested.unwrap_or_else(|| {
                self.untested(&self.levels.of_transcript(usage, amount, slot).0)
            });
            let (
                step,
                [
                    log2_fold_change,
                    log2_fold_change_low,
                    log2_fold_change_high,
                ],
            ) = (finding.step, finding.change);
            let row = TranscriptExpression {
                transcript_id: gathered.transcript_ids[transcript].clone(),
                gene_id: gene.id.clone(),
                gene_name: gene.name.clone(),
                status: finding.status(self.levels),
                control: names[step.control].condition.clone(),
                case: names[step.case].condition.clone(),
                level: names[step.case].level.clone(),
                base_level: step.base.and_then(|[_, case]| names[case].level.clone()),
                control_tpm: finding.tpm[0],
                case_tpm: finding.tpm[1],
                log2_fold_change,
                log2_fold_change_low,
                log2_fold_change_high,
                p_value: finding.p_value,
                gene_log2_fold_change: Some(log2_change(of_gene, step)),
                ..TranscriptExpression::default()
            };
            drafts.transcripts.push((row, finding.strict_p));
        }
    }

    /// Sorts the rows, best first, and fills in what depends on them all.
    fn finish(&self, drafts: Drafts) -> Rows {
        let judged = |q: f64, leans: bool| {
            let leans_on = if leans {
                self.study.differing_properties.to_vec()
            } else {
                Vec::new()
            };
            (
                Some(q),
                (q <= CALLED).then(|| confidence::of_call(&leans_on, &[])),
                leans_on,
            )
        };
        let mut genes = drafts.genes;
        rank(
            &mut genes,
            |row| row.stability_p_value,
            |row, q, _| row.stability_q_value = Some(q),
        );
        genes.sort_by_key(|(row, _)| row.gene);
        rank(
            &mut genes,
            |row| row.p_value,
            |row, q, leans| (row.q_value, row.confidence, row.leans_on) = judged(q, leans),
        );
        let mut transcripts = drafts.transcripts;
        rank(
            &mut transcripts,
            |row| row.p_value,
            |row, q, leans| {
                (row.q_value, row.confidence, row.leans_on) = judged(q, leans);
                row.moved_by = moved_by(row).filter(|_| q <= CALLED).map(Into::into);
            },
        );
        (
            genes.into_iter().map(|(row, _)| row).collect(),
            transcripts.into_iter().map(|(row, _)| row).collect(),
        )
    }
}

impl Finding {
    fn status(&self, levels: &Levels) -> String {
        match self.p_value {
            Some(_) => "tested",
            None if levels.mature.is_known() => "too_few_fragments",
            None => "too_few_genes",
        }
        .to_owned()
    }
}

fn log2_change(test: &LevelTest, step: Step) -> f64 {
    step.weights(test.means().len()).dot(test.means()) / LN_2
}

/// Sorts the drafts by a p-value, and shows `judge` each tested row with its q-value, and whether it leans.
fn rank<Row>(
    drafts: &mut [Draft<Row>],
    p_of: fn(&Row) -> Option<f64>,
    judge: impl Fn(&mut Row, f64, bool),
) {
    let key = |(row, _): &Draft<Row>| p_of(row).unwrap_or(f64::INFINITY);
    drafts.sort_by(|a, b| key(a).total_cmp(&key(b)));
    let ranking = Ranking::new(&Vec::from_iter(
        drafts.iter().map_while(|(row, _)| p_of(row)),
    ));
    for (rank, ((row, strict_p), &q)) in drafts.iter_mut().zip(&ranking.q_values).enumerate() {
        judge(row, q, ranking.leans(rank, *strict_p));
    }
}

fn moved_by(row: &TranscriptExpression) -> Option<MovedBy> {
    let of_gene = row.gene_log2_fold_change? / row.log2_fold_change?;
    Some(match (of_gene >= LEAST_PART, 1.0 - of_gene >= LEAST_PART) {
        (true, true) => MovedBy::Both,
        (true, false) => MovedBy::Gene,
        (false, _) => MovedBy::Share,
    })
}
