//! The size of a share's change, and how well it is known.

use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::linear::Step;

/// Biases that all samples share can stretch or shrink a change, however many replicates there are. A
/// small one is taken to be off by this part of itself. One of a whole gene has no room to be off.
const RELATIVE_ERROR: f64 = 0.2;
/// With fewer degrees of freedom, an interval holds every possible change.
const FEWEST_DEGREES: f64 = 0.25;
/// With more, the distribution is as good as normal, and the search for a quantile may never end.
const MOST_DEGREES: f64 = 1e4;

/// A share's change in the gene's step.
pub struct Change {
    /// The change in the samples' estimates.
    pub difference: f64,
    /// The lesser and the greater of that and the change in their evidence. It is not known which is
    /// nearer to the truth, so the error is measured from both.
    ends: [f64; 2],
    standard_error: f64,
    /// The distribution of the error ÷ the standard error. `None` if next to nothing is known of
    /// it.
    distribution: Option<StudentsT>,
    /// The most that a share can change by.
    greatest: f64,
}

impl Change {
    /// `tested` is the change in the samples' evidence, and has this `variance`.
    pub(super) fn new(
        difference: f64,
        tested: f64,
        variance: f64,
        degrees: f64,
        step: Step,
    ) -> Self {
        let room = 1.0 - difference.abs() / step.greatest_size();
        let of_method = (RELATIVE_ERROR * difference * room).powi(2);
        let degrees = degrees * (1.0 + of_method / variance).powi(2);
        Self {
            ends: [difference.min(tested), difference.max(tested)],
            greatest: step.greatest_size(),
            ..Self::unbounded(difference, variance + of_method, degrees)
        }
    }

    /// The change of something that is no share.
    pub(crate) fn unbounded(difference: f64, variance: f64, degrees: f64) -> Self {
        let distribution = StudentsT::new(0.0, 1.0, degrees.min(MOST_DEGREES)).ok();
        Self {
            difference,
            ends: [difference; 2],
            standard_error: variance.sqrt(),
            distribution: distribution.filter(|_| degrees >= FEWEST_DEGREES),
            greatest: f64::INFINITY,
        }
    }

    /// The ends of its 95% interval.
    pub fn interval(&self) -> [f64; 2] {
        let reach = |t: StudentsT| t.inverse_cdf(0.975) * self.standard_error;
        let margin = self.distribution.map_or(f64::INFINITY, reach);
        [self.ends[0] - margin, self.ends[1] + margin]
            .map(|end| end.clamp(-self.greatest, self.greatest))
    }

    /// The p-value of the hypothesis that the change is at most `least` either way, as limma's `treat`
    /// has it (McCarthy and Smyth, 2009).
    pub(crate) fn p_beyond(&self, least: f64) -> f64 {
        let size = self.ends[0].max(-self.ends[1]).max(0.0);
        let tails = |t: StudentsT| {
            t.sf((size - least) / self.standard_error) + t.sf((size + least) / self.standard_error)
        };
        self.distribution.map_or(1.0, tails).min(1.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const STEP: Step = Step {
        control: 0,
        case: 1,
        base: None,
    };

    #[test]
    fn an_interval_narrows_to_the_normal_one_at_any_degrees_of_freedom() {
        let reach = |degrees: f64| Change::new(0.0, 0.0, 1e-4, degrees, STEP).interval()[1];
        let mut last = reach(f64::NAN);
        assert_eq!(last, 1.0);
        let degrees = (-3000..25_000).map(|step| 10f64.powf(f64::from(step) / 1000.0));
        for degrees in degrees.chain([f64::INFINITY]) {
            assert!(reach(degrees) <= last * (1.0 + 1e-6), "{degrees}");
            last = reach(degrees);
        }
        assert!((last - 0.0196).abs() < 1e-5 && (reach(4.0) - 0.02776).abs() < 1e-5);
    }

    #[test]
    fn a_change_whose_interval_ends_at_the_least_change_has_half_of_its_5_per_cent() {
        let change = Change::new(-0.3, -0.3, 1e-4, 8.0, STEP);
        assert!((change.p_beyond(-change.interval()[1]) - 0.025).abs() < 1e-4);
        assert!((change.p_beyond(0.3) - 0.5).abs() < 1e-4);
    }
}
