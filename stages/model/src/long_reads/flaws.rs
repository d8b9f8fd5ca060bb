//! The ways in which an alignment departs from the molecule that was read, and how often each does.
//!
//! Every rate is learned from the sample, in bins of the flaw's size. What stands here is only where
//! the learning starts, and weighs less than one flaw.

use saseq_genes::span::Span;
use saseq_schemas::tables::Term;
use serde::{Deserialize, Serialize};

/// A read that stops less than this far past a splice site may lose those bases to clipping.
pub const CLIPPED_BASES: i32 = 40;
/// The bins of sizes, in bases.
const EDGES: [u32; 19] = [
    0, 1, 2, 3, 4, 5, 7, 10, 13, 17, 21, 27, 34, 42, 52, 65, 82, 104, 131,
];
const BINS: usize = EDGES.len() - 1;
const SIZES: usize = EDGES[BINS] as usize;
/// A bin starts as if so much of a flaw had been seen, at the usual rate.
const PRIOR_FLAWS: f64 = 0.3;
/// The chance that a deletion or a false exon lies at one given place.
const PLACE: f32 = 1e-3;
/// Alignment errors recur at the same sites. At the worst of them, a flaw is taken to be this many times
/// as common as flaws of at least its size are on average.
pub const RECURRENCE: f64 = 6.0;
/// An aligner that doubts its bases moves a weak splice site to a motif up to this far away, and does
/// so in every read. Such strays are therefore this many times as common at the worst sites.
pub const MOTIF_REACH: u32 = 12;
const MOTIF_RECURRENCE: f64 = 60.0;
/// Strays that go further are this many times as common at the worst sites.
pub const FAR_RECURRENCE: f64 = 15.0;
/// About this share of reads has an end that was clipped at a splice site.
const CLIPPED_READS: f64 = 0.05;
/// An end that lies no further than this inside an exon counts as at its splice site.
pub const SITE_WINDOW: u32 = 8;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Flaw {
    /// The one of an intron's two sites that is further off, which may be by 0 bases.
    StrayedSite,
    /// If that has strayed, the other site is nearer to its own place…
    OtherSiteStays,
    /// …or to where it would be if the whole intron had slid.
    OtherSiteFollows,
    /// A site beside a missed exon, whose bases had to go somewhere.
    SiteOfMissedExon,
    /// Its bases are aligned as more of the exons on either side.
    MissedExon,
    /// A tiny intron that was written as a deletion.
    MissedIntron,
    /// A gap within an exon.
    Deletion,
    /// A block in an intron or beyond an end: an adapter, a poly(A) tail, or a misplaced small exon.
    FalseExon,
    /// The end of a read whose next exon was clipped. Its size is `SITE_WINDOW` more than the bases by
    /// which it runs on into the intron.
    Overrun,
    /// A missed exon of which the read shows nothing. The scan has put back those that it holds as insertions.
    LostExon,
}

impl Flaw {
    const ALL: [Self; 10] = [
        Self::StrayedSite,
        Self::OtherSiteStays,
        Self::OtherSiteFollows,
        Self::SiteOfMissedExon,
        Self::MissedExon,
        Self::MissedIntron,
        Self::Deletion,
        Self::FalseExon,
        Self::Overrun,
        Self::LostExon,
    ];

    /// Anything larger is another molecule.
    #[inline]
    pub const fn max_size(self) -> u32 {
        match self {
            Self::MissedIntron | Self::Overrun => 51,
            Self::StrayedSite
            | Self::OtherSiteStays
            | Self::OtherSiteFollows
            | Self::FalseExon
            | Self::LostExon => 64,
            Self::SiteOfMissedExon | Self::Deletion => 103,
            Self::MissedExon => 130,
        }
    }

    /// As in `model.parquet`.
    fn name(self) -> &'static str {
        match self {
            Self::StrayedSite => "strayed_site",
            Self::OtherSiteStays => "other_site_stays",
            Self::OtherSiteFollows => "other_site_follows",
            Self::SiteOfMissedExon => "site_of_missed_exon",
            Self::MissedExon => "missed_exon",
            Self::MissedIntron => "missed_intron",
            Self::Deletion => "deletion",
            Self::FalseExon => "false_exon",
            Self::Overrun => "overrun",
            Self::LostExon => "lost_exon",
        }
    }

    /// Whether the size is the molecule's, and the rate is the chance of missing a part of that size.
    /// Otherwise the size is the error's own, and the rate is the chance of just that size.
    fn is_a_miss(self) -> bool {
        matches!(self, Self::MissedExon | Self::LostExon | Self::MissedIntron)
    }

    /// The outcomes that a bin holds. A site can stray in either direction.
    fn outcomes(self, bin: usize) -> f64 {
        let sizes = f64::from(EDGES[bin + 1] - EDGES[bin]);
        match self {
            _ if self.is_a_miss() => 1.0,
            Self::Deletion | Self::FalseExon | Self::Overrun => sizes,
            _ if bin == 0 => 1.0,
            // It may be either of the two sites.
            Self::StrayedSite => 4.0 * sizes,
            _ => 2.0 * sizes,
        }
    }

    /// The rate in a middling library.
    fn usual(self, size: f64) -> f64 {
        match self {
            Self::StrayedSite if size == 0.0 => 0.95,
            Self::StrayedSite => 0.02 / (size + 1.0).powi(2),
            Self::OtherSiteStays | Self::OtherSiteFollows => 0.25 / (size + 1.0).powi(2),
            Self::SiteOfMissedExon if size == 0.0 => 0.5,
            Self::SiteOfMissedExon => 0.1 / (size + 10.0),
            Self::MissedExon => 0.8 * (-size / 15.0).exp() + 1e-3,
            Self::LostExon => 0.02 * (-size / 15.0).exp() + 1e-3,
            Self::MissedIntron => 0.9 / (1.0 + (size / 25.0).powi(8)),
            Self::Deletion | Self::FalseExon => 1e-3 * (-size / 20.0).exp(),
            Self::Overrun => 0.04 / (1.0 + (size / 20.0).powi(4)),
        }
    }
}

fn bin_of(size: u32) -> usize {
    EDGES.partition_point(|&edge| edge <= size) - 1
}

/// What is told of each flaw of a read, and of each that it might have had.
pub trait Observer {
    /// `size` is at most the flaw's `max_size`.
    fn flaw(&mut self, flaw: Flaw, size: u32);
    /// An inner exon or an intron that was not missed.
    fn kept(&mut self, miss: Flaw, size: u32);
    /// The flaws since the last call were those of this `gap`, in place of the molecule's `intron`.
    #[inline]
    fn crossed(&mut self, _intron: Span, _gap: Span) {}
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "Vec<[f64; BINS]>", into = "Vec<[f64; BINS]>")]
pub struct Flaws {
    /// For each flaw and bin.
    rates: Vec<[f64; BINS]>,
    /// For each flaw and size, what it multiplies a read's rate by.
    factors: Vec<[f32; SIZES]>,
}

impl From<Vec<[f64; BINS]>> for Flaws {
    fn from(mut rates: Vec<[f64; BINS]>) -> Self {
        rates.resize(Flaw::ALL.len(), [0.0; BINS]);
        let factors = Flaw::ALL.map(|flaw| {
            let is_placed = matches!(flaw, Flaw::Deletion | Flaw::FalseExon);
            let place = if is_placed { PLACE } else { 1.0 };
            std::array::from_fn(|size| place * rates[flaw as usize][bin_of(size as u32)] as f32)
        });
        Self {
            rates,
            factors: factors.to_vec(),
        }
    }
}

impl From<Flaws> for Vec<[f64; BINS]> {
    fn from(flaws: Flaws) -> Self {
        flaws.rates
    }
}

impl Flaws {
    pub fn learn(tally: &FlawCounts) -> Self {
        // In an accurate library, strays of the sizes that were never seen are rare too.
        let sites = &tally.seen[Flaw::StrayedSite as usize];
        let usually_strayed = (1.0 - Flaw::StrayedSite.usual(0.0)) * sites.iter().sum::<f64>();
        let straying = ((sites[1..].iter().sum::<f64>() + 1.0) / (usually_strayed + 1.0)).min(1.0);
        let of_flaw = |flaw: Flaw| {
            let (seen, kept) = (&tally.seen[flaw as usize], &tally.kept[flaw as usize]);
            std::array::from_fn(|bin| {
                let chances = match flaw {
                    _ if flaw.is_a_miss() => seen[bin] + kept[bin],
                    Flaw::Deletion | Flaw::FalseExon => tally.reads,
                    Flaw::OtherSiteStays | Flaw::OtherSiteFollows => {
                        tally.seen[Flaw::StrayedSite as usize][1..].iter().sum()
                    }
                    _ => seen.iter().sum(),
                };
                let mut usual = flaw.usual(f64::from(EDGES[bin] + EDGES[bin + 1] - 1) / 2.0);
                if flaw == Flaw::StrayedSite && bin > 0 {
                    usual *= straying;
                }
                (seen[bin] + PRIOR_FLAWS) / (chances * flaw.outcomes(bin) + PRIOR_FLAWS / usual)
            })
        };
        Flaw::ALL.map(of_flaw).to_vec().into()
    }

    #[inline]
    pub fn factor(&self, flaw: Flaw, size: u32) -> f32 {
        self.factors[flaw as usize][size as usize]
    }

    /// The share of a molecule's reads that may have this flaw, at a site that is prone to it.
    pub fn worst_rate(&self, flaw: Flaw, size: u32) -> f64 {
        let rates = &self.rates[flaw as usize];
        let larger = bin_of(size)..=bin_of(flaw.max_size());
        let mean: f64 = match flaw.is_a_miss() {
            true => rates[bin_of(size)],
            false => larger.map(|bin| rates[bin] * flaw.outcomes(bin)).sum(),
        };
        let recurrence = match flaw {
            Flaw::StrayedSite if size <= MOTIF_REACH => MOTIF_RECURRENCE,
            Flaw::StrayedSite => FAR_RECURRENCE,
            Flaw::Overrun => RECURRENCE * CLIPPED_READS,
            _ => RECURRENCE,
        };
        (recurrence * mean).min(1.0)
    }

    pub fn strayed_share(&self) -> f64 {
        1.0 - self.rates[Flaw::StrayedSite as usize][0]
    }

    pub fn rows(&self) -> Vec<Term> {
        let mut rows = Vec::new();
        for flaw in Flaw::ALL {
            rows.extend((0..=bin_of(flaw.max_size())).map(|bin| Term {
                term: flaw.name().to_owned(),
                start: EDGES[bin] as i32,
                end: EDGES[bin + 1] as i32,
                value: self.rates[flaw as usize][bin],
            }));
        }
        rows
    }
}

/// The chance of a read's splicing, given its molecule.
pub struct Chance<'a> {
    flaws: &'a Flaws,
    pub value: f32,
    pub is_flawless: bool,
}

impl<'a> Chance<'a> {
    #[inline]
    pub fn new(flaws: &'a Flaws) -> Self {
        Self {
            flaws,
            value: 1.0,
            is_flawless: true,
        }
    }
}

impl Observer for Chance<'_> {
    #[inline]
    fn flaw(&mut self, flaw: Flaw, size: u32) {
        self.value *= self.flaws.factor(flaw, size);
        self.is_flawless &= size == 0;
    }

    #[inline]
    fn kept(&mut self, miss: Flaw, size: u32) {
        if size <= miss.max_size() {
            self.value *= 1.0 - self.flaws.factor(miss, size);
        }
    }
}

/// The share of a molecule's reads that may all be aligned in one wrong way.
pub struct WorstCase<'a> {
    flaws: &'a Flaws,
    /// Introns, each with a gap that is known to be no stray of it.
    proven: &'a [[Span; 2]],
    pub share: f64,
    of_last_flaw: f64,
}

impl<'a> WorstCase<'a> {
    pub fn new(flaws: &'a Flaws, proven: &'a [[Span; 2]]) -> Self {
        Self {
            flaws,
            proven,
            share: 1.0,
            of_last_flaw: 1.0,
        }
    }
}

impl Observer for WorstCase<'_> {
    fn flaw(&mut self, flaw: Flaw, size: u32) {
        match flaw {
            Flaw::OtherSiteStays if size == 0 => {}
            // Splicing seldom moves both sites of an intron, and an aligner in search of a motif does.
            Flaw::OtherSiteStays | Flaw::OtherSiteFollows => {
                self.share *= self.flaws.worst_rate(Flaw::StrayedSite, 1) / self.of_last_flaw;
            }
            _ if size > 0 => {
                self.of_last_flaw = self.flaws.worst_rate(flaw, size);
                self.share *= self.of_last_flaw;
            }
            _ => {}
        }
    }

    fn kept(&mut self, _: Flaw, _: u32) {}

    fn crossed(&mut self, intron: Span, gap: Span) {
        if self.proven.contains(&[intron, gap]) {
            self.share = 0.0;
        }
    }
}

/// Whether a read's only flaws are deletions.
pub struct OnlyDeletions(pub bool);

impl Observer for OnlyDeletions {
    fn flaw(&mut self, flaw: Flaw, size: u32) {
        self.0 &= flaw == Flaw::Deletion || size == 0;
    }

    fn kept(&mut self, _: Flaw, _: u32) {}
}

/// Weighted counts of flaws.
#[derive(Clone, Default)]
pub struct FlawCounts {
    seen: [[f64; BINS]; Flaw::ALL.len()],
    kept: [[f64; BINS]; Flaw::ALL.len()],
    pub reads: f64,
}

impl FlawCounts {
    pub fn add_flaw(&mut self, flaw: Flaw, size: u32, weight: f64) {
        self.seen[flaw as usize][bin_of(size)] += weight;
    }

    pub fn add(&mut self, other: &Self) {
        for (sums, counts) in [(&mut self.seen, &other.seen), (&mut self.kept, &other.kept)] {
            for (sum, count) in sums
                .as_flattened_mut()
                .iter_mut()
                .zip(counts.as_flattened())
            {
                *sum += count;
            }
        }
        self.reads += other.reads;
    }

    /// Takes out the flaws of strayed sites, so that they can be counted in another way.
    pub fn forget_strays(&mut self) {
        for flaw in [
            Flaw::StrayedSite,
            Flaw::OtherSiteStays,
            Flaw::OtherSiteFollows,
        ] {
            self.seen[flaw as usize].fill(0.0);
        }
    }
}

/// Counts what it is told with one weight.
pub struct Weighted<'a> {
    pub tally: &'a mut FlawCounts,
    pub weight: f64,
}

impl Observer for Weighted<'_> {
    fn flaw(&mut self, flaw: Flaw, size: u32) {
        self.tally.add_flaw(flaw, size, self.weight);
    }

    fn kept(&mut self, miss: Flaw, size: u32) {
        if size <= miss.max_size() {
            self.tally.kept[miss as usize][bin_of(size)] += self.weight;
        }
    }
}
