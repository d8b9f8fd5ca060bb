//! One place of one fragment.

use std::hint::select_unpredictable;

use saseq_alignments::record::{Batch, Record, flag};
use saseq_genes::span::{self, Span, extent};
use saseq_runtime::{varint, varint::Cursor};

use crate::packed_blocks;

/// Which of a fragment's ends were sequenced. The values are those of `footprints.single`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ends {
    Both = 0,
    Left = 1,
    Right = 2,
    /// A long read, which is all that there is of its molecule.
    Molecule = 3,
}

#[derive(Debug, Clone, Copy)]
pub struct Placement<'a> {
    /// Which of the pooled files it is from.
    pub file: u32,
    pub contig: u32,
    /// Whether the first read aligns to the minus strand.
    pub reverse: bool,
    pub ends: Ends,
    /// The blocks of the mate that starts first, or of the only read.
    pub left: &'a [Span],
    /// The blocks of the other mate, if there is one.
    pub right: &'a [Span],
    /// Twice the mean alignment score of its reads.
    pub score: i32,
    /// As in `footprints`.
    pub spliced_on_minus: Option<bool>,
}

/// `spliced_on_minus` as a number from 0 to 2.
#[inline]
pub fn pack_motifs(spliced_on_minus: Option<bool>) -> u32 {
    spliced_on_minus.map_or(0, |is_minus| 1 + u32::from(is_minus))
}

#[inline]
pub fn unpack_motifs(packed: u32) -> Option<bool> {
    (packed > 0).then_some(packed == 2)
}

/// How a placement is to be counted.
#[derive(Debug, Clone, Copy)]
pub struct Share {
    /// The number of places that the fragment has.
    pub places: u32,
    /// Whether it adds depth but is no evidence for an isoform, being discordant or partly outside.
    pub depth_only: bool,
}

impl<'a> Placement<'a> {
    #[inline]
    pub fn single(batch: &'a Batch, read: &Record) -> Self {
        let read_is_reverse = read.has(flag::REVERSE);
        Self {
            file: read.file,
            contig: read.contig,
            reverse: read_is_reverse != read.is_second(),
            ends: if read_is_reverse {
                Ends::Right
            } else {
                Ends::Left
            },
            left: batch.blocks_of(read),
            right: &[],
            score: 2 * read.tags.score,
            spliced_on_minus: None,
        }
    }

    pub fn molecule(batch: &'a Batch, read: &Record, score: i32) -> Self {
        let single = Self::single(batch, read);
        Self {
            ends: Ends::Molecule,
            score: score.saturating_mul(2),
            spliced_on_minus: read.is_spliced_on_minus().filter(|_| single.left.len() > 1),
            ..single
        }
    }

    /// The mates must be on one contig.
    #[inline]
    pub fn pair(batch: &'a Batch, first: &Record, second: &Record) -> Self {
        let (a, b) = (batch.blocks_of(first), batch.blocks_of(second));
        let (left, right) = select_unpredictable(a[0].start <= b[0].start, (a, b), (b, a));
        Self {
            file: first.file,
            contig: first.contig,
            reverse: first.has(flag::REVERSE),
            ends: Ends::Both,
            left,
            right,
            score: first.tags.score + second.tags.score,
            spliced_on_minus: None,
        }
    }

    #[inline]
    pub fn span(&self) -> Span {
        let left = extent(self.left);
        Span::new(
            left.start,
            self.right
                .last()
                .map_or(left.end, |last| last.end.max(left.end)),
        )
    }

    /// The blocks of the right mate, or of the only read.
    #[inline]
    pub fn last_read(&self) -> &'a [Span] {
        if self.right.is_empty() {
            self.left
        } else {
            self.right
        }
    }

    /// The bases between the mates; empty for single reads and overlapping mates.
    #[inline]
    pub fn gap(&self) -> Span {
        Span::new(
            extent(self.left).end,
            self.right.first().map_or(0, |first| first.start),
        )
    }

    /// The aligned bases, each once. As in `samtools depth -s`, the right mate counts only
    /// past the left one's end.
    #[inline]
    pub fn covered(&self) -> impl Iterator<Item = Span> + 'a {
        let left_end = extent(self.left).end;
        let beyond = self.right.iter().filter(move |block| block.end > left_end);
        self.left
            .iter()
            .copied()
            .chain(beyond.map(move |block| Span::new(block.start.max(left_end), block.end)))
    }

    /// Fills `path` with the start and end of each intron, after those of a gap between mates that it lacks.
    #[inline]
    pub fn path_of_long_read(&self, path: &mut Vec<u32>) {
        path.clear();
        path.extend([0, 0]);
        path.extend(span::between(self.left).flat_map(|intron| [intron.start, intron.end]));
    }

    /// Writes the placement for the spool of a locus that starts at `origin`.
    #[inline]
    pub fn pack(&self, share: Share, origin: u32, bytes: &mut Vec<u8>) {
        varint::put(
            bytes,
            share.places.min(1 << 27) << 4
                | u32::from(share.depth_only) << 3
                | u32::from(self.reverse) << 2
                | self.ends as u32,
        );
        packed_blocks::put(bytes, self.left, origin);
        if self.ends == Ends::Both {
            packed_blocks::put(bytes, self.right, self.left[0].start);
        } else if self.ends == Ends::Molecule {
            varint::put(bytes, pack_motifs(self.spliced_on_minus));
        }
    }

    #[inline(always)]
    pub fn unpack(cursor: &mut Cursor, origin: u32, blocks: &'a mut Vec<Span>) -> (Self, Share) {
        let bits = cursor.get();
        let ends = [Ends::Both, Ends::Left, Ends::Right, Ends::Molecule][bits as usize & 3];
        blocks.clear();
        packed_blocks::get(cursor, blocks, origin);
        let count = blocks.len();
        let mut spliced_on_minus = None;
        if ends == Ends::Both {
            let start = blocks[0].start;
            packed_blocks::get(cursor, blocks, start);
        } else if ends == Ends::Molecule {
            spliced_on_minus = unpack_motifs(cursor.get());
        }
        let (left, right) = blocks.split_at(count);
        (
            Self {
                file: 0,
                contig: 0,
                reverse: bits & 4 != 0,
                ends,
                left,
                right,
                score: 0,
                spliced_on_minus,
            },
            Share {
                places: bits >> 4,
                depth_only: bits & 8 != 0,
            },
        )
    }
}

/// Whether two mates can be one fragment's ends: they face each other, or the aligner says so.
#[inline]
pub fn concordant(batch: &Batch, first: &Record, second: &Record) -> bool {
    first.contig == second.contig
        && (first.has(flag::PROPER_PAIR) || face_each_other(batch, first, second))
}

#[inline]
pub fn face_each_other(batch: &Batch, a: &Record, b: &Record) -> bool {
    let (forward, reverse) = if a.has(flag::REVERSE) { (b, a) } else { (a, b) };
    !forward.has(flag::REVERSE)
        && reverse.has(flag::REVERSE)
        && forward.start < extent(batch.blocks_of(reverse)).end
}
