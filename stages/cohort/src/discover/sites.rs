//! Which new junctions may be real, by their splice sites.

use std::collections::BTreeMap;

use saseq_genes::{
    genome,
    genome::Genome,
    index::{Gene, Index, Isoform, Shard},
    span,
    span::{Span, Strand},
};
use saseq_model::locus::evidence::introns_of;
use saseq_runtime::{Result, pipeline::Context};
use saseq_schemas::row::with_key;

use super::Pool;

/// From best to worst.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    /// It has no site that its gene lacks.
    Annotated,
    Canonical,
    Unchecked,
    Doubtful,
}

impl Verdict {
    pub fn name(self) -> &'static str {
        match self {
            Self::Annotated => "annotated",
            Self::Canonical => "canonical",
            Self::Unchecked | Self::Doubtful => "unchecked",
        }
    }
}

/// What the genome says of one intron, on each strand that a gene may have.
struct Checked {
    intron: Span,
    plus: Verdict,
    minus: Verdict,
    either: Verdict,
}

pub struct Sites {
    /// By contig, and then in order of intron. Empty without a genome.
    checked: BTreeMap<usize, Vec<Checked>>,
}

impl Sites {
    /// Holds each of the pools' introns against the genome, if there is one.
    pub fn check(
        index: &Index,
        pools: &[Pool],
        genome: Option<Genome>,
        context: Context,
    ) -> Result<Self> {
        let mut checked = BTreeMap::new();
        if let Some(genome) = genome {
            let introns = introns_by_contig(index, pools, context)?;
            let judged = genome.map_contigs(index, |contig, bases| {
                let check = |&intron: &Span| Checked {
                    intron,
                    plus: judge(bases, intron, Strand::Plus),
                    minus: judge(bases, intron, Strand::Minus),
                    either: judge(bases, intron, Strand::Unknown),
                };
                (contig, introns[contig].iter().map(check).collect())
            })?;
            checked.extend(judged.values.into_iter().flatten());
        }
        Ok(Self { checked })
    }

    pub fn of_intron(&self, index: &Index, gene: &Gene, intron: Span) -> Verdict {
        let isoforms = index.isoforms_of(gene);
        let known = || isoforms.iter().flat_map(Isoform::introns);
        if known().any(|known| known.start == intron.start)
            && known().any(|known| known.end == intron.end)
        {
            return Verdict::Annotated;
        }
        let verdict = self.by_genome(gene, intron).unwrap_or(Verdict::Unchecked);
        // A new intron within an exon is far more often an artefact than not, unless checked.
        match verdict {
            Verdict::Unchecked if is_new_within_an_exon(isoforms, intron) => Verdict::Doubtful,
            _ => verdict,
        }
    }

    /// The worst of a chain's introns.
    pub fn of_chain(&self, index: &Index, gene: &Gene, exons: &[Span]) -> Verdict {
        let verdicts = span::between(exons).map(|intron| self.of_intron(index, gene, intron));
        verdicts.max().unwrap_or(Verdict::Annotated)
    }

    fn by_genome(&self, gene: &Gene, intron: Span) -> Option<Verdict> {
        let of_contig = self.checked.get(&gene.contig)?;
        let checked = &of_contig[of_contig
            .binary_search_by_key(&intron, |checked| checked.intron)
            .ok()?];
        Some(match gene.strand {
            Strand::Plus => checked.plus,
            Strand::Minus => checked.minus,
            Strand::Unknown => checked.either,
        })
    }
}

/// Whether an intron lies in an exon of the `annotated` isoforms, and has none of their sites.
pub fn is_new_within_an_exon(annotated: &[Isoform], intron: Span) -> bool {
    let mut introns = annotated.iter().flat_map(Isoform::introns);
    let mut exons = annotated.iter().flat_map(|isoform| &isoform.exons);
    introns.all(|known| known.start != intron.start && known.end != intron.end)
        && exons.any(|exon| exon.contains(intron))
}

/// Each in order.
fn introns_by_contig(index: &Index, pools: &[Pool], context: Context) -> Result<Vec<Vec<Span>>> {
    let in_shard = |shard: Shard| {
        let mut introns = Vec::new();
        for pool in pools {
            let paths = pool.tables.scan.paths.read_range(shard.loci.clone())?;
            for locus in shard.loci.clone() {
                let own = with_key(&paths, locus).iter().flat_map(introns_of);
                introns.extend(own.map(|intron| (index.loci[locus].contig, intron)));
            }
        }
        introns.sort_unstable();
        introns.dedup();
        Ok(introns)
    };
    let mut by_contig = vec![Vec::new(); index.contigs.len()];
    context.for_each("Listing junctions", index.shards(), in_shard, |introns| {
        for (contig, intron) in introns {
            by_contig[contig].push(intron);
        }
        Ok(())
    })?;
    for introns in &mut by_contig {
        introns.sort_unstable();
    }
    Ok(by_contig)
}

fn judge(bases: &[u8], intron: Span, strand: Strand) -> Verdict {
    if genome::is_masked(bases, intron) {
        Verdict::Unchecked
    } else if genome::is_canonical(bases, intron, strand) && !joins_repeats(bases, intron) {
        Verdict::Canonical
    } else {
        Verdict::Doubtful
    }
}

/// Whether the intron's two ends lie in copies of one sequence, between which aligners and the
/// reverse transcriptase both jump.
fn joins_repeats(bases: &[u8], intron: Span) -> bool {
    const WINDOW: usize = 12;
    const MIN_MATCHES: usize = 11;
    let window = |edge: u32, shift: usize| {
        bases
            .get((edge as usize).checked_sub(shift)?..)?
            .get(..WINDOW)
    };
    let is_repeat = |shift: usize| {
        let both = window(intron.start, shift).zip(window(intron.end, shift));
        both.is_some_and(|(left, right)| {
            left.iter()
                .zip(right)
                .filter(|&(a, b)| a == b && *a != b'N')
                .count()
                >= MIN_MATCHES
        })
    };
    (0..=WINDOW).any(is_repeat)
}
