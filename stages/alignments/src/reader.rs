//! Opens a file or a pipe, tells its format, and cuts it into chunks.

use std::{
    io::BufReader,
    path::{Path, PathBuf},
};

use crossbeam_channel::bounded;
use flate2::read::MultiGzDecoder;
use saseq_runtime::{
    Result,
    text::{self, Stream},
};

use crate::{
    bam, bgzf,
    chunk::{Chunk, Format, Leftover},
    cram,
    decoder::Decoder,
    fault::{Decoded, Fault},
    header::Header,
    sam,
    stream::{Input, Opening},
};

/// About how much a chunk holds once inflated. The larger it is, the more mates meet within it;
/// and BAM is decoded block by block, so its chunks are seldom held whole.
fn chunk_bytes(format: Format) -> usize {
    match format {
        Format::Sam => 3 << 20,
        Format::Bam => 6 << 20,
    }
}

enum Body {
    Records {
        format: Format,
        source: Input,
        leftover: Leftover,
    },
    Cram(cram::Reader),
}

/// An alignment file whose header has been read.
pub struct Alignments {
    path: PathBuf,
    header: Header,
    body: Body,
}

impl Alignments {
    pub fn open(path: &Path, reference: Option<&Path>) -> Result<Self> {
        let name = if path == Path::new("-") {
            Path::new("standard input")
        } else {
            path
        };
        // A file of no bytes is valid SAM, but under any other name it is a failed job's.
        let is_empty_sam = path.extension().is_some_and(|extension| extension == "sam")
            && path
                .metadata()
                .is_ok_and(|file| file.is_file() && file.len() == 0);
        let alignments = Self::new(
            if is_empty_sam {
                Box::new(&b"@CO\n"[..])
            } else {
                text::open(path)?
            },
            name,
        )?;
        if let (Body::Cram(_), Some(reference)) = (&alignments.body, reference) {
            cram::check_reference(&alignments.header, name, reference)?;
        }
        Ok(alignments)
    }

    pub fn new(stream: Stream, path: &Path) -> Result<Self> {
        let (header, body) = detect(stream).map_err(|fault| fault.in_file(path))?;
        Ok(Self {
            path: path.to_owned(),
            header,
            body,
        })
    }

    /// `number_contigs` gives the number by which records will know each of the header's contigs.
    pub fn into_chunks(
        self,
        number_contigs: impl FnOnce(&Header) -> Result<Vec<u32>>,
    ) -> Result<(Decoder, impl Iterator<Item = Result<Chunk>> + Send)> {
        let contigs = number_contigs(&self.header)?;
        let decoder = Decoder::new(&self.path, &self.header, contigs);

        let (first_sender, mut before) = bounded(1);
        let mut body = Some(self.body);
        if let Some(Body::Records { leftover, .. }) = &mut body {
            let _ = first_sender.send(std::mem::take(leftover));
        }
        let mut next = move || -> Decoded<Option<Chunk>> {
            // The body is put back only after a good read, so nothing follows an error or the end.
            Ok(match body.take() {
                Some(Body::Records {
                    format,
                    mut source,
                    leftover,
                }) => {
                    let piece = source.next(chunk_bytes(format))?;
                    body = piece.is_some().then_some(Body::Records {
                        format,
                        source,
                        leftover,
                    });
                    let (after, next_before) = bounded(1);
                    Some(Chunk::Records {
                        format,
                        piece,
                        before: std::mem::replace(&mut before, next_before),
                        after,
                    })
                }
                Some(Body::Cram(mut reader)) => {
                    let container = reader.next()?;
                    body = container.is_some().then_some(Body::Cram(reader));
                    container.map(Chunk::Cram)
                }
                None => None,
            })
        };
        Ok((
            decoder,
            std::iter::from_fn(move || {
                next()
                    .map_err(|fault| fault.in_file(&self.path))
                    .transpose()
            }),
        ))
    }
}

fn detect(stream: Stream) -> Decoded<(Header, Body)> {
    let (head, stream) = text::peek(stream, bgzf::HEADER_BYTES as u64)?;
    if head.starts_with(b"CRAM")
        && head
            .get(4)
            .is_none_or(|version| !version.is_ascii_graphic() && *version != b'\t')
    {
        let (header, reader) = cram::Reader::new(BufReader::new(stream))?;
        return Ok((header, Body::Cram(reader)));
    }
    let source = if bgzf::is_header(&head) {
        Input::Bgzf(bgzf::Reader::new(stream))
    } else if head.starts_with(b"\x1f\x8b") {
        Input::Plain(Box::new(MultiGzDecoder::new(stream)))
    } else {
        Input::Plain(stream)
    };
    let mut opening = Opening {
        source,
        bytes: Vec::new(),
        consumed: 0,
    };
    let head = opening.fill(8)?;
    let (format, header, count) = if head.starts_with(b"BAM\x01") {
        (Format::Bam, bam::read_header(&mut opening)?, 0)
    } else if let Some(format) = text::binary_format(head).filter(|_| !head.starts_with(b"CRAM")) {
        return Err(Fault::new(
            format_args!("is {format}, not alignments that saseq reads"),
            "give a BAM, CRAM or SAM file",
        ));
    } else {
        let (header, lines) = sam::read_header(&mut opening)?;
        (Format::Sam, header, lines)
    };
    let leftover = Leftover {
        bytes: opening.bytes.split_off(opening.consumed),
        count,
    };
    Ok((
        header,
        Body::Records {
            format,
            source: opening.source,
            leftover,
        },
    ))
}
