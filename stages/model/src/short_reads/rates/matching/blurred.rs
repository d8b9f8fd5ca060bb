//! Matching for a source with a splice site that the scan did not know.
//!
//! A fragment's rounded end may then lie outside the exon that holds its true end, and the scan
//! will not have recorded an intron that lies between its mates. Both are allowed for here, at
//! the cost of taking each footprint by itself.

use saseq_genes::{
    side::{PerSide, Side},
    span::Span,
};
use saseq_schemas::{
    grid::{EXON_STEP, MAX_FRAGMENT_LENGTH},
    tables::{Footprint, Path},
};

use crate::{
    locus::{
        data::{fragments::Match, scan_rounding::Rounding, source::Source},
        evidence::introns_of,
    },
    short_reads::rates::model::Model,
};

/// A pair that is far likelier with a hidden intron than without is given at most these log odds,
/// since its length is then known only roughly.
const MAX_LOG_ODDS: f32 = 3.0;
/// A read that passes a new junction by no more than this is clipped, and does not show it.
const CLIPPED_BASES: u32 = 12;

/// Where one end of a fragment lies in the source.
#[derive(Clone, Copy)]
struct Spot {
    exon: usize,
    position: u32,
    /// The part of its cell in which it can lie.
    part: Span,
    cell: Span,
}

impl Spot {
    /// How much further inwards than this another source could have the end, if its cell is wide.
    fn leeway(self, side: Side) -> u32 {
        let to_edge = match side {
            Side::Left => self.cell.end - self.position,
            Side::Right => self.position - self.cell.start,
        };
        to_edge.saturating_sub(EXON_STEP / 2)
    }
}

pub struct Matcher<'a> {
    source: &'a Source,
    number: u32,
    rounding: &'a Rounding,
    gap: Span,
    /// The numbers of the source's introns that the path's reads splice out, in order.
    /// Intron i follows exon i.
    spliced: Vec<usize>,
}

impl<'a> Matcher<'a> {
    /// `None` if the source lacks one of the path's introns.
    pub fn new(
        number: usize,
        source: &'a Source,
        rounding: &'a Rounding,
        path: &Path,
    ) -> Option<Self> {
        let number_of = |intron: Span| {
            let before = source
                .exons
                .binary_search_by_key(&intron.start, |exon| exon.end)
                .ok()?;
            (source.exons.get(before + 1)?.start == intron.end).then_some(before)
        };
        let spliced = introns_of(path).map(number_of).collect::<Option<_>>()?;
        let gap = Span::new(path.gap_start, path.gap_end);
        Some(Self {
            source,
            number: number as u32,
            rounding,
            gap,
            spliced,
        })
    }

    pub fn matched(&self, model: &Model, footprint: &Footprint) -> Option<Match> {
        let source = self.source;
        let left = self.spot(footprint.start, Side::Left)?;
        let right = self.spot(footprint.end - 1, Side::Right)?;
        let hidden_bases = self.hidden_bases(left.exon, right.exon)?;
        if hidden_bases > 0 && footprint.single != 0 {
            return None;
        }
        let (left, right) = match hidden_bases {
            0 => (left, right),
            _ => (
                self.with_room_for_read(model, left, Side::Left)?,
                self.with_room_for_read(model, right, Side::Right)?,
            ),
        };
        let offset = |spot: Spot| {
            source.offsets[spot.exon] + (spot.position - source.exons[spot.exon].start) as i32
        };
        let inside = PerSide {
            left: offset(left),
            right: source.length - 1 - offset(right),
        };
        let rough_length = (offset(right) + 1 - offset(left)).max(1) as u32;

        let is_exact = (1..=MAX_FRAGMENT_LENGTH).contains(&footprint.length);
        let (length, log_odds) = if is_exact {
            (
                Some((footprint.length + self.gap.len()).checked_sub(hidden_bases)?),
                0.0,
            )
        } else if footprint.length > 0 {
            (Some(rough_length), 0.0)
        } else if hidden_bases > 0 {
            // The other sources leave this pair's length out of their rates.
            let log_of = |length: u32| {
                model
                    .lengths
                    .log_probability(length.min(MAX_FRAGMENT_LENGTH))
            };
            let usual = rough_length.min(model.protocol.mean_length as u32);
            let leeway = left.leeway(Side::Left) + right.leeway(Side::Right);
            let unspliced = usual + hidden_bases.saturating_sub(leeway);
            let log_odds = log_of(rough_length) - log_of(unspliced);
            (None, log_odds.min(MAX_LOG_ODDS))
        } else {
            (None, 0.0)
        };
        let mut found = model.matched(footprint, self.number, source, inside, length)?;
        found.log_rate += log_odds + self.share_of_cells(model, footprint, left, right)?.ln();
        Some(found)
    }

    /// The outermost exon that has some of the cell of a rounded end, and that the path allows.
    fn spot(&self, position: u32, side: Side) -> Option<Spot> {
        let cell = self.rounding.cell(position);
        let exons = &self.source.exons;
        let first = exons.partition_point(|exon| exon.end <= cell.start);
        let mut touching = first..exons.partition_point(|exon| exon.start < cell.end);
        let exon =
            match side {
                Side::Left => touching
                    .rfind(|&exon| self.spliced.first().is_none_or(|&intron| exon <= intron))?,
                Side::Right => touching
                    .find(|&exon| self.spliced.last().is_none_or(|&intron| exon > intron))?,
            };
        let part = exons[exon].intersection(cell);
        let position = if part == cell {
            position
        } else {
            part.start.midpoint(part.end - 1)
        };
        Some(Spot {
            exon,
            position,
            part,
            cell,
        })
    }

    /// If the next intron inwards lies unseen between the mates, the whole read lies before it.
    /// Otherwise pre-mRNA that crosses into an exon would count as spliced to it from a new one.
    fn with_room_for_read(&self, model: &Model, spot: Spot, side: Side) -> Option<Spot> {
        let exons = &self.source.exons;
        let number = match side {
            Side::Left => spot.exon,
            Side::Right => spot.exon - 1,
        };
        let intron = Span::new(exons[number].end, exons[number + 1].start);
        if self.spliced.contains(&number) || self.gap.contains(intron) {
            return Some(spot);
        }
        let read = (model.protocol.read_length() as u32).saturating_sub(CLIPPED_BASES);
        let room = match side {
            Side::Left => Span::new(0, intron.start.saturating_sub(read)),
            Side::Right => Span::new(intron.end.saturating_add(read), u32::MAX),
        };
        let part = spot.part.intersection(room);
        (!part.is_empty()).then(|| Spot {
            part,
            position: spot.position.clamp(part.start, part.end - 1),
            ..spot
        })
    }

    /// The bases of the introns between two exons that no read shows. `None` if one of them cannot
    /// lie between the mates, because the scan would have recorded it.
    fn hidden_bases(&self, first: usize, last: usize) -> Option<u32> {
        let exons = &self.source.exons;
        if first > last
            || !self.gap.is_empty() && !exons[first].hull(exons[last]).contains(self.gap)
        {
            return None;
        }
        let mut bases = 0;
        for number in (first..last).filter(|number| !self.spliced.contains(number)) {
            let intron = Span::new(exons[number].end, exons[number + 1].start);
            if !self.gap.contains(intron) && self.rounding.knows_intron(intron) {
                return None;
            }
            bases += intron.len();
        }
        Some(bases)
    }

    /// Roughly, the share of the footprint's possible places that lie in the source's exons.
    fn share_of_cells(
        &self,
        model: &Model,
        footprint: &Footprint,
        left: Spot,
        right: Spot,
    ) -> Option<f32> {
        let protocol = &model.protocol;
        let extent = if footprint.single == 0 {
            protocol.mean_length as u32
        } else {
            protocol.read_length() as u32
        };
        let lies_in_one_cell =
            self.rounding.cell(footprint.start) == self.rounding.cell(footprint.end - 1);
        let share =
            if lies_in_one_cell && self.spliced.is_empty() && left.part.len() < left.cell.len() {
                left.part.len().saturating_sub(extent) as f32 / left.cell.len() as f32
            } else {
                // An end can only be within one fragment of the other, however wide its cell.
                let of_spot = |spot: Spot| {
                    (spot.part.len() as f32 / spot.cell.len().min(extent) as f32).min(1.0)
                };
                of_spot(left) * of_spot(right)
            };
        (share > 0.0).then_some(share)
    }
}
