//! What the earlier stages say about each locus.

use saseq_schemas::{
    Result,
    index::{Index, Locus, Shard},
    row::with_key,
    sample::{CompatibilityScan, Filtered},
    span::Span,
    tables::{Footprint, Path, Signal, Verdict},
};

/// The tables that `solve` reads.
pub struct Sample<'a> {
    pub index: &'a Index,
    pub scan: CompatibilityScan,
    pub filtered: Filtered,
}

/// The rows of consecutive loci.
#[derive(Default)]
pub struct Rows {
    pub verdicts: Vec<Verdict>,
    pub paths: Vec<Path>,
    pub footprints: Vec<Footprint>,
}

#[derive(Clone, Copy)]
pub struct Evidence<'a> {
    pub index: &'a Index,
    pub locus: &'a Locus,
    /// One for each isoform of the locus.
    pub verdicts: &'a [Verdict],
    pub paths: &'a [Path],
    /// Uniquely placed fragments first, by path and start.
    pub footprints: &'a [Footprint],
}

impl Sample<'_> {
    pub fn read(&self, shard: &Shard) -> Result<Rows> {
        Ok(Rows {
            verdicts: self.filtered.verdicts.read_range(shard.genes.clone())?,
            paths: self.scan.paths.read_range(shard.loci.clone())?,
            footprints: self.scan.footprints.read_range(shard.loci.clone())?,
        })
    }
}

impl Rows {
    pub fn of_locus<'a>(&'a self, index: &'a Index, number: usize) -> Evidence<'a> {
        let locus = &index.loci[number];
        let first = self
            .verdicts
            .partition_point(|verdict| (verdict.isoform as usize) < locus.isoforms.start);
        let verdicts = &self.verdicts[first..first + locus.isoforms.len()];
        Evidence {
            index,
            locus,
            verdicts,
            paths: with_key(&self.paths, number),
            footprints: with_key(&self.footprints, number),
        }
    }
}

impl<'a> Evidence<'a> {
    pub fn verdict(&self, isoform: usize) -> &'a Verdict {
        &self.verdicts[isoform - self.locus.isoforms.start]
    }

    /// The footprints of uniquely placed fragments, then those of multi-mapped ones.
    pub fn unique_and_linked(&self) -> (&'a [Footprint], &'a [Footprint]) {
        self.footprints
            .split_at(self.footprints.partition_point(|row| row.link == 0))
    }
}

pub fn introns_of(path: &Path) -> impl DoubleEndedIterator<Item = Span> + Clone + '_ {
    path.introns
        .as_chunks()
        .0
        .iter()
        .map(|&[start, end]| Span::new(start, end))
}

/// A gene's signal with a row for every segment, those with none included.
pub fn signal_of(index: &Index, gene: usize, rows: &[Signal]) -> Vec<Signal> {
    let mut rows = with_key(rows, gene).iter().peekable();
    let row = |span: Span| {
        let bare = Signal {
            gene: gene as u32,
            start: span.start,
            end: span.end,
            bare_bases: span.len(),
            ..Signal::default()
        };
        rows.next_if(|row| row.start == span.start)
            .cloned()
            .unwrap_or(bare)
    };
    index
        .segments(&index.genes[gene])
        .into_iter()
        .map(row)
        .collect()
}

/// The numbers of the segments that make up these exons.
pub fn segments_in<'a>(
    signal: &'a [Signal],
    exons: &'a [Span],
) -> impl Iterator<Item = usize> + 'a {
    exons.iter().flat_map(|exon| {
        signal.partition_point(|row| row.start < exon.start)
            ..signal.partition_point(|row| row.start < exon.end)
    })
}
