//! Wide matrices. Samples arrive as columns and leave as rows, by way of a temporary file.

use std::{
    borrow::Cow,
    fs::File,
    io::{self, Write},
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
};

use saseq_runtime::{
    Error, Result,
    atomic::{Pending, TextFile},
    pipeline::Context,
};

/// Cells held in memory at once, and cells that one worker formats at once.
const BLOCK_CELLS: usize = 1 << 23;
const BATCH_CELLS: usize = 1 << 14;

pub struct Matrix {
    file: File,
    temp_dir: PathBuf,
    rows: usize,
    columns: usize,
}

impl Matrix {
    pub fn new(temp_dir: &Path, rows: usize, columns: usize) -> Result<Self> {
        Ok(Self {
            file: tempfile::tempfile_in(temp_dir)
                .map_err(|cause| Error::writing(temp_dir, cause))?,
            temp_dir: temp_dir.to_owned(),
            rows,
            columns,
        })
    }

    fn offset(&self, row: usize, column: usize) -> u64 {
        8 * (column * self.rows + row) as u64
    }

    pub fn set_column(&self, column: usize, values: impl Iterator<Item = f64>) -> Result<()> {
        let bytes: Vec<u8> = values.flat_map(f64::to_le_bytes).collect();
        self.file
            .write_all_at(&bytes, self.offset(0, column))
            .map_err(|cause| Error::writing(&self.temp_dir, cause))
    }

    /// Writes a TSV file with this header line, and these labels before the rows.
    pub fn write(
        &self,
        path: &Path,
        header: &str,
        labels: &[Cow<str>],
        context: Context,
    ) -> Result<Pending> {
        let mut file = TextFile::create(path)?;
        file.append(|out| writeln!(out, "{header}"))?;
        let block_rows = (BLOCK_CELLS / self.columns).max(1);
        let batch_rows = (BATCH_CELLS / self.columns).max(1);
        let mut bytes = Vec::new();
        for (block, labels) in labels.chunks(block_rows).enumerate() {
            bytes.resize(8 * labels.len() * self.columns, 0);
            for (column, bytes) in bytes.chunks_mut(8 * labels.len()).enumerate() {
                self.file
                    .read_exact_at(bytes, self.offset(block * block_rows, column))
                    .map_err(|cause| Error::reading(&self.temp_dir, cause))?;
            }
            let (cells, _) = bytes.as_chunks::<8>();
            let format = |first: usize| {
                let mut text = Vec::new();
                for (row, label) in labels.iter().enumerate().skip(first).take(batch_rows) {
                    text.extend(label.bytes());
                    for column in 0..self.columns {
                        let value = f64::from_le_bytes(cells[column * labels.len() + row]);
                        write_cell(&mut text, value)?;
                    }
                    text.push(b'\n');
                }
                Ok(text)
            };
            let work = |first| format(first).map_err(|cause| Error::writing(path, cause));
            Context::silent(context.threads).for_each(
                "",
                (0..labels.len()).step_by(batch_rows),
                work,
                |text| file.append(|out| out.write_all(&text)),
            )?;
        }
        file.finish()
    }
}

/// A tab and a value that is not negative, to six decimals, without trailing zeros.
fn write_cell(text: &mut Vec<u8>, value: f64) -> io::Result<()> {
    let millionths = (value * 1e6).round() as u64;
    write!(
        text,
        "\t{}.{:06}",
        millionths / 1_000_000,
        millionths % 1_000_000
    )?;
    while text.pop_if(|digit| *digit == b'0').is_some() {}
    text.pop_if(|point| *point == b'.');
    Ok(())
}
