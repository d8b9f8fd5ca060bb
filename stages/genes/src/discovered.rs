//! An index with discovered isoforms added.
//!
//! It keeps the id, the genes and the loci of the index that it extends, so the scans still fit
//! it. Only the isoforms are numbered anew.

use std::path::Path;

use saseq_runtime::{Error, Result};
use saseq_schemas::{
    Table,
    provenance::{damaged, digest},
    row::{Row, with_key},
    tables::{AddedIsoform, Discovered, Verdict},
};

use crate::{
    index::{Index, Isoform},
    span,
    span::{Span, to_edges},
};

fn cds_of(row: &AddedIsoform) -> Option<Span> {
    Some(Span::new(row.cds_start?, row.cds_end?))
}

/// Solved samples have recorded this, so its text must stay as it is for rows with no CDS.
fn digest_of(added: &[AddedIsoform]) -> String {
    let text = |row: &AddedIsoform| {
        let AddedIsoform {
            gene,
            transcript_id,
            exons,
            ..
        } = row;
        let cds = cds_of(row)
            .map(|cds| format!(" {}-{}", cds.start, cds.end))
            .unwrap_or_default();
        format!(
            "AddedIsoform {{ gene: {gene}, transcript_id: {transcript_id:?}, exons: {exons:?} }}{cds}"
        )
    };
    let rows: Vec<String> = added.iter().map(text).collect();
    digest(format!("[{}]", rows.join(", ")).as_bytes())
}

impl Index {
    /// Adds the catalogue that `discover` wrote into `folder`.
    pub fn with_catalogue(&self, folder: &Path) -> Result<Self> {
        if !folder.join(Discovered::file_name()).exists() {
            let problem = format!("has no {}", Discovered::file_name());
            return Err(Error::in_file(
                folder,
                problem,
                "give the output folder of `saseq discover`",
            ));
        }
        let table = Table::<Discovered>::open(folder)?;
        if table.provenance().index != self.id {
            return Err(Error::in_file(
                table.path(),
                "was made with another index",
                "run `saseq discover` with this one",
            ));
        }
        let added: Vec<AddedIsoform> = table.read_all()?.iter().map(AddedIsoform::from).collect();
        self.with_added(&added)
            .ok_or_else(|| damaged(table.path(), "an isoform is not in its gene"))
    }

    /// The index as the sample in `folder` was solved with it.
    pub fn as_solved_in(self, folder: &Path) -> Result<Self> {
        if !folder.join(AddedIsoform::file_name()).exists() {
            return Ok(self);
        }
        let table = Table::<AddedIsoform>::open(folder)?;
        if table.provenance().index != self.id {
            // Opening the results says so.
            return Ok(self);
        }
        self.with_added(&table.read_all()?)
            .ok_or_else(|| damaged(table.path(), "an isoform is not in its gene"))
    }

    /// `added` must be in order of gene. Returns `None` if one of them does not overlap its gene.
    pub fn with_added(&self, added: &[AddedIsoform]) -> Option<Self> {
        let mut extended = Self {
            isoforms: Vec::new(),
            catalogue: Some(digest_of(added)),
            ..self.clone()
        };
        for (number, gene) in extended.genes.iter_mut().enumerate() {
            let first = extended.isoforms.len();
            extended.isoforms.extend_from_slice(self.isoforms_of(gene));
            for row in with_key(added, number) {
                let exons: Vec<Span> = span::from_edges(&row.exons).collect();
                let is_sound = exons.iter().all(|&exon| !exon.is_empty())
                    && exons.iter().any(|&exon| gene.span.overlaps(exon))
                    && span::between(&exons).all(|intron| !intron.is_empty());
                if exons.is_empty() || !is_sound {
                    return None;
                }
                let transcript_id = row.transcript_id.clone();
                let digest = transcript_id.strip_prefix(&gene.gene_id);
                extended.isoforms.push(Isoform {
                    name: digest
                        .filter(|_| gene.name != gene.gene_id)
                        .map(|digest| format!("{}{digest}", gene.name)),
                    transcript_id,
                    gene: number,
                    exons,
                    cds: cds_of(row),
                    is_discovered: true,
                    ..Isoform::default()
                });
            }
            gene.isoforms = first..extended.isoforms.len();
        }
        for locus in &mut extended.loci {
            let genes = &extended.genes[locus.genes.clone()];
            locus.isoforms = genes[0].isoforms.start..genes[genes.len() - 1].isoforms.end;
        }
        (extended.isoforms.len() == self.isoforms.len() + added.len()).then_some(extended)
    }

    pub fn added_isoforms(&self) -> Vec<AddedIsoform> {
        let discovered = self.isoforms.iter().filter(|isoform| isoform.is_discovered);
        let row = |isoform: &Isoform| AddedIsoform {
            gene: isoform.gene as u32,
            transcript_id: isoform.transcript_id.clone(),
            exons: to_edges(&isoform.exons),
            cds_start: isoform.cds.map(|cds| cds.start),
            cds_end: isoform.cds.map(|cds| cds.end),
        };
        discovered.map(row).collect()
    }

    /// The filter's verdicts on whole genes, numbered as here, with one for each discovered
    /// isoform. That is a candidate wherever its gene has any.
    pub fn extend_verdicts(&self, stored: Vec<Verdict>) -> Vec<Verdict> {
        if self.catalogue.is_none() {
            return stored;
        }
        let mut verdicts = Vec::new();
        for stored_of_gene in stored.chunk_by(|a, b| a.gene == b.gene) {
            let gene = stored_of_gene[0].gene;
            let of_discovered = Verdict {
                gene,
                kept: stored_of_gene.iter().any(|verdict| verdict.kept),
                ..Verdict::default()
            };
            for (slot, isoform) in self.genes[gene as usize].isoforms.clone().enumerate() {
                verdicts.push(Verdict {
                    isoform: isoform as u32,
                    ..stored_of_gene.get(slot).unwrap_or(&of_discovered).clone()
                });
            }
        }
        verdicts
    }
}
