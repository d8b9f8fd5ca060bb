//! What lies in saseq's folders: what a step read, what it owns, and whether it is current.
//!
//! A step's tables record its options and revision, the digests of what it read, and the samples
//! that it lacked. A [`Step`] declares its files and the steps that it follows. From those two,
//! [`Step::freshness`] says whether to redo it, a writer ([`Folder`]) removes what it outdates
//! in its own folder, and a reader ([`sources`],
//! [`Cohort`]) checks what lies in other folders.

mod cohort;
mod folder;
mod freshness;
pub mod inputs;
pub mod joint;
mod ledger;
mod lock;
pub mod sample;
pub mod sources;
mod step;
mod unsaved;
mod user;
mod view;

pub use self::{
    cohort::{Cohort, warning_of_missing},
    folder::Folder,
    freshness::{Freshness, Recipe},
    step::{Dependency, Step},
    unsaved::Unsaved,
    user::User,
    view::{View, claim_file, commit_file},
};
