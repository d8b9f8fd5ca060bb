//! Alignments to fragments, then to coverage and compatibility.
//!
//! A scan is a bucket sort in four steps, each parallel, so that the order of the records does
//! not change the result, and their number hardly changes the memory needed:
//!
//! 1. Decode batches of records. Unique mates that meet within a batch or a window become
//!    fragments, which go to their locus's shard; every other record goes to a bucket by its name.
//! 2. Turn each name's records into one fragment, with all its places, and drop the copies of a UMI.
//!    By now it is known whether
//!    the reads are short or long.
//! 3. Count each shard, and write its rows.
//! 4. Count multi-mapped fragments whose places are alike as one link, and write the footprints.

mod contigs;
mod directions;
mod fragment;
mod job;
mod links;
mod mate_pairing;
mod molecules;
mod packed_blocks;
mod packed_records;
mod ranks;
mod read_kind;
mod read_names;
mod reading;
mod rounding;
mod router;
mod runs;
mod small_exons;
mod spool;
mod spools;
mod tables;
mod tally;
#[cfg(test)]
mod tests;

use std::path::Path;

use saseq_alignments::{Alignments, header::Header, record::Digest};
use saseq_genes::index::Index;
use saseq_runtime::{Error, Result, atomic::Pending, pipeline::Context};
use saseq_schemas::{
    facts::{ReadKind, ScanCounts, ScanFacts, ScanParameters, Warning},
    provenance::{Input, Provenance},
};

use self::tally::ShardCounter;
use crate::{
    contigs::ContigMap,
    reading::Reading,
    router::Router,
    spools::{NAME_BUCKETS, Spools},
    tables::Tables,
    tally::Rows,
};
pub use crate::{
    contigs::read_aliases,
    job::{Job, Outputs},
};

/// Raise this with every change that corrects a scan's tables or warnings.
/// `quant` and `cohort` then redo what an earlier revision made.
pub const REVISION: u32 = 5;

pub fn run(job: &Job, context: Context) -> Result<(Provenance, ScanFacts, Vec<Pending>)> {
    let inputs: Vec<Input> = job
        .alignments
        .iter()
        .map(|path| Input::seen_from(path, job.sample))
        .collect::<Result<_>>()?;
    let mut spools = Spools::new(job);
    let mut facts = ScanFacts::default();
    let digest = read_files(job, &inputs, &spools, &mut facts, context)?;
    spools.kind = facts.reads;
    if job.parameters.read_names && facts.reads == ReadKind::Short {
        return Err(Error::in_file(
            &job.alignments[0],
            "holds short reads, and --read-isoforms is only for long ones",
            "leave it out; or give --reads long if each read is a whole molecule",
        ));
    }
    facts.counts += &pair_by_name(&spools, context)?;

    let mut tables = Tables::create(job)?;
    facts.counts += &tables.fill(&spools, context)?;
    spools.placements.release();
    let first_links = links::count(&spools, &mut facts.counts, context)?;
    tables.fill_footprints(&spools, &first_links, context)?;
    facts.warnings.extend(warnings(&facts.counts));
    facts
        .warnings
        .extend(read_kind::warning(spools.kind, &facts.counts));
    let mut records = format!("{:016x}-{}", digest.of_any_read, facts.counts.records);
    if spools.kind == ReadKind::Long {
        records += &format!("-long-{:016x}", digest.of_long_read_tags);
    }
    if facts.counts.duplicate > 0 && !job.parameters.exclude_duplicates {
        // The digest does not cover the UMIs.
        records += &format!("-copies-{}", facts.counts.duplicate);
    }
    if let Some(warning) = directions::disagreement(job.alignments, &tables.directions) {
        facts.warnings.push(warning);
        facts.strands_differ = true;
        // The same records in one file would be filtered in another way.
        records += "-mixed";
    }
    let provenance = Provenance {
        inputs,
        ..Provenance::new(&job.index.id, &records, "", job.parameters)
    }
    .at_revision(REVISION)
    .with_facts(&facts);
    let files = tables.finish(&provenance)?;
    Ok((provenance, facts, files))
}

/// The four steps on bytes in memory, with no table written, for the fuzzer and the property tests.
pub fn dry_run(index: &Index, bytes: &[u8], temp_dir: &Path) -> Result<ScanCounts> {
    let parameters = &ScanParameters::default();
    let outputs = Outputs {
        coverage: true,
        compatibility: true,
    };
    let mut spools = Spools::new(&Job {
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
    let in_order = |header: &Header| Ok((0..header.contigs.len() as u32).collect());
    let mut counts = reading::read_file(alignments, 0, in_order, &spools, 1, drop)?;
    spools.kind = read_kind::settle(&["bytes".into()], std::slice::from_ref(&counts), None)?;
    counts += &pair_by_name(&spools, Context::silent(1))?;
    let tally = ShardCounter::new(&spools);
    for part in &tally.parts {
        tally.count(part, Rows::default())?;
    }
    let first_links = links::count(&spools, &mut counts, Context::silent(1))?;
    for shard in 0..spools.shards.len() {
        tally::footprints::rows(&spools, shard, &first_links)?;
    }
    Ok(counts)
}

/// Step 1. Settles the kind of the reads, and returns the digest of the records.
fn read_files(
    job: &Job,
    inputs: &[Input],
    spools: &Spools,
    facts: &mut ScanFacts,
    context: Context,
) -> Result<Digest> {
    let size: u64 = inputs.iter().map(|input| input.size).sum();
    let (mut digest, mut done) = (Digest::default(), 0);
    let mut of_files = Vec::new();
    let mut contigs = ContigMap::new(job.index, &job.parameters.contig_aliases);
    for (file, path) in (0..).zip(job.alignments) {
        let (earlier, input) = (&inputs[..file as usize], &inputs[file as usize]);
        if earlier.iter().any(|earlier| earlier.looks_like(input)) {
            // A file that is given again, or a copy of it, has no more molecules.
            of_files.push(ScanCounts::default());
            continue;
        }
        let alignments = Alignments::open(path, job.reference)?;
        let number_contigs = |header: &Header| contigs.resolve(header, path, &mut facts.warnings);
        let visit = |reading: Reading| {
            digest.add(reading.digest);
            done += reading.bytes;
            let total = if done <= size { size } else { 0 };
            (context.progress)("Reading alignments", done, total);
        };
        let counts = reading::read_file(
            alignments,
            file,
            number_contigs,
            spools,
            context.threads,
            visit,
        )?;
        facts.counts += &counts;
        if counts.records == 0 {
            facts.warnings.push(Warning::new(
                "no_records",
                format_args!("{} holds no alignment records", path.display()),
            ));
        }
        of_files.push(counts);
    }
    facts.absent_contigs = contigs.absent();
    facts.reads = read_kind::settle(job.alignments, &of_files, job.parameters.reads)?;
    Ok(digest)
}

/// Step 2.
fn pair_by_name(spools: &Spools, context: Context) -> Result<ScanCounts> {
    let group = |bucket| {
        let mut router = Router::new(spools);
        mate_pairing::settle_bucket(bucket, &mut router)?;
        router.finish()
    };
    let mut total = ScanCounts::default();
    for buckets in [0..NAME_BUCKETS, NAME_BUCKETS..2 * NAME_BUCKETS] {
        let mut filled = spools.names.filled();
        filled.retain(|bucket| buckets.contains(bucket));
        for counts in context.map("Pairing mates", filled, group)? {
            total += &counts;
        }
    }
    spools.names.release();
    Ok(total)
}

fn warnings(counts: &ScanCounts) -> Vec<Warning> {
    let mut warnings = Vec::new();
    let annotated = counts.annotated_junctions as f64 / counts.junctions.max(1) as f64;
    if counts.junctions >= 20 && annotated < 0.5 {
        let message = format!(
            "only {:.1}% of {} splice junctions in the reads are in the annotation; it may be \
             for another genome build, or its coordinates may be shifted",
            100.0 * annotated,
            counts.junctions
        );
        warnings.push(Warning::new("junction_mismatch", message));
    }
    if counts.unsure_namesakes > 0 {
        let message = format!(
            "{} multi-mapped fragments share their names with others, and count at their primary \
             places only; give merged runs as separate files, or a read group each",
            counts.unsure_namesakes
        );
        warnings.push(Warning::new("reused_names", message));
    }
    warnings
}
