//! What the index keeps of the genome: the GC content of each locus.

use std::path::Path;

use saseq_runtime::{Error, Result, atomic::Pending, text::first_few};
use saseq_schemas::{
    facts::{IndexFacts, Warning},
    genome,
    grid::{FLANK, INTRON_STEP},
    index::{Gene, Index},
    provenance::{Input, Provenance, digest},
    span::{self, Span},
    tables::GcContent,
    writer::TableWriter,
};

/// The window in exons and their flanks.
const FINE_WINDOW: u32 = 32;
/// Annotations have nearly all canonical introns, and any other build has nearly none.
const MIN_CANONICAL_SHARE: f64 = 0.5;
/// Fewer introns than this cannot tell.
const MIN_INTRONS: u64 = 20;
/// The GC share that unknown bases are taken to have.
const USUAL_GC: f64 = 0.4;

/// Reads the genome, checks that the annotation describes it, and prepares `gc_content`.
pub fn run(index: &Index, path: &Path, folder: &Path) -> Result<Pending> {
    let input = Input::of(path)?;
    let mut rows_of_contigs: Vec<Option<Vec<GcContent>>> = vec![None; index.contigs.len()];
    let mut introns = Introns::default();
    genome::for_each_contig(path, index, |contig, bases| {
        if rows_of_contigs[contig].is_some() {
            let problem = format!("holds the contig `{}` twice", index.contigs[contig]);
            return Err(Error::in_file(
                path,
                problem,
                "keep one copy of each sequence",
            ));
        }
        check_length(index, contig, bases, path)?;
        introns.count(index, contig, bases);
        rows_of_contigs[contig] = Some(gc_content(index, contig, bases));
        Ok(())
    })?;
    introns.check(path)?;
    let warnings = Vec::from_iter(check_missing(index, &rows_of_contigs, path)?);

    let rows: Vec<GcContent> = rows_of_contigs.into_iter().flatten().flatten().collect();
    let mut table = TableWriter::create(folder)?;
    let mut digests = String::new();
    for shard in index.shards() {
        let first_from = |locus: usize| rows.partition_point(|row| (row.locus as usize) < locus);
        let rows = &rows[first_from(shard.loci.start)..first_from(shard.loci.end)];
        let counts = rows.iter().flat_map(|row| &row.gc_bases);
        digests += &digest(
            &counts
                .flat_map(|count| count.to_le_bytes())
                .collect::<Vec<u8>>(),
        );
        table.write(rows)?;
    }
    // The run depends on the content alone, so that a copy of the genome redoes nothing.
    let provenance = Provenance {
        inputs: vec![input],
        ..Provenance::new(&index.id, "", &digest(digests.as_bytes()), &())
    };
    let facts = IndexFacts {
        warnings,
        ..IndexFacts::default()
    };
    table.finish(&provenance.with_facts(&facts))
}

const OTHER_BUILD: &str =
    "give the genome that the annotation describes and the reads were aligned to";

fn genes_on(index: &Index, contig: usize) -> &[Gene] {
    let first_from = |contig: usize| index.genes.partition_point(|gene| gene.contig < contig);
    &index.genes[first_from(contig)..first_from(contig + 1)]
}

/// A gene may run over the end of a circular contig, but it cannot start beyond it.
fn check_length(index: &Index, contig: usize, bases: &[u8], path: &Path) -> Result<()> {
    let mut genes = genes_on(index, contig).iter();
    match genes.find(|gene| gene.span.start as usize >= bases.len()) {
        None => Ok(()),
        Some(gene) => {
            let problem = format!(
                "is from another genome build: `{}` has {} bases, but the gene {} starts at {}",
                index.contigs[contig],
                bases.len(),
                gene.gene_id,
                gene.span.start + 1
            );
            Err(Error::in_file(path, problem, OTHER_BUILD))
        }
    }
}

#[derive(Default)]
struct Introns {
    all: u64,
    canonical: u64,
}

impl Introns {
    fn count(&mut self, index: &Index, contig: usize, bases: &[u8]) {
        for gene in genes_on(index, contig) {
            for intron in index
                .isoforms_of(gene)
                .iter()
                .flat_map(|isoform| isoform.introns())
            {
                // A hard-masked site says nothing either way.
                if bases.get(intron.start as usize) != Some(&b'N') {
                    self.all += 1;
                    self.canonical += u64::from(genome::is_canonical(bases, intron, gene.strand));
                }
            }
        }
    }

    fn check(&self, path: &Path) -> Result<()> {
        let share = self.canonical as f64 / self.all as f64;
        if self.all < MIN_INTRONS || share >= MIN_CANONICAL_SHARE {
            return Ok(());
        }
        let problem = format!(
            "is from another genome build: only {:.0}% of the annotation's introns have splice \
             sites in it",
            100.0 * share
        );
        Err(Error::in_file(path, problem, OTHER_BUILD))
    }
}

/// Refuses a genome that lacks most of the genes, and warns of one that lacks some.
fn check_missing(
    index: &Index,
    rows_of_contigs: &[Option<Vec<GcContent>>],
    path: &Path,
) -> Result<Option<Warning>> {
    let missing: Vec<usize> = (0..index.contigs.len())
        .filter(|&contig| rows_of_contigs[contig].is_none())
        .collect();
    let genes: usize = missing
        .iter()
        .map(|&contig| genes_on(index, contig).len())
        .sum();
    let names: Vec<&String> = missing
        .iter()
        .map(|&contig| &index.contigs[contig])
        .collect();
    let problem = format!(
        "lacks the contigs of {genes} of the {} genes ({})",
        index.genes.len(),
        first_few(&names)
    );
    if 2 * genes > index.genes.len() {
        return Err(Error::in_file(path, problem, OTHER_BUILD));
    }
    let message = format!(
        "{} {problem}; those genes are not corrected for GC",
        path.display()
    );
    Ok((genes > 0).then(|| Warning::new("genome_incomplete", message)))
}

fn gc_content(index: &Index, contig: usize, bases: &[u8]) -> Vec<GcContent> {
    let first_from = |contig: usize| index.loci.partition_point(|locus| locus.contig < contig);
    let mut rows = Vec::new();
    for number in first_from(contig)..first_from(contig + 1) {
        let mut fine = Vec::new();
        for isoform in &index.isoforms[index.loci[number].isoforms.clone()] {
            let span = isoform.span();
            fine.extend(&isoform.exons);
            fine.push(Span::new(span.widened(FLANK).start, span.start));
            fine.push(Span::new(span.end, span.widened(FLANK).end));
        }
        let mut reached = index.loci[number].span.start;
        for span in span::union(fine) {
            if reached < span.start {
                rows.push(run_of_windows(
                    number,
                    Span::new(reached, span.start),
                    INTRON_STEP,
                    bases,
                ));
            }
            rows.push(run_of_windows(number, span, FINE_WINDOW, bases));
            reached = span.end;
        }
    }
    rows
}

fn run_of_windows(locus: usize, span: Span, window: u32, bases: &[u8]) -> GcContent {
    let mut gc_bases = Vec::new();
    for start in (span.start..span.end).step_by(window as usize) {
        let size = window.min(span.end - start) as usize;
        let rest = bases.get(start as usize..).unwrap_or_default();
        let present = &rest[..size.min(rest.len())];
        let strong = present
            .iter()
            .filter(|base| matches!(base, b'G' | b'C'))
            .count();
        let weak = present
            .iter()
            .filter(|base| matches!(base, b'A' | b'T'))
            .count();
        let unknown = (size - strong - weak) as f64;
        gc_bases.push(strong as u32 + (USUAL_GC * unknown).round() as u32);
    }
    GcContent {
        locus: locus as u32,
        start: span.start,
        end: span.end,
        window,
        gc_bases,
    }
}
