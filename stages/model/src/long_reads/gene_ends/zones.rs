//! Where the reads of a gene's isoforms end: the chance of each zone, for a read that has come to the
//! exon that holds it.
//!
//! In an inner exon a read ends where it broke, stalled or was primed, and that chance is the same for
//! all isoforms. In an outermost exon each isoform has its own chances. They start as half those of the
//! gene's other outermost exons, and half what the library's profile makes of the annotated end.

use std::ops::Range;

use saseq_genes::side::{PerSide, Side};

use crate::long_reads::{library::Library, matching::Match, shape::Shape};

/// Zones are cut at exon edges, around annotated ends, and around each stretch of so many bases in which
/// a read ends.
const CELL_BASES: u32 = 64;
/// What an isoform's chances start as counts for this many reads.
const PRIOR_READS: f64 = 5.0;
/// The gene's part in that, once it has many reads.
const OF_GENE: f64 = 0.5;
/// No end is impossible.
const LEAST_CHANCE: f64 = 1e-9;

/// Numbers for each zone, or each exon, to which whole ranges can be added at once.
struct Steps(Vec<f64>);

impl Steps {
    fn new(len: usize) -> Self {
        Self(vec![0.0; len + 1])
    }

    #[inline]
    fn add(&mut self, range: Range<usize>, value: f64) {
        self.0[range.start] += value;
        self.0[range.end] -= value;
    }

    /// The numbers, which then start again at 0.
    fn take(&mut self) -> Vec<f64> {
        let running = self.0.iter_mut().scan(0.0, |sum, step| {
            *sum += std::mem::take(step);
            Some(f64::max(*sum, 0.0))
        });
        running.collect()
    }
}

/// An isoform's outermost exon on one side.
struct OuterExon {
    /// Its number among the exons of all isoforms.
    exon: usize,
    /// From its splice site to the furthest end of a read.
    zones: Range<usize>,
    /// Where their slots start.
    first_slot: usize,
}

/// The ends on one side. There is a slot for each zone as a part of inner exons, and then for each zone
/// of each outermost exon.
struct OneSide {
    outer: Vec<OuterExon>,
    /// For each slot: its chance by the library's profile, its reads, and its chance as learned.
    priors: Vec<f64>,
    ends: Vec<f64>,
    chances: Vec<f64>,
}

/// A match, as it is counted.
struct Placed {
    /// Numbered among the exons of all isoforms.
    exons: Range<u32>,
    slots: PerSide<u32>,
}

pub struct Zones {
    count: usize,
    /// The zones of each exon of each isoform.
    of_exons: Vec<Range<usize>>,
    /// The reads that come to each of those exons.
    arrivals: Steps,
    sides: PerSide<OneSide>,
    matches: Vec<Placed>,
}

fn cuts_of<'a>(
    shapes: &[Shape],
    matches: impl Iterator<Item = &'a Match>,
    library: &Library,
) -> Vec<u32> {
    let mut cells = Vec::new();
    for matched in matches {
        let own = Side::BOTH.map(|side| matched.ends[side] / CELL_BASES);
        if cells.last() != Some(&own) {
            cells.push(own);
        }
    }
    let mut cells = cells.into_flattened();
    cells.sort_unstable();
    cells.dedup();
    let edges = |cell: u32| {
        [
            cell * CELL_BASES,
            (cell * CELL_BASES).saturating_add(CELL_BASES),
        ]
    };
    let mut cuts = Vec::from_iter(cells.into_iter().flat_map(edges));
    for shape in shapes {
        cuts.extend(shape.exons.iter().flat_map(|exon| [exon.start, exon.end]));
        for side in Side::BOTH {
            let inwards = if side == Side::Left { 1 } else { -1 };
            let peak = library.profile(shape, side).peak();
            cuts.extend(peak.map(|lacking| {
                side.edge(shape.span())
                    .saturating_add_signed(inwards * lacking)
            }));
        }
    }
    cuts.sort_unstable();
    cuts.dedup();
    cuts
}

impl Zones {
    /// The `source` of each of the `matches` is its number in `shapes`.
    pub fn new<'a>(
        shapes: &[Shape],
        matches: impl Iterator<Item = &'a Match> + Clone,
        library: &Library,
    ) -> Self {
        let cuts = cuts_of(shapes, matches.clone(), library);
        let zone_of = |base: u32| cuts.partition_point(|&cut| cut <= base) - 1;
        let (mut of_exons, mut first_exons) = (Vec::new(), Vec::new());
        for shape in shapes {
            first_exons.push(of_exons.len());
            of_exons.extend(
                shape
                    .exons
                    .iter()
                    .map(|exon| zone_of(exon.start)..zone_of(exon.end)),
            );
        }
        let mut sides = PerSide::from_fn(|side| {
            let outer = |(shape, first): (&Shape, &usize)| {
                let exon = first + library.outer_exon(shape, side);
                OuterExon {
                    exon,
                    zones: of_exons[exon].clone(),
                    first_slot: 0,
                }
            };
            let risk = library.profile(&shapes[0], side).risk_of_breaking();
            OneSide {
                outer: shapes.iter().zip(&first_exons).map(outer).collect(),
                priors: cuts
                    .array_windows()
                    .map(|[start, end]| -(-risk * f64::from(end - start)).exp_m1())
                    .collect(),
                ends: Vec::new(),
                chances: Vec::new(),
            }
        });

        // The slots are those of inner exons at first, and so the zones themselves.
        let mut last: Option<(PerSide<u32>, PerSide<u32>)> = None;
        let place = |matched: &Match| {
            let first = first_exons[matched.source as usize] as u32;
            let slots = match last {
                Some((ends, slots)) if ends == matched.ends => slots,
                _ => PerSide::from_fn(|side| zone_of(matched.ends[side]) as u32),
            };
            last = Some((matched.ends, slots));
            let [from, to] = matched.exons.map(|exon| first + u32::from(exon));
            Placed {
                exons: from..to + 1,
                slots,
            }
        };
        let mut placed = Vec::from_iter(matches.clone().map(place));
        for side in Side::BOTH {
            let isoforms = matches.clone().map(|matched| matched.source as usize);
            sides[side].add_outer_slots(side, shapes, &cuts, isoforms, &mut placed, library);
            // The reads of a last exon may lie wholly beyond its annotated end.
            for outer in &sides[side].outer {
                let own = &mut of_exons[outer.exon];
                *own = own.start.min(outer.zones.start)..own.end.max(outer.zones.end);
            }
        }
        Self {
            count: cuts.len() - 1,
            arrivals: Steps::new(of_exons.len()),
            of_exons,
            sides,
            matches: placed,
        }
    }

    /// Counts reads of the match with this number.
    #[inline]
    pub fn add(&mut self, number: usize, reads: f64) {
        let Placed { exons, slots } = &self.matches[number];
        self.arrivals
            .add(exons.start as usize..exons.end as usize, reads);
        for side in Side::BOTH {
            self.sides[side].ends[slots[side] as usize] += reads;
        }
    }

    /// Learns the chances from the reads that have been counted since the last call.
    pub fn learn(&mut self) {
        let arrivals = self.arrivals.take();
        for side in Side::BOTH {
            self.sides[side].learn(self.count, &self.of_exons, &arrivals);
        }
    }

    /// The chance of the two ends of the match with this number.
    #[inline]
    pub fn chance(&self, number: usize) -> f64 {
        let slots = self.matches[number].slots;
        self.sides.left.chances[slots.left as usize]
            * self.sides.right.chances[slots.right as usize]
    }
}

impl OneSide {
    /// Makes the slots of the outermost exons, and moves to them the matches that end there. `isoforms` has
    /// the isoform of each match.
    fn add_outer_slots(
        &mut self,
        side: Side,
        shapes: &[Shape],
        cuts: &[u32],
        isoforms: impl Iterator<Item = usize> + Clone,
        matches: &mut [Placed],
        library: &Library,
    ) {
        let ends_in = |outer: &OuterExon, placed: &Placed| match side {
            Side::Left => placed.exons.start as usize <= outer.exon,
            Side::Right => placed.exons.end as usize > outer.exon,
        };
        for (isoform, placed) in isoforms.clone().zip(matches.iter()) {
            let (outer, zone) = (&mut self.outer[isoform], placed.slots[side] as usize);
            if ends_in(outer, placed) {
                outer.zones = outer.zones.start.min(zone)..outer.zones.end.max(zone + 1);
            }
        }
        for (outer, shape) in self.outer.iter_mut().zip(shapes) {
            outer.first_slot = self.priors.len();
            let profile = library.profile(shape, side);
            let below = |cut: u32| profile.below(shape.lacking(side, cut));
            let all = below(
                side.other()
                    .edge(shape.exons[library.outer_exon(shape, side)]),
            );
            let prior = |zone: usize| (below(cuts[zone]) - below(cuts[zone + 1])).abs() / all;
            self.priors.extend(outer.zones.clone().map(prior));
        }
        for (isoform, placed) in isoforms.zip(matches) {
            let outer = &self.outer[isoform];
            if ends_in(outer, placed) {
                placed.slots[side] += (outer.first_slot - outer.zones.start) as u32;
            }
        }
        self.ends = vec![0.0; self.priors.len()];
        self.chances = vec![0.0; self.priors.len()];
    }

    /// `of_exons` and `arrivals` have the zones and the reads of each exon.
    fn learn(&mut self, zones: usize, of_exons: &[Range<usize>], arrivals: &[f64]) {
        let (mut to_inner, mut to_outer) = (Steps::new(zones), Steps::new(zones));
        for (own, &reads) in of_exons.iter().zip(arrivals) {
            to_inner.add(own.clone(), reads);
        }
        let mut of_gene = vec![0.0; zones];
        for outer in &self.outer {
            to_inner.add(of_exons[outer.exon].clone(), -arrivals[outer.exon]);
            to_outer.add(outer.zones.clone(), arrivals[outer.exon]);
            for (zone, slot) in outer.zones.clone().zip(outer.first_slot..) {
                of_gene[zone] += self.ends[slot];
            }
        }
        let (to_inner, to_outer) = (to_inner.take(), to_outer.take());
        let learned = |slot: usize, prior: f64, arrived: f64| {
            ((self.ends[slot] + PRIOR_READS * prior) / (arrived + PRIOR_READS)).max(LEAST_CHANCE)
        };
        for (zone, &arrived) in to_inner[..zones].iter().enumerate() {
            // Else a piece could take the reads that break near its end, and then seem to be needed.
            self.chances[zone] = learned(zone, self.priors[zone], arrived).max(self.priors[zone]);
        }
        for outer in &self.outer {
            for (zone, slot) in outer.zones.clone().zip(outer.first_slot..) {
                let annotated = self.priors[slot];
                let shared =
                    (of_gene[zone] + PRIOR_READS * annotated) / (to_outer[zone] + PRIOR_READS);
                let prior = OF_GENE * shared + (1.0 - OF_GENE) * annotated;
                self.chances[slot] = learned(slot, prior, arrivals[outer.exon]);
            }
        }
        self.ends.fill(0.0);
    }
}
