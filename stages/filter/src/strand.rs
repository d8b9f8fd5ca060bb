//! Which strand the library's first reads show.

use std::collections::BTreeMap;

use saseq_folders::sample::CompatibilityScan;
use saseq_genes::{
    directions::Directions,
    index::{Index, Shard},
};
use saseq_runtime::{Result, pipeline::Context};
use saseq_schemas::facts::{FilterFacts, StrandEvidence, Strandedness, Warning};

/// A library is stranded at this share of fragments in one direction, as in nf-core/rnaseq.
const STRANDED_SHARE: f64 = 0.8;
/// Up to this share it is plainly unstranded.
const UNSTRANDED_SHARE: f64 = 0.6;

/// Facts with the library type, its evidence and any doubts filled in.
pub fn settle(
    index: &Index,
    scan: &CompatibilityScan,
    stated: Option<Strandedness>,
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
    let (strand, warning) = match stated {
        // Any strand would lose some file's fragments. The scan has warned of it.
        None if scan.facts.strands_differ => (Strandedness::Unstranded, None),
        _ => judge(Directions::balanced(&genes), stated),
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

fn judge(votes: Directions, stated: Option<Strandedness>) -> (Strandedness, Option<Warning>) {
    let seen = library_of(votes);
    let counts = format!(
        "{:.1}% of the informative fragments are sense",
        100.0 * votes.sense_share()
    );
    let is_sure = seen != Strandedness::Unstranded || lean(votes) + votes.margin() < STRANDED_SHARE;
    let is_between =
        seen == Strandedness::Unstranded && lean(votes) - votes.margin() > UNSTRANDED_SHARE;
    let warning = match stated {
        Some(stated) if stated != seen && is_sure => {
            let (stated, seen) = (stated.name(), seen.name());
            let message =
                format!("--strand {stated} contradicts the reads, which look {seen}: {counts}");
            Some(Warning::new("strand_mismatch", message))
        }
        None if is_between => {
            let message = format!(
                "{counts}, which is neither stranded nor unstranded; the library is treated as \
                 unstranded, and --strand overrides that"
            );
            Some(Warning::new("strand_unclear", message))
        }
        _ => None,
    };
    (stated.unwrap_or(seen), warning)
}

/// Warns if the plain count of all fragments would have given another strand.
fn uneven_warning(all: Directions, strand: Strandedness) -> Option<Warning> {
    let message = format!(
        "most genes look {}, and the library is treated so, but a few large ones differ: {:.1}% of \
         all informative fragments are sense; check their annotated strand, or give --strand",
        strand.name(),
        100.0 * all.sense_share()
    );
    (library_of(all) != strand).then(|| Warning::new("strand_uneven", message))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn outcome(sense: f64, antisense: f64, stated: Option<Strandedness>) -> (Strandedness, String) {
        let (library, warning) = judge(Directions { sense, antisense }, stated);
        (
            library,
            warning.map(|warning| warning.code).unwrap_or_default(),
        )
    }

    #[test]
    fn the_call_needs_both_a_lean_and_enough_fragments() {
        assert_eq!(
            outcome(10.0, 990.0, None),
            (Strandedness::Reverse, String::new())
        );
        assert_eq!(
            outcome(4.0, 0.0, None),
            (Strandedness::Unstranded, String::new())
        );
        assert_eq!(
            outcome(0.0, 0.0, None),
            (Strandedness::Unstranded, String::new())
        );
        assert_eq!(
            outcome(700.0, 300.0, None),
            (Strandedness::Unstranded, "strand_unclear".into())
        );
    }

    #[test]
    fn a_stated_strand_wins_with_a_warning() {
        assert_eq!(
            outcome(10.0, 990.0, Some(Strandedness::Forward)),
            (Strandedness::Forward, "strand_mismatch".into())
        );
        assert_eq!(
            outcome(500.0, 500.0, Some(Strandedness::Reverse)),
            (Strandedness::Reverse, "strand_mismatch".into())
        );
        assert_eq!(
            outcome(4.0, 0.0, Some(Strandedness::Forward)),
            (Strandedness::Forward, String::new())
        );
    }
}
