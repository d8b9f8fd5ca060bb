//! Spells short reads out as BAM records, with names, bases, qualities and tags like a sequencer's and
//! STAR's.

use std::io::Write;

use rand::RngExt;
use rand_distr::Exp1;
use saseq_schemas::span::Span;

use super::{Alignment, Reads};
use crate::{bam::index_bin, genome};

/// NovaSeq's quality bins.
const QUALITIES: [u8; 3] = [37, 25, 11];
/// Bases from one of lower quality to the next, on average.
const GOOD_RUN: f64 = 9.0;

#[derive(Default)]
pub struct Speller {
    blocks: Vec<Span>,
    bases: Vec<u8>,
    qualities: Vec<u8>,
    name: Vec<u8>,
}

impl Speller {
    pub fn spell(&mut self, reads: &Reads, alignment: &Alignment, bytes: &mut Vec<u8>) {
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
