//! The fragments of a locus, and how one lies in a source.

use saseq_schemas::tables::Footprint;

use super::side::PerSide;
use crate::{evidence::Evidence, numeric::fast_exp_log::exp};

/// A locus's footprints by path and start, each with the fragments that it counts for.
pub struct Fragments<'a> {
    pub evidence: Evidence<'a>,
    pub rows: Vec<Row<'a>>,
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub footprint: &'a Footprint,
    pub count: f64,
    /// For a place of a multi-mapped fragment, its number among the locus's linked footprints.
    pub place: Option<u32>,
}

impl<'a> Fragments<'a> {
    /// `share` gives the part of its link that each linked footprint holds, by its number.
    pub fn new(evidence: Evidence<'a>, share: impl Fn(usize) -> f64) -> Self {
        let mut rows = Vec::with_capacity(evidence.footprints.len());
        for footprint in evidence.unique() {
            rows.push(Row {
                footprint,
                count: footprint.fragments.into(),
                place: None,
            });
        }
        for (place, footprint) in evidence.linked().iter().enumerate() {
            let count = f64::from(footprint.fragments) * share(place);
            rows.push(Row {
                footprint,
                count,
                place: Some(place as u32),
            });
        }
        rows.retain(|row| row.count > 0.0);
        if !evidence.linked().is_empty() {
            rows.sort_by_key(|row| (row.footprint.path, row.footprint.start));
        }
        Self { evidence, rows }
    }
}

/// One source of one footprint.
#[derive(Debug, Clone, Copy)]
pub struct Match {
    pub source: u32,
    /// At an abundance of 1, with no 3′ bias.
    pub log_rate: f32,
    /// Kilobases from the source's 3′ end: what λ multiplies.
    pub distance: f32,
    /// How far the footprint's ends lie inside the source's.
    pub inside: PerSide<i32>,
    /// Whether the fragment is on the wrong strand for this source.
    pub leaked: bool,
}

impl Match {
    /// With no local factor, if the source has the abundance `x` and its gene the λ `bias`.
    #[inline]
    pub fn rate(&self, x: f64, bias: f64) -> f64 {
        x * f64::from(exp(self.log_rate - bias as f32 * self.distance))
    }
}
