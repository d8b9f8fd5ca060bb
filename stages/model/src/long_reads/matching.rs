//! The rate of each read of a locus under each source that could give it.

use saseq_genes::{
    index::{Gene, Isoform},
    side::{PerSide, Side},
    span::{Span, extent},
};
use saseq_schemas::tables::Footprint;

use super::{
    classes::Classes,
    flaws::Chance,
    library::Library,
    pre_mrna::{PreMrna, Priming},
    shape::Shape,
    threading::{Read, Threading, Way, way_of},
};
use crate::locus::{
    data::{
        counts::ClassCounts,
        source::{Origin, Source},
    },
    evidence::{Evidence, introns_of},
};

/// A source whose splicing has less than this share of the best chance is left out.
const NEGLIGIBLE: f32 = 1e-7;
/// A read that lies within an exon has at most this share of an isoform's rate under pre-mRNA. Else a
/// gene whose real poly(A) site is not annotated would pass for pre-mRNA with no read in an intron.
const EXONIC_PRE_MRNA: f32 = 0.1;
/// A read is full-length if it lacks no more than this at either end.
const FULL_LENGTH_SLACK: i32 = 50;

/// One read under one source.
#[derive(Clone, Copy)]
pub struct Match {
    pub source: u32,
    /// w
    pub rate: f32,
    /// The part of that which is not from where it ends: the chance of its flaws and its strand.
    pub splicing: f32,
    /// The numbers of the first and the last exon that it runs through.
    pub exons: [u16; 2],
    /// Its outermost bases in the molecule.
    pub ends: PerSide<u32>,
    /// The side whose outermost block is taken for false, if one is.
    pub false_block: Option<Side>,
    pub is_flawless: bool,
    pub is_full_length: bool,
}

/// The matches of each footprint, in order of source.
#[derive(Default)]
pub struct Matches {
    ends: Vec<u32>,
    matches: Vec<Match>,
}

enum Molecule {
    Mature {
        shape: Shape,
        /// What makes the rates of its reads' ends add up to 1.
        scale: f64,
    },
    Unspliced(PreMrna, Priming),
}

/// How one path runs through one molecule, whatever its reads' ends are.
struct Passage {
    molecule: usize,
    way: Way,
    chance: f32,
    is_flawless: bool,
}

struct Matcher<'a> {
    library: &'a Library,
    sources: &'a [Source],
    /// The number of the first of `sources`.
    first: usize,
    molecules: Vec<Molecule>,
    /// The span of each molecule, with the ends that it shares with the rest of its gene.
    spans: Vec<Span>,
    genes: &'a [Gene],
    /// The places of the pre-mRNAs among them.
    unspliced: Vec<usize>,
    /// The gaps of the path that was last seen.
    gaps: Vec<Span>,
    passages: Vec<Passage>,
}

impl Matches {
    /// Matches the locus's footprints with the sources from the number `first` on.
    pub fn new(evidence: Evidence, library: &Library, sources: &[Source], first: usize) -> Self {
        let mut matcher = Matcher::new(evidence, library, sources, first);
        let mut all = Self::default();
        let mut row = Vec::new();
        for of_path in evidence.footprints.chunk_by(|a, b| a.path == b.path) {
            matcher.follow(introns_of(evidence.path_of(&of_path[0])));
            for footprint in of_path {
                row.clear();
                matcher.add_matches(footprint, &mut row);
                all.push(&mut row);
            }
        }
        all
    }

    fn push(&mut self, row: &mut [Match]) {
        let least = NEGLIGIBLE
            * row
                .iter()
                .map(|matched| matched.splicing)
                .fold(0.0, f32::max);
        row.sort_unstable_by_key(|matched| matched.source);
        self.matches
            .extend(row.iter().filter(|matched| matched.splicing > least));
        self.ends.push(self.matches.len() as u32);
    }

    /// Adds the matches of the same footprints with later sources.
    pub fn joined(&self, later: &Self) -> Self {
        let mut all = Self::default();
        let mut row = Vec::new();
        for (earlier, added) in self.rows().zip(later.rows()) {
            row.clear();
            row.extend(earlier.iter().chain(added));
            all.push(&mut row);
        }
        all
    }

    pub fn rows(&self) -> impl Iterator<Item = &[Match]> {
        let mut start = 0;
        self.ends.iter().map(move |&end| {
            &self.matches[std::mem::replace(&mut start, end as usize)..end as usize]
        })
    }

    /// `number` counts the matches of all footprints.
    pub fn set_rate(&mut self, number: usize, rate: f32) {
        self.matches[number].rate = rate;
    }

    /// Counts reads with like rates together. `reads` has the count of each footprint.
    pub fn classes(&self, reads: &[f64]) -> ClassCounts {
        let mut classes = Classes::default();
        for (row, &reads) in self.rows().zip(reads) {
            classes.add(
                row.iter().map(|matched| (matched.source, matched.rate)),
                reads,
            );
        }
        classes.counts
    }
}

/// Each match of a read with its share of that read, at the abundances `x`.
#[inline]
pub fn shares<'a>(
    row: &'a [Match],
    x: &'a [f64],
) -> impl Iterator<Item = (&'a Match, f64)> + Clone {
    let rate = |matched: &Match| f64::from(matched.rate) * x[matched.source as usize];
    let total: f64 = row.iter().map(rate).sum();
    let all = row
        .iter()
        .map(move |matched| (matched, rate(matched) / total));
    all.filter(|&(_, share)| share > 0.0)
}

/// The span of `exons`, if each outermost one goes as far as any outermost exon of the `isoforms` that
/// overlaps it.
fn reach(exons: &[Span], isoforms: &[Isoform]) -> Span {
    let mut reach = extent(exons);
    for isoform in isoforms {
        let shares = |side: Side| side.exon(&isoform.exons).overlaps(side.exon(exons));
        if shares(Side::Left) {
            reach.start = reach.start.min(isoform.span().start);
        }
        if shares(Side::Right) {
            reach.end = reach.end.max(isoform.span().end);
        }
    }
    reach
}

impl<'a> Matcher<'a> {
    fn new(
        evidence: Evidence<'a>,
        library: &'a Library,
        sources: &'a [Source],
        first: usize,
    ) -> Self {
        let sources = &sources[first..];
        let molecule = |source: &Source| {
            if source.origin == Origin::PreMrna {
                let gene = &evidence.genes()[source.gene];
                return Molecule::Unspliced(
                    PreMrna::new(evidence.index, gene),
                    Priming::new(evidence, gene),
                );
            }
            let shape = Shape::of(source);
            let totals = Side::BOTH.map(|side| library.profile(&shape, side).total(shape.length()));
            Molecule::Mature {
                scale: (totals[0] * totals[1]).recip(),
                shape,
            }
        };
        let span = |source: &Source| {
            let gene = &evidence.genes()[source.gene];
            reach(
                &source.exons_without_margins(),
                evidence.index.isoforms_of(gene),
            )
        };
        Self {
            library,
            sources,
            first,
            molecules: sources.iter().map(molecule).collect(),
            spans: sources.iter().map(span).collect(),
            genes: evidence.genes(),
            unspliced: (0..sources.len())
                .filter(|&source| !sources[source].is_mature())
                .collect(),
            gaps: Vec::new(),
            passages: Vec::new(),
        }
    }

    /// Turns to the reads with these gaps.
    fn follow(&mut self, gaps: impl Iterator<Item = Span>) {
        self.gaps.clear();
        self.gaps.extend(gaps);
        self.passages.clear();
        let outer = self.gaps.first().zip(self.gaps.last());
        for (number, span) in self.spans.iter().enumerate() {
            if outer.is_some_and(|(first, last)| !span.overlaps(*first) || !span.overlaps(*last)) {
                continue;
            }
            let mut chance = Chance::new(&self.library.flaws);
            if let Molecule::Mature { shape, .. } = &self.molecules[number]
                && let Some(way) = way_of(&self.gaps, shape, &mut chance)
            {
                self.passages.push(Passage {
                    molecule: number,
                    way,
                    chance: chance.value,
                    is_flawless: chance.is_flawless,
                });
            }
        }
    }

    /// An unspliced read must lie in a molecule with half of the bases that it has in the gene. It may run
    /// on beyond the gene as far as it likes.
    #[inline]
    fn may_hold(&self, molecule: usize, read: Read) -> bool {
        let held = self.spans[molecule].intersection(read.span).len();
        let in_gene = || {
            self.genes[self.sources[molecule].gene]
                .span
                .intersection(read.span)
                .len()
        };
        held > 0 && (!read.gaps.is_empty() || 2 * held >= in_gene())
    }

    fn add_matches(&self, footprint: &Footprint, row: &mut Vec<Match>) {
        let read = Read {
            span: Span::new(footprint.start, footprint.end),
            gaps: &self.gaps,
        };
        for passage in self
            .passages
            .iter()
            .filter(|passage| self.may_hold(passage.molecule, read))
        {
            let mut chance = Chance::new(&self.library.flaws);
            (chance.value, chance.is_flawless) = (passage.chance, passage.is_flawless);
            row.extend(
                self.as_mature(footprint, passage.molecule, chance, |shape, chance| {
                    passage.way.with_ends(read.span, shape, chance)
                }),
            );
        }
        if !row.iter().any(|matched| matched.is_flawless) {
            self.add_with_a_false_block(footprint, read, row);
        }
        self.add_pre_mrna(footprint, read, row);
    }

    #[inline]
    fn as_mature(
        &self,
        footprint: &Footprint,
        molecule: usize,
        mut chance: Chance,
        thread: impl FnOnce(&Shape, &mut Chance) -> Option<Threading>,
    ) -> Option<Match> {
        let Molecule::Mature { shape, scale } = &self.molecules[molecule] else {
            return None;
        };
        let Threading { exons, ends } = thread(shape, &mut chance)?;
        let library = self.library;
        let mut splicing = f64::from(chance.value)
            * library.strand_factor(footprint, exons.left != exons.right, shape.strand);
        let mut rate = scale * splicing;
        for side in Side::BOTH {
            let profile = library.profile(shape, side);
            let [broken, clipped] = ends[side].rates(profile, &library.flaws);
            rate *= broken + clipped;
            if ends[side].overrun.is_some() {
                splicing *= ((broken + clipped) / profile.rate(ends[side].lacking)).min(1.0);
            }
        }
        (rate > 0.0).then_some(Match {
            source: (self.first + molecule) as u32,
            rate: (rate as f32).max(f32::MIN_POSITIVE),
            exons: [exons.left, exons.right].map(|exon| exon.min(u16::MAX.into()) as u16),
            splicing: (splicing as f32).max(f32::MIN_POSITIVE),
            ends: PerSide::from_fn(|side| ends[side].base),
            false_block: None,
            is_flawless: chance.is_flawless && !ends.left.runs_on() && !ends.right.runs_on(),
            is_full_length: ends.left.lacking.max(ends.right.lacking) <= FULL_LENGTH_SLACK,
        })
    }

    /// Tries the molecules that do not fit the whole read without its short outermost block.
    fn add_with_a_false_block(&self, footprint: &Footprint, read: Read, row: &mut Vec<Match>) {
        for side in Side::BOTH
            .into_iter()
            .filter(|&side| read.without_end_block(side).is_some())
        {
            for molecule in 0..self.spans.len() {
                let source = (self.first + molecule) as u32;
                if !self.may_hold(molecule, read)
                    || row.iter().any(|matched| matched.source == source)
                {
                    continue;
                }
                let chance = Chance::new(&self.library.flaws);
                let found = self.as_mature(footprint, molecule, chance, |shape, chance| {
                    read.thread_without(Some(side), shape, chance)
                });
                row.extend(found.map(|matched| Match {
                    false_block: Some(side),
                    ..matched
                }));
            }
        }
    }

    fn add_pre_mrna(&self, footprint: &Footprint, read: Read, row: &mut Vec<Match>) {
        let is_spliced = row
            .iter()
            .any(|matched| matched.exons[0] != matched.exons[1]);
        if is_spliced
            && row
                .iter()
                .any(|matched| matched.is_flawless && matched.is_full_length)
        {
            return;
        }
        let best = row.iter().map(|matched| matched.rate).reduce(f32::max);
        let best_splicing = row
            .iter()
            .map(|matched| matched.splicing)
            .fold(f32::MIN_POSITIVE, f32::max);
        for &number in self
            .unspliced
            .iter()
            .filter(|&&source| self.spans[source].overlaps(read.span))
        {
            let Molecule::Unspliced(gene, priming) = &self.molecules[number] else {
                continue;
            };
            let primed = priming.factor(read.span, self.spans[number].len());
            let is_exonic = primed.is_none() && gene.is_exonic(read);
            if is_exonic && !read.gaps.is_empty() {
                continue;
            }
            let Some(rate) = gene.rate(read, self.library) else {
                continue;
            };
            let strand = self.sources[number].strand;
            let rate = (rate
                * primed.unwrap_or(1.0)
                * self.library.strand_factor(footprint, is_spliced, strand))
                as f32;
            let most = best
                .filter(|_| is_exonic)
                .map_or(f32::MAX, |best| EXONIC_PRE_MRNA * best);
            row.push(Match {
                source: (self.first + number) as u32,
                rate: rate.min(most),
                exons: [0, 0],
                splicing: best_splicing,
                ends: PerSide::default(),
                false_block: None,
                is_flawless: false,
                is_full_length: false,
            });
        }
    }
}
