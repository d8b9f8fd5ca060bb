//! Writes records as a BAM file.

use std::{
    io::{self, Write},
    ops::Range,
    path::Path,
};

use noodles::{
    bam,
    bgzf::io::writer::{Builder, CompressionLevel, Writer},
    core::Position,
    sam::{
        Header,
        alignment::{RecordBuf, io::Write as _},
    },
};
use saseq_genes::index::{Index, Shard};
use saseq_runtime::{
    Error, Result,
    atomic::{Pending, TextFile},
    pipeline::Context,
};

use crate::{Design, Order, genome};

const BATCH: usize = 8192;

/// What gives a file its records.
pub trait Records: Sync {
    /// One record, before it is spelled out.
    type Alignment: Sync;
    /// What spelling one leaves for the next.
    type Scratch: Default;

    /// The alignments that lie in some genes, in the order of the file.
    fn in_genes(&self, genes: Range<usize>) -> Vec<Self::Alignment>;
    /// Overwrites the `record`, which keeps its memory from one alignment to the next.
    fn spell(
        &self,
        alignment: &Self::Alignment,
        scratch: &mut Self::Scratch,
        record: &mut RecordBuf,
    );
    /// Each fragment has one such record.
    fn is_main(alignment: &Self::Alignment) -> bool;
}

pub fn write<R: Records>(
    index: &Index,
    design: &Design,
    reads: &R,
    path: &Path,
    context: Context,
) -> Result<Pending> {
    if genome::lengths(index)
        .iter()
        .any(|&length| length > i32::MAX as u32)
    {
        return Err(Error::in_file(
            path,
            "BAM cannot hold positions beyond 2,147,483,647",
            "simulate from an annotation with shorter contigs",
        ));
    }
    let mut file = TextFile::create(path)?;
    let header = header(index, design).map_err(|cause| Error::writing(path, cause))?;
    file.append(|out| out.write_all(&compressed(|writer| writer.write_header(&header))?))?;
    let mut done = 0;
    let append = |Blocks { bytes, fragments }| {
        done += fragments;
        (context.progress)("Writing alignments", done, design.fragments);
        file.append(|out| out.write_all(&bytes))
    };
    let blocks_of = |alignments: &[R::Alignment]| {
        Blocks::of(reads, &header, alignments).map_err(|cause| Error::writing(path, cause))
    };
    let workers = Context::silent(context.threads);
    if design.order == Order::Sorted {
        // A sorted file needs only a few shards in memory. The other orders need them all.
        let of_shard = |shard: Shard| blocks_of(&reads.in_genes(shard.genes));
        workers.for_each("", index.shards(), of_shard, append)?;
    } else {
        let all = reads.in_genes(0..index.genes.len());
        workers.for_each("", all.chunks(BATCH), blocks_of, append)?;
    }
    file.append(|out| Writer::new(out).finish().map(drop))?;
    file.finish()
}

/// Compressed records, and the fragments that they complete.
struct Blocks {
    bytes: Vec<u8>,
    fragments: u64,
}

impl Blocks {
    fn of<R: Records>(reads: &R, header: &Header, alignments: &[R::Alignment]) -> io::Result<Self> {
        let (mut scratch, mut record) = (R::Scratch::default(), RecordBuf::default());
        let bytes = compressed(|writer| {
            alignments.iter().try_for_each(|alignment| {
                reads.spell(alignment, &mut scratch, &mut record);
                writer.write_alignment_record(header, &record)
            })
        })?;
        let primaries = alignments.iter().filter(|alignment| R::is_main(alignment));
        Ok(Self {
            bytes,
            fragments: primaries.count() as u64,
        })
    }
}

/// What `write` writes, as BGZF blocks with no end-of-file marker.
fn compressed(
    write: impl FnOnce(&mut bam::io::Writer<Writer<Vec<u8>>>) -> io::Result<()>,
) -> io::Result<Vec<u8>> {
    let level = CompressionLevel::new(3).unwrap_or_default();
    let blocks = Builder::default()
        .set_compression_level(level)
        .build_from_writer(Vec::new());
    let mut writer = bam::io::Writer::from(blocks);
    write(&mut writer)?;
    writer.get_mut().flush()?;
    Ok(writer.into_inner().into_inner())
}

fn header(index: &Index, design: &Design) -> io::Result<Header> {
    let order = match design.order {
        Order::Sorted => "coordinate",
        Order::Aligner | Order::Shuffled => "unsorted",
    };
    let mut text = format!("@HD\tVN:1.6\tSO:{order}\n");
    for (name, length) in index.contigs.iter().zip(genome::lengths(index)) {
        text += &format!("@SQ\tSN:{name}\tLN:{length}\n");
    }
    text += "@PG\tID:saseq\tPN:saseq\n";
    text.parse().map_err(io::Error::other)
}

/// A zero-based position as noodles has it.
pub fn position(zero_based: u32) -> Option<Position> {
    Position::new(zero_based as usize + 1)
}

/// Sets a record's bases from codes of 0 to 3.
pub fn set_bases(record: &mut RecordBuf, codes: &[u8]) {
    let bases: &mut Vec<u8> = record.sequence_mut().as_mut();
    bases.clear();
    bases.extend(codes.iter().map(|&code| b"ACGT"[usize::from(code)]));
}
