//! `shrinkage`: a source stays only if the fit would be clearly worse without it. An isoform
//! that goes is then set to 0 only if the reads leave little of it open.

use crate::locus::data::{fitted_locus::Fitted, source::Origin, sparse::Zone};

/// The log-likelihood that an annotated isoform must add.
const MIN_GAIN: f64 = 1.25;
/// With this share of naked inner bins, an isoform must add twice that, as must a moved end.
const NAKED_SHARE: f64 = 0.1;
/// An isoform at 0 is given its posterior mean if that is this many fragments, and this share of
/// its gene. Less is within the noise of counting.
const OPEN_FRAGMENTS: f64 = 6.0;
const OPEN_SHARE: f64 = 0.01;

#[derive(Clone, Copy, Default)]
struct Exposure {
    covered: f64,
    naked: f64,
}

/// The log-likelihood that each source must add.
pub fn required_gains(fitted: &Fitted) -> Vec<f64> {
    let mut exposures = vec![Exposure::default(); fitted.sources.len()];
    for (entries, &observed) in fitted.ends.exposures.rows().zip(&fitted.ends.observed) {
        for entry in entries {
            let exposure = &mut exposures[entry.source as usize];
            if observed == 0.0 && entry.zone == Zone::Inner {
                exposure.naked += f64::from(entry.weight);
            } else {
                exposure.covered += f64::from(entry.weight);
            }
        }
    }
    let mut gains = Vec::new();
    for (source, Exposure { covered, naked }) in fitted.sources.iter().zip(exposures) {
        gains.push(match source.origin {
            Origin::PreMrna | Origin::Dna => 0.0,
            Origin::Isoform(_) if source.is_moved() => 2.0 * MIN_GAIN,
            _ if naked > NAKED_SHARE * (covered + naked) => 2.0 * MIN_GAIN,
            _ => MIN_GAIN,
        });
    }
    gains
}

/// What may be believed of an isoform that shrinkage left at 0.
#[derive(Debug, Clone, Copy, Default)]
pub struct Belief {
    /// The mean of its abundance, its chance of being absent included.
    pub mean: f64,
    pub mean_square: f64,
    /// If it is present, its abundance is below this with a probability of 97.5%.
    pub high: f64,
}

impl Belief {
    /// At an abundance of t, up to `limit`, the isoform adds `gain(t)` to the log-likelihood.
    /// `gene_level` is the summed abundance of its gene's isoforms.
    ///
    /// Beforehand it is as likely present as absent. If present, its share of the gene is the cube
    /// of a uniform number, since most expressed isoforms are minor.
    pub fn new(gain: impl Fn(f64) -> f64, limit: f64, gene_level: f64) -> Self {
        const POINTS: usize = 32;
        let top = (limit / gene_level).min(1.0).cbrt();
        let abundance_at =
            |point: usize| gene_level * (top * (point as f64 + 0.5) / POINTS as f64).powi(3);
        let weight_at = |point: usize| {
            gain(abundance_at(point)).min(2.0 * MIN_GAIN).exp() * top / POINTS as f64
        };
        let weights: [f64; POINTS] = std::array::from_fn(weight_at);
        let present: f64 = weights.iter().sum();

        let mut belief = Self::default();
        let mut below = 0.0;
        for (point, weight) in weights.into_iter().enumerate() {
            let abundance = abundance_at(point);
            belief.mean += weight * abundance / (present + 1.0);
            belief.mean_square += weight * abundance * abundance / (present + 1.0);
            if below <= 0.975 * present {
                belief.high = abundance;
            }
            below += weight;
        }
        belief
    }

    /// Whether the reads leave so much of the isoform open that 0 would be a poor estimate.
    /// `length` is its Z.
    pub fn is_open(&self, length: f64, gene_level: f64) -> bool {
        self.mean * length >= OPEN_FRAGMENTS && self.mean >= OPEN_SHARE * gene_level
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::short_reads::test_support::{Tiny, assert_near};

    #[test]
    fn an_isoform_with_a_naked_part_is_zero() {
        let isoforms = Tiny::new(1, &[2000, 3000])
            .with_fragments(2000, |_, _| 1.0)
            .solve()
            .isoforms;
        assert_eq!(isoforms[1].fragments, 0.0);
    }

    #[test]
    fn only_what_the_reads_speak_against_is_closed() {
        // With no evidence, half of the mean of a cubed uniform number.
        let undecided = Belief::new(|_| 0.0, 1.0, 1.0);
        assert_near(undecided.mean, 0.125, 0.001);
        assert!(undecided.is_open(1000.0, 1.0));
        assert!(!undecided.is_open(20.0, 1.0));
        assert!(!Belief::new(|share| -300.0 * share, 1.0, 1.0).is_open(1000.0, 1.0));
    }
}
