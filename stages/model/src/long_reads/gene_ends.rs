//! Lets the splicing choose among a gene's isoforms, and takes the ends of its reads for the gene's.
//!
//! The library's profiles take every read to end by itself. But a wrongly annotated end is wrong in all
//! of an isoform's reads at once, and so would outvote the few that cross a splice site. So the profiles
//! only say which gene a read is from. Within the gene:
//!
//! 1. The reads are shared by their splicing alone.
//! 2. Splicing cannot tell an isoform from a piece of it, or from one with the same introns. Among those,
//!    the annotated ends share the reads.
//! 3. Where the reads of each isoform then end is learned, in `zones`. They are shared again by that, and
//!    so on. An isoform gets ends of its own only as far as reads with its splicing show them.

mod zones;

use std::ops::Range;

use saseq_genes::{side::Side, span};

use self::zones::Zones;
use super::{
    classes::{Classes, ONE_READ},
    library::Library,
    matching::{Match, Matches},
    shape::Shape,
};
use crate::locus::data::source::Source;

/// Sweeps of EM by the splicing alone, and rounds of learning the ends.
const SWEEPS: usize = 20;
const ROUNDS: usize = 3;
/// Every isoform has this many reads more, so that none is ruled out before the last fit.
const TRACE: f64 = 0.01;
/// A smaller share of a read is not handed on to pieces.
const LEAST_SHARE: f64 = 1e-3;

/// A read under one isoform.
struct Choice {
    /// Its `source` is numbered among the gene's isoforms.
    matched: Match,
    /// Its number among the locus's matches.
    number: u32,
    /// The isoform's share of the read.
    share: f64,
}

/// A footprint that some of a gene's isoforms fit.
struct Read {
    choices: Range<usize>,
    /// Its reads that are the gene's.
    count: f64,
    /// Σ w·x over its choices, by the profiles.
    rate: f64,
}

/// A gene's mature sources, and the reads that fit them.
#[derive(Default)]
struct GeneReads {
    shapes: Vec<Shape>,
    /// Their abundances by the profiles.
    by_profiles: Vec<f64>,
    reads: Vec<Read>,
    choices: Vec<Choice>,
}

/// Replaces the rates of the `matches`, whose rough fit is `x`. `reads` has the count of each footprint.
pub fn learn(
    reads: &[f64],
    sources: &[Source],
    x: &[f64],
    library: &Library,
    matches: &mut Matches,
) {
    for mut gene in by_gene(reads, sources, x, matches) {
        if gene.choices.len() > gene.reads.len() {
            gene.share_by_splicing();
            gene.hand_on_to_pieces(library);
            gene.learn_ends(library);
            for choice in &gene.choices {
                matches.set_rate(choice.number as usize, choice.matched.rate);
            }
        }
    }
}

fn by_gene(reads: &[f64], sources: &[Source], x: &[f64], matches: &Matches) -> Vec<GeneReads> {
    let mut genes: Vec<GeneReads> = Vec::new();
    let mut number_in_gene = vec![0; sources.len()];
    for (number, source) in sources.iter().enumerate() {
        if source.is_mature() {
            genes.resize_with(genes.len().max(source.gene + 1), GeneReads::default);
            let gene = &mut genes[source.gene];
            number_in_gene[number] = gene.shapes.len() as u32;
            gene.shapes.push(Shape::of(source));
            gene.by_profiles.push(x[number] + TRACE);
        }
    }
    let rate_of = |matched: &Match| f64::from(matched.rate) * (x[matched.source as usize] + TRACE);
    let mut first = 0;
    for (row, count) in matches.rows().zip(reads) {
        let total: f64 = row.iter().map(rate_of).sum();
        for (number, matched) in (first..).zip(row) {
            let source = &sources[matched.source as usize];
            if !source.is_mature() || genes[source.gene].shapes.len() < 2 {
                continue;
            }
            let gene = &mut genes[source.gene];
            let slot = gene.choices.len();
            if gene.choices.last().is_none_or(|last| last.number < first) {
                gene.reads.push(Read {
                    choices: slot..slot,
                    count: 0.0,
                    rate: 0.0,
                });
            }
            if let Some(read) = gene.reads.last_mut() {
                read.choices.end += 1;
                read.count += count * rate_of(matched) / total;
                read.rate += rate_of(matched);
            }
            gene.choices.push(Choice {
                matched: Match {
                    source: number_in_gene[matched.source as usize],
                    ..*matched
                },
                number,
                share: 0.0,
            });
        }
        first += row.len() as u32;
    }
    genes
}

impl Choice {
    #[inline]
    fn isoform(&self) -> usize {
        self.matched.source as usize
    }
}

/// Shares a read in proportion to `weight`, and returns the sum of that.
#[inline]
fn share_by(choices: &mut [Choice], weight: impl Fn(&Choice) -> f64) -> f64 {
    let mut total = f64::MIN_POSITIVE;
    for choice in choices.iter_mut() {
        choice.share = weight(choice);
        total += choice.share;
    }
    for choice in choices {
        choice.share /= total;
    }
    total
}

impl GeneReads {
    fn share_by_splicing(&mut self) {
        let (isoforms, mut classes) = (self.shapes.len(), Classes::default());
        for read in &self.reads {
            let choices = self.choices[read.choices.clone()].iter();
            classes.add(
                choices.map(|choice| (choice.matched.source, choice.matched.splicing)),
                read.count,
            );
        }
        let mut x = vec![1.0; isoforms];
        classes.counts.sweep(
            &mut x,
            &vec![0.0; isoforms],
            &vec![ONE_READ; isoforms],
            SWEEPS,
        );
        for read in &self.reads {
            share_by(&mut self.choices[read.choices.clone()], |choice| {
                f64::from(choice.matched.splicing) * (x[choice.isoform()] + TRACE)
            });
        }
    }

    /// Divides each isoform's share among itself and its pieces, by the profiles.
    fn hand_on_to_pieces(&mut self, library: &Library) {
        let shapes = &self.shapes;
        // For each isoform that has needed it: which others are pieces of it.
        let mut pieces: Vec<Option<Vec<bool>>> = vec![None; shapes.len()];
        let seen_introns = |shape: &Shape| {
            let [first, last] = Side::BOTH.map(|side| library.outer_exon(shape, side));
            Vec::from_iter(span::between(&shape.exons[first..=last.max(first)]))
        };
        let introns = Vec::from_iter(shapes.iter().map(seen_introns));
        let weight =
            |choice: &Choice| f64::from(choice.matched.rate) * self.by_profiles[choice.isoform()];
        let mut shares = Vec::new();
        for read in self.reads.iter().filter(|read| read.choices.len() > 1) {
            let choices = &mut self.choices[read.choices.clone()];
            shares.clear();
            shares.resize(choices.len(), 0.0);
            for host in choices.iter().filter(|host| host.share >= LEAST_SHARE) {
                let is_piece = pieces[host.isoform()].get_or_insert_with(|| {
                    introns
                        .iter()
                        .map(|piece| shapes[host.isoform()].has_introns(piece))
                        .collect()
                });
                let part = |choice: &Choice| f64::from(is_piece[choice.isoform()]) * weight(choice);
                let scale = host.share / choices.iter().map(part).sum::<f64>();
                for (share, choice) in shares.iter_mut().zip(choices.iter()) {
                    *share += scale * part(choice);
                }
            }
            for (choice, &share) in choices.iter_mut().zip(&shares) {
                choice.share = share;
            }
        }
    }

    /// Leaves the new rates in the choices. A read's rate under the whole gene stays what it was.
    fn learn_ends(&mut self, library: &Library) {
        let mut zones = Zones::new(
            &self.shapes,
            self.choices.iter().map(|choice| &choice.matched),
            library,
        );
        for round in 1..=ROUNDS {
            let mut x = vec![TRACE; self.shapes.len()];
            for read in &self.reads {
                for number in read.choices.clone() {
                    let choice = &self.choices[number];
                    x[choice.isoform()] += read.count * choice.share;
                    zones.add(number, read.count * choice.share);
                }
            }
            zones.learn();
            for read in self
                .reads
                .iter()
                .filter(|read| read.choices.len() > 1 || round == ROUNDS)
            {
                let choices = &mut self.choices[read.choices.clone()];
                for (choice, number) in choices.iter_mut().zip(read.choices.clone()) {
                    choice.share = f64::from(choice.matched.splicing)
                        * zones.chance(number)
                        * x[choice.isoform()];
                }
                share_by(choices, |choice| choice.share);
                for choice in choices {
                    let rate = read.rate * choice.share / x[choice.isoform()];
                    choice.matched.rate = (rate as f32).max(f32::MIN_POSITIVE);
                }
            }
        }
    }
}
