//! All that is counted in one locus.

mod long_reads;

use std::collections::BTreeMap;

use multiversion::multiversion;
use rustc_hash::FxHashMap;
use saseq_genes::{directions::Directions, span::Span};
use saseq_runtime::varint::Cursor;
use saseq_schemas::{
    facts::{ReadKind, ScanCounts},
    grid::WEIGHT_UNIT,
    tables::{Compatibility, Coverage, Gap, IntronCoverage, Path},
    writer::RowSink,
};

use super::{
    classes::{Classes, FragmentKind},
    coverage::Depths,
    footprints::Footprints,
};
use crate::{
    fragment::{Ends, Placement, Share},
    links::LinkedPlace,
    runs::Run,
    spools::Spools,
};

/// What loci add to the tables.
#[derive(Default)]
pub struct Rows {
    pub coverage: RowSink<Coverage>,
    pub introns: RowSink<IntronCoverage>,
    pub gaps: RowSink<Gap>,
    pub classes: Vec<Compatibility>,
    pub paths: Vec<Path>,
    /// Entries for `spools.footprints`.
    pub footprints: Vec<u8>,
    pub totals: Totals,
}

#[derive(Default)]
pub struct Totals {
    pub lengths: Vec<u64>,
    pub counts: ScanCounts,
    /// By file and gene.
    pub directions: BTreeMap<(u32, usize), Directions>,
}

/// What counting gives that belongs to no one locus.
pub struct Outbox {
    /// Pairs by their length.
    pub lengths: Vec<u64>,
    /// For `spools.members`.
    pub members: Vec<Vec<u8>>,
}

/// Uniquely placed fragments that are alike in what they say of their file's strand.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Origin {
    file: u32,
    class: u32,
    reverse: bool,
}

pub struct LocusTally<'a> {
    spools: &'a Spools<'a>,
    locus: usize,
    classes: Classes<'a>,
    depths: Option<Depths<'a>>,
    footprints: Option<Footprints>,
    kinds_seen: u32,
    /// Counted only in a pool.
    origins: FxHashMap<Origin, u64>,
    blocks: Vec<Span>,
}

/// Counts the runs of one locus, with the processor's vector instructions if it has them.
#[multiversion(targets("x86_64+avx2+bmi1+bmi2+lzcnt+popcnt"))]
pub fn count<'a>(spools: &'a Spools<'a>, runs: &[Run], outbox: &mut Outbox) -> LocusTally<'a> {
    let mut tally = LocusTally::new(spools, runs[0].locus);
    if spools.kind == ReadKind::Long {
        tally.add_long_reads(runs, outbox);
        return tally;
    }
    for run in runs {
        tally.add_run(run.placements, outbox);
    }
    tally
}

impl<'a> LocusTally<'a> {
    fn new(spools: &'a Spools<'a>, locus: usize) -> Self {
        let outputs = spools.outputs;
        Self {
            spools,
            locus,
            classes: Classes::new(spools.index, locus),
            depths: outputs.coverage.then(|| Depths::new(spools.index, locus)),
            footprints: outputs
                .compatibility
                .then(|| Footprints::new(spools, locus)),
            kinds_seen: 0,
            origins: FxHashMap::default(),
            blocks: Vec::new(),
        }
    }

    #[inline(always)]
    fn add_run(&mut self, placements: &[u8], outbox: &mut Outbox) {
        let origin = self.spools.locus_spans[self.locus].start;
        let mut blocks = std::mem::take(&mut self.blocks);
        let mut cursor = Cursor::new(placements);
        while !cursor.is_done() {
            let file = if self.spools.is_pooled {
                cursor.get()
            } else {
                0
            };
            let (place, share) = Placement::unpack(&mut cursor, origin, &mut blocks);
            let Some(kind) = self.add(&place, share) else {
                continue;
            };
            if share.places == 1 {
                self.add_unique(&Placement { file, ..place }, kind, &mut outbox.lengths);
            } else if let Some(footprints) = &self.footprints {
                let member = LinkedPlace::unpack(&mut cursor);
                footprints.send(&place, kind, member, &mut outbox.members);
            }
        }
        self.blocks = blocks;
    }

    /// Adds depth and compatibility. Returns the placement's kind, unless it is for depth only.
    #[inline(always)]
    fn add(&mut self, place: &Placement, share: Share) -> Option<FragmentKind> {
        let is_unique = share.places == 1;
        let weight = if is_unique {
            WEIGHT_UNIT
        } else {
            WEIGHT_UNIT / u64::from(share.places)
        };
        if let Some(depths) = &mut self.depths {
            depths.add_aligned(place, is_unique, weight);
        }
        if share.depth_only {
            return None;
        }
        let kind = self.classes.add(place, weight);
        if kind.number == self.kinds_seen {
            self.learn(place, kind);
        }
        if let Some(depths) = self.depths.as_mut().filter(|_| !place.gap().is_empty()) {
            depths.add_gap(place, is_unique, weight, kind);
        }
        Some(kind)
    }

    /// Works out, from the first placement of a kind, what holds for all of them.
    #[inline(never)]
    fn learn(&mut self, place: &Placement, kind: FragmentKind) {
        self.kinds_seen += 1;
        if let Some(depths) = &mut self.depths {
            depths.learn(place, kind, &self.classes);
        }
        if let Some(footprints) = &mut self.footprints {
            footprints.learn(place);
        }
    }

    #[inline(always)]
    fn add_origin(&mut self, place: &Placement, kind: FragmentKind) {
        if self.spools.is_pooled {
            let origin = Origin {
                file: place.file,
                class: kind.class,
                reverse: place.reverse,
            };
            *self.origins.entry(origin).or_default() += 1;
        }
    }

    #[inline(always)]
    fn add_unique(&mut self, place: &Placement, kind: FragmentKind, lengths: &mut [u64]) {
        self.add_origin(place, kind);
        if let Some(footprints) = &mut self.footprints {
            footprints.add_unique(place, kind);
            if let Some(spliced_out) = kind.most_spliced_out.filter(|_| place.ends == Ends::Both)
                && let Some(count) = lengths.get_mut((place.span().len() - spliced_out) as usize)
            {
                *count += 1;
            }
        }
    }

    /// Adds another part of the same locus's fragments.
    pub fn absorb(&mut self, other: Self) {
        let classes = self.classes.absorb(&other.classes);
        for (origin, fragments) in other.origins {
            let class = classes[origin.class as usize];
            *self.origins.entry(Origin { class, ..origin }).or_default() += fragments;
        }
        if let Some((own, added)) = self.depths.as_mut().zip(other.depths) {
            own.absorb(added);
        }
        if let Some((own, added)) = self.footprints.as_mut().zip(other.footprints) {
            own.absorb(added);
        }
    }

    pub fn write(self, rows: &mut Rows) {
        for (origin, fragments) in self.origins {
            let isoforms = self.classes.isoforms(origin.class);
            if let Some((gene, directions)) = Directions::of_class(
                self.spools.index,
                isoforms,
                origin.reverse,
                fragments as f64,
            ) {
                *rows
                    .totals
                    .directions
                    .entry((origin.file, gene))
                    .or_default() += directions;
            }
        }
        if let Some(depths) = self.depths {
            depths.write(&mut rows.coverage, &mut rows.introns, &mut rows.gaps);
        }
        if let Some(footprints) = self.footprints {
            footprints.write(&mut rows.paths, &mut rows.footprints);
            self.classes.write(self.locus as u32, &mut rows.classes);
        }
        rows.totals.counts += &self.classes.junctions;
    }
}
