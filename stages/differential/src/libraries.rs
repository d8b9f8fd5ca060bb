//! The properties in which the conditions' libraries differ, whatever their biology.

use nalgebra::DMatrix;
use saseq_folders::{joint::JointFit, sample::SampleFolder};
use saseq_runtime::text::excerpt;
use saseq_schemas::{
    facts::{ReadKind, Warning},
    study::{Difference, group_name},
};
use saseq_statistics::linear::Fit;

use crate::{Job, allowance::Allowance, gathering::SampleFacts};

/// With two or three replicates, a difference that matters is often not significant at 5%.
const MAX_P: f64 = 0.1;
/// By chance, `local_bias_ratio` strays about a tenth from 1. What it has above the first of these
/// is allowed for, and above the second it is named.
const CHANCE_LOCAL_BIAS: f64 = 1.2;
const PLAIN_LOCAL_BIAS: f64 = 1.4;
const LEAST_PRE_MRNA: f64 = 0.04;
const PRE_MRNA: &str = "pre_mrna";

struct Property {
    /// As `leans_on` has it.
    name: &'static str,
    label: &'static str,
    value: fn(&SampleFacts) -> Option<f64>,
    /// A smaller difference between conditions moves no share by enough to matter.
    least: f64,
}

const PROPERTIES: [Property; 6] = [
    Property {
        name: "three_prime_bias",
        label: "3′ bias per kilobase",
        value: |facts| facts.summary.three_prime_bias,
        least: 0.08,
    },
    Property {
        name: PRE_MRNA,
        label: "share of pre-mRNA",
        value: pre_mrna_share,
        least: LEAST_PRE_MRNA,
    },
    Property {
        name: "gc_bias",
        label: "GC bias, as the log of the rate at 60% GC ÷ that at 40%",
        value: gc_slope,
        least: 0.2,
    },
    Property {
        name: "fragment_length",
        label: "fragment length",
        value: |facts| {
            facts
                .summary
                .mean_fragment_length
                .filter(|_| is_short(facts))
        },
        least: 25.0,
    },
    Property {
        name: "layout",
        label: "share of paired reads",
        value: |facts| is_short(facts).then_some(facts.summary.paired_share),
        least: 0.3,
    },
    Property {
        name: "read_length",
        label: "the logarithm of the reads' mean length",
        value: |facts| Some(facts.summary.long_reads.as_ref()?.mean_length.ln()),
        least: 0.08,
    },
];

fn is_short(library: &SampleFacts) -> bool {
    library.summary.reads == ReadKind::Short
}

fn pre_mrna_share(library: &SampleFacts) -> Option<f64> {
    let fates = &library.summary.fragments;
    Some(fates.pre_mrna / (fates.pre_mrna + fates.assigned))
}

fn gc_slope(library: &SampleFacts) -> Option<f64> {
    let at = |percent: i32| {
        library
            .gc_curve
            .iter()
            .find(|row| row.start == percent)
            .map(|row| row.value)
    };
    Some((at(55)? * at(60)? / (at(35)? * at(40)?)).ln() / 2.0)
}

/// How the conditions' libraries differ, and what follows for the test.
#[derive(Default)]
pub struct Comparison {
    pub differences: Vec<Difference>,
    pub allowance: Allowance,
    /// What the allowance is for, as `leans_on` has it.
    pub properties: Vec<String>,
    pub warnings: Vec<Warning>,
}

/// `fit` is that of the job's design.
pub fn compare(job: &Job, libraries: &[SampleFacts], fit: &Fit) -> Comparison {
    let (members, joint) = (job.members, job.joint);
    let names = fit.cells.names(job.design).into_iter();
    let names = Vec::from_iter(names.map(|name| group_name(name.level.as_ref(), &name.condition)));
    let differences: Vec<Difference> = PROPERTIES
        .iter()
        .filter_map(|property| difference(property, libraries, fit))
        .collect();
    let local_bias = joint
        .and_then(|joint| local_bias_ratio(joint, members, fit))
        .unwrap_or(1.0);
    let mut properties = Vec::from_iter(
        differences
            .iter()
            .map(|difference| difference.property.clone()),
    );
    let mut phrases = Vec::from_iter(
        differences
            .iter()
            .map(|difference| described(difference, &names)),
    );
    if local_bias > PLAIN_LOCAL_BIAS {
        properties.push("local_bias".to_owned());
        phrases.push(format!(
            "where their coverage rises and falls, as with another kit or batch ({local_bias:.1} \
             times as much as replicates do)"
        ));
    }

    let message = format!(
        "the conditions' libraries differ in {}; the test allows for it, and gives low confidence to the calls \
         that may still be due to it",
        phrases.join("; and in ")
    );
    let warnings =
        Vec::from_iter((!phrases.is_empty()).then(|| Warning::new("libraries_differ", message)));
    Comparison {
        allowance: Allowance {
            difference: differences
                .iter()
                .map(|difference| difference.size)
                .fold(0.0, f64::max),
            pre_mrna: differences
                .iter()
                .find(|difference| difference.property == PRE_MRNA)
                .map_or(0.0, |difference| difference.size * LEAST_PRE_MRNA),
            local_bias: (local_bias - CHANCE_LOCAL_BIAS).max(0.0),
        },
        differences,
        properties,
        warnings,
    }
}

/// The greatest of the changes that the design asks about, in one response's `means`.
pub(crate) fn greatest_change(fit: &Fit, means: &DMatrix<f64>) -> f64 {
    let steps = fit.cells.steps().into_iter();
    steps
        .map(|step| step.weights(means.nrows()).dot(&means.column(0)).abs())
        .fold(0.0, f64::max)
}

fn difference(property: &Property, libraries: &[SampleFacts], fit: &Fit) -> Option<Difference> {
    let values: Vec<f64> = libraries
        .iter()
        .map(property.value)
        .collect::<Option<_>>()?;
    let solution = fit.solve(&DMatrix::from_vec(values.len(), 1, values));
    let size = greatest_change(fit, &solution.means) / property.least;
    (size >= 1.0 && fit.plain_test(&solution).p <= MAX_P).then(|| Difference {
        property: property.name.to_owned(),
        label: property.label.to_owned(),
        means: solution.means.iter().copied().collect(),
        size,
    })
}

/// By how many times its expected size the conditions' fingerprints of local bias differ. It is
/// about 1 where the samples share their biases, and `None` if they have no fingerprints.
fn local_bias_ratio(joint: &JointFit, members: &[SampleFolder], fit: &Fit) -> Option<f64> {
    let of_member =
        |member: &SampleFolder| joint.facts.fingerprints.get(joint.place_of(&member.name)?);
    let rows: Vec<&Vec<i32>> = members.iter().map(of_member).collect::<Option<_>>()?;
    if rows.iter().any(|row| row.is_empty()) {
        return None;
    }
    let slots = DMatrix::from_fn(rows.len(), rows[0].len(), |row, slot| {
        f64::from(rows[row][slot])
    });
    let test = fit.plain_test(&fit.solve(&slots));
    test.has_residuals.then_some(test.ratio)
}

/// The difference in words, with each condition's mean.
fn described(difference: &Difference, conditions: &[String]) -> String {
    let shown = |(condition, mean): (&String, &f64)| {
        let digits = if mean.abs() >= 10.0 { 0 } else { 2 };
        format!("{mean:.digits$} in {}", excerpt(condition))
    };
    let means: Vec<String> = conditions
        .iter()
        .zip(&difference.means)
        .map(shown)
        .collect();
    format!("{} ({})", difference.label, means.join(", "))
}
