//! How many standard errors a 95% interval reaches to each side.

use statrs::distribution::{ContinuousCDF, StudentsT};

/// With fewer degrees of freedom, an interval holds every possible change.
const FEWEST_DEGREES: f64 = 0.25;
/// With more, the distribution is as good as normal, and the search for a quantile may never end.
const MOST_DEGREES: f64 = 1e4;

pub fn of_interval(degrees: f64) -> f64 {
    if degrees.is_nan() || degrees < FEWEST_DEGREES {
        return f64::INFINITY;
    }
    StudentsT::new(0.0, 1.0, degrees.min(MOST_DEGREES))
        .map_or(f64::INFINITY, |t| t.inverse_cdf(0.975))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_falls_to_the_normal_quantile_at_any_degrees_of_freedom() {
        let mut last = of_interval(f64::NAN);
        let degrees = (-3000..25_000).map(|step| 10f64.powf(f64::from(step) / 1000.0));
        for degrees in degrees.chain([f64::INFINITY]) {
            let quantile = of_interval(degrees);
            assert!(quantile <= last * (1.0 + 1e-6), "{degrees}");
            last = quantile;
        }
        assert!((last - 1.96).abs() < 1e-3);
        assert!((of_interval(4.0) - 2.776).abs() < 1e-3);
    }
}
