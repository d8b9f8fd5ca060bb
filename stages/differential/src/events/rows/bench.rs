//! The columns that help to check an event in a browser or at the bench.

use std::collections::HashMap;

use saseq_genes::{
    genome::{Genome, is_canonical},
    index::{Index, Isoform},
    rna::{Rna, STOPS},
    side::Side,
    span::{self, Span, Strand},
};
use saseq_runtime::{Error, Result};
use saseq_schemas::tables::SplicingEvent;

use crate::{Job, events::measuring::Measured};

/// A primer starts this many bases into a flanking exon.
const PRIMER_DISTANCE: u32 = 60;
const FLANK_BASES: usize = 200;
/// A spreadsheet's cell holds some 32,000 letters.
const MAX_SEQUENCE: usize = 10_000;
/// With fewer calls, a wrong genome cannot be told from unusual introns.
const MIN_TO_JUDGE: usize = 5;

/// As genome browsers take it.
pub fn position(contig: &str, span: Span) -> String {
    format!("{contig}:{}-{}", span.start + 1, span.end)
}

pub fn add_structure(index: &Index, measured: &Measured, row: &mut SplicingEvent) {
    let (gene, structure) = (
        &index.genes[measured.place.model],
        &measured.listed.structure,
    );
    let (main, part) = (
        &index.isoforms_of(gene)[measured.place.main],
        structure.part,
    );
    row.position = Some(position(&row.contig, part));
    row.main_transcript = Some(main.transcript_id.clone());
    let is_reached = |exon: &&Span| match gene.strand {
        Strand::Minus => exon.end > part.start,
        _ => exon.start < part.end,
    };
    let reached = main.exons.iter().filter(is_reached).count();
    let overlapping = span::clipped(&main.exons, part).count();
    row.exon_number = Some((reached - overlapping.saturating_sub(1)) as u32);

    let flanks = |side: Side| structure.exons.each_ref().map(|exons| side.exon(exons));
    let [left, right] = Side::BOTH.map(|side| flanks(side)[0].intersection(flanks(side)[1]));
    if row.added_bases.is_some() && !left.is_empty() && !right.is_empty() {
        let product = Span::new(
            left.start.max(left.end.saturating_sub(PRIMER_DISTANCE)),
            right.end.min(right.start + PRIMER_DISTANCE),
        );
        let bases = |exons: &Vec<Span>| Some(span::clipped(exons, product).map(Span::len).sum());
        [row.included_product, row.skipped_product] = structure.exons.each_ref().map(bases);
    }
}

pub fn sample_values(job: &Job, measured: &Measured) -> Vec<String> {
    let value = |(sample, &slot): (usize, &usize)| {
        let psi = measured
            .psi
            .has(sample)
            .then(|| format!("{:.2}", measured.psi.own[sample].clamp(0.0, 1.0)));
        let reads = measured.raw.as_ref().map(|raw| {
            format!(
                "({:.0}/{:.0})",
                raw.levels[0][sample], raw.levels[1][sample]
            )
        });
        format!(
            "{}={}{}",
            job.request.samples[slot],
            psi.as_deref().unwrap_or("NA"),
            reads.unwrap_or_default()
        )
    };
    job.design.samples.iter().enumerate().map(value).collect()
}

/// Gives the calls their sequences.
pub fn add_sequences(index: &Index, genome: Genome, rows: &mut [SplicingEvent]) -> Result<()> {
    if !rows.iter().any(SplicingEvent::is_called) {
        return Ok(());
    }
    let models =
        HashMap::<&str, _>::from_iter(index.genes.iter().map(|gene| (gene.gene_id.as_str(), gene)));
    let read = genome.map_contigs(index, |contig, bases| {
        let calls = rows
            .iter()
            .enumerate()
            .filter(|(_, row)| row.is_called() && row.contig == index.contigs[contig]);
        let of_call = |(slot, row): (usize, &SplicingEvent)| {
            let gene = models.get(row.gene_id.as_str())?;
            Some((
                slot,
                Sequences::new(bases, gene.strand, index.isoforms_of(gene), row)?,
            ))
        };
        Vec::from_iter(calls.filter_map(of_call))
    })?;
    let all = Vec::from_iter(read.values.into_iter().flatten().flatten());
    let spliced = all
        .iter()
        .filter(|(_, sequences)| sequences.has_motifs)
        .count();
    if all.len() >= MIN_TO_JUDGE && 2 * spliced < all.len() {
        return Err(Error::in_file(
            genome.path,
            format_args!(
                "has a spliceosome's motifs at only {spliced} of {} calls, so it is of another build",
                all.len()
            ),
            "give the genome that the reads were aligned to",
        ));
    }
    for (slot, sequences) in all {
        let row = &mut rows[slot];
        [row.upstream_sequence, row.sequence, row.downstream_sequence] = sequences.parts;
        row.brings_stop_codon = sequences.has_stop_codon;
    }
    Ok(())
}

struct Sequences {
    /// Before the included form's own bases, those bases, and after them.
    parts: [Option<String>; 3],
    has_stop_codon: Option<bool>,
    /// Whether the skipped form's introns have a spliceosome's motifs.
    has_motifs: bool,
}

impl Sequences {
    fn new(
        bases: &[u8],
        strand: Strand,
        isoforms: &[Isoform],
        row: &SplicingEvent,
    ) -> Option<Self> {
        let [included, skipped] = [&row.included_exons, &row.skipped_exons]
            .map(|edges| Vec::from_iter(span::from_edges(edges)));
        let own = span::without(&included, &skipped);
        let own = span::clipped(&own, Span::new(row.start, row.end)).reduce(Span::hull)?;
        let Rna { letters, positions } = Rna::new(bases, strand, &included)?;
        let is_own = |position: &u32| (own.start..own.end).contains(position);
        let (start, end) = (
            positions.iter().position(is_own)?,
            positions.iter().rposition(is_own)? + 1,
        );
        let text = |letters: &[u8]| {
            (letters.len() <= MAX_SEQUENCE).then(|| String::from_utf8_lossy(letters).into_owned())
        };
        let has_stop_codon = start.checked_sub(1).and_then(|last| {
            let read = isoforms
                .iter()
                .find_map(|isoform| coding_bases_to(isoform, strand, positions[last]))?;
            let from = start.checked_sub(read % 3)?;
            let (codons, _) = letters[from..letters.len().min(end + 2)].as_chunks::<3>();
            Some(codons.iter().any(|codon| STOPS.contains(codon)))
        });
        let after = end..letters.len().min(end + FLANK_BASES);
        Some(Self {
            parts: [start.saturating_sub(FLANK_BASES)..start, start..end, after]
                .map(|part| text(&letters[part])),
            has_stop_codon,
            has_motifs: span::between(&skipped).all(|intron| is_canonical(bases, intron, strand)),
        })
    }
}

/// The bases of an isoform's CDS from its first whole codon up to this one, if it is among them.
fn coding_bases_to(isoform: &Isoform, strand: Strand, base: u32) -> Option<usize> {
    let coding = Vec::from_iter(span::clipped(&isoform.exons, isoform.cds?));
    span::clipped(&coding, Span::new(base, base + 1)).next()?;
    let before = match strand {
        Strand::Minus => Span::new(base, u32::MAX),
        _ => Span::new(0, base + 1),
    };
    let read: u32 = span::clipped(&coding, before).map(Span::len).sum();
    Some(read.checked_sub(isoform.cds_phase)? as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_exon_brings_a_stop_codon_only_in_the_frame_of_the_cds() {
        let row = SplicingEvent {
            start: 10,
            end: 16,
            included_exons: vec![0, 5, 10, 16, 20, 25],
            skipped_exons: vec![0, 5, 20, 25],
            ..SplicingEvent::default()
        };
        let read = |cds_start: u32| {
            let isoform = Isoform {
                exons: span::from_edges(&row.skipped_exons).collect(),
                cds: Some(Span::new(cds_start, 24)),
                ..Isoform::default()
            };
            Sequences::new(b"CATGCgtaagCCTAACgtagGGGGG", Strand::Plus, &[isoform], &row).unwrap()
        };
        assert_eq!(
            read(1).parts.map(Option::unwrap),
            ["CATGC", "CCTAAC", "GGGGG"]
        );
        assert_eq!(
            [read(1).has_stop_codon, read(2).has_stop_codon],
            [Some(true), Some(false)]
        );
    }
}
