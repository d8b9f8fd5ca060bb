//! The little of an alignment record that the scans use, whichever format it came from.

use saseq_schemas::span::Span;
use xxhash_rust::xxh3::xxh3_64;

use crate::varint::{self, Cursor};

/// SAM specification § 1.4, FLAG.
pub mod flag {
    pub const PAIRED: u16 = 0x1;
    pub const PROPER_PAIR: u16 = 0x2;
    pub const UNMAPPED: u16 = 0x4;
    pub const MATE_UNMAPPED: u16 = 0x8;
    pub const REVERSE: u16 = 0x10;
    pub const MATE_REVERSE: u16 = 0x20;
    pub const FIRST: u16 = 0x40;
    pub const LAST: u16 = 0x80;
    pub const SECONDARY: u16 = 0x100;
    pub const QC_FAILED: u16 = 0x200;
    pub const DUPLICATE: u16 = 0x400;
    pub const SUPPLEMENTARY: u16 = 0x800;
}

/// The contig of an unplaced read.
pub const NO_CONTIG: u32 = u32::MAX;
/// CIGAR operations in the order of their BAM codes.
pub const CIGAR_OPERATIONS: &[u8; 9] = b"MIDNSHP=X";

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Record {
    /// A hash of the read's name.
    pub name: u64,
    /// Which of the pooled files it is from.
    pub file: u32,
    pub flags: u16,
    pub mapq: u8,
    /// The index's number for the contig, or a higher one if it has no genes.
    pub contig: u32,
    pub start: u32,
    pub mate_contig: u32,
    pub mate_start: u32,
    pub tags: Tags,
    /// Its aligned blocks are `first_block..end_block` of the batch's.
    pub first_block: u32,
    pub end_block: u32,
}

/// Each is 0 when absent.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Tags {
    /// `NH`
    pub hits: u32,
    /// `HI`
    pub hit_index: u32,
    /// `AS`
    pub score: i32,
}

impl Tags {
    #[inline]
    pub fn set(&mut self, tag: [u8; 2], value: i64) {
        match &tag {
            b"NH" => self.hits = value.clamp(0, i64::from(u32::MAX)) as u32,
            b"HI" => self.hit_index = value as u32,
            b"AS" => self.score = value.clamp(-1 << 29, 1 << 29) as i32,
            _ => {}
        }
    }

    pub fn wants(tag: [u8; 2]) -> bool {
        matches!(&tag, b"NH" | b"HI" | b"AS")
    }
}

impl Record {
    #[inline]
    pub fn has(&self, flag: u16) -> bool {
        self.flags & flag != 0
    }

    #[inline]
    pub fn is_second(&self) -> bool {
        self.flags & (flag::PAIRED | flag::FIRST | flag::LAST) == flag::PAIRED | flag::LAST
    }

    /// Whether the record says that the read has no other alignment.
    #[inline]
    pub fn is_unique(&self) -> bool {
        self.tags.hits == 1 && !self.has(flag::SECONDARY)
    }

    /// The positions of the first and the second mate, which both mates' records share.
    #[inline]
    pub fn pair_positions(&self) -> [u32; 4] {
        if self.is_second() {
            [self.mate_contig, self.mate_start, self.contig, self.start]
        } else {
            [self.contig, self.start, self.mate_contig, self.mate_start]
        }
    }
}

/// Records and their blocks.
#[derive(Debug, Default)]
pub struct Batch {
    pub records: Vec<Record>,
    pub blocks: Vec<Span>,
    /// The sum of a hash of every record.
    pub digest: u64,
    file: u32,
}

/// Turns a CIGAR into blocks: runs of reference bases that only `N` interrupts.
pub struct Cigar<'a> {
    blocks: &'a mut Vec<Span>,
    first_block: usize,
    block_start: u64,
    position: u64,
    read_length: u64,
}

/// Where `Cigar` put a record's blocks.
pub struct Aligned {
    first_block: usize,
    /// The bases of the read that the CIGAR accounts for.
    pub read_length: u64,
}

impl Cigar<'_> {
    /// Adds an operation, by its BAM code.
    #[inline]
    pub fn push(&mut self, code: u8, length: u32) -> Result<(), &'static str> {
        let length = u64::from(length);
        match code {
            0 | 7 | 8 => {
                (self.position, self.read_length) =
                    (self.position + length, self.read_length + length)
            }
            1 | 4 => self.read_length += length,
            2 => self.position += length,
            3 if length > 0 => {
                self.close_block();
                self.position += length;
                self.block_start = self.position;
            }
            3 | 5 | 6 => {}
            _ => return Err("its CIGAR has an unknown operation"),
        }
        Ok(())
    }

    #[inline]
    fn close_block(&mut self) {
        if self.position > self.block_start {
            self.blocks
                .push(Span::new(self.block_start as u32, self.position as u32));
        }
    }

    #[inline]
    pub fn finish(mut self) -> Result<Aligned, &'static str> {
        if self.position >= u64::from(u32::MAX) {
            return Err("its alignment ends beyond position 4,294,967,294");
        }
        self.close_block();
        Ok(Aligned {
            first_block: self.first_block,
            read_length: self.read_length,
        })
    }
}

impl Batch {
    pub fn start(&mut self, file: u32) {
        self.records.clear();
        self.blocks.clear();
        (self.digest, self.file) = (0, file);
    }

    #[inline]
    pub fn blocks_of(&self, record: &Record) -> &[Span] {
        &self.blocks[record.first_block as usize..record.end_block as usize]
    }

    #[inline]
    pub fn cigar(&mut self, start: u32) -> Cigar<'_> {
        Cigar {
            first_block: self.blocks.len(),
            blocks: &mut self.blocks,
            block_start: start.into(),
            position: start.into(),
            read_length: 0,
        }
    }

    /// Adds a record, reduced to what is the same in every format.
    #[inline]
    pub fn push(&mut self, name: &[u8], mut record: Record, aligned: Aligned) {
        if record.contig == NO_CONTIG || aligned.first_block == self.blocks.len() {
            record.flags |= flag::UNMAPPED;
        }
        if record.has(flag::UNMAPPED) {
            self.blocks.truncate(aligned.first_block);
            record = Record {
                flags: record.flags,
                ..Record::default()
            };
        }
        if !record.has(flag::PAIRED) {
            record.flags &= !(flag::PROPER_PAIR
                | flag::MATE_UNMAPPED
                | flag::MATE_REVERSE
                | flag::FIRST
                | flag::LAST);
        }
        if record.flags & (flag::PAIRED | flag::MATE_UNMAPPED) != flag::PAIRED {
            (record.mate_contig, record.mate_start) = (NO_CONTIG, 0);
        }
        // Without a name, nothing links a record to its other alignments.
        if record.tags.hits == 1 || name == b"*" {
            record.tags = Tags {
                hits: 1,
                ..Tags::default()
            };
        }
        record.name = match name {
            b"*" => record
                .pair_positions()
                .into_iter()
                .fold(0, |hash, word| mix(hash, word.into())),
            [stem @ .., b'/', b'1' | b'2'] if record.has(flag::PAIRED) => xxh3_64(stem),
            _ => xxh3_64(name),
        } ^ u64::from(record.flags & flag::PAIRED);
        (record.file, record.first_block, record.end_block) = (
            self.file,
            aligned.first_block as u32,
            self.blocks.len() as u32,
        );

        let pack = |high: u32, low: u32| u64::from(high) << 32 | u64::from(low);
        let mut hash = mix(
            record.name,
            pack(
                u32::from(record.flags) << 8 | u32::from(record.mapq),
                record.contig,
            ),
        );
        hash = mix(
            hash,
            pack(
                record.tags.hits << 16 ^ record.tags.hit_index ^ (record.tags.score as u32) << 8,
                record.mate_start,
            ),
        );
        hash = self
            .blocks_of(&record)
            .iter()
            .fold(hash, |hash, block| mix(hash, pack(block.start, block.end)));
        self.digest = self.digest.wrapping_add(hash);
        self.records.push(record);
    }

    /// Writes a record for a spool.
    #[inline]
    pub fn pack(&self, record: &Record, bytes: &mut Vec<u8>) {
        let Tags {
            hits,
            hit_index,
            score,
        } = record.tags;
        bytes.extend(record.name.to_le_bytes());
        bytes.extend(record.start.to_le_bytes());
        let [distance, score] = [record.mate_start.wrapping_sub(record.start) as i32, score]
            .map(|value| (value << 1 ^ value >> 31) as u32);
        bytes.push(record.mapq);
        for word in [
            record.file,
            record.flags.into(),
            record.contig,
            record.mate_contig.wrapping_add(1),
            distance,
            hits,
        ] {
            varint::put(bytes, word);
        }
        if hits != 1 {
            varint::put(bytes, hit_index);
            varint::put(bytes, score);
        }
        varint::put_blocks(bytes, self.blocks_of(record), record.start);
    }

    /// Reads back records that `pack` wrote, keeping those whose name is `wanted`.
    pub fn unpack(&mut self, bytes: &[u8], wanted: impl Fn(u64) -> bool) {
        let signed = |value: u32| (value >> 1) as i32 ^ -((value & 1) as i32);
        let mut cursor = Cursor(bytes);
        while !cursor.is_done() {
            let fixed = cursor.take(13);
            let name = u64::from_le_bytes(std::array::from_fn(|i| fixed[i]));
            let start = u32::from_le_bytes(std::array::from_fn(|i| fixed[8 + i]));
            let [file, flags, contig, mate_contig, distance, hits] =
                std::array::from_fn(|_| cursor.get());
            let tags = if hits == 1 {
                Tags {
                    hits,
                    ..Tags::default()
                }
            } else {
                Tags {
                    hits,
                    hit_index: cursor.get(),
                    score: signed(cursor.get()),
                }
            };
            let first_block = self.blocks.len();
            cursor.get_blocks(&mut self.blocks, start);
            if !wanted(name) {
                self.blocks.truncate(first_block);
                continue;
            }
            self.records.push(Record {
                name,
                file,
                flags: flags as u16,
                mapq: fixed[12],
                contig,
                start,
                mate_contig: mate_contig.wrapping_sub(1),
                mate_start: start.wrapping_add_signed(signed(distance)),
                tags,
                first_block: first_block as u32,
                end_block: self.blocks.len() as u32,
            });
        }
    }
}

#[inline]
fn mix(hash: u64, word: u64) -> u64 {
    let product = u128::from(hash ^ word ^ 0x2d35_8dcc_aa6c_78a5) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}
