#![no_main]

// A byte for the method, two for the decoded size, and then one block of a CRAM file.
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let [method, low, high, data @ ..] = bytes {
        let size = usize::from(u16::from_le_bytes([*low, *high]));
        if let Some(Ok(decoded)) = saseq_alignments::decode_cram_block(*method, data, size) {
            assert_eq!(decoded.len(), size);
        }
    }
});
