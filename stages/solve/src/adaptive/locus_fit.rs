//! The fit of one locus: abundances, then in turn each gene's 3′ bias and each bin's stiffness.

use super::{
    Term, bias,
    bins::Bins,
    classes::{self, Stray},
    likelihood::{self, Entry, Likelihood, Sparse, Zone},
    matching::{Fragments, Match},
    model::{Model, Variance, Variances},
    selection,
    source::Source,
};

/// Log-likelihoods closer than this are the same fit.
pub const TOLERANCE: f64 = 1e-3;
/// The same, for fits that are only a step on the way.
pub const ROUGH_TOLERANCE: f64 = 0.5;
const WARM_SWEEPS: usize = 10;
const BIAS_ROUNDS: usize = 2;
/// A fragment spans about two bins, so neighbours stray together and each counts for that much less.
const CORRELATED_BINS: f64 = 2.0;
const TAIL_DEGREES: f64 = 10.0;
/// A stack of reads where few are expected raises x and lowers every other factor. This bounds what that does to TPM.
const MIN_FACTOR: f64 = 0.4;

pub struct LocusFit<'a> {
    pub model: &'a Model,
    pub fragments: &'a Fragments<'a>,
    pub sources: Vec<Source>,
    pub bins: Bins,
    /// For each of `bins`, its row in the likelihood if any source reaches it.
    pub bin_rows: Vec<Option<u32>>,
    /// For each such row, the bin's width.
    widths: Vec<u32>,
    pub likelihood: Likelihood,
    pub x: Vec<f64>,
    /// λ for each gene.
    pub bias: Vec<f64>,
    pub strays: Vec<Stray>,
    pub wrong_strand: f64,
    pub converged: bool,
}

impl<'a> LocusFit<'a> {
    /// Starts from a few EM sweeps with no local factors.
    pub fn new(model: &'a Model, fragments: &'a Fragments<'a>, sources: Vec<Source>) -> Self {
        let bias = vec![model.learned.bias; fragments.evidence.locus.genes.len()];
        Self::resumed(model, fragments, sources, bias, &[])
    }

    /// Starts near `known`: an abundance for each source, or `None` for a new one. If it is empty, as `new` does.
    pub fn resumed(
        model: &'a Model,
        fragments: &'a Fragments<'a>,
        sources: Vec<Source>,
        bias: Vec<f64>,
        known: &[Option<f64>],
    ) -> Self {
        let bins = Bins::new(&sources, model.library);
        let classes = classes::gather(model, fragments, &sources, &bins, &bias);
        let (mut exposures, mut observed, mut widths, mut bin_rows) =
            (Sparse::default(), Vec::new(), Vec::new(), Vec::new());
        let mut plain = vec![1e-12; sources.len()];
        for (bin, row) in bins.exposures(model, &sources, &bias).rows().enumerate() {
            bin_rows.push((!row.is_empty()).then_some(observed.len() as u32));
            if !row.is_empty() {
                exposures.push(row);
                observed.push(classes.observed[bin]);
                widths.push(bins.width(bin));
                row.iter()
                    .for_each(|entry| plain[entry.source as usize] += f64::from(entry.weight));
            }
        }
        let stiffness = vec![0.0; observed.len()];
        let likelihood = Likelihood {
            classes: classes.weights,
            counts: classes.counts,
            bins: exposures,
            observed,
            stiffness,
            cost: sources.iter().map(|source| source.toll + 1e-12).collect(),
        };
        let mut x = vec![1.0; sources.len()];
        if known.is_empty() {
            likelihood.sweep(&mut x, &plain, WARM_SWEEPS);
        } else {
            let mut gene_level = vec![1e-9f64; bias.len()];
            sources.iter().zip(known).for_each(|(source, x)| {
                gene_level[source.gene] = gene_level[source.gene].max(x.unwrap_or(0.0))
            });
            x = sources
                .iter()
                .zip(known)
                .map(|(source, x)| {
                    x.map_or(0.3 * gene_level[source.gene], |x| {
                        x + 1e-6 * gene_level[source.gene]
                    })
                })
                .collect();
            likelihood.sweep(&mut x, &plain, 2);
        }
        Self {
            model,
            fragments,
            sources,
            bins,
            bin_rows,
            widths,
            likelihood,
            x,
            bias,
            strays: classes.strays,
            wrong_strand: classes.wrong_strand,
            converged: true,
        }
    }

    /// A bin's expected count, and how much it has of each of `model::VARIANCE_TERMS`.
    pub fn variance_parts(&self, bin: usize) -> (f64, Variances) {
        let mut by_zone = [0.0; 6];
        self.likelihood
            .bins
            .row(bin)
            .iter()
            .for_each(|entry| by_zone[entry.zone as usize] += entry.rate(&self.x));
        let expected: f64 = by_zone.iter().sum();
        let squared = |zone: Zone| (by_zone[zone as usize] / expected.max(1e-150)).powi(2);
        (
            expected,
            [
                1.0,
                1.0 / f64::from(self.widths[bin]),
                squared(Zone::FivePrime),
                squared(Zone::ThreePrime),
                squared(Zone::Tail),
                squared(Zone::PreMrna),
            ],
        )
    }

    pub fn update_stiffness(&mut self) {
        let (learned, count_weight) = (&self.model.learned, self.model.count_weight());
        // Roughness also disturbs the shares of the classes within a bin, which the likelihood takes as exact.
        // The bins are stiffened by that overdispersion, so that in a deep locus the classes do not drown them.
        let observed = &self.likelihood.observed;
        let crowding: f64 = observed
            .iter()
            .zip(&self.widths)
            .map(|(count, &width)| count * count / f64::from(width))
            .sum();
        let overdispersion = 1.0
            + learned.variance(Variance::PerBase) * crowding
                / observed.iter().sum::<f64>().max(1.0);
        for bin in 0..self.widths.len() {
            let (expected, parts) = self.variance_parts(bin);
            let usual = CORRELATED_BINS
                * parts
                    .iter()
                    .zip(learned.variances)
                    .map(|(part, variance)| part * variance)
                    .sum::<f64>();
            // An outlying bin loosens itself, as under a Student distribution.
            let departure =
                ((self.likelihood.observed[bin] + count_weight) / (expected + count_weight)).ln();
            let reliability = usual / (usual + count_weight / (expected + count_weight));
            let own = (departure * reliability).powi(2) + usual * (1.0 - reliability);
            let variance = (TAIL_DEGREES * usual + own) / (TAIL_DEGREES + 1.0);
            self.likelihood.stiffness[bin] = overdispersion * count_weight / variance.max(1e-9);
        }
    }

    pub fn maximise(&mut self, tolerance: f64) {
        self.converged =
            self.likelihood
                .maximise(&mut self.x, &vec![false; self.sources.len()], tolerance);
    }

    /// Alternates until the abundances, the 3′ bias and the stiffnesses agree.
    pub fn settle(&mut self) {
        if self.likelihood.counts.is_empty() {
            return;
        }
        self.update_stiffness();
        for _ in 0..BIAS_ROUNDS {
            self.maximise(ROUGH_TOLERANCE);
            let moved = self.model.learned.bias_variance > 0.0 && bias::update(self);
            self.update_stiffness();
            if !moved {
                break;
            }
        }
        self.maximise(TOLERANCE);
    }

    /// Removes the isoforms that the reads do not call for.
    pub fn select(&mut self) {
        if !self.model.uses(Term::Shrinkage) || self.likelihood.counts.is_empty() {
            return;
        }
        let prices = selection::prices(self);
        self.converged &= selection::prune(&self.likelihood, &mut self.x, &prices);
    }

    pub fn fragments_of_sources(&self) -> Vec<f64> {
        self.likelihood
            .pull(&self.x)
            .iter()
            .zip(&self.x)
            .map(|(pull, x)| pull * x)
            .collect()
    }

    /// The fitted rate of a footprint from one of its sources, with no local factor.
    #[inline]
    pub fn rate(&self, found: &Match) -> f64 {
        let source = found.source as usize;
        let log_rate =
            found.log_rate - self.bias[self.sources[source].gene] as f32 * found.distance;
        if self.x[source] > 0.0 {
            self.x[source] * f64::from(log_rate.exp())
        } else {
            0.0
        }
    }

    /// Each source's Z: what it would add to the bins of its own strand at an abundance of 1.
    pub fn effective_lengths(&self) -> Vec<f64> {
        let with_factors =
            self.exposures(|bin, row| self.likelihood.factor(bin, likelihood::rate(row, &self.x)));
        with_factors
            .into_iter()
            .zip(self.plain_lengths())
            .map(|(length, plain)| length.max(MIN_FACTOR * plain))
            .collect()
    }

    /// The same with no local factors.
    pub fn plain_lengths(&self) -> Vec<f64> {
        self.exposures(|_, _| 1.0)
    }

    fn exposures(&self, factor: impl Fn(usize, &[Entry]) -> f64) -> Vec<f64> {
        let mut lengths = vec![1e-12; self.sources.len()];
        for (bin, row) in self.likelihood.bins.rows().enumerate() {
            let factor = factor(bin, row);
            row.iter()
                .filter(|entry| entry.zone != Zone::Leak)
                .for_each(|entry| {
                    lengths[entry.source as usize] += factor * f64::from(entry.weight)
                });
        }
        lengths
    }
}
