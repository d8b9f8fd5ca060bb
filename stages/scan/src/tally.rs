//! Step 4: each shard's placements become rows of the scans' tables.

mod classes;
mod coverage;
mod footprints;

use saseq_runtime::{Result, atomic::Pending, pipeline::Context};
use saseq_schemas::{
    facts::ScanCounts,
    grid::{MAX_FRAGMENT_LENGTH, WEIGHT_UNIT},
    provenance::Provenance,
    tables::{Compatibility, Coverage, Footprint, FragmentLength, Gap, Path},
    writer::{TableWriter, write_table},
};

use self::{classes::Classes, coverage::Depths, footprints::Footprints};
use crate::{
    Job,
    fragment::{Ends, Placement, Share},
    links,
    rounding::Rounding,
    router::Spools,
    varint::Cursor,
};

/// The tables being written. Those of a scan that was not asked for are `None`.
pub struct Tables<'a> {
    folder: &'a std::path::Path,
    coverage: Option<(TableWriter<Coverage>, TableWriter<Gap>)>,
    compatibility: Option<(
        TableWriter<Compatibility>,
        TableWriter<Path>,
        TableWriter<Footprint>,
    )>,
    lengths: Vec<u64>,
}

#[derive(Default)]
pub struct Rows {
    coverage: Vec<Coverage>,
    gaps: Vec<Gap>,
    classes: Vec<Compatibility>,
    paths: Vec<Path>,
    footprints: Vec<Footprint>,
    lengths: Vec<u64>,
    counts: ScanCounts,
}

impl<'a> Tables<'a> {
    pub fn create(job: &Job<'a>) -> Result<Self> {
        let folder = job.sample;
        Ok(Self {
            folder,
            coverage: if job.outputs.coverage {
                Some((TableWriter::create(folder)?, TableWriter::create(folder)?))
            } else {
                None
            },
            compatibility: if job.outputs.compatibility {
                Some((
                    TableWriter::create(folder)?,
                    TableWriter::create(folder)?,
                    TableWriter::create(folder)?,
                ))
            } else {
                None
            },
            lengths: vec![0; MAX_FRAGMENT_LENGTH as usize + 1],
        })
    }

    pub fn fill(
        &mut self,
        spools: &Spools,
        first_links: &[u32],
        context: Context,
    ) -> Result<ScanCounts> {
        let coverage = self
            .coverage
            .as_ref()
            .map(|(runs, gaps)| (runs.encoder(), gaps.encoder()));
        let compatibility = self
            .compatibility
            .as_ref()
            .map(|(classes, paths, footprints)| {
                (classes.encoder(), paths.encoder(), footprints.encoder())
            });
        let work = |shard| {
            let rows = tally_shard(spools, shard, first_links)?;
            let coverage = match &coverage {
                Some((runs, gaps)) => {
                    Some((runs.encode(&rows.coverage)?, gaps.encode(&rows.gaps)?))
                }
                None => None,
            };
            let compatibility = match &compatibility {
                Some((classes, paths, footprints)) => Some((
                    classes.encode(&rows.classes)?,
                    paths.encode(&rows.paths)?,
                    footprints.encode(&rows.footprints)?,
                )),
                None => None,
            };
            Ok((coverage, compatibility, rows.lengths, rows.counts))
        };
        let mut total = ScanCounts::default();
        context.for_each(
            "Counting fragments",
            0..spools.shards.len(),
            work,
            |(coverage, compatibility, lengths, counts)| {
                if let Some((tables, rows)) = self.coverage.as_mut().zip(coverage) {
                    tables.0.append(rows.0)?;
                    tables.1.append(rows.1)?;
                }
                if let Some((tables, rows)) = self.compatibility.as_mut().zip(compatibility) {
                    tables.0.append(rows.0)?;
                    tables.1.append(rows.1)?;
                    tables.2.append(rows.2)?;
                }
                self.lengths
                    .iter_mut()
                    .zip(lengths)
                    .for_each(|(sum, count)| *sum += count);
                total += &counts;
                Ok(())
            },
        )?;
        Ok(total)
    }

    pub fn finish(self, provenance: &Provenance) -> Result<Vec<Pending>> {
        let mut files = Vec::new();
        if let Some((runs, gaps)) = self.coverage {
            files.extend([gaps.finish(provenance)?, runs.finish(provenance)?]);
        }
        if let Some((classes, paths, footprints)) = self.compatibility {
            let seen = (0..)
                .zip(self.lengths)
                .filter(|&(_, fragments)| fragments > 0);
            let lengths: Vec<_> = seen
                .map(|(length, fragments)| FragmentLength { length, fragments })
                .collect();
            files.extend([
                write_table(self.folder, &lengths, provenance)?,
                paths.finish(provenance)?,
                footprints.finish(provenance)?,
                classes.finish(provenance)?,
            ]);
        }
        Ok(files)
    }
}

struct LocusTally<'a> {
    classes: Classes<'a>,
    depths: Option<Depths<'a>>,
    footprints: Option<Footprints<'a>>,
}

impl<'a> LocusTally<'a> {
    fn new(spools: &'a Spools, locus: usize) -> Self {
        let rounding = || match spools.built_rounding(locus) {
            Some(shared) => std::borrow::Cow::Borrowed(shared),
            None => std::borrow::Cow::Owned(Rounding::new(spools.index, locus)),
        };
        Self {
            classes: Classes::new(spools.index, locus),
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
}

pub fn tally_shard(spools: &Spools, shard: usize, first_links: &[u32]) -> Result<Rows> {
    let loci = spools.shards[shard].loci.clone();
    let mut rows = Rows {
        lengths: vec![0; MAX_FRAGMENT_LENGTH as usize + 1],
        ..Rows::default()
    };
    let mut tallies: Vec<Option<LocusTally>> = loci.clone().map(|_| None).collect();

    let mut blocks = Vec::new();
    spools.placements.read(shard, |bytes| {
        let mut cursor = Cursor(bytes);
        while !cursor.is_done() {
            let slot = cursor.get() as usize;
            let locus = loci.start + slot;
            let (place, share) = Placement::unpack(
                &mut cursor,
                spools.index.loci[locus].span.start,
                &mut blocks,
            );
            tallies[slot]
                .get_or_insert_with(|| LocusTally::new(spools, locus))
                .add(&place, share, &mut rows.lengths);
        }
        Ok(())
    })?;
    spools.placements.discard(shard);

    let mut path = Vec::new();
    spools.linked.read(shard, |bytes| {
        let mut cursor = Cursor(bytes);
        while !cursor.is_done() {
            let (link, count) = (
                first_links[cursor.get() as usize] + cursor.get(),
                cursor.get(),
            );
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
        if let Some(depths) = tally.depths {
            depths.write(&tally.classes, &mut rows.coverage, &mut rows.gaps);
        }
        if let Some(footprints) = tally.footprints {
            footprints.write(locus, &mut rows.paths, &mut rows.footprints);
            tally.classes.write(locus, &mut rows.classes);
        }
        rows.counts += &tally.classes.junctions;
    }
    Ok(rows)
}
