//! The samples of a test by a release that recorded no sources, only each sample's former place.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
};

use saseq_runtime::{Result, pipeline::Context};
use saseq_schemas::{
    Table,
    provenance::{Provenance, digest},
    row::Row,
    study::{Study, StudySample},
    tables::{Gene, GeneSwitch},
};
use saseq_steps::sources::{Found, Standing};
use serde_json::json;

/// The test holds fragments in single precision.
const ROUNDING: f64 = 1e-5;

/// Which sample has changed cannot be told, so all stand alike unless one is gone.
pub fn find_samples(
    folder: &Path,
    provenance: &Provenance,
    study: &Study,
    genes: &[GeneSwitch],
    context: Context,
) -> Vec<Found> {
    let locate = |sample: &StudySample| {
        let place = place_of(Path::new(&sample.folder), folder);
        Found {
            name: sample.name.clone(),
            standing: if is_solved(&place) {
                Standing::Unchanged
            } else {
                Standing::Gone
            },
            folder: place,
        }
    };
    let mut samples = Vec::from_iter(study.samples.iter().map(locate));
    let are_there = samples
        .iter()
        .all(|own| own.standing == Standing::Unchanged);
    if are_there && !are_as_tested(&samples, provenance, study, genes, context).unwrap_or(false) {
        for sample in &mut samples {
            sample.standing = Standing::Redone;
        }
    }
    samples
}

fn is_solved(folder: &Path) -> bool {
    folder.join(Gene::file_name()).exists()
}

/// The former place, or else the longest tail of it that exists beside or above `folder`.
fn place_of(former: &Path, folder: &Path) -> PathBuf {
    let mut tail = former.components();
    while tail.next().is_some() && !is_solved(former) {
        let mut places = [".", "..", "../.."]
            .into_iter()
            .map(|up| folder.join(up).join(&tail));
        if let Some(place) = places.find(|place| is_solved(place)) {
            return place;
        }
    }
    former.to_owned()
}

/// The test's `parent` is a digest of the samples' runs, but also of their covariates, which it
/// does not keep. With covariates, every gene's mean number of fragments must do.
fn are_as_tested(
    samples: &[Found],
    provenance: &Provenance,
    study: &Study,
    genes: &[GeneSwitch],
    context: Context,
) -> Result<bool> {
    let mut sums: HashMap<String, f64> = HashMap::new();
    let mut solvings = Vec::new();
    let read = |sample: &Found| {
        let table = Table::<Gene>::open(&sample.folder)?;
        Ok((table.read_all()?, table.provenance().clone()))
    };
    context.for_each("Checking samples", samples, read, |(rows, solving)| {
        for row in rows {
            *sums.entry(row.gene_id).or_default() += row.fragments;
        }
        solvings.push(solving);
        Ok(())
    })?;
    if study.covariates.is_empty() {
        let pairs = study.samples.iter().zip(&solvings);
        let identities =
            Vec::from_iter(pairs.map(|(own, solving)| json!([own.condition, [], solving.run])));
        return Ok(digest(json!(identities).to_string().as_bytes()) == provenance.parent);
    }
    // Only a later release than the test's records `content`.
    let is_later = solvings.iter().any(|solving| !solving.content.is_empty());
    let has_its_mean = |gene: &GeneSwitch| {
        let mean = sums.get(&gene.gene_id).copied().unwrap_or_default() / samples.len() as f64;
        (mean - gene.mean_fragments).abs() <= ROUNDING * mean.max(1.0)
    };
    Ok(!is_later && genes.iter().all(has_its_mean))
}
