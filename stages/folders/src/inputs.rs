//! The user's own files, held against what a step recorded of them.

use std::path::{Path, PathBuf};

use saseq_runtime::{Error, Result};
use saseq_schemas::provenance::Input;

use crate::Step;

pub fn is_gone(file: &Path) -> bool {
    file != Path::new("-") && file.try_exists().is_ok_and(|exists| !exists)
}

/// Whether these are the recorded files, in any order. One that is gone is known by its place.
pub fn are_same_files(recorded: &[Input], files: &[PathBuf], sample: &Path) -> bool {
    let mut unmatched: Vec<&Input> = recorded.iter().collect();
    for file in files {
        let found = match Input::of(file) {
            Ok(present) => unmatched.iter().position(|input| input.matches(&present)),
            Err(_) if is_gone(file) => unmatched
                .iter()
                .position(|input| input.stood_at(file, sample)),
            Err(_) => None,
        };
        let Some(found) = found else {
            return false;
        };
        unmatched.swap_remove(found);
    }
    unmatched.is_empty()
}

/// The places where a file that the tables in `folder` were made from may be now.
pub fn places_of(input: &Input, folder: &Path) -> [PathBuf; 2] {
    [folder.join(&input.from_sample), PathBuf::from(&input.path)]
}

/// The file that the tables in `folder` were made from, if it or a copy is still to be found.
pub fn find(input: &Input, folder: &Path) -> Option<PathBuf> {
    // Opening a pipe would wait for a writer.
    let is_it = |place: &PathBuf| {
        place.is_file() && Input::of(place).is_ok_and(|present| present.looks_like(input))
    };
    places_of(input, folder).into_iter().find(is_it)
}

/// Whether both paths lead to one file or folder.
pub fn is_same_place(one: &Path, other: &Path) -> bool {
    matches!((one.canonicalize(), other.canonicalize()), (Ok(one), Ok(other)) if one == other)
}

/// Refuses to do a step in `folder` if it would replace one of the run's own `inputs`.
pub fn check_not_replaced(inputs: &[PathBuf], step: &Step, folder: &Path) -> Result<()> {
    let texts = (step.texts)();
    let is_output = |input: &&PathBuf| {
        texts
            .iter()
            .any(|name| is_same_place(input, &folder.join(name)))
    };
    match inputs.iter().find(is_output) {
        None => Ok(()),
        Some(input) => Err(Error::in_file(
            input,
            "is read by this run, which would also replace it",
            "give a copy of it that lies elsewhere, or choose another output folder",
        )),
    }
}
