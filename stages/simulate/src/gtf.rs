//! Writes an annotation that the simulation has changed.

use std::io::{Result, Write};

use saseq_genes::{index::Index, span::Span};

/// Writes these `exons` as those of the isoform with this number.
pub fn write_isoform(
    out: &mut dyn Write,
    index: &Index,
    number: usize,
    exons: &[Span],
) -> Result<()> {
    let isoform = &index.isoforms[number];
    let gene = &index.genes[isoform.gene];
    let [gene_id, transcript_id] =
        [&gene.gene_id, &isoform.transcript_id].map(|id| id.replace('"', "%22"));
    for exon in exons {
        writeln!(
            out,
            "{}\tsaseq\texon\t{}\t{}\t.\t{}\t.\tgene_id \"{gene_id}\"; transcript_id \"{transcript_id}\";",
            index.contigs[gene.contig],
            exon.start + 1,
            exon.end,
            gene.strand.symbol()
        )?;
    }
    Ok(())
}
