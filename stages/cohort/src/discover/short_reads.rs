//! The search of the pooled short reads.

use saseq_genes::{
    index::{Gene, Index, Shard},
    locus_rows::Store,
    span::Span,
};
use saseq_model::{
    locus::{
        evidence::{Evidence, Sample},
        findings::{Completeness, Discoveries},
        settings::Settings,
    },
    short_reads::{Search, ShortReads},
};
use saseq_runtime::{Result, pipeline::Context};

use super::{
    Pool,
    contributions::Members,
    sites::{Sites, Verdict},
};

/// How complete the annotation is, is learned from about this many genes, in evenly spaced shards.
const LEARNING_GENES: usize = 1000;

/// The findings, in order of locus.
pub fn find(index: &Index, pool: &Pool, sites: &Sites, context: Context) -> Result<Discoveries> {
    let Pool {
        samples,
        tables: pool,
        thinning,
    } = pool;
    let thinning = *thinning;
    let members = Members::open(index, samples, thinning)?;
    let lengths = pool.scan.lengths.read_all()?;
    let sample = Sample {
        is_searched: true,
        ..Sample::new(index, pool, &lengths)
    };
    let adaptive = ShortReads::prepare(sample, &Settings::default(), context)?;
    let is_sound =
        |gene: &Gene, intron: Span| sites.of_intron(index, gene, intron) != Verdict::Doubtful;
    let search_in = |task: &'static str, shards: Vec<Shard>, completeness: Option<Completeness>| {
        let in_shard = |shard: Shard| {
            let rows = pool.rows(index, &shard)?;
            let mut found = Discoveries::default();
            for (locus, samples) in shard
                .loci
                .clone()
                .zip(members.contributions(&shard, &rows)?)
            {
                let search = Search {
                    samples: &samples,
                    is_sound: &is_sound,
                    completeness,
                };
                let evidence = Evidence::new(index, &rows, locus);
                found.append(adaptive.discover(locus, evidence, thinning, &search));
            }
            Ok(found)
        };
        let mut found = Discoveries::default();
        context.for_each_without_waiting(task, shards, in_shard, |part| {
            found.append(part);
            Ok(())
        })?;
        Ok(found)
    };
    let spaced = index
        .shards()
        .into_iter()
        .step_by(index.genes.len().div_ceil(LEARNING_GENES).max(1));
    let trial = search_in("Judging the annotation", spaced.collect(), None)?;
    let mut found = search_in(
        "Finding isoforms",
        index.slowest_shards_first(),
        Some(trial.completeness),
    )?;
    found.findings.sort_by_key(|finding| finding.nearest);
    Ok(found)
}
