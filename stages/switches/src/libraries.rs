//! The properties in which the conditions' libraries differ, whatever their biology.

use nalgebra::{DMatrix, DVector};
use saseq_schemas::{facts::Warning, study::Difference};

use crate::{
    design::Design,
    gathering::Library,
    linear::{LinearFit, p_of_ratio},
};

/// With two or three replicates, a difference that matters is often not significant at 5%.
const MAX_P: f64 = 0.1;

struct Property {
    /// As `leans_on` has it.
    name: &'static str,
    label: &'static str,
    value: fn(&Library) -> Option<f64>,
    /// A smaller difference between conditions moves no share by enough to matter.
    least: f64,
}

const PROPERTIES: [Property; 5] = [
    Property {
        name: "three_prime_bias",
        label: "3′ bias per kilobase",
        value: |own| own.summary.three_prime_bias,
        least: 0.08,
    },
    Property {
        name: "pre_mrna",
        label: "share of pre-mRNA",
        value: pre_mrna_share,
        least: 0.04,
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
        value: |own| own.summary.mean_fragment_length,
        least: 25.0,
    },
    Property {
        name: "layout",
        label: "share of paired reads",
        value: |own| Some(own.summary.paired_share),
        least: 0.3,
    },
];

fn pre_mrna_share(library: &Library) -> Option<f64> {
    let fates = &library.summary.fragments;
    Some(fates.pre_mrna / (fates.pre_mrna + fates.assigned))
}

fn gc_slope(library: &Library) -> Option<f64> {
    let at = |percent: i32| {
        library
            .gc_curve
            .iter()
            .find(|row| row.start == percent)
            .map(|row| row.value)
    };
    Some((at(55)? * at(60)? / (at(35)? * at(40)?)).ln() / 2.0)
}

pub fn differences(libraries: &[Library], design: &Design) -> Vec<Difference> {
    PROPERTIES
        .iter()
        .filter_map(|property| difference(property, libraries, design))
        .collect()
}

fn difference(property: &Property, libraries: &[Library], design: &Design) -> Option<Difference> {
    let values: Vec<f64> = libraries
        .iter()
        .map(property.value)
        .collect::<Option<_>>()?;
    let weights = DVector::from_element(values.len(), 1.0);
    let fit = LinearFit::new(
        design,
        &DMatrix::from_vec(values.len(), 1, values),
        &weights,
    )?;
    let contrasts = design.conditions.len() as f64 - 1.0;
    let ratio =
        fit.effect_products()[0] / contrasts / (fit.residual_products[0] / fit.degrees).max(1e-12);
    let size = (fit.means.max() - fit.means.min()) / property.least;
    (size >= 1.0 && p_of_ratio(ratio, contrasts, fit.degrees) <= MAX_P).then(|| Difference {
        property: property.name.to_owned(),
        label: property.label.to_owned(),
        means: fit.means.iter().copied().collect(),
        size,
    })
}

pub fn warning(difference: &Difference, conditions: &[String]) -> Warning {
    let shown = |(condition, mean): (&String, &f64)| {
        let digits = if mean.abs() >= 10.0 { 0 } else { 2 };
        format!(
            "{mean:.digits$} in {}",
            saseq_runtime::text::excerpt(condition)
        )
    };
    let means: Vec<String> = conditions
        .iter()
        .zip(&difference.means)
        .map(shown)
        .collect();
    let message = format!(
        "the conditions' libraries differ in {} ({}); the test allows for it, and `leans_on` marks \
         the calls that may still be due to it",
        difference.label,
        means.join(", ")
    );
    Warning::new("libraries_differ", message)
}
