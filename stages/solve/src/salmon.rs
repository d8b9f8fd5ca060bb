//! The files by which tximport, edgeR and their kin read a Salmon folder.

use std::{io::Write, path::Path};

use flate2::{Compression, write::GzEncoder};
use saseq_schemas::{Result, atomic::Pending, summary::Summary};
use serde_json::json;

use crate::{results::Report, summary::write_json};

pub const FILES: [&str; 3] = ["quant.sf", "cmd_info.json", "aux_info/meta_info.json"];
pub const REPLICATE_FILES: [&str; 2] = [
    "aux_info/bootstrap/bootstraps.gz",
    "aux_info/bootstrap/names.tsv.gz",
];

pub fn write(folder: &Path, report: &Report, summary: &Summary) -> Result<Vec<Pending>> {
    let [quant, command, meta] = FILES.map(|name| folder.join(name));
    let table = |out: &mut dyn Write| {
        writeln!(out, "Name\tLength\tEffectiveLength\tTPM\tNumReads")?;
        report.transcripts.iter().try_for_each(|row| {
            writeln!(
                out,
                "{}\t{}\t{:.6}\t{:.6}\t{:.6}",
                row.transcript_id, row.length, row.effective_length, row.tpm, row.fragments
            )
        })
    };
    // With `salmon_version`, readers would apply the rules of that Salmon release.
    let description = json!({
        "tool": summary.tool,
        "samp_type": if report.bootstraps > 0 { "bootstrap" } else { "none" },
        "num_bootstraps": report.bootstraps,
        "num_valid_targets": report.transcripts.len(),
        "num_targets": report.transcripts.len(),
        "index_seq_hash": summary.index,
        "num_processed": summary.fragments.total,
        "num_mapped": summary.fragments.assigned.round() as u64,
    });
    let mut files = vec![
        Pending::write(&quant, table)?,
        write_json(
            &command,
            &json!({ "tool": summary.tool, "auxDir": "aux_info", "numBootstraps": report.bootstraps }),
        )?,
        write_json(&meta, &description)?,
    ];
    if report.bootstraps > 0 {
        let [counts, names] = REPLICATE_FILES.map(|name| folder.join(name));
        let replicate = |number| {
            (0..report.transcripts.len())
                .flat_map(|transcript| report.replicate(transcript, number).to_le_bytes())
                .collect()
        };
        let ids: Vec<&str> = report
            .transcripts
            .iter()
            .map(|row| row.transcript_id.as_str())
            .collect();
        files.push(write_gzip(&counts, (0..report.bootstraps).map(replicate))?);
        files.push(write_gzip(
            &names,
            [(ids.join("\t") + "\n").into_bytes()].into_iter(),
        )?);
    }
    Ok(files)
}

fn write_gzip(path: &Path, mut pieces: impl Iterator<Item = Vec<u8>>) -> Result<Pending> {
    Pending::write(path, |out| {
        let mut encoder = GzEncoder::new(out, Compression::fast());
        pieces.try_for_each(|piece| encoder.write_all(&piece))?;
        encoder.finish().map(drop)
    })
}
