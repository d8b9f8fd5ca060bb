//! `unannotated-isoforms`: a new junction, or an intron full of reads, is a sign of an unannotated
//! isoform, whose other fragments would inflate the annotated ones.

use std::{cell::LazyCell, cmp::Reverse, collections::BTreeMap};

use saseq_genes::{change::Change, side::Side, span, span::Span};
use saseq_schemas::{row::with_key, tables::Junction};

use super::local_factors::Parts;
use crate::locus::{
    data::{
        fitted_locus::Fitted,
        protocol::Protocol,
        source::{Edge, Origin, Source},
    },
    evidence::{Evidence, introns_of},
};

/// A junction needs this many fragments.
const MIN_FRAGMENTS: u64 = 2;
/// A change must be in this share of its gene's molecules.
const MIN_SHARE: f64 = 0.01;
const MAX_CHANGES: usize = 8;
/// The log-likelihood that a source loses by having the share of its gene that its change
/// suggests. Otherwise two fragments near a poorly covered end could claim half of a gene.
const PENALTY: f64 = 3.0;
/// An intron's excess over the fit must be this many standard deviations.
const MIN_DEVIATIONS: f64 = 3.0;

/// A change that the reads suggest for a gene.
pub struct Sign {
    pub change: Change,
    /// The fragments that show it.
    pub fragments: f64,
    /// Roughly, the share of the gene's molecules that have it.
    pub share: f64,
}

pub fn propose(
    fitted: &Fitted,
    junctions: &[Junction],
    variances: Parts,
    protocol: &Protocol,
) -> Vec<Source> {
    let mut added = Vec::new();
    for gene in 0..fitted.bias.len() {
        let templates = templates(fitted, gene);
        let level: f64 = templates.iter().map(|&template| fitted.x[template]).sum();
        for sign in signs(fitted, gene, junctions, variances, protocol)
            .into_iter()
            .take(MAX_CHANGES)
        {
            // The most abundant of the isoforms that the change alters least.
            let best = templates
                .iter()
                .filter_map(|&template| {
                    sign.change
                        .apply(&fitted.sources[template].exons_without_margins())
                })
                .min_by_key(|changed| Reverse(changed.closeness));
            if let Some(changed) = best {
                let strand = fitted.evidence.genes()[gene].strand;
                let mut source = Source::new(
                    Origin::Unannotated,
                    gene,
                    strand,
                    changed.exons,
                    Edge::PROFILED,
                );
                source.prior.cost = PENALTY / (level * sign.share);
                added.push(source);
            }
        }
    }
    added
}

/// The gene's expressed isoforms among the sources, most abundant first.
pub fn templates(fitted: &Fitted, gene: usize) -> Vec<usize> {
    let is_expressed_isoform = |&number: &usize| {
        matches!(fitted.sources[number].origin, Origin::Isoform(_)) && fitted.x[number] > 0.0
    };
    let mut templates: Vec<usize> = fitted
        .sources_of(gene)
        .filter(is_expressed_isoform)
        .collect();
    templates.sort_by(|&a, &b| fitted.x[b].total_cmp(&fitted.x[a]));
    templates
}

/// What the reads suggest for the gene with this number in its locus, best supported first.
pub fn signs(
    fitted: &Fitted,
    gene: usize,
    junctions: &[Junction],
    variances: Parts,
    protocol: &Protocol,
) -> Vec<Sign> {
    let templates = templates(fitted, gene);
    let own = with_key(junctions, fitted.evidence.locus.genes.start + gene);
    let mut signs = new_junctions(fitted, own, &templates);
    signs.extend(full_introns(fitted, &templates, variances, protocol));
    signs.retain(|sign| sign.share >= MIN_SHARE);
    signs.sort_by(|a, b| b.fragments.total_cmp(&a.fragments));
    signs
}

/// Pairs of junctions that enclose a new exon, and the other new junctions one by one.
pub fn new_junctions(fitted: &Fitted, junctions: &[Junction], templates: &[usize]) -> Vec<Sign> {
    let commonest = junctions
        .iter()
        .map(|junction| junction.fragments)
        .max()
        .unwrap_or(0) as f64;
    let sign = |change, fragments: f64| Sign {
        change,
        fragments,
        share: fragments / commonest,
    };
    let intron_of = |junction: &Junction| Span::new(junction.start, junction.end);
    let mut unpaired: Vec<&Junction> = junctions
        .iter()
        .filter(|junction| !junction.annotated)
        .collect();
    // A discovered isoform may have the junction already.
    let has_intron = |source: &Source, intron: Span| {
        span::between(&source.exons).any(|spliced| spliced == intron)
    };
    let discovered = Vec::from_iter(fitted.sources.iter().filter(|source| source.is_new));
    unpaired.retain(|junction| {
        !discovered
            .iter()
            .any(|source| has_intron(source, intron_of(junction)))
    });
    unpaired.sort_by_key(|junction| junction.fragments);

    let neighbours = LazyCell::new(|| neighbours(fitted.evidence));
    let least = (MIN_SHARE * commonest).max(MIN_FRAGMENTS as f64);
    let mut signs = Vec::new();
    while let Some(junction) = unpaired
        .pop()
        .filter(|junction| junction.fragments as f64 >= least)
    {
        let own = intron_of(junction);
        let exon_with = |other: &Junction| {
            let change =
                Change::exon_between(own.min(intron_of(other)), own.max(intron_of(other)))?;
            let suits = |&template: &usize| change.apply(&fitted.sources[template].exons).is_some();
            templates.iter().any(suits).then_some(change)
        };
        let partner = (0..unpaired.len())
            .rev()
            .find_map(|slot| Some((slot, exon_with(unpaired[slot])?)));
        match partner {
            Some((slot, exon)) => {
                let both = junction.fragments + unpaired.remove(slot).fragments;
                signs.push(sign(exon, both as f64 / 2.0));
            }
            None => {
                let chain = match unpaired.is_empty() {
                    true => vec![own],
                    false => chain_from(own, &mut unpaired, &neighbours),
                };
                let change = if chain.len() > 1 {
                    Change::Chain(chain)
                } else {
                    Change::Intron(own)
                };
                signs.push(sign(change, junction.fragments as f64));
            }
        }
    }
    signs
}

/// A new intron with the other new ones that its fragments mostly go on to, which leave `unpaired`.
fn chain_from(intron: Span, unpaired: &mut Vec<&Junction>, neighbours: &Neighbours) -> Vec<Span> {
    let mut chain = vec![intron];
    for side in Side::BOTH {
        let mut outermost = intron;
        while let Some(next) = usual_neighbour(outermost, side, neighbours) {
            let Some(slot) = unpaired
                .iter()
                .position(|junction| Span::new(junction.start, junction.end) == next)
            else {
                break;
            };
            unpaired.remove(slot);
            chain.push(next);
            outermost = next;
        }
    }
    chain.sort_unstable();
    chain
}

/// By an intron and a side, the fragments that go on from it to each other intron.
type Neighbours = BTreeMap<(Span, Side), BTreeMap<Span, u64>>;

fn neighbours(evidence: Evidence) -> Neighbours {
    let mut neighbours = Neighbours::new();
    for rows in evidence.unique().chunk_by(|a, b| a.path == b.path) {
        let path = evidence.path_of(&rows[0]);
        let (introns, gap) = (introns_of(path), Span::new(path.gap_start, path.gap_end));
        for (left, right) in introns.clone().zip(introns.skip(1)) {
            if left.end < right.start && !gap.overlaps(left.hull(right)) {
                let fragments: u64 = rows.iter().map(|row| u64::from(row.fragments)).sum();
                for (own, side, next) in [(right, Side::Left, left), (left, Side::Right, right)] {
                    *neighbours
                        .entry((own, side))
                        .or_default()
                        .entry(next)
                        .or_default() += fragments;
                }
            }
        }
    }
    neighbours
}

/// The intron that follows on one side in most of the fragments that have any there.
fn usual_neighbour(intron: Span, side: Side, neighbours: &Neighbours) -> Option<Span> {
    let counts = neighbours.get(&(intron, side))?;
    let total: u64 = counts.values().sum();
    let (&neighbour, _) = counts
        .iter()
        .find(|&(_, &count)| count >= MIN_FRAGMENTS && 2 * count > total)?;
    Some(neighbour)
}

/// The introns of the gene's main isoform that hold far more fragments than pre-mRNA explains.
fn full_introns(
    fitted: &Fitted,
    templates: &[usize],
    variances: Parts,
    protocol: &Protocol,
) -> Vec<Sign> {
    let Some(&main) = templates.first() else {
        return Vec::new();
    };
    let source = &fitted.sources[main];
    let level: f64 = templates.iter().map(|&template| fitted.x[template]).sum();
    let mut signs = Vec::new();
    for intron in span::between(&source.exons) {
        let mut observed = 0.0;
        let mut expected = 0.0;
        // The bases of the bins that hold well more than they should.
        let mut full_bases = 0;
        let mut all_bases = 0;
        for side in Side::BOTH {
            for (bin, span) in fitted.bins.within(intron, side, source.strand) {
                let Some(row) = fitted.ends.row_of_bin[bin] else {
                    continue;
                };
                let own_expected = fitted.ends.expected(row as usize, &fitted.x);
                observed += fitted.ends.observed[row as usize];
                expected += own_expected;
                all_bases += span.len();
                if fitted.ends.observed[row as usize] > own_expected {
                    full_bases += span.len();
                }
            }
        }
        let excess = observed - expected;
        let variance =
            expected + 1.0 + expected * expected * (variances.everywhere + variances.pre_mrna);
        let is_full_throughout = 3 * u64::from(full_bases) >= 2 * u64::from(all_bases);
        if excess > MIN_DEVIATIONS * variance.sqrt() && is_full_throughout {
            let density = excess / (f64::from(intron.len()) + protocol.mean_length);
            let share = (density / level).min(1.0);
            signs.push(Sign {
                change: Change::Retention(intron),
                fragments: excess,
                share,
            });
        }
    }
    signs
}
