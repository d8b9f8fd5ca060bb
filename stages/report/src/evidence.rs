//! What the samples show of some genes, gathered track by track.

mod sample;

use std::{
    collections::{BTreeMap, BTreeSet},
    path::PathBuf,
};

use saseq_folders::sample::Results;
use saseq_genes::{depth::Depth, index::Index, span::Span};
use saseq_runtime::{Result, pipeline::Context};
use saseq_schemas::tables::Fit;

pub use self::sample::{Estimates, Note, Sample};

/// An isoform with a smaller share in every track is drawn only in a full figure.
pub const COMMON: f64 = 0.05;

/// A sample, or the samples of a condition.
pub struct Track {
    pub name: String,
    pub folders: Vec<PathBuf>,
}

/// The most samples of a track that are read.
#[derive(Clone, Copy)]
pub struct Limits {
    pub for_coverage: usize,
    pub for_shares: usize,
}

impl Limits {
    pub const NONE: Self = Self {
        for_coverage: usize::MAX,
        for_shares: usize::MAX,
    };
}

/// One gene model, with a panel for each track.
#[derive(Clone)]
pub struct Place {
    pub model: usize,
    pub panels: Vec<Panel>,
}

/// What one track shows of one gene model.
#[derive(Clone, Default)]
pub struct Panel {
    pub name: String,
    /// The track's samples.
    pub samples: usize,
    /// How many of the samples are in `depth`, `junctions` and the fitted curves.
    pub covered: usize,
    /// Summed over the samples, on the gene's strand.
    pub depth: Depth,
    /// Whether a sample's scan has no depth for the introns.
    pub lacks_introns: bool,
    /// By intron, summed over the samples.
    pub junctions: BTreeMap<Span, Splicing>,
    /// One for each of the model's isoforms.
    pub isoforms: Vec<Usage>,
}

#[derive(Clone, Copy, Default)]
pub struct Splicing {
    pub fragments: u64,
    pub is_annotated: bool,
}

/// One isoform in one track.
#[derive(Clone, Default)]
pub struct Usage {
    /// Its fitted depth in each sample.
    pub curves: Vec<Vec<Fit>>,
    /// Its share in each sample that expresses the gene. In the others it has no share, not 0.
    pub shares: Vec<f64>,
    /// For each of those, the sample's place in its track.
    pub samples: Vec<usize>,
    /// The bootstrap interval of the share, for a track of one sample.
    pub interval: Option<[f64; 2]>,
    /// The furthest that it got in any sample.
    pub note: Note,
}

impl Place {
    /// The exons of the isoforms that any track uses much, or of all if there are none.
    pub fn common_exons(&self, index: &Index) -> Vec<Span> {
        let gene = &index.genes[self.model];
        let is_common = |slot: usize| {
            self.panels
                .iter()
                .any(|panel| panel.isoforms[slot].mean_share() >= Some(COMMON))
        };
        let common = index
            .isoforms_of(gene)
            .iter()
            .enumerate()
            .filter(|&(slot, _)| is_common(slot));
        let exons = Vec::from_iter(common.flat_map(|(_, isoform)| isoform.exons.iter().copied()));
        if exons.is_empty() {
            index.exonic(gene)
        } else {
            exons
        }
    }
}

impl Usage {
    pub fn mean_share(&self) -> Option<f64> {
        let count = self.shares.len() as f64;
        (count > 0.0).then(|| self.shares.iter().sum::<f64>() / count)
    }
}

impl Panel {
    /// `other` is of the one sample at this `slot` of the track.
    fn absorb(&mut self, other: Self, slot: usize) {
        self.covered += other.covered;
        self.lacks_introns |= other.lacks_introns;
        self.depth = self.depth.plus(&other.depth);
        for (intron, splicing) in other.junctions {
            let sum = self.junctions.entry(intron).or_default();
            sum.fragments += splicing.fragments;
            sum.is_annotated |= splicing.is_annotated;
        }
        self.isoforms
            .resize_with(other.isoforms.len(), Usage::default);
        for (sum, usage) in self.isoforms.iter_mut().zip(other.isoforms) {
            sum.curves.extend(usage.curves);
            sum.samples.extend(usage.shares.iter().map(|_| slot));
            sum.shares.extend(usage.shares);
            sum.interval = usage.interval.filter(|_| self.samples == 1);
            sum.note = sum.note.max(usage.note);
        }
    }
}

/// At most `count` of the items, evenly spaced.
pub fn spaced<T: Copy>(items: &[T], count: usize) -> Vec<T> {
    let count = count.min(items.len());
    (0..count)
        .map(|pick| items[pick * items.len() / count])
        .collect()
}

/// A sample to read.
struct SampleToRead<'a> {
    track: usize,
    slot: usize,
    folder: &'a PathBuf,
    with_coverage: bool,
}

/// Reads each sample once, and returns a place for each of `models`, in their order.
pub fn gather(
    index: &Index,
    models: &[usize],
    tracks: &[Track],
    limits: Limits,
    context: Context,
) -> Result<Vec<Place>> {
    let (mut sources, mut blank) = (Vec::new(), Vec::new());
    for (number, track) in tracks.iter().enumerate() {
        let read = spaced(&Vec::from_iter(0..track.folders.len()), limits.for_shares);
        let covered = spaced(&read, limits.for_coverage);
        sources.extend(read.into_iter().map(|slot| SampleToRead {
            track: number,
            slot,
            folder: &track.folders[slot],
            with_coverage: covered.contains(&slot),
        }));
        blank.push(Panel {
            name: track.name.clone(),
            samples: track.folders.len(),
            ..Panel::default()
        });
    }
    let empty_place = |&model: &usize| Place {
        model,
        panels: blank.clone(),
    };
    // Several findings may be in one gene.
    let distinct = &Vec::from_iter(BTreeSet::from_iter(models.iter().copied()));
    let mut places: Vec<Place> = distinct.iter().map(empty_place).collect();
    let readers = context.for_whole_samples();
    let read = |source: SampleToRead| {
        Ok((
            source.track,
            source.slot,
            read_panels(index, distinct, &source)?,
        ))
    };
    readers.for_each(
        "Reading coverage",
        sources,
        read,
        |(track, slot, panels)| {
            for (place, panel) in places.iter_mut().zip(panels) {
                place.panels[track].absorb(panel, slot);
            }
            Ok(())
        },
    )?;
    Ok(models
        .iter()
        .map(|model| places[distinct.partition_point(|other| other < model)].clone())
        .collect())
}

fn read_panels(index: &Index, models: &[usize], source: &SampleToRead) -> Result<Vec<Panel>> {
    let results = Results::open(source.folder, index)?;
    let transcripts = results.transcripts.read_all()?;
    let estimates = Estimates::new(&transcripts);
    if source.with_coverage {
        Sample::new(results, index)?.panels(index, models, &estimates)
    } else {
        let panel = |&model: &usize| estimates.panel(index, model, &[]);
        Ok(models.iter().map(panel).collect())
    }
}
