#![no_main]

use std::{io::Cursor, path::Path};

use saseq_runtime::text::Lines;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let path = Path::new("bytes");
    let lines = Lines::new(Box::new(Cursor::new(bytes.to_vec())), path, "an annotation");
    if let Ok((index, _)) = lines.and_then(|lines| saseq_index::read(lines, path)) {
        for isoform in &index.isoforms {
            assert!(
                isoform.exons.iter().all(|exon| !exon.is_empty())
                    && isoform.introns().all(|intron| !intron.is_empty())
            );
            assert!(index.genes[isoform.gene].span.contains(isoform.span()));
        }
    }
});
