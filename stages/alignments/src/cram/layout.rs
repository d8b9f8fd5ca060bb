//! The compression header (CRAM § 8.4), reduced to the series that we need.

use rustc_hash::FxHashMap;

use super::{Parsed, bytes::Bytes, encoding::Encoding};
use crate::record::Tags;

macro_rules! series {
    (needed: $($needed:ident)+; others: $($other:ident)+) => {
        /// The data series, by the specification's names.
        #[allow(clippy::upper_case_acronyms)]
        #[derive(Clone, Copy)]
        pub enum Series { $($needed,)+ $($other,)+ }

        /// Each one's name, and whether it is needed.
        const SERIES: &[(&str, bool)] = &[
            $((stringify!($needed), true),)+
            $((stringify!($other), false),)+
        ];
    };
}

series! {
    needed: BF CF RI RL AP RN MF NS NP NF TL FN FC FP DL IN RS SC MQ RG HC;
    others: TS BB QQ BS PD BA QS
}

pub struct Layout {
    pub has_names: bool,
    pub positions_are_deltas: bool,
    series: [Encoding; SERIES.len()],
    /// For each list of tags, those that must be decoded: name, type and encoding.
    pub tag_lists: Vec<Vec<([u8; 3], Encoding)>>,
    /// The content id of each stream after the core one.
    pub content_ids: Vec<i32>,
    pub is_needed: Vec<bool>,
}

impl std::ops::Index<Series> for Layout {
    type Output = Encoding;

    #[inline]
    fn index(&self, series: Series) -> &Encoding {
        &self.series[series as usize]
    }
}

impl Layout {
    pub fn read(bytes: &[u8]) -> Parsed<Self> {
        let mut bytes = Bytes::new(bytes);
        let (mut has_names, mut positions_are_deltas, mut dictionary) = (true, true, &[][..]);
        let mut map = bytes.sized()?;
        for _ in 0..map.count()? {
            match map.take(2)? {
                b"RN" => has_names = map.byte()? != 0,
                b"AP" => positions_are_deltas = map.byte()? != 0,
                b"SM" => drop(map.take(5)?),
                b"TD" => dictionary = map.sized()?.rest,
                _ => drop(map.byte()?),
            }
        }

        let mut content_ids = Vec::new();
        let mut series: [Encoding; SERIES.len()] = Default::default();
        let mut map = bytes.sized()?;
        for _ in 0..map.count()? {
            let (key, encoding) = (
                map.take(2)?,
                Encoding::read(&mut map, &mut content_ids, true)?,
            );
            if let Some(slot) = SERIES.iter().position(|(name, _)| name.as_bytes() == key) {
                series[slot] = encoding;
            }
        }
        let mut tags = FxHashMap::default();
        let mut map = bytes.sized()?;
        for _ in 0..map.count()? {
            let [_, key @ ..] = map.itf8()?.to_be_bytes();
            tags.insert(key, Encoding::read(&mut map, &mut content_ids, true)?);
        }

        let all_series = series
            .iter_mut()
            .zip(SERIES)
            .map(|(encoding, &(_, needed))| (encoding, needed));
        let all_tags = tags
            .iter_mut()
            .map(|(key, encoding)| (encoding, Tags::wants([key[0], key[1]])));
        let is_needed = skip_unneeded(all_series.chain(all_tags).collect(), content_ids.len() + 1);
        let tag_list = |list: &[u8]| {
            let (keys, _) = list.as_chunks::<3>();
            let encodings = keys
                .iter()
                .map(|key| (*key, tags.get(key).cloned().unwrap_or_default()));
            encodings
                .filter(|(_, encoding)| !matches!(encoding, Encoding::Skipped))
                .collect()
        };
        Ok(Self {
            has_names,
            positions_are_deltas,
            series,
            tag_lists: dictionary.split(|&byte| byte == 0).map(tag_list).collect(),
            content_ids,
            is_needed,
        })
    }
}

/// Skips every series that is not needed and shares no stream with one that is.
/// Returns the streams still read.
fn skip_unneeded(mut series: Vec<(&mut Encoding, bool)>, streams: usize) -> Vec<bool> {
    let mut is_needed = vec![false; streams];
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for (encoding, needed) in &mut series {
            let streams = encoding.streams();
            *needed |= streams.iter().any(|&stream| is_needed[stream]);
            for &stream in streams.iter().filter(|_| *needed) {
                changed |= !std::mem::replace(&mut is_needed[stream], true);
            }
        }
    }
    for (encoding, needed) in series {
        if !needed {
            *encoding = Encoding::Skipped;
        }
    }
    is_needed
}
