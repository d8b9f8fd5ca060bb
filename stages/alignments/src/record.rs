//! The little of an alignment record that the scans use, whichever format it came from.

use rustc_hash::FxHashMap;
use saseq_genes::span::Span;
use saseq_runtime::hash::{mix, mix_pair};
use xxhash_rust::xxh3::xxh3_64;

use crate::cigar::{Aligned, Cigar, Insertions, ReadPart};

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
pub const NAMELESS: u8 = b'*';
/// Records further apart than this are not parts of one fragment.
pub const MAX_INTRON: u32 = 2_000_000;
/// No cluster has more reads than a whole run.
const MAX_CLUSTER: i64 = 100_000_000;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Record {
    /// A hash of the read's name, without `last_digit`.
    pub name: u64,
    /// The digit of an ending such as `.2`, which may number the mate or the read; or else 0.
    /// `NAMELESS` if the read has no name.
    pub last_digit: u8,
    /// Which of the pooled files it is from.
    pub file: u32,
    pub flags: u16,
    pub mapq: u8,
    /// The number that the reader of the file gave the contig.
    pub contig: u32,
    pub start: u32,
    pub mate_contig: u32,
    pub mate_start: u32,
    pub tags: Tags,
    /// Kept only for records with no `NH`, whose reads may have been split.
    pub read_part: ReadPart,
    /// Kept only for unpaired reads.
    pub insertions: Insertions,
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
    /// Stands for `RG` within one file.
    pub group: u16,
    /// `ms`: minimap2's score without the cost of introns, by which it ranks a read's places.
    pub segment_score: i32,
    /// `NM` + 1
    pub edits: u16,
    /// How many molecules more than one it stands for. That is 1 less than `is` for a cluster of Iso-Seq,
    /// and -1 for a read that dorado made a duplex read of.
    pub more_molecules: i32,
    pub splice_strand: SpliceStrand,
    /// A hash of the UMI: `UB`, or else `RX` or PacBio's `XM`. It is odd if it is of `UB`.
    pub umi: u32,
    /// A hash of the cell barcode, `CB`.
    pub cell: u32,
}

/// The strand whose splice motifs a read's introns have, as its aligner says.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum SpliceStrand {
    #[default]
    Unknown = 0,
    /// minimap2's `ts` is relative to the read.
    WithRead = 1,
    AgainstRead = 2,
}

impl SpliceStrand {
    /// In the order of their values.
    pub const ALL: [Self; 3] = [Self::Unknown, Self::WithRead, Self::AgainstRead];
}

impl Tags {
    #[inline]
    pub fn set(&mut self, tag: [u8; 2], value: i64) {
        match &tag {
            b"NH" => self.hits = value.clamp(0, i64::from(u32::MAX)) as u32,
            b"HI" => self.hit_index = value as u32,
            b"AS" => self.score = value.clamp(-1 << 29, 1 << 29) as i32,
            b"ms" => self.segment_score = value.clamp(-1 << 29, 1 << 29) as i32,
            b"NM" => self.edits = value.saturating_add(1).clamp(0, u16::MAX.into()) as u16,
            b"is" => self.more_molecules = value.clamp(1, MAX_CLUSTER) as i32 - 1,
            b"dx" if value == -1 => self.more_molecules = -1,
            _ => {}
        }
    }

    /// `symbol` is the value of `ts`.
    #[inline]
    pub fn set_splice_strand(&mut self, symbol: &[u8]) {
        self.splice_strand = match symbol {
            b"+" => SpliceStrand::WithRead,
            b"-" => SpliceStrand::AgainstRead,
            _ => SpliceStrand::Unknown,
        };
    }

    /// Takes a tag of the type `Z`.
    #[inline]
    pub fn set_text(&mut self, tag: [u8; 2], text: &[u8]) {
        // Tools write `-` where they found no UMI, and Bismark has another use for `XM`.
        let is_umi = || {
            text.iter().all(|letter| b"ACGTN-+_".contains(letter))
                && text.iter().any(|letter| b"ACGT".contains(letter))
        };
        let hash = || xxh3_64(text) as u32 | 2;
        match &tag {
            b"RG" => self.set_group(text),
            b"CB" if text != b"-" => self.cell = hash(),
            b"UB" if is_umi() => self.umi = hash() | 1,
            b"RX" | b"XM" if self.umi & 1 == 0 && is_umi() => self.umi = hash() & !1,
            _ => {}
        }
    }

    pub fn set_group(&mut self, id: &[u8]) {
        self.group = (xxh3_64(id) as u16).max(1);
    }

    pub fn wants(tag: [u8; 2]) -> bool {
        matches!(
            &tag,
            b"NH"
                | b"HI"
                | b"AS"
                | b"ms"
                | b"NM"
                | b"is"
                | b"dx"
                | b"ts"
                | b"RG"
                | b"CB"
                | b"UB"
                | b"RX"
                | b"XM"
        )
    }
}

impl Record {
    /// Hashes the name so that both mates get one hash, however their names mark them.
    #[inline(always)]
    fn set_name(&mut self, name: &[u8]) {
        let is_paired = self.has(flag::PAIRED);
        let is_separator = |byte: &u8| matches!(byte, b'.' | b'_' | b':' | b'-' | b'/' | b' ');
        let hash = match name {
            b"*" => {
                self.last_digit = NAMELESS;
                let positions = self.pair_positions().into_iter();
                positions.fold(0, |hash, word| mix(hash, word.into()))
            }
            // Most names end in two digits, and the test of the last would be unpredictable.
            [.., b'0'..=b'9', _] => xxh3_64(name),
            [stem @ .., b'/', b'1' | b'2'] if is_paired => xxh3_64(stem),
            // `SRR1.2` may be the second mate of `SRR1` or a read of its own: pairing decides.
            [.., mark, digit @ b'0'..=b'9'] | [.., mark, b'R', digit @ b'0'..=b'9']
                if is_paired && is_separator(mark) =>
            {
                self.last_digit = *digit;
                !xxh3_64(&name[..name.len() - 1])
            }
            _ => xxh3_64(name),
        };
        self.name = hash ^ u64::from(is_paired);
    }

    #[inline]
    pub fn has(&self, flag: u16) -> bool {
        self.flags & flag != 0
    }

    /// Forgets any mate.
    #[inline]
    pub fn make_single(&mut self) {
        self.flags &= !(flag::PAIRED
            | flag::PROPER_PAIR
            | flag::MATE_UNMAPPED
            | flag::MATE_REVERSE
            | flag::FIRST
            | flag::LAST);
        (self.mate_contig, self.mate_start) = (NO_CONTIG, 0);
    }

    #[inline]
    pub fn is_second(&self) -> bool {
        self.flags & (flag::PAIRED | flag::FIRST | flag::LAST) == flag::PAIRED | flag::LAST
    }

    /// Whether its introns have the motifs of the minus strand, if the aligner said.
    pub fn is_spliced_on_minus(&self) -> Option<bool> {
        match self.tags.splice_strand {
            SpliceStrand::Unknown => None,
            SpliceStrand::WithRead => Some(self.has(flag::REVERSE)),
            SpliceStrand::AgainstRead => Some(!self.has(flag::REVERSE)),
        }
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

/// Whether two records are of different mates, and point at each other.
#[inline]
pub fn are_mates(a: &Record, b: &Record) -> bool {
    let points_at = |record: &Record, mate: &Record| {
        record.mate_contig == mate.contig && record.mate_start == mate.start
    };
    a.is_second() != b.is_second() && points_at(a, b) && points_at(b, a)
}

/// Sums of a hash of every record, which do not depend on the order.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Digest {
    pub of_any_read: u64,
    /// A digest of the tags that matter only if the reads are long.
    pub of_long_read_tags: u64,
}

impl Digest {
    #[inline]
    pub fn add(&mut self, other: Self) {
        self.of_any_read = self.of_any_read.wrapping_add(other.of_any_read);
        self.of_long_read_tags = self.of_long_read_tags.wrapping_add(other.of_long_read_tags);
    }
}

/// Records and their blocks.
#[derive(Debug, Default)]
pub struct Batch {
    pub records: Vec<Record>,
    pub blocks: Vec<Span>,
    pub digest: Digest,
    /// The reads' names by their hashes, if they are kept.
    pub names: Option<FxHashMap<u64, Box<[u8]>>>,
    file: u32,
}

impl Batch {
    pub fn new(keeps_names: bool) -> Self {
        Self {
            names: keeps_names.then(FxHashMap::default),
            ..Self::default()
        }
    }

    /// Empty if names are not kept.
    #[inline]
    pub fn name_of(&self, record: &Record) -> &[u8] {
        let name = self
            .names
            .as_ref()
            .and_then(|names| names.get(&record.name));
        name.map_or(&[], |name| name)
    }

    pub fn start(&mut self, file: u32) {
        self.clear();
        self.file = file;
    }

    pub fn clear(&mut self) {
        self.records.clear();
        self.blocks.clear();
        self.names.iter_mut().for_each(FxHashMap::clear);
        self.digest = Digest::default();
    }

    #[inline]
    pub fn blocks_of(&self, record: &Record) -> &[Span] {
        &self.blocks[record.first_block as usize..record.end_block as usize]
    }

    #[inline]
    pub fn aligned_bases(&self, record: &Record) -> u32 {
        self.blocks_of(record).iter().map(|block| block.len()).sum()
    }

    #[inline]
    pub fn cigar(&mut self, start: u32) -> Cigar<'_> {
        Cigar::new(&mut self.blocks, start)
    }

    /// Adds a record, reduced to what is the same in every format.
    #[inline(always)]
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
            record.make_single();
        }
        if record.flags & (flag::PAIRED | flag::MATE_UNMAPPED) != flag::PAIRED {
            (record.mate_contig, record.mate_start) = (NO_CONTIG, 0);
        }
        // Without a name, nothing links a record to its other alignments.
        if record.tags.hits == 1 || name == b"*" {
            record.tags = Tags {
                hits: 1,
                umi: record.tags.umi,
                cell: record.tags.cell,
                more_molecules: record.tags.more_molecules,
                splice_strand: match record.has(flag::PAIRED) {
                    true => SpliceStrand::Unknown,
                    false => record.tags.splice_strand,
                },
                ..Tags::default()
            };
        }
        if record.tags.hits == 0 && !record.has(flag::UNMAPPED) {
            record.read_part = aligned.read_part;
        }
        if !record.has(flag::PAIRED | flag::UNMAPPED) {
            record.insertions = aligned.insertions;
        }
        // After `isoseq groupdedup`, `is` counts the copies of one molecule.
        if record.tags.umi | record.tags.cell != 0 {
            record.tags.more_molecules = record.tags.more_molecules.min(0);
        }
        record.set_name(name);
        if let Some(names) = &mut self.names {
            names.insert(record.name, name.into());
        }
        record.file = self.file;
        record.first_block = aligned.first_block as u32;
        record.end_block = self.blocks.len() as u32;
        let (hash, tags) = (self.hash_of(&record), record.tags);
        self.digest.add(Digest {
            of_any_read: hash,
            of_long_read_tags: mix_pair(
                hash,
                tags.segment_score as u32 ^ record.insertions.bits(),
                tags.splice_strand as u32
                    ^ u32::from(tags.edits) << 2
                    ^ (tags.more_molecules as u32) << 12,
            ),
        });
        self.records.push(record);
    }

    #[inline(always)]
    fn hash_of(&self, record: &Record) -> u64 {
        let Tags {
            hits,
            hit_index,
            score,
            ..
        } = record.tags;
        let marks = u32::from_be_bytes([record.last_digit, 0, 0, record.mapq]);
        let marks = marks | u32::from(record.flags) << 8;
        let tags = hits << 16 ^ hit_index ^ (score as u32) << 8;
        let mut hash = mix_pair(record.name, marks, record.contig);
        hash = mix_pair(hash, tags, record.mate_start);
        for block in self.blocks_of(record) {
            hash = mix_pair(hash, block.start, block.end);
        }
        hash
    }

    /// Adds a record of another batch, and returns its number here.
    #[inline]
    pub fn copy_from(&mut self, other: &Batch, record: &Record) -> u32 {
        let first_block = self.blocks.len() as u32;
        self.blocks.extend_from_slice(other.blocks_of(record));
        self.records.push(Record {
            first_block,
            end_block: self.blocks.len() as u32,
            ..*record
        });
        self.records.len() as u32 - 1
    }
}
