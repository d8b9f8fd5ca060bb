//! The molecules that are one step from those that a gene expresses.

use std::collections::BTreeMap;

use saseq_genes::{
    index::Isoform,
    side::Side,
    span,
    span::{Span, extent},
};

use super::{MIN_FRAGMENTS, MIN_GAIN, chains, graph::Graph};
use crate::short_reads::terms::unannotated_isoforms::Sign;

/// Variants are made of this many of the most abundant molecules.
const MAX_BASES: usize = 4;
/// Short reads cannot show a new combination among more expressed molecules than this.
const MAX_RESOLVED: usize = 60;
/// A molecule with the introns of a discovered one must reach this much further at one end.
const MIN_LONGER: u32 = 150;
/// No more variants than this are tried at once: the likeliest beforehand.
const MAX_VARIANTS: usize = 300;
/// A variant of a discovered molecule bears this part of its cost, since that has been paid once.
const INHERITED: f64 = 0.5;
/// The log odds against a molecule that stops in an exon from which the reads splice on.
const SHORT_END: f64 = 4.0;

/// A chain of exons, annotated or not, with how it was made.
#[derive(Clone)]
pub struct Molecule {
    pub exons: Vec<Span>,
    /// The annotated isoform that it is made from, by its number in the index.
    pub carrier: usize,
    /// The log odds against the steps that lead to it from the annotation.
    pub route_cost: f64,
    /// The log odds against its steps and its ends: what it must add to the log-likelihood.
    pub cost: f64,
}

pub struct Expressed {
    pub molecule: Molecule,
    /// Its share of its gene's molecules.
    pub share: f64,
    pub is_annotated: bool,
}

pub struct Makings<'a> {
    pub annotated: &'a [Isoform],
    pub span: Span,
    /// The log odds against a new chain of known junctions.
    pub combination_cost: f64,
    pub graph: &'a Graph,
    pub signs: &'a [Sign],
    /// Most abundant first.
    pub expressed: &'a [Expressed],
}

impl Makings<'_> {
    /// The variants that are unlike every annotated or expressed molecule, likeliest first.
    pub fn variants(&self) -> Vec<Molecule> {
        let mut offered = Vec::new();
        let mut offer = |base: &Expressed, exons: Vec<Span>, step_cost: f64| {
            offered.extend(self.variant_of(base, exons, step_cost));
        };
        for sign in self.signs {
            for (base, exons) in self.with_sign(sign) {
                offer(base, exons, MIN_GAIN);
            }
        }
        let is_resolved = self.expressed.len() <= MAX_RESOLVED;
        for base in self
            .expressed
            .iter()
            .take(MAX_BASES)
            .filter(|_| is_resolved)
        {
            for exons in self.recombined(&base.molecule.exons) {
                offer(base, exons, self.combination_cost);
            }
        }
        let discovered = self
            .expressed
            .iter()
            .filter(|expressed| !expressed.is_annotated);
        for base in self.expressed.iter().take(MAX_BASES).chain(discovered) {
            for exons in self.cut_at_ends_shown(&base.molecule.exons) {
                offer(base, exons, self.combination_cost);
            }
        }
        offered.sort_by(|a, b| a.cost.total_cmp(&b.cost));

        let mut spans_by_introns: BTreeMap<Vec<Span>, Vec<Span>> = BTreeMap::new();
        for known in self.donors() {
            spans_by_introns
                .entry(chains::introns(known))
                .or_default()
                .push(extent(known));
        }
        // No read shows that an annotated chain has other ends, so it stays the annotated isoform.
        for isoform in self.annotated {
            spans_by_introns.insert(isoform.introns().collect(), vec![Span::new(0, u32::MAX)]);
        }
        offered.retain(|variant| {
            let spans = spans_by_introns
                .entry(chains::introns(&variant.exons))
                .or_default();
            let own = extent(&variant.exons);
            let is_new = spans
                .iter()
                .all(|known| !known.widened(MIN_LONGER).contains(own));
            spans.extend(is_new.then_some(own));
            is_new
        });
        offered.truncate(MAX_VARIANTS);
        offered
    }

    fn donors(&self) -> impl Iterator<Item = &[Span]> {
        let found = self
            .expressed
            .iter()
            .filter(|expressed| !expressed.is_annotated);
        let annotated = self
            .annotated
            .iter()
            .map(|isoform| isoform.exons.as_slice());
        annotated.chain(found.map(|expressed| expressed.molecule.exons.as_slice()))
    }

    fn variant_of(&self, base: &Expressed, exons: Vec<Span>, step_cost: f64) -> Option<Molecule> {
        if !exons.iter().any(|&exon| exon.overlaps(self.span)) {
            return None;
        }
        // Beforehand, a molecule is as likely to be the one that is changed as it is abundant.
        let before = match base.is_annotated {
            true => -base.share.ln(),
            false => base.molecule.route_cost * INHERITED,
        };
        let route_cost = before + step_cost;
        let cost = route_cost + SHORT_END * self.graph.short_ends(&exons);
        Some(Molecule {
            exons,
            carrier: base.molecule.carrier,
            route_cost,
            cost,
        })
    }

    /// A change on the few abundant molecules that it alters least.
    fn with_sign(&self, sign: &Sign) -> Vec<(&Expressed, Vec<Span>)> {
        let mut options = Vec::new();
        for base in self.expressed {
            if !sign.change.is_in(&base.molecule.exons) {
                options.extend(Some(base).zip(sign.change.apply(&base.molecule.exons)));
            }
        }
        let closest = options.iter().map(|(_, changed)| changed.closeness).max();
        options.retain(|(_, changed)| Some(changed.closeness) == closest);
        options.truncate(MAX_BASES);
        let exons_only = options
            .into_iter()
            .map(|(base, changed)| (base, changed.exons));
        exons_only.collect()
    }

    /// The chain with a part of each other molecule, if reads show every junction that it gains.
    fn recombined(&self, base: &[Span]) -> Vec<Vec<Span>> {
        let own = chains::introns(base);
        let is_shown = |intron: Span| {
            own.binary_search(&intron).is_ok() || self.graph.fragments(intron) >= MIN_FRAGMENTS
        };
        let mut made = Vec::new();
        for donor in self.donors() {
            made.extend(chains::recombinations(base, donor));
            made.push(chains::completed(donor, base));
        }
        made.retain(|exons| exons != base);
        made.sort_unstable();
        made.dedup();
        made.retain(|exons| span::between(exons).all(is_shown));
        made.retain(|exons| !self.is_cut_unseen(base, exons));
        made
    }

    /// Whether a variant stops where its base goes on, with no sign that molecules do.
    fn is_cut_unseen(&self, base: &[Span], exons: &[Span]) -> bool {
        Side::BOTH.into_iter().any(|side| {
            let end = side.exon(exons);
            let passed = base.iter().position(|exon| exon.overlaps(end));
            let is_unseen = |exon: usize| {
                base[exon] != side.exon(base) && !self.graph.shows_end(base, exon, side)
            };
            passed.is_some_and(is_unseen) && self.graph.stops_short(exons, side)
        })
    }

    /// The chain, cut short at each inner exon where the junctions show molecules to end.
    fn cut_at_ends_shown(&self, exons: &[Span]) -> Vec<Vec<Span>> {
        let mut made = Vec::new();
        for inner in 1..exons.len().saturating_sub(1) {
            if self.graph.shows_end(exons, inner, Side::Left) {
                made.push(exons[inner..].to_vec());
            }
            if self.graph.shows_end(exons, inner, Side::Right) {
                made.push(exons[..=inner].to_vec());
            }
        }
        made
    }
}
