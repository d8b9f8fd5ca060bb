//! The tables of the samples, checked to be ready for a joint fit.

use saseq_folders::sample::{Results, SOLVE_AGAIN, SampleFolder, check_names_differ};
use saseq_model::{joint::SampleModel, short_reads::Learned};
use saseq_runtime::{Error, Result, pipeline::Context};
use saseq_schemas::{
    Table,
    facts::ReadKind,
    provenance::{Provenance, Source, TOOL_VERSION, digest},
    row::Row,
    tables::{FittedSource, Footprint, LinkShare, Path, Verdict},
};
use serde_json::json;

use super::Job;

/// What the joint fit reads of one sample, apart from its results.
pub struct Tables {
    pub sources: Table<FittedSource>,
    pub link_shares: Table<LinkShare>,
    pub paths: Table<Path>,
    pub footprints: Table<Footprint>,
    reads: ReadKind,
}

pub fn provenance(job: &Job, context: Context) -> Result<Provenance> {
    check_names_differ(
        job.members
            .iter()
            .map(|member| (&member.name, &member.folder)),
    )?;
    let source = |member: &SampleFolder| {
        let results = Results::open(&member.folder, job.index)?;
        check(job, member, &results)?;
        Ok(Source::new(
            &member.name,
            results.transcripts.provenance(),
            &member.folder,
            job.output,
        ))
    };
    let sources = context.map("Checking samples", job.members, source)?;
    let contents = Vec::from_iter(sources.iter().map(|source| [&source.name, &source.content]));
    let parent = digest(json!(contents).to_string().as_bytes());
    let parameters = json!({ "tool_version": TOOL_VERSION });
    Ok(Provenance {
        sources,
        ..Provenance::new(&job.index.id, "", &parent, &parameters)
    })
}

fn check(job: &Job, member: &SampleFolder, results: &Results) -> Result<()> {
    let refused = |problem: &str, help: &str| Err(Error::in_file(&member.folder, problem, help));
    let method = &results.summary.method;
    if !results.summary.is_adaptive() {
        return refused(
            &format!("was solved by the method `{method}`, which has no joint fit"),
            "solve the samples again without --method, or go on to `saseq merge`",
        );
    }
    results.table::<FittedSource>()?;
    let genome = results.transcripts.provenance().parameters["genome"].as_str();
    if genome.is_some() && genome != job.gc.map(|table| table.provenance().run.as_str()) {
        return refused(
            "was solved with another genome than the index now has",
            SOLVE_AGAIN,
        );
    }
    Ok(())
}

/// The member's results, which must still be those of its `source`.
pub fn results(member: &SampleFolder, source: &Source) -> Result<Results> {
    let results = Results::open_alone(&member.folder)?;
    if !source.matches(results.transcripts.provenance()) {
        return Err(Error::in_file(
            &member.folder,
            "changed during the joint fit",
            "run the same command again",
        ));
    }
    Ok(results)
}

impl Tables {
    pub fn open(member: &SampleFolder, source: &Source) -> Result<Self> {
        let results = results(member, source)?;
        let scans = results.scan_folder();
        let tables = Self {
            sources: results.table()?,
            link_shares: results.table()?,
            paths: Table::open(&scans)?,
            footprints: Table::open(&scans)?,
            reads: results.summary.reads,
        };
        let own = results.transcripts.provenance();
        let scan = tables.footprints.provenance();
        let filter = Provenance::of_table(&scans.join(Verdict::file_name()))?;
        let is_of_scan = scan.run == tables.paths.provenance().run
            && scan.run == filter.parent
            && scan.records == own.records;
        if !is_of_scan {
            return Err(Error::in_file(
                &member.folder,
                "has tables that are not from one run",
                SOLVE_AGAIN,
            ));
        }
        Ok(tables)
    }

    pub fn learned(&self) -> Result<SampleModel> {
        let path = self.sources.path();
        if self.reads == ReadKind::Long {
            return Ok(SampleModel::Long(
                self.sources.provenance().parse_facts(path)?,
            ));
        }
        let learned: Learned = self.sources.provenance().parse_facts(path)?;
        if !learned.is_usable() {
            return Err(Error::in_file(
                path,
                "holds the model of another release",
                SOLVE_AGAIN,
            ));
        }
        Ok(SampleModel::Short(Box::new(learned)))
    }
}
