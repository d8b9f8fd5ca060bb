//! The declaration of a step.

use std::path::Path;

use saseq_runtime::atomic::digest_of;
use saseq_schemas::provenance::Provenance;

/// The files that one command writes together.
pub struct Step {
    /// In the order in which they are committed.
    pub tables: &'static [&'static str],
    /// Committed after the tables and removed before them, because the tables prove them ours.
    pub texts: fn() -> Vec<&'static str>,
    pub proof: Proof,
    /// Two steps that share a lock cannot run in one folder at once.
    pub locks: &'static [&'static str],
    /// What other commands draw from it into its folder. These go when it does.
    pub views: &'static [View],
    /// The steps that it is made from. It goes when one of them is replaced in its folder.
    pub follows: &'static [(&'static Step, Tie)],
}

impl Step {
    /// What a declaration leaves unsaid.
    pub const PLAIN: Self = Self {
        tables: &[],
        texts: Vec::new,
        proof: Proof::Digests,
        locks: &[],
        views: &[],
        follows: &[],
    };

    /// Its texts that are in `folder` and cannot be proved ours.
    /// `witness` is the provenance of one of its tables there.
    pub(crate) fn foreign_texts(
        &self,
        folder: &Path,
        witness: Option<&Provenance>,
    ) -> Vec<&'static str> {
        let mut present = (self.texts)();
        present.retain(|name| folder.join(name).exists());
        match self.proof {
            Proof::Digests => present.retain(|name| {
                let recorded = witness.and_then(|own| own.facts["files"][name].as_str());
                !digest_of(&folder.join(name)).is_ok_and(|digest| recorded == Some(&digest))
            }),
            Proof::Foreign(list) => {
                let foreign = list(folder, witness);
                present.retain(|name| foreign.contains(name));
            }
        }
        present
    }

    /// How it is tied to `earlier`, if it follows that.
    pub(crate) fn tie_to(&self, earlier: &Self) -> Option<Tie> {
        let mut ties = self.follows.iter();
        ties.find_map(|&(step, tie)| std::ptr::eq(step, earlier).then_some(tie))
    }
}

/// How a text is proved ours, without which it is neither replaced nor removed. A table proves
/// itself by its checksum. Mentioning saseq, or lying beside our files, is no proof.
#[derive(Clone, Copy)]
pub enum Proof {
    /// The tables' facts hold each text's digest, under `files`.
    Digests,
    /// This function lists the foreign texts of a folder, given the provenance of a table there.
    Foreign(fn(&Path, Option<&Provenance>) -> Vec<&'static str>),
}

/// How a step's provenance names what it was made from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tie {
    /// Its `parent` is the earlier step's `run`.
    Parent,
    /// Both have one `index`.
    Index,
    /// One of its `sources` is a table of the earlier step, which may lie in another folder.
    Source,
}

impl Tie {
    /// Whether the tables described by `own` are outdated when `earlier`, in the same folder, gets
    /// the provenance `new`.
    pub(crate) fn is_broken(
        self,
        own: Option<&Provenance>,
        earlier: &Step,
        new: &Provenance,
    ) -> bool {
        let Some(own) = own else {
            // What followed the missing link cannot be traced to the new tables.
            return self == Self::Parent;
        };
        match self {
            Self::Parent => own.parent != new.run,
            Self::Index => own.index != new.index,
            Self::Source => own.sources.iter().any(|source| {
                let is_here = source.way.is_empty() && earlier.tables.contains(&&*source.table);
                is_here && !source.matches(new)
            }),
        }
    }
}

/// A kind of file to look at, which stands alone and so is known by how it starts.
#[derive(Clone, Copy)]
pub struct View {
    /// Its names unless the user gives another.
    pub files: &'static [&'static str],
    pub recognises: fn(&Path) -> bool,
}
