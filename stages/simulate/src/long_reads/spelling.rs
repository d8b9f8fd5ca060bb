//! Spells a long read out as a BAM record, with bases, qualities and tags like Nanopore's and minimap2's.

use std::io::Write;

use rand::{Rng as _, RngExt};
use rand_distr::Exp1;
use saseq_schemas::span::Span;

use super::{ADAPTER_BASES, Alignment, Role};
use crate::{Rng, bam::index_bin, genome};

/// The codes of CIGAR operations.
const MATCH: u32 = 0;
const INSERTION: u32 = 1;
const DELETION: u32 = 2;
const SKIP: u32 = 3;
const SOFT_CLIP: u32 = 4;
const HARD_CLIP: u32 = 5;
/// minimap2 charges this for an intron, and so writes a gap that is no longer as a deletion.
const INTRON_COST: u32 = 32;
/// A record holds 65,535 operations. Past this many, the rest of a read has no error.
const MAX_OPERATIONS: usize = 60_000;

#[derive(Default)]
pub struct Speller {
    cigar: Vec<u32>,
    /// 0 to 3.
    bases: Vec<u8>,
    name: Vec<u8>,
}

impl Speller {
    pub fn spell(
        &mut self,
        alignment: &Alignment,
        error_rate: f64,
        rng: &mut Rng,
        bytes: &mut Vec<u8>,
    ) {
        let errors = self.sequence(alignment, error_rate, rng);
        if alignment.role == Role::Secondary {
            self.bases.clear();
        }
        self.name.clear();
        let (first, second) = (genome::hash(alignment.read), genome::hash(!alignment.read));
        let _ = write!(self.name, "{first:016x}-{second:016x}\0");
        let blocks = &alignment.blocks;
        let span = blocks[0].hull(blocks[blocks.len() - 1]);
        let flags = u32::from(alignment.is_reverse) << 4
            | match alignment.role {
                Role::Primary => 0,
                Role::Secondary => 0x100,
                Role::Supplementary => 0x800,
            };

        let start = bytes.len();
        let fixed = [
            0,
            alignment.contig,
            span.start,
            u32::from(index_bin(span)) << 16
                | u32::from(alignment.mapq) << 8
                | self.name.len() as u32,
            flags << 16 | self.cigar.len() as u32,
            self.bases.len() as u32,
            u32::MAX,
            u32::MAX,
            0,
        ];
        bytes.extend(fixed.into_iter().flat_map(u32::to_le_bytes));
        bytes.extend(&self.name);
        bytes.extend(
            self.cigar
                .iter()
                .flat_map(|operation| operation.to_le_bytes()),
        );
        let packed = |two: &[u8]| 16 << two[0] | two.get(1).map_or(0, |base| 1 << base);
        bytes.extend(self.bases.chunks(2).map(packed));
        let first_quality = bytes.len();
        bytes.resize(first_quality + self.bases.len(), 0);
        rng.fill_bytes(&mut bytes[first_quality..]);
        for quality in &mut bytes[first_quality..] {
            *quality = 5 + (*quality & 15) + (*quality >> 4);
        }
        let introns = self.cigar.iter().filter(|&&own| own & 15 == SKIP).count() as i32;
        let with_introns = alignment.score - INTRON_COST as i32 * introns;
        for (tag, value) in [
            (b"NMi", errors),
            (b"msi", alignment.score),
            (b"ASi", with_introns),
        ] {
            bytes.extend(tag.iter().chain(&value.to_le_bytes()));
        }
        if introns > 0 {
            bytes.extend(if alignment.is_reverse == alignment.is_minus {
                b"tsA+"
            } else {
                b"tsA-"
            });
        }
        let size = (bytes.len() - start - 4) as u32;
        bytes[start..start + 4].copy_from_slice(&size.to_le_bytes());
    }

    /// Fills the CIGAR and the bases, and returns the number of errors.
    fn sequence(&mut self, alignment: &Alignment, error_rate: f64, rng: &mut Rng) -> i32 {
        self.cigar.clear();
        self.bases.clear();
        let clip = if alignment.role == Role::Supplementary {
            HARD_CLIP
        } else {
            SOFT_CLIP
        };
        self.add_unaligned(clip, alignment.clipped, rng);
        let mut errors = 0;
        for (number, &block) in alignment.blocks.iter().enumerate() {
            if number > 0 {
                let gap = block.start - alignment.blocks[number - 1].end;
                self.add(if gap > INTRON_COST { SKIP } else { DELETION }, gap);
            }
            errors += self.add_block(alignment.contig as usize, block, error_rate, rng);
        }
        self.add_unaligned(clip, ADAPTER_BASES, rng);
        errors
    }

    /// Wrong, inserted and deleted bases are equally common.
    fn add_block(&mut self, contig: usize, block: Span, error_rate: f64, rng: &mut Rng) -> i32 {
        let (mut position, mut errors) = (block.start, 0);
        loop {
            let right = (rng.sample::<f64, _>(Exp1) / error_rate) as u32;
            let mut end = position.saturating_add(right).saturating_add(1);
            // A block ends in a match.
            if end.saturating_add(2) >= block.end || self.cigar.len() > MAX_OPERATIONS {
                end = block.end;
            }
            self.bases
                .extend((position..end).map(|own| genome::base(contig, own)));
            self.add(MATCH, end - position);
            if end == block.end {
                return errors;
            }
            (position, errors) = (end, errors + 1);
            match (rng.random_range(0..3), self.bases.last_mut()) {
                (0, Some(base)) => *base ^= 1,
                (1, _) => self.add_unaligned(INSERTION, 1, rng),
                _ => {
                    self.add(DELETION, 1);
                    position += 1;
                }
            }
        }
    }

    fn add_unaligned(&mut self, code: u32, length: u32, rng: &mut Rng) {
        self.add(code, length);
        if code != HARD_CLIP {
            self.bases
                .extend((0..length).map(|_| rng.random_range(0..4)));
        }
    }

    fn add(&mut self, code: u32, length: u32) {
        match self.cigar.last_mut() {
            Some(last) if *last & 15 == code => *last += length << 4,
            _ => self.cigar.push(length << 4 | code),
        }
    }
}
