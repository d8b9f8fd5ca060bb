//! Step 4: each shard's placements become rows of the scans' tables.

mod classes;
mod coverage;
mod footprints;

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use saseq_runtime::{Result, atomic::Pending, pipeline::Context};
use saseq_schemas::{
    facts::{Directions, ScanCounts},
    grid::{MAX_FRAGMENT_LENGTH, WEIGHT_UNIT},
    index::Index,
    provenance::Provenance,
    row::Row,
    tables::{Compatibility, Coverage, Footprint, FragmentLength, Gap, Path},
    writer::{Encoded, Encoder, TableWriter, write_table},
};

use self::{classes::Classes, coverage::Depths, footprints::Footprints};
use crate::{
    fragment::{Ends, Placement, Share},
    job::Job,
    links,
    rounding::Rounding,
    spools::Spools,
    varint::Cursor,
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

    /// What compresses this table's rows, on any thread.
    fn encoder(&self) -> impl Fn(&[R]) -> Result<Option<Encoded<R>>> + use<R> {
        let encoder: Option<Encoder<R>> = self.writer.as_ref().map(TableWriter::encoder);
        move |rows| {
            encoder
                .as_ref()
                .map(|encoder| encoder.encode(rows))
                .transpose()
        }
    }

    fn append(&mut self, rows: Option<Encoded<R>>) -> Result<()> {
        match (&mut self.writer, rows) {
            (Some(writer), Some(rows)) => writer.append(rows),
            _ => Ok(()),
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
    gaps: Output<Gap>,
    classes: Output<Compatibility>,
    paths: Output<Path>,
    footprints: Output<Footprint>,
    lengths: Vec<u64>,
    /// For each file of a pool, the directions of each gene's fragments.
    pub directions: Vec<Vec<Directions>>,
}

/// What one shard adds to the tables.
#[derive(Default)]
pub struct Rows {
    coverage: Vec<Coverage>,
    gaps: Vec<Gap>,
    classes: Vec<Compatibility>,
    paths: Vec<Path>,
    footprints: Vec<Footprint>,
    totals: Totals,
}

#[derive(Default)]
struct Totals {
    lengths: Vec<u64>,
    counts: ScanCounts,
    /// By file and gene.
    directions: BTreeMap<(u32, usize), Directions>,
}

struct EncodedRows {
    coverage: Option<Encoded<Coverage>>,
    gaps: Option<Encoded<Gap>>,
    classes: Option<Encoded<Compatibility>>,
    paths: Option<Encoded<Path>>,
    footprints: Option<Encoded<Footprint>>,
    totals: Totals,
}

impl<'a> Tables<'a> {
    pub fn create(job: &'a Job<'a>) -> Result<Self> {
        let (folder, wanted) = (job.sample, job.outputs);
        Ok(Self {
            job,
            coverage: Output::create(folder, wanted.coverage)?,
            gaps: Output::create(folder, wanted.coverage)?,
            classes: Output::create(folder, wanted.compatibility)?,
            paths: Output::create(folder, wanted.compatibility)?,
            footprints: Output::create(folder, wanted.compatibility)?,
            lengths: vec![0; MAX_FRAGMENT_LENGTH as usize + 1],
            directions: vec![Vec::new(); job.alignments.len()],
        })
    }

    pub fn fill(
        &mut self,
        spools: &Spools,
        first_links: &[u32],
        context: Context,
    ) -> Result<ScanCounts> {
        let (encode_coverage, encode_gaps) = (self.coverage.encoder(), self.gaps.encoder());
        let (encode_classes, encode_paths) = (self.classes.encoder(), self.paths.encoder());
        let encode_footprints = self.footprints.encoder();
        let work = |shard| {
            let rows = tally_shard(spools, shard, first_links)?;
            Ok(EncodedRows {
                coverage: encode_coverage(&rows.coverage)?,
                gaps: encode_gaps(&rows.gaps)?,
                classes: encode_classes(&rows.classes)?,
                paths: encode_paths(&rows.paths)?,
                footprints: encode_footprints(&rows.footprints)?,
                totals: rows.totals,
            })
        };
        let mut counts = ScanCounts::default();
        context.for_each("Counting fragments", 0..spools.shards.len(), work, |rows| {
            for (sum, count) in self.lengths.iter_mut().zip(rows.totals.lengths) {
                *sum += count;
            }
            for ((file, _gene), directions) in rows.totals.directions {
                self.directions[file as usize].push(directions);
            }
            counts += &rows.totals.counts;
            self.coverage.append(rows.coverage)?;
            self.gaps.append(rows.gaps)?;
            self.classes.append(rows.classes)?;
            self.paths.append(rows.paths)?;
            self.footprints.append(rows.footprints)
        })?;
        Ok(counts)
    }

    pub fn finish(self, provenance: &Provenance) -> Result<Vec<Pending>> {
        let mut files = Vec::new();
        files.extend(self.gaps.finish(provenance)?);
        files.extend(self.coverage.finish(provenance)?);
        if self.job.outputs.compatibility {
            let rows = (0..)
                .zip(self.lengths)
                .map(|(length, fragments)| FragmentLength { length, fragments });
            let seen: Vec<_> = rows.filter(|row| row.fragments > 0).collect();
            files.push(write_table(self.job.sample, &seen, provenance)?);
        }
        files.extend(self.paths.finish(provenance)?);
        files.extend(self.footprints.finish(provenance)?);
        files.extend(self.classes.finish(provenance)?);
        Ok(files)
    }
}

/// Uniquely placed fragments that are alike in what they say of their file's strand.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Origin {
    file: u32,
    class: u32,
    reverse: bool,
}

struct LocusTally<'a> {
    classes: Classes<'a>,
    depths: Option<Depths<'a>>,
    footprints: Option<Footprints<'a>>,
    /// Counted only in a pool.
    origins: Option<FxHashMap<Origin, u64>>,
}

impl<'a> LocusTally<'a> {
    fn new(spools: &'a Spools, locus: usize) -> Self {
        let rounding = || match spools.built_rounding(locus) {
            Some(shared) => std::borrow::Cow::Borrowed(shared),
            None => std::borrow::Cow::Owned(Rounding::new(spools.index, locus)),
        };
        Self {
            classes: Classes::new(spools.index, locus),
            origins: spools.is_pooled.then(FxHashMap::default),
            depths: spools
                .outputs
                .coverage
                .then(|| Depths::new(spools.index, locus)),
            footprints: spools
                .outputs
                .compatibility
                .then(|| Footprints::new(rounding())),
        }
    }

    #[inline]
    fn add(&mut self, place: &Placement, share: Share, lengths: &mut [u64]) {
        let is_unique = share.places == 1;
        let weight = if is_unique {
            WEIGHT_UNIT
        } else {
            WEIGHT_UNIT / u64::from(share.places)
        };
        if let Some(depths) = &mut self.depths {
            depths.add_aligned(place, is_unique, weight);
        }
        if share.depth_only {
            return;
        }
        let kind = self.classes.add(place, weight);
        if let Some(origins) = self.origins.as_mut().filter(|_| is_unique) {
            let origin = Origin {
                file: place.file,
                class: kind.class,
                reverse: place.reverse,
            };
            *origins.entry(origin).or_default() += 1;
        }
        if let Some(depths) = self.depths.as_mut().filter(|_| !place.gap().is_empty()) {
            depths.add_gap(place, is_unique, weight, kind, &self.classes);
        }
        if let Some(footprints) = self.footprints.as_mut().filter(|_| is_unique) {
            footprints.add(place);
            if let Some(spliced_out) = kind.most_spliced_out.filter(|_| place.ends == Ends::Both)
                && let Some(count) = lengths.get_mut((place.span().len() - spliced_out) as usize)
            {
                *count += 1;
            }
        }
    }

    fn add_directions(&self, index: &Index, totals: &mut Totals) {
        for (origin, &fragments) in self.origins.iter().flatten() {
            let isoforms = self.classes.isoforms(origin.class);
            if let Some((gene, directions)) =
                Directions::of_class(index, isoforms, origin.reverse, fragments as f64)
            {
                *totals.directions.entry((origin.file, gene)).or_default() += directions;
            }
        }
    }
}

pub fn tally_shard(spools: &Spools, shard: usize, first_links: &[u32]) -> Result<Rows> {
    let loci = spools.shards[shard].loci.clone();
    let mut rows = Rows::default();
    rows.totals.lengths = vec![0; MAX_FRAGMENT_LENGTH as usize + 1];
    let mut tallies: Vec<Option<LocusTally>> = loci.clone().map(|_| None).collect();

    let mut blocks = Vec::new();
    spools.placements.read(shard, |bytes| {
        let mut cursor = Cursor::new(bytes);
        while !cursor.is_done() {
            let slot = cursor.get() as usize;
            let locus = loci.start + slot;
            let file = if spools.is_pooled { cursor.get() } else { 0 };
            let (place, share) = Placement::unpack(
                &mut cursor,
                spools.index.loci[locus].span.start,
                &mut blocks,
            );
            tallies[slot]
                .get_or_insert_with(|| LocusTally::new(spools, locus))
                .add(
                    &Placement { file, ..place },
                    share,
                    &mut rows.totals.lengths,
                );
        }
        Ok(())
    })?;
    spools.placements.discard(shard);

    let mut path = Vec::new();
    spools.linked.read(shard, |bytes| {
        let mut cursor = Cursor::new(bytes);
        while !cursor.is_done() {
            let [shard, serial, count] = std::array::from_fn(|_| cursor.get());
            let link = first_links[shard as usize] + serial;
            let place = links::Place::unpack(&mut cursor, &mut path);
            if let Some(footprints) = tallies[place.locus - loci.start]
                .as_mut()
                .and_then(|tally| tally.footprints.as_mut())
            {
                footprints.add_linked(link, &place, &path, count);
            }
        }
        Ok(())
    })?;
    spools.linked.discard(shard);

    for (locus, tally) in loci
        .zip(tallies)
        .filter_map(|(locus, tally)| Some((locus as u32, tally?)))
    {
        tally.add_directions(spools.index, &mut rows.totals);
        if let Some(depths) = tally.depths {
            depths.write(&tally.classes, &mut rows.coverage, &mut rows.gaps);
        }
        if let Some(footprints) = tally.footprints {
            footprints.write(locus, &mut rows.paths, &mut rows.footprints);
            tally.classes.write(locus, &mut rows.classes);
        }
        rows.totals.counts += &tally.classes.junctions;
    }
    Ok(rows)
}
