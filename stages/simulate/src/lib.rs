//! Spliced alignments with their truth, from any annotation.
//! Nothing here is shared with the solver's model.

mod bam;
mod fragmentation;
mod genome;
mod gtf;
mod incomplete;
mod long_reads;
mod microexons;
mod molecules;
mod operons;
mod paralogs;
mod profile;
mod reads;
mod study;
mod truth;

use std::path::Path;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use saseq_genes::index::Index;
use saseq_runtime::{Result, atomic::Pending, pipeline::Context};
use saseq_schemas::facts::Strandedness;

use crate::{long_reads::LongReads, paralogs::Paralogs, reads::Reads};

pub const FILES: [&str; 6] = [
    "simulation.json",
    "truth.tsv",
    "genome.fa",
    "incomplete.gtf",
    "microexons.gtf",
    "reads.bam",
];

#[derive(
    Debug, Clone, Copy, PartialEq, Eq, strum::EnumString, strum::IntoStaticStr, strum::VariantArray,
)]
#[strum(serialize_all = "lowercase")]
pub enum Fragmentation {
    /// Every start and length that fits is as likely as the length is.
    Uniform,
    /// Whole molecules break at random and the pieces are selected by size, so fragments pile up at
    /// the ends.
    Molecules,
}

#[derive(
    Debug, Clone, Copy, PartialEq, Eq, strum::EnumString, strum::IntoStaticStr, strum::VariantArray,
)]
#[strum(serialize_all = "lowercase")]
pub enum Order {
    Sorted,
    /// Each fragment's records together.
    Aligner,
    Shuffled,
}

#[derive(Debug, Clone, Copy)]
pub struct LongReadFlaws {
    /// Share of bases. Strayed splice sites and missed exons follow from it.
    pub error_rate: f64,
    /// Share of reads.
    pub chimeras: f64,
}

#[derive(Debug, Clone)]
pub struct Design<'a> {
    pub fragments: u64,
    /// Fixes all that the samples of a study share.
    pub seed: u64,
    /// Fixes the rest.
    pub replicate: u64,
    /// The standard deviation of the logarithm of abundances between replicates.
    pub variation: f64,
    /// Share of genes.
    pub switched: f64,
    pub profile: Option<&'a Path>,
    /// With these, a fragment is a long read, and the biases are risks of breaking.
    pub long_reads: Option<LongReadFlaws>,
    pub paired: bool,
    pub strand: Strandedness,
    pub read_length: u32,
    /// Mean and standard deviation.
    pub fragment_length: (f64, f64),
    pub fragmentation: Fragmentation,
    /// Loss of coverage per kilobase from the 3′ end, as a natural logarithm.
    pub three_prime_bias: f64,
    /// Loss of coverage per kilobase from the 5′ end, as a natural logarithm.
    pub five_prime_bias: f64,
    /// How much more often fragments lie at either end than between, as a multiple.
    pub end_excess: f64,
    /// Loss of fragments for each ten points of GC, as a natural logarithm.
    pub gc_bias: f64,
    /// Share of pairs of close genes.
    pub operons: f64,
    /// The standard deviation of the logarithm of local coverage.
    pub uneven: f64,
    /// Share of transcripts.
    pub moved_ends: f64,
    /// Share of fragments, as are the next four.
    pub pre_mrna: f64,
    /// The shares of genes whose transcription, and whose stability, changes.
    pub shifted: [f64; 2],
    pub unannotated: f64,
    pub multi_mappers: f64,
    pub dna: f64,
    pub read_stacks: f64,
    /// Share of genes, as are the next two.
    pub incomplete: f64,
    pub gene_ends: f64,
    pub microexons: f64,
    pub order: Order,
    pub write_genome: bool,
}

type Rng = Xoshiro256PlusPlus;

/// The streams that are not those of one isoform, molecule or read.
const PROFILE: u64 = u64::MAX;
const SHUFFLE: u64 = u64::MAX - 1;
const SWITCHES: u64 = u64::MAX - 2;
const VARIATION: u64 = u64::MAX - 3;
const INCOMPLETE: u64 = u64::MAX - 4;
const GENE_ENDS: u64 = u64::MAX - 5;
const MICROEXONS: u64 = u64::MAX - 6;
const SHIFTS: u64 = u64::MAX - 7;

impl Design<'_> {
    /// One of many independent streams, so that any part of a simulation can be repeated alone.
    /// It is the same in every sample of a study.
    fn shared_stream(&self, number: u64) -> Rng {
        Rng::seed_from_u64(genome::hash(genome::hash(self.seed) ^ number))
    }

    /// A stream of this replicate alone.
    fn own_stream(&self, number: u64) -> Rng {
        let sample = genome::hash(genome::hash(!self.seed) ^ self.replicate);
        Rng::seed_from_u64(genome::hash(sample ^ number))
    }
}

pub fn run(
    index: &Index,
    design: &Design,
    folder: &Path,
    context: Context,
) -> Result<Vec<Pending>> {
    let with_microexons = (design.microexons > 0.0).then(|| {
        microexons::cut(
            index,
            design.microexons,
            &mut design.shared_stream(MICROEXONS),
        )
    });
    let index = with_microexons.as_ref().unwrap_or(index);
    let rng = &mut design.shared_stream(PROFILE);
    let mut abundances = match design.profile {
        Some(path) => profile::read(index, path)?,
        None => profile::random(index, rng),
    };
    let [
        description,
        truth,
        genome,
        annotation,
        small_exons,
        alignments,
    ] = FILES.map(|name| folder.join(name));
    // This comes before any switch or variation, so that it is the same in every sample of a study.
    let cutting = &mut design.shared_stream(INCOMPLETE);
    let incomplete = (design.incomplete > 0.0)
        .then(|| incomplete::write(index, &abundances, design.incomplete, cutting, &annotation))
        .transpose()?;
    let switched = study::switch(
        index,
        &mut abundances,
        design.switched,
        &mut design.shared_stream(SWITCHES),
    );
    let shifts = study::shift(
        index,
        &mut abundances,
        design.shifted,
        &mut design.shared_stream(SHIFTS),
    );
    let (traits, chance) = (
        &mut design.shared_stream(VARIATION),
        &mut design.own_stream(VARIATION),
    );
    study::vary(index, &mut abundances, design.variation, traits, chance);
    let operons = operons::choose(index, &mut abundances, design.operons, rng);
    let mut molecules = molecules::prepare(index, &abundances, &operons, design);
    for molecule in molecules
        .iter_mut()
        .filter(|molecule| molecule.kind == molecules::Kind::PreMrna)
    {
        molecule.abundance /= shifts[index.isoforms[molecule.members[0]].gene]
            .stability
            .exp2();
    }
    fragmentation::allot(&mut molecules, design, context)?;

    let mut files = vec![
        Pending::write(&description, |out| {
            writeln!(
                out,
                "{{\"tool\": \"saseq\", \"fragments\": {}, \"seed\": {}}}",
                design.fragments, design.seed
            )
        })?,
        truth::write(index, &molecules, &abundances, &switched, &shifts, &truth)?,
    ];
    files.extend(incomplete);
    if with_microexons.is_some() {
        files.push(Pending::write(&small_exons, |out| {
            let mut isoforms = index.isoforms.iter().enumerate();
            isoforms.try_for_each(|(number, isoform)| {
                gtf::write_isoform(out, index, number, &isoform.exons)
            })
        })?);
    }
    if design.write_genome {
        files.push(genome::write(index, &genome)?);
    }
    files.push(match design.long_reads {
        Some(flaws) => {
            let reads = LongReads::new(index, design, flaws, &molecules, rng);
            bam::write(index, design, &reads, &alignments, context)?
        }
        None => {
            let reads = Reads {
                index,
                design,
                molecules: &molecules,
                paralogs: &Paralogs::choose(index, &molecules, design, rng),
            };
            bam::write(index, design, &reads, &alignments, context)?
        }
    });
    Ok(files)
}
