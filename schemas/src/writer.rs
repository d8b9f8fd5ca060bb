//! Writing tables. Workers encode row groups; one thread appends them in order.

mod encoder;

use std::{fs::File, io, marker::PhantomData, path::Path, sync::Arc};

use arrow_schema::{DataType, SchemaRef};
use parquet::{
    arrow::{
        ArrowSchemaConverter,
        arrow_writer::{ArrowColumnChunk, ArrowRowGroupWriterFactory},
    },
    basic::{Compression, Encoding, ZstdLevel},
    errors::ParquetError,
    file::{
        metadata::KeyValue,
        properties::{EnabledStatistics, WriterProperties},
        writer::SerializedFileWriter,
    },
    schema::types::ColumnPath,
};
use saseq_runtime::atomic::Pending;

use self::encoder::{BATCH_ROWS, ColumnEncoder, GROUP_ROWS};
pub use self::encoder::{Encoded, Encoder, RowSink};
use crate::{
    Error, Result, checksum,
    provenance::{self, Provenance},
    row::{Coding, Column, Row},
};

pub struct TableWriter<R> {
    file: ParquetFile,
    row: PhantomData<fn(R)>,
}

impl<R: Row> TableWriter<R> {
    /// Starts the table under its own name in `folder`.
    pub fn create(folder: &Path) -> Result<Self> {
        Self::create_file(&folder.join(R::file_name()))
    }

    pub fn create_file(target: &Path) -> Result<Self> {
        Ok(Self {
            file: ParquetFile::create(target, R::schema(), R::COLUMNS)?,
            row: PhantomData,
        })
    }

    pub fn encoder(&self) -> Encoder<R> {
        Encoder::new(self.file.encoder.clone())
    }

    pub fn append(&mut self, rows: Encoded<R>) -> Result<()> {
        self.file.append(rows.groups)
    }

    pub fn write(&mut self, rows: &[R]) -> Result<()> {
        self.append(self.encoder().encode(rows)?)
    }

    /// Completes the file, still under its hidden name.
    pub fn finish(self, provenance: &Provenance) -> Result<Pending> {
        self.file.finish(R::TABLE, provenance)
    }
}

/// What `TableWriter` does for any kind of row. Being generic, Parquet's code would otherwise be
/// compiled again in every crate that writes a table.
struct ParquetFile {
    pending: Pending,
    writer: SerializedFileWriter<File>,
    encoder: ColumnEncoder,
}

impl ParquetFile {
    fn create(target: &Path, schema: SchemaRef, columns: &[Column]) -> Result<Self> {
        let (pending, file) = Pending::create(target)?;
        let failed = |cause| failure(target, cause);
        let converted = ArrowSchemaConverter::new()
            .convert(&schema)
            .map_err(failed)?;
        let properties = Arc::new(properties(columns));
        let writer = SerializedFileWriter::new(file, converted.root_schema_ptr(), properties)
            .map_err(failed)?;
        let factory =
            ArrowRowGroupWriterFactory::try_new(&writer, schema.clone()).map_err(failed)?;
        Ok(Self {
            pending,
            writer,
            encoder: ColumnEncoder {
                factory: Arc::new(factory),
                schema,
                target: target.into(),
            },
        })
    }

    fn append(&mut self, groups: Vec<Vec<ArrowColumnChunk>>) -> Result<()> {
        let failed = |cause| failure(&self.encoder.target, cause);
        for columns in groups {
            let mut group = self.writer.next_row_group().map_err(failed)?;
            for column in columns {
                column.append_to_row_group(&mut group).map_err(failed)?;
            }
            group.close().map_err(failed)?;
        }
        Ok(())
    }

    fn finish(mut self, table: &str, provenance: &Provenance) -> Result<Pending> {
        let target = &self.encoder.target;
        let provenance = Provenance {
            table: table.to_owned(),
            ..provenance.clone()
        };
        self.writer.append_key_value_metadata(KeyValue::new(
            provenance::KEY.to_owned(),
            provenance::to_json(&provenance).to_string(),
        ));
        self.writer.append_key_value_metadata(KeyValue::new(
            checksum::KEY.to_owned(),
            checksum::placeholder(),
        ));
        self.writer
            .finish()
            .map_err(|cause| failure(target, cause))?;
        let file = self.writer.inner();
        checksum::seal(file)
            .and_then(|()| saseq_runtime::atomic::sync(file))
            .map_err(|cause| Error::writing(target, cause))?;
        Ok(self.pending)
    }
}

/// Writes a table that is already in memory.
pub fn write_table<R: Row>(folder: &Path, rows: &[R], provenance: &Provenance) -> Result<Pending> {
    let mut table = TableWriter::create(folder)?;
    table.write(rows)?;
    table.finish(provenance)
}

fn properties(columns: &[Column]) -> WriterProperties {
    let mut properties = WriterProperties::builder()
        .set_compression(Compression::ZSTD(ZstdLevel::default()))
        .set_dictionary_enabled(false)
        .set_statistics_enabled(EnabledStatistics::None)
        .set_offset_index_disabled(true)
        .set_write_batch_size(BATCH_ROWS)
        .set_data_page_row_count_limit(GROUP_ROWS)
        // Readers find a gene's row groups by the range of the first column.
        .set_column_statistics_enabled(columns[0].name.into(), EnabledStatistics::Chunk);
    for column in columns {
        let path = match (column.data_type)() {
            DataType::List(_) => {
                ColumnPath::new([column.name, "list", "item"].map(String::from).to_vec())
            }
            _ => column.name.into(),
        };
        properties = match column.coding {
            Coding::Delta => properties.set_column_encoding(path, Encoding::DELTA_BINARY_PACKED),
            Coding::Dictionary => properties.set_column_dictionary_enabled(path, true),
            Coding::Plain | Coding::Signed => properties.set_column_encoding(path, Encoding::PLAIN),
        };
    }
    properties.build()
}

fn failure(target: &Path, cause: ParquetError) -> Error {
    let cause = match cause {
        ParquetError::External(inner) => inner
            .downcast::<io::Error>()
            .map_or_else(io::Error::other, |cause| *cause),
        other => io::Error::other(other),
    };
    Error::writing(target, cause)
}
