//! Isoforms as GTF.

use std::{io::Write, path::Path};

use saseq_genes::{
    index::{Index, Isoform},
    span,
    span::{Span, Strand},
};
use saseq_runtime::{
    Error, Result,
    atomic::{Pending, TextFile},
    pipeline::Context,
};

const RECORDS_AT_ONCE: usize = 256;

pub struct Record<'a> {
    pub isoform: &'a Isoform,
    /// What the `transcript` row says besides the ids.
    pub attributes: Vec<(&'static str, String)>,
}

/// Writes the records in order of position, under the comment line `heading`.
pub fn write(
    path: &Path,
    heading: &str,
    index: &Index,
    mut records: Vec<Record>,
    context: Context,
) -> Result<Pending> {
    records.sort_by_key(|record| {
        (
            index.genes[record.isoform.gene].contig,
            record.isoform.span(),
        )
    });
    let mut file = TextFile::create(path)?;
    file.append(|out| writeln!(out, "{heading}"))?;
    let format = |records: &[Record]| {
        let mut text = Vec::new();
        let written = records
            .iter()
            .try_for_each(|record| write_record(&mut text, index, record));
        written
            .map(|()| text)
            .map_err(|cause| Error::writing(path, cause))
    };
    let append = |text: Vec<u8>| file.append(|out| out.write_all(&text));
    Context::silent(context.threads).for_each(
        "",
        records.chunks(RECORDS_AT_ONCE),
        format,
        append,
    )?;
    file.finish()
}

fn write_record(out: &mut Vec<u8>, index: &Index, record: &Record) -> std::io::Result<()> {
    let gene = &index.genes[record.isoform.gene];
    let ids = [
        attribute("gene_id", &gene.gene_id),
        attribute("transcript_id", &record.isoform.transcript_id),
        attribute("gene_name", &gene.name),
    ]
    .join(" ");
    let mut all_attributes = ids.clone();
    for (key, value) in &record.attributes {
        all_attributes += &format!(" {}", attribute(key, value));
    }

    let mut write_row = |kind: &str, span: Span, frame: &str, attributes: &str| {
        let contig = &index.contigs[gene.contig];
        let (first, last) = (span.start + 1, span.end);
        let strand = gene.strand.symbol();
        writeln!(
            out,
            "{contig}\tsaseq\t{kind}\t{first}\t{last}\t.\t{strand}\t{frame}\t{attributes}"
        )
    };
    write_row("transcript", record.isoform.span(), ".", &all_attributes)?;
    for &exon in &record.isoform.exons {
        write_row("exon", exon, ".", &ids)?;
    }
    for (part, frame) in coding_parts(record.isoform, gene.strand) {
        write_row("CDS", part, &frame.to_string(), &ids)?;
    }
    Ok(())
}

/// The coding part of each exon, from 5′ to 3′, with the bases before its first whole codon.
/// As in GFF3 and in gffread's GTF, the stop codon is part of it.
fn coding_parts(isoform: &Isoform, strand: Strand) -> Vec<(Span, u32)> {
    let mut parts: Vec<Span> = isoform
        .cds
        .iter()
        .flat_map(|&cds| span::clipped(&isoform.exons, cds))
        .collect();
    if strand == Strand::Minus {
        parts.reverse();
    }
    // The bases that an incomplete first codon lacks.
    let mut before = (3 - isoform.cds_phase % 3) % 3;
    let with_frame = |part: Span| {
        let frame = (3 - before % 3) % 3;
        before += part.len();
        (part, frame)
    };
    parts.into_iter().map(with_frame).collect()
}

/// GTF has no way to quote a quotation mark, so it is written as in a URL.
fn attribute(key: &str, value: &str) -> String {
    format!("{key} \"{}\";", value.replace('"', "%22"))
}
