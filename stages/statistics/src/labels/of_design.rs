//! What the samples' profiles say against a design: wrong labels, and columns that it should use.

use std::collections::HashMap;

use saseq_runtime::text::excerpt;
use saseq_schemas::facts::Warning;

use super::{
    Misfit, Profiles,
    groups::{MIN_FRAGMENTS, Moments},
    misfits, subjects, warnings,
};
use crate::{
    design::{Column, Design, Question, Request, is_no_condition},
    linear::p_of_ratio,
};

/// A column makes samples alike in a gene if they differ this many times as much between its values
/// as within them, with at most this p-value.
const ALIKE_RATIO: f64 = 2.5;
const ALIKE_P: f64 = 0.2;
/// It must do so in most of at least this many genes.
const MIN_GENES: usize = 20;

/// `profiles` are those of the design's samples.
pub fn warnings_of_design(request: &Request, design: &Design, profiles: &Profiles) -> Vec<Warning> {
    let label = |sample: usize| {
        (
            request.samples[design.samples[sample]].as_str(),
            design.group_of[sample],
        )
    };
    let mut found = warnings(&misfits_of(design, profiles), label, &design.groups);
    if design.subject.is_none() {
        let unused = request.unused.iter();
        found.extend(unused.filter_map(|column| warning_if_alike(column, design, profiles)));
    }
    found
}

fn misfits_of(design: &Design, profiles: &Profiles) -> Vec<Misfit> {
    let mut found = match design.subject_of() {
        Some(subject_of) => subjects::misfits(profiles, &design.group_of, &subject_of),
        None => misfits(
            profiles,
            &Vec::from_iter(design.group_of.iter().copied().map(Some)),
        ),
    };
    if let Question::Trend { .. } = design.question {
        // A sample at the edge of its stretch is rightly like the next.
        let is_next = |own: &Misfit| {
            own.like
                .is_some_and(|like| like.abs_diff(design.group_of[own.sample]) == 1)
        };
        found.retain(|own| !is_next(own));
    }
    found
}

/// Samples that are alike for a reason that the design leaves out pass for independent evidence.
fn warning_if_alike(column: &Column, design: &Design, profiles: &Profiles) -> Option<Warning> {
    let mut numbers = HashMap::new();
    let mut set_of = Vec::new();
    for (slot, (&sample, &group)) in design.samples.iter().zip(&design.group_of).enumerate() {
        let (cell, next) = (column.cells[sample].trim(), numbers.len());
        // A sample with no value is like no other.
        let alone = is_no_condition(cell).then_some(slot);
        set_of.push(*numbers.entry((group, cell, alone)).or_insert(next));
    }
    let verdict = |gene| is_alike_in(gene, &set_of, design, profiles);
    let verdicts = Vec::from_iter((0..profiles.shares.ncols()).filter_map(verdict));
    let alike = verdicts.iter().filter(|&&own| own).count();
    let name = excerpt(&column.name);
    let message = format!(
        "samples with one value of `{name}` are much alike in {alike} of {} genes, but count as \
         independent, which can give false calls; add --subject {name} if its values are \
         individuals, and otherwise --covariates {name}",
        verdicts.len()
    );
    (verdicts.len() >= MIN_GENES && 2 * alike > verdicts.len())
        .then(|| Warning::new("samples_not_independent", message))
}

/// The analysis of variance of sets within groups. `None` if the sets leave nothing to compare.
fn is_alike_in(
    gene: usize,
    set_of: &[usize],
    design: &Design,
    profiles: &Profiles,
) -> Option<bool> {
    let mut of_groups = vec![Moments::default(); design.groups.len()];
    let mut of_sets = vec![Moments::default(); set_of.iter().max()? + 1];
    for (sample, (&set, &group)) in set_of.iter().zip(&design.group_of).enumerate() {
        if profiles.fragments[(sample, gene)] >= MIN_FRAGMENTS {
            of_groups[group].add(profiles.shares[(sample, gene)], 1.0);
            of_sets[set].add(profiles.shares[(sample, gene)], 1.0);
        }
    }
    let within = |all: &[Moments]| {
        let filled = all.iter().filter(|own| own.count > 0.0);
        filled.fold((0.0, 0.0), |(squares, degrees), own| {
            (squares + own.spread(), degrees + own.count - 1.0)
        })
    };
    let ((of_groups, group_degrees), (squares, degrees)) = (within(&of_groups), within(&of_sets));
    let between_degrees = group_degrees - degrees;
    let ratio = (of_groups - squares) / between_degrees / (squares / degrees);
    (degrees > 0.0 && between_degrees > 0.0)
        .then(|| ratio > ALIKE_RATIO && p_of_ratio(ratio, between_degrees, degrees) < ALIKE_P)
}
