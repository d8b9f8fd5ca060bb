//! Which strand the library's first reads show.

use saseq_runtime::{Result, pipeline::Context};
use saseq_schemas::{
    Table,
    facts::{FilterFacts, Library, StrandEvidence, Warning},
    index::{Index, Shard},
    span::Strand,
    tables::Compatibility,
};

/// The share of fragments in one direction at which a library counts as stranded, as in nf-core/rnaseq.
const STRANDED_SHARE: f64 = 0.8;
/// Up to this share it is plainly unstranded.
const UNSTRANDED_SHARE: f64 = 0.6;

/// Facts with the library type, its evidence and any doubts filled in.
pub fn settle(
    index: &Index,
    classes: &Table<Compatibility>,
    stated: Option<Library>,
    context: Context,
) -> Result<FilterFacts> {
    let count = |shard: Shard| {
        let mut sums = [0.0; 2];
        for class in classes.read_range(shard.loci)? {
            let mut strands = class
                .isoforms
                .iter()
                .map(|&isoform| index.strand_of(isoform as usize));
            if let Some(strand) = strands
                .next()
                .filter(|&first| first != Strand::Unknown && strands.all(|other| other == first))
            {
                sums[usize::from(Library::Reverse.admits(strand, class.reverse))] +=
                    class.fragments;
            }
        }
        Ok(sums)
    };
    let [sense, antisense] = context
        .map("Finding the strand", index.shards(), count)?
        .iter()
        .fold([0.0; 2], |a, b| [a[0] + b[0], a[1] + b[1]]);
    let evidence = StrandEvidence {
        sense,
        antisense,
        inferred: stated.is_none(),
    };
    let (strand, warning) = judge(evidence, stated);
    Ok(FilterFacts {
        strand,
        strand_evidence: evidence,
        warnings: warning.into_iter().collect(),
        ..FilterFacts::default()
    })
}

fn judge(evidence: StrandEvidence, stated: Option<Library>) -> (Library, Option<Warning>) {
    let (share, count) = (evidence.sense_share(), evidence.sense + evidence.antisense);
    // Three standard errors keep a handful of fragments from deciding.
    let margin = 1.5 / count.sqrt();
    let lean = share.max(1.0 - share);
    let seen = match lean >= STRANDED_SHARE && lean - 0.5 > margin {
        true if share > 0.5 => Library::Forward,
        true => Library::Reverse,
        false => Library::Unstranded,
    };
    let counts = format!(
        "{:.1}% of {count:.0} informative fragments are sense",
        100.0 * share
    );
    let warning = match stated {
        Some(stated)
            if stated != seen
                && (seen != Library::Unstranded || lean + margin < STRANDED_SHARE) =>
        {
            Some(Warning::new(
                "strand_mismatch",
                format_args!(
                    "--strand {} contradicts the reads, which look {}: {counts}",
                    stated.name(),
                    seen.name()
                ),
            ))
        }
        None if seen == Library::Unstranded && lean - margin > UNSTRANDED_SHARE => {
            Some(Warning::new(
                "strand_unclear",
                format_args!(
                    "{counts}, which is neither stranded nor unstranded; the library is treated as unstranded, and --strand overrides that"
                ),
            ))
        }
        _ => None,
    };
    (stated.unwrap_or(seen), warning)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn outcome(sense: f64, antisense: f64, stated: Option<Library>) -> (Library, String) {
        let (library, warning) = judge(
            StrandEvidence {
                sense,
                antisense,
                inferred: true,
            },
            stated,
        );
        (
            library,
            warning.map(|warning| warning.code).unwrap_or_default(),
        )
    }

    #[test]
    fn the_call_needs_both_a_lean_and_enough_fragments() {
        assert_eq!(
            outcome(10.0, 990.0, None),
            (Library::Reverse, String::new())
        );
        assert_eq!(
            outcome(4.0, 0.0, None),
            (Library::Unstranded, String::new())
        );
        assert_eq!(
            outcome(0.0, 0.0, None),
            (Library::Unstranded, String::new())
        );
        assert_eq!(
            outcome(700.0, 300.0, None),
            (Library::Unstranded, "strand_unclear".into())
        );
    }

    #[test]
    fn a_stated_strand_wins_with_a_warning() {
        assert_eq!(
            outcome(10.0, 990.0, Some(Library::Forward)),
            (Library::Forward, "strand_mismatch".into())
        );
        assert_eq!(
            outcome(500.0, 500.0, Some(Library::Reverse)),
            (Library::Reverse, "strand_mismatch".into())
        );
        assert_eq!(
            outcome(4.0, 0.0, Some(Library::Forward)),
            (Library::Forward, String::new())
        );
    }
}
