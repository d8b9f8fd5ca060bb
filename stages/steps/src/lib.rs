//! One rule for every command: what a step read, what it owns, and whether it is current.
//!
//! A step's tables record its options and revision, the digests of what it read, and the samples
//! that it lacked. A [`Step`] declares its files and the steps that it follows. From those two,
//! a writer ([`Folder`]) removes what it outdates in its own folder, and a reader ([`sources`],
//! [`Cohort`]) checks what lies in other folders.

mod cohort;
mod folder;
pub mod inputs;
mod ledger;
mod lock;
pub mod sources;
mod step;
mod unsaved;
mod user;
mod view;

pub use crate::{
    cohort::{Cohort, warning_of_missing},
    folder::Folder,
    step::{Step, Tie},
    unsaved::Unsaved,
    user::User,
    view::{View, claim_file, commit_file},
};
