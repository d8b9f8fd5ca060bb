//! Fragments are proposed at random, and each bias is a chance of losing one.

use rand::RngExt;
use rand_distr::{Distribution, Exp1, StandardNormal, weighted::WeightedAliasIndex};
use saseq_genes::span::Span;
use saseq_runtime::{Error, Result, pipeline::Context};

use crate::{
    Design, Fragmentation, Rng, genome,
    molecules::{Kind, Molecule},
};

const MIN_LENGTH: u32 = 30;
/// Coverage is uneven in windows of this many bases.
const WINDOW: u32 = 64;
/// An excess at the ends falls by e over this many bases, and is tripled in the first few.
const EXCESS_FADE: f64 = 150.0;
const SPIKE_BASES: u32 = 20;
/// The share of the molecules that have a stack of identical fragments, if any do.
const STACKED: f64 = 0.2;
/// After this many losses in a row, no fragment is taken to be possible.
const PATIENCE: usize = 1_000_000;
/// Fragments are allotted in batches of this size, each from a stream of its own.
const BATCH: u64 = 50_000;

/// A piece of the molecule, counted from its left end, if it survives.
#[inline]
fn attempt(molecule: &Molecule, design: &Design, rng: &mut Rng) -> Option<Span> {
    let (mean, deviation) = design.fragment_length;
    let base = rng.random_range(0..molecule.length);
    let mut chance = 1.0;
    let piece = match design.fragmentation {
        Fragmentation::Uniform => {
            let length = mean + deviation * rng.sample::<f64, _>(StandardNormal);
            Span::new(base, base + length.round() as u32)
        }
        Fragmentation::Molecules => {
            let mut to_break = || (mean * rng.sample::<f64, _>(Exp1)) as u32;
            let piece = Span::new(
                base.saturating_sub(to_break()),
                (base + 1 + to_break()).min(molecule.length),
            );
            // A random base is likelier to lie in a long piece, which the second factor undoes.
            let length = f64::from(piece.len());
            chance = (-0.5 * ((length - mean) / deviation.max(1.0)).powi(2)).exp()
                * (0.3 * mean / length);
            piece
        }
    };
    if piece.end > molecule.length || piece.len() < MIN_LENGTH {
        return None;
    }
    if molecule.is_mature() {
        chance *= chance_by_position(molecule, piece, design);
    }
    chance *= chance_by_sequence(molecule, piece, design);
    (chance >= 1.0 || rng.random::<f64>() < chance).then_some(piece)
}

fn chance_by_position(molecule: &Molecule, piece: Span, design: &Design) -> f64 {
    let (to_left, to_right) = (piece.start, molecule.length - piece.end);
    let (to_five_prime, to_three_prime) = if molecule.is_minus {
        (to_right, to_left)
    } else {
        (to_left, to_right)
    };
    let loss = design.three_prime_bias * f64::from(to_three_prime)
        + design.five_prime_bias * f64::from(to_five_prime);
    let mut chance = if loss > 0.0 {
        (-loss / 1000.0).exp()
    } else {
        1.0
    };
    if design.end_excess > 0.0 {
        let fading = |distance: u32| (-f64::from(distance) / EXCESS_FADE).exp();
        let spike = if to_five_prime < SPIKE_BASES {
            2.0
        } else {
            0.0
        };
        let excess = spike + fading(to_five_prime) + fading(to_three_prime);
        chance *= (1.0 + design.end_excess * excess) / (1.0 + design.end_excess * 4.0);
    }
    chance
}

fn chance_by_sequence(molecule: &Molecule, piece: Span, design: &Design) -> f64 {
    let mut loss = 0.0;
    if design.uneven > 0.0 {
        // Each end's loss is uniform in its logarithm, with half of the variance.
        let loss_at = |offset| {
            let window = u64::from(molecule.position(offset) / WINDOW);
            genome::uniform(design.seed ^ (molecule.contig as u64) << 32 ^ window)
        };
        loss += design.uneven * 6f64.sqrt() * (loss_at(piece.start) + loss_at(piece.end - 1));
    }
    if design.gc_bias != 0.0 {
        let quarters = (0..4).map(|quarter| piece.start + piece.len() * (2 * quarter + 1) / 8);
        let gc = quarters
            .map(|offset| genome::gc_share(molecule.contig, molecule.position(offset)))
            .sum::<f64>()
            / 4.0;
        let favoured = if design.gc_bias > 0.0 {
            genome::GC_SHARES.start
        } else {
            genome::GC_SHARES.end
        };
        loss += design.gc_bias * (gc - favoured) * 10.0;
    }
    if loss > 0.0 { (-loss).exp() } else { 1.0 }
}

/// The molecule's fragments. The same stream gives the same ones.
pub fn draw<'a>(
    molecule: &'a Molecule,
    design: &'a Design,
    mut rng: Rng,
) -> impl Iterator<Item = Span> + 'a {
    let is_stacked = design.read_stacks > 0.0 && rng.random_bool(STACKED);
    let share_in_stack = if is_stacked {
        (design.read_stacks / STACKED).min(0.9)
    } else {
        0.0
    };
    let mut first = None;
    let next = move || {
        if first.is_some() && is_stacked && rng.random_bool(share_in_stack) {
            return first;
        }
        let piece = std::iter::repeat_with(|| attempt(molecule, design, &mut rng))
            .flatten()
            .next();
        first = first.or(piece);
        piece
    };
    std::iter::from_fn(next).take(molecule.fragments as usize)
}

/// Decides how many fragments each molecule gives.
pub fn allot(molecules: &mut [Molecule], design: &Design, context: Context) -> Result<()> {
    let shares = [
        (Kind::Dna, design.dna),
        (Kind::PreMrna, design.pre_mrna),
        (Kind::Unannotated, design.unannotated),
        (Kind::Annotated, 1.0),
    ];
    let mut counts = vec![0; molecules.len()];
    let mut done = 0;
    for (kind, share) in shares {
        let weight_of = |molecule: &Molecule| {
            if molecule.kind != kind {
                0.0
            } else if design.long_reads.is_some() && molecule.is_mature() {
                molecule.abundance
            } else {
                molecule.abundance * f64::from(molecule.length)
            }
        };
        // An annotation with no spliced transcript has no pre-mRNA and no unannotated isoform.
        let Ok(choice) = WeightedAliasIndex::new(molecules.iter().map(weight_of).collect()) else {
            continue;
        };
        let end = design
            .fragments
            .min(done + (share * design.fragments as f64) as u64);
        let batch = |first: u64| {
            let rng = &mut design.own_stream(1 << 62 | first);
            (first..end.min(first + BATCH))
                .map(|_| survivor(molecules, &choice, design, rng))
                .collect()
        };
        context.for_each(
            "Drawing fragments",
            (done..end).step_by(BATCH as usize),
            batch,
            |chosen: Vec<usize>| {
                for number in chosen {
                    counts[number] += 1;
                }
                Ok(())
            },
        )?;
        done = end;
    }
    let mut before = 0;
    for (molecule, count) in molecules.iter_mut().zip(counts) {
        molecule.fragments = count;
        molecule.first_fragment = before;
        before += count;
    }
    Ok(())
}

/// The number of the molecule that the next surviving fragment comes from.
fn survivor(
    molecules: &[Molecule],
    choice: &WeightedAliasIndex<f64>,
    design: &Design,
    rng: &mut Rng,
) -> Result<usize> {
    for _ in 0..PATIENCE {
        let number = choice.sample(rng);
        if design.long_reads.is_some() || attempt(&molecules[number], design, rng).is_some() {
            return Ok(number);
        }
    }
    Err(Error::new(
        "hardly any fragment survives",
        "lower --fragment-length, --uneven or the biases, or express longer transcripts",
    ))
}
