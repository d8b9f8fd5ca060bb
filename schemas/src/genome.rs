//! The genome's sequence, matched to the contigs of an index.

use std::{collections::HashMap, path::Path};

use saseq_runtime::{Result, fasta};

use crate::{
    index::Index,
    span::{Span, Strand},
};

/// A name without the parts that differ between UCSC and Ensembl.
pub fn plain_name(name: &str) -> String {
    let name = name.to_ascii_lowercase();
    match name.strip_prefix("chr").unwrap_or(&name) {
        "m" => "mt".to_owned(),
        plain => plain.to_owned(),
    }
}

/// Shows `visit` the number and the bases of each of the index's contigs that the file has.
pub fn for_each_contig(
    path: &Path,
    index: &Index,
    mut visit: impl FnMut(usize, &[u8]) -> Result<()>,
) -> Result<()> {
    let numbered = || index.contigs.iter().enumerate();
    let by_name: HashMap<&str, usize> = numbered()
        .map(|(number, name)| (name.as_str(), number))
        .collect();
    let by_plain_name: HashMap<String, usize> = numbered()
        .map(|(number, name)| (plain_name(name), number))
        .collect();
    let number_of = |name: &str| {
        by_name
            .get(name)
            .or_else(|| by_plain_name.get(&plain_name(name)))
            .copied()
    };
    fasta::for_each_sequence(
        path,
        |name| number_of(name).is_some(),
        |name, bases| number_of(name).map_or(Ok(()), |number| visit(number, bases)),
    )
}

/// Whether an intron starts and ends as the two spliceosomes need: GT–AG, GC–AG or AT–AC.
pub fn is_canonical(bases: &[u8], intron: Span, strand: Strand) -> bool {
    let Some(&[first, second, .., next_to_last, last]) =
        bases.get(intron.start as usize..intron.end as usize)
    else {
        return false;
    };
    let motif = &[first, second, next_to_last, last];
    let on_plus = matches!(motif, b"GTAG" | b"GCAG" | b"ATAC");
    let on_minus = matches!(motif, b"CTAC" | b"CTGC" | b"GTAT");
    match strand {
        Strand::Plus => on_plus,
        Strand::Minus => on_minus,
        Strand::Unknown => on_plus || on_minus,
    }
}
