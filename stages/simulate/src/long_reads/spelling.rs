//! Spells a long read out as a BAM record, with bases, qualities and tags like Nanopore's and minimap2's.

use noodles::sam::alignment::{
    RecordBuf,
    record::{
        Flags, MappingQuality,
        cigar::{Op, op::Kind},
        data::field::Tag,
    },
    record_buf::data::field::Value,
};
use rand::{Rng as _, RngExt};
use rand_distr::Exp1;
use saseq_genes::span::Span;

use super::{ADAPTER_BASES, Alignment, Role};
use crate::{
    Rng,
    bam::{position, set_bases},
    genome,
};

/// minimap2 charges this for an intron, and so writes a gap that is no longer as a deletion.
const INTRON_COST: u32 = 32;
/// A record holds 65,535 operations. Past this many, the rest of a read has no error.
const MAX_OPERATIONS: usize = 60_000;

#[derive(Default)]
pub struct Speller {
    cigar: Vec<Op>,
    /// 0 to 3.
    bases: Vec<u8>,
}

impl Speller {
    pub fn spell(
        &mut self,
        alignment: &Alignment,
        error_rate: f64,
        rng: &mut Rng,
        record: &mut RecordBuf,
    ) {
        let errors = self.sequence(alignment, error_rate, rng);
        if alignment.role == Role::Secondary {
            self.bases.clear();
        }
        let (first, second) = (genome::hash(alignment.read), genome::hash(!alignment.read));
        *record.name_mut() = Some(format!("{first:016x}-{second:016x}").into());
        let mut flags = match alignment.role {
            Role::Primary => Flags::empty(),
            Role::Secondary => Flags::SECONDARY,
            Role::Supplementary => Flags::SUPPLEMENTARY,
        };
        flags.set(Flags::REVERSE_COMPLEMENTED, alignment.is_reverse);
        *record.flags_mut() = flags;
        *record.reference_sequence_id_mut() = Some(alignment.contig as usize);
        *record.alignment_start_mut() = position(alignment.blocks[0].start);
        *record.mapping_quality_mut() = MappingQuality::new(alignment.mapq);
        record.cigar_mut().as_mut().clone_from(&self.cigar);
        set_bases(record, &self.bases);
        let qualities: &mut Vec<u8> = record.quality_scores_mut().as_mut();
        qualities.resize(self.bases.len(), 0);
        rng.fill_bytes(qualities);
        for quality in qualities {
            *quality = 5 + (*quality & 15) + (*quality >> 4);
        }

        let introns = self
            .cigar
            .iter()
            .filter(|op| op.kind() == Kind::Skip)
            .count() as i32;
        let tags = record.data_mut();
        tags.clear();
        tags.insert(Tag::EDIT_DISTANCE, Value::Int32(errors));
        tags.insert(Tag::new(b'm', b's'), Value::Int32(alignment.score));
        tags.insert(
            Tag::ALIGNMENT_SCORE,
            Value::Int32(alignment.score - INTRON_COST as i32 * introns),
        );
        if introns > 0 {
            let is_sense = alignment.is_reverse == alignment.is_minus;
            tags.insert(
                Tag::new(b't', b's'),
                Value::Character(if is_sense { b'+' } else { b'-' }),
            );
        }
    }

    /// Fills the CIGAR and the bases, and returns the number of errors.
    fn sequence(&mut self, alignment: &Alignment, error_rate: f64, rng: &mut Rng) -> i32 {
        self.cigar.clear();
        self.bases.clear();
        let clip = if alignment.role == Role::Supplementary {
            Kind::HardClip
        } else {
            Kind::SoftClip
        };
        self.add_unaligned(clip, alignment.clipped, rng);
        let mut errors = 0;
        for (number, &block) in alignment.blocks.iter().enumerate() {
            if number > 0 {
                let intron = Span::new(alignment.blocks[number - 1].end, block.start);
                for exon in alignment.missed.iter().filter(|exon| exon.overlaps(intron)) {
                    self.add_unaligned(Kind::Insertion, exon.len(), rng);
                    errors += exon.len() as i32;
                }
                let gap = intron.len();
                self.add(
                    if gap > INTRON_COST {
                        Kind::Skip
                    } else {
                        Kind::Deletion
                    },
                    gap,
                );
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
                .extend((position..end).map(|place| genome::base(contig, place)));
            self.add(Kind::Match, end - position);
            if end == block.end {
                return errors;
            }
            (position, errors) = (end, errors + 1);
            match (rng.random_range(0..3), self.bases.last_mut()) {
                (0, Some(base)) => *base ^= 1,
                (1, _) => self.add_unaligned(Kind::Insertion, 1, rng),
                _ => {
                    self.add(Kind::Deletion, 1);
                    position += 1;
                }
            }
        }
    }

    fn add_unaligned(&mut self, kind: Kind, length: u32, rng: &mut Rng) {
        self.add(kind, length);
        if kind != Kind::HardClip {
            self.bases
                .extend((0..length).map(|_| rng.random_range(0..4)));
        }
    }

    fn add(&mut self, kind: Kind, length: u32) {
        match self.cigar.last_mut() {
            Some(last) if last.kind() == kind => {
                *last = Op::new(kind, last.len() + length as usize)
            }
            _ => self.cigar.push(Op::new(kind, length as usize)),
        }
    }
}
