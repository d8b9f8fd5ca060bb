//! Chooses the sources of a joint fit of short reads from those of the samples' own fits.

use std::collections::{BTreeMap, BTreeSet};

use saseq_genes::{
    index::Isoform,
    side::{PerSide, Side},
    span,
    span::Span,
};
use saseq_runtime::Result;
use saseq_schemas::{tables::FittedSource, values::SourceKind};

use crate::{
    joint::{
        Samples,
        short_reads::libraries::ShortLibraries,
        source_set::{Candidate, MAX_SOURCES, SourceSet, has_a_choice, is_clear, is_mature},
    },
    locus::{data::source::Source, estimates::source_rows, evidence::Evidence, terms::pre_mrna},
    short_reads::{fit::prepare_sources, terms::genomic_dna},
};

/// A gene keeps this many of the unannotated isoforms that its samples suggest.
const MAX_UNANNOTATED: usize = 12;
/// EM cannot raise a 0, so a whole molecule starts with at least this share of its shorter version.
const TRACE: f64 = 1e-3;

/// A molecule, wherever its ends are.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Molecule {
    gene: u32,
    isoforms: Vec<u32>,
    exons: Vec<u32>,
}

/// One source, summed over the samples that have it.
struct SourceTotal {
    row: FittedSource,
    /// What its cost is for its whole gene's abundance, summed.
    costs: f64,
    samples: f64,
    /// Its abundance in the samples that clearly show it.
    clear: f64,
}

type Tallies = BTreeMap<Molecule, BTreeMap<PerSide<Option<u32>>, SourceTotal>>;

/// `None` if there is nothing to choose between, or too much.
pub fn of<'a>(
    evidence: Evidence<'a>,
    libraries: &ShortLibraries,
    samples: &dyn Samples,
) -> Result<Option<SourceSet<'a>>> {
    let mut tallies = Tallies::new();
    let mut has_pre_mrna = vec![false; evidence.locus.genes.len()];
    for sample in 0..libraries.all.len() {
        let rows = samples.sources(sample)?;
        for of_gene in rows.chunk_by(|a, b| a.gene == b.gene) {
            let gene = of_gene[0].gene as usize - evidence.locus.genes.start;
            has_pre_mrna[gene] |= of_gene.iter().any(|row| row.kind == SourceKind::PreMrna);
            add_gene(of_gene, &mut tallies);
        }
    }
    let mut candidates = mature_sources(evidence, &tallies, libraries.all.len());
    if !has_a_choice(evidence, &candidates) || candidates.len() > MAX_SOURCES {
        return Ok(None);
    }
    for (number, gene) in evidence.genes().iter().enumerate() {
        let own = || {
            candidates
                .iter()
                .filter(|candidate| candidate.source.gene == number)
        };
        let least = pre_mrna::MIN_SHARE * own().map(|candidate| candidate.abundance).sum::<f64>();
        let expressed = own().filter(|candidate| candidate.abundance >= least);
        let spans =
            expressed.map(|candidate| span::extent(&candidate.source.exons_without_margins()));
        let transcribed = spans
            .reduce(Span::hull)
            .map_or(gene.span, |span| span.intersection(gene.span));
        let source = pre_mrna::source(evidence.index, number, gene, transcribed)
            .filter(|_| has_pre_mrna[number]);
        candidates.extend(source.map(Candidate::alone));
    }
    if libraries.all.iter().any(|library| library.model.dna > 0.0) {
        candidates.extend(genomic_dna::source(evidence, 1.0).map(Candidate::alone));
    }
    let mut set = SourceSet::new(evidence, candidates);
    set.rounding = prepare_sources(&mut set.sources, evidence);
    Ok(Some(set))
}

/// Adds one sample's sources of one gene.
fn add_gene(rows: &[FittedSource], tallies: &mut Tallies) {
    let mature = || rows.iter().filter(|row| is_mature(row));
    let level: f32 = mature().map(|row| row.abundance).sum();
    for row in mature() {
        let molecule = Molecule {
            gene: row.gene,
            isoforms: row.isoforms.clone(),
            exons: row.exons.clone(),
        };
        let by_ends = tallies.entry(molecule).or_default();
        let tally = by_ends
            .entry(source_rows::moved_ends(row))
            .or_insert_with(|| SourceTotal {
                row: FittedSource {
                    fragments: 0.0,
                    abundance: f32::MIN_POSITIVE,
                    ..row.clone()
                },
                costs: 0.0,
                samples: 0.0,
                clear: 0.0,
            });
        tally.row.fragments += row.fragments;
        tally.row.abundance += row.abundance;
        tally.costs += f64::from(row.cost * level);
        tally.samples += 1.0;
        if is_clear(row) {
            tally.clear += f64::from(row.abundance);
        }
    }
}

fn mature_sources(evidence: Evidence, tallies: &Tallies, samples: usize) -> Vec<Candidate> {
    let (mut annotated, mut unannotated) = (Vec::new(), Vec::new());
    for by_ends in tallies.values() {
        let versions = Vec::from_iter(by_ends.values());
        if versions[0].row.kind == SourceKind::Unannotated {
            unannotated.extend(versions);
        } else {
            annotated.extend(with_shared_ends(evidence, versions));
        }
    }
    unannotated.sort_by(|a, b| {
        a.row
            .gene
            .cmp(&b.row.gene)
            .then(b.row.fragments.total_cmp(&a.row.fragments))
    });
    for of_gene in unannotated.chunk_by(|a, b| a.row.gene == b.row.gene) {
        annotated.extend(one_for_each_change(evidence, of_gene, samples));
    }
    annotated
}

/// Samples that show one change often make it to different isoforms. Together, those versions could
/// stand in for annotated isoforms, so only the first of each change is kept.
fn one_for_each_change(
    evidence: Evidence,
    of_gene: &[&SourceTotal],
    samples: usize,
) -> Vec<Candidate> {
    let annotated = evidence
        .index
        .isoforms_of(&evidence.index.genes[of_gene[0].row.gene as usize]);
    let known: BTreeSet<Span> = annotated.iter().flat_map(Isoform::introns).collect();
    let mut changes = BTreeSet::new();
    let mut kept = Vec::new();
    for tally in of_gene {
        let Some(mut source) = source_rows::mature_source(evidence, &tally.row) else {
            continue;
        };
        let exons = source.exons_without_margins();
        let mut change =
            Vec::from_iter(span::between(&exons).filter(|intron| !known.contains(intron)));
        if change.is_empty() {
            let is_new = |exon: &&Span| {
                annotated
                    .iter()
                    .all(|isoform| !isoform.exons.contains(exon))
            };
            let is_retained = |intron: &&Span| {
                exons
                    .iter()
                    .filter(is_new)
                    .any(|exon| exon.contains(**intron))
            };
            change.extend(known.iter().filter(is_retained));
        }
        if kept.len() < MAX_UNANNOTATED && changes.insert(change) {
            // Its cost is that of the samples that showed it. Over all samples it has so much less
            // of a share, and so many more speak against it. Otherwise the stray junctions of many
            // samples would together take up the gene's shared bias.
            let rarity = samples as f64 / tally.samples;
            source.prior.cost = tally.costs / tally.samples * rarity.powi(2);
            kept.push(Candidate {
                source,
                abundance: tally.row.abundance.into(),
                clear: 0.0,
            });
        }
    }
    kept
}

/// Of one molecule's `versions`, the one with annotated ends and the commonest with moved ones.
///
/// A longer version takes the annotated one's place, as in a sample's own fit, but only if most
/// fragments were given to such.
fn with_shared_ends(evidence: Evidence, mut versions: Vec<&SourceTotal>) -> Vec<Candidate> {
    versions.sort_by(|a, b| b.row.fragments.total_cmp(&a.row.fragments));
    let unmoved = FittedSource {
        moved_start: None,
        moved_end: None,
        ..versions[0].row.clone()
    };
    let Some(plain) = source_rows::mature_source(evidence, &unmoved) else {
        return Vec::new();
    };
    let (mut annotated, mut shorter, mut longer) = (Vec::new(), Vec::new(), Vec::new());
    for tally in versions {
        let FittedSource {
            moved_start,
            moved_end,
            ..
        } = tally.row;
        let is_longer = moved_start.is_some_and(|start| start < plain.end_position(Side::Left))
            || moved_end.is_some_and(|end| end > plain.end_position(Side::Right));
        match moved_start.or(moved_end) {
            None => annotated.push(tally),
            Some(_) if is_longer => longer.push(tally),
            Some(_) => shorter.push(tally),
        }
    }
    let sum = |tallies: &[&SourceTotal], value: fn(&FittedSource) -> f32| {
        tallies
            .iter()
            .map(|tally| f64::from(value(&tally.row)))
            .sum::<f64>()
    };
    let commonest =
        |tallies: &[&SourceTotal]| source_rows::mature_source(evidence, &tallies.first()?.row);
    let is_lengthened = sum(&longer, |row| row.fragments) > sum(&annotated, |row| row.fragments);
    let whole = commonest(&longer)
        .filter(|_| is_lengthened)
        .unwrap_or(plain);
    let candidate = |source: Source, tallies: &[&SourceTotal]| Candidate {
        source,
        abundance: sum(tallies, |row| row.abundance),
        clear: tallies.iter().map(|tally| tally.clear).sum(),
    };
    let mut candidates = vec![candidate(whole, &[annotated, longer].concat())];
    if let Some(source) = commonest(&shorter) {
        candidates.push(candidate(source, &shorter));
        candidates[0].abundance += TRACE * candidates[1].abundance;
    }
    candidates
}
