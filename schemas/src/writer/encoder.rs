//! Compresses rows into row groups, on any thread.

use std::{marker::PhantomData, path::Path, sync::Arc};

use arrow_array::ArrayRef;
use arrow_schema::SchemaRef;
use parquet::arrow::arrow_writer::{
    ArrowColumnChunk, ArrowColumnWriter, ArrowRowGroupWriterFactory, compute_leaves,
};

use super::failure;
use crate::{Result, row::Row};

/// Rows are turned into columns this many at a time, which keeps both in the cache.
pub const BATCH_ROWS: usize = 2048;
pub const GROUP_ROWS: usize = 128 * BATCH_ROWS;

/// Compresses rows for one table.
pub struct Encoder<R> {
    columns: ColumnEncoder,
    row: PhantomData<fn(R)>,
}

/// Compressed rows, ready to append.
pub struct Encoded<R> {
    pub(super) groups: Vec<Vec<ArrowColumnChunk>>,
    row: PhantomData<fn(R)>,
}

impl<R: Row> Encoder<R> {
    pub(super) fn new(columns: ColumnEncoder) -> Self {
        Self {
            columns,
            row: PhantomData,
        }
    }

    pub fn encode(&self, rows: &[R]) -> Result<Encoded<R>> {
        let mut groups = RowGroups::new(&self.columns);
        for batch in rows.chunks(BATCH_ROWS) {
            groups.add(R::encode(batch))?;
        }
        Ok(Encoded {
            groups: groups.finish()?,
            row: PhantomData,
        })
    }

    pub fn sink(&self) -> RowSink<R> {
        RowSink {
            batch: Vec::new(),
            groups: Ok(Some(RowGroups::new(&self.columns))),
        }
    }
}

/// Compresses rows as they are made, so that they are never all held.
pub struct RowSink<R> {
    batch: Vec<R>,
    /// `None` if the rows are not wanted. A failure waits here for `finish`.
    groups: Result<Option<RowGroups>>,
}

/// A sink that drops its rows.
impl<R> Default for RowSink<R> {
    fn default() -> Self {
        Self {
            batch: Vec::new(),
            groups: Ok(None),
        }
    }
}

impl<R: Row> RowSink<R> {
    #[inline]
    pub fn push(&mut self, row: R) {
        self.batch.push(row);
        if self.batch.len() == BATCH_ROWS {
            self.flush();
        }
    }

    #[inline(never)]
    fn flush(&mut self) {
        if let Ok(Some(groups)) = &mut self.groups
            && !self.batch.is_empty()
            && let Err(error) = groups.add(R::encode(&self.batch))
        {
            self.groups = Err(error);
        }
        self.batch.clear();
    }

    /// Adds the last `rows`, and finishes.
    pub fn finish_with(mut self, rows: Vec<R>) -> Result<Encoded<R>> {
        rows.into_iter().for_each(|row| self.push(row));
        self.finish()
    }

    pub fn finish(mut self) -> Result<Encoded<R>> {
        self.flush();
        Ok(Encoded {
            groups: self.groups?.map_or(Ok(Vec::new()), RowGroups::finish)?,
            row: PhantomData,
        })
    }
}

/// What `Encoder` needs for any kind of row.
#[derive(Clone)]
pub(super) struct ColumnEncoder {
    pub factory: Arc<ArrowRowGroupWriterFactory>,
    pub schema: SchemaRef,
    pub target: Arc<Path>,
}

/// Row groups under construction. Being generic, Parquet's code would be compiled again in every
/// crate that writes a table.
struct RowGroups {
    encoder: ColumnEncoder,
    closed: Vec<Vec<ArrowColumnChunk>>,
    /// The columns of the open group. Empty until it has a row.
    writers: Vec<ArrowColumnWriter>,
    open_rows: usize,
}

impl RowGroups {
    fn new(encoder: &ColumnEncoder) -> Self {
        Self {
            encoder: encoder.clone(),
            closed: Vec::new(),
            writers: Vec::new(),
            open_rows: 0,
        }
    }

    /// Adds one batch, given as its columns.
    fn add(&mut self, arrays: Vec<ArrayRef>) -> Result<()> {
        let encoder = &self.encoder;
        let failed = |cause| failure(&encoder.target, cause);
        if self.writers.is_empty() {
            // The row group's number matters only to encryption.
            self.writers = encoder.factory.create_column_writers(0).map_err(failed)?;
        }
        self.open_rows += arrays[0].len();
        let columns = self.writers.iter_mut().zip(encoder.schema.fields());
        for ((writer, field), array) in columns.zip(arrays) {
            for leaf in compute_leaves(field, &array).map_err(failed)? {
                writer.write(&leaf).map_err(failed)?;
            }
        }
        if self.open_rows >= GROUP_ROWS {
            self.close_group()?;
        }
        Ok(())
    }

    fn close_group(&mut self) -> Result<()> {
        let failed = |cause| failure(&self.encoder.target, cause);
        let close = |writer: ArrowColumnWriter| writer.close().map_err(failed);
        let group = self.writers.drain(..).map(close).collect::<Result<_>>()?;
        self.closed.push(group);
        self.open_rows = 0;
        Ok(())
    }

    fn finish(mut self) -> Result<Vec<Vec<ArrowColumnChunk>>> {
        if self.open_rows > 0 {
            self.close_group()?;
        }
        Ok(self.closed)
    }
}
