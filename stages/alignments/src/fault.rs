//! What is wrong with a file of alignments.

use std::{io, path::Path};

use saseq_runtime::Error;

/// What is wrong with a file, before the file is named.
pub struct Fault {
    pub problem: String,
    pub help: &'static str,
}

impl Fault {
    pub fn new(problem: impl ToString, help: &'static str) -> Self {
        Self {
            problem: problem.to_string(),
            help,
        }
    }

    pub fn damaged(problem: impl std::fmt::Display) -> Self {
        Self::new(
            format_args!("is damaged: {problem}"),
            "copy or create the file again",
        )
    }

    pub fn truncated(place: impl std::fmt::Display) -> Self {
        Self::new(
            format_args!("is truncated: {place}"),
            "copy or create the file again; the program that wrote it may not have finished",
        )
    }

    pub fn in_file(self, path: &Path) -> Error {
        Error::in_file(path, self.problem, self.help)
    }
}

impl From<io::Error> for Fault {
    fn from(cause: io::Error) -> Self {
        match cause.kind() {
            io::ErrorKind::UnexpectedEof => Self::truncated("it ends unexpectedly"),
            io::ErrorKind::IsADirectory => Self::new("is a folder", "give a BAM, CRAM or SAM file"),
            _ => Self::new(
                format_args!("cannot read: {cause}"),
                "the file may be damaged; copy or create it again",
            ),
        }
    }
}

pub type Decoded<T> = std::result::Result<T, Fault>;
