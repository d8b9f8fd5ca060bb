//! Which strand the library's first reads show.

use std::collections::BTreeMap;

use saseq_folders::sample::CompatibilityScan;
use saseq_genes::{
    directions::Directions,
    index::{Index, Shard},
};
use saseq_runtime::{Error, Result, pipeline::Context};
use saseq_schemas::{
    checks::{Check, Waivers},
    facts::{FilterFacts, StrandEvidence, Strandedness, Warning},
};

/// A library is stranded at this share of fragments in one direction, as in nf-core/rnaseq.
const STRANDED_SHARE: f64 = 0.8;
/// Up to this share it is plainly unstranded.
const UNSTRANDED_SHARE: f64 = 0.6;

/// Facts with the library type, its evidence and any doubts filled in.
pub fn settle(
    index: &Index,
    scan: &CompatibilityScan,
    stated: Option<Strandedness>,
    waivers: &Waivers,
    context: Context,
) -> Result<FilterFacts> {
    let count = |shard: Shard| {
        let mut genes: BTreeMap<usize, Directions> = BTreeMap::new();
        for class in scan.classes.read_range(shard.loci)? {
            let said = Directions::of_class(index, &class.isoforms, class.reverse, class.fragments);
            if let Some((gene, directions)) = said {
                *genes.entry(gene).or_default() += directions;
            }
        }
        Ok(Vec::from_iter(genes.into_values()))
    };
    let genes = context
        .map("Finding the strand", index.shards(), count)?
        .concat();
    let mut all = Directions::default();
    for &gene in &genes {
        all += gene;
    }
    let votes = Directions::balanced(&genes);
    waivers.refuse(
        Check::StrandMismatch,
        stated.and_then(|stated| contradiction(votes, stated)),
    )?;
    let (strand, warning) = match stated {
        // Any strand would lose some file's fragments. The scan has warned of it.
        None if scan.facts.strands_differ => (Strandedness::Unstranded, None),
        Some(stated) => (stated, None),
        None => infer(votes),
    };
    let is_settled = stated.is_some() || scan.facts.strands_differ;
    let uneven = uneven_warning(all, strand).filter(|_| !is_settled);
    Ok(FilterFacts {
        strand,
        strand_evidence: StrandEvidence {
            sense: all.sense,
            antisense: all.antisense,
            inferred: stated.is_none(),
        },
        warnings: warning.or(uneven).into_iter().collect(),
        ..FilterFacts::default()
    })
}

/// The share of the commoner direction.
fn lean(votes: Directions) -> f64 {
    votes.sense_share().max(1.0 - votes.sense_share())
}

fn library_of(votes: Directions) -> Strandedness {
    if lean(votes) < STRANDED_SHARE || lean(votes) - 0.5 <= votes.margin() {
        Strandedness::Unstranded
    } else if votes.sense > votes.antisense {
        Strandedness::Forward
    } else {
        Strandedness::Reverse
    }
}

fn in_words(votes: Directions) -> String {
    format!(
        "{:.1}% of the informative fragments are sense",
        100.0 * votes.sense_share()
    )
}

fn infer(votes: Directions) -> (Strandedness, Option<Warning>) {
    let seen = library_of(votes);
    let is_between =
        seen == Strandedness::Unstranded && lean(votes) - votes.margin() > UNSTRANDED_SHARE;
    let message = format!(
        "{}, which is neither stranded nor unstranded; the library is treated as unstranded, and \
         --strand overrides that",
        in_words(votes)
    );
    (
        seen,
        is_between.then(|| Warning::new("strand_unclear", message)),
    )
}

/// Objects to a stated strand that would plainly lose a large part of the fragments.
fn contradiction(votes: Directions, stated: Strandedness) -> Option<Error> {
    let kept = match stated {
        Strandedness::Unstranded => return None,
        Strandedness::Forward => votes.sense_share(),
        Strandedness::Reverse => 1.0 - votes.sense_share(),
    };
    let problem = format!(
        "the strand `{}` contradicts the reads, which look {}: {}",
        stated.name(),
        library_of(votes).name(),
        in_words(votes)
    );
    let help = "leave out --strand, or write `auto` in the sheet's column `strandedness`";
    (kept + votes.margin() < UNSTRANDED_SHARE).then(|| Error::new(problem, help))
}

/// Warns if the plain count of all fragments would have given another strand.
fn uneven_warning(all: Directions, strand: Strandedness) -> Option<Warning> {
    let message = format!(
        "most genes look {}, and the library is treated so, but a few large ones differ: {:.1}% of \
         all informative fragments are sense; check their annotated strand, or give --strand",
        strand.name(),
        100.0 * all.sense_share()
    );
    (library_of(all) != strand).then(|| Warning::new("strand_unclear", message))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn votes(sense: f64, antisense: f64) -> Directions {
        Directions { sense, antisense }
    }

    #[test]
    fn the_call_needs_both_a_lean_and_enough_fragments() {
        assert_eq!(infer(votes(10.0, 990.0)), (Strandedness::Reverse, None));
        assert_eq!(infer(votes(4.0, 0.0)), (Strandedness::Unstranded, None));
        assert_eq!(infer(votes(0.0, 0.0)), (Strandedness::Unstranded, None));
        let (strand, warning) = infer(votes(700.0, 300.0));
        assert_eq!(
            (strand, &*warning.unwrap().code),
            (Strandedness::Unstranded, "strand_unclear")
        );
    }

    #[test]
    fn only_a_strand_that_is_surely_wrong_is_refused() {
        assert!(contradiction(votes(10.0, 990.0), Strandedness::Forward).is_some());
        assert!(contradiction(votes(500.0, 500.0), Strandedness::Reverse).is_some());
        assert!(contradiction(votes(700.0, 300.0), Strandedness::Forward).is_none());
        assert!(contradiction(votes(0.0, 4.0), Strandedness::Forward).is_none());
        assert!(contradiction(votes(10.0, 990.0), Strandedness::Unstranded).is_none());
    }
}
