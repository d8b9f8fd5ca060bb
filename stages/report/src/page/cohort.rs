//! A cohort's report: its samples side by side, how they group, and how their libraries differ.

mod biases;
mod conditions;
pub mod links;
mod quality;

use std::path::Path;

use nalgebra::DMatrix;
use saseq_folders::Cohort;
use saseq_runtime::{Result, pipeline::Context};
use saseq_schemas::tables::CohortSample;
use saseq_statistics::samples::{
    features::Features,
    pca,
    quality::{MIN_SAMPLES, Quality},
};

use self::conditions::Conditions;
use super::html::{self, card};
use crate::{
    chart::{self, Dot, Labels},
    markup::{counted, escaped, whole_percent},
    svg::at,
};

/// All are markup.
pub struct Samples {
    pub answer: String,
    pub detail: String,
    pub doubts: Vec<String>,
    pub body: String,
}

/// `page` is where the report goes.
pub fn samples(cohort: &Cohort, page: &Path, context: Context) -> Result<Samples> {
    let (folder, samples) = (&cohort.folder, cohort.rows.as_slice());
    let conditions = Conditions::new(samples);
    let features = Features::read(folder, samples, context)?;
    let quality = Quality::new(samples, features.likeness);
    let (misfits, of_misfits) = conditions.misfits(samples, &features.profiles);
    let links = Vec::from_iter(
        cohort
            .samples
            .iter()
            .map(|found| links::to(&found.folder, page)),
    );

    let mut answer = vec![counted(samples.len(), "sample")];
    if !misfits.is_empty() {
        let own = if misfits.len() == 1 { "its" } else { "their" };
        answer.push(format!("{} unlike {own} condition", misfits.len()));
    }
    answer.extend(match quality.outlying_samples() {
        _ if samples.len() < MIN_SAMPLES => Some("too few to tell outliers".to_owned()),
        0 => misfits
            .is_empty()
            .then(|| "no outlier in quality".to_owned()),
        count => Some(counted(count, "outlier") + " in quality"),
    });
    let answer = answer.join(", ");
    let detail = format!("{}.", escaped(&conditions.sizes()));
    let of_cohort = cohort
        .warnings()
        .iter()
        .chain(&of_misfits)
        .map(html::warning)
        .collect();
    let doubts = [
        of_cohort,
        quality::doubts(&quality),
        biases::doubts(&conditions),
    ]
    .concat();

    let expression = "By log(1 + TPM), in the most variable of the well-covered genes";
    let usage = "By share of their gene, in the most variable isoforms of well-covered genes";
    let mut cards = vec![
        pca_card(
            "Expression",
            expression,
            &features.expression,
            samples,
            &conditions,
        ),
        pca_card(
            "Isoform usage",
            usage,
            &features.usage,
            samples,
            &conditions,
        ),
    ];
    cards.extend(biases::cards(cohort, &conditions));
    let cards = html::cards(&cards);
    let table = quality::table(&quality, &links, &misfits);
    let linking = if links.iter().all(Option::is_some) {
        "Each name leads to its sample's report."
    } else {
        "A name leads to its sample's report, if there is one. To write them all, add \
         <code>--samples</code> to <code>saseq report</code>."
    };
    let body = format!("{cards}<h3>Each sample</h3><p>{linking}</p>{table}");
    Ok(Samples {
        answer,
        detail,
        doubts,
        body,
    })
}

fn pca_card(
    title: &str,
    basis: &str,
    values: &DMatrix<f64>,
    samples: &[CohortSample],
    conditions: &Conditions,
) -> String {
    let Some([first, second]) = pca::components(values) else {
        let caption = "Principal components take three samples, and two well-covered genes or \
                       isoforms that vary among them.";
        return card(title, "", caption);
    };
    let mut dots = Vec::new();
    for (number, row) in samples.iter().enumerate() {
        dots.push(Dot {
            name: &row.sample,
            colour: conditions.colour_of(row),
            value: at(first.scores[number], second.scores[number]),
        });
    }
    let labels = Labels {
        x: &format!(
            "first component: {} of the variance",
            whole_percent(first.variance_share)
        ),
        y: &format!("second component: {}", whole_percent(second.variance_share)),
    };
    let caption = format!(
        "{basis} ({} of them). Alike samples lie close.",
        values.ncols()
    );
    card(
        title,
        &chart::scatter(labels, &conditions.keys(), &dots),
        &caption,
    )
}
