//! A function of the distance from a transcript's end, tabulated base by base.

use saseq_schemas::grid::MAX_FRAGMENT_LENGTH;

use super::shape;
use crate::short_reads::terms::fragment_lengths::running_sums;

const FIRST: i32 = shape::FINE_EDGES[0];
/// From this distance on, an end affects no fragment, and the function is 1.
const LAST: i32 = shape::REACH + MAX_FRAGMENT_LENGTH as i32;

pub struct Table {
    logs: Vec<f32>,
    sums: Vec<f64>,
}

impl Table {
    pub fn new(value: impl Fn(i32) -> f64) -> Self {
        let values: Vec<f64> = (FIRST..LAST).map(value).chain([1.0]).collect();
        let logs = values
            .iter()
            .map(|value| value.max(1e-12).ln() as f32)
            .collect();
        Self {
            logs,
            sums: running_sums(&values),
        }
    }

    #[inline]
    fn slot(distance: i32) -> usize {
        (distance.clamp(FIRST, LAST) - FIRST) as usize
    }

    pub fn value(&self, distance: i32) -> f64 {
        self.sum(distance, distance + 1)
    }

    #[inline]
    pub fn log(&self, distance: i32) -> f32 {
        self.logs[Self::slot(distance)]
    }

    /// The sum over distances `from..to`. Nothing lies further out than the flank.
    #[inline]
    pub fn sum(&self, from: i32, to: i32) -> f64 {
        let beyond_table = f64::from(to.max(LAST) - from.max(LAST));
        self.sums[Self::slot(to)] - self.sums[Self::slot(from)] + beyond_table
    }

    /// The mean of this function at a fragment's end, by the distance of the fragment's other
    /// end. `lengths` is the probability of each length.
    pub fn averaged_over(&self, lengths: &[f64]) -> Self {
        let values: Vec<f64> = (FIRST..LAST).map(|distance| self.value(distance)).collect();
        let mut means = vec![0.0; values.len()];
        for (length, &p) in lengths
            .iter()
            .enumerate()
            .skip(1)
            .filter(|&(_, &p)| p > 1e-9)
        {
            for (mean, value) in means[length - 1..].iter_mut().zip(&values) {
                *mean += p * value;
            }
        }
        Self::new(|distance| means[Self::slot(distance)])
    }
}
