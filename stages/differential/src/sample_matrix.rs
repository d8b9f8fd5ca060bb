//! Numbers that are written a sample at a time, and read a few columns of all samples at a time.

use std::{ops::Range, path::Path};

use nalgebra::DMatrix;
use saseq_runtime::{Result, spill::SpillFile};

/// A row for each sample, in a temporary file. Any number of threads may write and read at once.
pub struct SampleMatrix {
    file: SpillFile,
    samples: usize,
    columns: usize,
}

impl SampleMatrix {
    pub fn new(samples: usize, columns: usize, temp_dir: &Path) -> Self {
        Self {
            file: SpillFile::new(temp_dir),
            samples,
            columns,
        }
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    fn position(&self, sample: usize, column: usize) -> u64 {
        ((sample * self.columns + column) * size_of::<f32>()) as u64
    }

    pub fn write(&self, sample: usize, row: &[f32]) -> Result<()> {
        let bytes = Vec::from_iter(row.iter().flat_map(|value| value.to_le_bytes()));
        self.file.write_at(&bytes, self.position(sample, 0))
    }

    pub fn read(&self, columns: Range<usize>) -> Result<DMatrix<f64>> {
        let mut values = DMatrix::zeros(self.samples, columns.len());
        let mut bytes = vec![0; columns.len() * size_of::<f32>()];
        for sample in 0..self.samples {
            self.file
                .read_into(&mut bytes, self.position(sample, columns.start))?;
            let (words, _) = bytes.as_chunks();
            for (column, &word) in words.iter().enumerate() {
                values[(sample, column)] = f32::from_le_bytes(word).into();
            }
        }
        Ok(values)
    }
}
