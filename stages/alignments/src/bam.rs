//! BAM records (SAM specification § 4.2), read in place with every length checked.

mod ahead;

use saseq_runtime::text::excerpt;

pub use self::ahead::Ahead;
use crate::{
    chunk::MAX_RECORD_BYTES,
    fault::{Decoded, Fault},
    header::{Contig, Header},
    record::{Batch, NO_CONTIG, Record, flag},
    stream::Opening,
};

const FIXED_BYTES: usize = 32;
const OVERRUN: &str = "its fields run past its end";

#[inline]
fn word(bytes: &[u8], at: usize) -> u32 {
    u32::from_le_bytes([bytes[at], bytes[at + 1], bytes[at + 2], bytes[at + 3]])
}

/// Reads the binary list of contigs. The text before it is often malformed, and is not needed.
pub fn read_header(opening: &mut Opening) -> Decoded<Header> {
    let mut text_bytes = word(opening.take(8)?, 4) as usize;
    while text_bytes > 0 {
        text_bytes -= opening.take(text_bytes.min(1 << 16))?.len();
    }
    let mut header = Header::default();
    for _ in 0..word(opening.take(4)?, 0) {
        let name_bytes = word(opening.take(4)?, 0) as usize;
        if !(1..1 << 16).contains(&name_bytes) {
            return Err(Fault::damaged("its list of contigs is not valid"));
        }
        let name = String::from_utf8_lossy(opening.take(name_bytes)?)
            .trim_end_matches('\0')
            .to_owned();
        header.contigs.push(Contig {
            name,
            length: word(opening.take(4)?, 0).into(),
            ..Contig::default()
        });
    }
    Ok(header)
}

/// The length and number of the whole records that `bytes` starts with.
pub fn whole_records(bytes: &[u8], before: u64, is_last: bool) -> Decoded<(usize, u64)> {
    let (mut at, mut count) = (0, 0);
    while at + 4 <= bytes.len() {
        let size = word(bytes, at) as usize;
        if !(FIXED_BYTES..=MAX_RECORD_BYTES).contains(&size) {
            let (number, limit) = (before + count + 1, MAX_RECORD_BYTES >> 20);
            return Err(Fault::damaged(format_args!(
                "record {number} claims {size} bytes; a record has from {FIXED_BYTES} bytes \
                 to the limit of {limit} MiB"
            )));
        }
        if at + 4 + size > bytes.len() {
            break;
        }
        (at, count) = (at + 4 + size, count + 1);
    }
    if is_last && at < bytes.len() {
        return Err(Fault::truncated(format_args!(
            "it ends inside record {}",
            before + count + 1
        )));
    }
    Ok((at, count))
}

/// Decodes what `whole_records` accepted.
pub fn decode(
    mut bytes: &[u8],
    mut number: u64,
    contigs: &[u32],
    batch: &mut Batch,
) -> Decoded<()> {
    while !bytes.is_empty() {
        let record;
        (record, bytes) = bytes[4..].split_at(word(bytes, 0) as usize);
        number += 1;
        decode_record(record, contigs, batch).map_err(|problem| {
            let name = record[FIXED_BYTES..]
                .split(|&byte| byte == 0)
                .next()
                .unwrap_or_default();
            Fault::damaged(format_args!(
                "record {number} ({}): {problem}",
                excerpt(&String::from_utf8_lossy(name))
            ))
        })?;
    }
    Ok(())
}

#[inline(always)]
fn decode_record(bytes: &[u8], contigs: &[u32], batch: &mut Batch) -> Result<(), &'static str> {
    let (fixed, rest) = bytes.split_first_chunk::<FIXED_BYTES>().ok_or(OVERRUN)?;
    let (name, rest) = rest.split_at_checked(fixed[8].into()).ok_or(OVERRUN)?;
    let (mut operations, rest) = rest
        .split_at_checked(4 * (word(fixed, 12) & 0xffff) as usize)
        .ok_or(OVERRUN)?;
    let read_length = word(fixed, 16) as usize;
    let data = rest
        .get(read_length.div_ceil(2) + read_length..)
        .ok_or(OVERRUN)?;
    let (contig, start) = position(contigs, word(fixed, 0) as i32, word(fixed, 4) as i32)?;
    let (mate_contig, mate_start) =
        position(contigs, word(fixed, 20) as i32, word(fixed, 24) as i32)?;
    let mut record = Record {
        flags: (word(fixed, 12) >> 16) as u16,
        mapq: fixed[9],
        contig,
        start,
        mate_contig,
        mate_start,
        ..Record::default()
    };

    // § 4.2.2: a CIGAR of over 65,535 operations is in the CG tag, behind a clip of the whole read.
    let may_be_long =
        operations.len() == 8 && u64::from(word(operations, 0)) == (read_length as u64) << 4 | 4;
    if let Some(long) = read_tags(data, &mut record, may_be_long)? {
        operations = long;
    }
    let mut cigar = batch.cigar(start);
    let (words, _) = operations.as_chunks::<4>();
    for operation in words.iter().copied().map(u32::from_le_bytes) {
        cigar.push(operation as u8 & 0xf, operation >> 4)?;
    }
    let aligned = cigar.finish()?;
    if read_length > 0
        && !operations.is_empty()
        && aligned.read_length != read_length as u64
        && !record.has(flag::UNMAPPED)
    {
        return Err("its CIGAR and its sequence differ in length");
    }
    batch.push(
        name.strip_suffix(&[0])
            .ok_or("its name is not terminated")?,
        record,
        aligned,
    );
    Ok(())
}

/// A contig and start as records hold them, from a zero-based pair in which -1 means none.
#[inline]
pub fn position(contigs: &[u32], contig: i32, start: i32) -> Result<(u32, u32), &'static str> {
    if contig == -1 || start < 0 {
        return Ok((NO_CONTIG, 0));
    }
    Ok((
        *contigs
            .get(contig as usize)
            .ok_or("it names a contig that is not in the header")?,
        start as u32,
    ))
}

/// The value of an integer tag of this type.
#[inline]
pub fn integer(kind: u8, value: &[u8]) -> Option<i64> {
    Some(match (kind, value) {
        (b'C', &[a]) => a.into(),
        (b'c', &[a]) => (a as i8).into(),
        (b'S', &[a, b]) => u16::from_le_bytes([a, b]).into(),
        (b's', &[a, b]) => i16::from_le_bytes([a, b]).into(),
        (b'I', &[a, b, c, d]) => u32::from_le_bytes([a, b, c, d]).into(),
        (b'i', &[a, b, c, d]) => i32::from_le_bytes([a, b, c, d]).into(),
        _ => return None,
    })
}

/// Fills the record's tags, and returns the operations of `CG` if they are wanted and present.
#[inline]
fn read_tags<'a>(
    mut data: &'a [u8],
    record: &mut Record,
    wants_cigar: bool,
) -> Result<Option<&'a [u8]>, &'static str> {
    const MALFORMED: &str = "its tags are malformed";
    let width = |kind: u8| match kind {
        b'A' | b'c' | b'C' => Ok(1),
        b's' | b'S' => Ok(2),
        b'i' | b'I' | b'f' => Ok(4),
        b'd' => Ok(8),
        _ => Err(MALFORMED),
    };
    let mut operations = None;
    // A unique pair's other tags are of no use, unless one is text, as a UMI is. A single read may be
    // a long one, which needs `ts`.
    let wants_all =
        wants_cigar || !record.has(flag::PAIRED) || memchr::memchr(b'Z', data).is_some();
    let tags = &mut record.tags;
    while !data.is_empty() && (tags.hits != 1 || wants_all) {
        let &[first, second, kind, ref rest @ ..] = data else {
            return Err(MALFORMED);
        };
        let size = match (kind, rest) {
            (b'Z' | b'H', _) => memchr::memchr(0, rest).ok_or(MALFORMED)? + 1,
            (b'B', [item, _, _, _, _, ..]) => 5 + width(*item)? * word(rest, 1) as usize,
            _ => width(kind)?,
        };
        let value;
        (value, data) = rest.split_at_checked(size).ok_or(MALFORMED)?;
        if let Some(value) = integer(kind, value) {
            tags.set([first, second], value);
        } else if let (b'Z', [text @ .., _]) = (kind, value) {
            tags.set_text([first, second], text);
        } else if &[first, second, kind] == b"tsA" {
            tags.set_splice_strand(value);
        } else if wants_cigar
            && matches!((&[first, second, kind], value), (b"CGB", [b'I' | b'i', ..]))
        {
            operations = Some(&value[5..]);
        }
    }
    Ok(operations)
}
