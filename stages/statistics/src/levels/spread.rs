//! How far differing libraries move the levels that do not change.
//!
//! That error is each gene's own, and is the same in every replicate. Most genes do not change, so the
//! spread of their changes, beyond what the replicates explain, shows its size.

/// The standard deviations that are tried lie this far apart, as natural logarithms of a fold change.
const STEP: f64 = 0.01;
/// True changes are taken to have this standard deviation, and to be this share of all at most.
const OF_TRUE_CHANGES: f64 = 1.0;
const MOST_CHANGING: f64 = 0.3;
const SHARES_TRIED: usize = 6;
/// With fewer levels, nothing can be learned.
const LEAST_LEVELS: usize = 30;

/// One level's change, as a natural logarithm.
pub struct Departure {
    pub change: f64,
    /// As the replicates give it.
    pub variance: f64,
    /// Its error's variance ÷ that of the usual level.
    pub exposure: f64,
}

/// The likeliest variance of the usual level's error, whose standard deviation is at most `greatest`.
pub fn excess_variance(departures: &[Departure], greatest: f64) -> f64 {
    if departures.len() < LEAST_LEVELS {
        return (greatest / 2.0).powi(2);
    }
    let log_likelihood = |excess: f64| {
        let mut of_shares = [0.0; SHARES_TRIED];
        for departure in departures {
            let density = |variance: f64| {
                (-departure.change.powi(2) / variance / 2.0).exp() / variance.sqrt()
            };
            let variance = departure.variance + excess * departure.exposure;
            let (steady, changed) = (
                density(variance),
                density(variance + OF_TRUE_CHANGES.powi(2)),
            );
            for (tried, sum) in (1..).zip(&mut of_shares) {
                let share = MOST_CHANGING * f64::from(tried) / SHARES_TRIED as f64;
                *sum += ((1.0 - share) * steady + share * changed)
                    .max(f64::MIN_POSITIVE)
                    .ln();
            }
        }
        of_shares.into_iter().fold(f64::NEG_INFINITY, f64::max)
    };
    let tried = (0..=(greatest / STEP) as u32).map(|step| (STEP * f64::from(step)).powi(2));
    let scored = tried.map(|excess| (log_likelihood(excess), excess));
    scored
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map_or(0.0, |(_, excess)| excess)
}
