//! A sample's report: the verdict, the genes, and what was learned of the library.

mod genes;
pub mod library;
mod long_reads;
mod verdict;

use saseq_genes::index::Index;
use saseq_runtime::{Result, pipeline::Context};

use crate::evidence::Sample;

/// With fewer fragments, a gene's fit score says little. The column `poor_fit` has the same rule.
const DEEP: f64 = 50.0;

pub fn body(
    index: &Index,
    sample: &Sample,
    name: &str,
    plot_command: &str,
    context: Context,
) -> Result<String> {
    let rows = sample.results.genes.read_all()?;
    let sections = [
        verdict::section(&sample.results.summary, &rows),
        genes::section(index, sample, name, &rows, plot_command, context)?,
        library::section(&sample.results, &rows)?,
    ];
    Ok(sections.concat())
}
