//! Steps that are done, and wait to be put in place.

use saseq_runtime::{Result, atomic::Pending};
use saseq_schemas::provenance::Provenance;

use crate::{Folder, Step};

struct Done {
    step: &'static Step,
    provenance: Provenance,
    files: Vec<Pending>,
    folder: Folder,
}

/// A new index waits, so that a run that fails on its alignments leaves nothing.
#[derive(Default)]
pub struct Unsaved {
    /// The latest first. Locks go in this order, and the one that made a folder must go last.
    steps: Vec<Done>,
}

impl Unsaved {
    /// `folder` stays locked until the files are in place.
    pub fn add(
        &mut self,
        folder: Folder,
        step: &'static Step,
        provenance: Provenance,
        files: Vec<Pending>,
    ) {
        self.steps.insert(
            0,
            Done {
                step,
                provenance,
                files,
                folder,
            },
        );
    }

    pub fn commit(mut self) -> Result<()> {
        for done in self.steps.iter_mut().rev() {
            let files = std::mem::take(&mut done.files);
            done.folder.replace(done.step, &done.provenance, files)?;
        }
        Ok(())
    }
}
