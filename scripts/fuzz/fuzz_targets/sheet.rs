#![no_main]

use saseq_cohort::sheet::{self, Form};

libfuzzer_sys::fuzz_target!(
    // A panic that the reader catches is an error for the user, and no crash.
    init: std::panic::set_hook(Box::new(|panic| eprintln!("{panic}"))),
    |bytes: &[u8]| {
        let path = std::env::temp_dir().join(format!("saseq-fuzz-{}", std::process::id()));
        std::fs::write(&path, bytes).unwrap();
        let sheet = sheet::read(&path, Form::default(), None);
        std::fs::remove_file(&path).unwrap();
        for entry in sheet.unwrap_or_default().entries {
            assert!(!entry.name.is_empty() && !entry.name.contains('/'));
            assert!(!entry.alignments.is_empty());
        }
    }
);
