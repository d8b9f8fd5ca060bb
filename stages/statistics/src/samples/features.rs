//! The numbers by which a cohort's samples are compared.
//!
//! Each long table is read twice, a row group at a time: to choose what varies, then to collect it.

use std::{collections::HashMap, path::Path};

use nalgebra::DMatrix;
use saseq_runtime::{Result, pipeline::Context};
use saseq_schemas::{
    Table,
    row::Row,
    tables::{CohortGene, CohortSample, CohortTranscript},
};

use crate::labels::{MAX_GENES, MIN_MEAN_FRAGMENTS, Profiles};

/// Principal components are of this many genes or isoforms, as is usual.
const MAX_FEATURES: usize = 500;
/// A gene needs this many fragments in the average sample for its level to count, and for the
/// shares of its isoforms to.
const FRAGMENTS_FOR_LEVEL: f64 = 20.0;
const FRAGMENTS_FOR_SHARES: f64 = 100.0;
/// In a sample with fewer fragments of the gene, a share is taken to be the others' mean.
const FRAGMENTS_IN_SAMPLE: f64 = 10.0;
/// A smaller sum of squares is only rounding.
const NO_SPREAD: f64 = 1e-9;

/// The matrices have a row for each sample.
pub struct Features {
    pub expression: DMatrix<f64>,
    pub usage: DMatrix<f64>,
    /// What the samples' conditions are checked by.
    pub profiles: Profiles,
    /// The correlation of each sample's log(1 + TPM) of genes with the mean of the other samples'.
    pub likeness: Vec<Option<f64>>,
}

#[derive(Clone, Copy, Default)]
struct Moments {
    count: f64,
    sum: f64,
    squares: f64,
}

impl Moments {
    fn add(&mut self, value: f64) {
        self.count += 1.0;
        self.sum += value;
        self.squares += value * value;
    }

    fn mean(&self) -> f64 {
        self.sum / self.count
    }

    /// The sum of squared distances from the mean.
    fn spread(&self) -> f64 {
        self.squares - self.sum * self.mean()
    }
}

#[derive(Clone, Copy, Default)]
struct Correlation {
    own: Moments,
    others: Moments,
    products: f64,
}

impl Correlation {
    fn add(&mut self, own: f64, others: f64) {
        self.own.add(own);
        self.others.add(others);
        self.products += own * others;
    }

    fn value(&self) -> Option<f64> {
        let covariance = self.products - self.own.sum * self.others.mean();
        Some(covariance / (self.own.spread() * self.others.spread()).sqrt())
            .filter(|value| value.is_finite())
    }
}

#[derive(Default)]
struct GeneTotals {
    level: Moments,
    fragments: Moments,
    /// For a gene whose shares may count, whether each sample has enough fragments. Otherwise empty.
    is_measured: Vec<bool>,
}

/// Workers read the rows, and `take` is shown those that are `wanted`, in order.
fn visit<R: Row + Send>(
    table: &Table<R>,
    context: Context,
    wanted: impl Fn(&R) -> bool + Sync,
    mut take: impl FnMut(R),
) -> Result<()> {
    let read = |group: usize| {
        let mut rows = table.read_group(group)?;
        rows.retain(&wanted);
        rows.shrink_to_fit();
        Ok(rows)
    };
    context.for_whole_samples().for_each(
        "Comparing samples",
        0..table.group_count(),
        read,
        |rows| {
            rows.into_iter().for_each(&mut take);
            Ok(())
        },
    )
}

/// The most variable features, as columns of a matrix that starts out with their means.
struct Chosen {
    columns: HashMap<String, usize>,
    values: DMatrix<f64>,
}

impl Chosen {
    fn new<'a>(all: impl Iterator<Item = (&'a String, &'a Moments)>, samples: usize) -> Self {
        let mut ranked = Vec::from_iter(all.filter(|(_, moments)| moments.spread() > NO_SPREAD));
        ranked
            .sort_by(|(a_id, a), (b_id, b)| b.spread().total_cmp(&a.spread()).then(a_id.cmp(b_id)));
        ranked.truncate(MAX_FEATURES);
        let mut chosen = Self {
            columns: HashMap::new(),
            values: DMatrix::zeros(samples, ranked.len()),
        };
        for (column, (id, moments)) in ranked.into_iter().enumerate() {
            chosen.columns.insert(id.clone(), column);
            chosen.values.column_mut(column).fill(moments.mean());
        }
        chosen
    }

    fn set(&mut self, sample: usize, id: &str, value: f64) {
        if let Some(&column) = self.columns.get(id) {
            self.values[(sample, column)] = value;
        }
    }
}

fn numbers_of(samples: &[CohortSample]) -> HashMap<&str, usize> {
    let numbered = samples.iter().enumerate();
    numbered
        .map(|(number, row)| (row.sample.as_str(), number))
        .collect()
}

/// What the table of genes alone tells.
pub struct Levels {
    expression: DMatrix<f64>,
    /// As in `Features`.
    pub likeness: Vec<Option<f64>>,
    genes: HashMap<String, GeneTotals>,
}

impl Levels {
    pub fn read(folder: &Path, samples: &[CohortSample], context: Context) -> Result<Self> {
        let numbers = numbers_of(samples);
        let table = Table::<CohortGene>::open(folder)?;
        let mut genes: HashMap<String, GeneTotals> = HashMap::new();
        visit(
            &table,
            context,
            |_| true,
            |row| {
                let totals = genes.entry(row.gene_id).or_default();
                totals.level.add(row.tpm.ln_1p());
                totals.fragments.add(row.fragments);
            },
        )?;

        let deep = genes
            .iter()
            .filter(|(_, totals)| totals.fragments.mean() >= FRAGMENTS_FOR_LEVEL);
        let mut expression =
            Chosen::new(deep.map(|(id, totals)| (id, &totals.level)), samples.len());
        let mut correlations = vec![Correlation::default(); samples.len()];
        visit(
            &table,
            context,
            |_| true,
            |row| {
                let (Some(&sample), Some(totals)) = (
                    numbers.get(row.sample.as_str()),
                    genes.get_mut(&row.gene_id),
                ) else {
                    return;
                };
                let level = row.tpm.ln_1p();
                expression.set(sample, &row.gene_id, level);
                if totals.level.sum > 0.0 {
                    correlations[sample].add(level, totals.level.sum - level);
                }
                if totals.fragments.mean() >= MIN_MEAN_FRAGMENTS {
                    totals.is_measured.resize(samples.len(), false);
                    totals.is_measured[sample] = row.fragments >= FRAGMENTS_IN_SAMPLE;
                }
            },
        )?;
        Ok(Self {
            expression: expression.values,
            likeness: correlations.iter().map(Correlation::value).collect(),
            genes,
        })
    }
}

impl Features {
    pub fn read(folder: &Path, samples: &[CohortSample], context: Context) -> Result<Self> {
        let numbers = numbers_of(samples);
        let Levels {
            expression,
            likeness,
            genes,
        } = Levels::read(folder, samples, context)?;
        let measured_sample = |row: &CohortTranscript| {
            let sample = *numbers.get(row.sample.as_str())?;
            genes
                .get(&row.gene_id)?
                .is_measured
                .get(sample)?
                .then_some(sample)
        };
        let table = Table::<CohortTranscript>::open(folder)?;
        let mut isoforms: HashMap<String, Isoform> = HashMap::new();
        let is_measured = |row: &CohortTranscript| measured_sample(row).is_some();
        visit(&table, context, is_measured, |row| {
            let best = best_share(&row);
            let isoform = isoforms
                .entry(row.transcript_id)
                .or_insert_with(|| Isoform {
                    gene_fragments: genes[&row.gene_id].fragments.mean(),
                    gene_id: row.gene_id,
                    ..Isoform::default()
                });
            isoform.own.add(row.proportion);
            isoform.best.add(best);
        })?;
        let deep = isoforms
            .iter()
            .filter(|(_, isoform)| isoform.gene_fragments >= FRAGMENTS_FOR_SHARES);
        let mut usage = Chosen::new(deep.map(|(id, isoform)| (id, &isoform.own)), samples.len());
        let telling = most_telling(&isoforms);
        let blank = DMatrix::zeros(samples.len(), telling.len());
        let (mut shares, mut fragments) = (blank.clone(), blank);
        visit(&table, context, is_measured, |row| {
            let Some(sample) = measured_sample(&row) else {
                return;
            };
            usage.set(sample, &row.transcript_id, row.proportion);
            if let Some(&(column, id)) = telling.get(row.gene_id.as_str()) {
                fragments[(sample, column)] += row.fragments;
                if id == row.transcript_id {
                    shares[(sample, column)] = best_share(&row);
                }
            }
        })?;
        Ok(Self {
            expression,
            usage: usage.values,
            profiles: Profiles { shares, fragments },
            likeness,
        })
    }
}

#[derive(Default)]
struct Isoform {
    gene_id: String,
    /// In the average sample.
    gene_fragments: f64,
    /// The moments of its shares in the samples' own fits, and of its `best_share`.
    own: Moments,
    best: Moments,
}

/// The joint fit does not look at the conditions, so it cannot hide a wrong one.
fn best_share(row: &CohortTranscript) -> f64 {
    row.joint_proportion.unwrap_or(row.proportion)
}

/// By gene, a column and the id of an isoform: those that vary most beyond their noise.
fn most_telling(isoforms: &HashMap<String, Isoform>) -> HashMap<&str, (usize, &str)> {
    let interest = |isoform: &Isoform| {
        isoform.best.spread()
            / isoform.best.count
            / Profiles::usual_variance(isoform.best.mean(), isoform.gene_fragments)
    };
    let mut ranked = Vec::from_iter(
        isoforms
            .iter()
            .filter(|(_, isoform)| isoform.best.spread() > NO_SPREAD),
    );
    ranked.sort_by(|(a_id, a), (b_id, b)| interest(b).total_cmp(&interest(a)).then(a_id.cmp(b_id)));
    let mut chosen = HashMap::new();
    for (id, isoform) in ranked {
        let column = chosen.len();
        if column < MAX_GENES {
            chosen
                .entry(isoform.gene_id.as_str())
                .or_insert((column, id.as_str()));
        }
    }
    chosen
}
