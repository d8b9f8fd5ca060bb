//! Moderates one direction's variance in each stratum by the other strata, by the gene's other
//! directions, and by all genes.
//!
//! Variances here are multiples of the expected ones, and an *error* is 1 ÷ degrees of freedom. Each
//! residual counts once. If `Scatter::stratum` is 0 and there is one direction, this is limma's rule.

use super::Scatter;

/// A gene's directions are not independent, so at most this many others tell of its variance.
const MAX_OTHERS: f64 = 2.0;
/// Fewer degrees of freedom than this are only rounding.
const NO_DEGREES: f64 = 1e-3;
/// Enough for a variance to grow a hundredfold.
const REWEIGHTINGS: usize = 6;

/// What the residuals of one stratum show.
#[derive(Debug, Clone, Copy)]
pub struct Seen {
    /// Their sum of squares ÷ the expected.
    pub ratio: f64,
    pub degrees: f64,
    pub rows: f64,
}

#[derive(Debug, Clone, Copy)]
pub struct Estimate {
    pub scale: f64,
    pub error: f64,
}

/// One stratum's moderated variance.
#[derive(Debug, Clone, Copy)]
pub struct Moderated {
    pub scale: f64,
    /// The part of its error that it shares with no other stratum.
    pub own_error: f64,
    /// The root of the rest. The strata err together in this, so it adds before it is squared.
    pub shared_deviation: f64,
}

impl Seen {
    pub fn new(squares: f64, expected: f64, degrees: f64, rows: usize) -> Self {
        let is_seen = degrees > NO_DEGREES && expected > 0.0;
        Self {
            ratio: if is_seen { squares / expected } else { 0.0 },
            degrees: if is_seen { degrees } else { 0.0 },
            rows: rows as f64,
        }
    }
}

impl Moderated {
    pub fn error(self) -> f64 {
        self.own_error + self.shared_deviation.powi(2)
    }
}

impl Scatter {
    /// How far a stratum's variance strays from the others'. With few rows, one odd one decides it.
    fn of_stratum(self, seen: &Seen) -> f64 {
        self.stratum.max(self.sample / seen.rows)
    }

    /// A direction's variance before its own residuals are seen. `others` has each stratum's mean
    /// over `count` other directions of the gene.
    pub(crate) fn before_direction(self, others: &[Seen], count: usize) -> Estimate {
        let of_study = Estimate {
            scale: 1.0,
            error: self.gene,
        };
        // The strata share each direction's factor, so together they tell less than one by one.
        let strata = others.iter().filter(|own| own.degrees > 0.0).count() as f64;
        let witnesses = others.iter().map(|&seen| Witness {
            seen,
            scatter: self.of_stratum(&seen) + strata * self.direction,
            weight: (count as f64).min(MAX_OTHERS),
        });
        let gene = common_factor(of_study, witnesses);
        Estimate {
            error: gene.error + self.direction,
            ..gene
        }
    }

    /// The mean variance of a gene's `count` directions before their residuals are seen, and how
    /// many directions' worth of degrees of freedom those have.
    pub(crate) fn before_gene(self, count: usize) -> (Estimate, f64) {
        let independent = (count as f64).min(MAX_OTHERS + 1.0);
        let before = Estimate {
            scale: 1.0,
            error: self.gene + self.direction / independent,
        };
        (before, independent)
    }

    /// What the strata have in common, once some have been seen.
    fn in_common<'a>(
        self,
        before: Estimate,
        seen: impl Iterator<Item = &'a Seen> + Clone,
    ) -> Estimate {
        let witnesses = seen.map(|&seen| Witness {
            seen,
            scatter: self.of_stratum(&seen),
            weight: 1.0,
        });
        common_factor(before, witnesses)
    }

    /// One stratum's variance, as the others foretell it.
    pub(super) fn foretold(self, before: Estimate, seen: &[Seen], stratum: usize) -> Estimate {
        let others = seen[..stratum].iter().chain(&seen[stratum + 1..]);
        let common = self.in_common(before, others);
        Estimate {
            error: common.error + self.of_stratum(&seen[stratum]),
            ..common
        }
    }

    /// One for each of `seen`.
    pub(crate) fn moderate(self, before: Estimate, seen: &[Seen]) -> Vec<Moderated> {
        let common = self.in_common(before, seen.iter());
        let of_stratum = |own: &Seen| {
            let odds = self.of_stratum(own) * own.degrees;
            let trust = odds / (1.0 + odds);
            Moderated {
                scale: trust * own.ratio + (1.0 - trust) * common.scale,
                own_error: (1.0 - trust) * self.of_stratum(own),
                shared_deviation: (1.0 - trust) * common.error.sqrt(),
            }
        };
        seen.iter().map(of_stratum).collect()
    }
}

/// Residuals whose variance is a common factor times one of their own, which has this `scatter`.
struct Witness {
    seen: Seen,
    scatter: f64,
    weight: f64,
}

/// The most probable common factor, by reweighting. A ratio far above it is taken for its witness's
/// own, and so has a bounded pull.
fn common_factor(before: Estimate, witnesses: impl Iterator<Item = Witness> + Clone) -> Estimate {
    let prior_degrees = before.error.recip();
    let mut scale = before.scale;
    for _ in 0..REWEIGHTINGS {
        let (mut sum, mut degrees) = (prior_degrees * before.scale, prior_degrees);
        for Witness {
            seen,
            scatter,
            weight,
        } in witnesses.clone()
        {
            let worth = weight * seen.degrees / (1.0 + scatter * seen.degrees * seen.ratio / scale);
            sum += worth * seen.ratio;
            degrees += worth;
        }
        scale = sum / degrees;
    }
    // Twice the Fisher information of an F distribution about the logarithm of its scale.
    let worth = |own: Witness| {
        own.weight * own.seen.degrees / (1.0 + own.scatter * (own.seen.degrees + 2.0))
    };
    Estimate {
        scale,
        error: (prior_degrees + witnesses.map(worth).sum::<f64>()).recip(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn moderated(stratum: f64) -> Vec<Moderated> {
        let scatter = Scatter {
            gene: 0.15,
            direction: 0.1,
            stratum,
            sample: 0.0,
        };
        let seen = [Seen::new(5.0, 10.0, 10.0, 11), Seen::new(8.0, 2.0, 2.0, 3)];
        scatter.moderate(scatter.before_direction(&[], 0), &seen)
    }

    #[test]
    fn strata_that_always_vary_alike_are_pooled_and_count_once() {
        for own in moderated(0.0) {
            assert!((own.scale - (4.0 + 5.0 + 8.0) / 16.0).abs() < 1e-12);
            assert!((own.error() - 1.0 / 16.0).abs() < 1e-12);
        }
    }

    #[test]
    fn strata_that_have_nothing_in_common_keep_their_own_variances() {
        let own = moderated(1e9);
        assert!((own[0].scale - 0.5).abs() < 1e-6 && (own[0].error() - 0.1).abs() < 1e-6);
        assert!((own[1].scale - 4.0).abs() < 1e-6 && (own[1].error() - 0.5).abs() < 1e-6);
    }
}
