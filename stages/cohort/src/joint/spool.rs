//! All samples' rows in one temporary file, from which any locus of any sample can be read.
//!
//! Each shard of each sample is one block. A block starts with the offsets of its parts, which are
//! the sources and then the reads of each locus in turn.

use std::collections::HashSet;

use saseq_genes::index::{Index, Locus};
use saseq_model::joint::{Reads, SampleModel, Samples};
use saseq_runtime::{Error, Result, pipeline::Context, spill::SpillFile};
use saseq_schemas::{provenance::Provenance, row::with_key, tables::FittedSource};

use super::{Job, Numbered, packing, samples::Tables};

const PARTS_OF_A_LOCUS: usize = 2;
const OFFSET_BYTES: usize = size_of::<u64>();
/// A locus is learned from if its samples have this many fragments on average, and if it is small
/// enough to be quick.
const TELLING_FRAGMENTS: f64 = 30.0;
const TELLING_ISOFORMS: usize = 60;

pub struct Spool<'a> {
    index: &'a Index,
    spill: SpillFile,
    /// By sample, and then by shard: where each block starts.
    blocks: Vec<Vec<u64>>,
    /// For each locus, whether it may need a joint fit. No other is spooled.
    is_held: Vec<bool>,
    /// For each locus, the fragments of the samples whose own fit has two isoforms of one gene.
    divided_fragments: Vec<f64>,
}

impl<'a> Spool<'a> {
    /// Reads every sample. Also returns what each has learned of its library.
    pub fn fill(
        job: &Job<'a>,
        provenance: &Provenance,
        shards: &[Numbered],
        context: Context,
    ) -> Result<(Self, Vec<SampleModel>)> {
        let index = job.index;
        let mut spool = Self {
            index,
            spill: SpillFile::new(&job.temp_dir),
            blocks: Vec::new(),
            is_held: index
                .loci
                .iter()
                .map(|locus| has_a_choice(index, locus))
                .collect(),
            divided_fragments: Vec::new(),
        };
        let mut divided_fragments = vec![0.0; index.loci.len()];
        let (mut blocks, mut learned) = (Vec::new(), Vec::new());
        let work = |(member, source)| {
            let tables = Tables::open(member, source)?;
            let mut divided = Vec::new();
            let starts = shards
                .iter()
                .map(|shard| spool.put(&tables, shard, &mut divided));
            Ok((
                starts.collect::<Result<Vec<u64>>>()?,
                divided,
                tables.learned()?,
            ))
        };
        let members = job.members.iter().zip(&provenance.sources);
        context.for_each(
            "Reading samples",
            members,
            work,
            |(starts, divided, model)| {
                blocks.push(starts);
                learned.push(model);
                for (locus, fragments) in divided {
                    divided_fragments[locus] += fragments;
                }
                Ok(())
            },
        )?;
        (spool.blocks, spool.divided_fragments) = (blocks, divided_fragments);
        Ok((spool, learned))
    }

    /// Writes one block, and returns its start. `divided` gets its part of `divided_fragments`.
    fn put(
        &self,
        tables: &Tables,
        shard: &Numbered,
        divided: &mut Vec<(usize, f64)>,
    ) -> Result<u64> {
        let loci = &shard.shard.loci;
        let sources = tables.sources.read_range(loci.clone())?;
        let shares = tables.link_shares.read_range(loci.clone())?;
        let paths = tables.paths.read_range(loci.clone())?;
        let footprints = tables.footprints.read_range(loci.clone())?;
        let mut bytes = vec![0; header_bytes(shard)];
        let mut offsets = vec![bytes.len()];
        for locus in loci.clone() {
            if !self.holds(locus) {
                offsets.extend([bytes.len(); PARTS_OF_A_LOCUS]);
                continue;
            }
            let (sources, shares) = (with_key(&sources, locus), with_key(&shares, locus));
            let footprints = with_key(&footprints, locus);
            if footprints.iter().filter(|row| row.link > 0).count() != shares.len() {
                let problem = "is not from the scan that is now in the sample's folder";
                return Err(Error::in_file(
                    tables.link_shares.path(),
                    problem,
                    "run `saseq solve` again",
                ));
            }
            packing::put_sources(&mut bytes, sources);
            offsets.push(bytes.len());
            packing::put_reads(&mut bytes, with_key(&paths, locus), footprints, shares);
            offsets.push(bytes.len());
            if is_divided(sources) {
                divided.push((
                    locus,
                    sources.iter().map(|row| f64::from(row.fragments)).sum(),
                ));
            }
        }
        for (slot, offset) in bytes.chunks_mut(OFFSET_BYTES).zip(offsets) {
            slot.copy_from_slice(&(offset as u64).to_le_bytes());
        }
        self.spill.append(&bytes)
    }

    pub fn holds(&self, locus: usize) -> bool {
        self.is_held[locus]
    }

    /// The loci that can tell how much the samples vary.
    pub fn telling_loci(&self) -> Vec<usize> {
        let is_telling = |&locus: &usize| {
            self.divided_fragments[locus] >= TELLING_FRAGMENTS * self.blocks.len() as f64
                && self.index.loci[locus].isoforms.len() <= TELLING_ISOFORMS
        };
        (0..self.index.loci.len()).filter(is_telling).collect()
    }

    /// Reads where the parts of one shard lie.
    pub fn open(&self, shard: &Numbered) -> Result<ShardRows<'_>> {
        let block = |starts: &Vec<u64>| {
            let start = starts[shard.number];
            let header = self.spill.read(start, 0..header_bytes(shard))?;
            let offsets = header
                .as_chunks()
                .0
                .iter()
                .map(|&word| u64::from_le_bytes(word) as usize);
            Ok(Block {
                start,
                offsets: offsets.collect(),
            })
        };
        Ok(ShardRows {
            spill: &self.spill,
            first_locus: shard.shard.loci.start,
            blocks: self.blocks.iter().map(block).collect::<Result<_>>()?,
        })
    }
}

fn header_bytes(shard: &Numbered) -> usize {
    (PARTS_OF_A_LOCUS * shard.shard.loci.len() + 1) * OFFSET_BYTES
}

/// Whether some gene id has two isoforms in the locus.
fn has_a_choice(index: &Index, locus: &Locus) -> bool {
    let ids: HashSet<&str> = index.genes[locus.genes.clone()]
        .iter()
        .map(|gene| gene.gene_id.as_str())
        .collect();
    locus.isoforms.len() > ids.len()
}

/// Whether one gene has two isoforms among a locus's sources.
fn is_divided(sources: &[FittedSource]) -> bool {
    sources.chunk_by(|a, b| a.gene == b.gene).any(|of_gene| {
        let mut isoforms = of_gene.iter().filter_map(|row| row.isoforms.first());
        isoforms
            .next()
            .is_some_and(|first| isoforms.any(|other| other != first))
    })
}

struct Block {
    start: u64,
    offsets: Vec<usize>,
}

pub struct ShardRows<'a> {
    spill: &'a SpillFile,
    first_locus: usize,
    /// One for each sample.
    blocks: Vec<Block>,
}

impl ShardRows<'_> {
    pub fn of_locus(&self, locus: usize) -> impl Samples {
        LocusRows { shard: self, locus }
    }
}

struct LocusRows<'a> {
    shard: &'a ShardRows<'a>,
    locus: usize,
}

impl LocusRows<'_> {
    fn part(&self, sample: usize, part: usize) -> Result<Vec<u8>> {
        let Block { start, offsets } = &self.shard.blocks[sample];
        let slot = PARTS_OF_A_LOCUS * (self.locus - self.shard.first_locus) + part;
        self.shard
            .spill
            .read(*start, offsets[slot]..offsets[slot + 1])
    }
}

impl Samples for LocusRows<'_> {
    fn sources(&self, sample: usize) -> Result<Vec<FittedSource>> {
        Ok(packing::get_sources(
            &self.part(sample, 0)?,
            self.locus as u32,
        ))
    }

    fn reads(&self, sample: usize) -> Result<Reads> {
        Ok(packing::get_reads(
            &self.part(sample, 1)?,
            self.locus as u32,
        ))
    }
}
