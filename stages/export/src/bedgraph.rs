//! Exonic depth as bedGraph.

use std::path::Path;

use saseq_genes::{
    index::{Index, Shard},
    span::{Span, Strand},
};
use saseq_runtime::{
    Result,
    atomic::{Pending, TextFile},
    pipeline::Context,
};
use saseq_schemas::{Table, facts::Strandedness, tables::Coverage};

pub const SIGNATURE: &str = "saseq exonic depth";

/// Bases of one depth.
struct Step {
    contig: usize,
    span: Span,
    depth: f32,
}

/// Writes the depth of the fragments that genes on `strand` could have given.
pub fn write(
    path: &Path,
    index: &Index,
    coverage: &Table<Coverage>,
    library: Strandedness,
    strand: Strand,
    context: Context,
) -> Result<Pending> {
    let label = match strand {
        Strand::Plus => "plus strand",
        Strand::Minus => "minus strand",
        Strand::Unknown => "both strands",
    };
    let mut file = TextFile::create(path)?;
    file.append(|out| {
        writeln!(
            out,
            "track type=bedGraph description=\"{SIGNATURE}, {label}\""
        )
    })?;
    let lines_of_shard = |shard: Shard| {
        let mut lines = String::new();
        let runs = coverage.read_range(shard.genes)?;
        for Step {
            contig,
            span,
            depth,
        } in steps(index, runs, library, strand)
        {
            if depth > 0.0 {
                let contig = &index.contigs[contig];
                lines += &format!("{contig}\t{}\t{}\t{depth}\n", span.start, span.end);
            }
        }
        Ok(lines)
    };
    context.for_each(
        "Writing coverage",
        index.shards(),
        lines_of_shard,
        |lines| file.append(|out| out.write_all(lines.as_bytes())),
    )?;
    file.finish()
}

/// Overlapping genes each have the depth of their shared bases, which is kept once.
fn steps(
    index: &Index,
    mut runs: Vec<Coverage>,
    library: Strandedness,
    strand: Strand,
) -> Vec<Step> {
    let contig_of = |run: &Coverage| index.genes[run.gene as usize].contig;
    runs.sort_by_key(|run| (contig_of(run), run.start));
    let mut steps: Vec<Step> = Vec::new();
    for run in &runs {
        let contig = contig_of(run);
        let depth = strand.depth(run, library, false) as f32;
        let touching = steps
            .last_mut()
            .filter(|last| last.contig == contig && last.span.end >= run.start);
        let start = match touching {
            Some(last) if last.span.end >= run.end => continue,
            Some(last) if last.depth == depth => {
                last.span.end = run.end;
                continue;
            }
            Some(last) => last.span.end,
            None => run.start,
        };
        steps.push(Step {
            contig,
            span: Span::new(start, run.end),
            depth,
        });
    }
    steps
}
