//! Spells alignments out as BAM records (SAM specification § 4.2), with names, bases, qualities
//! and tags like a sequencer's and STAR's.

use std::{
    io::{self, Write},
    path::Path,
};

use noodles::bgzf::io::writer::{Builder, CompressionLevel, Writer};
use rand::RngExt;
use rand_distr::Exp1;
use saseq_runtime::{
    Error, Result,
    atomic::{Pending, TextFile},
    pipeline::Context,
};
use saseq_schemas::{index::Shard, span::Span};

use crate::{
    Order, genome,
    reads::{Alignment, Reads},
};

const BATCH: usize = 8192;
/// NovaSeq's quality bins.
const QUALITIES: [u8; 3] = [37, 25, 11];
/// Bases from one of lower quality to the next, on average.
const GOOD_RUN: f64 = 9.0;

pub fn write(reads: &Reads, path: &Path, context: Context) -> Result<Pending> {
    if genome::lengths(reads.index)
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
    file.append(|out| out.write_all(&compress(&header(reads))?))?;
    let mut done = 0;
    let append = |Blocks { bytes, fragments }| {
        done += fragments;
        (context.progress)("Writing alignments", done, reads.design.fragments);
        file.append(|out| out.write_all(&bytes))
    };
    let blocks_of = |alignments: &[Alignment]| {
        Blocks::of(reads, alignments).map_err(|cause| Error::writing(path, cause))
    };
    let workers = Context::silent(context.threads);
    if reads.design.order == Order::Sorted {
        // A sorted file needs only a few shards in memory. The other orders need them all.
        let of_shard = |shard: Shard| blocks_of(&reads.in_genes(shard.genes));
        workers.for_each("", reads.index.shards(), of_shard, append)?;
    } else {
        let all = reads.in_genes(0..reads.index.genes.len());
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
    fn of(reads: &Reads, alignments: &[Alignment]) -> io::Result<Self> {
        let mut speller = Speller::default();
        let mut records = Vec::new();
        let mut bytes = Vec::new();
        for batch in alignments.chunks(BATCH) {
            records.clear();
            for alignment in batch {
                speller.spell(reads, alignment, &mut records);
            }
            bytes.extend(compress(&records)?);
        }
        let primaries = alignments
            .iter()
            .filter(|own| own.is_first && !own.is_secondary);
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

fn header(reads: &Reads) -> Vec<u8> {
    let contigs = || reads.index.contigs.iter().zip(genome::lengths(reads.index));
    let mut text = format!(
        "@HD\tVN:1.6\tSO:{}\n",
        if reads.design.order == Order::Sorted {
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
        &word(reads.index.contigs.len()),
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
fn index_bin(span: Span) -> u16 {
    let fits = |&(shift, _): &(u32, u32)| span.start >> shift == (span.end - 1) >> shift;
    [(14, 4681), (17, 585), (20, 73), (23, 9), (26, 1)]
        .into_iter()
        .find(fits)
        .map_or(0, |(shift, first)| (first + (span.start >> shift)) as u16)
}

#[derive(Default)]
struct Speller {
    blocks: Vec<Span>,
    bases: Vec<u8>,
    qualities: Vec<u8>,
    name: Vec<u8>,
}

impl Speller {
    fn spell(&mut self, reads: &Reads, alignment: &Alignment, bytes: &mut Vec<u8>) {
        let (molecule, piece, paired) = (
            &reads.molecules[alignment.molecule as usize],
            alignment.piece,
            reads.design.paired,
        );
        let read = reads.read_of(piece, alignment.is_right);
        self.blocks.clear();
        self.blocks.extend(molecule.blocks(read.start, read.end));
        let shift = alignment.position.wrapping_sub(self.blocks[0].start);
        let errors = self.sequence(reads, alignment, molecule.contig);

        // Tile and coordinates are a scrambling of the fragment's number that loses nothing.
        let spot = alignment.fragment.wrapping_mul(0x9e37_79b9_7f4a_7c15) & ((1 << 38) - 1);
        self.name.clear();
        let _ = write!(
            self.name,
            "SIM01:7:HSASEQDXX:{}:{}:{}:{}\0",
            1 + (spot >> 36),
            1101 + (spot >> 28 & 0xff),
            1000 + (spot >> 14 & 0x3fff),
            1000 + (spot & 0x3fff)
        );

        let pair_flags = 0x3
            | if alignment.is_right { 0 } else { 0x20 }
            | if alignment.is_first { 0x40 } else { 0x80 };
        let flags = u32::from(alignment.is_right) << 4
            | u32::from(alignment.is_secondary) << 8
            | if paired { pair_flags } else { 0 };
        let extent = molecule.position(piece.end - 1) + 1 - molecule.position(piece.start);
        let mate_position = molecule
            .position(reads.read_of(piece, !alignment.is_right).start)
            .wrapping_add(shift);
        let mate = if paired {
            [
                alignment.contig,
                mate_position,
                if alignment.is_right {
                    extent.wrapping_neg()
                } else {
                    extent
                },
            ]
        } else {
            [u32::MAX, u32::MAX, 0]
        };
        let bin = index_bin(Span::new(
            alignment.position,
            self.blocks[self.blocks.len() - 1].end.wrapping_add(shift),
        ));
        let mapq = if alignment.is_multi { 3 } else { 255 };

        let start = bytes.len();
        let fixed = [
            0,
            alignment.contig,
            alignment.position,
            u32::from(bin) << 16 | mapq << 8 | self.name.len() as u32,
            flags << 16 | (2 * self.blocks.len() as u32 - 1),
            read.len(),
        ];
        bytes.extend(fixed.into_iter().chain(mate).flat_map(u32::to_le_bytes));
        bytes.extend(&self.name);
        for (number, block) in self.blocks.iter().enumerate() {
            bytes.extend(number.checked_sub(1).into_iter().flat_map(|before| {
                ((block.start - self.blocks[before].end) << 4 | 3).to_le_bytes()
            }));
            bytes.extend((block.len() << 4).to_le_bytes());
        }
        bytes.extend(
            self.bases
                .chunks(2)
                .map(|two| 16 << two[0] | two.get(1).map_or(0, |base| 1 << base)),
        );
        bytes.extend(&self.qualities);
        let score = (read.len() * (1 + u32::from(paired)))
            .saturating_sub(2 + 2 * errors)
            .min(255) as u8;
        for (tag, value) in [
            (b"NHC", 1 + u8::from(alignment.is_multi)),
            (b"HIC", 1 + u8::from(alignment.is_secondary)),
            (b"ASC", score),
            (b"nMC", errors as u8),
        ] {
            bytes.extend(tag.iter().chain([&value]));
        }
        if self.blocks.len() > 1 {
            bytes.extend(if molecule.is_minus { b"XSA-" } else { b"XSA+" });
        }
        let size = (bytes.len() - start - 4) as u32;
        bytes[start..start + 4].copy_from_slice(&size.to_le_bytes());
    }

    /// Fills the bases and qualities of the read in `blocks`, and returns its errors.
    fn sequence(&mut self, reads: &Reads, alignment: &Alignment, contig: usize) -> u32 {
        self.bases.clear();
        for block in self.blocks.iter() {
            self.bases
                .extend((block.start..block.end).map(|position| genome::base(contig, position)))
        }
        self.qualities.clear();
        self.qualities.resize(self.bases.len(), QUALITIES[0]);
        let mut rng = reads
            .design
            .own_stream(1 << 61 | alignment.fragment << 1 | u64::from(alignment.is_first));
        let (mut errors, mut place) = (0, 0.0);
        loop {
            place += GOOD_RUN * rng.sample::<f64, _>(Exp1);
            let Some(quality) = self.qualities.get_mut(place as usize) else {
                return errors;
            };
            let roll: u8 = rng.random();
            *quality = QUALITIES[1 + usize::from(roll < 90)];
            if roll < 7 {
                self.bases[place as usize] ^= 1 + roll % 3;
                errors += 1;
            }
        }
    }
}
