//! The same weights source by source, for the solver.
//!
//! Rows are short and of uneven length, so loops over them spend most of their time on wrongly
//! predicted branches. Columns are long, and those of sources at 0 can be passed over.

use std::ops::Range;

use multiversion::multiversion;
use nalgebra::DMatrix;

use super::{Sparse, Zone};

/// `outer_products` takes this many sources at once, as one vector.
const LANES: usize = 8;

#[derive(Debug, Clone, Copy, Default)]
struct Cell {
    row: u32,
    weight: f32,
}

#[derive(Debug, Clone)]
pub struct Columns {
    rows: usize,
    /// Where each source's cells start, and then their number.
    starts: Vec<usize>,
    cells: Vec<Cell>,
    /// One for each cell.
    zones: Vec<Zone>,
    /// The rows are cut into 64 bands, and each source has a bit for each band that it is in.
    bands: Vec<u64>,
}

impl Columns {
    pub fn new(sparse: &Sparse) -> Self {
        let last_of_rows = sparse.rows().filter_map(|entries| entries.last());
        let sources = last_of_rows
            .map(|last| last.source as usize + 1)
            .max()
            .unwrap_or(0);
        let mut starts = vec![0; sources + 1];
        for entry in sparse.entries() {
            starts[entry.source as usize + 1] += 1;
        }
        for source in 0..sources {
            starts[source + 1] += starts[source];
        }
        let rows = sparse.len();
        let band_shift = band_rows(rows).ilog2();
        let mut next = starts.clone();
        let mut cells = vec![Cell::default(); sparse.entries().len()];
        let mut zones = vec![Zone::default(); cells.len()];
        let mut bands = vec![0; sources];
        for (row, entries) in (0..).zip(sparse.rows()) {
            for entry in entries {
                let (source, weight) = (entry.source as usize, entry.weight);
                cells[next[source]] = Cell { row, weight };
                zones[next[source]] = entry.zone;
                next[source] += 1;
                bands[source] |= 1 << (row >> band_shift);
            }
        }
        Self {
            rows,
            starts,
            cells,
            zones,
            bands,
        }
    }

    /// Where a source's cells lie.
    #[inline]
    fn range(&self, source: usize) -> Range<usize> {
        match self.starts.get(source..source + 2) {
            Some(&[start, end]) => start..end,
            _ => 0..0,
        }
    }

    #[inline]
    fn of(&self, source: usize) -> &[Cell] {
        &self.cells[self.range(source)]
    }

    /// The row, the weight and the zone of each of a source's entries.
    #[inline]
    pub fn entries_of(&self, source: usize) -> impl Iterator<Item = (usize, f32, Zone)> {
        let cells = self.of(source).iter().zip(&self.zones[self.range(source)]);
        cells.map(|(cell, &zone)| (cell.row as usize, cell.weight, zone))
    }

    /// Σ_rows w, for each of so many `sources`.
    pub fn sums(&self, sources: usize) -> Vec<f64> {
        let ones = vec![1.0; self.rows];
        Vec::from_iter((0..sources).map(|source| self.weighted_sum(source, &ones)))
    }

    fn bands_of(&self, source: usize) -> u64 {
        self.bands.get(source).copied().unwrap_or(0)
    }

    /// Each row's summed rate at the abundances `x`.
    pub fn rates(&self, x: &[f64]) -> Vec<f64> {
        let mut rates = vec![0.0; self.rows];
        for (source, &x) in x.iter().enumerate().filter(|&(_, &x)| x != 0.0) {
            for cell in self.of(source) {
                rates[cell.row as usize] += f64::from(cell.weight) * x;
            }
        }
        rates
    }

    /// Σ_rows factor·w, for one source.
    #[inline]
    pub fn weighted_sum(&self, source: usize, factors: &[f64]) -> f64 {
        let term = |cell: &Cell| f64::from(cell.weight) * factors[cell.row as usize];
        // Two sums, so that an addition need not wait for the one before.
        let (pairs, rest) = self.of(source).as_chunks();
        let (mut even, mut odd) = (rest.first().map_or(0.0, term), 0.0);
        for [first, second] in pairs {
            even += term(first);
            odd += term(second);
        }
        even + odd
    }

    /// Σ_rows factor·wwᵀ over `sources`.
    pub fn outer_products(&self, sources: &[usize], factors: &[f64]) -> DMatrix<f64> {
        let mut sum = DMatrix::zeros(sources.len(), sources.len());
        // The scaled weights of one group of sources, for every row.
        let mut panel = vec![Lanes::default(); self.rows];
        for (first, group) in (0..).step_by(LANES).zip(sources.chunks(LANES)) {
            let mut bands = 0;
            for (lane, &source) in group.iter().enumerate() {
                bands |= self.bands_of(source);
                for cell in self.of(source) {
                    let row = cell.row as usize;
                    panel[row].values[lane] += factors[row] * f64::from(cell.weight);
                }
            }
            let end = first + group.len();
            for (slot, &source) in sources[..end].iter().enumerate() {
                if self.bands_of(source) & bands != 0 {
                    let products = times_panel(self.of(source), &panel);
                    let mut column = sum.column_mut(slot);
                    column.as_mut_slice()[first..end].copy_from_slice(&products[..group.len()]);
                }
            }
            if end < sources.len() {
                self.clear(&mut panel, bands);
            }
        }
        sum.fill_upper_triangle_with_lower_triangle();
        sum
    }

    fn clear(&self, panel: &mut [Lanes], bands: u64) {
        for (band, rows) in panel.chunks_mut(band_rows(self.rows)).enumerate() {
            if bands >> band & 1 == 1 {
                rows.fill(Lanes::default());
            }
        }
    }
}

/// The rows in each band: a power of two.
fn band_rows(rows: usize) -> usize {
    rows.div_ceil(64).next_power_of_two()
}

/// One line of the cache.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Lanes {
    values: [f64; LANES],
}

/// Every version adds in the same order, so all processors give the same sums.
#[multiversion(targets("x86_64+avx2"))]
fn times_panel(cells: &[Cell], panel: &[Lanes]) -> [f64; LANES] {
    let add = |sums: &mut [f64; LANES], cell: &Cell| {
        let weight = f64::from(cell.weight);
        for (sum, scaled) in sums.iter_mut().zip(&panel[cell.row as usize].values) {
            *sum += weight * scaled;
        }
    };
    let (mut even, mut odd) = ([0.0; LANES], [0.0; LANES]);
    let (pairs, rest) = cells.as_chunks();
    for [first, second] in pairs {
        add(&mut even, first);
        add(&mut odd, second);
    }
    for cell in rest {
        add(&mut even, cell);
    }
    std::array::from_fn(|lane| even[lane] + odd[lane])
}

#[cfg(test)]
mod tests {
    use nalgebra::DVector;
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::locus::data::sparse::Entry;

    #[test]
    fn products_match_those_of_a_dense_matrix() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
        for (rows, size) in [(0, 2), (5, 1), (64, 8), (65, 9), (300, 40)] {
            // Each source lies in a band of rows, and the last in none.
            let dense = DMatrix::from_fn(rows, size + 1, |row, source| {
                let is_near = (row * size / rows).abs_diff(source) < 4 && source < size;
                f64::from(is_near && rng.random_bool(0.7)) * f64::from(rng.random::<f32>())
            });
            let mut sparse = Sparse::default();
            for row in dense.row_iter() {
                let entry = |(source, &weight): (u32, &f64)| Entry {
                    source,
                    weight: weight as f32,
                    ..Entry::default()
                };
                let entries = (0..)
                    .zip(&row)
                    .map(entry)
                    .filter(|entry| entry.weight > 0.0);
                // A source may stand twice in a row, here with half its weight each time.
                let halves = |entry: Entry| {
                    [Entry {
                        weight: entry.weight / 2.0,
                        ..entry
                    }; 2]
                };
                sparse.push(&entries.flat_map(halves).collect::<Vec<_>>());
            }
            let columns = sparse.columns();
            let x = DVector::from_fn(size + 1, |source, _| (source % 3) as f64);
            let factors = DVector::from_fn(rows, |_, _| rng.random::<f64>());
            let rates = DVector::from_vec(columns.rates(x.as_slice()));
            assert!((rates - &dense * x).norm() < 1e-12);
            let sums = DVector::from_fn(size + 1, |source, _| {
                columns.weighted_sum(source, factors.as_slice())
            });
            assert!((sums - dense.tr_mul(&factors)).norm() < 1e-12);
            let chosen: Vec<usize> = (0..=size).filter(|source| source % 5 != 1).collect();
            let part = dense.select_columns(&chosen);
            let expected = part.transpose() * DMatrix::from_diagonal(&factors) * part;
            let products = columns.outer_products(&chosen, factors.as_slice());
            assert!((products - expected).norm() < 1e-12);
        }
    }
}
