//! Marks the calls whose named isoforms the reads do not bear out, and says what to do.

use saseq_genes::{agreement::Gap, index::Index};
use saseq_schemas::{tables::GeneSwitch, values::SwitchDoubt};

use super::support::{Sums, Support};
use crate::confidence;

/// A disagreement must be this many standard errors.
const MIN_DEVIATIONS: f64 = 3.0;
/// The junctions must show this much of the change that the shares claim.
const MIN_SHOWN: f64 = 0.5;
/// One fragment may be misaligned.
const MIN_OWN_FRAGMENTS: f64 = 1.5;

/// Fills in `junction_gap`, `doubts` and `remedy`.
pub fn mark(index: &Index, supports: &[Support], rows: &mut [GeneSwitch]) {
    for support in supports {
        let row = &mut rows[support.row];
        let gap = |sums: &Sums| Gap::of(sums.forks.iter().flatten()).share();
        row.junction_gap = [gap(&support.control), gap(&support.case)]
            .into_iter()
            .flatten()
            .reduce(f64::max);
        if row.is_called() {
            let (doubts, remedies): (Vec<_>, Vec<_>) =
                doubts_of(index, support).into_iter().unzip();
            row.doubts = Some(doubts.into_iter().map(String::from).collect());
            row.remedy = Some(remedies.join("; ")).filter(|text| !text.is_empty());
        }
    }
}

/// Each with its remedy.
fn doubts_of(index: &Index, support: &Support) -> Vec<(SwitchDoubt, String)> {
    let has_discovered = index.catalogue.is_some();
    let mut doubts = Vec::new();
    if overstates_the_change(support) {
        let remedy = match has_discovered {
            false => "an isoform may be missing: run `saseq cohort`, which discovers",
            true => "an isoform may be missing: `saseq events` shows which junctions change",
        };
        doubts.push((SwitchDoubt::Contradicted, remedy.to_owned()));
    }
    if support.case.own_fragments < MIN_OWN_FRAGMENTS {
        let remedy = "the gainer is inferred from coverage: confirm it by full-length reads or PCR";
        doubts.push((SwitchDoubt::NoOwnReads, remedy.to_owned()));
    }
    doubts
}

/// Whether the junctions of one named isoform alone change far less, as a share of the gene's junction
/// reads, than the isoforms' shares claim. Most of a junction's bias drops out of such a change.
fn overstates_the_change(support: &Support) -> bool {
    [Support::is_gainers_alone, Support::is_losers_alone]
        .into_iter()
        .any(|is_own| {
            let (mut seen, mut claimed, mut variance) = (0.0, 0.0, 0.0);
            for (sums, sign) in [(&support.case, 1.0), (&support.control, -1.0)] {
                let all: f64 = sums.junctions.iter().map(|count| count.seen).sum();
                let own = sums
                    .junctions
                    .iter()
                    .enumerate()
                    .filter(|&(intron, _)| is_own(support, intron));
                for (_, count) in own {
                    seen += sign * count.seen / all;
                    claimed += sign * count.expected / all;
                    variance += count.seen.max(count.expected) / (all * all);
                }
            }
            seen / claimed < MIN_SHOWN
                && (claimed - seen).abs() > MIN_DEVIATIONS * f64::sqrt(variance)
        })
}

/// Gives each call its `confidence`, and withholds the isoforms that the reads contradict.
pub fn judge(rows: &mut [GeneSwitch]) {
    for row in rows.iter_mut().filter(|row| row.is_called()) {
        let reason = |doubt: &String| match *doubt == SwitchDoubt::Contradicted {
            true => {
                "the gene's shares change, but its junction reads do not show which isoforms switch"
            }
            false => "no read fits the gaining isoform alone",
        };
        let reasons = Vec::from_iter(row.doubts.iter().flatten().map(reason));
        row.confidence = Some(confidence::of_call(&row.leans_on, &reasons));
        if row.is_contradicted() {
            row.gaining_transcript.clear();
            row.losing_transcript.clear();
        }
    }
}
