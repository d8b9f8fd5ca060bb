//! A cohort's samples side by side, with the outliers marked.

use std::{collections::HashMap, path::Path};

use saseq_runtime::{Result, text::thousands};
use saseq_schemas::{
    Table,
    tables::{CohortGene, CohortSample},
};

use super::{bar, percent, warnings};
use crate::markup::escaped;

/// Iglewicz and Hoaglin's limit on the distance from the median, in robust standard deviations.
const OUTLIER_SCORE: f64 = 3.5;
const MIN_SAMPLES: usize = 4;

struct Column {
    title: &'static str,
    values: Vec<Option<f64>>,
    show: fn(f64) -> String,
    /// The scale on which samples are compared, and the least distance on it that matters.
    scale: fn(f64) -> f64,
    least: f64,
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
}

impl Column {
    fn outliers(&self) -> Vec<bool> {
        let known: Vec<f64> = self
            .values
            .iter()
            .flatten()
            .map(|&value| (self.scale)(value))
            .collect();
        if known.len() < MIN_SAMPLES {
            return vec![false; self.values.len()];
        }
        let centre = median(known.clone());
        let limit = (OUTLIER_SCORE
            * 1.4826
            * median(known.iter().map(|value| (value - centre).abs()).collect()))
        .max(self.least);
        self.values
            .iter()
            .map(|value| value.is_some_and(|value| ((self.scale)(value) - centre).abs() > limit))
            .collect()
    }
}

/// The correlation of each sample's log(1 + TPM) of genes with the mean of the other samples'.
fn likeness(table: &Table<CohortGene>, samples: &[CohortSample]) -> Result<Vec<Option<f64>>> {
    let numbers: HashMap<&str, usize> = samples
        .iter()
        .enumerate()
        .map(|(number, row)| (row.sample.as_str(), number))
        .collect();
    let mut totals: HashMap<String, f64> = HashMap::new();
    for group in table.read_in_groups() {
        group?
            .into_iter()
            .for_each(|row| *totals.entry(row.gene_id).or_default() += row.tpm.ln_1p());
    }
    let mut sums = vec![[0.0; 6]; samples.len()];
    for group in table.read_in_groups() {
        for (row, &number) in group?
            .iter()
            .filter_map(|row| Some((row, numbers.get(row.sample.as_str())?)))
        {
            let (own, total) = (row.tpm.ln_1p(), totals[&row.gene_id]);
            let terms = [
                1.0,
                own,
                total - own,
                own * own,
                (total - own).powi(2),
                own * (total - own),
            ];
            sums[number]
                .iter_mut()
                .zip(terms)
                .filter(|_| total > 0.0)
                .for_each(|(sum, term)| *sum += term);
        }
    }
    Ok(sums
        .into_iter()
        .map(|[n, x, y, xx, yy, xy]| {
            Some((n * xy - x * y) / ((n * xx - x * x) * (n * yy - y * y)).sqrt())
                .filter(|r| r.is_finite())
        })
        .collect())
}

pub fn sections(folder: &Path) -> Result<String> {
    let samples = Table::<CohortSample>::open(folder)?.read_all()?;
    let of = |value: fn(&CohortSample) -> Option<f64>| samples.iter().map(value).collect();
    let plain = |title, values, show, least| Column {
        title,
        values,
        show,
        scale: |value| value,
        least,
    };
    let count = |title, values, least| Column {
        title,
        values,
        show: thousands,
        scale: f64::ln_1p,
        least,
    };
    let columns = [
        count("Fragments", of(|row| Some(row.total_fragments)), 0.7),
        plain(
            "Assigned",
            of(|row| Some(row.assigned_share)),
            percent,
            0.05,
        ),
        plain(
            "Pre-mRNA",
            of(|row| row.three_prime_bias.and(Some(row.pre_mrna_share))),
            percent,
            0.05,
        ),
        plain(
            "Outside genes",
            of(|row| Some(row.outside_genes_share)),
            percent,
            0.05,
        ),
        count(
            "Fragment length",
            of(|row| Some(row.mean_fragment_length).filter(|length| length.is_finite())),
            0.2,
        ),
        plain(
            "3′ bias",
            of(|row| row.three_prime_bias),
            |bias| format!("{bias:.2}"),
            0.15,
        ),
        count(
            "Active isoforms",
            of(|row| Some(row.active_isoforms.into())),
            0.25,
        ),
        plain(
            "Correlation with the rest",
            likeness(&Table::open(folder)?, &samples)?,
            |r| format!("{r:.3}"),
            0.03,
        ),
    ];
    let outliers = columns.each_ref().map(Column::outliers);
    let highest = columns
        .each_ref()
        .map(|column| column.values.iter().flatten().copied().fold(1e-9, f64::max));
    let is_odd_strand = |row: &CohortSample| {
        2 * samples
            .iter()
            .filter(|other| other.strand == row.strand)
            .count()
            < samples.len()
    };

    let (mut rows, mut notes) = (String::new(), Vec::new());
    for (number, row) in samples.iter().enumerate() {
        let mark = |is_outlier: bool| if is_outlier { "outlier" } else { "" };
        let (name, condition, strand) = (
            escaped(&row.sample),
            escaped(&row.condition),
            escaped(&row.strand),
        );
        rows += &format!(
            r#"<tr><td class="text">{name}<td class="text">{condition}<td class="text {}">{strand}"#,
            mark(is_odd_strand(row))
        );
        let mut odd: Vec<String> = is_odd_strand(row)
            .then(|| "strand".to_owned())
            .into_iter()
            .collect();
        for ((column, outliers), highest) in columns.iter().zip(&outliers).zip(highest) {
            let cell = column.values[number]
                .map(|value| (column.show)(value) + &bar(value / highest))
                .unwrap_or_default();
            rows += &format!(r#"<td class="{}">{cell}"#, mark(outliers[number]));
            odd.extend(outliers[number].then(|| format!("“{}”", column.title)));
        }
        notes.extend(
            (!odd.is_empty())
                .then(|| format!("<b>{name}</b> is an outlier in {}.", odd.join(", "))),
        );
        notes.extend((!row.warnings.is_empty()).then(|| {
            format!(
                "<b>{name}</b> has warnings (<code>{}</code>); its own report explains them.",
                escaped(&row.warnings.join(", "))
            )
        }));
    }
    let titles: String = columns
        .iter()
        .map(|column| format!("<th>{}", column.title))
        .collect();
    Ok(format!(
        r#"{}<h2>{} samples</h2><div class="scroll"><table><tr><th class="text">Sample<th class="text">Condition<th class="text">Strand{titles}{rows}</table></div>
<p>A <span class="outlier">marked</span> value lies more than {OUTLIER_SCORE} robust standard deviations from the cohort's median, and far enough to matter; that takes at least {MIN_SAMPLES} samples.
The correlation is of log(1 + TPM) over genes. For one sample's genes, run <code>saseq report</code> on its folder.</p>"#,
        warnings(notes.into_iter()),
        samples.len()
    ))
}
