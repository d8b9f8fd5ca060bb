//! The one set of sources that all samples are fitted with, chosen from those of their own fits.

use std::collections::{BTreeMap, BTreeSet};

use saseq_runtime::Result;
use saseq_schemas::{
    index::Isoform,
    span::{self, Span},
    tables::FittedSource,
};

use super::{Samples, libraries::Libraries};
use crate::{
    adaptive::{
        data::{
            scan_rounding::Rounding,
            side::{PerSide, Side},
            source::{Origin, Source},
        },
        estimates::source_rows,
        fit::prepare_sources,
        terms::{genomic_dna, pre_mrna},
    },
    evidence::Evidence,
};

/// With more sources than this, each sample's curvature is too dear.
pub const MAX_SOURCES: usize = 1000;
/// A gene keeps this many of the unannotated isoforms that its samples suggest.
const MAX_UNANNOTATED: usize = 12;
/// EM cannot raise a 0, so a whole molecule starts with at least this share of its shorter version.
const TRACE: f64 = 1e-3;
/// A sample clearly shows a source whose abundance is this many standard errors.
const CLEAR: f32 = 5.0;

pub struct SourceSet<'a> {
    /// With no rows.
    pub evidence: Evidence<'a>,
    /// Gene by gene. The cost of an unannotated one is for each unit of its share.
    pub sources: Vec<Source>,
    pub rounding: Option<Rounding>,
    /// For each source, the number of its group. A group is the mature RNA of one gene, its
    /// pre-mRNA, or DNA. Its level is each sample's own, and the shares within it are shared.
    pub group_of: Vec<usize>,
    pub groups: usize,
    /// Each source's share of its group, by the samples' own fits.
    pub shares: Vec<f64>,
    /// The part of that share which lies in samples that clearly show the source.
    pub clear_shares: Vec<f64>,
}

/// A source, with its abundance summed over the samples.
pub struct Candidate {
    pub source: Source,
    pub abundance: f64,
    /// The same over those that clearly show it.
    pub clear: f64,
}

impl Candidate {
    pub fn alone(source: Source) -> Self {
        Self {
            source,
            abundance: 1.0,
            clear: 0.0,
        }
    }
}

/// A molecule, wherever its ends are.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Molecule {
    gene: u32,
    isoforms: Vec<u32>,
    exons: Vec<u32>,
}

/// One source, summed over the samples that have it.
struct Tally {
    row: FittedSource,
    /// What its cost is for its whole gene's abundance, summed.
    costs: f64,
    samples: f64,
    /// Its abundance in the samples that clearly show it.
    clear: f64,
}

type Tallies = BTreeMap<Molecule, BTreeMap<PerSide<Option<u32>>, Tally>>;

impl<'a> SourceSet<'a> {
    /// `None` if there is nothing to choose between, or too much.
    pub(super) fn new(
        evidence: Evidence<'a>,
        libraries: &Libraries,
        samples: &dyn Samples,
    ) -> Result<Option<Self>> {
        let mut tallies = Tallies::new();
        let mut has_pre_mrna = vec![false; evidence.locus.genes.len()];
        for sample in 0..libraries.all.len() {
            let rows = samples.sources(sample)?;
            for of_gene in rows.chunk_by(|a, b| a.gene == b.gene) {
                let gene = of_gene[0].gene as usize - evidence.locus.genes.start;
                has_pre_mrna[gene] |= of_gene.iter().any(|row| row.kind == source_rows::PRE_MRNA);
                add_gene(of_gene, &mut tallies);
            }
        }
        let mut candidates = mature_sources(evidence, &tallies, libraries.all.len());
        if !has_a_choice(evidence, &candidates) || candidates.len() > MAX_SOURCES {
            return Ok(None);
        }
        for (number, gene) in evidence.genes().iter().enumerate() {
            let source =
                pre_mrna::source(evidence.index, number, gene).filter(|_| has_pre_mrna[number]);
            candidates.extend(source.map(Candidate::alone));
        }
        if libraries.all.iter().any(|own| own.model.dna > 0.0) {
            candidates.extend(genomic_dna::source(evidence, 1.0).map(Candidate::alone));
        }
        let mut set = Self::of_candidates(evidence, candidates);
        set.rounding = prepare_sources(&mut set.sources, evidence);
        Ok(Some(set))
    }

    /// It has no `rounding`.
    pub fn of_candidates(evidence: Evidence<'a>, mut candidates: Vec<Candidate>) -> Self {
        let group = |Candidate { source, .. }: &Candidate| {
            (
                source.gene,
                source.origin == Origin::PreMrna,
                source.origin == Origin::Dna,
            )
        };
        candidates.sort_by_key(group);

        let (mut group_of, mut shares, mut clear_shares) = (Vec::new(), Vec::new(), Vec::new());
        let mut groups = 0;
        for members in candidates.chunk_by(|a, b| group(a) == group(b)) {
            let total: f64 = members.iter().map(|own| own.abundance).sum();
            group_of.extend(members.iter().map(|_| groups));
            shares.extend(members.iter().map(|own| own.abundance / total));
            clear_shares.extend(members.iter().map(|own| own.clear / total));
            groups += 1;
        }
        Self {
            evidence,
            rounding: None,
            sources: candidates.into_iter().map(|own| own.source).collect(),
            group_of,
            groups,
            shares,
            clear_shares,
        }
    }

    /// The sum of a value of each source, for each group.
    pub fn by_group(&self, values: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let mut sums = vec![0.0; self.groups];
        for (&group, value) in self.group_of.iter().zip(values) {
            sums[group] += value;
        }
        sums
    }
}

/// Whether a sample clearly shows the source.
pub fn is_clear(row: &FittedSource) -> bool {
    row.error
        .is_some_and(|error| row.abundance >= CLEAR * error)
}

pub fn is_mature(row: &FittedSource) -> bool {
    row.kind != source_rows::PRE_MRNA && row.kind != source_rows::DNA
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
            .or_insert_with(|| Tally {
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
        if versions[0].row.kind == source_rows::UNANNOTATED {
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
fn one_for_each_change(evidence: Evidence, of_gene: &[&Tally], samples: usize) -> Vec<Candidate> {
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
            let is_new = |exon: &&Span| annotated.iter().all(|own| !own.exons.contains(exon));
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
fn with_shared_ends(evidence: Evidence, mut versions: Vec<&Tally>) -> Vec<Candidate> {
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
    let sum = |tallies: &[&Tally], value: fn(&FittedSource) -> f32| {
        tallies
            .iter()
            .map(|tally| f64::from(value(&tally.row)))
            .sum::<f64>()
    };
    let commonest =
        |tallies: &[&Tally]| source_rows::mature_source(evidence, &tallies.first()?.row);
    let is_lengthened = sum(&longer, |row| row.fragments) > sum(&annotated, |row| row.fragments);
    let whole = commonest(&longer)
        .filter(|_| is_lengthened)
        .unwrap_or(plain);
    let candidate = |source: Source, tallies: &[&Tally]| Candidate {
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

/// Whether some gene id has two isoforms among the sources.
pub fn has_a_choice(evidence: Evidence, candidates: &[Candidate]) -> bool {
    let index = evidence.index;
    let mut first_of_ids = BTreeMap::new();
    let mut credits = candidates.iter().flat_map(|own| &own.source.credits);
    credits.any(|credit| {
        let id = &index.genes[index.isoforms[credit.isoform].gene].gene_id;
        *first_of_ids.entry(id).or_insert(credit.isoform) != credit.isoform
    })
}
