//! `saseq export`: a solved sample as tracks for a genome browser.

use std::path::Path;

use saseq_folders::sample::Results;
use saseq_genes::{index::Index, span::Strand};
use saseq_runtime::{Result, atomic::Pending, pipeline::Context, text::head_of};
use saseq_schemas::facts::Strandedness;

use crate::{bedgraph, gtf};

/// The last two are for stranded libraries only.
pub const FILES: [&str; 4] = [
    "isoforms.gtf",
    "coverage.bedgraph",
    "coverage.plus.bedgraph",
    "coverage.minus.bedgraph",
];
const ACTIVE_ISOFORMS: &str = "# The active isoforms, by saseq";

/// Whether a file starts as one of our tracks does.
pub fn is_ours(file: &Path) -> bool {
    let head = head_of(file, 1000);
    let description = head.strip_prefix("track type=bedGraph description=\"");
    head.lines().next() == Some(ACTIVE_ISOFORMS)
        || description.is_some_and(|text| text.starts_with(bedgraph::SIGNATURE))
}

pub fn run(index: &Index, folder: &Path, output: &Path, context: Context) -> Result<Vec<Pending>> {
    let results = Results::open(folder, index)?;
    let coverage = results.coverage(index)?;
    let library = results.summary.strand;
    let [isoforms, both, plus, minus] = FILES.map(|name| output.join(name));
    let mut tracks = vec![(both, Strand::Unknown)];
    if library != Strandedness::Unstranded {
        tracks.extend([(plus, Strand::Plus), (minus, Strand::Minus)]);
    }

    let mut files = vec![write_active_isoforms(index, &results, &isoforms)?];
    for (path, strand) in tracks {
        files.push(bedgraph::write(
            &path, index, &coverage, library, strand, context,
        )?);
    }
    Ok(files)
}

fn write_active_isoforms(index: &Index, results: &Results, path: &Path) -> Result<Pending> {
    let transcripts = results.transcripts.read_all()?;
    let mut active = Vec::new();
    for (isoform, row) in index.isoforms.iter().zip(index.transcript_rows()) {
        let row = &transcripts[row];
        if row.fragments > 0.0 {
            let attributes = vec![
                ("TPM", format!("{:.4}", row.tpm)),
                ("proportion", format!("{:.4}", row.proportion)),
                ("fragments", format!("{:.2}", row.fragments)),
            ];
            active.push(gtf::Record {
                isoform,
                attributes,
            });
        }
    }
    gtf::write(path, ACTIVE_ISOFORMS, index, active, Context::silent(1))
}
