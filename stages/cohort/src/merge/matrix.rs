//! Wide matrices. Samples arrive as columns and leave as rows, by way of a temporary file.

use std::{
    io::{self, Write},
    path::Path,
};

use csv::{QuoteStyle, WriterBuilder};
use saseq_runtime::{
    Error, Result,
    atomic::{Pending, TextFile},
    pipeline::Context,
    spill::SpillFile,
    text::spreadsheet_cell,
};

/// Cells held in memory at once, and cells that one worker formats at once.
const BLOCK_CELLS: usize = 1 << 23;
const BATCH_CELLS: usize = 1 << 14;

pub struct Matrix {
    file: SpillFile,
    rows: usize,
    columns: usize,
}

impl Matrix {
    pub fn new(temp_dir: &Path, rows: usize, columns: usize) -> Self {
        Self {
            file: SpillFile::new(temp_dir),
            rows,
            columns,
        }
    }

    fn offset(&self, row: usize, column: usize) -> u64 {
        8 * (column * self.rows + row) as u64
    }

    pub fn set_column(&self, column: usize, values: impl Iterator<Item = f64>) -> Result<()> {
        let bytes: Vec<u8> = values.flat_map(f64::to_le_bytes).collect();
        self.file.write_at(&bytes, self.offset(0, column))
    }

    /// Writes a TSV file. With no `id_column` it is in the form of SUPPA2, which names only the samples
    /// in its header, and takes all text as it stands.
    pub fn write(
        &self,
        path: &Path,
        id_column: Option<&str>,
        ids: &[&str],
        samples: &[&str],
        context: Context,
    ) -> Result<Pending> {
        let mut dialect = WriterBuilder::new();
        dialect.delimiter(b'\t');
        if id_column.is_none() {
            dialect.quote_style(QuoteStyle::Never);
        }
        let cell = |text: &str| match id_column {
            Some(_) => spreadsheet_cell(text).into_owned(),
            None => text.replace('\n', " "),
        };
        let mut file = TextFile::create(path)?;
        file.append(|out| {
            let mut writer = dialect.from_writer(out);
            writer.write_record(id_column.iter().chain(samples).map(|name| cell(name)))?;
            writer.flush()
        })?;
        let block_rows = (BLOCK_CELLS / self.columns).max(1);
        let batch_rows = (BATCH_CELLS / self.columns).max(1);
        let mut bytes = Vec::new();
        for (block, ids) in ids.chunks(block_rows).enumerate() {
            bytes.resize(8 * ids.len() * self.columns, 0);
            for (column, bytes) in bytes.chunks_mut(8 * ids.len()).enumerate() {
                self.file
                    .read_into(bytes, self.offset(block * block_rows, column))?;
            }
            let (values, _) = bytes.as_chunks::<8>();
            let format = |first: usize| {
                let (mut writer, mut number) = (dialect.from_writer(Vec::new()), Vec::new());
                for (row, id) in ids.iter().enumerate().skip(first).take(batch_rows) {
                    writer.write_field(cell(id))?;
                    for column in 0..self.columns {
                        format_number(
                            &mut number,
                            f64::from_le_bytes(values[column * ids.len() + row]),
                        )?;
                        writer.write_field(&number)?;
                    }
                    writer.write_record(None::<&[u8]>)?;
                }
                writer.into_inner().map_err(|error| error.into_error())
            };
            let work = |first| format(first).map_err(|cause| Error::writing(path, cause));
            Context::silent(context.threads).for_each(
                "",
                (0..ids.len()).step_by(batch_rows),
                work,
                |text| file.append(|out| out.write_all(&text)),
            )?;
        }
        file.finish()
    }
}

/// Makes `text` a value that is not negative, to six decimals, without trailing zeros.
fn format_number(text: &mut Vec<u8>, value: f64) -> io::Result<()> {
    let millionths = (value * 1e6).round() as u64;
    text.clear();
    write!(
        text,
        "{}.{:06}",
        millionths / 1_000_000,
        millionths % 1_000_000
    )?;
    while text.pop_if(|digit| *digit == b'0').is_some() {}
    text.pop_if(|point| *point == b'.');
    Ok(())
}
