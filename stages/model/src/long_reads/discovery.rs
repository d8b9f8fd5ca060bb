//! The isoforms that a pooled locus's long reads show, and the annotation lacks.

use saseq_genes::{
    change::Change,
    index::{Gene, Index, Isoform},
    span,
    span::{Span, extent},
};

use super::{
    chains::{Chain, likeness},
    earlier_ends,
    fit::LocusFit,
    shape::Shape,
    threading::Read,
};
use crate::locus::{
    data::source::{Edge, Origin, Source},
    evidence::{Evidence, introns_of},
    findings::{Discoveries, Finding},
};

/// A new isoform must have this share of its gene's molecules, or the second if it could be
/// half-spliced pre-mRNA.
const MIN_SHARE: f64 = 0.005;
const MIN_SHARE_IF_UNSPLICED: f64 = 0.02;
/// Long reads refute an isoform that should have this many of them, if it has next to none. Their
/// libraries favour some molecules a hundred times over others, so any two reads speak for it.
const REFUTING_READS: f64 = 10.0;
const SAVING_READS: f64 = 1.5;
/// A read shows a chain if none of its sites is further off than this.
const SHOWN_WITHIN: u32 = 12;

/// What else is known of a locus.
pub struct Clues<'a> {
    /// Whether a new junction of a gene may be real, for all that its sites say.
    pub is_sound: &'a dyn Fn(&Gene, Span) -> bool,
    /// The introns that short reads show.
    pub confirmed: &'a [Span],
}

/// `fit` is a rough fit of the annotated sources.
pub fn find(mut fit: LocusFit, clues: &Clues) -> Discoveries {
    let evidence = fit.fitted.evidence;
    let mut found = Discoveries::default();
    let sites = fit.sites(clues.confirmed);
    let chains = fit.new_chains(&sites);
    let first = fit.fitted.sources.len();
    fit.add_chains(&chains);
    fit.settle();
    let levels = levels_of(&fit);
    found.findings = earlier_ends::find(&fit, &levels);
    for (chain, reads) in chains.iter().zip(&fit.fitted.x[first..]) {
        let gene = &evidence.genes()[chain.molecule.gene];
        let share = reads / levels[chain.molecule.gene];
        let least = if chain.may_be_pre_mrna {
            MIN_SHARE_IF_UNSPLICED
        } else {
            MIN_SHARE
        };
        let exons = chain.molecule.shape.exons.clone();
        // Sites are corrected one at a time, which may give a junction that no read has.
        if share < least || !span::between(&exons).all(|intron| sites.is_known_or_seen(intron)) {
            continue;
        }
        let is_sound = |intron: Span| {
            clues.confirmed.binary_search(&intron).is_ok() || (clues.is_sound)(gene, intron)
        };
        if span::between(&exons).all(is_sound) {
            found
                .findings
                .push(finding(evidence.index, gene, chain, exons, share));
        } else {
            found.rejected += 1;
        }
    }
    found.findings.sort_by_key(|finding| finding.nearest);
    found
}

/// Whether the long reads speak against each of the `findings` of short reads: they give it next to none
/// of their own, although its share should have had several. `fit` is a rough fit of the known sources.
pub fn refute(mut fit: LocusFit, findings: &[Finding]) -> Vec<bool> {
    let evidence = fit.fitted.evidence;
    let gene_of = |finding: &Finding| {
        evidence.index.isoforms[finding.nearest].gene - evidence.locus.genes.start
    };
    let source_of = |finding: &Finding| {
        let (gene, exons) = (gene_of(finding), finding.exons.clone());
        Source::new(
            Origin::Unannotated,
            gene,
            evidence.genes()[gene].strand,
            exons,
            Edge::PROFILED,
        )
    };
    let first = fit.fitted.sources.len();
    fit.add_sources(findings.iter().map(source_of));
    fit.settle();
    let levels = levels_of(&fit);
    let is_refuted = |(finding, &reads): (&Finding, &f64)| {
        let expected = finding.share * levels[gene_of(finding)];
        expected >= REFUTING_READS && reads < SAVING_READS
    };
    findings
        .iter()
        .zip(&fit.fitted.x[first..])
        .map(is_refuted)
        .collect()
}

/// The reads of each gene's mature RNA.
fn levels_of(fit: &LocusFit) -> Vec<f64> {
    let mut levels = vec![0.0; fit.fitted.evidence.locus.genes.len()];
    for (source, x) in fit
        .fitted
        .sources
        .iter()
        .zip(&fit.fitted.x)
        .filter(|(source, _)| source.is_mature())
    {
        levels[source.gene] += x;
    }
    levels
}

fn finding(index: &Index, gene: &Gene, chain: &Chain, exons: Vec<Span>, share: f64) -> Finding {
    let introns = Vec::from_iter(span::between(&exons));
    let whole = Read {
        span: extent(&exons),
        gaps: &introns,
    };
    // Sites in common count twice, so that this is the fewest sites that only one of the two has.
    let closeness = |&isoform: &usize| {
        let own = &index.isoforms[isoform];
        let (sites, bases) = likeness(whole, &Shape::new(own.exons.clone(), gene.strand));
        (
            sites as i64 - own.exons.len() as i64,
            2 * i64::from(bases) - i64::from(own.length()),
        )
    };
    let nearest = gene
        .isoforms
        .clone()
        .max_by_key(closeness)
        .unwrap_or(gene.isoforms.start);
    let seen = chain.seen.intersection(whole.span);
    let mut linked_parts = vec![seen];
    let unseen = |exon: &&Span| !exon.overlaps(seen);
    let (before, after): (Vec<Span>, Vec<Span>) = exons
        .iter()
        .filter(unseen)
        .partition(|exon| exon.start < seen.start);
    linked_parts.extend(
        [before, after]
            .into_iter()
            .filter_map(|part| part.into_iter().reduce(Span::hull)),
    );
    linked_parts.sort_unstable();
    Finding {
        nearest,
        change: change(&exons, &index.isoforms[nearest], index.isoforms_of(gene)),
        exons,
        carrier_probability: 1.0,
        other_carriers: Vec::new(),
        linked_parts,
        fragments: chain.molecule.reads,
        share,
        gain: chain.gain,
    }
}

/// The plainest way in which these exons depart from the `annotated` isoforms.
fn change(exons: &[Span], nearest: &Isoform, annotated: &[Isoform]) -> Change {
    let is_new = |intron: &Span| {
        annotated
            .iter()
            .flat_map(Isoform::introns)
            .all(|known| known != *intron)
    };
    let new = Vec::from_iter(span::between(exons).filter(is_new));
    let is_new_exon = |exon: Span| {
        exons.contains(&exon)
            && annotated
                .iter()
                .flat_map(|isoform| &isoform.exons)
                .all(|known| !known.overlaps(exon))
    };
    if let Some(&[left, right]) = new
        .array_windows()
        .find(|[a, b]| is_new_exon(Span::new(a.end, b.start)))
    {
        return Change::Exon(left, right);
    }
    let is_retained = |intron: &Span| exons.iter().any(|exon| exon.contains(intron.widened(1)));
    match (new.first(), nearest.introns().find(is_retained)) {
        (Some(&intron), _) => Change::Intron(intron),
        (None, Some(intron)) => Change::Retention(intron),
        (None, None) => {
            let is_gained = |intron: &Span| nearest.introns().all(|known| known != *intron);
            Change::Combination(span::between(exons).filter(is_gained).collect())
        }
    }
}

/// Whether some read of a locus has all the introns of these exons that lie within `part`.
pub fn is_shown(evidence: Evidence, exons: &[Span], part: Span) -> bool {
    let wanted = || span::between(exons).filter(|&intron| part.contains(intron));
    let is_alike = |(piece, other): (Span, Span)| {
        piece
            .start
            .abs_diff(other.start)
            .max(piece.end.abs_diff(other.end))
            <= SHOWN_WITHIN
    };
    evidence.paths.iter().any(|path| {
        let seen = || introns_of(path).filter(|&intron| part.contains(intron));
        seen().count() == wanted().count() && seen().zip(wanted()).all(is_alike)
    })
}
