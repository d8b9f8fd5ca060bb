//! Spells short reads out as BAM records, with names, bases, qualities and tags like a sequencer's and
//! STAR's.

use noodles::sam::alignment::{
    RecordBuf,
    record::{
        Flags, MappingQuality,
        cigar::{Op, op::Kind},
        data::field::Tag,
    },
    record_buf::data::field::Value,
};
use rand::RngExt;
use rand_distr::Exp1;
use saseq_genes::{span, span::Span};

use super::{Alignment, Reads};
use crate::{
    bam::{position, set_bases},
    genome,
};

/// NovaSeq's quality bins.
const QUALITIES: [u8; 3] = [37, 25, 11];
/// Bases from one of lower quality to the next, on average.
const GOOD_RUN: f64 = 9.0;

#[derive(Default)]
pub struct Speller {
    blocks: Vec<Span>,
    bases: Vec<u8>,
    qualities: Vec<u8>,
}

impl Speller {
    pub fn spell(&mut self, reads: &Reads, alignment: &Alignment, record: &mut RecordBuf) {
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
        let name = format!(
            "SIM01:7:HSASEQDXX:{}:{}:{}:{}",
            1 + (spot >> 36),
            1101 + (spot >> 28 & 0xff),
            1000 + (spot >> 14 & 0x3fff),
            1000 + (spot & 0x3fff)
        );

        *record.name_mut() = Some(name.into());
        let mut flags = Flags::empty();
        flags.set(Flags::REVERSE_COMPLEMENTED, alignment.is_right);
        flags.set(Flags::SECONDARY, alignment.is_secondary);
        if paired {
            flags |= Flags::SEGMENTED | Flags::PROPERLY_SEGMENTED;
            flags.set(Flags::MATE_REVERSE_COMPLEMENTED, !alignment.is_right);
            flags.set(Flags::FIRST_SEGMENT, alignment.is_first);
            flags.set(Flags::LAST_SEGMENT, !alignment.is_first);
            let mate = reads.read_of(piece, !alignment.is_right);
            let extent =
                (molecule.position(piece.end - 1) + 1 - molecule.position(piece.start)) as i32;
            *record.mate_reference_sequence_id_mut() = Some(alignment.contig as usize);
            *record.mate_alignment_start_mut() =
                position(molecule.position(mate.start).wrapping_add(shift));
            *record.template_length_mut() = if alignment.is_right { -extent } else { extent };
        }
        *record.flags_mut() = flags;
        *record.reference_sequence_id_mut() = Some(alignment.contig as usize);
        *record.alignment_start_mut() = position(alignment.position);
        *record.mapping_quality_mut() =
            MappingQuality::new(if alignment.is_multi { 3 } else { 255 });

        let cigar: &mut Vec<Op> = record.cigar_mut().as_mut();
        cigar.clear();
        let mut introns = span::between(&self.blocks);
        for block in &self.blocks {
            cigar.push(Op::new(Kind::Match, block.len() as usize));
            cigar.extend(
                introns
                    .next()
                    .map(|intron| Op::new(Kind::Skip, intron.len() as usize)),
            );
        }
        set_bases(record, &self.bases);
        record
            .quality_scores_mut()
            .as_mut()
            .clone_from(&self.qualities);

        let score = (read.len() * (1 + u32::from(paired)))
            .saturating_sub(2 + 2 * errors)
            .min(255) as u8;
        let tags = record.data_mut();
        tags.clear();
        tags.insert(
            Tag::ALIGNMENT_HIT_COUNT,
            Value::UInt8(1 + u8::from(alignment.is_multi)),
        );
        tags.insert(
            Tag::HIT_INDEX,
            Value::UInt8(1 + u8::from(alignment.is_secondary)),
        );
        tags.insert(Tag::ALIGNMENT_SCORE, Value::UInt8(score));
        tags.insert(Tag::new(b'n', b'M'), Value::UInt8(errors as u8));
        if self.blocks.len() > 1 {
            let strand = if molecule.is_minus { b'-' } else { b'+' };
            tags.insert(Tag::new(b'X', b'S'), Value::Character(strand));
        }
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
