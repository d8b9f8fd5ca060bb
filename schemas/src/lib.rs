//! The Parquet tables of saseq: the contract between its stages, and a library for reading them.
//!
//! ```no_run
//! use saseq_schemas::{Table, tables::Transcript};
//!
//! for row in Table::<Transcript>::open("sample".as_ref())?.read_all()? {
//!     println!("{}\t{}", row.transcript_id, row.tpm);
//! }
//! # Ok::<(), saseq_schemas::Error>(())
//! ```
//!
//! The documented items are stable for reading: rows may gain fields, and never lose one.
//! Hidden items are shared by the stages and are not part of the public interface.

mod migration;
mod reader;
pub mod tables;

#[doc(hidden)]
pub mod cell;
#[doc(hidden)]
pub mod checks;
mod checksum;
#[doc(hidden)]
pub mod facts;
#[doc(hidden)]
pub mod grid;
#[doc(hidden)]
pub mod pooling;
#[doc(hidden)]
pub mod provenance;
#[doc(hidden)]
pub mod row;
#[doc(hidden)]
pub mod study;
#[doc(hidden)]
pub mod summary;
#[doc(hidden)]
pub mod text;
#[doc(hidden)]
pub mod values;
#[doc(hidden)]
pub mod writer;

#[doc(hidden)]
pub use checksum::check_each_file_once;
pub use reader::Table;
#[doc(inline)]
pub use saseq_runtime::{Error, Result};
