//! The quality measures of a cohort's samples, and which samples are outliers.

use saseq_schemas::{facts::ReadKind, tables::CohortSample};

/// Iglewicz and Hoaglin's limit on the distance from the median, in robust standard deviations.
pub const OUTLIER_SCORE: f64 = 3.5;
/// The standard deviation of a normal distribution ÷ its median absolute deviation.
const SD_PER_MAD: f64 = 1.4826;
pub const MIN_SAMPLES: usize = 4;
/// A message names at most this many outliers.
pub const MAX_LISTED: usize = 10;

/// What a measure's values are, which says how to write them.
#[derive(Clone, Copy)]
pub enum Unit {
    Share,
    Count,
    Decimals(usize),
}

pub struct Measure {
    pub title: &'static str,
    pub unit: Unit,
    /// The scale on which samples are compared. Higher is worse.
    badness: fn(f64) -> f64,
    /// The least distance on that scale that matters.
    least: f64,
}

impl Measure {
    /// A share that should be low.
    fn waste(title: &'static str) -> Self {
        Self {
            title,
            unit: Unit::Share,
            badness: |share| share,
            least: 0.05,
        }
    }

    /// A number that should be high, compared by ratio. `least` is a log ratio: 0.7 is about twofold.
    fn count(title: &'static str, least: f64) -> Self {
        Self {
            title,
            unit: Unit::Count,
            badness: |count| -count.ln_1p(),
            least,
        }
    }

    fn outliers(&self, values: &[Option<f64>]) -> Vec<bool> {
        let known = Vec::from_iter(values.iter().flatten().map(|&value| (self.badness)(value)));
        if known.len() < MIN_SAMPLES {
            return vec![false; values.len()];
        }
        let centre = median(known.clone());
        let deviation = median(known.iter().map(|value| (value - centre).abs()).collect());
        let limit = centre + (OUTLIER_SCORE * SD_PER_MAD * deviation).max(self.least);
        values
            .iter()
            .map(|value| value.is_some_and(|value| (self.badness)(value) > limit))
            .collect()
    }
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
}

/// `None` under the published methods, which a missing 3′ bias identifies.
pub fn pre_mrna_share(row: &CohortSample) -> Option<f64> {
    row.three_prime_bias.and(Some(row.pre_mrna_share))
}

pub fn fragment_length(row: &CohortSample) -> Option<f64> {
    Some(row.mean_fragment_length).filter(|length| length.is_finite() && !is_long(row))
}

pub fn read_length(row: &CohortSample) -> Option<f64> {
    is_long(row).then_some(row.mean_fragment_length)
}

fn is_long(row: &CohortSample) -> bool {
    row.reads.as_deref() == Some(ReadKind::Long.name())
}

/// One measure of every sample.
pub struct Column {
    pub measure: Measure,
    pub values: Vec<Option<f64>>,
    pub is_outlier: Vec<bool>,
    /// The value that fills a bar in the report.
    pub largest: f64,
}

impl Column {
    /// A sample is held against those with its own kind of reads.
    fn new(measure: Measure, samples: &[CohortSample], values: Vec<Option<f64>>) -> Self {
        let [of_short, of_long] = [false, true].map(|long| {
            let of_kind = |(row, value): (_, &Option<f64>)| value.filter(|_| is_long(row) == long);
            measure.outliers(&Vec::from_iter(samples.iter().zip(&values).map(of_kind)))
        });
        Self {
            is_outlier: of_short
                .iter()
                .zip(of_long)
                .map(|(short, long)| short | long)
                .collect(),
            largest: values
                .iter()
                .flatten()
                .map(|value| value.abs())
                .fold(measure.least, f64::max),
            measure,
            values,
        }
    }
}

pub struct Quality<'a> {
    pub samples: &'a [CohortSample],
    pub columns: Vec<Column>,
    /// Whether a sample's strand differs from that of most samples.
    pub has_odd_strand: Vec<bool>,
}

impl<'a> Quality<'a> {
    /// `likeness` is each sample's correlation with the rest.
    pub fn new(samples: &'a [CohortSample], likeness: Vec<Option<f64>>) -> Self {
        let column = |measure, value: fn(&CohortSample) -> Option<f64>| {
            Column::new(measure, samples, samples.iter().map(value).collect())
        };
        let assigned = Measure {
            badness: |share| -share,
            ..Measure::waste("Assigned")
        };
        let bias = Measure {
            title: "3′ bias",
            unit: Unit::Decimals(2),
            badness: f64::abs,
            least: 0.15,
        };
        let correlation = Measure {
            title: "Correlation with the rest",
            unit: Unit::Decimals(3),
            badness: |correlation| -correlation,
            // Sound samples of different people correlate as little as 0.78, where 0.92 is usual.
            least: 0.25,
        };
        let mut columns = vec![
            column(Measure::count("Fragments", 0.7), |row| {
                Some(row.total_fragments)
            }),
            column(assigned, |row| Some(row.assigned_share)),
            column(Measure::waste("Pre-mRNA"), pre_mrna_share),
            column(Measure::waste("Outside genes"), |row| {
                Some(row.outside_genes_share)
            }),
            column(Measure::count("Fragment length", 0.2), fragment_length),
            column(Measure::count("Long reads' length", 0.2), read_length),
            column(bias, |row| row.three_prime_bias),
            column(Measure::count("Active isoforms", 0.25), |row| {
                Some(row.active_isoforms.into())
            }),
            Column::new(correlation, samples, likeness),
        ];
        columns.retain(|column| column.values.iter().any(Option::is_some));
        let is_odd = |row: &CohortSample| {
            let alike = samples
                .iter()
                .filter(|other| is_long(other) == is_long(row));
            2 * alike
                .clone()
                .filter(|other| other.strand == row.strand)
                .count()
                < alike.count()
        };
        Self {
            samples,
            columns,
            has_odd_strand: samples.iter().map(is_odd).collect(),
        }
    }

    /// The measures in which this sample is an outlier.
    pub fn faults(&self, sample: usize) -> Vec<String> {
        let mut faults = Vec::new();
        if self.has_odd_strand[sample] {
            faults.push("“Strand”".to_owned());
        }
        for column in self
            .columns
            .iter()
            .filter(|column| column.is_outlier[sample])
        {
            faults.push(format!("“{}”", column.measure.title));
        }
        faults
    }

    pub fn outlying_samples(&self) -> usize {
        (0..self.samples.len())
            .filter(|&sample| !self.faults(sample).is_empty())
            .count()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_far_on_the_good_side_is_no_outlier() {
        let depths = [1000.0, 1010.0, 990.0, 1000.0, 9000.0, 100.0].map(Some);
        let outliers = Measure::count("Fragments", 0.7).outliers(&depths);
        assert_eq!(outliers, [false, false, false, false, false, true]);
    }
}
