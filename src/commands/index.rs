//! `index-annotation`

use std::path::PathBuf;

use clap::Args;
use saseq_runtime::Result;

use crate::{console::Console, indexed, options, steps};

#[derive(Args)]
pub struct Arguments {
    /// GTF, GFF3, BED12, genePred or refFlat file, plain or gzipped; `-` is standard input
    #[arg(value_name = "GENES.gtf")]
    annotation: PathBuf,
    /// Folder to write
    #[arg(short, long, value_name = "INDEX")]
    output: PathBuf,
    #[command(flatten)]
    genome: options::GenomeAlone,
}

pub fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let folder = steps::claim(&arguments.output, &[&steps::INDEX], console)?;
    let (mut indexed, mut unsaved) = indexed::build(&arguments.annotation, folder, console)?;
    console.warn(&indexed.warnings);
    indexed.add_genome(arguments.genome.request(false)?, &mut unsaved, console)?;
    unsaved.commit()?;
    console.done();
    Ok(())
}
