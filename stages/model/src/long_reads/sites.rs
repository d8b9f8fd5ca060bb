//! Corrects strayed splice sites without knowing which molecule a read is from.
//!
//! The annotated sites are trusted. So is any other that has more reads than its trusted neighbours
//! could lose to it. Every other site is moved to the neighbour that it most likely strayed from.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;
use saseq_genes::{
    side::{PerSide, Side},
    span,
    span::Span,
};

use super::{
    flaws::{FAR_RECURRENCE, Flaw, Flaws, MOTIF_REACH},
    shape::distance,
};
use crate::locus::evidence::{Evidence, introns_of};

/// The log-likelihood by which reads must outdo the errors that could explain them.
pub const MIN_GAIN: f64 = 3.0;
/// Of new sites with as many reads, the one with the most others this near is the true one.
const CROWD_BASES: u32 = 5;
/// A gap with no known site that is shorter than this is a deletion, if such are as common as its
/// reads. Longer ones are written as introns by minimap2.
const DELETION_BASES: u32 = 40;

/// The true sites of a junction have at least this share of the reads of its commonest gap.
const LEAST_EXACT: f64 = 0.2;
/// A known intron with less than this share of a nearby gap's reads is one that the aligner cannot find.
const NEVER_EXACT: f64 = 0.05;

/// How much likelier `seen` reads are at their own rate than at the `expected` one, as a logarithm.
/// It is 0 if they are no more than expected.
pub fn gain(seen: f64, expected: f64) -> f64 {
    match seen > expected {
        true => seen * (seen / expected).ln() - seen + expected,
        false => 0.0,
    }
}

#[derive(Clone, Copy)]
struct Site {
    position: u32,
    reads: f64,
}

/// The sites on one side of introns.
struct OneSide {
    /// In order.
    known: Vec<u32>,
    /// Where each of those that are not trusted moves to.
    moves: FxHashMap<u32, u32>,
}

/// Reads that `ts` does not put on the minus strand, and reads that it does. An aligner looks for the
/// motifs of one strand at a time, and so strays otherwise on each.
type ByMotifs = [f64; 2];

pub struct Sites {
    sides: PerSide<OneSide>,
    /// The introns that the annotation or short reads have, in order.
    known: Vec<Span>,
    /// In order.
    deletions: Vec<Span>,
    /// The reads of each gap as it is aligned.
    gaps: FxHashMap<Span, ByMotifs>,
    /// The reads of each intron that gaps are corrected to.
    introns: FxHashMap<Span, ByMotifs>,
    /// Introns that the sites alone would give, each with the one that is taken in its place.
    preferred: FxHashMap<Span, Span>,
}

impl Sites {
    /// `reads` has the count of each footprint. `confirmed` are introns that short reads show.
    pub fn new(evidence: Evidence, reads: &[f64], confirmed: &[Span], flaws: &Flaws) -> Self {
        let mut of_paths = vec![[0.0; 2]; evidence.paths.len()];
        for (footprint, reads) in evidence.footprints.iter().zip(reads) {
            of_paths[footprint.path as usize]
                [usize::from(footprint.spliced_on_minus == Some(true))] += reads;
        }
        let mut counts: FxHashMap<Span, ByMotifs> = FxHashMap::default();
        for (path, reads) in evidence
            .paths
            .iter()
            .zip(of_paths)
            .filter(|&(_, reads)| reads != [0.0; 2])
        {
            for gap in introns_of(path) {
                add(counts.entry(gap).or_default(), reads);
            }
        }
        let mut gaps = Vec::from_iter(
            counts
                .iter()
                .map(|(&gap, reads)| (gap, reads[0] + reads[1])),
        );
        gaps.sort_unstable_by_key(|&(gap, _)| gap);
        let isoforms = &evidence.index.isoforms[evidence.locus.isoforms.clone()];
        let mut known = Vec::from_iter(
            isoforms
                .iter()
                .flat_map(|isoform| span::between(&isoform.exons)),
        );
        known.extend(confirmed);
        known.sort_unstable();
        known.dedup();

        let all_reads: f64 = reads.iter().sum();
        let is_deletion = |&mut (gap, reads): &mut (Span, f64)| {
            gap.len() < DELETION_BASES
                && !known.iter().any(|intron_near| {
                    intron_near.overlaps(gap) && intron_near.len() < 2 * DELETION_BASES
                })
                && (reads < 2.0
                    || gain(
                        reads,
                        all_reads * flaws.worst_rate(Flaw::Deletion, gap.len()),
                    ) < MIN_GAIN)
        };
        let deletions = gaps
            .extract_if(.., is_deletion)
            .map(|(gap, _)| gap)
            .collect();
        let mut sites = Self {
            sides: PerSide::from_fn(|side| OneSide::new(side, &gaps, &known, flaws)),
            known: known.clone(),
            deletions,
            gaps: counts,
            introns: FxHashMap::default(),
            preferred: FxHashMap::default(),
        };
        let mut preferred = sites.commonest_gaps(&gaps, &known);
        preferred.extend(sites.never_found(&gaps, &known));
        sites.preferred = preferred;
        for &(gap, _) in &gaps {
            let (intron, reads) = (sites.corrected(gap), sites.gaps[&gap]);
            add(sites.introns.entry(intron).or_default(), reads);
        }
        sites
    }

    /// A new junction may have a new site close to a known one. Were the known one right, a good part of
    /// the junction's reads would have it.
    fn commonest_gaps(&self, gaps: &[(Span, f64)], known: &[Span]) -> FxHashMap<Span, Span> {
        let mut commonest: FxHashMap<Span, Span> = FxHashMap::default();
        for &(gap, reads) in gaps.iter().filter(|&&(_, reads)| reads >= 2.0) {
            let intron = self.corrected(gap);
            if known.binary_search(&intron).is_err()
                && self.reads_of_gap(intron) < LEAST_EXACT * reads
            {
                let best = commonest.entry(intron).or_insert(gap);
                if reads > self.reads_of_gap(*best) {
                    *best = gap;
                }
            }
        }
        commonest
    }

    /// An aligner moves an intron with no usual motif to one nearby, in every read and however accurate
    /// they are. Lists each such new intron with the known one that it stands for.
    fn never_found(&self, gaps: &[(Span, f64)], known: &[Span]) -> Vec<(Span, Span)> {
        let stands_for = |&(gap, reads): &(Span, f64)| {
            let intron = self.corrected(gap);
            let is_new = |&side: &Side| !self.is_known(side, side.edge(intron));
            Side::BOTH.iter().any(is_new).then_some(())?;
            let reach = Flaw::StrayedSite.max_size();
            let first =
                known.partition_point(|intron_near| intron_near.start + reach < intron.start);
            // In a tandem repeat the whole intron can slide further.
            let is_near = |intron_near: &&Span| {
                let (of_start, of_end) = (
                    intron_near.start.abs_diff(intron.start),
                    intron_near.end.abs_diff(intron.end),
                );
                of_start.max(of_end) <= MOTIF_REACH || intron_near.len() == intron.len()
            };
            let near = known[first..]
                .iter()
                .take_while(|intron_near| intron_near.start <= intron.start + reach)
                .filter(is_near);
            let exact: f64 = near
                .clone()
                .map(|&intron_near| self.reads_of_gap(intron_near))
                .sum();
            let nearest = near.min_by_key(|&&intron_near| distance(intron_near, intron))?;
            (exact < NEVER_EXACT * reads).then_some((intron, *nearest))
        };
        gaps.iter().filter_map(stands_for).collect()
    }

    /// The intron that a gap most likely is.
    #[inline]
    pub fn corrected(&self, gap: Span) -> Span {
        let moved = Span::new(
            self.sides.left.moved(gap.start),
            self.sides.right.moved(gap.end),
        );
        self.preferred.get(&moved).copied().unwrap_or(moved)
    }

    fn reads_of_gap(&self, gap: Span) -> f64 {
        self.gaps.get(&gap).map_or(0.0, |reads| reads[0] + reads[1])
    }

    /// On one strand by `ts`: the reads of a gap, and those of all gaps that are corrected as it is.
    pub fn reads_at(&self, gap: Span, is_minus: bool) -> [f64; 2] {
        let counts = [self.gaps.get(&gap), self.introns.get(&self.corrected(gap))];
        counts.map(|reads| reads.map_or(0.0, |reads| reads[usize::from(is_minus)]))
    }

    /// Fills `introns` with the corrected gaps of one read.
    pub fn correct(&self, gaps: impl Iterator<Item = Span>, introns: &mut Vec<Span>) {
        introns.clear();
        for gap in gaps {
            if gap.len() < DELETION_BASES && self.deletions.binary_search(&gap).is_ok() {
                continue;
            }
            let moved = self.corrected(gap);
            let is_sound =
                !moved.is_empty() && introns.last().is_none_or(|last| last.end < moved.start);
            introns.push(if is_sound { moved } else { gap });
        }
    }

    pub fn is_known_or_seen(&self, intron: Span) -> bool {
        self.known.binary_search(&intron).is_ok() || self.gaps.contains_key(&intron)
    }

    /// The known introns that one of these gaps might be a stray of, each with that gap, where that is a known
    /// intron too and each has more reads than the other could lose to it. The reads are then taken at their word.
    pub fn both_used(&self, gaps: &[Span], flaws: &Flaws) -> Vec<[Span; 2]> {
        let reach = Flaw::StrayedSite.max_size();
        let worst = FAR_RECURRENCE * flaws.strayed_share();
        let mut pairs = Vec::new();
        for &gap in gaps
            .iter()
            .filter(|gap| self.known.binary_search(gap).is_ok())
        {
            let later = &self.known[self
                .known
                .partition_point(|intron| intron.start + reach < gap.start)..];
            let near = later
                .iter()
                .take_while(|intron| intron.start <= gap.start + reach);
            let is_rival = |&&intron: &&Span| {
                let (own, other) = (self.reads_of_gap(gap), self.reads_of_gap(intron));
                intron != gap && gain(own.min(other), worst * (own + other)) >= MIN_GAIN
            };
            pairs.extend(near.filter(is_rival).map(|&intron| [intron, gap]));
        }
        pairs
    }

    /// Whether the annotation or short reads have this site.
    pub fn is_known(&self, side: Side, position: u32) -> bool {
        self.sides[side].known.binary_search(&position).is_ok()
    }
}

impl OneSide {
    fn new(side: Side, gaps: &[(Span, f64)], introns: &[Span], flaws: &Flaws) -> Self {
        let mut known = Vec::from_iter(introns.iter().map(|&intron| side.edge(intron)));
        known.sort_unstable();
        known.dedup();
        let seen = gaps.iter().map(|&(gap, reads)| (side.edge(gap), reads));
        let all = seen.chain(known.iter().map(|&position| (position, 0.0)));
        let mut sites = Vec::from_iter(all.map(|(position, reads)| Site { position, reads }));
        sites.sort_by_key(|site| site.position);
        sites.dedup_by(|next, kept| {
            let is_same = next.position == kept.position;
            kept.reads += f64::from(is_same) * next.reads;
            is_same
        });

        let (mut trusted, mut new): (Vec<Site>, Vec<Site>) = sites
            .iter()
            .partition(|site| known.binary_search(&site.position).is_ok());
        new.sort_by_cached_key(|site| {
            let crowd: f64 = within(&sites, site.position, CROWD_BASES)
                .iter()
                .map(|site| site.reads)
                .sum();
            // The bits of positive numbers sort as the numbers do.
            Reverse((site.reads.to_bits(), crowd.to_bits()))
        });
        let reach = Flaw::StrayedSite.max_size();
        let mut strayed = Vec::new();
        for site in new {
            let lost_by = |other: &Site| {
                let bases = other.position.abs_diff(site.position);
                (other.reads + site.reads) * flaws.worst_rate(Flaw::StrayedSite, bases)
            };
            let expected: f64 = within(&trusted, site.position, reach)
                .iter()
                .map(lost_by)
                .sum();
            if expected == 0.0 || gain(site.reads, expected) >= MIN_GAIN {
                let slot = trusted.partition_point(|other| other.position < site.position);
                trusted.insert(slot, site);
            } else {
                strayed.push(site.position);
            }
        }
        let origin_of = |position: u32| {
            let rate = |site: &&Site| {
                let bases = site.position.abs_diff(position);
                (site.reads + 1.0) * f64::from(flaws.factor(Flaw::StrayedSite, bases))
            };
            let likeliest = within(&trusted, position, reach)
                .iter()
                .max_by(|a, b| rate(a).total_cmp(&rate(b)));
            Some((position, likeliest?.position))
        };
        Self {
            moves: strayed.into_iter().filter_map(origin_of).collect(),
            known,
        }
    }

    #[inline]
    fn moved(&self, position: u32) -> u32 {
        self.moves.get(&position).copied().unwrap_or(position)
    }
}

/// `sites` are in order.
fn within(sites: &[Site], position: u32, bases: u32) -> &[Site] {
    let first = sites.partition_point(|site| site.position < position.saturating_sub(bases));
    let end = sites.partition_point(|site| site.position <= position.saturating_add(bases));
    &sites[first..end]
}

fn add(sum: &mut ByMotifs, reads: ByMotifs) {
    *sum = [sum[0] + reads[0], sum[1] + reads[1]];
}
