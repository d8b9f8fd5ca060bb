//! From a chunk to its records.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;
use saseq_runtime::{Error, Result};

use crate::{
    bam,
    chunk::{Chunk, Format, Leftover},
    fault::Fault,
    header::Header,
    record::Batch,
    sam,
    stream::Piece,
};

/// Room before an inflated chunk for the previous chunk's leftover.
const HEADROOM: usize = 1 << 16;

/// Decodes the chunks of one file.
pub struct Decoder {
    path: PathBuf,
    contigs: Vec<u32>,
    contigs_by_name: FxHashMap<Vec<u8>, u32>,
}

impl Decoder {
    /// `contigs` has the number by which records will know each of the header's contigs.
    pub(crate) fn new(path: &Path, header: &Header, contigs: Vec<u32>) -> Self {
        let mut contigs_by_name = FxHashMap::default();
        for (contig, &number) in header.contigs.iter().zip(&contigs) {
            for name in std::iter::once(&contig.name).chain(&contig.other_names) {
                contigs_by_name
                    .entry(name.as_bytes().to_vec())
                    .or_insert(number);
            }
        }
        Self {
            path: path.to_owned(),
            contigs,
            contigs_by_name,
        }
    }

    /// Fills an empty `batch` with the chunk's records. `buffer` is scratch space.
    pub fn decode(&self, chunk: Chunk, buffer: &mut Vec<u8>, batch: &mut Batch) -> Result<()> {
        let in_file = |fault: Fault| fault.in_file(&self.path);
        let (format, piece, before, after) = match chunk {
            Chunk::Records {
                format,
                piece,
                before,
                after,
            } => (format, piece, before, after),
            Chunk::Cram(container) => {
                return container.decode(&self.contigs, batch).map_err(in_file);
            }
        };
        let ahead = match (format, &piece) {
            (Format::Bam, Some(Piece::Bgzf(blocks))) => {
                bam::Ahead::decode(blocks, &self.contigs, buffer, batch)
            }
            _ => None,
        };
        let inflate = |buffer: &mut Vec<u8>| {
            let empty = Piece::Plain(Vec::new());
            let piece = piece.as_ref().unwrap_or(&empty);
            piece.inflate(buffer, HEADROOM).map_err(in_file)
        };
        let early_end = ahead.is_none().then(|| inflate(buffer)).transpose()?;
        // The sender is gone only if an earlier chunk failed, and that failure is the one reported.
        let Ok(before) = before.recv() else {
            return Ok(());
        };
        if let Some(leftover) = ahead.and_then(|ahead| ahead.join(&before, &self.contigs, batch)) {
            let _ = after.send(leftover);
            return Ok(());
        }

        batch.clear();
        let end = early_end.map_or_else(|| inflate(buffer), Ok)?;
        let Leftover {
            bytes: mut leftover,
            count,
        } = before;
        let bytes = match HEADROOM.checked_sub(leftover.len()) {
            Some(start) => {
                buffer[start..HEADROOM].copy_from_slice(&leftover);
                &buffer[start..end]
            }
            None => {
                leftover.extend_from_slice(&buffer[HEADROOM..end]);
                &leftover
            }
        };
        let (whole, added) = match format {
            Format::Bam => bam::whole_records(bytes, count, piece.is_none()),
            Format::Sam => sam::whole_lines(bytes, count, piece.is_none()),
        }
        .map_err(in_file)?;
        if whole == 0 && leftover.len() > HEADROOM {
            // A record that spans many chunks grows in one place, and is not copied for each.
            let _ = after.send(Leftover {
                bytes: leftover,
                count,
            });
            return Ok(());
        }
        let _ = after.send(Leftover {
            bytes: bytes[whole..].to_vec(),
            count: count + added,
        });
        match format {
            Format::Bam => {
                bam::decode(&bytes[..whole], count, &self.contigs, batch).map_err(in_file)
            }
            Format::Sam => sam::decode(&bytes[..whole], count, &self.contigs_by_name, batch)
                .map_err(|(line, problem)| {
                    Error::at_line(
                        &self.path,
                        line,
                        problem,
                        "correct this line, or create the file again",
                    )
                }),
        }
    }
}
