//! Counts of like fragments, for the adaptive method.

use std::borrow::Cow;

use rustc_hash::FxHashMap;
use saseq_schemas::tables::{Footprint, Path};

use crate::{
    fragment::Placement,
    links,
    rounding::{Rounded, Rounding},
};

pub struct Footprints<'a> {
    rounding: Cow<'a, Rounding>,
    /// Numbered as first seen, and renumbered in sorted order when written.
    paths: FxHashMap<Box<[u32]>, u32>,
    unique: FxHashMap<(u32, Rounded), u32>,
    linked: Vec<Footprint>,
    path: Vec<u32>,
}

impl<'a> Footprints<'a> {
    pub fn new(rounding: Cow<'a, Rounding>) -> Self {
        Self {
            rounding,
            paths: FxHashMap::default(),
            unique: FxHashMap::default(),
            linked: Vec::new(),
            path: Vec::new(),
        }
    }

    #[inline]
    pub fn add(&mut self, place: &Placement) {
        let rounded = self.rounding.round(place, false, &mut self.path);
        let path = number_of(&mut self.paths, &self.path);
        *self.unique.entry((path, rounded)).or_default() += 1;
    }

    pub fn add_linked(&mut self, link: u32, place: &links::Place, path: &[u32], fragments: u32) {
        let path = number_of(&mut self.paths, path);
        self.linked.push(Footprint {
            link,
            score_gap: place.score_gap,
            ..row(path, place.rounded, fragments)
        });
    }

    pub fn write(self, locus: u32, paths: &mut Vec<Path>, footprints: &mut Vec<Footprint>) {
        let mut sorted: Vec<_> = self.paths.into_iter().collect();
        // A path's first two words are its gap, and paths sort by their introns first.
        sorted.sort_unstable_by(|(a, _), (b, _)| (&a[2..], &a[..2]).cmp(&(&b[2..], &b[..2])));
        let mut renumbered = vec![0; sorted.len()];
        for (path, (words, seen_as)) in (0..).zip(sorted) {
            renumbered[seen_as as usize] = path;
            paths.push(Path {
                locus,
                path,
                introns: words[2..].to_vec(),
                gap_start: words[0],
                gap_end: words[1],
            });
        }
        let first = footprints.len();
        let unique = self
            .unique
            .into_iter()
            .map(|((path, rounded), fragments)| row(path, rounded, fragments));
        footprints.extend(unique.chain(self.linked).map(|row| Footprint {
            locus,
            path: renumbered[row.path as usize],
            ..row
        }));
        footprints[first..].sort_unstable_by_key(|row| {
            let position = u128::from(row.link) << 96
                | u128::from(row.path) << 64
                | u128::from(row.start) << 32
                | u128::from(row.end);
            (
                position,
                row.length << 11 | row.single << 9 | u32::from(row.reverse) << 8 | row.score_gap,
            )
        });
    }
}

#[inline]
fn number_of(paths: &mut FxHashMap<Box<[u32]>, u32>, path: &[u32]) -> u32 {
    paths.get(path).copied().unwrap_or_else(|| {
        paths.insert(path.into(), paths.len() as u32);
        paths.len() as u32 - 1
    })
}

fn row(path: u32, rounded: Rounded, fragments: u32) -> Footprint {
    let Rounded {
        reverse,
        single,
        length,
        start,
        end,
    } = rounded;
    Footprint {
        path,
        reverse,
        single: single.into(),
        start,
        end,
        length: length.into(),
        fragments,
        ..Footprint::default()
    }
}
