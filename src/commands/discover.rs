//! `discover`: pool the samples, and write the catalogue of isoforms that the annotation lacks.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use clap::Args;
use saseq_cohort::{discover::Pool, pool};
use saseq_folders::{
    Unsaved, inputs,
    inputs::{check_not_replaced, is_same_place},
    sample::{CompatibilityScan, Prepared, check_names_differ, name_of},
};
use saseq_genes::genome::Genome;
use saseq_runtime::{Error, Result, atomic::Workspace, text::thousands};
use saseq_schemas::{
    facts::{ReadKind, Strandedness},
    pooling::Thinning,
    row::Row,
    tables::{AddedIsoform, Discovered},
};

use crate::{
    console::Console,
    indexed::{self, Indexed, genome},
    options::{self, Annotation},
    sample::{Catalogue, Sample},
    steps,
};

#[derive(Args)]
pub struct Arguments {
    /// Folder made by `index-annotation`
    #[arg(short, long)]
    index: PathBuf,
    /// Folder for the catalogue, which `--discovered` then takes
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// Samples that have been scanned and filtered
    #[arg(required = true, value_name = "SAMPLE")]
    samples: Vec<PathBuf>,
    #[command(flatten)]
    genome: options::GenomeAlone,
}

pub fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let mut indexed = indexed::open(&arguments.index)?;
    let mut unsaved = Unsaved::default();
    indexed.add_genome(arguments.genome.request(true)?, &mut unsaved, console)?;
    unsaved.commit()?;
    pool::check_distinct(&arguments.samples)?;
    let names = Vec::from_iter(arguments.samples.iter().map(|folder| name_of(folder)));
    check_names_differ(names.iter().zip(&arguments.samples))?;
    discover(&indexed, &arguments.samples, &arguments.output, console)?;
    console.done();
    Ok(())
}

/// Writes the catalogue into `output` unless that is current.
pub fn discover(
    indexed: &Indexed,
    samples: &[PathBuf],
    output: &Path,
    console: &Console,
) -> Result<Catalogue> {
    let index = &indexed.index;
    // Near ties in the search follow the order of the samples, which the user's should not decide.
    let mut samples = samples.to_vec();
    samples.sort_by_cached_key(|folder| name_of(folder));
    let samples = &samples;
    check_not_replaced(&places_of_annotation(indexed), &steps::DISCOVERY, output)?;
    let folder = steps::claim(output, &[&steps::DISCOVERY], console)?;
    let (gc, fasta) = (indexed.extras.gc.as_ref(), indexed.fasta());
    let aliases = gc.map(genome::aliases).unwrap_or_default();
    let job = saseq_cohort::discover::Job {
        index,
        samples,
        genome: fasta.as_deref().map(|path| Genome {
            path,
            aliases: &aliases,
        }),
        output,
    };
    let gc = gc.map(|table| table.provenance());
    // Sites that were checked stay so, even if the genome has since gone.
    let provenance = job.provenance(gc)?;
    if folder.is_current(&steps::DISCOVERY, &provenance) {
        console.say("The discovered isoforms are current");
        return Catalogue::open(output, index);
    }

    if gc.is_some() && fasta.is_none() {
        return Err(Error::in_file(
            &indexed.folder,
            "was made with a genome that is no longer there, and new splice sites are checked against it",
            "give it again with --genome, or index the annotation into a new folder without it",
        ));
    }

    let workspace = Workspace::create(console.temp_dir(output)?)?;
    let mut of_kinds = BTreeMap::<ReadKind, Vec<PathBuf>>::new();
    for sample in samples {
        let kind = CompatibilityScan::open(sample, index)?.facts.reads;
        of_kinds.entry(kind).or_default().push(sample.clone());
    }
    let mut pools = Vec::new();
    for (kind, samples) in of_kinds {
        pools.push(pooled(
            indexed,
            samples,
            &workspace.path().join(kind.name()),
            console,
        )?);
    }
    let catalogue =
        console.run(|context| saseq_cohort::discover::run(&job, &pools, &provenance, context))?;
    let added: Vec<AddedIsoform> = catalogue.isoforms.iter().map(AddedIsoform::from).collect();
    let extended = index.with_added(&added).ok_or_else(|| {
        Error::new(
            "internal error: a discovered isoform is not in its gene",
            "this is a fault in saseq; please report it",
        )
    })?;
    let mut files = catalogue.tables;
    files.extend(console.run(|context| {
        saseq_export::discovery::write(output, &extended, &catalogue.isoforms, context)
    })?);
    folder.replace(&steps::DISCOVERY, &provenance, files)?;
    console.say(format_args!(
        "Discovered {} isoforms",
        thousands(added.len() as f64)
    ));
    if catalogue.rejected > 0 {
        console.say(format_args!(
            "Left out {} more, whose new splice sites or ends look like artefacts",
            thousands(catalogue.rejected as f64)
        ));
    }
    Ok(Catalogue {
        extended,
        folder: output.to_owned(),
        sources: provenance.sources,
    })
}

/// Where the annotation that the index was made from may be.
fn places_of_annotation(indexed: &Indexed) -> Vec<PathBuf> {
    let places = indexed
        .annotation()
        .map(|input| inputs::places_of(input, &indexed.folder));
    places.into_iter().flatten().collect()
}

/// Removes a catalogue that lies beside new results which were solved without it, and so names
/// transcripts that they lack. It stays if this run read one of its files.
pub fn remove_unused(
    output: &Path,
    source: &Annotation,
    indexed: &Indexed,
    console: &Console,
) -> Result<()> {
    let given = indexed.extras.catalogue.as_ref();
    let is_given = given.is_some_and(|catalogue| is_same_place(&catalogue.folder, output));
    if is_given || !output.join(Discovered::file_name()).exists() {
        return Ok(());
    }
    let mut annotations = places_of_annotation(indexed);
    annotations.extend(source.annotation.clone());
    if check_not_replaced(&annotations, &steps::DISCOVERY, output).is_err() {
        return Ok(());
    }
    // Claiming no step sets nothing aside: a file that is not ours just stays.
    let folder = steps::claim(output, &[], console)?;
    console.say(format_args!(
        "note: the discovered isoforms in {} are removed, because the new results are without \
         them",
        output.display()
    ));
    folder.remove(&steps::DISCOVERY)
}

/// Adds up the samples' fragments in `folder`, and filters them.
/// Samples that differ in strand are pooled as unstranded.
fn pooled(
    indexed: &Indexed,
    samples: Vec<PathBuf>,
    folder: &Path,
    console: &Console,
) -> Result<Pool> {
    let index = &indexed.index;
    if let [only] = &samples[..] {
        let tables = Prepared::open(only, index)?;
        // Its own tables will do, if they were filtered as a pool is.
        if tables.filtered.verdicts.provenance().parameters["cutoff"] == options::CUTOFF {
            let tables = Prepared {
                gc: indexed.extras.gc.clone(),
                ..tables
            };
            return Ok(Pool {
                samples,
                tables,
                thinning: Thinning::NONE,
            });
        }
    }
    let mut strands = Vec::new();
    let mut links = 0;
    for sample in &samples {
        let tables = Prepared::open(sample, index)?;
        strands.push(tables.filtered.facts.strand);
        links += tables.scan.facts.counts.links;
    }
    let thinning = Thinning::of(links);
    strands.dedup();
    let strand = if let [shared] = strands[..] {
        shared
    } else {
        Strandedness::Unstranded
    };

    let folder = steps::claim(folder, &[&steps::FILTER], console)?;
    console.run(|context| pool::run(index, &samples, thinning, &folder.path, context))?;
    // The samples have already said what there is to say about their libraries.
    let pool = Sample {
        index,
        extras: &indexed.extras,
        warnings: &[],
        folder: &folder,
        console: &console.muted(),
    };
    let tables = pool.update_filter(&saseq_filter::Parameters {
        strand: Some(strand),
        ignores_strand: false,
        cutoff: options::CUTOFF,
        augment: false,
    })?;
    Ok(Pool {
        samples,
        tables,
        thinning,
    })
}
