//! SAM, BAM and CRAM, from a file or a pipe, cut into chunks that any worker can decode.
//!
//! A chunk of SAM or BAM may end inside a record. Its worker inflates it, waits for the previous
//! chunk's leftover, finds the last whole record and passes its own leftover on; only that
//! hand-over is serial. For BAM there is a shortcut: see `bam::Ahead`.

mod bam;
mod bgzf;
mod cram;
pub mod header;
mod sam;

use std::{
    io::{self, BufReader, Read},
    path::{Path, PathBuf},
};

use crossbeam_channel::{Receiver, Sender, bounded};
use flate2::read::MultiGzDecoder;
use rustc_hash::FxHashMap;
use saseq_runtime::{
    Error, Result,
    text::{self, Stream},
};

use self::{bgzf::Blocks, header::Header};
use crate::record::Batch;

pub const MAX_RECORD_BYTES: usize = 64 << 20;
/// Room before an inflated chunk for the previous chunk's leftover.
const HEADROOM: usize = 1 << 16;

/// What is wrong with a file, before the file is named.
pub struct Fault {
    problem: String,
    help: &'static str,
}

impl Fault {
    fn new(problem: impl ToString, help: &'static str) -> Self {
        Self {
            problem: problem.to_string(),
            help,
        }
    }

    fn damaged(problem: impl std::fmt::Display) -> Self {
        Self::new(
            format_args!("is damaged: {problem}"),
            "copy or create the file again",
        )
    }

    fn truncated(place: impl std::fmt::Display) -> Self {
        Self::new(
            format_args!("is truncated: {place}"),
            "copy or create the file again; the program that wrote it may not have finished",
        )
    }

    fn in_file(self, path: &Path) -> Error {
        Error::in_file(path, self.problem, self.help)
    }
}

impl From<io::Error> for Fault {
    fn from(cause: io::Error) -> Self {
        match cause.kind() {
            io::ErrorKind::UnexpectedEof => Self::truncated("it ends unexpectedly"),
            io::ErrorKind::IsADirectory => Self::new("is a folder", "give a BAM, CRAM or SAM file"),
            _ => Self::new(
                format_args!("cannot read: {cause}"),
                "the file may be damaged; copy or create it again",
            ),
        }
    }
}

type Decoded<T> = std::result::Result<T, Fault>;

/// The bytes of a SAM or BAM file.
enum Source {
    Bgzf(bgzf::Reader),
    Plain(Stream),
}

pub enum Piece {
    Bgzf(Blocks),
    Plain(Vec<u8>),
}

impl Source {
    fn next(&mut self, size: usize) -> Decoded<Option<Piece>> {
        match self {
            Self::Bgzf(reader) => Ok(reader.next(size)?.map(Piece::Bgzf)),
            Self::Plain(stream) => {
                let mut bytes = Vec::with_capacity(size);
                stream.take(size as u64).read_to_end(&mut bytes)?;
                Ok((!bytes.is_empty()).then_some(Piece::Plain(bytes)))
            }
        }
    }
}

impl Piece {
    /// Puts the plain bytes into `buffer` at `offset`, growing it if need be. Returns their end.
    fn inflate(&self, buffer: &mut Vec<u8>, offset: usize) -> Decoded<usize> {
        let end = offset
            + match self {
                Self::Bgzf(blocks) => blocks.inflated_size,
                Self::Plain(bytes) => bytes.len(),
            };
        if buffer.len() < end {
            buffer.resize(end, 0);
        }
        match self {
            Self::Bgzf(blocks) => blocks.inflate(&mut buffer[offset..end])?,
            Self::Plain(bytes) => buffer[offset..end].copy_from_slice(bytes),
        }
        Ok(end)
    }
}

/// The start of a SAM or BAM file, inflated as far as its header needs.
struct Opening {
    source: Source,
    bytes: Vec<u8>,
    consumed: usize,
}

impl Opening {
    /// The unconsumed bytes: at least `count` of them, unless the file ends first.
    fn fill(&mut self, count: usize) -> Decoded<&[u8]> {
        while self.bytes.len() - self.consumed < count {
            self.bytes.drain(..std::mem::take(&mut self.consumed));
            let Some(piece) = self.source.next(1 << 16)? else {
                break;
            };
            let offset = self.bytes.len();
            piece.inflate(&mut self.bytes, offset)?;
        }
        Ok(&self.bytes[self.consumed..])
    }

    fn take(&mut self, count: usize) -> Decoded<&[u8]> {
        if self.fill(count)?.len() < count {
            return Err(Fault::truncated("it ends inside its header"));
        }
        self.consumed += count;
        Ok(&self.bytes[self.consumed - count..self.consumed])
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Sam,
    Bam,
}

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
        source: Source,
        leftover: Leftover,
    },
    Cram(cram::Reader),
}

/// What one chunk hands to the next.
#[derive(Default)]
pub struct Leftover {
    bytes: Vec<u8>,
    /// The BAM records or SAM lines before them.
    count: u64,
}

pub enum Chunk {
    /// `piece` is `None` at the end of the file.
    Records {
        format: Format,
        piece: Option<Piece>,
        before: Receiver<Leftover>,
        after: Sender<Leftover>,
    },
    Cram(cram::Container),
}

impl Chunk {
    pub fn bytes_read(&self) -> u64 {
        (match self {
            Chunk::Records {
                piece: Some(Piece::Bgzf(blocks)),
                ..
            } => blocks.bytes.len(),
            Chunk::Records {
                piece: Some(Piece::Plain(bytes)),
                ..
            } => bytes.len(),
            Chunk::Records { piece: None, .. } => 0,
            Chunk::Cram(container) => container.bytes.len(),
        }) as u64
    }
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
        let names = self
            .header
            .contigs
            .iter()
            .zip(&contigs)
            .flat_map(|(contig, &number)| {
                std::iter::once(&contig.name)
                    .chain(&contig.other_names)
                    .map(move |name| (name.as_bytes().to_vec(), number))
            });
        let decoder = Decoder {
            path: self.path.clone(),
            contigs_by_name: names.rev().collect(),
            contigs,
        };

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
        Source::Bgzf(bgzf::Reader::new(stream))
    } else if head.starts_with(b"\x1f\x8b") {
        Source::Plain(Box::new(MultiGzDecoder::new(stream)))
    } else {
        Source::Plain(stream)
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

/// Decodes the chunks of one file.
pub struct Decoder {
    path: PathBuf,
    contigs: Vec<u32>,
    contigs_by_name: FxHashMap<Vec<u8>, u32>,
}

impl Decoder {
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
        let mut end = early_end.map_or_else(|| inflate(buffer), Ok)?;
        let Leftover {
            bytes: leftover,
            count,
        } = before;
        let start = HEADROOM.saturating_sub(leftover.len());
        if leftover.len() <= HEADROOM {
            buffer[start..HEADROOM].copy_from_slice(&leftover);
        } else {
            buffer.splice(..HEADROOM, leftover.iter().copied());
            end += leftover.len() - HEADROOM;
            buffer.truncate(end);
        }
        let bytes = &buffer[start..end];
        let (whole, added) = match format {
            Format::Bam => bam::whole_records(bytes, count, piece.is_none()),
            Format::Sam => sam::whole_lines(bytes, count, piece.is_none()),
        }
        .map_err(in_file)?;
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
