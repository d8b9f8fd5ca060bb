//! Solves a filtered sample by one of the three methods. The maths is in `saseq_model`.

mod fates;
mod results;
mod solver;
mod summary;

use std::{collections::BTreeMap, ops::Range, path::Path};

use saseq_folders::sample::Prepared;
use saseq_genes::{
    index::{Index, Shard},
    locus_rows::Store,
};
use saseq_model::{
    locus::{
        estimates::Estimates,
        evidence::{Evidence, Sample},
        settings::Settings,
    },
    published::Shrinkage,
};
use saseq_runtime::{Result, atomic::Pending, pipeline::Context};
use saseq_schemas::{
    facts::Warning,
    provenance::{Input, Provenance, TOOL_VERSION, relative_path, to_json},
    row::with_key,
    summary::{Quantities, SUMMARY_FILE},
    tables::{Fit, FittedSource, Junction, LinkShare, ReadIsoform, Transcript},
    writer::{Encoded, TableWriter, write_table},
};
use serde::Serialize;

use crate::{results::Report, solver::Solver};

/// Raised by every correction of this stage's results, so that resumed samples are solved again.
const REVISION: u32 = 10;

#[derive(Debug, Clone, Serialize)]
#[serde(tag = "method", rename_all = "kebab-case")]
pub enum Method {
    Adaptive(Settings),
    Iterative(Shrinkage),
    OneStep(Shrinkage),
}

impl Method {
    /// The provenance that solving `tables` with this index will have.
    pub fn provenance(&self, index: &Index, tables: &Prepared) -> Provenance {
        let mut parameters = to_json(self);
        parameters["tool_version"] = TOOL_VERSION.into();
        if let (Self::Adaptive(_), Some(gc)) = (self, &tables.gc) {
            parameters["genome"] = gc.provenance().run.as_str().into();
        }
        if let Some(catalogue) = &index.catalogue {
            parameters["catalogue"] = catalogue.as_str().into();
        }
        tables
            .filtered
            .verdicts
            .provenance()
            .child(&parameters)
            .at_revision(REVISION)
    }

    pub fn bootstraps(&self) -> u32 {
        match self {
            Self::Adaptive(settings) => settings.bootstraps,
            _ => 0,
        }
    }
}

pub struct Job<'a> {
    pub index: &'a Index,
    /// The folder that holds `tables`.
    pub sample: &'a Path,
    pub tables: &'a Prepared,
    pub output: &'a Path,
    pub method: &'a Method,
    /// Warnings about the annotation, to repeat in the summary.
    pub warnings: &'a [Warning],
}

pub struct Solved<'a> {
    pub quantities: Quantities<'a>,
    /// The warnings that this stage added to the summary.
    pub warnings: Vec<Warning>,
    pub provenance: Provenance,
    pub tables: Vec<Pending>,
    /// To be committed last.
    pub summary_file: Pending,
}

/// What a worker makes of one shard.
struct SolvedShard {
    loci: Range<usize>,
    fit: Encoded<Fit>,
    junctions: Encoded<Junction>,
    sources: Encoded<FittedSource>,
    link_shares: Encoded<LinkShare>,
    read_isoforms: Option<Encoded<ReadIsoform>>,
    estimates: Estimates,
}

pub fn run<'a>(job: &Job<'a>, context: Context) -> Result<Solved<'a>> {
    let lengths = job.tables.scan.lengths.read_all()?;
    let sample = Sample::new(job.index, job.tables, &lengths);
    let solver = Solver::prepare(job, sample, context)?;

    let mut fit = TableWriter::<Fit>::create(job.output)?;
    let mut junctions = TableWriter::<Junction>::create(job.output)?;
    let mut sources = TableWriter::<FittedSource>::create(job.output)?;
    let mut link_shares = TableWriter::<LinkShare>::create(job.output)?;
    let (fit_encoder, junction_encoder) = (fit.encoder(), junctions.encoder());
    let (source_encoder, link_encoder) = (sources.encoder(), link_shares.encoder());
    let named = job.tables.scan.reads.as_ref();
    let mut read_isoforms = named
        .map(|_| TableWriter::<ReadIsoform>::create(job.output))
        .transpose()?;
    let read_encoder = read_isoforms.as_ref().map(TableWriter::encoder);
    let work = |shard: Shard| {
        let (mut estimates, junctions) = solve_shard(job, &shard, &solver)?;
        Ok(SolvedShard {
            loci: shard.loci.clone(),
            fit: fit_encoder.encode(&std::mem::take(&mut estimates.fit))?,
            junctions: junction_encoder.encode(&junctions)?,
            sources: source_encoder.encode(&std::mem::take(&mut estimates.sources))?,
            link_shares: link_encoder.encode(&link_rows(&solver, &shard))?,
            read_isoforms: read_encoder
                .as_ref()
                .map(|encoder| encoder.encode(&std::mem::take(&mut estimates.read_isoforms)))
                .transpose()?,
            estimates,
        })
    };
    let mut estimates = Estimates::default();
    estimates.isoforms.reserve_exact(job.index.isoforms.len());
    // The shards that were started early wait here for their turn.
    let (mut waiting, mut next_locus) = (BTreeMap::new(), 0);
    let write = |part: SolvedShard| {
        waiting.insert(part.loci.start, part);
        while let Some(part) = waiting.remove(&next_locus) {
            next_locus = part.loci.end;
            estimates.append(part.estimates);
            fit.append(part.fit)?;
            junctions.append(part.junctions)?;
            sources.append(part.sources)?;
            link_shares.append(part.link_shares)?;
            if let Some((table, rows)) = read_isoforms.as_mut().zip(part.read_isoforms) {
                table.append(rows)?;
            }
        }
        Ok(())
    };
    context.for_each_without_waiting(
        "Solving genes",
        job.index.slowest_shards_first(),
        work,
        write,
    )?;

    let fates = fates::settle(
        job,
        &mut estimates,
        matches!(job.method, Method::Adaptive(_)),
    )?;
    let transcript_rows = job.index.transcript_rows();
    let reads = job.tables.scan.facts.reads;
    results::join_across_origin(job.index, &transcript_rows, reads, &mut estimates);
    let mut transcripts = TableWriter::<Transcript>::create(job.output)?;
    let report = Report::new(job, &transcript_rows, &estimates, &mut transcripts, context)?;
    let mut provenance = job.method.provenance(job.index, job.tables);
    let mut summary = summary::describe(job, &provenance, fates, &report, &lengths, &solver);
    let warnings = summary::doubts(job.method, &summary);
    summary.warnings.extend_from_slice(&warnings);
    let source = std::path::absolute(job.sample).unwrap_or_else(|_| job.sample.to_owned());
    provenance.inputs = vec![Input {
        path: source.display().to_string(),
        from_sample: relative_path(job.output, job.sample).display().to_string(),
        ..Input::default()
    }];
    provenance.content = report.digest(&provenance.records);
    let provenance = provenance.with_facts(&summary);

    let covariances = results::between_transcripts(&transcript_rows, estimates.share_covariances);
    let terms = solver.terms();
    let mut tables = vec![
        fit.finish(&provenance)?,
        junctions.finish(&provenance)?,
        write_table(job.output, &terms, &provenance)?,
        write_table(job.output, &covariances, &provenance)?,
        sources.finish(&provenance.clone().with_facts(&solver.learned()))?,
        link_shares.finish(&provenance)?,
    ];
    tables.extend(
        read_isoforms
            .map(|table| table.finish(&provenance))
            .transpose()?,
    );
    if job.index.catalogue.is_some() {
        tables.push(write_table(
            job.output,
            &job.index.added_isoforms(),
            &provenance,
        )?);
    }
    tables.extend(report.write(job.output, &provenance)?);
    tables.push(transcripts.finish(&provenance)?);
    let summary_file = Pending::write_json(&job.output.join(SUMMARY_FILE), &summary)?;
    let quantities = Quantities {
        summary,
        transcripts: report.transcripts,
        lengths,
    };
    Ok(Solved {
        quantities,
        warnings,
        provenance,
        tables,
        summary_file,
    })
}

fn link_rows(solver: &Solver, shard: &Shard) -> Vec<LinkShare> {
    let mut rows = Vec::new();
    for locus in shard.loci.clone() {
        let shares = solver.link_shares(locus);
        rows.extend(shares.iter().map(|&share| LinkShare {
            locus: locus as u32,
            share,
        }));
    }
    rows
}

fn solve_shard(job: &Job, shard: &Shard, solver: &Solver) -> Result<(Estimates, Vec<Junction>)> {
    let rows = job.tables.rows(job.index, shard)?;
    let signal = job.tables.filtered.signal.read_range(shard.genes.clone())?;
    let named = job
        .tables
        .scan
        .reads
        .as_ref()
        .map(|table| table.read_range(shard.loci.clone()));
    let named = named.transpose()?.unwrap_or_default();
    let mut all_estimates = Estimates::default();
    all_estimates.isoforms.reserve_exact(rows.verdicts.len());
    let mut all_junctions = Vec::new();
    for locus in shard.loci.clone() {
        let evidence = Evidence::new(job.index, &rows, locus);
        let (estimates, junctions) =
            solver.solve(job, locus, evidence, &signal, with_key(&named, locus))?;
        all_estimates.append(estimates);
        all_junctions.extend(junctions);
    }
    Ok((all_estimates, all_junctions))
}
