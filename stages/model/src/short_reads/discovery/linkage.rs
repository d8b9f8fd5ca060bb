//! Which parts of a chain the reads link.
//!
//! A chain makes a choice wherever another of its gene's molecules is spliced otherwise. Neighbouring
//! choices are linked if their introns overlap, or if fragments show both. Any other pair is only inferred from abundances.

use saseq_genes::{
    index::Gene,
    span::{Span, extent},
};

use super::{MIN_FRAGMENTS, chains, variants::Expressed};
use crate::{
    locus::{
        data::fragments::Row,
        evidence::{introns_of, runs_across},
        findings::Finding,
    },
    short_reads::fit::LocusFit,
};

/// A molecule with this share of its gene is an alternative worth telling apart.
const MIN_SHARE: f64 = 0.05;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Choice {
    intron: Span,
    is_spliced: bool,
}

/// The stretches within which the choices of a new isoform, the `finding`, are linked, left to right.
pub fn linked_parts(
    fit: &LocusFit,
    gene: &Gene,
    finding: &Finding,
    expressed: &[Expressed],
) -> Vec<Span> {
    let evidence = fit.fitted.evidence;
    let abundant = expressed
        .iter()
        .filter(|expressed| expressed.share >= MIN_SHARE);
    let others = abundant
        .map(|expressed| &expressed.molecule.exons)
        .chain([&evidence.index.isoforms[finding.nearest].exons]);
    let mut choices = Vec::from_iter(others.flat_map(|other| choices(&finding.exons, other)));
    choices.sort_unstable();
    choices.dedup();

    let shows = |row: &Row, choice: Choice, site: u32| {
        let path = evidence.path_of(row.footprint);
        match choice.is_spliced {
            true => introns_of(path).any(|shown| shown == choice.intron),
            false => runs_across(row.footprint, path, site),
        }
    };
    let are_linked = |left: &Choice, right: &Choice| {
        let mut fragments = 0.0;
        for (number, row) in fit.fragments.rows.iter().enumerate() {
            if gene
                .strand
                .admits(fit.model.protocol.library, row.footprint.reverse)
                && shows(row, *left, left.intron.end)
                && shows(row, *right, right.intron.start)
            {
                fragments += fit.fragments.seen(number, row.count);
            }
        }
        left.intron.overlaps(right.intron) || fragments >= MIN_FRAGMENTS
    };
    let hull = |run: &[Choice]| run.iter().map(|choice| choice.intron).reduce(Span::hull);
    choices.chunk_by(are_linked).filter_map(hull).collect()
}

/// The introns that only `own` has where both chains run, and those of `other` that it retains.
fn choices(own: &[Span], other: &[Span]) -> Vec<Choice> {
    let (own_introns, other_introns) = (chains::introns(own), chains::introns(other));
    let mut choices = Vec::new();
    for &intron in &own_introns {
        if extent(other).overlaps(intron) && !other_introns.contains(&intron) {
            choices.push(Choice {
                intron,
                is_spliced: true,
            });
        }
    }
    for &intron in &other_introns {
        if own.iter().any(|exon| exon.contains(intron.widened(1))) {
            choices.push(Choice {
                intron,
                is_spliced: false,
            });
        }
    }
    choices
}
