//! The objective of one locus, and its maximisation over the abundances x ≥ 0:
//!
//! ```text
//! Σ_classes n·log(w·x)  −  Σ_bins (k + O)·log(1 + g·x / k)  −  cost·x
//! ```
//!
//! The second sum is what is left of Σ x·Z once each bin's local factor, of stiffness k, is integrated out.

use nalgebra::{DMatrix, DVector};

use crate::active_set::{self, Domain};

/// A Newton step takes at most this many sources at once.
const BLOCK: usize = 160;
/// The multiplications that one maximisation may spend, so that no locus stalls the rest.
const WORK: usize = 1 << 31;
const MAX_STEPS: usize = 60;

/// Where in its source an entry lies.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Zone {
    #[default]
    Inner,
    FivePrime,
    ThreePrime,
    Tail,
    PreMrna,
    /// On the other strand.
    Leak,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Entry {
    pub source: u32,
    pub weight: f32,
    /// What λ multiplies.
    pub distance: f32,
    pub zone: Zone,
}

impl Entry {
    #[inline]
    pub fn rate(&self, x: &[f64]) -> f64 {
        f64::from(self.weight) * x[self.source as usize]
    }
}

#[inline]
pub fn rate(row: &[Entry], x: &[f64]) -> f64 {
    row.iter().map(|entry| entry.rate(x)).sum()
}

/// Rows of entries, each in order of source.
#[derive(Debug, Clone, Default)]
pub struct Sparse {
    ends: Vec<usize>,
    pub entries: Vec<Entry>,
}

impl Sparse {
    pub fn from_cells(rows: usize, cells: &[(usize, Entry)]) -> Self {
        let mut ends = vec![0; rows];
        cells.iter().for_each(|cell| ends[cell.0] += 1);
        // Each holds its row's start until the row is filled.
        ends.iter_mut()
            .fold(0, |start, slot| start + std::mem::replace(slot, start));
        let mut entries = vec![Entry::default(); cells.len()];
        for &(row, entry) in cells {
            entries[ends[row]] = entry;
            ends[row] += 1;
        }
        Self { ends, entries }
    }

    pub fn push(&mut self, row: &[Entry]) {
        self.entries.extend_from_slice(row);
        self.ends.push(self.entries.len());
    }

    #[inline]
    fn range(&self, row: usize) -> std::ops::Range<usize> {
        row.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[row]
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[Entry] {
        &self.entries[self.range(row)]
    }

    #[inline]
    pub fn row_mut(&mut self, row: usize) -> &mut [Entry] {
        let range = self.range(row);
        &mut self.entries[range]
    }

    #[inline]
    pub fn rows(&self) -> impl Iterator<Item = &[Entry]> {
        let mut start = 0;
        self.ends
            .iter()
            .map(move |&end| &self.entries[std::mem::replace(&mut start, end)..end])
    }

    /// Σ_rows scale·wwᵀ over the sources that have a slot.
    fn gram(
        &self,
        slots: &[usize],
        size: usize,
        x: &[f64],
        scale: impl Fn(usize, f64) -> f64,
    ) -> DMatrix<f64> {
        let mut gram = DMatrix::zeros(size, size);
        let mut members = Vec::new();
        for (number, row) in self.rows().enumerate() {
            members.clear();
            members.extend(
                row.iter()
                    .map(|entry| (slots[entry.source as usize], f64::from(entry.weight)))
                    .filter(|member| member.0 < size),
            );
            let scale = if members.is_empty() {
                0.0
            } else {
                scale(number, rate(row, x))
            };
            for (count, &(slot, weight)) in members.iter().enumerate().filter(|_| scale > 0.0) {
                let column = &mut gram.as_mut_slice()[slot * size..][..size];
                members[..=count].iter().for_each(|&(other, other_weight)| {
                    column[other] += scale * weight * other_weight
                });
            }
        }
        gram.fill_lower_triangle_with_upper_triangle();
        gram
    }
}

#[derive(Debug, Clone, Default)]
pub struct Likelihood {
    /// w
    pub classes: Sparse,
    /// n
    pub counts: Vec<f64>,
    /// g
    pub bins: Sparse,
    /// O
    pub observed: Vec<f64>,
    /// k
    pub stiffness: Vec<f64>,
    pub cost: Vec<f64>,
}

/// The two sides of the gradient. They are equal for every source with x > 0 at the maximum.
pub struct Balance {
    /// Σ n·w ÷ (w·x): times x, the source's fragments.
    pub pull: Vec<f64>,
    /// Z with the local factors, plus the cost.
    pub drag: Vec<f64>,
}

impl Likelihood {
    pub fn value(&self, x: &[f64]) -> f64 {
        let classes: f64 = self
            .classes
            .rows()
            .zip(&self.counts)
            .filter(|(_, n)| **n > 0.0)
            .map(|(row, n)| n * rate(row, x).ln())
            .sum();
        let bins: f64 = self
            .bins
            .rows()
            .zip(&self.observed)
            .zip(&self.stiffness)
            .map(|((row, o), k)| (k + o) * (rate(row, x) / k).ln_1p())
            .sum();
        classes
            - bins
            - self
                .cost
                .iter()
                .zip(x)
                .map(|(cost, x)| cost * x)
                .sum::<f64>()
    }

    /// The local factor b of a bin that expects this much.
    #[inline]
    pub fn factor(&self, bin: usize, expected: f64) -> f64 {
        (self.stiffness[bin] + self.observed[bin]) / (self.stiffness[bin] + expected)
    }

    pub fn pull(&self, x: &[f64]) -> Vec<f64> {
        let mut pull = vec![0.0; x.len()];
        for (row, n) in self
            .classes
            .rows()
            .zip(&self.counts)
            .filter(|(_, n)| **n > 0.0)
        {
            let scale = n / rate(row, x).max(1e-150);
            row.iter()
                .for_each(|entry| pull[entry.source as usize] += scale * f64::from(entry.weight));
        }
        pull
    }

    pub fn balance(&self, x: &[f64]) -> Balance {
        let mut drag = self.cost.clone();
        for (bin, row) in self.bins.rows().enumerate() {
            let factor = self.factor(bin, rate(row, x));
            row.iter()
                .for_each(|entry| drag[entry.source as usize] += factor * f64::from(entry.weight));
        }
        Balance {
            pull: self.pull(x),
            drag,
        }
    }

    /// EM sweeps with `drag` held.
    pub fn sweep(&self, x: &mut [f64], drag: &[f64], sweeps: usize) {
        for _ in 0..sweeps {
            for ((pull, drag), x) in self.pull(x).into_iter().zip(drag).zip(x.iter_mut()) {
                *x *= pull / drag;
            }
        }
    }

    /// The negated Hessian over `sources`. The bins' part is convex, so as much of it is taken as leaves the whole concave.
    pub fn curvature(&self, x: &[f64], sources: &[usize]) -> DMatrix<f64> {
        let mut slots = vec![usize::MAX; x.len()];
        sources
            .iter()
            .enumerate()
            .for_each(|(slot, &source)| slots[source] = slot);
        let classes = self.classes.gram(&slots, sources.len(), x, |class, rate| {
            self.counts[class] / (rate * rate).max(1e-200)
        });
        if self.observed.is_empty() {
            return classes;
        }
        let bins = self.bins.gram(&slots, sources.len(), x, |bin, expected| {
            self.factor(bin, expected) / (self.stiffness[bin] + expected)
        });
        let is_concave = |whole: &DMatrix<f64>| {
            (whole + DMatrix::from_diagonal(&classes.diagonal()) * 1e-10)
                .cholesky()
                .is_some()
        };
        [1.0, 0.997, 0.98, 0.9, 0.6]
            .into_iter()
            .map(|share| &classes - &bins * share)
            .find(is_concave)
            .unwrap_or_else(|| classes.clone())
    }

    /// One Newton step on `sources`: a weighted least-squares QP, then a line search. Returns the gain.
    fn newton_step(
        &self,
        x: &mut [f64],
        value: &mut f64,
        sources: &[usize],
        balance: &Balance,
    ) -> f64 {
        let a = self.curvature(x, sources);
        let start = DVector::from_iterator(sources.len(), sources.iter().map(|&source| x[source]));
        let gradient = DVector::from_iterator(
            sources.len(),
            sources
                .iter()
                .map(|&source| balance.pull[source] - balance.drag[source]),
        );
        let target =
            active_set::minimise(&a, &(&a * &start + &gradient), Domain::NonNegative, &start).x;
        for length in [1.0, 0.9, 0.5, 0.2, 0.05, 0.01, 1e-3, 1e-4] {
            for (slot, &source) in sources.iter().enumerate() {
                x[source] = (1.0 - length) * start[slot] + length * target[slot];
            }
            let reached = self.value(x);
            if reached >= *value - 1e-12 * value.abs() {
                // A short step gains little, but is no sign of the maximum.
                let promised = gradient.dot(&(&target - &start)) / 2.0;
                return promised.max(reached - std::mem::replace(value, reached));
            }
        }
        sources
            .iter()
            .zip(&start)
            .for_each(|(&source, &start)| x[source] = start);
        0.0
    }

    /// Maximises over the sources that are not `barred`, until a step gains less than `tolerance`. Returns whether it got there.
    pub fn maximise(&self, x: &mut [f64], barred: &[bool], tolerance: f64) -> bool {
        let entries = self.classes.entries.len() + self.bins.entries.len();
        let mut work = 0;
        for step in 0..MAX_STEPS {
            let Balance { pull, drag } = self.balance(x);
            // Newton's method only doubles an abundance that is far too small; one EM sweep sets it right.
            x.iter_mut()
                .zip(pull.iter().zip(&drag))
                .for_each(|(x, (pull, drag))| *x *= pull / drag);
            let (mut balance, mut value) = (self.balance(x), self.value(x));
            let working: Vec<usize> = (0..x.len())
                .filter(|&source| {
                    x[source] > 0.0
                        || !barred[source] && balance.pull[source] > balance.drag[source]
                })
                .collect();
            let mut gain = 0.0;
            // Blocks shift from step to step, so that neighbours across an edge meet.
            let (first, rest) = working.split_at(if working.len() > BLOCK {
                BLOCK / (1 + step % 2)
            } else {
                working.len()
            });
            for (number, block) in [first]
                .into_iter()
                .chain(rest.chunks(BLOCK))
                .filter(|block| !block.is_empty())
                .enumerate()
            {
                if number > 0 {
                    balance = self.balance(x);
                }
                gain += self.newton_step(x, &mut value, block, &balance);
                work += entries * (8 + block.len() * block.len() / x.len() / 4);
            }
            if gain < tolerance {
                return true;
            } else if work > WORK {
                break;
            }
        }
        false
    }
}
