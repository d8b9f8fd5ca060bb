//! Which samples lie outside the spread of the rest. `docs/testing.md` gives the method.
//!
//! A feature is a number in each sample, on a scale on which its variance hardly depends on its mean. What
//! the covariates and the shared factors explain is taken out, and each sample is then held against the others.

use nalgebra::{DMatrix, DVector};

use crate::{design::Design, linear::p_of_ratio, robust::median};

/// With fewer samples than this, their spread is not known well enough for a test.
pub const MIN_SAMPLES: usize = 10;
/// The median of a squared normal deviation.
const MEDIAN_SQUARE: f64 = 0.455;
/// Biology is taken to give at least this variance.
const LEAST_DISPERSION: f64 = 0.002;
/// Values are drawn in to so many standard deviations before anything is fitted to them.
const CLIPPED: f64 = 2.5;
/// Another sample that lies so many standard deviations out, on the same side, may have the same fault, and
/// is left out of the spread. That goes for one other sample, and one more in so many.
const EXTREME: f64 = 4.0;
const SAMPLES_FOR_A_PARTNER: usize = 50;
/// The expected variance counts for so many degrees of freedom beside a feature's own residuals.
const PRIOR_DEGREES: f64 = 3.0;
/// People stray further than a normal law allows, so no test has more degrees of freedom than this.
const MOST_DEGREES: f64 = 20.0;
/// A shared factor must have this many times the variance that noise could give one. There is at most one
/// for so many samples, and no sample may be this much of it.
const FACTOR_EXCESS: f64 = 1.3;
const SAMPLES_FOR_A_FACTOR: usize = 10;
const MAX_FACTORS: usize = 20;
const MAX_LEVERAGE: f64 = 0.4;
const POWER_STEPS: usize = 12;
/// Fewer features cannot show what many have in common.
const MIN_FEATURES: usize = 30;

/// Both have a value for each sample.
pub struct Feature {
    pub values: DVector<f64>,
    /// From counting. It is infinite where a sample has no value.
    pub variances: DVector<f64>,
}

/// What all features of one kind have in common.
pub struct Background {
    /// Orthonormal columns: a constant, the covariates and then the factors.
    basis: DMatrix<f64>,
    /// For each sample, the squared length of its row of that.
    leverages: DVector<f64>,
    pub factors: usize,
    /// The variance from biology of the usual feature.
    dispersion: f64,
    /// Each sample's variance ÷ the usual sample's. It is at least 1.
    pub multiples: DVector<f64>,
}

/// One feature, with each sample held against the others.
pub struct Residuals<'a> {
    feature: &'a Feature,
    /// What the others lead one to expect of each sample.
    pub expected: DVector<f64>,
    /// The variance that the usual feature would have around that.
    variances: DVector<f64>,
    /// In those standard deviations; 0 for a sample with no value.
    pub deviations: DVector<f64>,
    squares: f64,
    degrees: f64,
    /// The samples that lie furthest below, and furthest above.
    furthest: [Vec<usize>; 2],
}

impl Feature {
    /// The samples that have a value.
    pub fn present(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.values.len()).filter(|&sample| self.variances[sample].is_finite())
    }

    fn middle(&self) -> f64 {
        median(self.present().map(|sample| self.values[sample]))
    }

    /// Each value's distance from the `middle`, drawn in. `dispersion` is the usual feature's.
    fn clipped(&self, middle: f64, dispersion: f64) -> DVector<f64> {
        let variance = |sample: usize| self.variances[sample] + dispersion;
        let squares = self
            .present()
            .map(|sample| (self.values[sample] - middle).powi(2) / variance(sample));
        let ratio = (median(squares) / MEDIAN_SQUARE).max(1.0);
        DVector::from_fn(self.values.len(), |sample, _| {
            let reach = CLIPPED * (ratio * variance(sample)).sqrt();
            match reach.is_finite() {
                true => (self.values[sample] - middle).clamp(-reach, reach),
                false => 0.0,
            }
        })
    }
}

/// Adds to an orthonormal `basis` what is new in `column`, if anything is.
fn extended(basis: DMatrix<f64>, column: DVector<f64>) -> DMatrix<f64> {
    let rest = &column - &basis * basis.tr_mul(&column);
    let (length, last) = (rest.norm(), basis.ncols());
    if length <= 1e-6 * column.norm() {
        return basis;
    }
    let mut basis = basis.insert_column(last, 0.0);
    basis.set_column(last, &(rest / length));
    basis
}

impl Background {
    /// With `finds_factors` off, only the design's covariates are allowed for.
    pub fn learn(features: &[Feature], design: &Design, finds_factors: bool) -> Self {
        let samples = design.samples.len();
        let constant = DMatrix::from_element(samples, 1, (samples as f64).sqrt().recip());
        let covariates = design
            .nuisance
            .column_iter()
            .map(|column| column.into_owned());
        let excess = |feature: &Feature| {
            let middle = feature.middle();
            let squares = feature
                .present()
                .map(|sample| (feature.values[sample] - middle).powi(2));
            median(squares) / MEDIAN_SQUARE
                - median(feature.present().map(|sample| feature.variances[sample]))
        };
        let mut background = Self {
            basis: covariates.fold(constant, extended),
            leverages: DVector::zeros(samples),
            factors: 0,
            dispersion: median(features.iter().map(excess)).max(LEAST_DISPERSION),
            multiples: DVector::from_element(samples, 1.0),
        };
        if finds_factors && features.len() >= MIN_FEATURES {
            background.add_factors(features);
        }
        background.leverages = background.basis.map(|value| value * value).column_sum();
        if features.len() >= MIN_FEATURES {
            background.weigh_samples(features);
        }
        background
    }

    /// The principal components of what is left, one by one, while they stand out from noise.
    fn add_factors(&mut self, features: &[Feature]) {
        let samples = self.basis.nrows();
        let mut left = DMatrix::zeros(samples, features.len());
        for (mut column, feature) in left.column_iter_mut().zip(features) {
            let values = feature.clipped(feature.middle(), self.dispersion);
            let rest = &values - &self.basis * self.basis.tr_mul(&values);
            column.copy_from(&rest.try_normalize(1e-9).unwrap_or(rest));
        }
        for _ in 0..(samples / SAMPLES_FOR_A_FACTOR).min(MAX_FACTORS) {
            let mut scores = left.column_sum();
            for _ in 0..POWER_STEPS {
                scores = &left * left.tr_mul(&scores);
                scores /= scores.norm().max(f64::MIN_POSITIVE);
            }
            let loadings = left.tr_mul(&scores);
            // The largest eigenvalue of noise, by Marchenko and Pastur.
            let (rows, columns) = ((samples - self.basis.ncols()) as f64, features.len() as f64);
            let of_noise =
                left.norm_squared() * (rows.sqrt().recip() + columns.sqrt().recip()).powi(2);
            if loadings.norm_squared() <= FACTOR_EXCESS * of_noise {
                return;
            }
            left.ger(-1.0, &scores, &loadings, 1.0);
            if scores.amax().powi(2) < MAX_LEVERAGE {
                self.basis = extended(std::mem::take(&mut self.basis), scores);
                self.factors += 1;
            }
        }
    }

    fn weigh_samples(&mut self, features: &[Feature]) {
        let mut sums = vec![[0.0; 2]; self.basis.nrows()];
        for feature in features {
            let residuals = self.residuals(feature);
            let ratio = residuals.ratio(0.0, 0.0);
            for sample in feature.present() {
                sums[sample][0] +=
                    (residuals.deviations[sample].powi(2) / ratio).min(CLIPPED.powi(2));
                sums[sample][1] += 1.0;
            }
        }
        let means = Vec::from_iter(
            sums.iter()
                .map(|[squares, count]| (squares + 1.0) / (count + 1.0)),
        );
        let usual = median(means.iter().copied());
        self.multiples = DVector::from_iterator(
            means.len(),
            means.iter().map(|mean| (mean / usual).max(1.0)),
        );
    }

    pub fn residuals<'a>(&self, feature: &'a Feature) -> Residuals<'a> {
        let middle = feature.middle();
        let clipped = feature.clipped(middle, self.dispersion);
        let fitted = &self.basis * self.basis.tr_mul(&clipped);
        let samples = clipped.len();
        // A sample that is alone in its batch has no others to be held against.
        let free = |sample: usize| (1.0 - self.leverages[sample]).max(1e-9);
        let expected = DVector::from_fn(samples, |sample, _| {
            middle + (fitted[sample] - self.leverages[sample] * clipped[sample]) / free(sample)
        });
        let variances = DVector::from_fn(samples, |sample, _| {
            (feature.variances[sample] + self.dispersion) * self.multiples[sample] / free(sample)
        });
        let deviations = (&feature.values - &expected).component_div(&variances.map(f64::sqrt));
        let mut order = Vec::from_iter(feature.present());
        let (present, partners) = (order.len(), 1 + samples / SAMPLES_FOR_A_PARTNER);
        let furthest = [-1.0, 1.0].map(|sign: f64| {
            let by_distance =
                |a: &usize, b: &usize| (sign * deviations[*b]).total_cmp(&(sign * deviations[*a]));
            if present > partners + 1 {
                order.select_nth_unstable_by(partners, by_distance);
            }
            let mut first = order[..present.min(partners + 1)].to_vec();
            first.sort_by(by_distance);
            first
        });
        Residuals {
            feature,
            expected,
            variances,
            squares: deviations.norm_squared(),
            degrees: present.saturating_sub(self.basis.ncols()) as f64,
            deviations,
            furthest,
        }
    }
}

impl Residuals<'_> {
    /// The feature's variance ÷ the usual one's, without residuals that have these `squares` and `degrees`.
    fn ratio(&self, squares: f64, degrees: f64) -> f64 {
        (PRIOR_DEGREES + (self.squares - squares).max(0.0))
            / (PRIOR_DEGREES + (self.degrees - degrees).max(0.0))
    }

    /// The other samples that lie far out on the same side as this one.
    pub fn partners(&self, sample: usize) -> Vec<usize> {
        let same_side = &self.furthest[usize::from(self.deviations[sample] > 0.0)];
        let mut others = Vec::from_iter(same_side.iter().copied().filter(|&other| other != sample));
        others.truncate(same_side.len().saturating_sub(1));
        let square = |sample: usize| self.deviations[sample].powi(2);
        let ratio = self.ratio(
            square(sample) + others.iter().map(|&other| square(other)).sum::<f64>(),
            1.0 + others.len() as f64,
        );
        others
            .retain(|&other| square(other) > EXTREME.powi(2) * ratio.max(self.least_ratio(other)));
        others
    }

    /// No sample varies less than counting makes it.
    fn least_ratio(&self, sample: usize) -> f64 {
        self.feature.variances[sample] / self.variances[sample]
    }

    pub fn p_value(&self, sample: usize) -> f64 {
        let left_out = Vec::from_iter(self.partners(sample).into_iter().chain([sample]));
        let squares = left_out
            .iter()
            .map(|&other| self.deviations[other].powi(2))
            .sum();
        let ratio = self
            .ratio(squares, left_out.len() as f64)
            .max(self.least_ratio(sample));
        let degrees = PRIOR_DEGREES + (self.degrees - left_out.len() as f64).max(0.0);
        p_of_ratio(
            self.deviations[sample].powi(2) / ratio,
            1.0,
            degrees.min(MOST_DEGREES),
        )
    }
}
