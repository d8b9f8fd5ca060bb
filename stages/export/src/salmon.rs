//! The files by which tximport, edgeR and their kin read a Salmon folder.

use std::{io, io::Write, path::Path};

use flate2::{Compression, write::GzEncoder};
use saseq_runtime::{
    Error, Result,
    atomic::{Pending, TextFile},
    pipeline::Context,
    text::tsv_writer,
};
use saseq_schemas::summary::{Quantities, Quantity};
use serde_json::json;

pub const FILES: [&str; 3] = ["quant.sf", "cmd_info.json", "aux_info/meta_info.json"];
pub const REPLICATE_FILES: [&str; 2] = [
    "aux_info/bootstrap/bootstraps.gz",
    "aux_info/bootstrap/names.tsv.gz",
];
/// A worker turns this many rows into text at a time.
const CHUNK_ROWS: usize = 1 << 13;
const HEADER: &str = "Name\tLength\tEffectiveLength\tTPM\tNumReads";

pub fn write(folder: &Path, quantities: &Quantities, context: Context) -> Result<Vec<Pending>> {
    let [quant_path, command_path, meta_path] = FILES.map(|name| folder.join(name));
    let summary = &quantities.summary;
    let command = json!({
        "tool": summary.tool,
        "auxDir": "aux_info",
        "numBootstraps": summary.bootstraps,
    });
    // With `salmon_version`, readers would apply the rules of that Salmon release.
    let meta = json!({
        "tool": summary.tool,
        "samp_type": if summary.bootstraps > 0 { "bootstrap" } else { "none" },
        "num_bootstraps": summary.bootstraps,
        "num_valid_targets": quantities.transcripts.len(),
        "num_targets": quantities.transcripts.len(),
        "index_seq_hash": summary.index,
        "num_processed": summary.fragments.total,
        "num_mapped": summary.fragments.assigned.round() as u64,
    });
    let mut files = vec![
        write_quant(&quant_path, quantities, context)?,
        Pending::write_json(&command_path, &command)?,
        Pending::write_json(&meta_path, &meta)?,
    ];
    if summary.bootstraps > 0 {
        files.extend(write_replicates(folder, quantities)?);
    }
    Ok(files)
}

fn write_quant(path: &Path, quantities: &Quantities, context: Context) -> Result<Pending> {
    let mut file = TextFile::create(path)?;
    file.append(|out| writeln!(out, "{HEADER}"))?;
    Context::silent(context.threads).for_each(
        "",
        quantities.transcripts.chunks(CHUNK_ROWS),
        |rows| lines_of(rows).map_err(|cause| Error::writing(path, cause)),
        |text| file.append(|out| out.write_all(&text)),
    )?;
    file.finish()
}

/// The counts as little-endian f64, replicate after replicate, and the ids that they belong to.
fn write_replicates(folder: &Path, quantities: &Quantities) -> Result<[Pending; 2]> {
    let [counts_path, names_path] = REPLICATE_FILES.map(|name| folder.join(name));
    let bytes_of_replicate = |replicate: u32| {
        let counts = quantities
            .transcripts
            .iter()
            .map(|row| row.replicates.get(replicate));
        counts.flat_map(f64::to_le_bytes).collect()
    };
    let replicates = (0..quantities.summary.bootstraps).map(bytes_of_replicate);
    let ids: Vec<&str> = quantities
        .transcripts
        .iter()
        .map(|row| row.transcript_id)
        .collect();
    let names = (ids.join("\t") + "\n").into_bytes();
    Ok([
        write_gzip(&counts_path, replicates)?,
        write_gzip(&names_path, [names])?,
    ])
}

fn write_gzip(path: &Path, pieces: impl IntoIterator<Item = Vec<u8>>) -> Result<Pending> {
    Pending::write(path, |out| {
        let mut encoder = GzEncoder::new(out, Compression::fast());
        for piece in pieces {
            encoder.write_all(&piece)?;
        }
        encoder.finish().map(drop)
    })
}

fn lines_of(rows: &[Quantity]) -> io::Result<Vec<u8>> {
    let mut writer = tsv_writer(Vec::new());
    for row in rows {
        writer.write_field(row.transcript_id)?;
        writer.write_field(row.length.to_string())?;
        let numbers = [row.effective_length, row.tpm, row.fragments];
        writer.write_record(numbers.map(|number| format!("{number:.6}")))?;
    }
    writer.into_inner().map_err(|error| error.into_error())
}
