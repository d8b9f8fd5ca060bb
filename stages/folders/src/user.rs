//! Whoever runs a step.

use std::fmt::Arguments;

use saseq_schemas::facts::Warning;

pub trait User {
    /// Whether current work is to be redone, and files in the way set aside.
    fn forces(&self) -> bool;
    fn note(&self, message: Arguments);
    fn warning(&self, warning: Warning);
}
