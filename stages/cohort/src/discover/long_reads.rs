//! The search of the pooled long reads.

use saseq_genes::{
    index::{Gene, Index, Shard},
    locus_rows::Store,
    span::Span,
};
use saseq_model::{
    locus::{
        evidence::{Evidence, Sample},
        findings::Discoveries,
        junctions,
        settings::Settings,
    },
    long_reads::{Clues, LongReads},
};
use saseq_runtime::{Result, pipeline::Context};
use saseq_schemas::facts::Strandedness;

use super::{
    Pool,
    sites::{Sites, Verdict},
};

/// Short reads confirm a junction with this many fragments, and this share of those of any junction with
/// a site this near. Their aligners stray too, though seldom.
const CONFIRMING_FRAGMENTS: u64 = 3;
const CONFIRMING_SHARE: f64 = 0.02;
const NEAR: u32 = 12;

pub struct LongPool<'a> {
    pub pool: &'a Pool,
    pub model: LongReads,
}

impl<'a> LongPool<'a> {
    pub fn prepare(index: &Index, pool: &'a Pool, context: Context) -> Result<Self> {
        let sample = Sample::new(index, &pool.tables, &[]);
        Ok(Self {
            pool,
            model: LongReads::prepare(sample, &Settings::default(), context)?,
        })
    }

    /// The findings, in order of locus. The `short` reads, if there are any, say where sites are.
    pub fn find(
        &self,
        index: &Index,
        short: Option<&Pool>,
        sites: &Sites,
        context: Context,
    ) -> Result<Discoveries> {
        let is_sound =
            |gene: &Gene, intron: Span| sites.of_intron(index, gene, intron) != Verdict::Doubtful;
        let in_shard = |shard: Shard| {
            let rows = self.pool.tables.rows(index, &shard)?;
            let short_rows = short
                .map(|pool| pool.tables.rows(index, &shard))
                .transpose()?;
            let mut found = Discoveries::default();
            for locus in shard.loci {
                let confirmed = short_rows
                    .as_ref()
                    .map(|rows| confirmed(Evidence::new(index, rows, locus)));
                let clues = Clues {
                    is_sound: &is_sound,
                    confirmed: &confirmed.unwrap_or_default(),
                };
                let evidence = Evidence::new(index, &rows, locus);
                found.append(
                    self.model
                        .discover(locus, evidence, self.pool.thinning, &clues),
                );
            }
            Ok(found)
        };
        let mut found = Discoveries::default();
        context.for_each(
            "Finding isoforms in long reads",
            index.shards(),
            in_shard,
            |part| {
                found.append(part);
                Ok(())
            },
        )?;
        Ok(found)
    }
}

/// The introns that the short reads of a locus show beyond doubt, in order.
fn confirmed(evidence: Evidence) -> Vec<Span> {
    let mut junctions = junctions::count(evidence, Strandedness::Unstranded);
    junctions.retain(|junction| junction.fragments >= CONFIRMING_FRAGMENTS);
    let mut introns = Vec::new();
    for junction in &junctions {
        let near = junctions.iter().filter(|other| {
            junction
                .start
                .abs_diff(other.start)
                .max(junction.end.abs_diff(other.end))
                <= NEAR
        });
        let most = near.map(|other| other.fragments).max().unwrap_or(0);
        if junction.fragments as f64 >= CONFIRMING_SHARE * most as f64 {
            introns.push(Span::new(junction.start, junction.end));
        }
    }
    introns.sort_unstable();
    introns.dedup();
    introns
}
