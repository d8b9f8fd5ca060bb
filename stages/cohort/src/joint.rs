//! Joint the solved samples of a cohort together. The maths is in `saseq_model`.
//!
//! The samples' tables are read one after another, and the fit needs them locus by locus. So their
//! rows wait in a temporary file, and so do the results on their way back to one sample at a time.

mod estimates;
mod packing;
mod samples;
mod spool;

use std::path::{Path, PathBuf};

use saseq_folders::sample::SampleFolder;
use saseq_genes::index::{Index, Shard};
use saseq_model::joint::{CohortStatistics, Joint, JointLocus};
use saseq_runtime::{Result, atomic::Pending, pipeline::Context, sorted::range_of};
use saseq_schemas::{Table, provenance::Provenance, row::with_key, tables::GcContent};

use self::{estimates::Gathering, spool::Spool};

/// Raised by every correction of this stage's results, so that a resumed cohort is fitted again.
const REVISION: u32 = 4;
/// The cohort is learned from about this many loci, this many times over.
const TRAINING_LOCI: usize = 200;
const ROUNDS: usize = 2;
/// The bytes in which all workers together may keep samples between the passes over a locus.
const MEMORY_BUDGET: usize = 800 << 20;

pub struct Job<'a> {
    /// As the samples were solved with it.
    pub index: &'a Index,
    pub gc: Option<&'a Table<GcContent>>,
    /// In the order of their names, and not empty.
    pub members: &'a [SampleFolder],
    pub output: &'a Path,
    pub temp_dir: PathBuf,
}

pub struct Fitted {
    pub tables: Vec<Pending>,
    pub genes: usize,
}

impl Job<'_> {
    /// The provenance that the tables will have. It also checks that the samples belong together.
    pub fn provenance(&self, context: Context) -> Result<Provenance> {
        Ok(samples::provenance(self, context)?.at_revision(REVISION))
    }

    /// Joint some of the loci of one shard.
    fn fit(
        &self,
        joint: &Joint,
        spool: &Spool,
        shard: &Numbered,
        loci: &[usize],
        with_statistics: bool,
    ) -> Result<Vec<JointLocus>> {
        let gc = self
            .gc
            .map(|table| table.read_range(shard.shard.loci.clone()))
            .transpose()?
            .unwrap_or_default();
        let rows = spool.open(shard)?;
        let fit = |&locus: &usize| {
            joint.fit(
                self.index,
                locus,
                with_key(&gc, locus),
                &rows.of_locus(locus),
                with_statistics,
            )
        };
        loci.iter().map(fit).collect()
    }
}

/// A shard, with its place among them.
struct Numbered {
    number: usize,
    shard: Shard,
}

pub fn run(job: &Job, provenance: &Provenance, context: Context) -> Result<Fitted> {
    let numbered = job.index.shards().into_iter().enumerate();
    let shards = Vec::from_iter(numbered.map(|(number, shard)| Numbered { number, shard }));
    let (spool, learned) = Spool::fill(job, provenance, &shards, context)?;
    let mut joint = Joint::new(learned, MEMORY_BUDGET / context.threads.max(1));
    learn(job, &mut joint, &spool, &shards, context)?;

    let gathering = Gathering::new(job)?;
    let work = |shard: &Numbered| {
        let loci = Vec::from_iter(shard.shard.loci.clone().filter(|&locus| spool.holds(locus)));
        let fitted = job.fit(&joint, &spool, shard, &loci, false)?.into_iter();
        gathering.pack(fitted.flat_map(|locus| locus.genes).collect())
    };
    let packed = context.map("Fitting the samples together", &shards, work)?;
    drop(spool);
    gathering.write(
        packed,
        &provenance.clone().with_facts(&joint.facts()),
        context,
    )
}

/// Learns how much the samples' local factors and shares vary, from loci that are evenly spaced.
fn learn(
    job: &Job,
    joint: &mut Joint,
    spool: &Spool,
    shards: &[Numbered],
    context: Context,
) -> Result<()> {
    let telling = spool.telling_loci();
    let step = telling.len().div_ceil(TRAINING_LOCI).max(1);
    let chosen = Vec::from_iter(telling.into_iter().step_by(step));
    let of_shard = |numbered: &Numbered| {
        &chosen[range_of(
            &chosen,
            numbered.shard.loci.start..numbered.shard.loci.end,
            |&other| other,
        )]
    };
    for _ in 0..ROUNDS {
        let mut statistics = <[CohortStatistics; 2]>::default();
        let items = Vec::from_iter(shards.iter().filter(|shard| !of_shard(shard).is_empty()));
        let work = |shard: &Numbered| job.fit(joint, spool, shard, of_shard(shard), true);
        context.for_each("Learning the cohort", items, work, |loci| {
            for locus in loci {
                for (sum, of_locus) in statistics.iter_mut().zip(locus.statistics) {
                    sum.append(of_locus);
                }
            }
            Ok(())
        })?;
        joint.learn(&statistics);
    }
    Ok(())
}
