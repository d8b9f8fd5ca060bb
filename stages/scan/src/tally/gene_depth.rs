//! Depth over one gene: near its exons as changes from one base to the next, and elsewhere by page.

use saseq_genes::span::{self, Span};
use saseq_schemas::{
    grid::to_weight,
    tables::{Coverage, IntronCoverage},
    writer::RowSink,
};

use super::bits;

/// The tracks of uniquely placed fragments are aligned depth and then gaps, each by orientation.
pub const GAP_TRACKS: usize = 2;
/// The gene is cut into pages of this many bases, so that finding a base's slot needs no search.
const PAGE: u32 = 64;
/// Neighbouring pages of an intron with less depth than this share a row, of at most so many bases.
const FAINT_DEPTH: u64 = 2;
const MAX_FAINT_ROW: u32 = 1024;

/// Each base of a page that touches an exon has a slot, and there is one more for the fall after the
/// last. The bases of any other page share the slot that comes next.
pub struct GeneDepth {
    exonic: Vec<Span>,
    /// Where the first page starts.
    origin: u32,
    /// The first slot of each page. Two more pages, with no exon, end the list.
    first_slots: Vec<u32>,
    /// Empty until first needed, as is `shared`. Falls wrap around, as do the sums that undo them.
    unique: Vec<[u32; 4]>,
    shared: Vec<[u64; 2]>,
    /// A bit for each slot that either has a change in.
    touched: Vec<u64>,
    /// The aligned bases of unique fragments in each page, by orientation. Only those of pages with no
    /// slots are complete. Empty until first needed.
    page_bases: Vec<[u64; 2]>,
}

impl GeneDepth {
    /// `exonic` is sorted, and never empty.
    pub fn new(exonic: Vec<Span>) -> Self {
        let origin = exonic[0].start;
        let mut first_slots = Vec::new();
        let mut slots = 0;
        for span in &exonic {
            let first_page = ((span.start - origin) / PAGE) as usize;
            let last_page = ((span.end - 1 - origin) / PAGE) as usize;
            first_slots.resize(first_page.max(first_slots.len()), slots);
            while first_slots.len() <= last_page {
                first_slots.push(slots);
                slots += PAGE;
            }
        }
        first_slots.extend([slots; 2]);
        Self {
            exonic,
            origin,
            first_slots,
            unique: Vec::new(),
            shared: Vec::new(),
            page_bases: Vec::new(),
            touched: vec![0; slots as usize / 64 + 1],
        }
    }

    #[inline(always)]
    fn slot(&self, position: u32) -> usize {
        let offset = position.saturating_sub(self.origin);
        let page = ((offset / PAGE) as usize).min(self.first_slots.len() - 2);
        (self.first_slots[page] + offset % PAGE).min(self.first_slots[page + 1]) as usize
    }

    fn slot_count(&self) -> usize {
        self.first_slots[self.first_slots.len() - 1] as usize + 1
    }

    /// The slots of the block's rise and fall, unless it is far from every exon.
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

    /// Adds a block of a uniquely placed fragment's reads.
    #[inline(always)]
    pub fn add_aligned(&mut self, block: Span, track: usize) {
        self.add_unique(block, track);
        if self.slot(block.end) - self.slot(block.start) < block.len() as usize {
            self.add_to_pages(block, track);
        }
    }

    fn add_to_pages(&mut self, block: Span, track: usize) {
        self.page_bases.resize(self.first_slots.len(), [0; 2]);
        let mut rest = block.intersection(span::extent(&self.exonic));
        while !rest.is_empty() {
            let page = self.page_of(rest.start);
            let part = self.rest_of_page(rest);
            self.page_bases[page][track] += u64::from(part.len());
            rest.start = part.end;
        }
    }

    fn page_of(&self, position: u32) -> usize {
        ((position - self.origin) / PAGE) as usize
    }

    /// The first bases of a stretch, as far as they lie in one page.
    fn rest_of_page(&self, stretch: Span) -> Span {
        let page_end = self.origin + (self.page_of(stretch.start) as u32 + 1) * PAGE;
        Span::new(stretch.start, stretch.end.min(page_end))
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
        for (sum, added) in unique.zip(other.unique.as_flattened()) {
            *sum = sum.wrapping_add(*added);
        }
        let shared = self.shared.as_flattened_mut().iter_mut();
        for (sum, added) in shared.zip(other.shared.as_flattened()) {
            *sum = sum.wrapping_add(*added);
        }
        self.page_bases
            .resize(self.page_bases.len().max(other.page_bases.len()), [0; 2]);
        let page_bases = self.page_bases.as_flattened_mut().iter_mut();
        for (sum, added) in page_bases.zip(other.page_bases.as_flattened()) {
            *sum += added;
        }
        for (sum, added) in self.touched.iter_mut().zip(&other.touched) {
            *sum |= added;
        }
    }

    pub fn write(&self, gene: u32, rows: &mut RowSink<Coverage>) {
        let mut depth = Depth::default();
        let mut slots = bits::set_in(self.touched.iter().copied()).peekable();
        for &span in &self.exonic {
            let mut run_start = span.start;
            let first_slot = self.slot(span.start);
            while let Some(slot) = slots.next_if(|&slot| slot < first_slot + span.len() as usize) {
                let unique_change = self.unique.get(slot).copied().unwrap_or_default();
                let shared_change = self.shared.get(slot).copied().unwrap_or_default();
                if unique_change == [0; 4] && shared_change == [0; 2] {
                    continue;
                }
                // A change in the intron before takes effect at the exon's first base.
                let position = span.start + slot.saturating_sub(first_slot) as u32;
                depth.write(gene, Span::new(run_start, position), rows);
                depth.change(unique_change, shared_change);
                run_start = position;
            }
            depth.write(gene, Span::new(run_start, span.end), rows);
        }
    }

    pub fn write_introns(&self, gene: u32, rows: &mut RowSink<IntronCoverage>) {
        if self.unique.is_empty() && self.page_bases.is_empty() {
            return;
        }
        let mut changes = bits::set_in(self.touched.iter().copied()).peekable();
        let mut depth = [0u32; 2];
        // The aligned bases in a part of a page. The parts must come from left to right.
        let mut bases_in = |part: Span| {
            let (mut slot, end) = (self.slot(part.start), self.slot(part.end));
            if slot == end {
                return self
                    .page_bases
                    .get(self.page_of(part.start))
                    .copied()
                    .unwrap_or_default();
            }
            let mut bases = [0; 2];
            while slot < end {
                while let Some(changed) = changes.next_if(|&changed| changed <= slot) {
                    let change = self.unique.get(changed).copied().unwrap_or_default();
                    depth = [0, 1].map(|track| depth[track].wrapping_add(change[track]));
                }
                let next = changes.peek().map_or(end, |&changed| changed.min(end));
                bases = [0, 1]
                    .map(|track| bases[track] + u64::from(depth[track]) * (next - slot) as u64);
                slot = next;
            }
            bases
        };
        let total = |row: &IntronCoverage| row.forward_bases + row.reverse_bases;
        let is_faint =
            |row: &IntronCoverage| total(row) < FAINT_DEPTH * u64::from(row.end - row.start);
        for mut rest in span::between(&self.exonic) {
            let mut open = None::<IntronCoverage>;
            while !rest.is_empty() {
                let part = self.rest_of_page(rest);
                rest.start = part.end;
                let [forward_bases, reverse_bases] = bases_in(part);
                let row = IntronCoverage {
                    gene,
                    start: part.start,
                    end: part.end,
                    forward_bases,
                    reverse_bases,
                };
                match &mut open {
                    Some(last)
                        if is_faint(last)
                            && is_faint(&row)
                            && row.end - last.start <= MAX_FAINT_ROW =>
                    {
                        last.end = row.end;
                        last.forward_bases += forward_bases;
                        last.reverse_bases += reverse_bases;
                    }
                    _ => open
                        .replace(row)
                        .into_iter()
                        .filter(|row| total(row) > 0)
                        .for_each(|row| rows.push(row)),
                }
            }
            open.into_iter()
                .filter(|row| total(row) > 0)
                .for_each(|row| rows.push(row));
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
    fn write(&self, gene: u32, run: Span, rows: &mut RowSink<Coverage>) {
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
