//! The covariates, as columns of a linear model.

use nalgebra::{DMatrix, DVector};
use saseq_runtime::text::excerpt;

use super::{
    Origin,
    column::{Labels, Values},
};

#[derive(Clone)]
pub(crate) struct Covariate {
    pub name: String,
    pub values: Values,
    pub origin: Origin,
}

impl Covariate {
    /// A factor that no column names. Its scores get a mean of 0 and a standard deviation of 1.
    pub fn hidden(scores: &DVector<f64>) -> Self {
        let standard = scores.add_scalar(-scores.mean()) / scores.variance().sqrt();
        Self {
            name: String::new(),
            values: Values::Amounts(standard.iter().copied().collect()),
            origin: Origin::Hidden,
        }
    }

    pub fn labels(&self) -> Option<&Labels> {
        match &self.values {
            Values::Labels(labels) => Some(labels),
            Values::Amounts(_) => None,
        }
    }

    /// Its name, and how it was read.
    pub fn reading(&self) -> String {
        let kind = match self.labels() {
            Some(labels) if labels.names.len() == 1 => "the same in all samples".to_owned(),
            Some(labels) => format!("{} categories", labels.names.len()),
            None => "a number".to_owned(),
        };
        format!("{} ({kind})", excerpt(&self.name))
    }

    pub fn columns(&self) -> Vec<DVector<f64>> {
        match &self.values {
            Values::Amounts(amounts) => vec![from_zero_to_one(amounts)],
            Values::Labels(Labels { names, of_samples }) => {
                let indicator = |label: usize| {
                    let cells = of_samples
                        .iter()
                        .map(|&sample_label| f64::from(sample_label == label));
                    DVector::from_iterator(of_samples.len(), cells)
                };
                (1..names.len()).map(indicator).collect()
            }
        }
    }
}

/// Its place among the covariates, and its labels.
pub(super) fn with_most_labels(covariates: &[Covariate]) -> Option<(usize, &Labels)> {
    let numbered = covariates.iter().enumerate();
    numbered
        .filter_map(|(slot, covariate)| Some((slot, covariate.labels()?)))
        .max_by_key(|(_, labels)| labels.names.len())
}

pub(super) fn matrix(covariates: &[&Covariate], samples: usize) -> DMatrix<f64> {
    let columns = Vec::from_iter(covariates.iter().flat_map(|covariate| covariate.columns()));
    DMatrix::from_fn(samples, columns.len(), |row, column| columns[column][row])
}

fn from_zero_to_one(amounts: &[f64]) -> DVector<f64> {
    // Halved, so that the range of any two finite numbers is finite.
    let halves = DVector::from_column_slice(amounts) / 2.0;
    let (least, range) = (halves.min(), halves.max() - halves.min());
    halves.map(|half| {
        if range > 0.0 {
            (half - least) / range
        } else {
            0.0
        }
    })
}
