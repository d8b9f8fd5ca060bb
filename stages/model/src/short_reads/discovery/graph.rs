//! A gene's splice graph: the fragments on each junction, and what they say of where molecules end.

use std::{collections::BTreeMap, ops::Range};

use saseq_genes::{
    index::Isoform,
    side::{PerSide, Side},
    span::Span,
};
use saseq_runtime::sorted::range_of;
use saseq_schemas::tables::Junction;

/// A start or an end shows as a step of this many standard deviations.
const MIN_DEVIATIONS: f64 = 2.0;
/// An incomplete transcript may overshoot its last splice site by this many bases.
const SLACK: u32 = 20;

pub struct Graph {
    /// In order.
    annotated_introns: Vec<Span>,
    fragments: BTreeMap<Span, f64>,
    /// For each side of the exons, the sites from which fragments are spliced on, in order.
    sites: PerSide<Vec<Site>>,
    /// For each side, the annotated exons from which fragments are spliced on.
    going_on: PerSide<Vec<Span>>,
    /// The variance by which the logarithms of two junctions' counts differ for bias alone.
    roughness: f64,
}

/// One end of one junction.
struct Site {
    position: u32,
    fragments: f64,
}

impl Graph {
    pub fn new(annotated: &[Isoform], junctions: &[Junction], roughness: f64) -> Self {
        let entry = |junction: &Junction| {
            (
                Span::new(junction.start, junction.end),
                junction.fragments as f64,
            )
        };
        let fragments: BTreeMap<Span, f64> = junctions.iter().map(entry).collect();
        let sites = PerSide::from_fn(|side| {
            let site = |(&intron, &fragments)| Site {
                position: side.other().edge(intron),
                fragments,
            };
            let mut sites = Vec::from_iter(fragments.iter().map(site));
            sites.sort_by_key(|site| site.position);
            sites
        });
        let mut graph = Self {
            annotated_introns: distinct(annotated.iter().flat_map(Isoform::introns)),
            roughness,
            fragments,
            sites,
            going_on: PerSide::default(),
        };
        let exons = distinct(
            annotated
                .iter()
                .flat_map(|isoform| isoform.exons.iter().copied()),
        );
        graph.going_on = PerSide::from_fn(|side| {
            let goes_on = |&exon: &Span| graph.leaving(exon, side) > 0.0;
            exons.iter().copied().filter(goes_on).collect()
        });
        graph
    }

    pub fn fragments(&self, intron: Span) -> f64 {
        self.fragments.get(&intron).copied().unwrap_or(0.0)
    }

    pub fn commonest(&self) -> f64 {
        self.fragments.values().copied().fold(0.0, f64::max)
    }

    pub fn is_annotated(&self, intron: Span) -> bool {
        self.annotated_introns.binary_search(&intron).is_ok()
    }

    /// The fragments that are spliced on from one edge of an exon, by any junction.
    pub fn leaving(&self, exon: Span, side: Side) -> f64 {
        let site = side.edge(exon);
        self.leaving_within(site..site.saturating_add(1), side)
    }

    fn leaving_within(&self, positions: Range<u32>, side: Side) -> f64 {
        let sites = &self.sites[side];
        let within = &sites[range_of(sites, positions, |site| site.position)];
        within.iter().map(|site| site.fragments).sum()
    }

    /// The fragments that are spliced on from any site in the exon, or in a longer form of it.
    fn leaving_any_form(&self, exon: Span, side: Side) -> f64 {
        // A longer form can reach up to the next exon that some fragments show.
        let facing = &self.sites[side.other()];
        let positions = match side {
            Side::Left => {
                let before = &facing[..facing.partition_point(|site| site.position < exon.start)];
                before.last().map_or(0, |site| site.position + 1)..exon.end
            }
            Side::Right => {
                let after = facing.get(facing.partition_point(|site| site.position <= exon.end));
                exon.start + 1..after.map_or(u32::MAX, |site| site.position)
            }
        };
        self.leaving_within(positions, side)
    }

    /// Whether clearly fewer molecules go on from one side of the chain's inner exon with this
    /// number than from the other. One junction alone may just be hard to align, so the next counts.
    pub fn shows_end(&self, exons: &[Span], inner: usize, side: Side) -> bool {
        let next = match side {
            Side::Left => inner.saturating_sub(1),
            Side::Right => (inner + 1).min(exons.len() - 1),
        };
        let leaving = |exon: usize, side: Side| self.leaving_any_form(exons[exon], side) + 1.0;
        let onward = leaving(inner, side).max(leaving(next, side));
        let inward = leaving(inner, side.other());
        let variance = onward.recip() + inward.recip() + self.roughness;
        (inward / onward).ln() > MIN_DEVIATIONS * variance.sqrt()
    }

    /// The fragments that are spliced into the chain's outer exons and have no match among those
    /// that are spliced on, at the ends where `whole` goes further.
    pub fn stopping(&self, exons: &[Span], whole: Span) -> f64 {
        let at = |side: Side| {
            let outer = side.exon(exons);
            let goes_further = match side {
                Side::Left => whole.start < outer.start,
                Side::Right => outer.end < whole.end,
            };
            let step = self.leaving(outer, side.other()) - self.leaving(outer, side);
            f64::from(goes_further) * step.max(0.0)
        };
        Side::BOTH.into_iter().map(at).sum()
    }

    /// At how many of its two ends a chain stops short.
    pub fn short_ends(&self, exons: &[Span]) -> f64 {
        let stops_short = |&side: &Side| self.stops_short(exons, side);
        Side::BOTH.into_iter().filter(stops_short).count() as f64
    }

    /// Whether a chain stops on one side within an exon from which the reads splice on, as an
    /// incomplete transcript does.
    pub fn stops_short(&self, exons: &[Span], side: Side) -> bool {
        let own = side.exon(exons);
        let holds_its_end = |exon: &Span| match side {
            Side::Left => exon.start <= own.start + SLACK && own.start < exon.end,
            Side::Right => exon.start < own.end && own.end <= exon.end + SLACK,
        };
        self.going_on[side].iter().any(holds_its_end)
    }
}

/// In order.
fn distinct(spans: impl Iterator<Item = Span>) -> Vec<Span> {
    let mut spans = Vec::from_iter(spans);
    spans.sort_unstable();
    spans.dedup();
    spans
}
