//! Fragments are proposed at random, and each bias is a chance of losing one.

use rand::RngExt;
use rand_distr::{Distribution, Exp1, StandardNormal, weighted::WeightedAliasIndex};
use saseq_runtime::{Error, Result};
use saseq_schemas::span::Span;

use crate::{
    Design, Fragmentation, Rng, genome,
    molecules::{Kind, Molecule},
};

const MIN_LENGTH: u32 = 30;
/// Coverage is uneven in windows of this many bases.
const WINDOW: u32 = 64;
/// After this many losses in a row, no fragment is taken to be possible.
const PATIENCE: usize = 1_000_000;

/// A piece of the molecule, counted from its left end, if it survives.
#[inline]
fn attempt(molecule: &Molecule, design: &Design, rng: &mut Rng) -> Option<Span> {
    let (mean, deviation) = design.fragment_length;
    let base = rng.random_range(0..molecule.length);
    let (piece, mut chance) = match design.fragmentation {
        Fragmentation::Uniform => (
            Span::new(
                base,
                base + (mean + deviation * rng.sample::<f64, _>(StandardNormal)).round() as u32,
            ),
            1.0,
        ),
        Fragmentation::Molecules => {
            let [left, right] = [(); 2].map(|()| (mean * rng.sample::<f64, _>(Exp1)) as u32);
            let piece = Span::new(
                base.saturating_sub(left),
                (base + 1 + right).min(molecule.length),
            );
            // A random base is likelier to lie in a long piece, which the second factor undoes.
            let length = f64::from(piece.len());
            (
                piece,
                (-0.5 * ((length - mean) / deviation.max(1.0)).powi(2)).exp()
                    * (0.3 * mean / length),
            )
        }
    };
    if piece.end > molecule.length || piece.len() < MIN_LENGTH {
        return None;
    }
    if design.three_prime_bias > 0.0 && molecule.kind != Kind::PreMrna {
        let distance = if molecule.is_minus {
            piece.start
        } else {
            molecule.length - piece.end
        };
        chance *= (-design.three_prime_bias * f64::from(distance) / 1000.0).exp();
    }
    if design.uneven > 0.0 {
        // Each end's loss is uniform in its logarithm, with half of the variance.
        let loss = |offset| {
            genome::hash(
                design.seed
                    ^ (molecule.contig as u64) << 32
                    ^ u64::from(molecule.position(offset) / WINDOW),
            ) as f64
                / u64::MAX as f64
        };
        chance *= (-design.uneven * 6f64.sqrt() * (loss(piece.start) + loss(piece.end - 1))).exp();
    }
    (chance >= 1.0 || rng.random::<f64>() < chance).then_some(piece)
}

/// The molecule's fragments. The same stream gives the same ones.
pub fn draw<'a>(
    molecule: &'a Molecule,
    design: &'a Design,
    mut rng: Rng,
) -> impl Iterator<Item = Span> + 'a {
    std::iter::repeat_with(move || attempt(molecule, design, &mut rng))
        .flatten()
        .take(molecule.fragments as usize)
}

/// Decides how many fragments each molecule gives.
pub fn allot(molecules: &mut [Molecule], design: &Design, rng: &mut Rng) -> Result<()> {
    let mut left = design.fragments;
    for (kind, share) in [
        (Kind::PreMrna, design.pre_mrna),
        (Kind::Unannotated, design.unannotated),
        (Kind::Annotated, 1.0),
    ] {
        let bases = molecules.iter().map(|molecule| {
            if molecule.kind == kind {
                molecule.abundance * f64::from(molecule.length)
            } else {
                0.0
            }
        });
        // An annotation with no spliced transcript has none of the first two kinds.
        let Ok(choice) = WeightedAliasIndex::new(bases.collect()) else {
            continue;
        };
        for _ in 0..left.min((share * design.fragments as f64) as u64) {
            let mut survivor = || {
                Some(choice.sample(rng))
                    .filter(|&number| attempt(&molecules[number], design, rng).is_some())
            };
            let number = (0..PATIENCE).find_map(|_| survivor()).ok_or_else(|| {
                Error::new(
                    "hardly any fragment survives",
                    "lower --fragment-length, --three-prime-bias or --uneven, or express longer transcripts",
                )
            })?;
            molecules[number].fragments += 1;
            left -= 1;
        }
    }
    molecules.iter_mut().fold(0, |before, molecule| {
        molecule.first_fragment = before;
        before + molecule.fragments
    });
    Ok(())
}
