//! Records as they wait in a spool for the others of their name.

use saseq_alignments::{
    cigar::Insertions,
    record::{Batch, Record, SpliceStrand},
};
use saseq_runtime::{varint, varint::Cursor};

use crate::{molecules, packed_blocks};

/// Writes a record for a spool.
#[inline]
pub fn pack(batch: &Batch, record: &Record, bytes: &mut Vec<u8>) {
    let (tags, name) = (record.tags, batch.name_of(record));
    let extras = [
        record.insertions.bits(),
        tags.more_molecules as u32,
        name.len() as u32,
    ];
    bytes.extend(record.name.to_le_bytes());
    bytes.extend(record.start.to_le_bytes());
    bytes.push(record.mapq);
    varint::put(bytes, record.file);
    varint::put(
        bytes,
        u32::from(extras != [0; 3]) << 27
            | u32::from(tags.umi != 0) << 26
            | (tags.splice_strand as u32) << 24
            | u32::from(record.last_digit) << 16
            | u32::from(record.flags),
    );
    if tags.umi != 0 {
        bytes.extend([tags.umi, tags.cell].map(u32::to_le_bytes).as_flattened());
    }
    varint::put(bytes, record.contig);
    varint::put(bytes, record.mate_contig.wrapping_add(1));
    varint::put_signed(bytes, record.mate_start.wrapping_sub(record.start) as i32);
    varint::put(bytes, tags.hits);
    if tags.hits != 1 {
        varint::put(bytes, tags.hit_index);
        varint::put_signed(bytes, tags.score);
        varint::put(bytes, tags.group.into());
    }
    if tags.hits == 0 {
        varint::put_signed(bytes, tags.segment_score);
        varint::put(bytes, tags.edits.into());
        varint::put(bytes, record.read_part.start.into());
        varint::put(bytes, record.read_part.end.into());
    }
    if extras != [0; 3] {
        for word in extras {
            varint::put(bytes, word);
        }
        bytes.extend(name);
    }
    packed_blocks::put(bytes, batch.blocks_of(record), record.start);
}

/// Reads back records that `pack` wrote, keeping those whose key is `wanted`.
pub fn unpack(batch: &mut Batch, bytes: &[u8], wanted: impl Fn(u64) -> bool) {
    let mut cursor = Cursor::new(bytes);
    while !cursor.is_done() {
        let name = u64::from_le_bytes(cursor.array());
        let start = u32::from_le_bytes(cursor.array());
        let [mapq] = cursor.array();
        let (file, marks) = (cursor.get(), cursor.get());
        let [umi, cell] = [(); 2].map(|()| match marks >> 26 & 1 {
            0 => 0,
            _ => u32::from_le_bytes(cursor.array()),
        });
        let mut record = Record {
            name,
            last_digit: (marks >> 16) as u8,
            file,
            flags: marks as u16,
            mapq,
            contig: cursor.get(),
            start,
            mate_contig: cursor.get().wrapping_sub(1),
            mate_start: start.wrapping_add_signed(cursor.get_signed()),
            first_block: batch.blocks.len() as u32,
            ..Record::default()
        };
        record.tags.splice_strand = SpliceStrand::ALL[(marks >> 24 & 3) as usize];
        (record.tags.umi, record.tags.cell) = (umi, cell);
        record.tags.hits = cursor.get();
        if record.tags.hits != 1 {
            record.tags.hit_index = cursor.get();
            record.tags.score = cursor.get_signed();
            record.tags.group = cursor.get() as u16;
        }
        if record.tags.hits == 0 {
            record.tags.segment_score = cursor.get_signed();
            record.tags.edits = cursor.get() as u16;
            record.read_part.start = cursor.get() as u16;
            record.read_part.end = cursor.get() as u16;
        }
        let mut text: &[u8] = &[];
        if marks >> 27 == 1 {
            record.insertions = Insertions::from_bits(cursor.get());
            record.tags.more_molecules = cursor.get() as i32;
            let bytes = cursor.get();
            text = cursor.take(bytes as usize);
        }
        packed_blocks::get(&mut cursor, &mut batch.blocks, start);
        record.end_block = batch.blocks.len() as u32;
        if wanted(molecules::key(&record)) {
            batch.records.push(record);
            if let Some(names) = &mut batch.names {
                names.insert(name, text.into());
            }
        } else {
            batch.blocks.truncate(record.first_block as usize);
        }
    }
}
