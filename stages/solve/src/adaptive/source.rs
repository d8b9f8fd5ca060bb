//! The molecules that fragments may come from.

use saseq_schemas::{
    grid::FLANK,
    span::{Span, Strand},
};

use super::{
    Term,
    model::{End, Model},
};
use crate::evidence::Evidence;

/// 3′ bias levels off this many bases from the end.
const BIAS_REACH: i32 = 10_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    /// An annotated isoform, perhaps with an end moved.
    Isoform(usize),
    PreMrna,
    /// An annotated isoform with an unannotated junction.
    Unannotated,
}

/// Arrays of two are for the left and the right side on the genome.
#[derive(Debug, Clone)]
pub struct Source {
    pub origin: Origin,
    /// Numbered within the locus.
    pub gene: usize,
    pub strand: Strand,
    /// With the outer two extended by `margins`.
    pub exons: Vec<Span>,
    /// For each exon, the distance of its first base from the left end; then the same for the base after the last.
    pub offsets: Vec<i32>,
    pub length: i32,
    pub margins: [u32; 2],
    pub ends: [End; 2],
    /// The log-likelihood that each unit of its abundance must pay.
    pub toll: f64,
}

impl Source {
    /// `sharp` marks the ends that have no profile and no overhang.
    pub fn new(
        origin: Origin,
        gene: usize,
        strand: Strand,
        mut exons: Vec<Span>,
        sharp: [bool; 2],
    ) -> Self {
        let learned = if strand == Strand::Minus {
            [End::Three, End::Five]
        } else {
            [End::Five, End::Three]
        };
        let last = exons.len() - 1;
        let room = [exons[0].start, u32::MAX - exons[last].end];
        let margins = [0, 1].map(|side| {
            if sharp[side] {
                0
            } else {
                FLANK.min(room[side])
            }
        });
        let length = exons.iter().map(|exon| exon.len()).sum::<u32>() as i32;
        exons[0].start -= margins[0];
        exons[last].end += margins[1];
        let mut offsets = vec![-(margins[0] as i32)];
        exons
            .iter()
            .for_each(|exon| offsets.push(offsets[offsets.len() - 1] + exon.len() as i32));
        Self {
            origin,
            gene,
            strand,
            exons,
            offsets,
            length,
            margins,
            toll: 0.0,
            ends: [0, 1].map(|side| {
                if sharp[side] {
                    End::Sharp
                } else {
                    learned[side]
                }
            }),
        }
    }

    pub fn isoform(evidence: Evidence, number: usize) -> Self {
        let isoform = &evidence.index.isoforms[number];
        Self::new(
            Origin::Isoform(number),
            isoform.gene - evidence.locus.genes.start,
            evidence.index.strand_of(number),
            isoform.exons.clone(),
            [false; 2],
        )
    }

    pub fn reach(&self) -> Span {
        self.exons[0].hull(self.exons[self.exons.len() - 1])
    }

    pub fn exons_without_margins(&self) -> Vec<Span> {
        let (mut exons, last) = (self.exons.clone(), self.exons.len() - 1);
        exons[0].start += self.margins[0];
        exons[last].end -= self.margins[1];
        exons
    }

    /// The side of its 3′ end.
    #[inline]
    pub fn three_prime_side(&self) -> usize {
        usize::from(self.strand != Strand::Minus)
    }

    /// Whether it is an annotated isoform with its 3′ end moved.
    pub fn is_moved(&self) -> bool {
        self.is_mature() && self.ends.contains(&End::Sharp)
    }

    pub fn is_mature(&self) -> bool {
        self.origin != Origin::PreMrna
    }

    /// What λ multiplies, for a fragment that stops `bases` short of the 3′ end.
    #[inline]
    pub fn bias_distance(&self, bases: i32) -> f32 {
        if self.origin == Origin::PreMrna || self.strand == Strand::Unknown {
            0.0
        } else {
            bases.clamp(0, BIAS_REACH) as f32 / 1000.0
        }
    }

    /// For fragments whose end on `side` lies `from..to` bases inside the source's end on that side:
    /// how far their 3′ ends are from the source's.
    #[inline]
    pub fn to_three_prime(&self, model: &Model, side: usize, from: i32, to: i32) -> i32 {
        let middle = from.midpoint(to);
        if side == self.three_prime_side() {
            middle
        } else {
            self.length - middle - model.mean_length as i32
        }
    }

    /// For the same fragments: their rate, apart from u at that end and 3′ bias, at an abundance of 1 and for each base.
    #[inline]
    pub fn opening(&self, model: &Model, side: usize, from: i32, to: i32) -> f64 {
        let known = model.learned.known_ends[usize::from(side == self.three_prime_side())];
        let share = if self.strand == Strand::Unknown {
            0.5
        } else {
            known
        };
        share
            * model
                .end(self.ends[1 - side])
                .far
                .sum(self.length - to, self.length - from)
                .max(0.0)
            / f64::from(to - from)
    }

    /// For the same fragments: their summed rate under the bias λ, and what λ multiplies.
    #[inline]
    pub fn exposure(
        &self,
        model: &Model,
        side: usize,
        from: i32,
        to: i32,
        bias: f64,
    ) -> (f64, f32) {
        let distance = self.bias_distance(self.to_three_prime(model, side, from, to));
        let decay = if distance == 0.0 {
            1.0
        } else {
            f64::from((-bias as f32 * distance).exp())
        };
        (
            self.opening(model, side, from, to)
                * model.end(self.ends[side]).near.sum(from, to)
                * decay,
            distance,
        )
    }

    /// Z with no local factors.
    pub fn plain_exposure(&self, model: &Model, bias: f64) -> f64 {
        let step = (self.length / 8).max(64);
        let on_side = |side: usize| {
            let inner = (40..self.length + FLANK as i32 + step)
                .step_by(step as usize)
                .map(|from| (from, from + step));
            [(-(self.margins[side] as i32) - 1, 0), (0, 40)]
                .into_iter()
                .chain(inner)
                .map(|(from, to)| self.exposure(model, side, from, to, bias).0)
                .sum::<f64>()
        };
        on_side(0) + on_side(1)
    }
}

/// The candidate isoforms of a locus, and the pre-mRNA of each spliced gene, gene by gene.
pub fn annotated(evidence: Evidence, model: &Model) -> Vec<Source> {
    let mut sources = Vec::new();
    if evidence.footprints.is_empty() {
        return sources;
    }
    for (number, gene) in evidence.index.genes[evidence.locus.genes.clone()]
        .iter()
        .enumerate()
    {
        let is_candidate = |&isoform: &usize| {
            let verdict = evidence.verdict(isoform);
            verdict.kept || model.uses(Term::Readmission) && verdict.unique_fragments > 0.0
        };
        sources.extend(
            gene.isoforms
                .clone()
                .filter(is_candidate)
                .map(|isoform| Source::isoform(evidence, isoform)),
        );
        let is_spliced = evidence
            .index
            .isoforms_of(gene)
            .iter()
            .any(|isoform| isoform.exons.len() > 1);
        if model.uses(Term::PreMrna) && is_spliced && gene.span.len() < 1 << 30 {
            sources.push(Source::new(
                Origin::PreMrna,
                number,
                gene.strand,
                vec![gene.span],
                [true; 2],
            ));
        }
    }
    sources
}
