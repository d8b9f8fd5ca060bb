//! Pairs of genes whose longest exons are taken to share a stretch, so that fragments within it
//! align to both.

use std::ops::Range;

use rand::seq::SliceRandom;
use saseq_genes::{
    index::Index,
    span,
    span::{Span, Strand},
};

use crate::{Design, Rng, molecules::Molecule};

#[derive(Clone, Copy)]
pub struct Duplicate {
    pub stretch: Span,
    pub partner: usize,
}

pub struct Paralogs {
    /// For each gene.
    pub duplicates: Vec<Option<Duplicate>>,
}

/// The numbers of the molecules of these isoforms.
pub fn molecules_of(molecules: &[Molecule], isoforms: Range<usize>) -> Range<usize> {
    molecules.partition_point(|molecule| molecule.isoform < isoforms.start)
        ..molecules.partition_point(|molecule| molecule.isoform < isoforms.end)
}

impl Paralogs {
    /// Pairs genes at random until about the wanted share of fragments is multi-mapped.
    pub fn choose(index: &Index, molecules: &[Molecule], design: &Design, rng: &mut Rng) -> Self {
        let longest = |gene: usize| {
            index
                .isoforms_of(&index.genes[gene])
                .iter()
                .flat_map(|isoform| isoform.exons.iter().copied())
                .max_by_key(|exon| exon.len())
        };
        let within = |gene: usize, stretch: Span| {
            let starts = |bases: u32| (f64::from(bases) - design.fragment_length.0).max(0.0);
            let share = |molecule: &Molecule| {
                span::clipped(&molecule.exons, stretch)
                    .map(|part| starts(part.len()))
                    .sum::<f64>()
                    / (starts(molecule.length) + 1.0)
            };
            molecules[molecules_of(molecules, index.genes[gene].isoforms.clone())]
                .iter()
                .map(|molecule| molecule.fragments as f64 * share(molecule))
                .sum::<f64>()
        };
        let mut genes: Vec<usize> = (0..index.genes.len()).collect();
        genes.shuffle(rng);
        let (mut duplicates, mut waiting) = (vec![None; genes.len()], [None, None]);
        let mut wanted = design.multi_mappers * design.fragments as f64;
        for (gene, exon) in genes
            .into_iter()
            .filter_map(|gene| Some((gene, longest(gene)?)))
        {
            let slot = &mut waiting[usize::from(index.genes[gene].strand == Strand::Minus)];
            if wanted <= 0.0 {
                break;
            } else if f64::from(exon.len()) < 2.0 * design.fragment_length.0 {
                continue;
            }
            let Some((other, other_exon)) = slot.replace((gene, exon)) else {
                continue;
            };
            *slot = None;
            let both = |bases: u32| {
                [(gene, exon), (other, other_exon)]
                    .into_iter()
                    .map(|(gene, span)| within(gene, Span::new(span.start, span.start + bases)))
                    .sum::<f64>()
            };
            // The last pair shares only as much as is still wanted.
            let lengths = (0..100).map(|step| {
                (u64::from(exon.len().min(other_exon.len())) * (100 - step) / 100) as u32
            });
            let bases = lengths
                .take_while(|&bases| both(bases) > wanted)
                .last()
                .unwrap_or(exon.len().min(other_exon.len()));
            let stretch = |span: Span| Span::new(span.start, span.start + bases);
            duplicates[gene] = Some(Duplicate {
                stretch: stretch(exon),
                partner: other,
            });
            duplicates[other] = Some(Duplicate {
                stretch: stretch(other_exon),
                partner: gene,
            });
            wanted -= both(bases);
        }
        Self { duplicates }
    }
}
