//! The active-set QP and the three methods.

mod active_set;
mod adaptive;
mod estimate;
mod evidence;
mod junctions;
mod multiqc;
mod published;
mod results;
mod salmon;
mod summary;

use std::path::Path;

use saseq_schemas::{
    Result,
    atomic::Pending,
    index::{Index, Shard},
    pipeline::Context,
    provenance::{Input, Provenance, TOOL_VERSION, to_json},
    sample::{CompatibilityScan, Filtered},
    summary::Summary,
    tables::{Fit, Junction},
    writer::{TableWriter, write_table},
};
use serde::Serialize;

use crate::{
    adaptive::Adaptive,
    estimate::Estimates,
    evidence::{Sample, signal_of},
    results::Report,
};
pub use crate::{
    adaptive::{Settings, Term},
    published::{Regions, Shrinkage},
    summary::own_warnings,
};

#[derive(Debug, Clone, Serialize)]
#[serde(tag = "method", rename_all = "kebab-case")]
pub enum Method {
    Adaptive(Settings),
    Iterative(Shrinkage),
    OneStep(Shrinkage),
}

impl Method {
    /// The provenance that solving the tables of `filtered` will have.
    pub fn provenance(&self, filtered: &Provenance) -> Provenance {
        let mut parameters = to_json(self);
        parameters["tool_version"] = TOOL_VERSION.into();
        filtered.child(&parameters)
    }

    fn bootstraps(&self) -> u32 {
        if let Self::Adaptive(settings) = self {
            settings.bootstraps
        } else {
            0
        }
    }
}

pub struct Job<'a> {
    pub index: &'a Index,
    /// Holds the tables of the scans and the filter.
    pub sample: &'a Path,
    pub output: &'a Path,
    pub method: &'a Method,
    /// What MultiQC calls the sample.
    pub name: &'a str,
    /// Warnings about the annotation, to repeat in the summary.
    pub warnings: &'a [saseq_schemas::facts::Warning],
}

/// The files that `run` writes besides Parquet tables, within the output folder.
pub fn text_files(with_bootstraps: bool) -> Vec<&'static str> {
    let replicates = salmon::REPLICATE_FILES
        .into_iter()
        .filter(|_| with_bootstraps);
    salmon::FILES
        .into_iter()
        .chain(multiqc::FILES)
        .chain(replicates)
        .chain([summary::FILE])
        .collect()
}

pub fn run(job: &Job, context: Context) -> Result<(Summary, Vec<Pending>)> {
    let scan = CompatibilityScan::open(job.sample, job.index)?;
    let sample = Sample {
        index: job.index,
        filtered: Filtered::open(job.sample, job.index, &scan)?,
        scan,
    };
    let lengths = sample.scan.lengths.read_all()?;
    let adaptive = match job.method {
        Method::Adaptive(settings) => {
            Some(Adaptive::prepare(&sample, &lengths, settings, context)?)
        }
        _ => None,
    };

    let (mut fit, mut junctions) = (
        TableWriter::<Fit>::create(job.output)?,
        TableWriter::<Junction>::create(job.output)?,
    );
    let (fit_encoder, junction_encoder) = (fit.encoder(), junctions.encoder());
    let work = |shard: Shard| {
        let (mut estimates, junctions) =
            solve_shard(&sample, &shard, job.method, adaptive.as_ref())?;
        Ok((
            fit_encoder.encode(&std::mem::take(&mut estimates.fit))?,
            junction_encoder.encode(&junctions)?,
            estimates,
        ))
    };
    let mut estimates = Estimates::default();
    context.for_each(
        "Solving genes",
        job.index.shards(),
        work,
        |(fit_rows, junction_rows, part)| {
            estimates.append(part);
            fit.append(fit_rows)?;
            junctions.append(junction_rows)
        },
    )?;

    let fates = summary::settle_fates(&sample, &mut estimates, adaptive.is_some())?;
    let report = Report::new(
        job.index,
        &estimates,
        adaptive.is_some(),
        job.method.bootstraps(),
    );
    let mut provenance = job.method.provenance(sample.filtered.verdicts.provenance());
    let summary = summary::describe(
        job,
        &sample,
        &provenance,
        fates,
        &report,
        &lengths,
        adaptive.as_ref(),
    );
    let source = std::path::absolute(job.sample).unwrap_or_else(|_| job.sample.to_owned());
    provenance.inputs = vec![Input {
        path: source.display().to_string(),
        ..Input::default()
    }];
    let provenance = provenance.with_facts(&summary);

    let terms = adaptive.as_ref().map(Adaptive::terms).unwrap_or_default();
    let mut files = vec![
        fit.finish(&provenance)?,
        junctions.finish(&provenance)?,
        write_table(job.output, &terms, &provenance)?,
    ];
    files.extend(report.write(job.output, &provenance)?);
    files.extend(salmon::write(job.output, &report, &summary)?);
    files.extend(multiqc::write(job.output, job.name, &summary, &lengths)?);
    files.push(summary::write(job.output, &summary)?);
    Ok((summary, files))
}

fn solve_shard(
    sample: &Sample,
    shard: &Shard,
    method: &Method,
    adaptive: Option<&Adaptive>,
) -> Result<(Estimates, Vec<Junction>)> {
    let rows = sample.read(shard)?;
    let signal = sample.filtered.signal.read_range(shard.genes.clone())?;
    let (mut all, mut all_junctions) = (Estimates::default(), Vec::new());
    for locus in shard.loci.clone() {
        let evidence = rows.of_locus(sample.index, locus);
        let junctions = junctions::count(evidence, sample.filtered.facts.strand);
        let mut estimates = adaptive.map_or_else(
            || Estimates::silent(evidence),
            |adaptive| adaptive.solve(locus, evidence, &junctions),
        );
        for gene in evidence.locus.genes.clone() {
            let signal = signal_of(sample.index, gene, &signal);
            if let Method::Iterative(shrinkage) | Method::OneStep(shrinkage) = method {
                estimates.add_published(
                    evidence,
                    gene,
                    &signal,
                    *shrinkage,
                    matches!(method, Method::Iterative(_)),
                );
            }
            estimates.add_support(evidence, gene, &signal);
        }
        all.append(estimates);
        all_junctions.extend(junctions);
    }
    Ok((all, all_junctions))
}
