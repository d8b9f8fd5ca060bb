//! Whether each condition has each transcript, by the evidence of its own samples.

use std::{collections::BTreeMap, path::Path};

use saseq_runtime::{Result, pipeline::Context};
use saseq_schemas::{
    tables::{CohortPresence, Transcript},
    writer::TableWriter,
};

use super::{LabelledSample, joint_columns::JointColumns};

/// A transcript is present if its share is this many standard errors above 0, and it has
/// `SURE_FRAGMENTS`.
const PRESENT_DEVIATIONS: f64 = 3.0;
/// With nothing seen, this many fragments can still be expected one time in twenty.
const SURE_FRAGMENTS: f64 = 3.0;
/// It is absent if it is this many standard errors below this share of its gene.
const ABSENT_DEVIATIONS: f64 = 2.0;
const ABSENT_SHARE: f64 = 0.05;

/// One transcript, summed over samples. Each sample counts by the fragments that it has in the gene.
#[derive(Clone, Copy, Default)]
struct Sum {
    fragments: f64,
    gene_fragments: f64,
    evidence: f64,
    variance: f64,
}

/// The table, which is empty without a joint fit.
pub fn table(
    joint: Option<&JointColumns>,
    members: &[LabelledSample],
    transcripts: &[Transcript],
    cohort: &Path,
    context: Context,
) -> Result<TableWriter<CohortPresence>> {
    let mut table = TableWriter::create(cohort)?;
    let Some(joint) = joint else {
        return Ok(table);
    };
    let mut errors = vec![0.0; transcripts.len()];
    for row in joint.fit.shares.read_all()? {
        if let Some(error) = errors.get_mut(row.transcript as usize) {
            *error = row.error.into();
        }
    }
    let mut by_condition = BTreeMap::<&str, Vec<&str>>::new();
    for member in members {
        by_condition
            .entry(&member.condition)
            .or_default()
            .push(&member.name);
    }
    let everyone = Vec::from_iter(members.iter().map(|member| member.name.as_str()));
    let of_cohort = sums(joint, everyone, transcripts.len(), context)?;
    for (condition, samples) in by_condition {
        let own = sums(joint, samples, transcripts.len(), context)?;
        let depth = |sums: &[Sum]| sums.iter().map(|sum| sum.fragments).sum::<f64>();
        let share_of_depth = depth(&own) / depth(&of_cohort);
        let row = |(number, transcript): (usize, &Transcript)| CohortPresence {
            condition: condition.to_owned(),
            transcript_id: transcript.transcript_id.clone(),
            gene_id: transcript.gene_id.clone(),
            ..judge(
                own[number],
                errors[number],
                share_of_depth * of_cohort[number].gene_fragments,
            )
        };
        table.write(&Vec::from_iter(transcripts.iter().enumerate().map(row)))?;
    }
    Ok(table)
}

fn sums(
    joint: &JointColumns,
    mut samples: Vec<&str>,
    transcripts: usize,
    context: Context,
) -> Result<Vec<Sum>> {
    samples.sort_unstable();
    let mut sums = vec![Sum::default(); transcripts];
    let read = |sample: &str| {
        let estimates = joint.estimates_of(sample)?;
        Ok((
            joint.of_genes(estimates.iter().map(|estimate| estimate.fragments.into())),
            estimates,
        ))
    };
    Context::silent(context.threads)
        .for_whole_samples()
        .for_each("", samples, read, |(weights, estimates)| {
            for ((sum, estimate), weight) in sums.iter_mut().zip(estimates).zip(weights) {
                sum.fragments += f64::from(estimate.fragments);
                sum.gene_fragments += weight;
                sum.evidence += weight * f64::from(estimate.evidence);
                sum.variance += weight * weight * f64::from(estimate.variance);
            }
            Ok(())
        })?;
    Ok(sums)
}

/// `shared_error` is that of the share in the whole cohort. `usual_fragments` are those that the
/// gene would have in the condition at the cohort's level, against which a silent gene is judged.
fn judge(sum: Sum, shared_error: f64, usual_fragments: f64) -> CohortPresence {
    let depth = sum.gene_fragments.max(f64::MIN_POSITIVE);
    let share = sum.evidence / depth;
    let error = ((sum.variance / depth) / depth + shared_error.powi(2)).sqrt();
    let high = (share.max(0.0) + ABSENT_DEVIATIONS * error).max(SURE_FRAGMENTS / depth);
    let presence = if share > PRESENT_DEVIATIONS * error && sum.fragments >= SURE_FRAGMENTS {
        "present"
    } else if usual_fragments == 0.0 || high * depth < ABSENT_SHARE * depth.max(usual_fragments) {
        "absent"
    } else {
        "undecided"
    };
    CohortPresence {
        presence: presence.to_owned(),
        fragments: sum.fragments,
        share: (sum.gene_fragments > 0.0).then_some(share.clamp(0.0, 1.0)),
        ..CohortPresence::default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn presence(gene_fragments: f64, share: f64, error: f64, usual_fragments: f64) -> String {
        let sum = Sum {
            fragments: gene_fragments * share.max(0.0),
            gene_fragments,
            evidence: gene_fragments * share,
            variance: (gene_fragments * error).powi(2),
        };
        judge(sum, 0.0, usual_fragments).presence
    }

    #[test]
    fn absence_needs_evidence_too() {
        assert_eq!(presence(1000.0, 0.02, 0.005, 1000.0), "present");
        assert_eq!(presence(1000.0, -0.01, 0.01, 1000.0), "absent");
        assert_eq!(presence(1000.0, 0.0, 0.1, 1000.0), "undecided");
        assert_eq!(presence(20.0, 0.0, 0.0, 20.0), "undecided");
    }

    #[test]
    fn a_silent_gene_is_judged_by_the_other_conditions() {
        assert_eq!(presence(0.0, 0.0, 0.0, 500.0), "absent");
        assert_eq!(presence(0.0, 0.0, 0.0, 5.0), "undecided");
        assert_eq!(presence(0.0, 0.0, 0.0, 0.0), "absent");
    }
}
