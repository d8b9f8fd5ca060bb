//! Each event and each gene's level as a feature, and the samples that stand out in it.

use std::ops::Range;

use nalgebra::DVector;
use saseq_runtime::Result;
use saseq_schemas::tables::Outlier;
use saseq_statistics::{
    outliers::{Background, Feature, MIN_SAMPLES, Residuals},
    ties,
};

use crate::{
    Job,
    events::{Measured, Measurer, described},
    gathering::Usage,
    levels::{Amount, Levels},
};

/// A sample has a PSI if it has this many fragments across the event, and a level if it should have as
/// many of the gene.
const MIN_FRAGMENTS: f64 = 10.0;
/// A smaller departure is of no use in a diagnosis: in PSI, and as a fold of the level.
const MIN_PSI_CHANGE: f64 = 0.1;
const MIN_FOLD: f64 = 1.5;
/// A sample that lies fewer standard deviations out, or has a greater p-value, is never a hit.
const MIN_DEVIATIONS: f64 = 2.0;
const MAX_P: f64 = 0.01;
/// A row shows the values of so many other samples.
const SHOWN_OTHERS: usize = 40;

#[derive(Clone, Copy)]
pub enum Family {
    Events,
    Levels,
}

pub struct Features<'a> {
    pub job: &'a Job<'a>,
    pub events: Measurer<'a>,
    pub levels: Levels<'a>,
}

#[derive(Clone)]
pub struct Candidate {
    pub sample: usize,
    pub p_value: f64,
    pub row: Outlier,
}

/// What a batch of genes gave.
pub struct Found {
    pub candidates: Vec<Candidate>,
    /// For each sample: its genes that have an event, and those that have a level.
    pub tests: Vec<usize>,
    /// The genes that have either.
    pub genes: u64,
}

/// The angle 2·asin √PSI has a variance of 1 ÷ the fragments.
fn of_event(measured: &Measured) -> Option<Feature> {
    let raw = measured.raw.as_ref()?;
    Some(Feature {
        values: raw.psi().map(|psi| 2.0 * psi.sqrt().asin()),
        variances: raw.total().map(|total| {
            if total >= MIN_FRAGMENTS {
                total.recip()
            } else {
                f64::INFINITY
            }
        }),
    })
}

impl Features<'_> {
    fn of_level(&self, gene: &Amount) -> Feature {
        let variance = |depth: f64| match self.levels.mature.is_known()
            && gene.mean_count * depth >= MIN_FRAGMENTS
        {
            true => gene.level.noise.technical / depth,
            false => f64::INFINITY,
        };
        Feature {
            values: gene.level.logs.clone(),
            variances: self.levels.mature.depths.map(variance),
        }
    }

    /// Whether enough samples have a value for any to be held against the rest.
    fn is_usable(&self, feature: &Feature) -> bool {
        feature.present().count() >= MIN_SAMPLES.min(self.job.members.len())
    }

    /// Up to `count` features of these genes, each of another gene, that counting blurs least.
    pub fn deepest(
        &self,
        family: Family,
        genes: Range<usize>,
        count: usize,
    ) -> Result<Vec<Feature>> {
        let mut all = Vec::new();
        let mut add = |gene: usize, feature: Feature| {
            let blur = feature.variances.map(|variance| variance.min(1.0)).sum();
            all.extend(self.is_usable(&feature).then_some((gene, blur, feature)));
        };
        match family {
            Family::Levels => self
                .levels
                .for_each(genes, |gene, _, amount| add(gene, self.of_level(&amount)))?,
            Family::Events => self.events.for_each(genes, |measured| {
                // A form that nearly nobody has shows no variation.
                let psi = measured.psi.pooled_psi;
                if let Some(feature) =
                    of_event(measured).filter(|_| psi.min(1.0 - psi) >= MIN_PSI_CHANGE / 2.0)
                {
                    add(measured.place.gene, feature);
                }
            })?,
        }
        all.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        all.dedup_by_key(|&mut (gene, ..)| gene);
        all.sort_by(|a, b| a.1.total_cmp(&b.1));
        Ok(all
            .into_iter()
            .take(count)
            .map(|(.., feature)| feature)
            .collect())
    }

    /// `backgrounds` are those of events and of levels.
    pub fn search(
        &self,
        genes: Range<usize>,
        is_searched: &[bool],
        [of_events, of_levels]: &[Background; 2],
    ) -> Result<Found> {
        let samples = self.job.members.len();
        // For each gene: each sample's number of events, and its candidates.
        let mut of_genes = vec![(Vec::new(), Vec::new()); genes.len()];
        self.events.for_each(genes.clone(), |measured| {
            let gene = measured.place.gene;
            if let Some(feature) =
                of_event(measured).filter(|feature| is_searched[gene] && self.is_usable(feature))
            {
                let (events, candidates) = &mut of_genes[gene - genes.start];
                events.resize(samples, 0u32);
                feature.present().for_each(|sample| events[sample] += 1);
                candidates.extend(self.in_event(
                    measured,
                    &feature,
                    &of_events.residuals(&feature),
                ));
            }
        })?;
        let mut found = Found {
            candidates: Vec::new(),
            tests: vec![0; samples],
            genes: 0,
        };
        self.levels.for_each(genes.clone(), |gene, usage, amount| {
            let (events, mut candidates) = std::mem::take(&mut of_genes[gene - genes.start]);
            candidates.sort_by(|a: &Candidate, b| {
                a.sample
                    .cmp(&b.sample)
                    .then(ties::compare(a.p_value, b.p_value))
            });
            candidates.dedup_by_key(|candidate| candidate.sample);
            for candidate in &mut candidates {
                candidate.p_value *= f64::from(events[candidate.sample]);
            }
            found
                .tests
                .iter_mut()
                .zip(&events)
                .for_each(|(tests, &events)| *tests += usize::from(events > 0));
            let level = Some(self.of_level(&amount))
                .filter(|feature| is_searched[gene] && self.is_usable(feature));
            if let Some(feature) = &level {
                feature
                    .present()
                    .for_each(|sample| found.tests[sample] += 1);
                candidates.extend(self.in_level(
                    gene,
                    usage,
                    &amount,
                    feature,
                    &of_levels.residuals(feature),
                ));
            }
            found.genes += u64::from(level.is_some() || !events.is_empty());
            found.candidates.append(&mut candidates);
        })?;
        Ok(found)
    }

    /// The samples that stand out. `shown` turns the feature's scale into that of the table, on which
    /// `is_large` judges a value beside the expected one. `describe` is told the sample and the others.
    fn standing_out(
        &self,
        feature: &Feature,
        residuals: &Residuals,
        (values, shown): (&DVector<f64>, &dyn Fn(f64) -> f64),
        is_large: fn(f64, f64) -> bool,
        describe: impl Fn(usize, &[usize]) -> Outlier,
    ) -> Vec<Candidate> {
        let name = |sample: usize| self.job.members[sample].name.clone();
        let candidate = |sample: usize| {
            let (value, expected) = (values[sample], shown(residuals.expected[sample]));
            let p_value = Some(residuals)
                .filter(|_| is_large(value, expected))?
                .p_value(sample);
            (p_value <= MAX_P || values.len() < MIN_SAMPLES).then_some(())?;
            let partners = residuals.partners(sample);
            let others = Vec::from_iter(
                feature
                    .present()
                    .filter(|other| *other != sample && !partners.contains(other)),
            );
            let mut of_others = Vec::from_iter(others.iter().map(|&other| values[other]));
            of_others.sort_by(f64::total_cmp);
            let (last, count) = (
                of_others.len().checked_sub(1)?,
                of_others.len().min(SHOWN_OTHERS),
            );
            let row = Outlier {
                sample: name(sample),
                value,
                expected,
                others_low: of_others[0],
                others_high: of_others[last],
                others_values: (0..count)
                    .map(|pick| of_others[pick * last / (count - 1).max(1)] as f32)
                    .collect(),
                shared_with: partners.into_iter().map(name).collect(),
                ..describe(sample, &others)
            };
            Some(Candidate {
                sample,
                p_value,
                row,
            })
        };
        let far = feature
            .present()
            .filter(|&sample| residuals.deviations[sample].abs() >= MIN_DEVIATIONS);
        far.filter_map(candidate).collect()
    }

    fn in_event(
        &self,
        measured: &Measured,
        feature: &Feature,
        residuals: &Residuals,
    ) -> Vec<Candidate> {
        let Some(raw) = &measured.raw else {
            return Vec::new();
        };
        let psi_at = |angle: f64| (angle.clamp(0.0, std::f64::consts::PI) / 2.0).sin().powi(2);
        let describe = |sample: usize, others: &[usize]| {
            let event = described(self.events.index, measured);
            let [included, skipped] = raw
                .levels
                .each_ref()
                .map(|level| others.iter().map(|&other| level[other]).sum());
            Outlier {
                gene_id: event.gene_id,
                gene_name: event.gene_name,
                kind: event.kind,
                event_id: Some(event.event_id),
                position: event.position,
                fragments: raw.levels[0][sample],
                skipped_fragments: Some(raw.levels[1][sample]),
                others_fragments: included,
                others_skipped_fragments: Some(skipped),
                annotated: Some(event.annotated),
                frame_kept: event.frame_kept,
                included_exons: event.included_exons,
                skipped_exons: event.skipped_exons,
                ..Outlier::default()
            }
        };
        let is_large = |value: f64, expected: f64| (value - expected).abs() >= MIN_PSI_CHANGE;
        self.standing_out(
            feature,
            residuals,
            (&raw.psi(), &psi_at),
            is_large,
            describe,
        )
    }

    fn in_level(
        &self,
        gene: usize,
        usage: &Usage,
        amount: &Amount,
        feature: &Feature,
        residuals: &Residuals,
    ) -> Vec<Candidate> {
        let gene = &self.levels.gathered.genes[gene];
        let describe = |sample: usize, others: &[usize]| Outlier {
            gene_id: gene.id.clone(),
            gene_name: gene.name.clone(),
            kind: Outlier::LEVEL.to_owned(),
            fragments: usage.fragments[sample],
            others_fragments: others.iter().map(|&other| usage.fragments[other]).sum(),
            ..Outlier::default()
        };
        let is_large =
            |value: f64, expected: f64| value.max(expected) >= MIN_FOLD * value.min(expected);
        self.standing_out(
            feature,
            residuals,
            (&amount.tpm, &|log| amount.tpm_at(log)),
            is_large,
            describe,
        )
    }
}
