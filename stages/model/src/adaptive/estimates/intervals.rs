//! The covariance of the shares within each gene, and 95% intervals of shares and fragments.
//!
//! Four kinds of doubt add up: counting and ambiguity, the local factors, the isoforms that were
//! left at 0, and bias that is the same all along a transcript and so cannot be seen in it.

use nalgebra::{DMatrix, DVector};
use saseq_schemas::tables::ShareCovariance;

use super::doubt::Doubt;
use crate::{
    adaptive::{fit::LocusFit, terms::local_factors},
    estimate::{Estimates, Interval, IsoformEstimate},
};

/// Standard deviations on each side of a 95% interval.
const DEVIATIONS: f64 = 1.96;
/// An absent isoform has no covariances if the standard deviation of its share is below this.
const NEGLIGIBLE: f64 = 0.01;
/// Nor has a gene with more isoforms in doubt than this, whose rows would swamp the table.
const MAX_COVARIED: usize = 200;

pub fn add(fit: &LocusFit, doubt: Option<&Doubt>, estimates: &mut Estimates) {
    let evidence = fit.fitted.evidence;
    let with_intervals = fit.model.settings.bootstraps > 0;
    let isoforms = &evidence.index.isoforms[evidence.locus.isoforms.clone()];
    let id_of = |isoform: usize| &evidence.index.genes[isoforms[isoform].gene].gene_id;
    let mut by_id: Vec<usize> = (0..isoforms.len()).collect();
    by_id.sort_by_key(|&isoform| id_of(isoform));
    for members in by_id.chunk_by(|&a, &b| id_of(a) == id_of(b)) {
        let has_fragments = members
            .iter()
            .any(|&isoform| estimates.isoforms[isoform].fragments > 0.0);
        if !with_intervals && (members.len() == 1 || !has_fragments) {
            continue;
        }
        let gene = Gene::new(fit, doubt, members, estimates);
        gene.add_share_covariances(members, evidence.locus.isoforms.start, estimates);
        for (slot, &isoform) in members.iter().enumerate().filter(|_| with_intervals) {
            let estimate = &mut estimates.isoforms[isoform];
            estimate.fragments_interval =
                Some(gene.fragments_interval(slot, estimate.effective_length));
            estimate.share_interval = Some(gene.share_interval(slot));
        }
    }
}

/// The isoforms of one gene id, in molecules.
struct Gene {
    molecules: DVector<f64>,
    /// What the reads leave open.
    covariance: DMatrix<f64>,
    /// The variance of each one's log Z, which bears on its molecules and not on its fragments.
    bias_variances: DVector<f64>,
    /// An upper end for each that does not rest on the covariance.
    least_high: DVector<f64>,
}

impl Gene {
    /// `members` are numbered within the locus.
    fn new(
        fit: &LocusFit,
        doubt: Option<&Doubt>,
        members: &[usize],
        estimates: &Estimates,
    ) -> Self {
        let of_members = |value: &dyn Fn(&IsoformEstimate) -> f64| {
            DVector::from_fn(members.len(), |slot, _| {
                value(&estimates.isoforms[members[slot]])
            })
        };
        let molecules = of_members(&|own| own.fragments / own.effective_length);
        let kit = &fit.model.kit;
        let mut gene = Self {
            // Counting alone, to begin with.
            covariance: DMatrix::from_diagonal(&of_members(&|own| {
                own.fragments / own.effective_length.powi(2)
            })),
            bias_variances: of_members(&|own| {
                local_factors::unseen_variance(fit.model.variances, own.effective_length, kit)
            }),
            // With nothing seen, three fragments can still be expected one time in twenty.
            least_high: of_members(&|own| 3.0 / own.effective_length.max(kit.mean_length)),
            molecules,
        };
        match doubt {
            _ if gene.molecules.sum() == 0.0 => {}
            Some(doubt) => gene.add_posterior(fit, doubt, members),
            None => gene.leave_open(),
        }
        let first = fit.fitted.evidence.locus.isoforms.start;
        for (slot, &isoform) in members.iter().enumerate() {
            for tied in &estimates.isoforms[isoform].ties {
                if let Ok(other) = members.binary_search(&(tied - first)) {
                    gene.add_tie(slot, other);
                }
            }
        }
        gene
    }

    fn add_posterior(&mut self, fit: &LocusFit, doubt: &Doubt, members: &[usize]) {
        let first = fit.fitted.evidence.locus.isoforms.start;
        let slots_of = |source: usize| {
            let credits = fit.fitted.sources[source].credits.iter();
            credits.filter_map(move |credit| members.binary_search(&(credit.isoform - first)).ok())
        };
        let posterior = &doubt.posterior;
        let mut credit = DMatrix::zeros(members.len(), posterior.active.len());
        for (column, &source) in posterior.active.iter().enumerate() {
            for slot in slots_of(source) {
                credit[(slot, column)] = 1.0;
            }
        }
        self.covariance = &credit * &posterior.covariance * credit.transpose();
        for (line, belief) in posterior.lines.iter().zip(&doubt.beliefs) {
            let mut direction = &credit * &line.shifts;
            for slot in slots_of(line.source) {
                direction[slot] += 1.0;
                self.least_high[slot] = self.least_high[slot].max(belief.high);
            }
            self.covariance
                .ger(belief.mean_square, &direction, &direction, 1.0);
        }
    }

    /// In a locus too large for a posterior, any isoform may have all of its gene or none.
    fn leave_open(&mut self) {
        let total = self.molecules.sum();
        self.covariance += DMatrix::from_diagonal(&(&self.molecules * total));
        self.covariance
            .ger(-1.0, &self.molecules, &self.molecules, 1.0);
        self.least_high.apply(|high| *high = high.max(total));
    }

    /// Either of two tied isoforms may have all that both have.
    fn add_tie(&mut self, own: usize, other: usize) {
        self.covariance[(own, own)] += self.molecules[own] * self.molecules[other];
        self.covariance[(own, other)] -= self.molecules[own] * self.molecules[other];
    }

    /// `first` is the number in the index of the locus's first isoform.
    fn add_share_covariances(&self, members: &[usize], first: usize, estimates: &mut Estimates) {
        let total = self.molecules.sum();
        if members.len() == 1 || total == 0.0 {
            return;
        }
        let shares = &self.molecules / total;
        let with_total = self.covariance.column_sum();
        let of_total = with_total.sum();
        let covariance = |a: usize, b: usize| {
            let through_total = shares[a] * with_total[b] + shares[b] * with_total[a]
                - shares[a] * shares[b] * of_total;
            (self.covariance[(a, b)] - through_total) / (total * total)
        };
        let in_doubt: Vec<usize> = (0..members.len())
            .filter(|&slot| shares[slot] > 0.0 || covariance(slot, slot) > NEGLIGIBLE.powi(2))
            .collect();
        for (position, &own) in in_doubt
            .iter()
            .enumerate()
            .filter(|_| in_doubt.len() <= MAX_COVARIED)
        {
            for &other in &in_doubt[position..] {
                estimates.share_covariances.push(ShareCovariance {
                    transcript: (first + members[own]) as u32,
                    other: (first + members[other]) as u32,
                    covariance: covariance(own, other) as f32,
                });
            }
        }
    }

    fn fragments_interval(&self, slot: usize, effective_length: f64) -> Interval {
        let molecules = self.molecules[slot];
        let reach = DEVIATIONS * self.covariance[(slot, slot)].max(0.0).sqrt();
        let high = (molecules + reach)
            .min(self.molecules.sum() + reach.min(self.molecules.sum()))
            .max(self.least_high[slot]);
        Interval {
            low: (molecules - reach).max(0.0) * effective_length,
            high: high * effective_length,
        }
    }

    /// By the delta method.
    fn share_interval(&self, slot: usize) -> Interval {
        let total = self.molecules.sum();
        if total == 0.0 {
            return Interval {
                low: 0.0,
                high: 1.0,
            };
        }
        let share = self.molecules[slot] / total;
        let mut gradient = DVector::from_element(self.molecules.len(), -share / total);
        gradient[slot] += 1.0 / total;
        let of_reads = gradient.dot(&(&self.covariance * &gradient));
        let of_bias = gradient
            .component_mul(&self.molecules)
            .map(|part| part * part)
            .dot(&self.bias_variances);
        let reach = DEVIATIONS * (of_reads + of_bias).max(0.0).sqrt();

        // The reach is a difference of shares. Near 0 or 1, counts also skew it towards the middle.
        let skew =
            0.5 * reach * reach / (share * (1.0 - share) + reach).max(1e-12) * (1.0 - 2.0 * share);
        let most_of_other = (0..self.molecules.len())
            .filter(|&other| other != slot)
            .map(|other| self.least_high[other])
            .fold(0.0, f64::max);
        Interval {
            low: (share - reach + skew.min(0.0))
                .min(1.0 - most_of_other / total)
                .max(0.0),
            high: (share + reach + skew.max(0.0))
                .max(self.least_high[slot] / total)
                .min(1.0),
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::adaptive::testing::{Tiny, assert_near};

    #[test]
    fn a_locus_too_large_for_a_posterior_claims_nothing_about_its_split() {
        let lengths: Vec<u32> = [400, 1200].into_iter().chain(4000..5000).collect();
        let tiny = Tiny::new(1, &lengths).with_fragments(400, |_, _| 2.0);
        let estimates = tiny.with_fragments(1200, |_, _| 2.0).solve();
        let first = &estimates.share_covariances[0];
        assert_eq!((first.transcript, first.other), (0, 0));
        // That of a coin.
        assert_near(first.covariance.into(), 0.25, 0.01);
    }
}
