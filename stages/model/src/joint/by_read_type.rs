//! The fits of a cohort's short-read and long-read samples.
//!
//! Each type is fitted apart, since the two see other molecules: a long-read library favours short
//! ones. So no sample borrows from the other type.

use saseq_genes::index::Index;
use saseq_runtime::Result;
use saseq_schemas::{
    facts::JointFacts,
    tables::{FittedSource, GcContent},
};

use super::{
    CohortStatistics, JointGene, Reads, Samples,
    long_reads::LongLibraries,
    passes::{self, Libraries, Task, group_count},
    short_reads::libraries::ShortLibraries,
    side_by_side::{self, OfReadType},
    variation::Variation,
};
use crate::{locus::evidence::Evidence, long_reads, short_reads::Learned};

/// What a sample has learned of its library.
pub enum SampleModel {
    Short(Box<Learned>),
    Long(Box<long_reads::Library>),
}

/// The samples of one type of reads.
struct Part<L> {
    libraries: L,
    /// The samples' places in the cohort.
    places: Vec<usize>,
    variation: Variation,
}

pub struct JointLocus {
    /// The genes that have fragments.
    pub genes: Vec<JointGene>,
    /// For short reads, then for long ones.
    pub statistics: [CohortStatistics; 2],
}

/// What is held between loci: each sample's own model, and what was learned of the cohort.
pub struct Joint {
    short: Option<Part<ShortLibraries>>,
    long: Option<Part<LongLibraries>>,
    samples: usize,
    memory_budget: usize,
}

/// Some of a cohort's samples, numbered from 0.
struct Subset<'a> {
    all: &'a dyn Samples,
    places: &'a [usize],
}

impl Samples for Subset<'_> {
    fn sources(&self, sample: usize) -> Result<Vec<FittedSource>> {
        self.all.sources(self.places[sample])
    }

    fn reads(&self, sample: usize) -> Result<Reads> {
        self.all.reads(self.places[sample])
    }
}

impl<L: Libraries> Part<L> {
    /// Each of the `models` comes after its sample's place. `None` if there are none.
    fn new<M>(models: Vec<(usize, M)>, libraries: fn(Vec<M>) -> L) -> Option<Self> {
        let (places, models): (Vec<_>, Vec<_>) = models.into_iter().unzip();
        (!places.is_empty()).then(|| Self {
            libraries: libraries(models),
            places,
            variation: Variation::USUAL,
        })
    }

    /// `task` has all the cohort's samples.
    fn fit(&self, task: Task) -> Result<(OfReadType<'_>, CohortStatistics)> {
        let places = &self.places;
        let samples = &Subset {
            all: task.samples,
            places,
        };
        let (genes, statistics) =
            passes::fit(&self.libraries, Task { samples, ..task }, &self.variation)?;
        let library_groups = group_count(self.libraries.groups());
        Ok((
            OfReadType {
                genes,
                places,
                library_groups,
            },
            statistics,
        ))
    }

    /// Numbers its library groups from `first`. Returns how many there are.
    fn record_groups(&self, first: usize, facts: &mut JointFacts) -> usize {
        for (&place, group) in self.places.iter().zip(self.libraries.groups()) {
            facts.library_groups[place] = (first + group) as u32;
        }
        group_count(self.libraries.groups())
    }
}

impl Joint {
    /// `memory_budget` is the bytes in which the fit of a locus may keep samples. It bears on the
    /// time, and not on the results.
    pub fn new(models: Vec<SampleModel>, memory_budget: usize) -> Self {
        let samples = models.len();
        let (mut short, mut long) = (Vec::new(), Vec::new());
        for (place, model) in models.into_iter().enumerate() {
            match model {
                SampleModel::Short(learned) => short.push((place, learned.into_model())),
                SampleModel::Long(library) => long.push((place, *library)),
            }
        }
        Self {
            short: Part::new(short, ShortLibraries::new),
            long: Part::new(long, LongLibraries::new),
            samples,
            memory_budget,
        }
    }

    /// Fits the locus with this number. Its statistics are empty unless they are asked for.
    pub fn fit(
        &self,
        index: &Index,
        locus: usize,
        gc: &[GcContent],
        samples: &dyn Samples,
        with_statistics: bool,
    ) -> Result<JointLocus> {
        let task = |gc| Task {
            locus: Evidence::bare(index, locus, gc),
            samples,
            memory_budget: self.memory_budget,
            with_statistics,
        };
        let short = self.short.as_ref().map(|part| part.fit(task(gc)));
        let long = self.long.as_ref().map(|part| part.fit(task(&[])));
        let (short, short_statistics) = short.transpose()?.unzip();
        let (long, long_statistics) = long.transpose()?.unzip();
        let genes = match (short, long) {
            (Some(short), Some(long)) => side_by_side::genes(index, &[short, long], samples)?,
            (short, long) => short.or(long).map(|fit| fit.genes).unwrap_or_default(),
        };
        Ok(JointLocus {
            genes,
            statistics: [short_statistics, long_statistics].map(Option::unwrap_or_default),
        })
    }

    pub fn learn(&mut self, [short, long]: &[CohortStatistics; 2]) {
        if let Some(part) = &mut self.short {
            part.libraries.learn(&short.excesses);
            part.variation = part.variation.learn(&short.departures);
        }
        if let Some(part) = &mut self.long {
            part.variation = part.variation.learn(&long.departures);
        }
    }

    /// Long reads have no local factors: their roughness is all their own, and they have no fingerprint.
    pub fn facts(&self) -> JointFacts {
        let mut facts = JointFacts {
            library_groups: vec![0; self.samples],
            own_roughness: vec![1.0; self.samples],
            fingerprints: vec![Vec::new(); self.samples],
        };
        let mut short_groups = 0;
        if let Some(part) = &self.short {
            short_groups = part.record_groups(0, &mut facts);
            for (&place, library) in part.places.iter().zip(&part.libraries.all) {
                facts.own_roughness[place] = library.own_roughness;
                facts.fingerprints[place].clone_from(&library.fingerprint);
            }
        }
        if let Some(part) = &self.long {
            part.record_groups(short_groups, &mut facts);
        }
        if facts.fingerprints.iter().all(Vec::is_empty) {
            facts.fingerprints.clear();
        }
        facts
    }
}
