//! The declaration of a step.

use saseq_schemas::provenance::Provenance;

use crate::View;

/// The files that one command writes together.
pub struct Step {
    /// In the order in which they are committed.
    pub tables: &'static [&'static str],
    /// Committed after the tables and removed before them.
    pub texts: fn() -> Vec<&'static str>,
    /// Two steps that share a lock cannot run in one folder at once.
    pub locks: &'static [&'static str],
    /// What other commands draw from it into its folder. These go when it does.
    pub views: &'static [View],
    /// The steps that it is made from. It goes when one of them is replaced in its folder.
    pub follows: &'static [(&'static Step, Dependency)],
}

impl Step {
    /// What a declaration leaves unsaid.
    pub const PLAIN: Self = Self {
        tables: &[],
        texts: Vec::new,
        locks: &[],
        views: &[],
        follows: &[],
    };

    /// How it is tied to `earlier`, if it follows that.
    pub(crate) fn dependency_on(&self, earlier: &Self) -> Option<Dependency> {
        let mut dependencies = self.follows.iter();
        dependencies
            .find_map(|&(step, dependency)| std::ptr::eq(step, earlier).then_some(dependency))
    }
}

/// How a step's provenance names what it was made from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dependency {
    /// Its `parent` is the earlier step's `run`.
    Parent,
    /// Both have one `index`.
    Index,
    /// One of its `sources` is a table of the earlier step, which may lie in another folder.
    Source,
}

impl Dependency {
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
                let is_here =
                    source.relative_path.is_empty() && earlier.tables.contains(&&*source.table);
                is_here && !source.matches(new)
            }),
        }
    }
}
