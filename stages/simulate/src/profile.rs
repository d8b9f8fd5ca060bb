//! How many molecules each isoform has.

use std::{collections::HashMap, path::Path};

use rand::RngExt;
use rand_distr::{Exp1, StandardNormal};
use saseq_genes::index::Index;
use saseq_runtime::{
    Error, Result,
    text::{Lines, excerpt},
};

use crate::Rng;

/// Reads lines of an id and an abundance. A header is optional; if it has a `TPM` column, that is
/// the abundance.
pub fn read(index: &Index, path: &Path) -> Result<Vec<f64>> {
    let isoforms: HashMap<&str, usize> = index
        .isoforms
        .iter()
        .enumerate()
        .rev()
        .map(|(number, isoform)| (isoform.transcript_id.as_str(), number))
        .collect();
    let mut lines = Lines::open(path, "a table of abundances")?;
    let mut abundances = vec![0.0; index.isoforms.len()];
    let mut column = 1;
    while let Some((number, line)) = lines.next_line()? {
        let fields: Vec<&str> = line.split(['\t', ',']).map(str::trim).collect();
        let abundance = fields
            .get(column)
            .and_then(|field| field.parse::<f64>().ok())
            .filter(|value| (0.0..1e30).contains(value));
        match abundance {
            Some(value) => {
                if let Some(&isoform) = isoforms.get(fields[0]) {
                    abundances[isoform] += value;
                }
            }
            None if line.trim().is_empty() => {}
            None if number == 1 && !isoforms.contains_key(fields[0]) => {
                column = fields
                    .iter()
                    .position(|field| field.eq_ignore_ascii_case("tpm"))
                    .unwrap_or(1)
            }
            None => {
                return Err(Error::at_line(
                    path,
                    number,
                    format_args!("`{}` has no abundance", excerpt(&line)),
                    "give a transcript id, a tab and a number that is not negative",
                ));
            }
        }
    }
    if abundances.iter().all(|&abundance| abundance == 0.0) {
        return Err(Error::in_file(
            path,
            "expresses no transcript of the annotation",
            "check that both use the same transcript ids",
        ));
    }
    Ok(abundances)
}

/// Log-normal genes, some of them silent, each with one isoform for certain and any other by
/// chance.
pub fn random(index: &Index, rng: &mut Rng) -> Vec<f64> {
    let mut abundances = vec![0.0; index.isoforms.len()];
    for (number, gene) in index.genes.iter().enumerate() {
        if number > 0 && rng.random_bool(0.3) {
            continue;
        }
        let level = (1.8 * rng.sample::<f64, _>(StandardNormal)).exp();
        let certain = rng.random_range(gene.isoforms.clone());
        for isoform in gene.isoforms.clone() {
            if isoform == certain || rng.random_bool(0.4) {
                abundances[isoform] = level * rng.sample::<f64, _>(Exp1);
            }
        }
    }
    abundances
}
