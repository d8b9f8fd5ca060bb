//! Finds the isoforms that the annotation lacks, in the pooled scans of all samples.

mod catalogue;
mod support;

use std::path::{Path, PathBuf};

use saseq_model::{
    adaptive::{Adaptive, Finding, Settings},
    evidence::{Evidence, Sample},
    junctions,
};
use saseq_runtime::{Result, atomic::Pending, pipeline::Context};
use saseq_schemas::{
    genome::Genome,
    index::{Index, Shard},
    provenance::{Provenance, Source, TOOL_VERSION, digest},
    sample::{Prepared, Store, name_of},
    tables::Discovered,
    writer::write_table,
};
use serde_json::json;

/// Raised by every correction of this stage's results, so that a resumed cohort gets them.
const REVISION: u32 = 2;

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

/// `pool` holds the samples' uniquely placed fragments, added up and filtered.
pub fn run(
    job: &Job,
    pool: &Prepared,
    provenance: &Provenance,
    context: Context,
) -> Result<Catalogue> {
    let mut findings = find(job.index, pool, context)?;
    let found = findings.len();
    let sites = catalogue::check_sites(job.index, &mut findings, job.genome)?;
    let (samples, junction_table) = support::count(job, &findings, provenance, context)?;
    let mut isoforms = Vec::new();
    for ((finding, sites), samples) in findings.iter().zip(sites).zip(samples) {
        isoforms.push(catalogue::row(job.index, finding, sites, samples));
    }
    isoforms.sort_by(|a, b| (a.gene, &a.transcript_id).cmp(&(b.gene, &b.transcript_id)));
    isoforms.dedup_by(|a, b| a.transcript_id == b.transcript_id);
    let tables = vec![
        junction_table,
        write_table(job.output, &isoforms, provenance)?,
    ];
    Ok(Catalogue {
        isoforms,
        rejected: found - findings.len(),
        tables,
    })
}

/// The findings, in order of locus.
fn find(index: &Index, pool: &Prepared, context: Context) -> Result<Vec<Finding>> {
    let lengths = pool.scan.lengths.read_all()?;
    let sample = Sample::new(index, pool, &lengths);
    let adaptive = Adaptive::prepare(sample, &Settings::default(), context)?;
    let in_shard = |shard: Shard| {
        let rows = pool.rows(index, &shard)?;
        let mut findings = Vec::new();
        for locus in shard.loci {
            let evidence = Evidence::new(index, &rows, locus);
            findings
                .extend(adaptive.discover(evidence, &junctions::count(evidence, sample.library)));
        }
        Ok(findings)
    };
    Ok(context
        .map("Finding isoforms", index.shards(), in_shard)?
        .into_iter()
        .flatten()
        .collect())
}
