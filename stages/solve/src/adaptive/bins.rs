//! The bins in which fragment ends are counted: one track for each side and, in a stranded library, each strand.
//!
//! Every cut here is also a cut of the scan's rounding, so a footprint's rounded end is in its true bin.

use saseq_schemas::{
    facts::Library,
    grid::{EXON_STEP, INTRON_STEP},
    span::{self, Span, Strand},
};

use super::{
    likelihood::{Entry, Sparse, Zone},
    model::{End, Model},
    source::Source,
};

/// Further cuts around each end, by distance inside it.
const END_CUTS: [i32; 3] = [-150, -50, 40];
/// Within this distance of an end, coverage varies as ends do.
const END_ZONE: i32 = 100;
/// The share of the last exon in which the transcript may have ended early.
const TAIL_SHARE: f64 = 0.7;

pub struct Bins {
    cuts: [Vec<u32>; 2],
    strands: usize,
    library: Library,
}

/// The part of one source that lies in one bin of one side.
pub struct Piece {
    /// The bin of the plus strand; that of the minus strand is the next, if strands are apart.
    pub bin: usize,
    pub span: Span,
    /// Distances inside the source's end on that side.
    pub from: i32,
    pub to: i32,
}

impl Bins {
    pub fn new(sources: &[Source], library: Library) -> Self {
        let (mut shared, mut mature, mut all) = (vec![0], Vec::new(), Vec::new());
        for source in sources {
            let exons = source.exons_without_margins();
            shared.extend(
                exons
                    .iter()
                    .chain([&source.reach()])
                    .flat_map(|span| [span.start, span.end]),
            );
            if source.is_mature() {
                &mut mature
            } else {
                &mut all
            }
            .extend(&source.exons);
        }
        for (spans, step) in [(mature, EXON_STEP), (all, 2 * INTRON_STEP)] {
            shared.extend(span::union(spans).iter().flat_map(|span| {
                (span.start.div_ceil(step)..span.end.div_ceil(step)).map(|multiple| multiple * step)
            }));
        }
        shared.sort_unstable();
        shared.dedup();
        let cuts = [0, 1].map(|side| {
            let mut cuts = shared.clone();
            for source in sources
                .iter()
                .filter(|source| source.ends[side] != End::Sharp)
            {
                let offsets = END_CUTS.into_iter().map(|inside| {
                    if side == 0 {
                        inside
                    } else {
                        source.length - inside
                    }
                });
                cuts.extend(
                    offsets
                        .filter(|offset| {
                            (source.offsets[0]..source.offsets[source.exons.len()]).contains(offset)
                        })
                        .map(|offset| {
                            let exon = source.offsets.partition_point(|&start| start <= offset) - 1;
                            source.exons[exon].start + (offset - source.offsets[exon]) as u32
                        }),
                );
            }
            cuts.sort_unstable();
            cuts.dedup();
            cuts
        });
        Self {
            cuts,
            strands: if library == Library::Unstranded { 1 } else { 2 },
            library,
        }
    }

    pub fn len(&self) -> usize {
        (self.cuts[0].len() + self.cuts[1].len()) * self.strands
    }

    fn first_bin(&self, side: usize, cut: usize) -> usize {
        (side * self.cuts[0].len() + cut) * self.strands
    }

    /// The bin of a fragment whose end on `side` is the base at `position`.
    #[inline]
    pub fn of_fragment(&self, side: usize, position: u32, reverse: bool) -> usize {
        self.first_bin(
            side,
            self.cuts[side].partition_point(|&cut| cut <= position) - 1,
        ) + usize::from(!self.library.admits(Strand::Plus, reverse))
    }

    /// The bin of a piece on its source's own strand.
    pub fn of_piece(&self, piece: &Piece, source: &Source) -> usize {
        piece.bin + usize::from(self.strands == 2 && source.strand == Strand::Minus)
    }

    pub fn width(&self, bin: usize) -> u32 {
        let slot = bin / self.strands;
        let (cuts, cut) = if slot < self.cuts[0].len() {
            (&self.cuts[0], slot)
        } else {
            (&self.cuts[1], slot - self.cuts[0].len())
        };
        cuts.get(cut + 1).map_or(1, |next| next - cuts[cut])
    }

    /// The source's pieces, left to right.
    pub fn pieces<'a>(
        &'a self,
        source: &'a Source,
        side: usize,
    ) -> impl Iterator<Item = Piece> + 'a {
        let cuts = &self.cuts[side];
        source
            .exons
            .iter()
            .zip(&source.offsets)
            .flat_map(move |(exon, &offset)| {
                let first = cuts.partition_point(|&cut| cut <= exon.start) - 1;
                (first..cuts.len() - 1)
                    .take_while(|&cut| cuts[cut] < exon.end)
                    .map(move |cut| {
                        let span = Span::new(cuts[cut], cuts[cut + 1]);
                        let [from, to] = [span.start, span.end]
                            .map(|position| offset + (position - exon.start) as i32);
                        let (from, to) = if side == 0 {
                            (from, to)
                        } else {
                            (source.length - to, source.length - from)
                        };
                        Piece {
                            bin: self.first_bin(side, cut),
                            span,
                            from,
                            to,
                        }
                    })
            })
    }

    /// For each bin, what each source adds to it at an abundance of 1. `bias` is λ for each gene.
    pub fn exposures(&self, model: &Model, sources: &[Source], bias: &[f64]) -> Sparse {
        let mut cells = Vec::new();
        let both_strands = self.strands == 2
            && sources
                .iter()
                .any(|source| source.strand != sources[0].strand);
        for (number, source) in (0..).zip(sources) {
            for side in 0..2 {
                for piece in self.pieces(source, side) {
                    let (weight, distance) =
                        source.exposure(model, side, piece.from, piece.to, bias[source.gene]);
                    let entry = |share: f64, zone| Entry {
                        source: number,
                        weight: (weight * share) as f32,
                        distance,
                        zone,
                    };
                    let (own, zone) = (
                        self.of_piece(&piece, source),
                        zone_of(model, source, side, &piece),
                    );
                    if weight < 1e-20 {
                        continue;
                    } else if self.strands == 2 && source.strand == Strand::Unknown {
                        cells.extend([(own, entry(0.5, zone)), (own + 1, entry(0.5, zone))]);
                    } else {
                        cells.push((own, entry(1.0, zone)));
                        cells.extend(
                            (both_strands && model.learned.leak > 0.0)
                                .then(|| (own ^ 1, entry(model.learned.leak, Zone::Leak))),
                        );
                    }
                }
            }
        }
        // A leaked fragment is fitted only where it could also have come from the right strand.
        let mut is_used = vec![false; self.len()];
        cells
            .iter()
            .for_each(|(bin, entry)| is_used[*bin] |= entry.zone != Zone::Leak);
        cells.retain(|(bin, _)| is_used[*bin]);
        Sparse::from_cells(self.len(), &cells)
    }
}

fn zone_of(model: &Model, source: &Source, side: usize, piece: &Piece) -> Zone {
    let three = source.three_prime_side();
    let last_exon = source.exons[three * (source.exons.len() - 1)].len() - source.margins[three];
    let to_three = source.to_three_prime(model, side, piece.from, piece.to);
    let to_five = source.length - to_three - model.mean_length as i32;
    if !source.is_mature() {
        Zone::PreMrna
    } else if to_five.min(to_three) < END_ZONE {
        if to_five < to_three {
            Zone::FivePrime
        } else {
            Zone::ThreePrime
        }
    } else if f64::from(to_three) < TAIL_SHARE * f64::from(last_exon) {
        Zone::Tail
    } else {
        Zone::Inner
    }
}
