//! What is found of one event: its PSI in each condition, and the test of its change.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};
use saseq_schemas::study::CALLED;
use saseq_statistics::{
    design::Design,
    labels::Profile,
    linear::{CellName, Step},
    share_test::{Change, ShareTest},
    units::{FittedGene, Observed, Untested},
};

use super::{measuring::Measured, psi::Psi, raw::Raw};
use crate::{allowance::Exposure, tester::Tester};

/// The change by the raw reads ÷ the model's must lie in this range, with at least so many fragments.
const SHOWN: Range<f64> = 0.5..3.0;
const MIN_RAW_FRAGMENTS: f64 = 10.0;
/// Two forms are side forms if together they have less than this share of their place's commonest junction.
const MIN_OF_A_PLACE: f64 = 0.2;

/// A condition, or an end of a trend.
pub struct Cell {
    pub name: CellName,
    /// The group of its samples.
    pub group: usize,
    pub psi: Option<f64>,
}

pub struct Finding {
    pub status: &'static str,
    pub cells: Vec<Cell>,
    /// `None` if there is one condition only.
    pub step: Option<Step>,
    pub test: Option<Test>,
    /// The change by the raw reads alone, if a test was made and they can be read.
    pub raw_change: Option<f64>,
}

pub struct Test {
    pub p: f64,
    /// With a greater allowance for the libraries' differences.
    pub strict_p: f64,
    /// What it counts for among its gene's events.
    pub weight: f64,
    pub change: Change,
    /// For judging the samples' labels.
    pub profile: Option<Profile>,
}

fn status(reason: Untested) -> &'static str {
    match reason {
        Untested::OneForm | Untested::OneExpressedForm => "one_form",
        Untested::TooFewFragments => "too_few_fragments",
        Untested::TooFewSamples => "too_few_samples",
        Untested::Indistinguishable => "indistinguishable",
    }
}

impl Finding {
    /// With each group's weighted mean.
    pub fn untested(psi: &Psi, design: &Design, status: &'static str) -> Self {
        let means = group_means(design, &psi.own, &psi.precisions);
        let step = Step::among_groups(design, &means);
        let cell = |(group, mean): (usize, Option<f64>)| Cell {
            name: CellName::of_group(design, group),
            group,
            psi: mean.map(|psi| psi.clamp(0.0, 1.0)),
        };
        Self {
            status,
            cells: means.into_iter().enumerate().map(cell).collect(),
            step,
            test: None,
            raw_change: None,
        }
    }

    /// The step's change in a value that each cell may have.
    pub fn change_in(&self, value: impl Fn(&Cell) -> Option<f64>) -> Option<f64> {
        self.step?;
        self.counted_cells()
            .map(|(cell, sign)| Some(sign * value(cell)?))
            .sum()
    }

    /// The variance of such a change, if each cell's value has its own.
    pub fn variance_of_change(&self, variance: impl Fn(&Cell) -> f64) -> f64 {
        self.counted_cells().map(|(cell, _)| variance(cell)).sum()
    }

    /// The cells that the step compares, each with its sign.
    fn counted_cells(&self) -> impl Iterator<Item = (&Cell, f64)> {
        let weights = self.step.map(|step| step.weights(self.cells.len()));
        let signs = (0..self.cells.len())
            .map(move |cell| weights.as_ref().map_or(0.0, |weights| weights[cell]));
        self.cells
            .iter()
            .zip(signs)
            .filter(|&(_, sign)| sign != 0.0)
    }
}

/// Whether they are so in every group. Their ratio then says little of what the gene makes.
fn is_between_side_forms(raw: &Raw, design: &Design) -> bool {
    (0..design.groups.len()).all(|group| {
        let is_member = design.group_of.iter().map(|&own| f64::from(own == group));
        let members = DVector::from_vec(is_member.collect());
        raw.total().dot(&members) < MIN_OF_A_PLACE * raw.commonest(&members)
    })
}

/// `None` for a group that has no weight.
pub fn group_means(
    design: &Design,
    values: &DVector<f64>,
    weights: &DVector<f64>,
) -> Vec<Option<f64>> {
    let mut sums = vec![(0.0, 0.0); design.groups.len()];
    for ((&group, value), weight) in design.group_of.iter().zip(values).zip(weights) {
        sums[group].0 += weight * value;
        sums[group].1 += weight;
    }
    let mean = |(sum, weight): (f64, f64)| (weight > 0.0).then(|| sum / weight);
    sums.into_iter().map(mean).collect()
}

impl Tester<'_> {
    pub fn test_event(&self, measured: &Measured) -> Finding {
        if measured.place.is_mixed && measured.psi_sources.junctions.is_none() {
            return Finding::untested(&measured.psi, self.design, "several_places");
        }
        let untested = |status| Finding::untested(&measured.psi, self.design, status);
        if measured.is_like_pre_mrna && self.allowance.pre_mrna > 0.0 {
            return untested("like_pre_mrna");
        }
        let raw = measured.raw.as_ref();
        if raw.is_some_and(|raw| is_between_side_forms(raw, self.design)) {
            return untested("side_forms");
        }
        let fit = |observed: &Observed| {
            let fitted = FittedGene::new(observed, self.design, self.variation)?;
            if !measured.psi.can_show_a_change(self.design) {
                return Err(Untested::TooFewFragments);
            }
            Ok(fitted)
        };
        let fitted = match measured.psi.observed(fit) {
            Ok(fitted) => fitted,
            Err(reason) => return untested(status(reason)),
        };
        let test = ShareTest::new(&fitted, self.variation);
        let allowance = self.allowance_for(measured, &fitted, &test);
        let p = test.p_values(&allowance, self.design.min_change).of_gene;
        let strict_p = self.strict_p(&test, &allowance).unwrap_or(p);
        let change = test.change(0, &allowance);
        let raw_change = raw.map(|raw| {
            let means = fitted.fit.solve(&DMatrix::from_columns(&[raw.psi()])).means;
            test.step.weights(means.nrows()).dot(&means)
        });
        let has_reads = raw.is_none_or(|raw| raw.total().sum() >= MIN_RAW_FRAGMENTS);
        let is_shown = raw_change.is_none_or(|raw| SHOWN.contains(&(raw / change.difference)));
        if p <= CALLED && !(has_reads && is_shown) {
            return Finding {
                raw_change,
                ..untested("not_shown")
            };
        }
        let cells = &fitted.fit.cells;
        let cell = |(cell, name): (usize, CellName)| Cell {
            name,
            group: cells.groups[cell],
            psi: Some(test.shares[(cell, 0)]),
        };
        Finding {
            status: "tested",
            cells: cells
                .names(self.design)
                .into_iter()
                .enumerate()
                .map(cell)
                .collect(),
            step: Some(test.step),
            raw_change,
            test: Some(Test {
                p,
                strict_p,
                weight: fitted.prominence(),
                change,
                profile: Profile::of(&fitted, self.variation),
            }),
        }
    }

    fn allowance_for(
        &self,
        measured: &Measured,
        fitted: &FittedGene,
        test: &ShareTest,
    ) -> DMatrix<f64> {
        if self.allowance.is_none() {
            return DMatrix::zeros(2, 2);
        }
        let exposure = Exposure {
            effective_lengths: &effective_lengths(measured),
            is_evidence: measured.usage.is_evidence,
            misfit: measured.usage.mean_misfit(),
            reliance: 1.0 - measured.psi.junction_weight,
            like_pre_mrna: &[],
        };
        self.allowance.of_gene(fitted, &exposure, test)
    }
}

/// The effective length of each form in each sample: that of its isoforms, weighted by their shares
/// in all samples. As far as PSI follows the junction reads, the rate of such reads takes its
/// place.
fn effective_lengths(measured: &Measured) -> DMatrix<f64> {
    let usage = measured.usage;
    let mut logs = DMatrix::zeros(usage.fragments.len(), 2);
    for (form, isoforms) in measured.listed.isoforms.iter().enumerate() {
        let mut total = f64::MIN_POSITIVE;
        for column in isoforms
            .iter()
            .filter_map(|&isoform| measured.place.columns[isoform])
        {
            let weight = usage.estimates.column(column).dot(&usage.fragments);
            if weight > 0.0 {
                let own = usage.effective_lengths.column(column).map(f64::ln);
                logs.column_mut(form).axpy(weight, &own, 1.0);
                total += weight;
            }
        }
        logs.column_mut(form).unscale_mut(total);
    }
    if let Some(junctions) = &measured.psi_sources.junctions {
        let weight = measured.psi.junction_weight;
        logs = logs * (1.0 - weight) + &junctions.log_rates * weight;
    }
    logs.map(f64::exp)
}
