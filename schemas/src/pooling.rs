//! What the writer and the readers of a pool of samples must agree on.

use crate::tables::Footprint;

/// A pool for discovery has about this many links at most.
const MAX_LINKS: u64 = 4_000_000;

/// Links cannot be added up, so a large pool keeps only one in so many of each sample's.
#[derive(Clone, Copy)]
pub struct Thinning {
    pub one_in: u32,
}

impl Thinning {
    pub const NONE: Self = Self { one_in: 1 };

    /// The thinning that keeps a pool of samples with this many links small.
    pub fn of(links: u64) -> Self {
        Self {
            one_in: links.div_ceil(MAX_LINKS).max(1) as u32,
        }
    }

    /// How many of a sample's links are kept.
    pub fn kept(self, links: u64) -> u64 {
        links / u64::from(self.one_in)
    }

    /// A link's number among its sample's kept ones. That of unique fragments stays 0.
    pub fn renumbered(self, link: u32) -> Option<u32> {
        link.is_multiple_of(self.one_in)
            .then_some(link / self.one_in)
    }
}

/// The order of a pool's footprints. Unique ones that are equal in it are one row.
pub fn order(row: &Footprint) -> impl Ord + Copy + use<> {
    (
        row.locus,
        row.link,
        row.path,
        row.start,
        row.end,
        row.spliced_on_minus,
        row.length,
        row.single,
        row.reverse,
        row.score_gap,
    )
}
