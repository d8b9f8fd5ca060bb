//! `simulate`

use std::path::PathBuf;

use clap::Args;
use saseq_runtime::{Result, text::Lines};
use saseq_schemas::{facts::Strandedness, provenance::Provenance};
use saseq_simulate::{Design, Fragmentation, LongReadFlaws, Order};

use crate::{
    console::Console,
    indexed,
    options::{Annotation, Parsed, Strand, mean_and_deviation, number_in, one_of, share},
    steps,
};

const SHORT_READ_OPTIONS: [&str; 8] = [
    "single_end",
    "read_length",
    "fragment_length",
    "fragmentation",
    "end_excess",
    "gc_bias",
    "read_stacks",
    "uneven",
];

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    annotation: Annotation,
    /// Folder for `reads.bam` and `truth.tsv`
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// Fragments to draw
    #[arg(short = 'n', long, default_value_t = 1_000_000, value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=10_000_000_000))]
    fragments: u64,
    /// Table of transcript ids and abundances, or a `quant.sf` [default: a random profile]
    #[arg(long, value_name = "FILE")]
    profile: Option<PathBuf>,
    /// The same seed gives the same files
    #[arg(long, default_value_t = 1, value_name = "N")]
    seed: u64,
    /// Which sample of a study this is; samples with one --seed share their transcripts and biases
    #[arg(long, default_value_t = 0, value_name = "N")]
    replicate: u64,
    /// Standard deviation of the logarithm of abundances between replicates
    #[arg(long, default_value_t = 0.0, value_name = "SD", value_parser = deviation)]
    variation: f64,
    /// Share of genes that switch isoforms, which makes this sample a case
    #[arg(long, default_value_t = 0.0, value_name = "SHARE", value_parser = share)]
    switched: f64,
    /// Share of genes whose transcription goes up or down, by 1.5 to 4-fold, in this case
    #[arg(long, default_value_t = 0.0, value_name = "SHARE", value_parser = share)]
    transcription: f64,
    /// Share of genes whose mature RNA does so, while their pre-mRNA stays
    #[arg(long, default_value_t = 0.0, value_name = "SHARE", value_parser = share)]
    stability: f64,
    /// Make long reads, each of one molecule. The 3′ and 5′ biases are then the risks, for each
    /// kilobase, that a read stops short of the other end
    #[arg(long, conflicts_with_all = SHORT_READ_OPTIONS)]
    long_reads: bool,
    /// Share of a long read's bases that are wrong; strayed splice sites and missed exons follow
    #[arg(
        long,
        default_value_t = 0.03,
        value_name = "SHARE",
        requires = "long_reads"
    )]
    #[arg(value_parser = |text: &str| number_in(text, 0.0, 0.2))]
    error_rate: f64,
    /// Share of long reads that have a second molecule joined on
    #[arg(long, default_value_t = 0.0, value_name = "SHARE", value_parser = share, requires = "long_reads")]
    chimeras: f64,
    /// Sequence one end of each fragment
    #[arg(long)]
    single_end: bool,
    /// The strand of the first read; `auto` is `reverse`, or `forward` for long reads
    #[arg(long, value_enum, default_value = "auto")]
    strand: Strand,
    /// Bases in a read
    #[arg(long, default_value_t = 100, value_name = "BASES")]
    #[arg(value_parser = clap::value_parser!(u32).range(20..=1000))]
    read_length: u32,
    /// Lengths of the fragments
    #[arg(long, default_value = "250,50", value_name = "MEAN,SD")]
    #[arg(value_parser = mean_and_deviation)]
    fragment_length: (f64, f64),
    /// Uniform starts, or breaking of whole molecules
    #[arg(long, value_parser = one_of::<Fragmentation>(), default_value = "uniform")]
    fragmentation: Fragmentation,
    /// Loss of coverage per kilobase from the 3′ end, as a natural logarithm
    #[arg(long, default_value_t = 0.0, value_name = "RATE", value_parser = strength)]
    three_prime_bias: f64,
    /// Loss of coverage per kilobase from the 5′ end, as a natural logarithm
    #[arg(long, default_value_t = 0.0, value_name = "RATE", value_parser = strength)]
    five_prime_bias: f64,
    /// Excess of fragments at both ends, as a multiple of those between: U-shaped coverage
    #[arg(long, default_value_t = 0.0, value_name = "FACTOR", value_parser = strength)]
    end_excess: f64,
    /// Loss of fragments for each ten points of GC, as a natural logarithm; may be negative
    #[arg(
        long,
        default_value_t = 0.0,
        value_name = "RATE",
        allow_negative_numbers = true
    )]
    #[arg(value_parser = |text: &str| number_in(text, -2.0, 2.0))]
    gc_bias: f64,
    /// Share of fragments that lie in stacks of identical copies
    #[arg(long, default_value_t = 0.0, value_name = "SHARE", value_parser = share)]
    read_stacks: f64,
    /// Share of fragments from genomic DNA
    #[arg(long, default_value_t = 0.0, value_name = "SHARE", value_parser = share)]
    dna: f64,
    /// Share of pairs of close, unspliced genes that lie on one RNA
    #[arg(long, default_value_t = 0.0, value_name = "SHARE", value_parser = share)]
    operons: f64,
    /// Standard deviation of the logarithm of local coverage
    #[arg(long, default_value_t = 0.0, value_name = "SD", value_parser = deviation)]
    uneven: f64,
    /// Share of transcripts whose ends are not where they are annotated
    #[arg(long, default_value_t = 0.0, value_name = "SHARE", value_parser = share)]
    moved_ends: f64,
    /// Share of genes whose isoforms share a poly(A) site up to 3 kb from the annotated one
    #[arg(long, default_value_t = 0.0, value_name = "SHARE", value_parser = share)]
    gene_ends: f64,
    /// Share of genes in which a cassette exon is cut to 3 to 27 bases, as in `microexons.gtf`
    #[arg(long, default_value_t = 0.0, value_name = "SHARE", value_parser = share)]
    microexons: f64,
    /// Share of fragments from pre-mRNA
    #[arg(long, default_value_t = 0.0, value_name = "SHARE", value_parser = share)]
    pre_mrna: f64,
    /// Share of fragments from unannotated isoforms, each of which skips an exon
    #[arg(long, default_value_t = 0.0, value_name = "SHARE", value_parser = share)]
    unannotated: f64,
    /// Share of genes in which `incomplete.gtf` has an expressed isoform as a piece, or not at all
    #[arg(long, default_value_t = 0.0, value_name = "SHARE", value_parser = share)]
    incomplete: f64,
    /// Rough share of fragments that also align to a second gene
    #[arg(long, default_value_t = 0.0, value_name = "SHARE", value_parser = share)]
    multi_mappers: f64,
    /// Order of the records; any but `sorted` holds them all in memory
    #[arg(long, value_parser = one_of::<Order>(), default_value = "sorted")]
    order: Order,
    /// Also write the random genome that the bases come from, as `genome.fa`
    #[arg(long)]
    write_genome: bool,
}

fn strength(text: &str) -> Parsed<f64> {
    number_in(text, 0.0, 20.0)
}

fn deviation(text: &str) -> Parsed<f64> {
    number_in(text, 0.0, 2.0)
}

pub fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let inputs = arguments
        .annotation
        .annotation
        .iter()
        .chain(&arguments.profile);
    saseq_folders::inputs::check_not_replaced(
        &Vec::from_iter(inputs.cloned()),
        &steps::SIMULATION,
        &arguments.output,
    )?;
    let folder = steps::claim(&arguments.output, &[&steps::SIMULATION], console)?;
    let index = match (
        &arguments.annotation.annotation,
        &arguments.annotation.index,
    ) {
        (Some(path), _) => {
            saseq_index::read(Lines::open(path, "a GTF or GFF3 annotation")?, path)?.0
        }
        (None, folder) => indexed::open(&folder.clone().unwrap_or_default())?.index,
    };
    let design = Design {
        fragments: arguments.fragments,
        seed: arguments.seed,
        profile: arguments.profile.as_deref(),
        long_reads: arguments.long_reads.then_some(LongReadFlaws {
            error_rate: arguments.error_rate,
            chimeras: arguments.chimeras,
        }),
        paired: !arguments.single_end,
        strand: arguments
            .strand
            .library()
            .unwrap_or(if arguments.long_reads {
                Strandedness::Forward
            } else {
                Strandedness::Reverse
            }),
        read_length: arguments.read_length,
        fragment_length: arguments.fragment_length,
        fragmentation: arguments.fragmentation,
        three_prime_bias: arguments.three_prime_bias,
        replicate: arguments.replicate,
        variation: arguments.variation,
        switched: arguments.switched,
        five_prime_bias: arguments.five_prime_bias,
        end_excess: arguments.end_excess,
        gc_bias: arguments.gc_bias,
        read_stacks: arguments.read_stacks,
        dna: arguments.dna,
        operons: arguments.operons,
        uneven: arguments.uneven,
        moved_ends: arguments.moved_ends,
        gene_ends: arguments.gene_ends,
        microexons: arguments.microexons,
        pre_mrna: arguments.pre_mrna,
        shifted: [arguments.transcription, arguments.stability],
        unannotated: arguments.unannotated,
        incomplete: arguments.incomplete,
        multi_mappers: arguments.multi_mappers,
        order: arguments.order,
        write_genome: arguments.write_genome,
    };
    let files =
        console.run(|context| saseq_simulate::run(&index, &design, &folder.path, context))?;
    folder.replace(&steps::SIMULATION, &Provenance::default(), files)?;
    console.done();
    Ok(())
}
