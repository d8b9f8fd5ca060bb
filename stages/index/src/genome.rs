//! What the index keeps of the genome: the GC content of each locus.

use std::{ops::Range, path::Path};

use saseq_genes::{
    genome,
    genome::{ByContig, Genome},
    index::{Gene, Index, Isoform},
    span,
    span::Span,
};
use saseq_runtime::{Error, Result, atomic::Pending, sorted::range_of, text::first_few};
use saseq_schemas::{
    facts::{GenomeFacts, Warning},
    grid::{FLANK, INTRON_STEP},
    provenance::{Input, Provenance, digest, to_json},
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
/// Assemblies have a few percent of unknown bases, nearly all between genes. Masking the repeats
/// makes far more of the genes' bases unknown than this.
const MASKED_SHARE: f64 = 0.1;
/// Raise this with every change that corrects the table or its warnings.
pub const REVISION: u32 = 1;

/// What one contig's sequence gave.
struct Contig {
    rows: Vec<GcContent>,
    tally: GenomeCheck,
}

/// Reads the genome, checks that the annotation describes it, and prepares `gc_content`.
pub fn run(index: &Index, genome: Genome, folder: &Path) -> Result<Pending> {
    let path = genome.path;
    let input = Input::seen_from(path, folder)?;
    let contigs = genome.map_contigs(index, |contig, bases| {
        check_length(index, contig, bases, path).map(|()| Contig {
            rows: gc_content(index, contig, bases),
            tally: GenomeCheck::of(index, contig, bases),
        })
    })?;
    let missing = check_missing(index, &contigs, path);
    let (mut rows, mut tally) = (Vec::new(), GenomeCheck::default());
    for contig in contigs.values.into_iter().flatten() {
        let contig = contig?;
        rows.extend(contig.rows);
        tally.add(&contig.tally);
    }
    tally.check_build(path)?;
    let warnings = missing?.into_iter().chain(tally.masking(path)).collect();

    let mut table = TableWriter::create(folder)?;
    let mut digests = String::new();
    for shard in index.shards() {
        let rows = &rows[range_of(&rows, shard.loci.start..shard.loci.end, |row| {
            row.locus as usize
        })];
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
        revision: REVISION,
        parameters: to_json(&genome.aliases),
        ..Provenance::new(&index.id, "", &digest(digests.as_bytes()), &())
    };
    let facts = GenomeFacts { warnings };
    table.finish(&provenance.with_facts(&facts))
}

const OTHER_BUILD: &str =
    "give the genome that the annotation describes and the reads were aligned to";

fn genes_on(index: &Index, contig: usize) -> &[Gene] {
    &index.genes[range_of(&index.genes, contig..contig + 1, |gene| gene.contig)]
}

fn loci_on(index: &Index, contig: usize) -> Range<usize> {
    range_of(&index.loci, contig..contig + 1, |locus| locus.contig)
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

/// What tells whether this is the annotation's genome, and all of it.
#[derive(Default)]
struct GenomeCheck {
    introns: u64,
    canonical: u64,
    bases_in_loci: u64,
    unknown_bases: u64,
}

impl GenomeCheck {
    fn of(index: &Index, contig: usize, bases: &[u8]) -> Self {
        let mut tally = Self::default();
        for gene in genes_on(index, contig) {
            let introns = index.isoforms_of(gene).iter().flat_map(Isoform::introns);
            // A hard-masked site says nothing either way.
            for intron in introns.filter(|&intron| !genome::is_masked(bases, intron)) {
                tally.introns += 1;
                tally.canonical += u64::from(genome::is_canonical(bases, intron, gene.strand));
            }
        }
        for locus in &index.loci[loci_on(index, contig)] {
            let end = bases.len().min(locus.span.end as usize);
            let own = bases
                .get(locus.span.start as usize..end)
                .unwrap_or_default();
            tally.bases_in_loci += own.len() as u64;
            tally.unknown_bases += own.iter().filter(|&&base| base == b'N').count() as u64;
        }
        tally
    }

    fn add(&mut self, other: &Self) {
        self.introns += other.introns;
        self.canonical += other.canonical;
        self.bases_in_loci += other.bases_in_loci;
        self.unknown_bases += other.unknown_bases;
    }

    fn masking(&self, path: &Path) -> Option<Warning> {
        let share = self.unknown_bases as f64 / self.bases_in_loci as f64;
        let message = format!(
            "{} looks hard-masked: {:.0}% of its bases in genes are N, so new splice sites there \
             go unchecked; give the unmasked or soft-masked genome",
            path.display(),
            100.0 * share
        );
        (share >= MASKED_SHARE).then(|| Warning::new("genome_incomplete", message))
    }

    fn check_build(&self, path: &Path) -> Result<()> {
        let share = self.canonical as f64 / self.introns as f64;
        if self.introns < MIN_INTRONS || share >= MIN_CANONICAL_SHARE {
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
fn check_missing<T>(index: &Index, contigs: &ByContig<T>, path: &Path) -> Result<Option<Warning>> {
    let missing: Vec<usize> = (0..index.contigs.len())
        .filter(|&contig| contigs.values[contig].is_none())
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
        return Err(Error::in_file(
            path,
            format_args!(
                "{problem}; its own names start with {}",
                first_few(&contigs.first_names)
            ),
            format_args!("{OTHER_BUILD}, or match the names with --contig-aliases"),
        ));
    }
    let message = format!(
        "{} {problem}; those genes are not corrected for GC",
        path.display()
    );
    Ok((genes > 0).then(|| Warning::new("genome_incomplete", message)))
}

fn gc_content(index: &Index, contig: usize, bases: &[u8]) -> Vec<GcContent> {
    let mut rows = Vec::new();
    for number in loci_on(index, contig) {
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
