//! The adaptive method for short reads: compatibility and coverage fitted together.
//! `docs/method.md` gives the maths.
//!
//! Each module is a layer, and uses only those before it: `terms`, `rates`, `fit`, then what is made
//! of fits (`learning`, `estimates`, `discovery`), and last the `driver`.

mod discovery;
mod driver;
mod estimates;
pub(crate) mod fit;
mod learning;
pub(crate) mod rates;
pub(crate) mod terms;
#[cfg(test)]
pub(crate) mod test_support;

pub use self::{discovery::Search, driver::ShortReads, rates::learned::Learned};
