//! Finds the isoforms that the annotation lacks, in the pooled scans of all samples.

mod both_kinds;
mod catalogue;
mod contributions;
mod long_reads;
mod priming;
mod reading_frame;
mod short_reads;
mod sites;
mod support;

use std::path::{Path, PathBuf};

use saseq_folders::sample::{Prepared, name_of};
use saseq_genes::{genome::Genome, index::Index};
use saseq_model::locus::findings::Discoveries;
use saseq_runtime::{Result, atomic::Pending, pipeline::Context};
use saseq_schemas::{
    facts::ReadKind,
    pooling::Thinning,
    provenance::{Provenance, Source, TOOL_VERSION, digest},
    tables::Discovered,
    writer::write_table,
};
use serde_json::json;

use self::{long_reads::LongPool, sites::Sites};

/// Raised by every correction of this stage's results, so that a resumed cohort gets them.
const REVISION: u32 = 9;

pub struct Job<'a> {
    pub index: &'a Index,
    /// The folders of the samples, which have been scanned and filtered.
    pub samples: &'a [PathBuf],
    /// The genome to check new splice sites against.
    pub genome: Option<Genome<'a>>,
    pub output: &'a Path,
}

impl Job<'_> {
    /// The provenance that the tables will have. `gc` is that of the index's GC table.
    pub fn provenance(&self, gc: Option<&Provenance>) -> Result<Provenance> {
        let mut sources = Vec::new();
        for folder in self.samples {
            let tables = Prepared::open(folder, self.index)?;
            let filtered = tables.filtered.verdicts.provenance();
            sources.push(Source::new(&name_of(folder), filtered, folder, self.output));
        }
        let fasta = gc.and_then(|provenance| provenance.inputs.first());
        let parameters = json!({
            // `extended.gtf` repeats the annotation's names, biotypes and coding parts.
            "annotation": self.index.content(),
            "genome": fasta.map(|input| &input.blocks),
            "gc_content": gc.map(|provenance| &provenance.run),
            "tool_version": TOOL_VERSION,
        });
        let identities = Vec::from_iter(sources.iter().map(|source| (&source.name, &source.run)));
        let parent = digest(json!(identities).to_string().as_bytes());
        let provenance = Provenance::new(&self.index.id, "", &parent, &parameters);
        Ok(Provenance {
            sources,
            ..provenance.at_revision(REVISION)
        })
    }
}

pub struct NewIsoforms {
    pub isoforms: Vec<Discovered>,
    /// How many isoforms were left out because a new splice site looks like an artefact.
    pub rejected: usize,
    pub tables: Vec<Pending>,
}

/// The samples of one kind of reads.
pub struct Pool {
    pub samples: Vec<PathBuf>,
    /// Their fragments, added up and filtered, and their links after `thinning`.
    pub tables: Prepared,
    pub thinning: Thinning,
}

/// There is one of the `pools` for each kind of reads that the job's samples have.
pub fn run(
    job: &Job,
    pools: &[Pool],
    provenance: &Provenance,
    context: Context,
) -> Result<NewIsoforms> {
    let of_kind = |kind: ReadKind| {
        pools
            .iter()
            .find(|pool| pool.tables.scan.facts.reads == kind)
    };
    let short = of_kind(ReadKind::Short);
    let sites = Sites::check(job.index, pools, job.genome, context)?;
    let long = of_kind(ReadKind::Long).map(|pool| LongPool::prepare(job.index, pool, context));
    let long = long.transpose()?;
    let mut found = match &long {
        Some(long) => long.find(job.index, short, &sites, context)?,
        None => Discoveries::default(),
    };
    found.rejected += priming::remove_primed(job, &mut found.findings)?;
    match (short, &long) {
        (Some(short), Some(long)) => {
            found.append(both_kinds::find_more(
                job.index,
                &found.findings,
                short,
                long,
                &sites,
                context,
            )?);
            found.findings.sort_by_key(|finding| finding.nearest);
        }
        (Some(short), None) => found = short_reads::find(job.index, short, &sites, context)?,
        (None, _) => {}
    }
    let Discoveries {
        findings, rejected, ..
    } = found;
    let coding = reading_frame::follow(job.index, &findings, job.genome)?;
    let (samples, junction_table) =
        support::count(job, &findings, long.as_ref(), provenance, context)?;
    let mut isoforms = Vec::new();
    for ((finding, cds), samples) in findings.iter().zip(coding).zip(samples) {
        // Long reads that were corrected may agree on a chain that none of them has.
        if samples > 0 || long.is_none() {
            isoforms.push(catalogue::row(job.index, finding, &sites, cds, samples));
        }
    }
    isoforms.sort_by(|a, b| (a.gene, &a.transcript_id).cmp(&(b.gene, &b.transcript_id)));
    isoforms.dedup_by(|a, b| a.transcript_id == b.transcript_id);
    let tables = vec![
        junction_table,
        write_table(job.output, &isoforms, provenance)?,
    ];
    Ok(NewIsoforms {
        isoforms,
        rejected,
        tables,
    })
}
