//! What a scan is asked to do.

use std::path::{Path, PathBuf};

use saseq_genes::index::Index;
use saseq_schemas::facts::ScanParameters;

/// Which of the two scans' tables to write.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Outputs {
    pub coverage: bool,
    pub compatibility: bool,
}

pub struct Job<'a> {
    pub index: &'a Index,
    pub alignments: &'a [PathBuf],
    pub parameters: &'a ScanParameters,
    /// A genome to check CRAM files against. Decoding does not need it.
    pub reference: Option<&'a Path>,
    pub outputs: Outputs,
    pub sample: &'a Path,
    pub temp_dir: &'a Path,
}
