//! Each sample's part of the pool, a shard at a time.

use std::{ops::Range, path::PathBuf};

use saseq_folders::sample::CompatibilityScan;
use saseq_genes::{
    index::{Index, Shard},
    locus_rows::LocusRows,
};
use saseq_model::locus::evidence::Contribution;
use saseq_runtime::{Error, Result};
use saseq_schemas::{
    Table, pooling,
    pooling::Thinning,
    row::with_key,
    tables::{Footprint, Path},
};

/// The tables of this many samples stay open. The rest are opened again for each shard, so that
/// neither open files nor their footers grow with the cohort.
const MAX_OPEN: usize = 100;

pub struct Members<'a> {
    members: Vec<PooledSample<'a>>,
}

struct PooledSample<'a> {
    folder: &'a PathBuf,
    open: Option<Tables>,
    /// The numbers that its links have in the pool.
    links: Range<u64>,
}

struct Tables {
    paths: Table<Path>,
    footprints: Table<Footprint>,
}

impl<'a> Members<'a> {
    /// `thinning` is that of the pool.
    pub fn open(index: &Index, folders: &'a [PathBuf], thinning: Thinning) -> Result<Self> {
        let mut members = Vec::new();
        let mut next_link = 1;
        for folder in folders {
            let CompatibilityScan {
                paths,
                footprints,
                facts,
                ..
            } = CompatibilityScan::open(folder, index)?;
            let links = next_link..next_link + thinning.kept(facts.counts.links);
            next_link = links.end;
            members.push(PooledSample {
                folder,
                open: (members.len() < MAX_OPEN).then_some(Tables { paths, footprints }),
                links,
            });
        }
        Ok(Self { members })
    }

    /// For each locus of the shard, each sample's part of the pool's rows. A sample alone has none.
    pub fn contributions(&self, shard: &Shard, pool: &LocusRows) -> Result<Vec<Vec<Contribution>>> {
        let mut of_loci = vec![Vec::new(); shard.loci.len()];
        for member in self.members.iter().filter(|_| self.members.len() > 1) {
            let reopened;
            let tables = match &member.open {
                Some(tables) => tables,
                None => {
                    reopened = Tables {
                        paths: Table::open(member.folder)?,
                        footprints: Table::open(member.folder)?,
                    };
                    &reopened
                }
            };
            let paths = tables.paths.read_range(shard.loci.clone())?;
            let footprints = tables.footprints.read_range(shard.loci.clone())?;
            for (locus, of_samples) in shard.loci.clone().zip(&mut of_loci) {
                let own = Rows::of(&paths, &footprints, locus);
                let pooled = Rows::of(&pool.paths, &pool.footprints, locus);
                let part = own.part_of(&pooled, &member.links).ok_or_else(|| {
                    Error::in_file(
                        tables.footprints.path(),
                        "changed while it was being read",
                        "run this again once nothing else writes to the sample",
                    )
                })?;
                of_samples.push(part);
            }
        }
        Ok(of_loci)
    }
}

/// One sample's rows of one locus.
struct Rows<'a> {
    paths: &'a [Path],
    footprints: &'a [Footprint],
}

impl<'a> Rows<'a> {
    fn of(paths: &'a [Path], footprints: &'a [Footprint], locus: usize) -> Self {
        Self {
            paths: with_key(paths, locus),
            footprints: with_key(footprints, locus),
        }
    }

    /// `None` if the pool lacks one of these rows.
    fn part_of(&self, pool: &Rows, links: &Range<u64>) -> Option<Contribution> {
        let in_pool = |path: &Path| {
            let found = pool.paths.binary_search_by(|other| {
                (&other.introns, other.gap_start, other.gap_end).cmp(&(
                    &path.introns,
                    path.gap_start,
                    path.gap_end,
                ))
            });
            Some(found.ok()? as u32)
        };
        let paths: Vec<u32> = self.paths.iter().map(in_pool).collect::<Option<_>>()?;
        let mut footprints = Vec::new();
        for row in self.footprints.iter().take_while(|row| row.link == 0) {
            let path = *paths.get(row.path as usize)?;
            let wanted = pooling::order(&Footprint {
                path,
                ..row.clone()
            });
            let number = pool
                .footprints
                .binary_search_by_key(&wanted, pooling::order)
                .ok()?;
            footprints.push((number as u32, row.fragments));
        }
        let first_from = |link: u64| {
            pool.footprints
                .partition_point(|row| u64::from(row.link) < link)
        };
        for number in first_from(links.start)..first_from(links.end) {
            footprints.push((number as u32, pool.footprints[number].fragments));
        }
        footprints.shrink_to_fit();
        Some(Contribution { footprints })
    }
}
