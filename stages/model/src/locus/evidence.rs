//! What the earlier stages say about each locus.

use saseq_folders::sample::Prepared;
use saseq_genes::{
    index::{Gene, Index, Locus},
    locus_rows::{LocusRows, Store},
    span,
    span::Span,
};
use saseq_runtime::sorted::range_of;
use saseq_schemas::{
    facts::{ScanCounts, Strandedness},
    row::with_key,
    tables::{Footprint, FragmentLength, GcContent, Path, Signal, Verdict},
};

/// One scanned and filtered sample.
#[derive(Clone, Copy)]
pub struct Sample<'a> {
    pub index: &'a Index,
    pub library: Strandedness,
    pub counts: &'a ScanCounts,
    pub lengths: &'a [FragmentLength],
    pub has_genome: bool,
    /// Whether missing isoforms have been searched for, or are being.
    pub is_searched: bool,
    pub store: &'a dyn Store,
}

impl<'a> Sample<'a> {
    /// `lengths` are the rows of the scan's `fragment_lengths`.
    pub fn new(index: &'a Index, tables: &'a Prepared, lengths: &'a [FragmentLength]) -> Self {
        Self {
            index,
            library: tables.filtered.facts.strand,
            counts: &tables.scan.facts.counts,
            lengths,
            has_genome: tables.gc.is_some(),
            is_searched: index.catalogue.is_some(),
            store: tables,
        }
    }
}

/// The rows of one locus.
#[derive(Clone, Copy)]
pub struct Evidence<'a> {
    pub index: &'a Index,
    pub locus: &'a Locus,
    /// One for each isoform of the locus.
    pub verdicts: &'a [Verdict],
    pub paths: &'a [Path],
    /// Uniquely placed fragments first, by path and start.
    pub footprints: &'a [Footprint],
    /// Empty if the index has no genome.
    pub gc: &'a [GcContent],
}

impl<'a> Evidence<'a> {
    /// The evidence of the locus with this number, with no reads yet.
    pub fn bare(index: &'a Index, locus: usize, gc: &'a [GcContent]) -> Self {
        Self {
            index,
            locus: &index.loci[locus],
            verdicts: &[],
            paths: &[],
            footprints: &[],
            gc,
        }
    }

    /// Picks the rows of the locus with this number.
    pub fn new(index: &'a Index, rows: &'a LocusRows, number: usize) -> Self {
        let locus = &index.loci[number];
        let is_earlier = |verdict: &Verdict| (verdict.isoform as usize) < locus.isoforms.start;
        let first = rows.verdicts.partition_point(is_earlier);
        Self {
            index,
            locus,
            verdicts: &rows.verdicts[first..first + locus.isoforms.len()],
            paths: with_key(&rows.paths, number),
            footprints: with_key(&rows.footprints, number),
            gc: with_key(&rows.gc, number),
        }
    }

    /// `isoform` is numbered as in the index.
    pub fn verdict(&self, isoform: usize) -> &'a Verdict {
        &self.verdicts[isoform - self.locus.isoforms.start]
    }

    pub fn genes(&self) -> &'a [Gene] {
        &self.index.genes[self.locus.genes.clone()]
    }

    /// The footprints of uniquely placed fragments.
    pub fn unique(&self) -> &'a [Footprint] {
        &self.footprints[..self.footprints.partition_point(|row| row.link == 0)]
    }

    /// The footprints of multi-mapped fragments.
    pub fn linked(&self) -> &'a [Footprint] {
        &self.footprints[self.unique().len()..]
    }

    pub fn path_of(&self, footprint: &Footprint) -> &'a Path {
        &self.paths[footprint.path as usize]
    }
}

pub fn introns_of(path: &Path) -> impl DoubleEndedIterator<Item = Span> + Clone + '_ {
    span::from_edges(&path.introns)
}

/// A gene's signal with a row for every segment, those with none included.
pub fn signal_of(index: &Index, gene: usize, rows: &[Signal]) -> Vec<Signal> {
    let mut stored = with_key(rows, gene).iter().peekable();
    let mut signal = Vec::new();
    for span in index.segments(&index.genes[gene]) {
        signal.push(match stored.next_if(|row| row.start == span.start) {
            Some(row) => row.clone(),
            None => Signal {
                gene: gene as u32,
                start: span.start,
                end: span.end,
                bare_bases: span.len(),
                ..Signal::default()
            },
        });
    }
    signal
}

/// The numbers of the segments that make up these exons.
pub fn segments_in<'a>(
    signal: &'a [Signal],
    exons: &'a [Span],
) -> impl Iterator<Item = usize> + 'a {
    exons
        .iter()
        .flat_map(move |exon| range_of(signal, exon.start..exon.end, |row| row.start))
}

/// Whether a footprint's fragments run unspliced across the edge before the base at `site`.
pub fn runs_across(footprint: &Footprint, path: &Path, site: u32) -> bool {
    let edge = Span::new(site, site).widened(1);
    Span::new(footprint.start, footprint.end).contains(edge)
        && !Span::new(path.gap_start, path.gap_end).overlaps(edge)
        && !introns_of(path).any(|intron| intron.overlaps(edge))
}

/// One sample's part of a pooled locus.
#[derive(Clone, Default)]
pub struct Contribution {
    /// The number of each footprint that it has, with its fragments there.
    pub footprints: Vec<(u32, u32)>,
}
