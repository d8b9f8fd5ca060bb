#![no_main]

use std::{path::Path, sync::LazyLock};

use saseq_genes::{genome::Genome, index::Index};
use saseq_runtime::text::Lines;

const GENES: &str = "chr1 0 60 A 0 + 0 0 0 2 10,20 0,40\nchrM 5 30 B 0 - 5 5 0 2 5,5 0,20\n";

static INDEX: LazyLock<Index> = LazyLock::new(|| {
    let path = Path::new("genes.bed");
    let lines = Lines::new(Box::new(GENES.as_bytes()), path, "").unwrap();
    let (index, _) = saseq_index::read(lines, path).unwrap();
    index
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let folder = std::env::temp_dir();
    let path = folder.join(format!("saseq-fuzz-{}", std::process::id()));
    std::fs::write(&path, bytes).unwrap();
    let genome = Genome {
        path: &path,
        aliases: &[],
    };
    let _ = saseq_index::genome::run(&INDEX, genome, &folder);
    std::fs::remove_file(&path).unwrap();
});
