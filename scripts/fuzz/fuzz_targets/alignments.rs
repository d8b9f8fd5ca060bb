#![no_main]

use std::{path::Path, sync::LazyLock};

use saseq_genes::index::Index;
use saseq_runtime::text::Lines;

static INDEX: LazyLock<Index> = LazyLock::new(|| {
    let (text, path) = (
        &include_bytes!("../../../docs/example/genes.gtf")[..],
        Path::new("genes.gtf"),
    );
    let lines = Lines::new(Box::new(text), path, "").unwrap();
    let (index, _) = saseq_index::read(lines, path).unwrap();
    index
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(counts) = saseq_scan::dry_run(&INDEX, bytes, &std::env::temp_dir()) {
        assert!(counts.total() <= counts.records);
    }
});
