//! The two values between which a response is a proportion.

use nalgebra::DVector;

/// A mean is never taken to lie nearer to a bound than this part of the way to the other.
const LEAST_PART: f64 = 1e-12;

#[derive(Debug, Clone, Copy)]
pub struct Bounds {
    low: f64,
    high: f64,
}

impl Bounds {
    /// For a response that is no proportion. Its variance is the same at any mean.
    pub const NONE: Self = Self {
        low: f64::NEG_INFINITY,
        high: f64::INFINITY,
    };

    fn is_none(self) -> bool {
        self.high == f64::INFINITY
    }

    /// A molecule's value along a `direction` depends on its form. These are the two values that would
    /// give the same mean, variance and skew. For one form's own share they are 0 and 1.
    pub fn along(direction: &DVector<f64>, shares: &DVector<f64>) -> Self {
        let mean = shares.dot(direction);
        let moment = |power: i32| {
            let of_other_forms = (1.0 - shares.sum()) * (-mean).powi(power);
            shares.dot(&direction.map(|value| (value - mean).powi(power))) + of_other_forms
        };
        let variance = moment(2);
        let half_skew = moment(3) / variance / 2.0;
        let reach = (half_skew * half_skew + variance).sqrt();
        Self {
            low: mean + half_skew - reach,
            high: mean + half_skew + reach,
        }
    }

    pub fn holding(self, values: impl Iterator<Item = f64>) -> Self {
        values.fold(self, |bounds, value| Self {
            low: bounds.low.min(value),
            high: bounds.high.max(value),
        })
    }

    fn proportion(self, value: f64) -> f64 {
        ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
    }

    /// The proportion, or its complement if that is less.
    pub fn rarer_part(self, value: f64) -> f64 {
        if self.is_none() {
            return f64::INFINITY;
        }
        let proportion = self.proportion(value);
        proportion.min(1.0 - proportion)
    }

    pub fn towards_middle(self, value: f64, part: f64) -> f64 {
        if self.is_none() {
            return value;
        }
        value + part * (self.low.midpoint(self.high) - value)
    }

    /// The variance of one molecule's value, if this is its mean.
    pub fn variance(self, mean: f64) -> f64 {
        if self.is_none() {
            return 1.0;
        }
        (mean - self.low) * (self.high - mean)
    }

    /// The binomial deviance of one molecule. Near the mean it is the squared distance ÷ the `variance`.
    pub fn deviance(self, value: f64, mean: f64) -> f64 {
        if self.is_none() {
            return (value - mean).powi(2);
        }
        let term = |seen: f64, expected: f64| match seen > 0.0 {
            true => seen * (seen / expected.max(LEAST_PART)).ln(),
            false => 0.0,
        };
        let (seen, expected) = (self.proportion(value), self.proportion(mean));
        (2.0 * (term(seen, expected) + term(1.0 - seen, 1.0 - expected))).max(0.0)
    }

    /// The arcsine of the proportion's root.
    pub fn angle(self, value: f64) -> f64 {
        self.proportion(value).sqrt().asin()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tests::studies::vector;

    #[test]
    fn one_forms_share_lies_between_0_and_1() {
        let bounds = Bounds::along(&vector([0.0, 1.0, 0.0]), &vector([0.7, 0.02, 0.2]));
        assert!(bounds.low.abs() < 1e-12 && (bounds.high - 1.0).abs() < 1e-12);
        assert!((bounds.deviance(0.0, 0.5) - 4f64.ln()).abs() < 1e-9);
        let near = bounds.deviance(0.301, 0.3) * bounds.variance(0.3);
        assert!((near / 1e-6 - 1.0).abs() < 0.01);
    }
}
