//! Turns a CIGAR into blocks: runs of reference bases that only introns interrupt.

use saseq_genes::span::Span;

/// The operations in the order of their BAM codes.
pub const OPERATIONS: &[u8; 9] = b"MIDNSHP=X";
pub const MATCH: u8 = 0;
pub const INSERTION: u8 = 1;
pub const DELETION: u8 = 2;
pub const SKIP: u8 = 3;
pub const SOFT_CLIP: u8 = 4;
pub const HARD_CLIP: u8 = 5;
const PADDING: u8 = 6;
const EQUAL: u8 = 7;
const DIFFERENT: u8 = 8;
/// As bits: the operations that take aligned bases of the read, and those that take bases of a block.
const IN_READ: u32 = 1 << MATCH | 1 << EQUAL | 1 << DIFFERENT | 1 << INSERTION;
const IN_BLOCK: u32 = 1 << MATCH | 1 << EQUAL | 1 << DIFFERENT | 1 << DELETION;

/// A deletion this long is an intron, as it is to STAR. BBMap and DNA aligners write introns so.
const MIN_INTRON: u64 = 21;

/// Shorter insertions are ordinary errors of reading.
const MIN_INSERTION: u64 = 3;
/// An insertion is beside an intron if it lies within so many bases of it.
const BESIDE: u64 = 16;

/// The two introns of a record that have the most inserted bases beside them. Each is its number and
/// those bases.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Insertions([[u8; 2]; 2]);

impl Insertions {
    /// 0 if there are none.
    #[inline]
    pub fn bits(self) -> u32 {
        let [[a, b], [c, d]] = self.0;
        u32::from_le_bytes([a, b, c, d])
    }

    pub fn from_bits(bits: u32) -> Self {
        let [a, b, c, d] = bits.to_le_bytes();
        Self([[a, b], [c, d]])
    }

    fn add(&mut self, intron: usize, bases: u64) {
        let (Ok(intron), Ok(bases)) = (u8::try_from(intron), u8::try_from(bases)) else {
            return;
        };
        let [most, least] = &mut self.0;
        if most[0] == intron {
            most[1] = most[1].saturating_add(bases);
        } else if least[0] == intron {
            least[1] = least[1].saturating_add(bases);
        } else if least[1] < bases {
            *least = [intron, bases];
        }
        if least[1] > most[1] {
            self.0.reverse();
        }
    }

    /// The number of each intron, with its bases.
    pub fn last_first(mut self) -> impl Iterator<Item = (usize, u32)> {
        self.0.sort_unstable();
        let slots = self.0.into_iter().rev().filter(|&[_, bases]| bases > 0);
        slots.map(|[intron, bases]| (intron.into(), bases.into()))
    }
}

pub struct Cigar<'a> {
    blocks: &'a mut Vec<Span>,
    first_block: usize,
    block_start: u64,
    position: u64,
    /// Bases of the read that are aligned, clipped before those, and soft-clipped at either end.
    aligned: u64,
    clipped_before: u64,
    soft_clipped: u64,
    /// The position of the last insertion, and the bases of those close to it.
    last_inserted: (u64, u64),
    insertions: Insertions,
}

/// The bases of the whole read that a record aligns, counted along the reference.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct ReadPart {
    pub start: u16,
    pub end: u16,
}

pub struct Aligned {
    /// Where the record's blocks start.
    pub first_block: usize,
    /// The length that the record's sequence must have.
    pub read_length: u64,
    /// Empty for a read too long to say.
    pub read_part: ReadPart,
    pub insertions: Insertions,
}

impl<'a> Cigar<'a> {
    /// Starts an alignment at `start`, whose blocks are added to `blocks`.
    #[inline]
    pub fn new(blocks: &'a mut Vec<Span>, start: u32) -> Self {
        Self {
            first_block: blocks.len(),
            blocks,
            block_start: start.into(),
            position: start.into(),
            aligned: 0,
            clipped_before: 0,
            soft_clipped: 0,
            last_inserted: (0, 0),
            insertions: Insertions::default(),
        }
    }

    /// Adds an operation, by its BAM code.
    #[inline]
    pub fn push(&mut self, code: u8, length: u32) -> Result<(), &'static str> {
        let length = u64::from(length);
        // A long read has hundreds of small insertions and deletions, in an order that cannot be
        // predicted, so no branch tells them apart.
        let is_among = |codes: u32| u64::from(codes >> (code & 0xf) & 1);
        if is_among(IN_READ) | is_among(1 << DELETION) & u64::from(length < MIN_INTRON) == 1 {
            if is_among(1 << INSERTION) * length >= MIN_INSERTION {
                self.note_insertion(length);
            }
            self.position += length * is_among(IN_BLOCK);
            self.aligned += length * is_among(IN_READ);
            return Ok(());
        }
        match code {
            DELETION | SKIP if length > 0 => {
                let (position, bases) = std::mem::take(&mut self.last_inserted);
                if bases > 0 && self.position - position <= BESIDE {
                    self.insertions
                        .add(self.blocks.len() - self.first_block, bases);
                }
                self.close_block();
                self.position += length;
                self.block_start = self.position;
            }
            SOFT_CLIP | HARD_CLIP => {
                if self.aligned == 0 {
                    self.clipped_before += length;
                }
                if code == SOFT_CLIP {
                    self.soft_clipped += length;
                }
            }
            SKIP | PADDING => {}
            _ => return Err("its CIGAR has an unknown operation"),
        }
        Ok(())
    }

    #[cold]
    fn note_insertion(&mut self, bases: u64) {
        let (position, earlier) = self.last_inserted;
        match (self.blocks.len() - self.first_block).checked_sub(1) {
            Some(intron) if self.position - self.block_start <= BESIDE => {
                self.insertions.add(intron, bases)
            }
            _ if self.position - position <= BESIDE => {
                self.last_inserted = (self.position, earlier + bases)
            }
            _ => self.last_inserted = (self.position, bases),
        }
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
        let end = u16::try_from(self.clipped_before + self.aligned).ok();
        let start = self.clipped_before as u16;
        Ok(Aligned {
            first_block: self.first_block,
            insertions: self.insertions,
            read_length: self.aligned + self.soft_clipped,
            read_part: end.map_or(ReadPart::default(), |end| ReadPart { start, end }),
        })
    }
}
