//! Reading tables, whole or by key, from any number of threads.

use std::{
    fs::File,
    io,
    marker::PhantomData,
    ops::Range,
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
};

use bytes::Bytes;
use parquet::{
    arrow::arrow_reader::{
        ArrowReaderMetadata, ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder,
    },
    file::{
        metadata::RowGroupMetaData,
        reader::{ChunkReader, Length},
        statistics::Statistics,
    },
};
use saseq_runtime::pipeline;

use crate::{
    Error, Result, checksum, migration,
    provenance::{self, FORMAT_VERSION, Provenance, damaged},
    row::{Keyed, Row},
};

/// An open table whose rows are `R`. Opening checks its kind, format version and checksum.
pub struct Table<R> {
    path: PathBuf,
    file: File,
    metadata: ArrowReaderMetadata,
    provenance: Provenance,
    row: PhantomData<fn() -> R>,
}

impl<R: Row> Table<R> {
    /// Opens the table under its usual name in an index, sample or cohort folder.
    pub fn open(folder: &Path) -> Result<Self> {
        Self::open_file(&folder.join(R::file_name()))
    }

    /// Opens a table that not every folder has.
    #[doc(hidden)]
    pub fn open_if_there(folder: &Path) -> Result<Option<Self>> {
        let path = folder.join(R::file_name());
        path.exists().then(|| Self::open_file(&path)).transpose()
    }

    /// Every row of a table that not every folder has.
    #[doc(hidden)]
    pub fn read_if_there(folder: &Path) -> Result<Vec<R>> {
        Self::open_if_there(folder)?.map_or(Ok(Vec::new()), |table| table.read_all())
    }

    /// Opens the table at `path`.
    pub fn open_file(path: &Path) -> Result<Self> {
        let Opened {
            file,
            metadata,
            provenance,
        } = open_any(path)?;
        if provenance.table != R::TABLE {
            let problem = format!("holds the table `{}`, not `{}`", provenance.table, R::TABLE);
            return Err(Error::in_file(
                path,
                problem,
                "move it away and run the stage that writes it again",
            ));
        }
        Ok(Self {
            path: path.to_owned(),
            file,
            metadata,
            provenance,
            row: PhantomData,
        })
    }

    /// Reads every row.
    pub fn read_all(&self) -> Result<Vec<R>> {
        self.read_groups(|_| true)
    }

    /// Reads the rows whose first column lies in `keys`.
    pub fn read_range(&self, keys: Range<usize>) -> Result<Vec<R>>
    where
        R: Keyed,
    {
        let mut rows = self.read_groups(|group| {
            match group
                .columns()
                .first()
                .and_then(|column| column.statistics())
            {
                Some(Statistics::Int32(range)) => {
                    range.min_opt().is_none_or(|&min| (min as usize) < keys.end)
                        && range
                            .max_opt()
                            .is_none_or(|&max| max as usize >= keys.start)
                }
                _ => true,
            }
        })?;
        rows.truncate(rows.partition_point(|row| (row.key() as usize) < keys.end));
        rows.drain(..rows.partition_point(|row| (row.key() as usize) < keys.start));
        Ok(rows)
    }

    /// Reads the rows a group at a time, for tables too large to hold.
    #[doc(hidden)]
    pub fn read_in_groups(&self) -> impl Iterator<Item = Result<Vec<R>>> {
        (0..self.group_count()).map(|group| self.read_group(group))
    }

    #[doc(hidden)]
    pub fn group_count(&self) -> usize {
        self.metadata.metadata().num_row_groups()
    }

    #[doc(hidden)]
    pub fn read_group(&self, number: usize) -> Result<Vec<R>> {
        let wanted = self.metadata.metadata().row_group(number);
        self.read_groups(|group| std::ptr::eq(group, wanted))
    }

    #[doc(hidden)]
    pub fn row_count(&self) -> usize {
        self.metadata.metadata().file_metadata().num_rows() as usize
    }

    #[doc(hidden)]
    pub fn provenance(&self) -> &Provenance {
        &self.provenance
    }

    #[doc(hidden)]
    pub fn path(&self) -> &Path {
        &self.path
    }

    fn read_groups(&self, wanted: impl Fn(&RowGroupMetaData) -> bool) -> Result<Vec<R>> {
        let all = self.metadata.metadata().row_groups();
        let groups: Vec<usize> = (0..all.len())
            .filter(|&group| wanted(&all[group]))
            .collect();
        let mut rows = Vec::with_capacity(
            groups
                .iter()
                .map(|&group| all[group].num_rows() as usize)
                .sum(),
        );
        for group in groups {
            self.append_group(group, &mut rows)?;
        }
        Ok(rows)
    }

    fn append_group(&self, group: usize, rows: &mut Vec<R>) -> Result<()> {
        let batches = batches(&self.file, &self.metadata, group)
            .map_err(|cause| damaged(&self.path, cause))?;
        for batch in batches {
            let batch = batch.map_err(|cause| damaged(&self.path, cause))?;
            let first = rows.len();
            rows.resize_with(first + batch.num_rows(), R::default);
            R::decode(&batch, &mut rows[first..]).map_err(|column| {
                damaged(
                    &self.path,
                    format_args!("column `{column}` is missing or has another type"),
                )
            })?;
            migration::rows(&batch, rows, first);
        }
        Ok(())
    }
}

/// This is not generic, so that Parquet's reader is compiled once and not in every crate.
fn batches(
    file: &File,
    metadata: &ArrowReaderMetadata,
    group: usize,
) -> parquet::errors::Result<ParquetRecordBatchReader> {
    let bytes = GroupBytes::read(file, metadata.metadata().row_group(group))?;
    ParquetRecordBatchReaderBuilder::new_with_metadata(bytes, metadata.clone())
        .with_row_groups(vec![group])
        .with_batch_size(4096)
        .build()
}

impl Provenance {
    /// Reads and checks the provenance of any of our tables.
    pub fn of_table(path: &Path) -> Result<Self> {
        Ok(open_any(path)?.provenance)
    }

    /// Reads only the footer, which is quick, and leaves the checksum to whoever uses the table.
    pub fn peek(path: &Path) -> Result<Self> {
        Ok(read_footer(path)?.provenance)
    }
}

/// A table of any kind.
struct Opened {
    file: File,
    metadata: ArrowReaderMetadata,
    provenance: Provenance,
}

fn open_any(path: &Path) -> Result<Opened> {
    let opened = read_footer(path)?;
    if !checksum::holds(&opened.file).map_err(|cause| damaged(path, cause))? {
        return Err(damaged(path, "its checksum does not match"));
    }
    Ok(opened)
}

fn read_footer(path: &Path) -> Result<Opened> {
    let file = File::open(path).map_err(|cause| Error::reading(path, cause))?;
    // The footer is parsed before the checksum can vouch for it.
    let metadata = pipeline::catch_panic(|| ArrowReaderMetadata::load(&file, Default::default()))
        .map_err(|cause| damaged(path, cause))?
        .map_err(|cause| damaged(path, cause))?;
    let mut entries = metadata
        .metadata()
        .file_metadata()
        .key_value_metadata()
        .into_iter()
        .flatten();
    let Some(json) = entries
        .find(|entry| entry.key == provenance::KEY)
        .and_then(|entry| entry.value.as_deref())
    else {
        return Err(Error::in_file(
            path,
            "is a Parquet file that saseq did not write",
            "move it away, or use another folder",
        ));
    };
    let mut json: serde_json::Value =
        serde_json::from_str(json).map_err(|cause| damaged(path, cause))?;
    if let Some(version) = json["format_version"]
        .as_u64()
        .filter(|&version| version > u64::from(FORMAT_VERSION))
    {
        let problem = format!(
            "has the newer format version {version}; this saseq reads up to {FORMAT_VERSION}"
        );
        return Err(Error::in_file(path, problem, "upgrade saseq"));
    }
    migration::provenance(&mut json);
    let provenance = serde_json::from_value(json).map_err(|cause| damaged(path, cause))?;
    Ok(Opened {
        file,
        metadata,
        provenance,
    })
}

/// The bytes of one row group, which are read in one call and by position, so that threads can share
/// the file.
struct GroupBytes {
    /// Where in the file they start.
    start: u64,
    bytes: Bytes,
}

impl GroupBytes {
    fn read(file: &File, group: &RowGroupMetaData) -> io::Result<Self> {
        let ranges = || group.columns().iter().map(|column| column.byte_range());
        let start = ranges().map(|(start, _)| start).min().unwrap_or(0);
        let end = ranges()
            .map(|(start, length)| start + length)
            .max()
            .unwrap_or(0);
        let mut bytes = vec![0; (end - start) as usize];
        file.read_exact_at(&mut bytes, start)?;
        Ok(Self {
            start,
            bytes: bytes.into(),
        })
    }
}

impl Length for GroupBytes {
    fn len(&self) -> u64 {
        self.start + self.bytes.len() as u64
    }
}

impl ChunkReader for GroupBytes {
    type T = <Bytes as ChunkReader>::T;

    fn get_read(&self, offset: u64) -> parquet::errors::Result<Self::T> {
        self.bytes.get_read(offset - self.start)
    }

    fn get_bytes(&self, offset: u64, length: usize) -> parquet::errors::Result<Bytes> {
        self.bytes.get_bytes(offset - self.start, length)
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;
    use crate::{
        tables::{Exon, Gap},
        writer::TableWriter,
    };

    fn exon(isoform: u32) -> Exon {
        Exon {
            isoform,
            start: isoform * 10,
            end: isoform * 10 + 5,
        }
    }

    fn folder_with_exons(provenance: &Provenance) -> tempfile::TempDir {
        let folder = tempfile::tempdir().unwrap();
        let mut table = TableWriter::create(folder.path()).unwrap();
        table.write(&[0, 1, 2].map(exon)).unwrap();
        table.write(&[2, 3, 7].map(exon)).unwrap();
        table.finish(provenance).unwrap().commit().unwrap();
        folder
    }

    fn provenance() -> Provenance {
        Provenance::new("index", "", "", &())
    }

    #[test]
    fn a_range_is_read_across_row_groups() {
        let folder = folder_with_exons(&provenance());
        let table = Table::<Exon>::open(folder.path()).unwrap();
        assert_eq!(table.read_range(2..4).unwrap(), [2, 2, 3].map(exon));
        assert_eq!(table.read_range(4..7).unwrap(), []);
    }

    #[test]
    fn every_flipped_byte_is_refused() {
        let folder = folder_with_exons(&provenance());
        let path = folder.path().join("exons.parquet");
        let whole = fs::read(&path).unwrap();
        for at in 0..whole.len() {
            let mut bytes = whole.clone();
            bytes[at] ^= 0x10;
            fs::write(&path, bytes).unwrap();
            let error = Table::<Exon>::open(folder.path())
                .err()
                .unwrap_or_else(|| panic!("byte {at} went unnoticed"));
            assert!(error.problem().contains("exons.parquet"));
        }
    }

    #[test]
    fn a_newer_format_and_another_table_are_refused() {
        let folder = folder_with_exons(&Provenance {
            format_version: 2,
            ..provenance()
        });
        assert!(
            Table::<Exon>::open(folder.path())
                .err()
                .unwrap()
                .problem()
                .contains("newer format version 2")
        );
        let folder = folder_with_exons(&provenance());
        let error = Table::<Gap>::open_file(&folder.path().join("exons.parquet"))
            .err()
            .unwrap();
        assert!(error.problem().contains("holds the table `exons`"));
    }
}
