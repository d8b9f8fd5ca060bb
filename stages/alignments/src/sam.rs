//! SAM text (SAM specification § 1.4). Only the fields that the scans use are checked.

use rustc_hash::FxHashMap;
use saseq_runtime::text::excerpt;

use crate::{
    chunk::MAX_RECORD_BYTES,
    cigar::OPERATIONS,
    fault::{Decoded, Fault},
    header::Header,
    record::{Batch, NO_CONTIG, Record, Tags, flag},
    stream::Opening,
};

fn too_long(line: u64) -> Fault {
    Fault::new(
        format_args!(
            "line {line} is longer than the limit of {} MiB",
            MAX_RECORD_BYTES >> 20
        ),
        "check that this is a SAM, BAM or CRAM file",
    )
}

/// Reads the header, and returns the number of its lines too.
pub fn read_header(opening: &mut Opening) -> Decoded<(Header, u64)> {
    if opening.fill(3)?.starts_with("\u{feff}".as_bytes()) {
        opening.take(3)?;
    }
    let (mut header, mut count) = (Header::default(), 0);
    loop {
        let mut wanted = 1;
        let line = loop {
            let bytes = opening.fill(wanted)?;
            match memchr::memchr(b'\n', bytes) {
                Some(end) => break &bytes[..=end],
                None if bytes.len() < wanted => break bytes,
                None if bytes.len() > MAX_RECORD_BYTES => return Err(too_long(count + 1)),
                None => wanted = 2 * bytes.len(),
            }
        };
        let is_header = matches!(
            line,
            [b'@', b'A'..=b'Z', b'A'..=b'Z', b'\t' | b'\r' | b'\n', ..] | [b'@', b'C', b'O', ..]
        );
        if count == 0 && !is_header && line.split(|&byte| byte == b'\t').count() < 11 {
            return Err(not_alignments(line));
        }
        if !is_header && (line.is_empty() || !line.trim_ascii().is_empty()) {
            return Ok((header, count));
        }
        header.add_line(line);
        let length = line.len();
        opening.take(length)?;
        count += 1;
    }
}

fn not_alignments(first_line: &[u8]) -> Fault {
    const SWAPPED: &str =
        "check the order of the arguments: the annotation follows -a, and alignments come last";
    match first_line {
        [] => Fault::new("is empty", "check that the program that wrote it finished"),
        [b'@', ..] => Fault::new(
            "is FASTQ, not alignments",
            "align the reads to the genome first, with STAR or HISAT2",
        ),
        [b'>', ..] => Fault::new(
            "is FASTA, not alignments",
            "give a BAM, CRAM or SAM file; a genome follows --reference",
        ),
        [b'#', ..] => Fault::new(
            "looks like a GTF or GFF3 annotation, not alignments",
            SWAPPED,
        ),
        line if line.split(|&byte| byte == b'\t').count() == 9 => {
            Fault::new("is a GTF or GFF3 annotation, not alignments", SWAPPED)
        }
        _ => Fault::new(
            "is not a BAM, CRAM or SAM file, or its start is damaged",
            "check the path, and the order of the arguments",
        ),
    }
}

/// The length and number of the whole lines that `bytes` starts with.
pub fn whole_lines(bytes: &[u8], before: u64, is_last: bool) -> Decoded<(usize, u64)> {
    let whole = if is_last {
        bytes.len()
    } else {
        memchr::memrchr(b'\n', bytes).map_or(0, |end| end + 1)
    };
    let count = memchr::memchr_iter(b'\n', bytes).count() as u64;
    if bytes.len() - whole > MAX_RECORD_BYTES {
        return Err(too_long(before + count + 1));
    }
    Ok((whole, count))
}

/// Decodes whole lines. A failure gives the line's number and its problem.
pub fn decode(
    bytes: &[u8],
    before: u64,
    contigs: &FxHashMap<Vec<u8>, u32>,
    batch: &mut Batch,
) -> Result<(), (u64, String)> {
    let mut start = 0;
    for (number, end) in (before + 1..).zip(memchr::memchr_iter(b'\n', bytes).chain([bytes.len()]))
    {
        let line = bytes[start..end].trim_ascii_end();
        if !line.is_empty() {
            decode_line(line, contigs, batch).map_err(|problem| (number, problem))?;
        }
        start = end + 1;
    }
    Ok(())
}

fn shown(field: &[u8]) -> String {
    excerpt(&String::from_utf8_lossy(field))
}

fn integer(field: &[u8]) -> Option<i64> {
    std::str::from_utf8(field).ok()?.parse().ok()
}

fn decode_line(
    line: &[u8],
    contigs: &FxHashMap<Vec<u8>, u32>,
    batch: &mut Batch,
) -> Result<(), String> {
    let mut start = 0;
    let mut fields = memchr::memchr_iter(b'\t', line)
        .chain([line.len()])
        .map(|end| &line[std::mem::replace(&mut start, end + 1)..end]);
    let fixed: [&[u8]; 11] = std::array::from_fn(|_| fields.next().unwrap_or_default());
    let [
        name,
        flags,
        contig,
        position,
        mapq,
        operations,
        mate_contig,
        mate_position,
        _,
        sequence,
        qualities,
    ] = fixed;
    if let Some(missing) = fixed.iter().position(|field| field.is_empty()) {
        let cause = if line.starts_with(b"@") {
            "a header line follows the records"
        } else {
            "the line may be cut short"
        };
        return Err(format!(
            "field {} of a SAM record's 11 is missing; {cause}",
            missing + 1
        ));
    }

    let number = |field: &[u8], label: &str, max: i64| {
        integer(field)
            .filter(|value| (0..=max).contains(value))
            .ok_or_else(|| {
                format!(
                    "{label} is `{}`, not a whole number from 0 to {max}",
                    shown(field)
                )
            })
    };
    let place = |contig: &[u8], position: &[u8], label: &str| -> Result<(u32, u32), String> {
        match (contig, number(position, label, i32::MAX.into())?) {
            (b"*", _) | (_, 0) => Ok((NO_CONTIG, 0)),
            (_, position) => match contigs.get(contig) {
                Some(&contig) => Ok((contig, position as u32 - 1)),
                None => Err(format!(
                    "contig `{}` has no @SQ line in the header (`samtools view` needs -h to \
                     keep the header)",
                    shown(contig)
                )),
            },
        }
    };
    let (mate_contig, mate_start) = place(
        if mate_contig == b"=" {
            contig
        } else {
            mate_contig
        },
        mate_position,
        "PNEXT",
    )?;
    let (contig, start) = place(contig, position, "POS")?;
    let (flags, mapq) = (
        number(flags, "FLAG", u16::MAX.into())? as u16,
        number(mapq, "MAPQ", u8::MAX.into())? as u8,
    );
    let mut record = Record {
        flags,
        mapq,
        contig,
        start,
        mate_contig,
        mate_start,
        ..Record::default()
    };

    let mut long_cigar = None;
    for field in fields {
        match field {
            &[first, second, b':', b'Z', b':', ref text @ ..] => {
                record.tags.set_text([first, second], text)
            }
            [b't', b's', b':', b'A', b':', symbol @ ..] => record.tags.set_splice_strand(symbol),
            &[first, second, b':', b'i', b':', ref value @ ..] if Tags::wants([first, second]) => {
                record.tags.set(
                    [first, second],
                    integer(value).ok_or_else(|| {
                        format!("the tag `{}` is not a whole number", shown(field))
                    })?,
                );
            }
            [b'C', b'G', b':', b'B', b':', b'I', b',', values @ ..]
                if operations.starts_with(format!("{}S", sequence.len()).as_bytes()) =>
            {
                long_cigar = Some(values)
            }
            [_, _, b':', _, b':', ..] | [] => {}
            _ => {
                return Err(format!(
                    "the tag `{}` is malformed; the line may be cut short",
                    shown(field)
                ));
            }
        }
    }

    let mut cigar = batch.cigar(start);
    let malformed = || format!("the CIGAR `{}` is malformed", shown(operations));
    if let Some(values) = long_cigar {
        for value in values.split(|&byte| byte == b',') {
            let operation = number(value, "an item of CG", u32::MAX.into())? as u32;
            cigar.push(operation as u8 & 0xf, operation >> 4)?;
        }
    } else if operations != b"*" {
        for operation in operations.split_inclusive(|byte| !byte.is_ascii_digit()) {
            let (letter, digits) = operation.split_last().ok_or_else(malformed)?;
            let code = OPERATIONS
                .iter()
                .position(|known| known == letter)
                .ok_or_else(malformed)?;
            cigar.push(
                code as u8,
                integer(digits)
                    .and_then(|length| length.try_into().ok())
                    .ok_or_else(malformed)?,
            )?;
        }
    }
    let aligned = cigar.finish()?;
    if sequence != b"*"
        && operations != b"*"
        && aligned.read_length != sequence.len() as u64
        && !record.has(flag::UNMAPPED)
    {
        return Err("the CIGAR and the sequence differ in length".to_owned());
    }
    if qualities != b"*" && qualities.len() != sequence.len() {
        return Err(
            "the sequence and its qualities differ in length; the line may be cut short".to_owned(),
        );
    }
    batch.push(name, record, aligned);
    Ok(())
}
