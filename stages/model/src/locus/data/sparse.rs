//! Sparse rows of what each source adds to a class or to a bin.

mod columns;

use std::{cell::OnceCell, ops::Range};

pub use self::columns::Columns;

/// Where in its source an entry lies.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Zone {
    #[default]
    Inner,
    FivePrime,
    ThreePrime,
    /// In the part of the last exon where the transcript may have ended early.
    Tail,
    PreMrna,
    /// On the other strand.
    Leak,
}

impl Zone {
    pub const COUNT: usize = Self::Leak as usize + 1;
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Entry {
    pub source: u32,
    /// The rate at an abundance of 1.
    pub weight: f32,
    /// Kilobases from the source's 3′ end: what λ multiplies.
    pub distance: f32,
    pub zone: Zone,
}

impl Entry {
    /// The rate at the abundances `x`.
    #[inline]
    pub fn rate(&self, x: &[f64]) -> f64 {
        f64::from(self.weight) * x[self.source as usize]
    }
}

/// The summed rate of a row at the abundances `x`.
#[inline]
pub fn rate(row: &[Entry], x: &[f64]) -> f64 {
    row.iter().map(|entry| entry.rate(x)).sum()
}

/// Rows of entries, each in order of source.
#[derive(Debug, Clone, Default)]
pub struct Sparse {
    ends: Vec<usize>,
    entries: Vec<Entry>,
    /// Made when first needed, and forgotten when a weight changes.
    columns: OnceCell<Columns>,
}

impl Sparse {
    /// `ends` says where in `entries` each row ends.
    pub fn new(ends: Vec<usize>, entries: Vec<Entry>) -> Self {
        Self {
            ends,
            entries,
            columns: OnceCell::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    #[inline]
    pub fn entries_mut(&mut self) -> &mut [Entry] {
        if self.columns.get().is_some() {
            self.columns.take();
        }
        &mut self.entries
    }

    /// Multiplies each row by its `factor`.
    pub fn scale_rows(&mut self, factor: impl Fn(usize) -> f32) {
        for row in 0..self.len() {
            let factor = factor(row);
            for entry in self.row_mut(row) {
                entry.weight *= factor;
            }
        }
    }

    pub fn columns(&self) -> &Columns {
        self.columns.get_or_init(|| Columns::new(self))
    }

    pub fn push(&mut self, row: &[Entry]) {
        self.push_all(row.iter().copied());
    }

    #[inline]
    pub fn push_all(&mut self, row: impl Iterator<Item = Entry>) {
        self.columns.take();
        self.entries.extend(row);
        self.ends.push(self.entries.len());
    }

    #[inline]
    fn range(&self, row: usize) -> Range<usize> {
        let start = if row == 0 { 0 } else { self.ends[row - 1] };
        start..self.ends[row]
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[Entry] {
        &self.entries[self.range(row)]
    }

    #[inline]
    pub fn row_mut(&mut self, row: usize) -> &mut [Entry] {
        let range = self.range(row);
        &mut self.entries_mut()[range]
    }

    #[inline]
    pub fn rows(&self) -> impl Iterator<Item = &[Entry]> {
        let mut start = 0;
        self.ends.iter().map(move |&end| {
            let row = &self.entries[start..end];
            start = end;
            row
        })
    }
}
