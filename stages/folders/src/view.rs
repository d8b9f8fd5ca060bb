//! Files to look at, such as reports and figures, which stand alone wherever the user puts them.

use std::path::Path;

use saseq_runtime::{
    Error, Result,
    atomic::{self, Pending, folder_of},
};

use crate::{User, folder::set_aside_and_tell, ledger::Ledger};

/// A kind of file to look at.
#[derive(Clone, Copy)]
pub struct View {
    /// Its names unless the user gives another.
    pub files: &'static [&'static str],
    /// Whether a file starts as ours do. That is no proof, so such a file is only ever set aside.
    pub recognises: fn(&Path) -> bool,
}

impl View {
    /// Whether the file may be ours although the ledger lacks it, as one of version 0.2.0 or a copy is.
    pub(crate) fn is_unrecorded(self, file: &Path, ledger: &Ledger) -> bool {
        !ledger.knows(file) && (self.recognises)(file)
    }
}

/// Makes sure that writing a `view` to `file` destroys nothing of anyone else's.
pub fn claim_file(file: &Path, view: View, user: &impl User) -> Result<()> {
    if file == Path::new("-") {
        return Err(Error::new(
            "this output cannot go to standard output",
            "give the name of a file to write",
        ));
    }
    atomic::sweep(file);
    let Ok(metadata) = file.metadata() else {
        return Ok(());
    };
    if !metadata.is_file() {
        return Err(Error::in_file(
            file,
            "is not a regular file",
            "give the name of a file to write",
        ));
    }
    let ledger = Ledger::of(folder_of(file));
    if metadata.len() == 0 || ledger.proves(file) {
        Ok(())
    } else if user.forces() || view.is_unrecorded(file, &ledger) {
        set_aside_and_tell(file, user)
    } else {
        Err(Error::in_file(
            file,
            "was not written by this command or has been edited, and would be overwritten",
            "choose another name, or add --force to set the file aside and go on",
        ))
    }
}

/// Puts a file that was claimed in its place.
pub fn commit_file(file: Pending) -> Result<()> {
    Ledger::of(folder_of(file.target())).commit(vec![file])
}
