//! Tiny samples with a known truth, for the unit tests.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use saseq_genes::{
    index::{Gene, Index, Isoform, Shard},
    locus_rows::{LocusRows, Store},
    span::{Span, Strand},
};
use saseq_runtime::{Result, pipeline::Context};
use saseq_schemas::{
    facts::{ScanCounts, Strandedness},
    tables::{Footprint, FragmentLength, GcContent, Path, Verdict},
};

use super::driver::ShortReads;
use crate::locus::{
    estimates::Estimates,
    evidence::{Evidence, Sample},
    settings::Settings,
};

pub const FRAGMENT_LENGTH: u32 = 200;
const READ_LENGTH: u32 = 50;
/// Each gene starts this far after the one before it.
const SPACING: u32 = 10_240;

/// Unspliced genes on the plus strand, each a locus of its own, in a forward library.
pub struct Tiny {
    pub index: Index,
    pub footprints: Vec<Footprint>,
    gc: Vec<GcContent>,
    is_paired: bool,
}

impl Tiny {
    /// Each gene's isoforms start together, and have these lengths.
    pub fn new(genes: usize, lengths: &[u32]) -> Self {
        let mut models = Vec::new();
        let mut isoforms = Vec::new();
        for gene in 0..genes {
            let start = SPACING * (gene as u32 + 1);
            for length in lengths {
                let exons = vec![Span::new(start, start + length)];
                isoforms.push(Isoform {
                    transcript_id: isoforms.len().to_string(),
                    gene,
                    exons,
                    ..Isoform::default()
                });
            }
            models.push(Gene {
                gene_id: gene.to_string(),
                name: String::new(),
                contig: 0,
                strand: Strand::Plus,
                span: Span::new(start, start + lengths.iter().max().unwrap()),
                isoforms: isoforms.len() - lengths.len()..isoforms.len(),
            });
        }
        let index = Index::new(vec!["chr1".to_owned()], models, isoforms);
        Self {
            index,
            footprints: Vec::new(),
            gc: Vec::new(),
            is_paired: true,
        }
    }

    pub fn with_single_reads(self) -> Self {
        Self {
            is_paired: false,
            ..self
        }
    }

    /// `share` gives the GC share by distance from a gene's start.
    pub fn with_gc(mut self, share: impl Fn(i32) -> f64) -> Self {
        for (number, locus) in (0..).zip(&self.index.loci) {
            let origin = self.index.genes[number as usize].span.start as i32;
            let windows = (locus.span.start..locus.span.end).step_by(32);
            let gc_bases = windows
                .map(|start| (32.0 * share(start as i32 - origin)).round() as u32)
                .collect();
            self.gc.push(GcContent {
                locus: number,
                start: locus.span.start,
                end: locus.span.end,
                window: 32,
                gc_bases,
            });
        }
        self
    }

    /// Gives each gene fragments from a molecule of this length. `rate` has their expected number
    /// by the gene's number and their start within the molecule.
    pub fn with_fragments(mut self, length: u32, rate: impl Fn(usize, u32) -> f64) -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(length.into());
        for (number, gene) in self.index.genes.iter().enumerate() {
            for offset in 0..=length - FRAGMENT_LENGTH {
                let fragments: f64 = rand_distr::Poisson::new(rate(number, offset))
                    .map_or(0.0, |draw| rng.sample(draw));
                let start = gene.span.start + offset;
                self.footprints.push(Footprint {
                    locus: number as u32,
                    single: u32::from(!self.is_paired),
                    start,
                    end: start
                        + if self.is_paired {
                            FRAGMENT_LENGTH
                        } else {
                            READ_LENGTH
                        },
                    fragments: fragments as u32,
                    ..Footprint::default()
                });
            }
        }
        self.footprints.retain(|row| row.fragments > 0);
        self.footprints.sort_by_key(|row| (row.locus, row.start));
        self
    }

    pub fn prepare(&self) -> ShortReads {
        let placed: u64 = self
            .footprints
            .iter()
            .map(|row| u64::from(row.fragments))
            .sum();
        let paired = if self.is_paired { placed } else { 0 };
        let aligned_bases = (placed + paired) * u64::from(READ_LENGTH);
        let lengths = [FragmentLength {
            length: FRAGMENT_LENGTH,
            fragments: paired,
        }];
        let sample = Sample {
            index: &self.index,
            library: Strandedness::Forward,
            counts: &ScanCounts {
                placed,
                paired,
                aligned_bases,
                ..ScanCounts::default()
            },
            lengths: &lengths,
            has_genome: !self.gc.is_empty(),
            is_searched: false,
            store: self,
        };
        ShortReads::prepare(sample, &Settings::default(), Context::silent(1)).unwrap()
    }

    /// The learned value of a term, at one distance if it is a curve.
    pub fn learned(&self) -> impl Fn(&str, i32) -> f64 + use<> {
        let rows = self.prepare().rows();
        move |term, at| {
            let mut own = rows.iter().filter(|row| row.term == term);
            own.find(|row| row.start == row.end || (row.start..row.end).contains(&at))
                .unwrap()
                .value
        }
    }

    /// The estimates of the first gene.
    pub fn solve(&self) -> Estimates {
        let rows = self.rows(&self.index, &self.index.shards()[0]).unwrap();
        self.prepare()
            .solve(0, Evidence::new(&self.index, &rows, 0), &[])
    }
}

impl Store for Tiny {
    fn rows(&self, index: &Index, shard: &Shard) -> Result<LocusRows> {
        let path = |locus: usize| Path {
            locus: locus as u32,
            ..Path::default()
        };
        Ok(LocusRows {
            verdicts: self.verdicts(index, shard)?,
            paths: (0..self.index.loci.len()).map(path).collect(),
            footprints: self.footprints.clone(),
            gc: self.gc.clone(),
        })
    }

    fn verdicts(&self, _: &Index, _: &Shard) -> Result<Vec<Verdict>> {
        let kept = |isoform| Verdict {
            isoform,
            kept: true,
            compatible_fragments: 100.0,
            ..Verdict::default()
        };
        Ok((0..self.index.isoforms.len() as u32).map(kept).collect())
    }
}

#[track_caller]
pub fn assert_near(actual: f64, expected: f64, tolerance: f64) {
    assert!(
        (actual - expected).abs() <= tolerance,
        "{actual} is not within {tolerance} of {expected}"
    );
}
