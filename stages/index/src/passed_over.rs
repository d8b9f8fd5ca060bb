//! The account of the rows that are in no transcript.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use saseq_genes::{index::Index, span, span::Span};
use saseq_runtime::text::{excerpt, first_few};
use saseq_schemas::facts::Warning;

use crate::{
    draft::Piece,
    names::{Name, Names},
};

#[derive(Default)]
pub struct PassedOver {
    /// Rows of types that describe no transcript, such as `region` and `intron`.
    by_type: FxHashMap<Name, u64>,
    /// Genes and transcripts of which nothing is in the index, with their ids.
    lost: Vec<(Piece, Name)>,
    /// Rows of genes that could not be tied to a transcript. Most repeat what other rows say.
    loose: Vec<Piece>,
}

impl PassedOver {
    pub fn irrelevant(&mut self, type_name: Name) {
        *self.by_type.entry(type_name).or_default() += 1;
    }

    pub fn lost(&mut self, row: Piece, id: Name) {
        self.lost.push((row, id));
    }

    pub fn loose(&mut self, row: Piece) {
        self.loose.push(row);
    }

    /// The number of rows of each type.
    pub fn counts(&self, names: &Names) -> BTreeMap<String, u64> {
        let mut counts = BTreeMap::new();
        for (&type_name, &rows) in &self.by_type {
            counts.insert(excerpt(names.text(type_name)), rows);
        }
        for row in self.lost.iter().map(|(row, _)| row).chain(&self.loose) {
            *counts.entry(row.kind.name().to_owned()).or_default() += 1;
        }
        counts
    }

    /// Names the rows whose reads will be counted for no transcript.
    pub fn warning(&self, index: &Index, names: &Names) -> Option<Warning> {
        let mut genes: FxHashMap<&str, Vec<Span>> = FxHashMap::default();
        for on_contig in index.genes.chunk_by(|a, b| a.contig == b.contig) {
            let spans = on_contig.iter().map(|gene| gene.span).collect();
            genes.insert(&index.contigs[on_contig[0].contig], span::union(spans));
        }
        let is_in_a_gene = |row: &Piece| {
            let spans = genes.get(names.text(row.contig));
            spans.is_some_and(|spans| span::clipped(spans, row.span).next().is_some())
        };

        let mut rows = BTreeMap::new();
        for row in self.loose.iter().filter(|row| !is_in_a_gene(row)) {
            rows.insert(row.line, row.kind.name());
        }
        for (row, id) in &self.lost {
            rows.insert(row.line, names.text(*id));
        }
        let places: Vec<String> = rows
            .iter()
            .map(|(line, what)| format!("line {line} ({what})"))
            .collect();
        let message = format!(
            "{} rows of genes belong to no transcript with exons or a CDS, and are passed over, so \
             they are in no table: {}; give them exon rows to have them counted",
            places.len(),
            first_few(&places)
        );
        (!places.is_empty()).then(|| Warning::new("rows_passed_over", message))
    }
}
