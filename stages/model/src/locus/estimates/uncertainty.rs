//! How sure the fit is of each isoform, and the abundance of those that the reads leave open.

use crate::locus::{
    data::fitted_locus::Fitted,
    likelihood::{
        Likelihood,
        posterior::{Line, Posterior},
    },
    terms::shrinkage::Belief,
};

/// No active source gives up more than this share of itself to open isoforms.
const MAX_GIVEN: f64 = 0.5;
/// Each absent isoform is judged alone, which holds while there are few. In a locus with more
/// sources than this, their small shares would add up to a large one, so none is given any.
const MAX_JUDGED_ALONE: usize = 1000;

pub struct Uncertainty {
    pub posterior: Posterior,
    /// One for each of the posterior's lines.
    pub beliefs: Vec<Belief>,
    /// The summed abundance of each gene's isoforms.
    pub gene_levels: Vec<f64>,
}

impl Uncertainty {
    /// The likelihood overstates its evidence by `overdispersion`, and the logarithm of any
    /// abundance has `unseen_variance` however deep the locus is.
    pub fn new(
        fitted: &Fitted,
        likelihood: &Likelihood,
        overdispersion: f64,
        unseen_variance: f64,
    ) -> Option<Self> {
        let posterior = Posterior::new(fitted, likelihood, overdispersion)?;
        let mut gene_levels = vec![0.0; fitted.bias.len()];
        for (source, x) in fitted.sources.iter().zip(&fitted.x) {
            if !source.credits.is_empty() {
                gene_levels[source.gene] += x;
            }
        }
        let belief = |line: &Line| {
            let level = gene_levels[fitted.sources[line.source].gene];
            if level == 0.0 {
                return Belief::default();
            }
            // However deep the locus, bias blurs an isoform by a share of those that it resembles.
            let blur = unseen_variance * line.limit.min(level).powi(2);
            let trust = 1.0 / (1.0 + line.curvature * blur);
            Belief::new(
                |t| trust * t * (line.slope - line.curvature * t / 2.0),
                line.limit,
                level,
            )
        };
        let beliefs = posterior.lines.iter().map(belief).collect();
        Some(Self {
            posterior,
            beliefs,
            gene_levels,
        })
    }

    /// What each line's variance is multiplied by. However many isoforms are annotated, only so
    /// many can be present unseen.
    pub fn weight_of_lines(&self) -> f64 {
        (MAX_JUDGED_ALONE as f64 / self.posterior.lines.len() as f64).min(1.0)
    }

    /// The fit's abundances, with each open isoform moved from 0 to its mean.
    /// `lengths` are the sources' Z.
    pub fn with_open_isoforms(&self, fitted: &Fitted, lengths: &[f64]) -> Vec<f64> {
        let mut x = fitted.x.clone();
        if self.posterior.active.len() + self.posterior.lines.len() > MAX_JUDGED_ALONE {
            return x;
        }
        for (line, belief) in self.posterior.lines.iter().zip(&self.beliefs) {
            let gene_level = self.gene_levels[fitted.sources[line.source].gene];
            // An isoform may be present already by a source with another end.
            let origin = fitted.sources[line.source].origin;
            let is_absent = || {
                fitted
                    .sources
                    .iter()
                    .zip(&x)
                    .all(|(other, &x)| x == 0.0 || other.origin != origin)
            };
            if !belief.is_open(lengths[line.source], gene_level) || !is_absent() {
                continue;
            }
            x[line.source] = belief.mean;
            for (&donor, shift) in self.posterior.active.iter().zip(&line.shifts) {
                x[donor] =
                    (x[donor] + x[line.source] * shift).max((1.0 - MAX_GIVEN) * fitted.x[donor]);
            }
        }
        x
    }
}
