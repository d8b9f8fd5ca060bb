//! Learns the library by EM, on some of the reads of some of the loci.

use saseq_genes::{index::Shard, side::Side, span::Span};
use saseq_runtime::{Result, pipeline::Context};
use saseq_schemas::tables::{Footprint, Path};

use super::{
    fit::{LocusFit, reads_of},
    flaws::{Flaw, Weighted},
    library::{Library, LibraryCounts},
    matching,
    shape::Shape,
    strays,
    threading::Read,
};
use crate::locus::{
    evidence::{Evidence, Sample, introns_of},
    settings::{Settings, Term},
};

const ROUNDS: usize = 5;
/// About so many reads are learned from, in about so many loci.
const READS: usize = 40_000;
const LOCI: usize = 400;
/// The shards that are read are expected to hold this many times those reads, and are at least this
/// share of all.
const SURPLUS: usize = 5;
const MAX_SHARD_STEP: usize = 16;
/// No molecule counts for more reads than this, so that its quirks are not taken for the library's.
const MAX_READS_OF_SOURCE: f64 = 200.0;

/// Some of the uniquely placed reads of one locus.
pub struct Thinned {
    locus: usize,
    paths: Vec<Path>,
    footprints: Vec<Footprint>,
}

impl Thinned {
    /// Takes every so many reads, to have no more than `most`. Also returns how many each stands for.
    pub fn new(evidence: Evidence, locus: usize, most: usize) -> (Self, f64) {
        let all: f64 = evidence
            .unique()
            .iter()
            .map(|row| f64::from(row.fragments))
            .sum();
        let step = (all / most as f64).max(1.0);
        let (mut paths, mut footprints) = (Vec::<Path>::new(), Vec::new());
        let (mut passed, mut taken) = (step / 2.0, 0);
        for row in evidence.unique() {
            passed += f64::from(row.fragments);
            let fragments = ((passed / step) as u64 - taken) as u32;
            taken += u64::from(fragments);
            if fragments == 0 {
                continue;
            }
            let path = evidence.path_of(row);
            if paths.last() != Some(path) {
                paths.push(path.clone());
            }
            footprints.push(Footprint {
                path: paths.len() as u32 - 1,
                fragments,
                ..row.clone()
            });
        }
        let thinned = Self {
            locus,
            paths,
            footprints,
        };
        (thinned, step)
    }

    fn reads(&self) -> usize {
        self.footprints
            .iter()
            .map(|row| row.fragments as usize)
            .sum()
    }

    pub fn evidence<'a>(&'a self, sample: Sample<'a>) -> Evidence<'a> {
        Evidence {
            paths: &self.paths,
            footprints: &self.footprints,
            ..Evidence::bare(sample.index, self.locus, &[])
        }
    }
}

pub fn learn(sample: Sample, settings: &Settings, context: Context) -> Result<Library> {
    let loci = training_loci(sample, context)?;
    let mut library = Library::usual(sample.library, sample.counts.mean_aligned_bases().max(1.0));
    library.without = settings.without.clone();
    for _ in 0..ROUNDS {
        let work = |locus: &Thinned| {
            let evidence = locus.evidence(sample);
            let mut fit = LocusFit::new(evidence, reads_of(evidence, |_| 0.0), &library, settings);
            fit.add_stand_ins(&fit.sites(&[]));
            fit.settle();
            Ok(tally_of(&fit))
        };
        let mut tally = LibraryCounts::default();
        context.for_each("Learning the library", &loci, work, |counts| {
            tally.add(&counts);
            Ok(())
        })?;
        library.learn(&tally, settings.uses(Term::EndProfiles));
    }
    Ok(library)
}

fn training_loci(sample: Sample, context: Context) -> Result<Vec<Thinned>> {
    let in_shard = |shard: Shard| {
        let rows = sample.store.rows(sample.index, &shard)?;
        let thinned = |locus| {
            Thinned::new(
                Evidence::new(sample.index, &rows, locus),
                locus,
                READS / SURPLUS,
            )
            .0
        };
        Ok(Vec::from_iter(
            shard
                .loci
                .map(thinned)
                .filter(|thinned| thinned.reads() > 0),
        ))
    };
    let mut step = (sample.counts.placed as usize / (SURPLUS * READS)).clamp(1, MAX_SHARD_STEP);
    let loci = loop {
        let shards = sample.index.shards().into_iter().step_by(step);
        let loci = Vec::from_iter(
            context
                .map("Choosing loci", shards, in_shard)?
                .into_iter()
                .flatten(),
        );
        // The reads of a targeted library may all lie in the shards that were passed over.
        if step == 1 || loci.iter().map(Thinned::reads).sum::<usize>() >= READS {
            break loci;
        }
        step /= 2;
    };
    let deep = Vec::from_iter(
        loci.iter()
            .filter(|thinned| thinned.reads() >= READS / LOCI / SURPLUS),
    );
    let telling = match deep.len() >= LOCI {
        true => Vec::from_iter(deep.iter().copied().step_by(deep.len() / LOCI)),
        false => loci.iter().collect(),
    };
    let reads_under = |most: usize| {
        telling
            .iter()
            .map(|thinned| thinned.reads().min(most))
            .sum::<usize>()
    };
    let mut most = READS;
    while most > READS / LOCI && reads_under(most) > READS {
        most = most * 3 / 4;
    }
    let thin = |thinned: &&Thinned| Thinned::new(thinned.evidence(sample), thinned.locus, most).0;
    Ok(telling.iter().map(thin).collect())
}

/// What the reads of a fitted locus show of the library. Those of unannotated sources say nothing of
/// ends, since their ends were fitted to them.
fn tally_of(fit: &LocusFit) -> LibraryCounts {
    let (fitted, library) = (&fit.fitted, fit.library);
    let shapes = Vec::from_iter(fitted.sources.iter().map(Shape::of));
    let weight_of = |source: usize| (MAX_READS_OF_SOURCE / fitted.x[source]).min(1.0);
    let mut tally = LibraryCounts::default();
    let mut gaps = Vec::new();
    let rows = fitted.evidence.footprints.iter().zip(fit.matches.rows());
    for ((footprint, row), count) in rows.zip(&fit.reads) {
        gaps.clear();
        gaps.extend(introns_of(fitted.evidence.path_of(footprint)));
        let read = Read {
            span: Span::new(footprint.start, footprint.end),
            gaps: &gaps,
        };
        for (found, share) in matching::shares(row, &fitted.x) {
            let source = found.source as usize;
            if !fitted.sources[source].is_mature() {
                continue;
            }
            let (shape, reads) = (&shapes[source], count * share * weight_of(source));
            tally.flaws.reads += reads;
            let mut observer = Weighted {
                tally: &mut tally.flaws,
                weight: reads,
            };
            let Some(threading) = read.thread_without(found.false_block, shape, &mut observer)
            else {
                continue;
            };
            if threading.exons.left != threading.exons.right {
                tally.add_strand(library, footprint, shape.strand, reads);
            }
            for side in Side::BOTH
                .into_iter()
                .filter(|_| !fitted.sources[source].is_new)
            {
                let end = threading.ends[side];
                tally.ends[shape.end_on(side)].add_end(end.lacking, reads);
                if let Some(size) = end.overrun {
                    let [broken, clipped] = end.rates(library.profile(shape, side), &library.flaws);
                    tally
                        .flaws
                        .add_flaw(Flaw::Overrun, size, reads * clipped / (broken + clipped));
                }
            }
        }
    }
    tally.flaws.forget_strays();
    strays::tally(fit, &shapes, &mut tally.flaws);
    for (number, (source, shape)) in fitted.sources.iter().zip(&shapes).enumerate() {
        if source.is_mature() && !source.is_new && fitted.x[number] > 0.0 {
            for side in Side::BOTH {
                let reads = fitted.x[number] * weight_of(number);
                tally.ends[shape.end_on(side)].add_molecule(
                    library.profile(shape, side),
                    shape.length(),
                    reads,
                );
            }
        }
    }
    tally
}
