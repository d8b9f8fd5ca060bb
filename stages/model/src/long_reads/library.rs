//! All that is learned of a library of long reads.

use saseq_genes::{
    side::{End, PerEnd, Side},
    span::Strand,
};
use saseq_schemas::{
    facts,
    tables::{Footprint, Term},
};
use serde::{Deserialize, Serialize};

use super::{
    ends::{self, EndProfile},
    flaws::{self, CLIPPED_BASES, Flaws},
    shape::Shape,
};
use crate::locus::settings;

/// The length of the transcript for which the curves and the 3′ bias are stated.
const TYPICAL_LENGTH: u32 = 2000;
/// Its depth is compared this far inside its two ends.
const INSIDE_ENDS: u32 = 200;
/// Learning starts with one read in so many against its strand, and as many with a wrong `ts`.
const USUALLY_WRONG: f64 = 50.0;

#[derive(Clone, Serialize, Deserialize)]
pub struct Library {
    pub(super) strand: facts::Strandedness,
    /// The mean aligned bases of a read.
    pub(super) mean_length: f64,
    pub(super) ends: PerEnd<EndProfile>,
    pub(super) flaws: Flaws,
    /// In a stranded library, the share of the spliced reads that are turned the other way.
    turned: f64,
    /// The share of the reads with `ts` in which that names the other strand.
    wrong_motifs: f64,
    /// The names of the terms that are switched off.
    #[serde(default)]
    pub(crate) without: Vec<settings::Term>,
}

/// Reads, and those of them that speak for the wrong strand.
#[derive(Clone, Copy, Default)]
pub struct Votes {
    all: f64,
    wrong: f64,
}

impl Votes {
    fn add(&mut self, is_wrong: bool, reads: f64) {
        self.all += reads;
        self.wrong += f64::from(is_wrong) * reads;
    }

    fn share(self) -> f64 {
        (self.wrong + 1.0) / (self.all + USUALLY_WRONG)
    }
}

#[derive(Clone, Default)]
pub struct LibraryCounts {
    pub ends: PerEnd<ends::EndCounts>,
    pub flaws: flaws::FlawCounts,
    turned: Votes,
    motifs: Votes,
}

impl LibraryCounts {
    /// Counts what a spliced read of a molecule on `strand` says of that.
    pub fn add_strand(&mut self, library: &Library, read: &Footprint, strand: Strand, reads: f64) {
        if strand == Strand::Unknown {
            return;
        }
        self.turned
            .add(!strand.admits(library.strand, read.reverse), reads);
        if let Some(is_minus) = read.spliced_on_minus {
            self.motifs
                .add(is_minus != (strand == Strand::Minus), reads);
        }
    }

    pub fn add(&mut self, other: &Self) {
        for end in End::BOTH {
            self.ends[end].add(&other.ends[end]);
        }
        self.flaws.add(&other.flaws);
        for (sum, votes) in [
            (&mut self.turned, other.turned),
            (&mut self.motifs, other.motifs),
        ] {
            sum.all += votes.all;
            sum.wrong += votes.wrong;
        }
    }
}

impl Library {
    /// Where learning starts.
    pub(super) fn usual(strand: facts::Strandedness, mean_length: f64) -> Self {
        Self {
            strand,
            mean_length,
            ends: PerEnd::from_fn(|_| EndProfile::usual()),
            flaws: Flaws::learn(&flaws::FlawCounts::default()),
            turned: Votes::default().share(),
            wrong_motifs: Votes::default().share(),
            without: Vec::new(),
        }
    }

    pub(super) fn learn(&mut self, tally: &LibraryCounts, with_ends: bool) {
        if with_ends {
            self.ends = PerEnd::from_fn(|end| self.ends[end].learn(&tally.ends[end]));
        }
        self.flaws = Flaws::learn(&tally.flaws);
        self.turned = tally.turned.share();
        self.wrong_motifs = tally.motifs.share();
    }

    #[inline]
    pub(super) fn profile(&self, shape: &Shape, side: Side) -> &EndProfile {
        &self.ends[shape.end_on(side)]
    }

    /// The number of the outermost exon on one side that whole molecules' reads reach. A short one beyond
    /// that is often lost, or clipped by the aligner.
    pub(super) fn outer_exon(&self, shape: &Shape, side: Side) -> usize {
        let [_, lacking] = self.profile(shape, side).peak();
        let is_lost = shape.exons.len() > 1
            && (side.exon(&shape.exons).len() as i32) < lacking + CLIPPED_BASES;
        match side {
            Side::Left => usize::from(is_lost),
            Side::Right => shape.exons.len() - 1 - usize::from(is_lost),
        }
    }

    /// How likely a read's orientation and `ts` are for a molecule on `strand`.
    ///
    /// A spliced read names its molecule whichever way it is turned. An unspliced one on the other
    /// strand may be anything, and gets 0.
    #[inline]
    pub(super) fn strand_factor(&self, read: &Footprint, is_spliced: bool, strand: Strand) -> f64 {
        let of_orientation = match strand.admits(self.strand, read.reverse) {
            true => 1.0,
            false => f64::from(is_spliced) * self.turned,
        };
        let of_motifs = match read.spliced_on_minus {
            Some(is_minus)
                if strand != Strand::Unknown && is_minus != (strand == Strand::Minus) =>
            {
                self.wrong_motifs
            }
            _ => 1.0,
        };
        of_orientation * of_motifs
    }

    /// The share of a molecule's reads that cover the base `offset` bases from its left end.
    pub(super) fn covering(&self, shape: &Shape, offset: u32) -> f64 {
        let length = shape.length();
        self.profile(shape, Side::Left).reaching(offset, length)
            * self
                .profile(shape, Side::Right)
                .reaching(length - offset, length)
    }

    /// Isoforms whose ends differ by no more than this cannot be told apart.
    pub(crate) fn resolution(&self) -> u32 {
        self.ends
            .five_prime
            .resolution()
            .min(self.ends.three_prime.resolution())
    }

    /// The loss of coverage per kilobase from the 3′ end, as a natural logarithm.
    pub fn three_prime_bias(&self) -> f64 {
        let depth_near = |end: End| {
            self.ends[end].reaching(INSIDE_ENDS, TYPICAL_LENGTH)
                * self.ends[end.other()].reaching(TYPICAL_LENGTH - INSIDE_ENDS, TYPICAL_LENGTH)
        };
        let kilobases = f64::from(TYPICAL_LENGTH - 2 * INSIDE_ENDS) / 1000.0;
        (depth_near(End::ThreePrime) / depth_near(End::FivePrime)).ln() / kilobases
    }

    /// The share of junctions that are not aligned exactly.
    pub fn strayed_share(&self) -> f64 {
        self.flaws.strayed_share()
    }

    /// The rows of `model.parquet`.
    pub fn rows(&self) -> Vec<Term> {
        let number = |term: &str, value: f64| Term {
            term: term.to_owned(),
            value,
            ..Term::default()
        };
        let mut rows = self
            .ends
            .five_prime
            .rows("five_prime_lacking", TYPICAL_LENGTH);
        rows.extend(
            self.ends
                .three_prime
                .rows("three_prime_lacking", TYPICAL_LENGTH),
        );
        rows.extend(self.flaws.rows());
        rows.push(number("turned_reads", self.turned));
        rows.push(number("wrong_splice_strand", self.wrong_motifs));
        rows
    }
}
