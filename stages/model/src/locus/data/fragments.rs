//! The fragments of a locus, and how one lies in a source.

use std::cell::OnceCell;

use saseq_genes::side::PerSide;
use saseq_schemas::{pooling::Thinning, tables::Footprint};

use crate::{
    locus::{evidence::Evidence, junctions::Spliced},
    numeric::fast_exp_log::exp,
};

/// A locus's footprints by path and start, each with the fragments that it counts for.
pub struct Fragments<'a> {
    pub evidence: Evidence<'a>,
    pub rows: Vec<Row<'a>>,
    /// Made when first needed.
    spliced: OnceCell<Spliced>,
    /// Each multi-mapped fragment that was seen counts in `rows` for this many.
    pub stands_for: f64,
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub footprint: &'a Footprint,
    pub count: f64,
    /// The footprint's number in its locus.
    pub number: u32,
    /// For a place of a multi-mapped fragment, its number among the locus's linked footprints.
    pub place: Option<u32>,
}

impl<'a> Fragments<'a> {
    /// `share` gives the part of its link that each linked footprint holds, by its number.
    pub fn new(evidence: Evidence<'a>, share: impl Fn(usize) -> f64) -> Self {
        let mut rows = Vec::with_capacity(evidence.footprints.len());
        for (number, footprint) in (0..).zip(evidence.unique()) {
            rows.push(Row {
                footprint,
                count: footprint.fragments.into(),
                number,
                place: None,
            });
        }
        let first_linked = rows.len();
        for (place, footprint) in evidence.linked().iter().enumerate() {
            let count = f64::from(footprint.fragments) * share(place);
            rows.push(Row {
                footprint,
                count,
                number: (first_linked + place) as u32,
                place: Some(place as u32),
            });
        }
        rows.retain(|row| row.count > 0.0);
        if !evidence.linked().is_empty() {
            rows.sort_by_key(|row| (row.footprint.path, row.footprint.start));
        }
        Self {
            evidence,
            rows,
            spliced: OnceCell::new(),
            stands_for: 1.0,
        }
    }

    /// Lets a pool's multi-mapped fragments also stand for those that it left out.
    pub fn making_up_for(mut self, thinning: Thinning) -> Self {
        self.stands_for = thinning.one_in.into();
        for row in self.rows.iter_mut().filter(|row| row.place.is_some()) {
            row.count *= self.stands_for;
        }
        self
    }

    /// The variance of a count in the locus, for each fragment. It is 1 unless some stand for others.
    pub fn variance_of_a_count(&self) -> f64 {
        if self.stands_for == 1.0 {
            return 1.0;
        }
        let linked = self.rows.iter().filter(|row| row.place.is_some());
        let all: f64 = self.rows.iter().map(|row| row.count).sum();
        1.0 + (self.stands_for - 1.0) * linked.map(|row| row.count).sum::<f64>() / all.max(1.0)
    }

    /// The junctions of all the fragments that were seen.
    pub fn spliced(&self) -> &Spliced {
        let all = self.rows.iter().map(|row| row.count).enumerate();
        self.spliced.get_or_init(|| self.spliced_among(all))
    }

    /// The junctions of some `rows`, which are numbers of rows with their counts.
    pub fn spliced_among(&self, rows: impl Iterator<Item = (usize, f64)>) -> Spliced {
        let seen = rows.map(|(row, count)| (self.rows[row].footprint, self.seen(row, count)));
        Spliced::new(self.evidence, seen)
    }

    /// How many fragments were seen, of `count` in the row with this number.
    pub fn seen(&self, row: usize, count: f64) -> f64 {
        match self.rows[row].place {
            Some(_) => count / self.stands_for,
            None => count,
        }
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
