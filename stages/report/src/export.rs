//! Coverage as bedGraph and the active isoforms as GTF, for IGV.

use std::path::Path;

use saseq_schemas::{
    Result,
    atomic::{Pending, TextFile},
    facts::Library,
    index::{Index, Shard},
    pipeline::Context,
    span::{Span, Strand},
    tables::Coverage,
};

use crate::view::{self, Sample};

/// Each has its signature in its first line. The last two are for stranded libraries only.
pub const FILES: [&str; 4] = [
    "isoforms.gtf",
    "coverage.bedgraph",
    "coverage.plus.bedgraph",
    "coverage.minus.bedgraph",
];
pub const SIGNATURES: [&str; 4] = ["# The active isoforms, by saseq", DEPTH, DEPTH, DEPTH];
const DEPTH: &str = "saseq exonic depth";

pub fn run(index: &Index, folder: &Path, output: &Path, context: Context) -> Result<Vec<Pending>> {
    let sample = Sample::open(folder, index)?;
    let mut files = vec![write_isoforms(index, &sample, &output.join(FILES[0]))?];
    let tracks = [
        (Strand::Unknown, "both strands"),
        (Strand::Plus, "plus strand"),
        (Strand::Minus, "minus strand"),
    ];
    let library = sample.results.summary.strand;
    for (name, (strand, label)) in FILES[1..]
        .iter()
        .zip(tracks)
        .take(if library == Library::Unstranded { 1 } else { 3 })
    {
        let mut file = TextFile::create(&output.join(name))?;
        file.append(|out| writeln!(out, "track type=bedGraph description=\"{DEPTH}, {label}\""))?;
        let work = |shard: Shard| {
            Ok(bedgraph(
                index,
                sample.coverage.read_range(shard.genes)?,
                library,
                strand,
            ))
        };
        context.for_each("Writing coverage", index.shards(), work, |text| {
            file.append(|out| out.write_all(text.as_bytes()))
        })?;
        files.push(file.finish()?);
    }
    Ok(files)
}

/// Overlapping genes each have the depth of their shared bases, which is written once.
fn bedgraph(index: &Index, mut runs: Vec<Coverage>, library: Library, strand: Strand) -> String {
    let contig_of = |run: &Coverage| index.genes[run.gene as usize].contig;
    runs.sort_by_key(|run| (contig_of(run), run.start));
    let mut steps: Vec<(usize, Span, f32)> = Vec::new();
    for run in &runs {
        let (contig, depth) = (
            contig_of(run),
            view::depth(run, library, strand, false) as f32,
        );
        match steps
            .last_mut()
            .filter(|last| last.0 == contig && last.1.end >= run.start)
        {
            Some(last) if last.1.end >= run.end => {}
            Some(last) if last.2 == depth => last.1.end = run.end,
            Some(&mut (_, last, _)) => steps.push((contig, Span::new(last.end, run.end), depth)),
            None => steps.push((contig, Span::new(run.start, run.end), depth)),
        }
    }
    steps
        .iter()
        .filter(|step| step.2 > 0.0)
        .map(|(contig, span, depth)| {
            format!(
                "{}\t{}\t{}\t{depth}\n",
                index.contigs[*contig], span.start, span.end
            )
        })
        .collect()
}

fn write_isoforms(index: &Index, sample: &Sample, path: &Path) -> Result<Pending> {
    let (transcripts, rows) = (
        sample.results.transcripts.read_all()?,
        index.transcript_rows(),
    );
    let mut active: Vec<_> = index
        .isoforms
        .iter()
        .zip(rows)
        .map(|(isoform, row)| (isoform, &transcripts[row]))
        .filter(|(_, row)| row.fragments > 0.0)
        .collect();
    active.sort_by_key(|(isoform, _)| (index.genes[isoform.gene].contig, isoform.span()));
    // GTF has no way to quote a quotation mark.
    let quoted = |text: &str| format!("\"{}\"", text.replace('"', "%22"));
    Pending::write(path, |out| {
        writeln!(out, "{}", SIGNATURES[0])?;
        for (isoform, row) in active {
            let gene = &index.genes[isoform.gene];
            let ids = format!(
                "gene_id {}; transcript_id {}; gene_name {};",
                quoted(&gene.gene_id),
                quoted(&isoform.transcript_id),
                quoted(&gene.name)
            );
            let measures = format!(
                " TPM \"{:.4}\"; proportion \"{:.4}\"; fragments \"{:.2}\";",
                row.tpm, row.proportion, row.fragments
            );
            for (kind, span, more) in [("transcript", isoform.span(), measures.as_str())]
                .into_iter()
                .chain(isoform.exons.iter().map(|&exon| ("exon", exon, "")))
            {
                writeln!(
                    out,
                    "{}\tsaseq\t{kind}\t{}\t{}\t.\t{}\t.\t{ids}{more}",
                    index.contigs[gene.contig],
                    span.start + 1,
                    span.end,
                    gene.strand.symbol()
                )?;
            }
        }
        Ok(())
    })
}
