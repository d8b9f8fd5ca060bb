//! `tests/python/test_cram.py` compares the codecs with samtools. Here they meet damaged streams.

use std::collections::BTreeSet;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::{
    cram::{Container, Reader, block::Block},
    record::Batch,
};

/// Each is `codecs/reads.bam` in one of samtools' profiles.
const FILES: [&[u8]; 2] = [
    include_bytes!("../../../../../tests/fixtures/codecs/normal.cram"),
    include_bytes!("../../../../../tests/fixtures/codecs/archive.cram"),
];

struct Stream {
    method: u8,
    data: Vec<u8>,
    size: usize,
}

fn streams() -> Vec<Stream> {
    let mut streams = Vec::new();
    for file in FILES {
        let (_, mut reader) = Reader::new(std::io::BufReader::new(Box::new(file)))
            .ok()
            .unwrap();
        while let Some(container) = reader.next().ok().unwrap() {
            let mut bytes = Bytes::new(&container.bytes);
            while let Ok(Block {
                method,
                data,
                raw_size: size,
                ..
            }) = Block::read(&mut bytes)
            {
                if let Some(outcome) = decode(method, data, size) {
                    assert!(outcome.is_ok());
                    streams.push(Stream {
                        method,
                        data: data.to_vec(),
                        size,
                    });
                }
            }
        }
    }
    streams
}

#[test]
fn a_damaged_stream_gives_an_error_or_bytes_of_the_right_size() {
    let streams = streams();
    let methods: BTreeSet<u8> = streams.iter().map(|stream| stream.method).collect();
    assert_eq!(methods, [RANS, ARITHMETIC, NAME_TOKENS].into());
    let cases = std::env::var("FUZZ_CASES").map_or(10_000, |cases| cases.parse().unwrap());
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(9);
    let mut refused = 0;
    for _ in 0..cases {
        let Stream { method, data, size } = &streams[rng.random_range(0..streams.len())];
        let mut data = data.clone();
        for _ in 0..rng.random_range(1..4) {
            // Flags, sizes and tables come first, and are where the checks are.
            let reach = data.len().min([4, 40, usize::MAX][rng.random_range(0..3)]);
            data[rng.random_range(0..reach)] = [0, 255, rng.random()][rng.random_range(0..3)];
        }
        if rng.random_bool(0.1) {
            data.truncate(rng.random_range(0..data.len()));
        }
        match decode(*method, &data, *size).unwrap() {
            Ok(bytes) => assert_eq!(bytes.len(), *size),
            Err(_) => refused += 1,
        }
    }
    assert!(refused > cases / 4);
}

#[test]
fn data_of_too_many_symbols_to_pack_is_left_as_it_is() {
    // Packed and stored; 3 bytes; 256 symbols; 3 bytes once packed.
    let stream = [128 | 32, 3, 0, 3, 7, 8, 9];
    for method in [RANS, ARITHMETIC] {
        assert_eq!(decode(method, &stream, 3), Some(Ok(vec![7, 8, 9])));
    }
}

#[test]
fn only_a_bad_checksum_is_called_damage() {
    let file = FILES[0];
    let (_, mut reader) = Reader::new(std::io::BufReader::new(Box::new(file)))
        .ok()
        .unwrap();
    let mut container = reader.next().ok().flatten().unwrap();
    let mut rest = Bytes::new(&container.bytes);
    Block::read(&mut rest).unwrap();
    let checksum = container.bytes.len() - rest.rest.len() - 4;
    let fault = |container: &Container| {
        container
            .decode(&[0, 1], &mut Batch::default())
            .unwrap_err()
    };

    // The first byte of a block is its method.
    container.bytes[0] = NAME_TOKENS;
    assert!(fault(&container).problem.starts_with("is damaged"));
    let mended = libdeflater::crc32(&container.bytes[..checksum]).to_le_bytes();
    container.bytes[checksum..checksum + 4].copy_from_slice(&mended);
    let fault = fault(&container);
    assert!(
        fault.problem.contains("checksums are good") && fault.help.contains("samtools view -b")
    );
}
