//! The part of a molecule that one long read holds.

use rand::RngExt;
use rand_distr::{Exp1, StandardNormal};
use saseq_genes::{index::Index, span, span::Span};

use crate::{
    Design, Rng, genome,
    molecules::{Kind, Molecule},
};

/// No read is shorter, unless its molecule is.
const MIN_BASES: u32 = 150;
/// The standard deviation of the bases that the end of a whole molecule loses.
const END_NOISE: f64 = 6.0;
/// The mean length of a read of pre-mRNA or DNA, beyond the least.
const UNSPLICED_BASES: f64 = 1000.0;
/// Every so many bases there is a run of A, which the primer binds. This share of the reads that lack
/// their 3′ end were primed there.
const PRIMING_SPACING: u32 = 700;
const PRIMED: f64 = 0.7;
/// The share of its introns that a pre-mRNA has lost.
const SPLICED: f64 = 0.3;

/// The read's blocks on the genome.
pub fn read_of(index: &Index, molecule: &Molecule, design: &Design, rng: &mut Rng) -> Vec<Span> {
    let length = molecule.length;
    // Both are counted from the 3′ end.
    let (lacking, kept) = match molecule.is_mature() {
        true => {
            let lacking = lacking_at_three_prime_end(molecule, design.five_prime_bias, rng);
            let whole = (length - lacking).saturating_sub(noise(rng));
            (
                lacking,
                whole.min(MIN_BASES.saturating_add(to_a_break(design.three_prime_bias, rng))),
            )
        }
        false => {
            let lacking = primed(molecule, rng.random_range(0..length), rng);
            (
                lacking,
                MIN_BASES + (UNSPLICED_BASES * rng.sample::<f64, _>(Exp1)) as u32,
            )
        }
    };
    let lacking = lacking.min(length.saturating_sub(MIN_BASES));
    let kept = kept.max(MIN_BASES).min(length - lacking);
    let start = if molecule.is_minus {
        lacking
    } else {
        length - lacking - kept
    };
    let blocks = Vec::from_iter(molecule.blocks(start, start + kept));
    if molecule.kind != Kind::PreMrna {
        return blocks;
    }
    let mut edges = vec![blocks[0].start];
    for intron in index.isoforms[molecule.isoform].introns() {
        if blocks[0].contains(intron.widened(1)) && rng.random_bool(SPLICED) {
            edges.extend([intron.start, intron.end]);
        }
    }
    edges.push(blocks[0].end);
    span::from_edges(&edges).collect()
}

fn noise(rng: &mut Rng) -> u32 {
    (END_NOISE * rng.sample::<f64, _>(StandardNormal)).abs() as u32
}

/// `risk` is for each kilobase.
fn to_a_break(risk: f64, rng: &mut Rng) -> u32 {
    (1000.0 * rng.sample::<f64, _>(Exp1) / risk) as u32
}

fn lacking_at_three_prime_end(molecule: &Molecule, risk: f64, rng: &mut Rng) -> u32 {
    let from_five_prime_end = MIN_BASES.saturating_add(to_a_break(risk, rng));
    let lacking = match molecule.length.checked_sub(from_five_prime_end) {
        Some(lacking) => primed(molecule, lacking, rng),
        None => noise(rng),
    };
    lacking.min(molecule.length.saturating_sub(MIN_BASES))
}

/// Moves most 3′ ends to the run of A in their stretch of the genome, if the molecule has that.
fn primed(molecule: &Molecule, lacking: u32, rng: &mut Rng) -> u32 {
    let flipped = |offset: u32| {
        if molecule.is_minus {
            offset
        } else {
            molecule.length - 1 - offset
        }
    };
    let lacking = lacking.min(molecule.length - 1);
    let position = molecule.position(flipped(lacking));
    let stretch = position / PRIMING_SPACING;
    let site = stretch * PRIMING_SPACING
        + (genome::hash(stretch.into()) % u64::from(PRIMING_SPACING)) as u32;
    if !rng.random_bool(PRIMED)
        || !molecule
            .exons
            .iter()
            .any(|exon| (exon.start..exon.end).contains(&site))
    {
        return lacking;
    }
    flipped(
        span::clipped(&molecule.exons, Span::new(0, site))
            .map(Span::len)
            .sum(),
    )
}
