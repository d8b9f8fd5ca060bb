//! The scans' tables while they are written.

use saseq_genes::directions::Directions;
use saseq_runtime::{Result, atomic::Pending, pipeline::Context};
use saseq_schemas::{
    facts::ScanCounts,
    grid::MAX_FRAGMENT_LENGTH,
    provenance::Provenance,
    row::Row,
    tables::{
        Compatibility, Coverage, Footprint, FragmentLength, Gap, IntronCoverage, Path,
        ReadFootprint,
    },
    writer::{Encoded, Encoder, RowSink, TableWriter, write_table},
};

use crate::{
    job::Job,
    spools::Spools,
    tally::{Rows, ShardCounter, Totals, footprints},
};

/// A table being written, unless its scan was not asked for.
struct Output<R> {
    writer: Option<TableWriter<R>>,
}

impl<R: Row> Output<R> {
    fn create(folder: &std::path::Path, is_wanted: bool) -> Result<Self> {
        let writer = is_wanted.then(|| TableWriter::create(folder)).transpose()?;
        Ok(Self { writer })
    }

    /// What makes sinks for this table's rows, on any thread.
    fn sinks(&self) -> impl Fn() -> RowSink<R> + use<R> {
        let encoder: Option<Encoder<R>> = self.writer.as_ref().map(TableWriter::encoder);
        move || encoder.as_ref().map(Encoder::sink).unwrap_or_default()
    }

    fn append(&mut self, rows: Encoded<R>) -> Result<()> {
        match &mut self.writer {
            Some(writer) => writer.append(rows),
            None => Ok(()),
        }
    }

    fn finish(self, provenance: &Provenance) -> Result<Option<Pending>> {
        self.writer
            .map(|writer| writer.finish(provenance))
            .transpose()
    }
}

pub struct Tables<'a> {
    job: &'a Job<'a>,
    coverage: Output<Coverage>,
    introns: Output<IntronCoverage>,
    gaps: Output<Gap>,
    classes: Output<Compatibility>,
    paths: Output<Path>,
    footprints: Output<Footprint>,
    reads: Output<ReadFootprint>,
    lengths: Vec<u64>,
    /// For each file of a pool, the directions of each gene's fragments.
    pub directions: Vec<Vec<Directions>>,
}

struct EncodedRows {
    coverage: Encoded<Coverage>,
    introns: Encoded<IntronCoverage>,
    gaps: Encoded<Gap>,
    classes: Encoded<Compatibility>,
    paths: Encoded<Path>,
    totals: Totals,
}

impl<'a> Tables<'a> {
    pub fn create(job: &'a Job<'a>) -> Result<Self> {
        let (folder, wanted) = (job.sample, job.outputs);
        Ok(Self {
            job,
            coverage: Output::create(folder, wanted.coverage)?,
            introns: Output::create(folder, wanted.coverage)?,
            gaps: Output::create(folder, wanted.coverage)?,
            classes: Output::create(folder, wanted.compatibility)?,
            paths: Output::create(folder, wanted.compatibility)?,
            footprints: Output::create(folder, wanted.compatibility)?,
            reads: Output::create(folder, wanted.compatibility && job.parameters.read_names)?,
            lengths: vec![0; MAX_FRAGMENT_LENGTH as usize + 1],
            directions: vec![Vec::new(); job.alignments.len()],
        })
    }

    /// Tallies every shard, and writes all but its footprints.
    pub fn fill(&mut self, spools: &Spools, context: Context) -> Result<ScanCounts> {
        let (coverage_sink, gap_sink) = (self.coverage.sinks(), self.gaps.sinks());
        let (class_sink, path_sink) = (self.classes.sinks(), self.paths.sinks());
        let intron_sink = self.introns.sinks();
        let tally = ShardCounter::new(spools);
        let work = |part| {
            let empty = Rows {
                coverage: coverage_sink(),
                introns: intron_sink(),
                gaps: gap_sink(),
                ..Rows::default()
            };
            let rows = tally.count(part, empty)?;
            Ok(EncodedRows {
                coverage: rows.coverage.finish()?,
                introns: rows.introns.finish()?,
                gaps: rows.gaps.finish()?,
                classes: class_sink().finish_with(rows.classes)?,
                paths: path_sink().finish_with(rows.paths)?,
                totals: rows.totals,
            })
        };
        let mut counts = ScanCounts::default();
        context.for_each("Counting fragments", &tally.parts, work, |rows| {
            for (sum, count) in self.lengths.iter_mut().zip(rows.totals.lengths) {
                *sum += count;
            }
            for ((file, _gene), directions) in rows.totals.directions {
                self.directions[file as usize].push(directions);
            }
            counts += &rows.totals.counts;
            self.coverage.append(rows.coverage)?;
            self.introns.append(rows.introns)?;
            self.gaps.append(rows.gaps)?;
            self.classes.append(rows.classes)?;
            self.paths.append(rows.paths)
        })?;
        Ok(counts)
    }

    /// `first_links` is what `links::count` returned.
    pub fn fill_footprints(
        &mut self,
        spools: &Spools,
        first_links: &[u32],
        context: Context,
    ) -> Result<()> {
        let (sink, read_sink) = (self.footprints.sinks(), self.reads.sinks());
        let work = |shard| {
            let (rows, reads) = footprints::rows(spools, shard, first_links)?;
            Ok((sink().finish_with(rows)?, read_sink().finish_with(reads)?))
        };
        context.for_each(
            "Writing footprints",
            spools.footprints.filled(),
            work,
            |(rows, reads)| {
                self.footprints.append(rows)?;
                self.reads.append(reads)
            },
        )
    }

    pub fn finish(self, provenance: &Provenance) -> Result<Vec<Pending>> {
        let mut files = Vec::new();
        files.extend(self.introns.finish(provenance)?);
        files.extend(self.gaps.finish(provenance)?);
        files.extend(self.coverage.finish(provenance)?);
        if self.job.outputs.compatibility {
            let rows = (0..)
                .zip(self.lengths)
                .map(|(length, fragments)| FragmentLength { length, fragments });
            let seen: Vec<_> = rows.filter(|row| row.fragments > 0).collect();
            files.push(write_table(self.job.sample, &seen, provenance)?);
        }
        files.extend(self.reads.finish(provenance)?);
        files.extend(self.paths.finish(provenance)?);
        files.extend(self.footprints.finish(provenance)?);
        files.extend(self.classes.finish(provenance)?);
        Ok(files)
    }
}
