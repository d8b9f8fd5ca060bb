//! Depth over one gene's exonic bases, kept as changes from one base to the next.

use saseq_schemas::{grid::to_weight, span::Span, tables::Coverage};

use super::bits;
use crate::ranks::Ranks;

/// The tracks of uniquely placed fragments are aligned depth and then gaps, each by orientation.
pub const GAP_TRACKS: usize = 2;

/// The gene's exonic bases are its slots, with one more for the fall after the last.
pub struct GeneDepth {
    /// Ends with an empty span beyond every position.
    exonic: Vec<Stretch>,
    exon_ends: Ranks,
    /// Empty until first needed, as is `shared`. Falls wrap around, as do the sums that undo them.
    unique: Vec<[u32; 4]>,
    shared: Vec<[u64; 2]>,
    /// A bit for each slot that either has a change in.
    touched: Vec<u64>,
}

#[derive(Clone, Copy)]
struct Stretch {
    span: Span,
    first_slot: u32,
}

impl GeneDepth {
    pub fn new(exonic: &[Span]) -> Self {
        let mut stretches = Vec::with_capacity(exonic.len() + 1);
        let mut first_slot = 0;
        for &span in exonic.iter().chain([&Span::new(u32::MAX, u32::MAX)]) {
            stretches.push(Stretch { span, first_slot });
            first_slot += span.len();
        }
        Self {
            exon_ends: Ranks::new(exonic.iter().map(|span| span.end).collect()),
            exonic: stretches,
            unique: Vec::new(),
            shared: Vec::new(),
            touched: vec![0; first_slot as usize / 64 + 1],
        }
    }

    /// The number of exonic bases before this position.
    #[inline(always)]
    fn slot(&self, position: u32) -> usize {
        let Stretch { span, first_slot } = self.exonic[self.exon_ends.below(position)];
        (first_slot + position.saturating_sub(span.start)) as usize
    }

    fn slot_count(&self) -> usize {
        self.exonic[self.exonic.len() - 1].first_slot as usize + 1
    }

    /// The slots of the block's rise and fall, unless it has no exonic bases.
    #[inline(always)]
    fn touch(&mut self, block: Span) -> Option<(usize, usize)> {
        let (rise, fall) = (self.slot(block.start), self.slot(block.end));
        if rise >= fall {
            return None;
        }
        self.touched[rise / 64] |= 1 << (rise % 64);
        self.touched[fall / 64] |= 1 << (fall % 64);
        Some((rise, fall))
    }

    #[inline(always)]
    pub fn add_unique(&mut self, block: Span, track: usize) {
        if let Some((rise, fall)) = self.touch(block) {
            if self.unique.is_empty() {
                self.unique = vec![[0; 4]; self.slot_count()];
            }
            self.unique[rise][track] = self.unique[rise][track].wrapping_add(1);
            self.unique[fall][track] = self.unique[fall][track].wrapping_sub(1);
        }
    }

    pub fn add_shared(&mut self, block: Span, track: usize, weight: u64) {
        if let Some((rise, fall)) = self.touch(block) {
            if self.shared.is_empty() {
                self.shared = vec![[0; 2]; self.slot_count()];
            }
            self.shared[rise][track] = self.shared[rise][track].wrapping_add(weight);
            self.shared[fall][track] = self.shared[fall][track].wrapping_sub(weight);
        }
    }

    pub fn absorb(&mut self, other: &Self) {
        self.unique
            .resize(self.unique.len().max(other.unique.len()), [0; 4]);
        self.shared
            .resize(self.shared.len().max(other.shared.len()), [0; 2]);
        let unique = self.unique.as_flattened_mut().iter_mut();
        for (own, added) in unique.zip(other.unique.as_flattened()) {
            *own = own.wrapping_add(*added);
        }
        let shared = self.shared.as_flattened_mut().iter_mut();
        for (own, added) in shared.zip(other.shared.as_flattened()) {
            *own = own.wrapping_add(*added);
        }
        for (own, added) in self.touched.iter_mut().zip(&other.touched) {
            *own |= added;
        }
    }

    pub fn write(&self, gene: u32, rows: &mut Vec<Coverage>) {
        let mut depth = Depth::default();
        let mut slots = bits::set_in(self.touched.iter().copied()).peekable();
        for &Stretch { span, first_slot } in &self.exonic {
            let mut run_start = span.start;
            let end_slot = (first_slot + span.len()) as usize;
            while let Some(slot) = slots.next_if(|&slot| slot < end_slot) {
                let unique_change = self.unique.get(slot).copied().unwrap_or_default();
                let shared_change = self.shared.get(slot).copied().unwrap_or_default();
                if unique_change == [0; 4] && shared_change == [0; 2] {
                    continue;
                }
                let position = span.start + (slot as u32 - first_slot);
                depth.write(gene, Span::new(run_start, position), rows);
                depth.change(unique_change, shared_change);
                run_start = position;
            }
            depth.write(gene, Span::new(run_start, span.end), rows);
        }
    }
}

/// The depth at one base.
#[derive(Default)]
struct Depth {
    unique: [u32; 4],
    shared_units: [u64; 2],
    shared: [f64; 2],
}

impl Depth {
    #[inline]
    fn change(&mut self, unique: [u32; 4], shared: [u64; 2]) {
        self.unique = std::array::from_fn(|track| self.unique[track].wrapping_add(unique[track]));
        if shared != [0; 2] {
            self.shared_units =
                std::array::from_fn(|track| self.shared_units[track].wrapping_add(shared[track]));
            self.shared = self.shared_units.map(|units| to_weight(units.into()));
        }
    }

    #[inline]
    fn write(&self, gene: u32, run: Span, rows: &mut Vec<Coverage>) {
        if run.is_empty() || self.unique == [0; 4] && self.shared_units == [0; 2] {
            return;
        }
        let [forward, reverse, forward_gap, reverse_gap] = self.unique;
        let [forward_shared, reverse_shared] = self.shared;
        rows.push(Coverage {
            gene,
            start: run.start,
            end: run.end,
            forward,
            reverse,
            forward_gap,
            reverse_gap,
            forward_shared,
            reverse_shared,
        });
    }
}
