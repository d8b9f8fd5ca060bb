//! The covariance of the shares within each gene, and 95% intervals of shares and fragments.
//!
//! Four kinds of doubt add up: counting and ambiguity, the local factors, the isoforms that were
//! left at 0, and bias that is the same all along a transcript and so cannot be seen in it.

use nalgebra::{DMatrix, DVector};
use saseq_schemas::tables::ShareCovariance;

use super::{
    Estimates, Interval, IsoformEstimate, covariance::Covariance, uncertainty::Uncertainty,
};
use crate::locus::data::fitted_locus::Fitted;

/// Standard deviations on each side of a 95% interval.
const DEVIATIONS: f64 = 1.96;
/// An absent isoform has no covariances if the standard deviation of its share is below this.
const NEGLIGIBLE: f64 = 0.01;
/// Only this many isoforms of a gene have, the largest, since more would swamp the table.
const MAX_COVARIED: usize = 200;
/// If more isoforms of a gene than this have molecules, their split is left open.
const MAX_EXPRESSED: usize = 1000;

/// What the doubt about a fitted locus follows from.
pub struct Basis<'a> {
    pub fitted: &'a Fitted<'a>,
    pub uncertainty: Option<&'a Uncertainty>,
    /// The variance of log Z that cannot be seen in a source of this Z.
    pub unseen_variance: &'a dyn Fn(f64) -> f64,
    /// No Z is taken to be less, in the upper end of an isoform with no fragments.
    pub least_length: f64,
}

pub fn add(basis: &Basis, estimates: &mut Estimates) {
    let evidence = basis.fitted.evidence;
    let isoforms = &evidence.index.isoforms[evidence.locus.isoforms.clone()];
    let id_of = |isoform: usize| &evidence.index.genes[isoforms[isoform].gene].gene_id;
    let mut by_id: Vec<usize> = (0..isoforms.len()).collect();
    by_id.sort_by_key(|&isoform| id_of(isoform));
    for members in by_id.chunk_by(|&a, &b| id_of(a) == id_of(b)) {
        let gene = Gene::new(basis, members, estimates);
        let shares = Shares::new(&gene);
        shares.add_covariances(members, evidence.locus.isoforms.start, estimates);
        for (slot, &isoform) in members.iter().enumerate() {
            let estimate = &mut estimates.isoforms[isoform];
            estimate.fragments_interval =
                Some(gene.fragments_interval(slot, estimate.effective_length));
            estimate.share_interval = Some(shares.interval(slot));
        }
    }
}

/// The isoforms of one gene id, in molecules.
struct Gene {
    molecules: DVector<f64>,
    total: f64,
    /// What the reads leave open.
    covariance: Covariance,
    /// The variance of each one's log Z, which bears on its molecules and not on its fragments.
    bias_variances: DVector<f64>,
    /// An upper end for each that does not rest on the covariance.
    least_high: DVector<f64>,
}

/// The places among `members` of the isoforms that have molecules or an active source.
fn expressed(fitted: &Fitted, members: &[usize], molecules: &DVector<f64>) -> Vec<usize> {
    let mut slots = Vec::from_iter((0..members.len()).filter(|&slot| molecules[slot] > 0.0));
    for (source, _) in fitted.x.iter().enumerate().filter(|&(_, &x)| x > 0.0) {
        slots.extend(slots_of(fitted, members, source));
    }
    slots.sort_unstable();
    slots.dedup();
    slots
}

/// The places among `members` of the isoforms that a source is credited to.
fn slots_of(fitted: &Fitted, members: &[usize], source: usize) -> impl Iterator<Item = usize> {
    let first = fitted.evidence.locus.isoforms.start;
    let credits = fitted.sources[source].credits.iter();
    credits.filter_map(move |credit| members.binary_search(&(credit.isoform - first)).ok())
}

impl Gene {
    /// `members` are numbered within the locus.
    fn new(basis: &Basis, members: &[usize], estimates: &Estimates) -> Self {
        let of_members = |value: &dyn Fn(&IsoformEstimate) -> f64| {
            DVector::from_fn(members.len(), |slot, _| {
                value(&estimates.isoforms[members[slot]])
            })
        };
        let molecules = of_members(&|estimate| estimate.fragments / estimate.effective_length);
        let fitted = basis.fitted;
        let mut core = expressed(fitted, members, &molecules);
        let is_too_large = core.len() > MAX_EXPRESSED;
        if is_too_large {
            core.clear();
        }
        let mut gene = Self {
            covariance: Covariance::zeros(core, members.len()),
            bias_variances: of_members(&|estimate| {
                (basis.unseen_variance)(estimate.effective_length)
            }),
            // With nothing seen, three fragments can still be expected one time in twenty.
            least_high: of_members(&|estimate| {
                3.0 / estimate.effective_length.max(basis.least_length)
            }),
            total: molecules.sum(),
            molecules,
        };
        match basis.uncertainty.filter(|_| !is_too_large) {
            _ if gene.total == 0.0 => {}
            Some(uncertainty) => gene.add_posterior(fitted, uncertainty, members),
            None => gene.leave_open(&of_members(&|estimate| estimate.effective_length)),
        }
        let first = fitted.evidence.locus.isoforms.start;
        for (slot, &isoform) in members.iter().enumerate() {
            for tied in &estimates.isoforms[isoform].ties {
                if let Ok(other) = members.binary_search(&(tied - first)) {
                    gene.add_tie(slot, other);
                }
            }
        }
        gene
    }

    fn add_posterior(&mut self, fitted: &Fitted, uncertainty: &Uncertainty, members: &[usize]) {
        let posterior = &uncertainty.posterior;
        let mut credit = DMatrix::zeros(self.covariance.core.len(), posterior.active.len());
        for (column, &source) in posterior.active.iter().enumerate() {
            for row in
                slots_of(fitted, members, source).filter_map(|slot| self.covariance.row_of(slot))
            {
                credit[(row, column)] = 1.0;
            }
        }
        self.covariance
            .add_to_core(&(&credit * &posterior.covariance * credit.transpose()));
        for (line, belief) in posterior.lines.iter().zip(&uncertainty.beliefs) {
            let rising = slots_of(fitted, members, line.source).next();
            if let Some(slot) = rising {
                self.least_high[slot] = self.least_high[slot].max(belief.high);
            }
            let variance = belief.mean_square * uncertainty.weight_of_lines();
            self.covariance
                .add_line(variance, &credit * &line.shifts, rising);
        }
    }

    /// With no posterior, any isoform may have all of its gene or none.
    fn leave_open(&mut self, effective_lengths: &DVector<f64>) {
        for (slot, molecules) in self.molecules.iter().enumerate() {
            let of_counting = molecules / effective_lengths[slot];
            self.covariance
                .add(slot, slot, of_counting + molecules * self.total);
        }
        let in_core = self.molecules.select_rows(&self.covariance.core);
        self.covariance.add_line(-1.0, in_core, None);
        self.least_high.apply(|high| *high = high.max(self.total));
    }

    /// Either of two tied isoforms may have all that both have.
    fn add_tie(&mut self, own: usize, other: usize) {
        let product = self.molecules[own] * self.molecules[other];
        self.covariance.add(own, own, product);
        self.covariance.add(own, other, -product);
    }

    fn fragments_interval(&self, slot: usize, effective_length: f64) -> Interval {
        let molecules = self.molecules[slot];
        let reach = DEVIATIONS * self.covariance.get(slot, slot).max(0.0).sqrt();
        let high = (molecules + reach)
            .min(self.total + reach.min(self.total))
            .max(self.least_high[slot]);
        Interval {
            low: (molecules - reach).max(0.0) * effective_length,
            high: high * effective_length,
        }
    }
}

/// A gene's isoforms as shares of it. Their doubt follows by the delta method.
struct Shares<'a> {
    gene: &'a Gene,
    shares: DVector<f64>,
    /// The covariance of each isoform's molecules with the gene's.
    with_total: DVector<f64>,
    /// The variance of the gene's molecules.
    of_total: f64,
    /// Σ share² · bias variance
    of_biases: f64,
    /// The two isoforms with the highest `least_high`.
    highest: Vec<usize>,
}

impl<'a> Shares<'a> {
    fn new(gene: &'a Gene) -> Self {
        let shares = &gene.molecules / gene.total;
        let with_total = gene.covariance.with_total();
        let mut highest = Vec::from_iter(0..shares.len());
        highest.sort_by(|&a, &b| gene.least_high[b].total_cmp(&gene.least_high[a]));
        highest.truncate(2);
        Self {
            gene,
            of_total: with_total.sum(),
            of_biases: shares.component_mul(&shares).dot(&gene.bias_variances),
            shares,
            with_total,
            highest,
        }
    }

    /// From what the reads leave open.
    fn covariance(&self, a: usize, b: usize) -> f64 {
        let (shares, with_total) = (&self.shares, &self.with_total);
        let through_total = shares[a] * with_total[b] + shares[b] * with_total[a]
            - shares[a] * shares[b] * self.of_total;
        (self.gene.covariance.get(a, b) - through_total) / self.gene.total.powi(2)
    }

    /// `first` is the number in the index of the locus's first isoform.
    fn add_covariances(&self, members: &[usize], first: usize, estimates: &mut Estimates) {
        if members.len() == 1 || self.gene.total == 0.0 {
            return;
        }
        let size = |slot: usize| (self.shares[slot], self.covariance(slot, slot));
        let mut in_doubt = Vec::from_iter(0..members.len());
        in_doubt.retain(|&slot| {
            self.shares[slot] > 0.0 || self.covariance(slot, slot) > NEGLIGIBLE.powi(2)
        });
        if in_doubt.len() > MAX_COVARIED {
            in_doubt.sort_by(|&a, &b| {
                size(b)
                    .0
                    .total_cmp(&size(a).0)
                    .then(size(b).1.total_cmp(&size(a).1))
            });
            in_doubt.truncate(MAX_COVARIED);
            in_doubt.sort_unstable();
        }
        for (position, &one) in in_doubt.iter().enumerate() {
            for &other in &in_doubt[position..] {
                estimates.share_covariances.push(ShareCovariance {
                    transcript: (first + members[one]) as u32,
                    other: (first + members[other]) as u32,
                    covariance: self.covariance(one, other) as f32,
                });
            }
        }
    }

    fn interval(&self, slot: usize) -> Interval {
        let gene = self.gene;
        if gene.total == 0.0 {
            return Interval {
                low: 0.0,
                high: 1.0,
            };
        }
        let share = self.shares[slot];
        let of_bias =
            share * share * (self.of_biases + (1.0 - 2.0 * share) * gene.bias_variances[slot]);
        let reach = DEVIATIONS * (self.covariance(slot, slot) + of_bias).max(0.0).sqrt();

        // The reach is a difference of shares. Near 0 or 1, counts also skew it towards the middle.
        let skew =
            0.5 * reach * reach / (share * (1.0 - share) + reach).max(1e-12) * (1.0 - 2.0 * share);
        let other = self.highest.iter().find(|&&other| other != slot);
        let most_of_other = other.map_or(0.0, |&other| gene.least_high[other]);
        Interval {
            low: (share - reach + skew.min(0.0))
                .min(1.0 - most_of_other / gene.total)
                .max(0.0),
            high: (share + reach + skew.max(0.0))
                .max(gene.least_high[slot] / gene.total)
                .min(1.0),
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::short_reads::test_support::Tiny;

    #[test]
    fn a_plain_split_is_known_however_many_isoforms_are_absent() {
        let lengths: Vec<u32> = [400, 1200].into_iter().chain(4000..5200).collect();
        let tiny = Tiny::new(1, &lengths).with_fragments(400, |_, _| 2.0);
        let estimates = tiny.with_fragments(1200, |_, _| 2.0).solve();
        let first = &estimates.share_covariances[0];
        assert_eq!((first.transcript, first.other), (0, 0));
        assert!(first.covariance.sqrt() < 0.15, "{}", first.covariance);
    }
}
