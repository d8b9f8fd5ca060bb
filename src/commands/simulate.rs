//! `simulate`

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use saseq_runtime::{Result, text::Lines};
use saseq_simulate::Design;

use super::index;
use crate::{
    console::Console,
    folder::Folder,
    options::{Annotation, Strand, mean_and_deviation, mirror, number_in, share},
    ownership,
    part::Part,
};

mirror!(saseq_simulate::Fragmentation { Uniform, Molecules });
mirror!(saseq_simulate::Order {
    Sorted,
    Aligner,
    Shuffled
});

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
    /// Sequence one end of each fragment
    #[arg(long)]
    single_end: bool,
    /// The strand of the first read; `auto` is `reverse`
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
    #[arg(long, value_enum, default_value = "uniform")]
    fragmentation: Fragmentation,
    /// Loss of coverage per kilobase from the 3′ end, as a natural logarithm
    #[arg(long, default_value_t = 0.0, value_name = "RATE")]
    #[arg(value_parser = |text: &str| number_in(text, 0.0, 20.0))]
    three_prime_bias: f64,
    /// Standard deviation of the logarithm of local coverage
    #[arg(long, default_value_t = 0.0, value_name = "SD")]
    #[arg(value_parser = |text: &str| number_in(text, 0.0, 2.0))]
    uneven: f64,
    /// Share of transcripts whose ends are not where they are annotated
    #[arg(long, default_value_t = 0.0, value_name = "SHARE", value_parser = share)]
    moved_ends: f64,
    /// Share of fragments from pre-mRNA
    #[arg(long, default_value_t = 0.0, value_name = "SHARE", value_parser = share)]
    pre_mrna: f64,
    /// Share of fragments from unannotated isoforms, each of which skips an exon
    #[arg(long, default_value_t = 0.0, value_name = "SHARE", value_parser = share)]
    unannotated: f64,
    /// Rough share of fragments that also align to a second gene
    #[arg(long, default_value_t = 0.0, value_name = "SHARE", value_parser = share)]
    multi_mappers: f64,
    /// Order of the records; any but `sorted` holds them all in memory
    #[arg(long, value_enum, default_value = "sorted")]
    order: Order,
    /// Also write the random genome that the bases come from, as `genome.fa`
    #[arg(long)]
    write_genome: bool,
}

pub fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let folder = Folder::claim(&arguments.output, &[Part::Simulation], console)?;
    let index = match (
        &arguments.annotation.annotation,
        &arguments.annotation.index,
    ) {
        (Some(path), _) => {
            let lines = Lines::open(path, "a GTF or GFF3 annotation")?;
            let (index, _) = saseq_index::read(lines, path)?;
            index
        }
        (None, folder) => index::open(&folder.clone().unwrap_or_default())?.index,
    };
    let design = Design {
        fragments: arguments.fragments,
        seed: arguments.seed,
        profile: arguments.profile.as_deref(),
        paired: !arguments.single_end,
        strand: arguments
            .strand
            .library()
            .unwrap_or(saseq_schemas::facts::Library::Reverse),
        read_length: arguments.read_length,
        fragment_length: arguments.fragment_length,
        fragmentation: arguments.fragmentation.into(),
        three_prime_bias: arguments.three_prime_bias,
        uneven: arguments.uneven,
        moved_ends: arguments.moved_ends,
        pre_mrna: arguments.pre_mrna,
        unannotated: arguments.unannotated,
        multi_mappers: arguments.multi_mappers,
        order: arguments.order.into(),
        write_genome: arguments.write_genome,
    };
    let files =
        console.run(|context| saseq_simulate::run(&index, &design, &folder.path, context))?;
    folder.replace(Part::Simulation, ownership::sign_simulation(files)?)?;
    console.done();
    Ok(())
}
