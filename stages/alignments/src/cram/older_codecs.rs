//! The codecs that noodles decodes for us: gzip, bzip2, LZMA, rANS 4x8 and that of qualities.
//!
//! It offers them only for whole slices, so a block is wrapped in a container of its own.

use libdeflater::crc32;
use noodles::cram;
use saseq_runtime::pipeline::catch_panic;

use super::Parsed;

const SLICE_HEADER: u8 = 2;
const EXTERNAL_DATA: u8 = 4;
pub const CORE_DATA: u8 = 5;
pub const RAW: u8 = 0;

/// Decodes a block of `size` bytes.
pub fn decode(method: u8, data: &[u8], size: usize) -> Parsed<Vec<u8>> {
    let decoded = catch_panic(|| decode_only_block(&in_own_container(method, data, size)));
    decoded
        .ok()
        .flatten()
        .ok_or("a block cannot be decompressed")
}

fn in_own_container(method: u8, data: &[u8], size: usize) -> Vec<u8> {
    const UNPLACED: [i32; 3] = [-1, 0, 0];
    // A slice of no records, with a core block and external block 1, and no reference.
    let mut header = itf8(&UNPLACED);
    header.extend([0, 0, 2, 1, 1]);
    header.extend(itf8(&[-1]));
    header.extend([0; 16]);

    let mut body = Vec::with_capacity(data.len() + 128);
    let mut put_block = |method: u8, content_type: u8, data: &[u8], size: usize| {
        let (start, id) = (body.len(), i32::from(content_type == EXTERNAL_DATA));
        body.extend([method, content_type]);
        body.extend(itf8(&[id, data.len() as i32, size as i32]));
        body.extend(data);
        body.extend(crc32(&body[start..]).to_le_bytes());
    };
    put_block(RAW, SLICE_HEADER, &header, header.len());
    put_block(RAW, CORE_DATA, &[], 0);
    put_block(method, EXTERNAL_DATA, data, size);

    // No records or bases, three blocks, and one slice at offset 0.
    let mut container = (body.len() as u32).to_le_bytes().to_vec();
    container.extend(itf8(&UNPLACED));
    container.extend([0, 0, 0, 3, 1, 0]);
    container.extend(crc32(&container).to_le_bytes());
    container.extend(body);
    container
}

/// Numbers in the five-byte form, which holds any.
fn itf8(numbers: &[i32]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for &number in numbers {
        let [high @ .., _] = (0xf << 28 | number as u32 >> 4).to_be_bytes();
        bytes.extend(high);
        bytes.extend([(number >> 4) as u8, number as u8 & 0xf]);
    }
    bytes
}

fn decode_only_block(bytes: &[u8]) -> Option<Vec<u8>> {
    let mut container = cram::io::reader::Container::default();
    cram::io::Reader::new(bytes)
        .read_container(&mut container)
        .ok()?;
    let (_, mut blocks) = container.slices().next()?.ok()?.decode_blocks().ok()?;
    let (_, bytes) = blocks.pop()?;
    Some(bytes.into_owned())
}
