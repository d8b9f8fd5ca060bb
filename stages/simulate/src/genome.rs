//! A random genome, any base of which can be computed alone.

use std::path::Path;

use saseq_runtime::{Result, atomic::Pending};
use saseq_schemas::index::Index;

/// SplitMix64's finaliser, which maps distinct numbers to distinct numbers.
#[inline]
pub fn hash(number: u64) -> u64 {
    let mixed = number.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let mixed = (mixed ^ mixed >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    mixed ^ mixed >> 31
}

/// 0 to 3 for A, C, G and T.
#[inline]
pub fn base(contig: usize, position: u32) -> u8 {
    (hash((contig as u64) << 32 | u64::from(position / 32)) >> (position % 32 * 2)) as u8 & 3
}

pub fn lengths(index: &Index) -> Vec<u32> {
    let mut lengths = vec![0; index.contigs.len()];
    index
        .loci
        .iter()
        .for_each(|locus| lengths[locus.contig] = locus.span.end.saturating_add(1000));
    lengths
}

pub fn write(index: &Index, path: &Path) -> Result<Pending> {
    const LINE: u32 = 64;
    Pending::write(path, |out| {
        let mut line = Vec::new();
        for (contig, length) in lengths(index).into_iter().enumerate() {
            writeln!(out, ">{}", index.contigs[contig])?;
            for start in (0..length).step_by(LINE as usize) {
                line.clear();
                line.extend(
                    (start..length.min(start.saturating_add(LINE)))
                        .map(|position| b"ACGT"[usize::from(base(contig, position))])
                        .chain([b'\n']),
                );
                out.write_all(&line)?;
            }
        }
        Ok(())
    })
}
