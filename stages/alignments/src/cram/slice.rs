//! The records of a slice (CRAM § 8.5 and § 10).

use std::{borrow::Cow, ops::Range};

use super::{
    Parsed,
    block::Block,
    bytes::Bytes,
    encoding::{CORE, Streams},
    layout::{Layout, Series::*},
};
use crate::{
    bam,
    cigar::{DELETION, HARD_CLIP, INSERTION, MATCH, SKIP, SOFT_CLIP},
    record::{Batch, Record, flag},
};

const MAX_SLICE_RECORDS: usize = 1 << 22;
/// A slice's contig when each record gives its own.
const MANY_CONTIGS: i32 = -2;
/// § 10.1, CRAM flags.
const HAS_QUALITIES: i32 = 1;
const MATE_IS_DETACHED: i32 = 2;
const MATE_IS_DOWNSTREAM: i32 = 4;
const HAS_NO_SEQUENCE: i32 = 8;

/// A record whose mate may be yet to come.
struct Read<'a> {
    record: Record,
    name: Option<Cow<'a, [u8]>>,
    operations: Range<usize>,
    next_mate: Option<usize>,
}

pub fn decode(bytes: &[u8], layout: &Layout, contigs: &[u32], batch: &mut Batch) -> Parsed<()> {
    let mut bytes = Bytes::new(bytes);
    let header = Block::read(&mut bytes)?.decompress()?;
    let mut header = Bytes::new(&header);
    let (contig, position, _span) = (header.itf8()?, header.itf8()?, header.itf8()?);
    let (count, first_serial) = (header.count()?, header.ltf8()?);
    if count > MAX_SLICE_RECORDS {
        return Err("a slice has more records than the limit of 4 million");
    }
    let mut data = vec![Cow::Borrowed(&[][..]); layout.is_needed.len()];
    for _ in 0..header.count()? {
        let block = Block::read(&mut bytes)?;
        let external = || {
            layout
                .content_ids
                .iter()
                .position(|&id| id == block.content_id)
                .map(|place| place + 1)
        };
        let stream = if block.is_core {
            Some(CORE)
        } else {
            external()
        };
        if let Some(stream) = stream.filter(|&stream| layout.is_needed[stream]) {
            data[stream] = block.decompress()?;
        }
    }

    let streams = Streams {
        bytes: data.iter().map(|bytes| Bytes::new(bytes)).collect(),
        core_bit: 0,
    };
    let mut decoder = Decoder {
        layout,
        contigs,
        streams,
        contig,
        position,
        operations: Vec::new(),
    };
    let mut reads = Vec::with_capacity(count.min(1 << 16));
    for number in 0..count {
        reads.push(decoder.read(number)?);
    }
    for number in 0..count {
        // A file may drop the names of pairs that lie within one slice.
        reads[number].name.get_or_insert_with(|| {
            format!("\t{}", first_serial.wrapping_add(number as u64))
                .into_bytes()
                .into()
        });
        link_mates(&mut reads, number)?;
        let read = &reads[number];
        let mut cigar = batch.cigar(read.record.start);
        for &(code, length) in &decoder.operations[read.operations.clone()] {
            cigar.push(code, length)?;
        }
        let aligned = cigar.finish()?;
        batch.push(
            read.name.as_deref().unwrap_or_default(),
            read.record,
            aligned,
        );
    }
    Ok(())
}

/// Each record of the chain from `first` has the next as its mate, and the last has the first.
fn link_mates(reads: &mut [Read], first: usize) -> Parsed<()> {
    let mut current = first;
    while current != first || reads[first].next_mate.is_some() {
        let next = reads[current].next_mate.take().unwrap_or(first);
        let mate = reads
            .get(next)
            .ok_or("a record's mate lies outside its slice")?
            .record;
        if reads[next].name.is_none() {
            reads[next].name = reads[first].name.clone();
        }
        let record = &mut reads[current].record;
        (record.mate_contig, record.mate_start) = (mate.contig, mate.start);
        record.flags |= mate_flags(mate.has(flag::REVERSE), mate.has(flag::UNMAPPED));
        current = next;
    }
    Ok(())
}

fn mate_flags(reverse: bool, unmapped: bool) -> u16 {
    (u16::from(reverse) * flag::MATE_REVERSE) | (u16::from(unmapped) * flag::MATE_UNMAPPED)
}

struct Decoder<'a> {
    layout: &'a Layout,
    contigs: &'a [u32],
    streams: Streams<'a>,
    contig: i32,
    position: i32,
    operations: Vec<(u8, u32)>,
}

impl<'a> Decoder<'a> {
    #[inline]
    fn read(&mut self, number: usize) -> Parsed<Read<'a>> {
        let (layout, streams) = (self.layout, &mut self.streams);
        let mut record = Record {
            flags: layout[BF].integer(streams)? as u16,
            ..Record::default()
        };
        let cram_flags = layout[CF].integer(streams)?;
        let contig = if self.contig == MANY_CONTIGS {
            layout[RI].integer(streams)?
        } else {
            self.contig
        };
        let read_length = layout[RL].integer(streams)?;
        self.position = layout[AP]
            .integer(streams)?
            .wrapping_add(if layout.positions_are_deltas {
                self.position
            } else {
                0
            });
        (record.contig, record.start) =
            bam::position(self.contigs, contig, self.position.wrapping_sub(1))?;
        // The number of the header's line, or -1.
        record.tags.group = layout[RG].integer(streams)?.wrapping_add(1) as u16;
        let mut name = if layout.has_names {
            Some(layout[RN].array(streams)?)
        } else {
            None
        };

        let mut next_mate = None;
        if cram_flags & MATE_IS_DETACHED != 0 {
            let bits = layout[MF].integer(streams)?;
            record.flags |= mate_flags(bits & 1 != 0, bits & 2 != 0);
            if !layout.has_names {
                name = Some(layout[RN].array(streams)?);
            }
            (record.mate_contig, record.mate_start) = bam::position(
                self.contigs,
                layout[NS].integer(streams)?,
                layout[NP].integer(streams)?.wrapping_sub(1),
            )?;
            layout[TS].integer(streams)?;
        } else if cram_flags & MATE_IS_DOWNSTREAM != 0 {
            next_mate = Some(number + 1 + layout[NF].integer(streams)? as u32 as usize);
        }

        for (key, encoding) in layout
            .tag_lists
            .get(layout[TL].integer(streams)? as usize)
            .ok_or("a record's tags are not in the dictionary")?
        {
            let (tag, value) = ([key[0], key[1]], encoding.array(streams)?);
            if let Some(value) = bam::integer(key[2], &value) {
                record.tags.set(tag, value);
            } else if key == b"tsA" {
                record.tags.set_splice_strand(&value);
            } else if key[2] == b'Z' {
                record
                    .tags
                    .set_text(tag, value.strip_suffix(&[0]).unwrap_or(&value));
            }
        }

        let first_operation = self.operations.len();
        if !record.has(flag::UNMAPPED) {
            self.read_features(read_length)?;
            record.mapq = layout[MQ].integer(&mut self.streams)? as u8;
        } else if cram_flags & HAS_NO_SEQUENCE == 0 {
            layout[BA].bytes(streams, read_length)?;
        }
        if cram_flags & HAS_QUALITIES != 0 {
            layout[QS].bytes(&mut self.streams, read_length)?;
        }
        Ok(Read {
            record,
            name: name.filter(|name| !name.is_empty()),
            operations: first_operation..self.operations.len(),
            next_mate,
        })
    }

    /// Turns a read's differences from the reference into the operations of its CIGAR.
    #[inline]
    fn read_features(&mut self, read_length: i32) -> Parsed<()> {
        let (layout, streams) = (self.layout, &mut self.streams);
        // Both count from 1 along the read.
        let (mut position, mut matched_to) = (0i64, 1i64);
        let count = layout[FN].integer(streams)?;
        if count > 1 << 22 || self.operations.len() > 1 << 26 {
            return Err("a slice has more alignment operations than the limit of 64 million");
        }
        for _ in 0..count {
            let code = layout[FC].byte(streams)?;
            position += i64::from(layout[FP].integer(streams)?);
            let (operation, length) = match code {
                b'I' => (INSERTION, layout[IN].array(streams)?.len() as u32),
                b'S' => (SOFT_CLIP, layout[SC].array(streams)?.len() as u32),
                b'i' => (INSERTION, layout[BA].byte(streams).map(|_| 1)?),
                b'D' => (DELETION, layout[DL].integer(streams)? as u32),
                b'N' => (SKIP, layout[RS].integer(streams)? as u32),
                b'H' => (HARD_CLIP, layout[HC].integer(streams)? as u32),
                _ => {
                    match code {
                        b'X' => drop(layout[BS].byte(streams)?),
                        b'B' => drop((layout[BA].byte(streams)?, layout[QS].byte(streams)?)),
                        b'Q' => drop(layout[QS].byte(streams)?),
                        b'b' => drop(layout[BB].array(streams)?),
                        b'q' => drop(layout[QQ].array(streams)?),
                        b'P' => drop(layout[PD].integer(streams)?),
                        _ => return Err("a read has an unknown feature"),
                    }
                    continue;
                }
            };
            self.operations.push((
                MATCH,
                (position - matched_to)
                    .try_into()
                    .map_err(|_| "a read's features are out of order")?,
            ));
            self.operations.push((operation, length));
            matched_to = position;
            if matches!(operation, INSERTION | SOFT_CLIP) {
                matched_to += i64::from(length);
            }
        }
        self.operations.push((
            MATCH,
            (i64::from(read_length) + 1 - matched_to).max(0) as u32,
        ));
        Ok(())
    }
}
