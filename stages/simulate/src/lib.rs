//! Spliced alignments with their truth, from any annotation. Nothing here is shared with the solver's model.

mod bam;
mod fragmentation;
mod genome;
mod molecules;
mod paralogs;
mod profile;
mod reads;

use std::path::Path;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use saseq_runtime::{Result, atomic::Pending, pipeline::Context};
use saseq_schemas::{facts::Library, index::Index};

use crate::{molecules::Molecule, paralogs::Paralogs, reads::Reads};

pub const FILES: [&str; 4] = ["simulation.json", "truth.tsv", "genome.fa", "reads.bam"];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fragmentation {
    /// Every start and length that fits is as likely as the length is.
    Uniform,
    /// Whole molecules break at random and the pieces are selected by size, so fragments pile up at the ends.
    Molecules,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Order {
    Sorted,
    /// Each fragment's records together.
    Aligner,
    Shuffled,
}

#[derive(Debug, Clone)]
pub struct Design<'a> {
    pub fragments: u64,
    pub seed: u64,
    pub profile: Option<&'a Path>,
    pub paired: bool,
    pub strand: Library,
    pub read_length: u32,
    /// Mean and standard deviation.
    pub fragment_length: (f64, f64),
    pub fragmentation: Fragmentation,
    /// Loss of coverage per kilobase from the 3′ end, as a natural logarithm.
    pub three_prime_bias: f64,
    /// The standard deviation of the logarithm of local coverage.
    pub uneven: f64,
    /// Share of transcripts.
    pub moved_ends: f64,
    /// Share of fragments, as are the next two.
    pub pre_mrna: f64,
    pub unannotated: f64,
    pub multi_mappers: f64,
    pub order: Order,
    pub write_genome: bool,
}

type Rng = Xoshiro256PlusPlus;

/// One of many independent streams, so that any part of a simulation can be repeated alone.
fn stream(seed: u64, number: u64) -> Rng {
    Rng::seed_from_u64(genome::hash(genome::hash(seed) ^ number))
}

pub fn run(
    index: &Index,
    design: &Design,
    folder: &Path,
    context: Context,
) -> Result<Vec<Pending>> {
    let rng = &mut stream(design.seed, u64::MAX);
    let abundances = match design.profile {
        Some(path) => profile::read(index, path)?,
        None => profile::random(index, rng),
    };
    let mut molecules = molecules::prepare(index, &abundances, design, rng);
    fragmentation::allot(&mut molecules, design, rng)?;
    let paralogs = Paralogs::choose(index, &molecules, design, rng);

    let [signature, truth, genome, alignments] = FILES.map(|name| folder.join(name));
    let mut files = vec![
        Pending::write(&signature, |out| {
            writeln!(
                out,
                "{{\"tool\": \"saseq\", \"fragments\": {}, \"seed\": {}}}",
                design.fragments, design.seed
            )
        })?,
        write_truth(index, &molecules, &abundances, &truth)?,
    ];
    if design.write_genome {
        files.push(genome::write(index, &genome)?);
    }
    files.push(bam::write(
        &Reads {
            index,
            design,
            molecules: &molecules,
            paralogs: &paralogs,
        },
        &alignments,
        context,
    )?);
    Ok(files)
}

fn write_truth(
    index: &Index,
    molecules: &[Molecule],
    abundances: &[f64],
    path: &Path,
) -> Result<Pending> {
    let (rows, per_million) = (
        index.transcript_rows(),
        1e6 / abundances.iter().sum::<f64>(),
    );
    let mut truth: Vec<(usize, u64, f64)> = Vec::new();
    for (isoform, &row) in rows.iter().enumerate() {
        truth.extend((row == truth.len()).then_some((isoform, 0, 0.0)));
        truth[row].2 += abundances[isoform] * per_million;
    }
    for molecule in molecules
        .iter()
        .filter(|molecule| molecule.kind == molecules::Kind::Annotated)
    {
        truth[rows[molecule.isoform]].1 += molecule.fragments;
    }
    Pending::write(path, |out| {
        writeln!(out, "transcript\tgene\tfragments\tmolecules")?;
        truth
            .iter()
            .try_for_each(|&(isoform, fragments, molecules)| {
                let isoform = &index.isoforms[isoform];
                writeln!(
                    out,
                    "{}\t{}\t{fragments}\t{molecules}",
                    isoform.transcript_id, index.genes[isoform.gene].gene_id
                )
            })
    })
}
