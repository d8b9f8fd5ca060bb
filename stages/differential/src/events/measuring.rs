//! Reads a batch of genes, and gives each of their events its PSI.

use std::ops::Range;

use saseq_genes::{events::Kind, index::Index};
use saseq_runtime::{Result, pipeline::Context};
use saseq_statistics::{design::Design, training::TrainingGene};

use super::{
    catalogue::{EventCatalogue, Listed, Place},
    junction_counts::JunctionCounts,
    psi,
    psi::{Libraries, Psi, PsiSources, Reads},
    raw::Raw,
};
use crate::{
    gathering::{Gathered, Usage},
    learning::Batches,
};

pub struct Measurer<'a> {
    pub index: &'a Index,
    pub gathered: &'a Gathered,
    catalogue: &'a EventCatalogue,
    counts: &'a JunctionCounts,
    libraries: Libraries,
    /// The share of the study's events in which the model is wrong.
    wrong_share: f64,
}

/// One event in every sample.
pub struct Measured<'a> {
    pub place: &'a Place,
    pub listed: &'a Listed,
    /// Its gene's.
    pub usage: &'a Usage<'a>,
    pub psi_sources: PsiSources,
    pub psi: Psi,
    pub raw: Option<Raw>,
    /// Whether its included form cannot be told from pre-mRNA.
    pub is_like_pre_mrna: bool,
}

impl<'a> Measurer<'a> {
    pub fn new(
        index: &'a Index,
        gathered: &'a Gathered,
        catalogue: &'a EventCatalogue,
        counts: &'a JunctionCounts,
        context: Context,
    ) -> Result<Self> {
        let mut measurer = Self {
            index,
            gathered,
            catalogue,
            counts,
            libraries: Libraries::new(&gathered.libraries),
            wrong_share: psi::USUAL_WRONG_SHARE,
        };
        let of_batch = |genes| {
            let mut gaps = Vec::new();
            measurer.for_each(genes, |measured| {
                gaps.extend(measured.psi_sources.telling_gap())
            })?;
            Ok(gaps)
        };
        let gaps = context.map("Checking the model", gathered.some_batches(), of_batch)?;
        measurer.wrong_share = psi::learn_wrong_share(&gaps.concat());
        Ok(measurer)
    }

    /// Calls `visit` with each event of these genes, in the order of their numbers.
    pub fn for_each(&self, genes: Range<usize>, mut visit: impl FnMut(&Measured)) -> Result<()> {
        let places = self.catalogue.places_of(genes.clone());
        if places.is_empty() {
            return Ok(());
        }
        let usages = self.gathered.read(genes.clone())?;
        let counts = self.counts.of_places(places.clone())?;
        for (place, counts) in self.catalogue.places[places].iter().zip(&counts) {
            let usage = &usages[place.gene - genes.start];
            let reads = Reads::new(self.index, place, usage, counts, &self.libraries);
            let isoforms = self.index.isoforms_of(&self.index.genes[place.model]);
            for listed in &place.events {
                let raw = Raw::new(place, listed, isoforms, counts);
                let psi_sources = PsiSources::new(&reads, listed);
                let is_retention = listed.event.kind == Kind::RetainedIntron;
                visit(&Measured {
                    raw,
                    is_like_pre_mrna: is_retention && place.probes[0].is_empty(),
                    place,
                    listed,
                    usage,
                    psi: psi_sources.blend(self.wrong_share),
                    psi_sources,
                });
            }
        }
        Ok(())
    }
}

impl Batches for Measurer<'_> {
    fn teach(&self, genes: Range<usize>, design: &Design) -> Result<Vec<TrainingGene>> {
        let mut taught = Vec::new();
        self.for_each(genes, |measured| {
            taught.extend(
                measured
                    .psi
                    .observed(|observed| TrainingGene::new(measured.place.gene, observed, design)),
            );
        })?;
        Ok(taught)
    }
}
