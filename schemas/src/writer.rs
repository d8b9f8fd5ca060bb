//! Writing tables. Workers encode row groups; one thread appends them in order.

use std::{fs::File, io, marker::PhantomData, path::Path, sync::Arc};

use arrow_schema::DataType;
use parquet::{
    arrow::{
        ArrowSchemaConverter,
        arrow_writer::{ArrowColumnChunk, ArrowRowGroupWriterFactory, compute_leaves},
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

use crate::{
    Error, Result, checksum,
    provenance::{self, Provenance},
    row::{Coding, Row},
};
use saseq_runtime::atomic::Pending;

/// Rows are turned into columns this many at a time, which keeps both in the cache.
const BATCH_ROWS: usize = 4096;
const GROUP_ROWS: usize = 1 << 18;

pub struct TableWriter<R> {
    pending: Pending,
    file: SerializedFileWriter<File>,
    encoder: Encoder<R>,
}

/// Compresses rows for one table, on any thread.
pub struct Encoder<R> {
    factory: Arc<ArrowRowGroupWriterFactory>,
    target: Arc<Path>,
    row: PhantomData<fn(R)>,
}

/// Compressed rows, ready to append.
pub struct Encoded<R> {
    groups: Vec<Vec<ArrowColumnChunk>>,
    row: PhantomData<fn(R)>,
}

impl<R: Row> Encoder<R> {
    pub fn encode(&self, rows: &[R]) -> Result<Encoded<R>> {
        let groups = rows.chunks(GROUP_ROWS).map(|rows| self.encode_group(rows));
        let groups = groups
            .collect::<std::result::Result<_, _>>()
            .map_err(|cause| failure(&self.target, cause))?;
        Ok(Encoded {
            groups,
            row: PhantomData,
        })
    }

    fn encode_group(&self, rows: &[R]) -> parquet::errors::Result<Vec<ArrowColumnChunk>> {
        let schema = R::schema();
        // The row group's number matters only to encryption.
        let mut writers = self.factory.create_column_writers(0)?;
        for batch in rows.chunks(BATCH_ROWS) {
            for ((writer, field), array) in writers
                .iter_mut()
                .zip(schema.fields())
                .zip(R::encode(batch))
            {
                compute_leaves(field, &array)?
                    .iter()
                    .try_for_each(|leaf| writer.write(leaf))?;
            }
        }
        writers.into_iter().map(|writer| writer.close()).collect()
    }
}

impl<R: Row> TableWriter<R> {
    /// Starts the table under its own name in `folder`.
    pub fn create(folder: &Path) -> Result<Self> {
        Self::create_file(&folder.join(R::file_name()))
    }

    pub fn create_file(target: &Path) -> Result<Self> {
        let (pending, file) = Pending::create(target)?;
        let failed = |cause| failure(target, cause);
        let schema = ArrowSchemaConverter::new()
            .convert(&R::schema())
            .map_err(failed)?;
        let file =
            SerializedFileWriter::new(file, schema.root_schema_ptr(), Arc::new(properties::<R>()))
                .map_err(failed)?;
        let factory =
            Arc::new(ArrowRowGroupWriterFactory::try_new(&file, R::schema()).map_err(failed)?);
        Ok(Self {
            pending,
            file,
            encoder: Encoder {
                factory,
                target: target.into(),
                row: PhantomData,
            },
        })
    }

    pub fn encoder(&self) -> Encoder<R> {
        Encoder {
            factory: self.encoder.factory.clone(),
            target: self.encoder.target.clone(),
            row: PhantomData,
        }
    }

    pub fn append(&mut self, rows: Encoded<R>) -> Result<()> {
        let appended = rows.groups.into_iter().try_for_each(|columns| {
            let mut group = self.file.next_row_group()?;
            columns
                .into_iter()
                .try_for_each(|column| column.append_to_row_group(&mut group))?;
            group.close().map(drop)
        });
        appended.map_err(|cause| failure(&self.encoder.target, cause))
    }

    pub fn write(&mut self, rows: &[R]) -> Result<()> {
        self.append(self.encoder.encode(rows)?)
    }

    /// Completes the file, still under its hidden name.
    pub fn finish(mut self, provenance: &Provenance) -> Result<Pending> {
        let target = &self.encoder.target;
        let provenance = Provenance {
            table: R::TABLE.to_owned(),
            ..provenance.clone()
        };
        self.file.append_key_value_metadata(KeyValue::new(
            provenance::KEY.to_owned(),
            provenance::to_json(&provenance).to_string(),
        ));
        self.file.append_key_value_metadata(KeyValue::new(
            checksum::KEY.to_owned(),
            checksum::placeholder(),
        ));
        self.file.finish().map_err(|cause| failure(target, cause))?;
        let file = self.file.inner();
        checksum::seal(file)
            .and_then(|()| file.sync_all())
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

fn properties<R: Row>() -> WriterProperties {
    let mut properties = WriterProperties::builder()
        .set_compression(Compression::ZSTD(ZstdLevel::default()))
        .set_dictionary_enabled(false)
        .set_statistics_enabled(EnabledStatistics::None)
        .set_offset_index_disabled(true)
        .set_write_batch_size(BATCH_ROWS)
        .set_data_page_row_count_limit(GROUP_ROWS)
        // Readers find a gene's row groups by the range of the first column.
        .set_column_statistics_enabled(R::COLUMNS[0].name.into(), EnabledStatistics::Chunk);
    for column in R::COLUMNS {
        let path = match (column.data_type)() {
            DataType::List(_) => {
                ColumnPath::new([column.name, "list", "item"].map(String::from).to_vec())
            }
            _ => column.name.into(),
        };
        properties = match column.coding {
            Coding::Delta => properties.set_column_encoding(path, Encoding::DELTA_BINARY_PACKED),
            Coding::Dictionary => properties.set_column_dictionary_enabled(path, true),
            Coding::Plain => properties.set_column_encoding(path, Encoding::PLAIN),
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
