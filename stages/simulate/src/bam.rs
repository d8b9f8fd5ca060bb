//! Writes records as a BAM file (SAM specification § 4.2).

use std::{
    io::{self, Write},
    ops::Range,
    path::Path,
};

use noodles::bgzf::io::writer::{Builder, CompressionLevel, Writer};
use saseq_runtime::{
    Error, Result,
    atomic::{Pending, TextFile},
    pipeline::Context,
};
use saseq_schemas::{
    index::{Index, Shard},
    span::Span,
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
    fn spell(&self, alignment: &Self::Alignment, scratch: &mut Self::Scratch, bytes: &mut Vec<u8>);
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
    file.append(|out| out.write_all(&compress(&header(index, design))?))?;
    let mut done = 0;
    let append = |Blocks { bytes, fragments }| {
        done += fragments;
        (context.progress)("Writing alignments", done, design.fragments);
        file.append(|out| out.write_all(&bytes))
    };
    let blocks_of = |alignments: &[R::Alignment]| {
        Blocks::of(reads, alignments).map_err(|cause| Error::writing(path, cause))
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
    fn of<R: Records>(reads: &R, alignments: &[R::Alignment]) -> io::Result<Self> {
        let mut scratch = R::Scratch::default();
        let mut records = Vec::new();
        let mut bytes = Vec::new();
        for batch in alignments.chunks(BATCH) {
            records.clear();
            for alignment in batch {
                reads.spell(alignment, &mut scratch, &mut records);
            }
            bytes.extend(compress(&records)?);
        }
        let primaries = alignments.iter().filter(|own| R::is_main(own));
        Ok(Self {
            bytes,
            fragments: primaries.count() as u64,
        })
    }
}

/// BGZF blocks, with no end-of-file marker.
fn compress(bytes: &[u8]) -> io::Result<Vec<u8>> {
    let mut writer = Builder::default()
        .set_compression_level(CompressionLevel::new(3).unwrap_or_default())
        .build_from_writer(Vec::new());
    writer.write_all(bytes)?;
    writer.flush()?;
    Ok(writer.into_inner())
}

fn header(index: &Index, design: &Design) -> Vec<u8> {
    let contigs = || index.contigs.iter().zip(genome::lengths(index));
    let mut text = format!(
        "@HD\tVN:1.6\tSO:{}\n",
        if design.order == Order::Sorted {
            "coordinate"
        } else {
            "unsorted"
        }
    );
    text.extend(contigs().map(|(name, length)| format!("@SQ\tSN:{name}\tLN:{length}\n")));
    text += "@PG\tID:saseq\tPN:saseq\n";
    let word = |number: usize| (number as u32).to_le_bytes();
    let mut bytes = [
        b"BAM\x01",
        &word(text.len()),
        text.as_bytes(),
        &word(index.contigs.len()),
    ]
    .concat();
    for (name, length) in contigs() {
        bytes.extend(
            [
                &word(name.len() + 1),
                name.as_bytes(),
                &[0],
                &length.to_le_bytes(),
            ]
            .concat(),
        )
    }
    bytes
}

/// § 5.3: the smallest bin of the index that holds the span.
pub fn index_bin(span: Span) -> u16 {
    let fits = |&(shift, _): &(u32, u32)| span.start >> shift == (span.end - 1) >> shift;
    [(14, 4681), (17, 585), (20, 73), (23, 9), (26, 1)]
        .into_iter()
        .find(fits)
        .map_or(0, |(shift, first)| (first + (span.start >> shift)) as u16)
}
