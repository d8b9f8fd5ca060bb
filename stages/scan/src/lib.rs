//! Alignments to fragments, then to coverage and compatibility.
//!
//! A scan is a bucket sort in four steps, each parallel, so that neither the order of the records
//! nor their number changes the result or the memory needed:
//!
//! 1. Decode batches of records. Mates that meet within a batch become fragments, which go to
//!    their locus's shard; every other record goes to a bucket by its name.
//! 2. Turn each name's records into one fragment, with all its places.
//! 3. Count multi-mapped fragments whose places are alike as one link.
//! 4. Tally each shard, and write its rows.

mod contigs;
mod fragment;
mod input;
mod links;
mod mate_pairing;
mod ranks;
mod record;
mod rounding;
mod router;
mod spool;
mod tally;
#[cfg(test)]
mod tests;
mod varint;

use std::{
    path::{Path, PathBuf},
    sync::Mutex,
};

use saseq_runtime::{Result, atomic::Pending, pipeline::Context};
use saseq_schemas::{
    facts::{ScanCounts, ScanFacts, ScanParameters, Warning},
    index::Index,
    provenance::{Input, Provenance},
};

pub use crate::contigs::read_aliases;
use crate::{
    contigs::ContigMap,
    input::Alignments,
    mate_pairing::Pairing,
    record::Batch,
    router::{Router, Spools},
    tally::Tables,
};

/// Raise this with every change that corrects a scan's tables or warnings.
/// `quant` and `cohort` then redo what an earlier revision made.
pub const REVISION: u32 = 1;

/// Reads longer than this on average are outside the short-read model.
const LONG_READ_BASES: f64 = 350.0;

/// Which of the two scans' tables to write.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Outputs {
    pub coverage: bool,
    pub compatibility: bool,
}

pub struct Job<'a> {
    pub index: &'a Index,
    pub alignments: &'a [PathBuf],
    pub parameters: &'a ScanParameters,
    /// A genome to check CRAM files against. Decoding does not need it.
    pub reference: Option<&'a Path>,
    pub outputs: Outputs,
    pub sample: &'a Path,
    pub temp_dir: &'a Path,
}

pub fn run(job: &Job, context: Context) -> Result<(Provenance, ScanFacts, Vec<Pending>)> {
    let inputs: Vec<Input> = job
        .alignments
        .iter()
        .map(|path| Input::of_sample(path, job.sample))
        .collect::<Result<_>>()?;
    let spools = Spools::new(job);
    let mut facts = ScanFacts::default();
    for (_, input) in inputs.iter().enumerate().filter(|(number, input)| {
        inputs[..*number]
            .iter()
            .any(|earlier| earlier.matches(input))
    }) {
        facts.warnings.push(Warning::new(
            "repeated_file",
            format_args!(
                "{} is given more than once, and its reads count each time",
                input.path
            ),
        ));
    }
    let digest = read_files(job, &inputs, &spools, &mut facts, context)?;

    let group = |bucket| {
        let mut router = Router::new(&spools);
        mate_pairing::settle_bucket(bucket, &mut router)?;
        router.flush()
    };
    for counts in context.map("Pairing mates", spools.names.filled(), group)? {
        facts.counts += &counts;
    }
    let first_links = links::count(&spools, &mut facts.counts, context)?;

    let mut tables = Tables::create(job)?;
    facts.counts += &tables.fill(&spools, &first_links, context)?;
    facts.warnings.extend(warnings(&facts.counts));
    let records = format!("{:016x}-{}", digest, facts.counts.records);
    let provenance = Provenance {
        inputs,
        ..Provenance::new(&job.index.id, &records, "", job.parameters)
    }
    .at_revision(REVISION)
    .with_facts(&facts);
    let files = tables.finish(&provenance)?;
    Ok((provenance, facts, files))
}

/// The four steps on bytes in memory, with no table written: what the fuzzer and the property tests drive.
pub fn dry_run(index: &Index, bytes: &[u8], temp_dir: &Path) -> Result<ScanCounts> {
    let (parameters, outputs) = (
        &ScanParameters::default(),
        Outputs {
            coverage: true,
            compatibility: true,
        },
    );
    let spools = Spools::new(&Job {
        index,
        alignments: &[],
        parameters,
        reference: None,
        outputs,
        sample: temp_dir,
        temp_dir,
    });
    let alignments = Alignments::new(
        Box::new(std::io::Cursor::new(bytes.to_vec())),
        Path::new("bytes"),
    )?;
    let (decoder, chunks) =
        alignments.into_chunks(|header| Ok((0..header.contigs.len() as u32).collect()))?;
    let (mut buffer, mut batch, mut router) = (Vec::new(), Batch::default(), Router::new(&spools));
    for chunk in chunks {
        batch.start(0);
        decoder.decode(chunk?, &mut buffer, &mut batch)?;
        Pairing::default().settle_batch(&batch, &mut router);
    }
    router.deliver()?;
    spools
        .names
        .filled()
        .into_iter()
        .try_for_each(|bucket| mate_pairing::settle_bucket(bucket, &mut router))?;
    let mut counts = router.flush()?;
    let first_links = links::count(&spools, &mut counts, Context::silent(1))?;
    (0..spools.shards.len())
        .try_for_each(|shard| tally::tally_shard(&spools, shard, &first_links).map(drop))?;
    Ok(counts)
}

/// Step 1. Returns the digest of the records.
fn read_files(
    job: &Job,
    inputs: &[Input],
    spools: &Spools,
    facts: &mut ScanFacts,
    context: Context,
) -> Result<u64> {
    let size: u64 = inputs.iter().map(|input| input.size).sum();
    let (mut digest, mut done) = (0u64, 0);
    let mut contigs = ContigMap::new(job.index, &job.parameters.contig_aliases);
    // Buffers pass from batch to batch, so that steady reading allocates nothing.
    let idle = Mutex::new(Vec::new());
    for (file, path) in (0..).zip(job.alignments) {
        let (alignments, earlier_records) =
            (Alignments::open(path, job.reference)?, facts.counts.records);
        let (decoder, chunks) =
            alignments.into_chunks(|header| contigs.resolve(header, path, &mut facts.warnings))?;
        let work = |chunk: Result<input::Chunk>| {
            let chunk = chunk?;
            let bytes = chunk.bytes_read();
            let reused = idle.lock().ok().and_then(|mut idle| idle.pop());
            let (mut buffer, mut batch, mut pairing, mut router) = reused.unwrap_or_else(|| {
                (
                    Vec::new(),
                    Batch::default(),
                    Pairing::default(),
                    Router::new(spools),
                )
            });
            batch.start(file);
            decoder.decode(chunk, &mut buffer, &mut batch)?;
            pairing.settle_batch(&batch, &mut router);
            let outcome = (router.flush()?, batch.digest, bytes);
            if let Ok(mut idle) = idle.lock() {
                idle.push((buffer, batch, pairing, router));
            }
            Ok(outcome)
        };
        Context::silent(context.threads).for_each(
            "",
            chunks,
            work,
            |(counts, batch_digest, bytes)| {
                facts.counts += &counts;
                digest = digest.wrapping_add(batch_digest);
                done += bytes;
                (context.progress)(
                    "Reading alignments",
                    done,
                    if done <= size { size } else { 0 },
                );
                Ok(())
            },
        )?;
        if facts.counts.records == earlier_records {
            facts.warnings.push(Warning::new(
                "no_records",
                format_args!("{} holds no alignment records", path.display()),
            ));
        }
    }
    Ok(digest)
}

fn warnings(counts: &ScanCounts) -> Vec<Warning> {
    let mut warnings = Vec::new();
    let annotated = counts.annotated_junctions as f64 / counts.junctions.max(1) as f64;
    if counts.junctions >= 20 && annotated < 0.5 {
        let message = format!(
            "only {:.1}% of {} splice junctions in the reads are in the annotation; it may be for another genome build, or its coordinates may be shifted",
            100.0 * annotated,
            counts.junctions
        );
        warnings.push(Warning::new("junction_mismatch", message));
    }
    if counts.lone_mates >= 20 && 2 * counts.lone_mates > counts.total() {
        let message = "most reads are flagged as paired but have no mate of the same name, so each counts as a single read; if mates' names differ, as after `fastq-dump -I`, make them equal";
        warnings.push(Warning::new("lone_mates", message));
    }
    let read_length = counts.aligned_bases as f64 / (counts.placed + counts.paired).max(1) as f64;
    if read_length > LONG_READ_BASES {
        let message = format!(
            "reads align over {read_length:.0} bases on average; saseq models short reads, so use a long-read tool for these"
        );
        warnings.push(Warning::new("long_reads", message));
    }
    warnings
}
