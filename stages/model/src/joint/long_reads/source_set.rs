//! The one set of sources that all samples are fitted with: those of their own fits.

use std::collections::BTreeMap;

use saseq_runtime::Result;
use saseq_schemas::{tables::FittedSource, values::SourceKind};

use crate::{
    joint::{
        Samples,
        source_set::{Candidate, MAX_SOURCES, SourceSet, has_a_choice, is_clear, is_mature},
    },
    locus::{estimates::source_rows, evidence::Evidence, terms::pre_mrna},
};

/// A gene keeps this many of the unannotated chains that its samples show.
const MAX_UNANNOTATED: usize = 24;

/// An isoform, or an unannotated chain wherever its ends are.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Molecule {
    gene: u32,
    isoforms: Vec<u32>,
    introns: Vec<u32>,
}

struct MoleculeTotal {
    /// Its row in the sample that has most of it.
    row: FittedSource,
    reads: f64,
    /// Its reads in the samples that clearly show it.
    clear: f64,
}

/// `None` if there is nothing to choose between, or too much.
pub fn of<'a>(
    evidence: Evidence<'a>,
    count: usize,
    samples: &dyn Samples,
) -> Result<Option<SourceSet<'a>>> {
    let mut tallies = BTreeMap::<Molecule, MoleculeTotal>::new();
    let mut has_pre_mrna = vec![false; evidence.locus.genes.len()];
    for sample in 0..count {
        for row in samples.sources(sample)? {
            if !is_mature(&row) {
                has_pre_mrna[row.gene as usize - evidence.locus.genes.start] = true;
                continue;
            }
            let molecule = Molecule {
                gene: row.gene,
                isoforms: row.isoforms.clone(),
                introns: row
                    .exons
                    .get(1..row.exons.len().saturating_sub(1))
                    .unwrap_or_default()
                    .to_vec(),
            };
            let tally = tallies.entry(molecule).or_insert_with(|| MoleculeTotal {
                row: row.clone(),
                reads: 0.0,
                clear: 0.0,
            });
            tally.reads += f64::from(row.fragments);
            tally.clear += f64::from(is_clear(&row)) * f64::from(row.fragments);
            if row.fragments > tally.row.fragments {
                tally.row = row;
            }
        }
    }
    let (mut unannotated, annotated): (Vec<MoleculeTotal>, Vec<MoleculeTotal>) = tallies
        .into_values()
        .partition(|total| total.row.kind == SourceKind::Unannotated);
    unannotated.sort_by(|a, b| {
        a.row
            .gene
            .cmp(&b.row.gene)
            .then(b.reads.total_cmp(&a.reads))
    });
    let commonest = unannotated
        .chunk_by(|a, b| a.row.gene == b.row.gene)
        .flat_map(|of_gene| of_gene.iter().take(MAX_UNANNOTATED));
    let candidate = |tally: &MoleculeTotal| {
        Some(Candidate {
            source: source_rows::mature_source(evidence, &tally.row)?,
            abundance: tally.reads.max(f64::MIN_POSITIVE),
            clear: tally.clear,
        })
    };
    let mut candidates = Vec::from_iter(annotated.iter().chain(commonest).filter_map(candidate));
    if !has_a_choice(evidence, &candidates) || candidates.len() > MAX_SOURCES {
        return Ok(None);
    }
    for (number, gene) in evidence
        .genes()
        .iter()
        .enumerate()
        .filter(|&(number, _)| has_pre_mrna[number])
    {
        candidates.extend(
            pre_mrna::source(evidence.index, number, gene, gene.span).map(Candidate::alone),
        );
    }
    Ok(Some(SourceSet::new(evidence, candidates)))
}
