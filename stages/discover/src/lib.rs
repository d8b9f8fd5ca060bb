//! Finds the isoforms that the annotation lacks, in the pooled scans of all samples.

mod catalogue;
mod contributions;
mod reading_frame;
mod sites;
mod support;

use std::path::{Path, PathBuf};

use saseq_model::{
    adaptive::{Adaptive, Discoveries, Search, Settings, Tally},
    evidence::{Evidence, Sample},
};
use saseq_runtime::{Result, atomic::Pending, pipeline::Context};
use saseq_schemas::{
    genome::Genome,
    index::{Gene, Index, Shard},
    pooling::Thinning,
    provenance::{Provenance, Source, TOOL_VERSION, digest},
    sample::{Prepared, Store, name_of},
    span::Span,
    tables::Discovered,
    writer::write_table,
};
use serde_json::json;

use crate::{
    contributions::Members,
    sites::{Sites, Verdict},
};

/// Raised by every correction of this stage's results, so that a resumed cohort gets them.
const REVISION: u32 = 3;
/// How complete the annotation is, is learned from about this many genes, in evenly spaced shards.
const LEARNING_GENES: usize = 1000;

pub struct Job<'a> {
    pub index: &'a Index,
    /// The folders of the samples, which have been scanned and filtered.
    pub samples: &'a [PathBuf],
    /// The genome to check new splice sites against.
    pub genome: Option<Genome<'a>>,
    pub output: &'a Path,
}

impl Job<'_> {
    /// The provenance that the tables will have. `gc` is that of the index's GC table, and
    /// `is_checked` says whether new splice sites are held against the genome that it came from.
    pub fn provenance(&self, gc: Option<&Provenance>, is_checked: bool) -> Result<Provenance> {
        let mut sources = Vec::new();
        for folder in self.samples {
            let tables = Prepared::open(folder, self.index)?;
            let filtered = tables.filtered.verdicts.provenance();
            sources.push(Source::new(&name_of(folder), filtered, folder, self.output));
        }
        let fasta = gc.and_then(|own| own.inputs.first()).filter(|_| is_checked);
        let parameters = json!({
            // `extended.gtf` repeats the annotation's names, biotypes and coding parts.
            "annotation": self.index.content(),
            "genome": fasta.map(|input| &input.blocks),
            "gc_content": gc.map(|own| &own.run),
            "tool_version": TOOL_VERSION,
        });
        let identities = Vec::from_iter(sources.iter().map(|own| (&own.name, &own.run)));
        let parent = digest(json!(identities).to_string().as_bytes());
        let provenance = Provenance::new(&self.index.id, "", &parent, &parameters);
        Ok(Provenance {
            sources,
            ..provenance.at_revision(REVISION)
        })
    }
}

pub struct Catalogue {
    pub isoforms: Vec<Discovered>,
    /// Those left out because a new splice site looks like an artefact.
    pub rejected: usize,
    pub tables: Vec<Pending>,
}

/// `pool` holds the samples' fragments, added up and filtered, and their links after `thinning`.
pub fn run(
    job: &Job,
    pool: &Prepared,
    thinning: Thinning,
    provenance: &Provenance,
    context: Context,
) -> Result<Catalogue> {
    let sites = Sites::check(job.index, pool, job.genome, context)?;
    let Discoveries {
        findings, rejected, ..
    } = find(job, pool, thinning, &sites, context)?;
    let coding = reading_frame::follow(job.index, &findings, job.genome)?;
    let (samples, junction_table) = support::count(job, &findings, provenance, context)?;
    let mut isoforms = Vec::new();
    for ((finding, cds), samples) in findings.iter().zip(coding).zip(samples) {
        isoforms.push(catalogue::row(job.index, finding, &sites, cds, samples));
    }
    isoforms.sort_by(|a, b| (a.gene, &a.transcript_id).cmp(&(b.gene, &b.transcript_id)));
    isoforms.dedup_by(|a, b| a.transcript_id == b.transcript_id);
    let tables = vec![
        junction_table,
        write_table(job.output, &isoforms, provenance)?,
    ];
    Ok(Catalogue {
        isoforms,
        rejected,
        tables,
    })
}

/// The findings, in order of locus.
fn find(
    job: &Job,
    pool: &Prepared,
    thinning: Thinning,
    sites: &Sites,
    context: Context,
) -> Result<Discoveries> {
    let index = job.index;
    let members = Members::open(index, job.samples, thinning)?;
    let lengths = pool.scan.lengths.read_all()?;
    let sample = Sample {
        is_searched: true,
        ..Sample::new(index, pool, &lengths)
    };
    let adaptive = Adaptive::prepare(sample, &Settings::default(), context)?;
    let is_sound = |gene: &Gene, intron: Span| sites.of_intron(gene, intron) != Verdict::Doubtful;
    let search_in = |task: &'static str, shards: Vec<Shard>, tally: Option<Tally>| {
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
                    tally,
                };
                let evidence = Evidence::new(index, &rows, locus);
                found.append(adaptive.discover(locus, evidence, thinning, &search));
            }
            Ok(found)
        };
        let mut found = Discoveries::default();
        context.for_each(task, shards, in_shard, |part| {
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
    search_in("Finding isoforms", index.shards(), Some(trial.tally))
}
