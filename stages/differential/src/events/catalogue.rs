//! The events that a study measures. Their choice does not look at the conditions.

mod listing;
mod pieces;
mod stand_ins;
mod structure;

use std::{collections::HashMap, ops::Range};

use saseq_genes::{
    events::Event,
    index::{Groups, Index},
    span::Span,
};
use saseq_runtime::{Result, pipeline::Context, sorted::range_of};

pub use self::structure::Structure;
use super::{junction_counts::Surveyed, raw};
use crate::gathering::Gathered;

pub struct EventCatalogue {
    /// In the order of their genes.
    pub places: Vec<Place>,
}

/// A gene model that has events.
pub struct Place {
    /// Its gene's row in `genes`.
    pub gene: usize,
    pub model: usize,
    /// For each of its isoforms, the column in the gene's usage. An id that the annotation also has in
    /// an earlier gene has none.
    pub columns: Vec<Option<usize>>,
    /// Whether its transcripts' ids are also expressed elsewhere. Their shares are then sums over the
    /// places, and say nothing of this one.
    pub is_mixed: bool,
    /// The introns of its isoforms, and of events that no isoform has, in order.
    pub introns: Vec<Span>,
    /// The stretches whose depth is read. The first has only pre-mRNA, and the rest are the events'.
    pub probes: Vec<Vec<Span>>,
    /// Its commonest annotated isoform, numbered within the model.
    pub main: usize,
    pub events: Vec<Listed>,
}

pub struct Listed {
    /// Its place among all events.
    pub number: u32,
    pub event: Event,
    /// For each form, the isoforms that have it, commonest first. They are numbered within the model.
    pub isoforms: [Vec<usize>; 2],
    pub structure: Structure,
    /// Where its own start among the `probes` of its place.
    pub first_probe: usize,
    /// Roughly, those of these isoforms in the average sample.
    fragments: f64,
}

impl EventCatalogue {
    /// `surveyed` has an entry for each gene model.
    pub fn new(
        index: &Index,
        gathered: &Gathered,
        surveyed: &[Surveyed],
        context: Context,
    ) -> Result<Self> {
        let (gene_rows, transcript_rows) = (index.gene_rows(), index.transcript_rows());
        let by_gene = Groups::new(&gene_rows);
        let models_of = Vec::from_iter(by_gene.iter());
        let is_mixed = mixed_models(index, &transcript_rows, surveyed);
        let of_batch = |genes: Range<usize>| {
            let mut places = Vec::new();
            for (gene, usage) in genes.clone().zip(gathered.read(genes)?) {
                for &model in models_of[gene] {
                    let rows = &transcript_rows[index.genes[model].isoforms.clone()];
                    let column = |row| usage.transcripts.binary_search(row).ok();
                    let columns = Vec::from_iter(rows.iter().map(column));
                    let mut events =
                        listing::list(index, model, &usage, &columns, &surveyed[model].unexplained);
                    if !events.is_empty() {
                        let isoforms = index.isoforms_of(&index.genes[model]).iter();
                        let mut introns =
                            Vec::from_iter(isoforms.flat_map(|isoform| isoform.introns()));
                        introns.extend(&surveyed[model].unexplained);
                        introns.sort_unstable();
                        introns.dedup();
                        let isoforms = index.isoforms_of(&index.genes[model]);
                        let main = listing::main_isoform(isoforms, &usage, &columns);
                        let mut probes = vec![raw::background(isoforms, main, &events)];
                        for listed in &mut events {
                            listed.first_probe = probes.len();
                            probes.extend(raw::probes(listed));
                        }
                        places.push(Place {
                            probes,
                            main,
                            gene,
                            model,
                            columns,
                            is_mixed: is_mixed[model],
                            introns,
                            events,
                        });
                    }
                }
            }
            Ok(places)
        };
        let batches = context.map("Listing events", gathered.batches(), of_batch)?;
        let mut places = Vec::from_iter(batches.into_iter().flatten());
        keep_each_once(index, &mut places);
        let events = places.iter_mut().flat_map(|place| &mut place.events);
        for (number, listed) in (0..).zip(events) {
            listed.number = number;
        }
        Ok(Self { places })
    }

    /// The numbers of the places of these genes.
    pub fn places_of(&self, genes: Range<usize>) -> Range<usize> {
        range_of(&self.places, genes.start..genes.end, |place| place.gene)
    }
}

impl Place {
    /// The slot of one of its `introns`.
    pub fn column_of(&self, intron: Span) -> usize {
        self.introns.partition_point(|&earlier| earlier < intron)
    }

    pub fn id_of(&self, index: &Index, listed: &Listed) -> String {
        let gene = &index.genes[self.model];
        listed.event.id(&index.contigs[gene.contig], gene.strand)
    }
}

/// Overlapping genes can share an event. It stays in the one that has most fragments of it.
fn keep_each_once(index: &Index, places: &mut [Place]) {
    let ids_of = |place: &Place| {
        Vec::from_iter(place.events.iter().map(|listed| place.id_of(index, listed)))
    };
    let mut best = HashMap::<String, (f64, usize)>::new();
    for place in &*places {
        for (id, listed) in ids_of(place).into_iter().zip(&place.events) {
            let own = (listed.fragments, place.model);
            let held = best.entry(id).or_insert(own);
            if own.0 > held.0 {
                *held = own;
            }
        }
    }
    for place in places {
        let mut ids = ids_of(place).into_iter();
        let is_own = |id: String| best[&id].1 == place.model;
        place.events.retain(|_| ids.next().is_some_and(is_own));
    }
}

/// `is_mixed` for each gene model. Exact copies have no uniquely placed reads, and share one PSI.
fn mixed_models(index: &Index, transcript_rows: &[usize], surveyed: &[Surveyed]) -> Vec<bool> {
    let mut is_mixed = vec![false; index.genes.len()];
    for namesakes in Groups::new(transcript_rows).iter() {
        let models = namesakes
            .iter()
            .map(|&namesake| index.isoforms[namesake].gene);
        for model in models.clone() {
            let mut others = models.clone().filter(|&other| other != model);
            is_mixed[model] |= others.any(|other| surveyed[other].has_reads);
        }
    }
    is_mixed
}
