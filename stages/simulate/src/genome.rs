//! A random genome, any base of which can be computed alone.

use std::{collections::BTreeMap, ops::Range, path::Path};

use saseq_genes::{index::Index, span::Strand};
use saseq_runtime::{Result, atomic::Pending};

/// Each block of this many bases has a GC share of its own, drawn evenly from `GC_SHARES`.
const GC_BLOCK: u32 = 512;
pub const GC_SHARES: Range<f64> = 0.3..0.7;

/// SplitMix64's finaliser, which maps distinct numbers to distinct numbers.
#[inline]
pub fn hash(number: u64) -> u64 {
    let mixed = number.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let mixed = (mixed ^ mixed >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    mixed ^ mixed >> 31
}

/// A number from 0 to 1 that depends on `number` alone.
#[inline]
pub fn uniform(number: u64) -> f64 {
    (hash(number) >> 11) as f64 / (1u64 << 53) as f64
}

#[inline]
pub fn gc_share(contig: usize, position: u32) -> f64 {
    let draw = uniform(!((contig as u64) << 32 | u64::from(position / GC_BLOCK)));
    GC_SHARES.start + draw * (GC_SHARES.end - GC_SHARES.start)
}

/// 0 to 3 for A, C, G and T.
#[inline]
pub fn base(contig: usize, position: u32) -> u8 {
    let bits = hash((contig as u64) << 32 | u64::from(position));
    let is_strong = f64::from(bits as u16) < gc_share(contig, position) * 65536.0;
    let pair = if is_strong { [1, 2] } else { [0, 3] };
    pair[(bits >> 63) as usize]
}

pub fn lengths(index: &Index) -> Vec<u32> {
    let mut lengths = vec![0; index.contigs.len()];
    for locus in &index.loci {
        lengths[locus.contig] = locus.span.end.saturating_add(1000);
    }
    lengths
}

/// Writes the genome with GT–AG at every annotated intron. The reads keep the random bases there.
pub fn write(index: &Index, path: &Path) -> Result<Pending> {
    const LINE: u32 = 64;
    Pending::write(path, |out| {
        let mut line = Vec::new();
        for (contig, length) in lengths(index).into_iter().enumerate() {
            writeln!(out, ">{}", index.contigs[contig])?;
            let splice_sites = splice_sites(index, contig);
            for start in (0..length).step_by(LINE as usize) {
                let positions = start..length.min(start.saturating_add(LINE));
                line.clear();
                line.extend(
                    positions
                        .clone()
                        .map(|position| b"ACGT"[usize::from(base(contig, position))]),
                );
                for (&position, &letter) in splice_sites.range(positions) {
                    line[(position - start) as usize] = letter;
                }
                line.push(b'\n');
                out.write_all(&line)?;
            }
        }
        Ok(())
    })
}

fn splice_sites(index: &Index, contig: usize) -> BTreeMap<u32, u8> {
    let mut letters = BTreeMap::new();
    for gene in index.genes.iter().filter(|gene| gene.contig == contig) {
        let motif = if gene.strand == Strand::Minus {
            *b"CTAC"
        } else {
            *b"GTAG"
        };
        for intron in index
            .isoforms_of(gene)
            .iter()
            .flat_map(|isoform| isoform.introns())
        {
            let positions = [
                intron.start,
                intron.start + 1,
                intron.end - 2,
                intron.end - 1,
            ];
            letters.extend(positions.into_iter().zip(motif));
        }
    }
    letters
}
