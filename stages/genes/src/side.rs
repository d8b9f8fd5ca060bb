//! The two sides of anything on the genome, and the two ends of a molecule.

use std::ops::{Index, IndexMut};

use saseq_schemas::tables::Footprint;
use serde::{Deserialize, Serialize};

use crate::span::{Span, Strand};

/// Left is towards lower positions on the genome.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Side {
    Left,
    Right,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Left, Self::Right];

    #[inline]
    pub fn other(self) -> Self {
        match self {
            Self::Left => Self::Right,
            Self::Right => Self::Left,
        }
    }

    /// A gene of unknown strand is read as if on the plus strand.
    #[inline]
    pub fn five_prime(strand: Strand) -> Self {
        match strand {
            Strand::Minus => Self::Right,
            Strand::Plus | Strand::Unknown => Self::Left,
        }
    }

    /// The outermost of an isoform's exons.
    #[inline]
    pub fn exon(self, exons: &[Span]) -> Span {
        match self {
            Self::Left => exons[0],
            Self::Right => exons[exons.len() - 1],
        }
    }

    #[inline]
    pub fn edge(self, span: Span) -> u32 {
        match self {
            Self::Left => span.start,
            Self::Right => span.end,
        }
    }

    /// Whether `own` lies further to this side than `other`.
    #[inline]
    pub fn is_beyond(self, own: u32, other: u32) -> bool {
        match self {
            Self::Left => own < other,
            Self::Right => own > other,
        }
    }

    /// The end of its fragment that a single read holds. `None` for a pair, which holds both.
    #[inline]
    pub fn of_single_read(footprint: &Footprint) -> Option<Self> {
        match footprint.single {
            0 => None,
            1 => Some(Self::Left),
            _ => Some(Self::Right),
        }
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct PerSide<T> {
    pub left: T,
    pub right: T,
}

impl<T> PerSide<T> {
    #[inline]
    pub fn from_fn(mut value: impl FnMut(Side) -> T) -> Self {
        Self {
            left: value(Side::Left),
            right: value(Side::Right),
        }
    }
}

impl PerSide<f64> {
    /// What a footprint counts for at each of its sides. A pair puts a half at each.
    #[inline]
    pub fn weights_of(footprint: &Footprint) -> Self {
        match Side::of_single_read(footprint) {
            None => Self {
                left: 0.5,
                right: 0.5,
            },
            Some(Side::Left) => Self {
                left: 1.0,
                right: 0.0,
            },
            Some(Side::Right) => Self {
                left: 0.0,
                right: 1.0,
            },
        }
    }
}

impl<T> Index<Side> for PerSide<T> {
    type Output = T;

    #[inline]
    fn index(&self, side: Side) -> &T {
        match side {
            Side::Left => &self.left,
            Side::Right => &self.right,
        }
    }
}

impl<T> IndexMut<Side> for PerSide<T> {
    #[inline]
    fn index_mut(&mut self, side: Side) -> &mut T {
        match side {
            Side::Left => &mut self.left,
            Side::Right => &mut self.right,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum End {
    FivePrime,
    ThreePrime,
}

impl End {
    pub const BOTH: [Self; 2] = [Self::FivePrime, Self::ThreePrime];

    #[inline]
    pub fn other(self) -> Self {
        match self {
            Self::FivePrime => Self::ThreePrime,
            Self::ThreePrime => Self::FivePrime,
        }
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct PerEnd<T> {
    pub five_prime: T,
    pub three_prime: T,
}

impl<T> PerEnd<T> {
    pub fn from_fn(mut value: impl FnMut(End) -> T) -> Self {
        Self {
            five_prime: value(End::FivePrime),
            three_prime: value(End::ThreePrime),
        }
    }
}

impl<T> Index<End> for PerEnd<T> {
    type Output = T;

    #[inline]
    fn index(&self, end: End) -> &T {
        match end {
            End::FivePrime => &self.five_prime,
            End::ThreePrime => &self.three_prime,
        }
    }
}

impl<T> IndexMut<End> for PerEnd<T> {
    #[inline]
    fn index_mut(&mut self, end: End) -> &mut T {
        match end {
            End::FivePrime => &mut self.five_prime,
            End::ThreePrime => &mut self.three_prime,
        }
    }
}
