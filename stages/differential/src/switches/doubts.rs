//! Marks the calls whose named isoforms the reads do not bear out, and says what to do.

use saseq_genes::{
    agreement::{Count, Gap},
    index::Index,
};
use saseq_runtime::text::first_few;
use saseq_schemas::{facts::Warning, tables::GeneSwitch, values::SwitchDoubt};

use super::support::{Sums, Support};

/// Bias alone seldom puts more than this share of a site's fragments on another junction.
const MAX_GAP: f64 = 0.25;
/// Most bias drops out of a difference between conditions, so there the limit is lower.
const MAX_GAP_OF_A_CHANGE: f64 = 0.1;
/// A disagreement must also be this many standard errors.
const MIN_DEVIATIONS: f64 = 3.0;
/// The junctions must show this much of the change that the shares claim, on a logarithmic scale.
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
    if is_wrong_at_a_fork(support) || overstates_the_change(support) {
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

/// Whether the reads split otherwise than the shares say, at a site where the named isoforms part.
fn is_wrong_at_a_fork(support: &Support) -> bool {
    let is_telling = |&way: &usize| support.is_gainers_alone(way) || support.is_losers_alone(way);
    let mut forks = support.splicing.forks.iter().enumerate();
    forks.any(|(fork, ways)| {
        let (control, case) = (&support.control.forks[fork], &support.case.forks[fork]);
        ways.iter().any(is_telling)
            && (is_far_off(control) || is_far_off(case) || changes_otherwise(control, case))
    })
}

/// The variance of a share of a fork's fragments is at most this.
fn variance_at(fork: &[Count]) -> f64 {
    0.25 / Gap::of(fork).fragments
}

fn is_far_off(fork: &[Count]) -> bool {
    let least = MAX_GAP.max(MIN_DEVIATIONS * variance_at(fork).sqrt());
    Gap::of(fork).share().is_some_and(|gap| gap > least)
}

/// Whether a fork's reads change between the conditions otherwise than the shares do.
fn changes_otherwise(control: &[Count], case: &[Count]) -> bool {
    let errors = |fork: &[Count]| {
        let fragments = Gap::of(fork).fragments;
        Vec::from_iter(fork.iter().map(|way| (way.seen - way.expected) / fragments))
    };
    let both = errors(control).into_iter().zip(errors(case));
    let gap = both
        .map(|(before, after)| (after - before).abs())
        .sum::<f64>()
        / 2.0;
    let noise = (variance_at(control) + variance_at(case)).sqrt();
    gap > MAX_GAP_OF_A_CHANGE.max(MIN_DEVIATIONS * noise)
}

/// Whether the junctions of one named isoform alone change far less, beside the gene's others,
/// than the shares claim. A junction's bias is the same in both conditions, and so drops out.
fn overstates_the_change(support: &Support) -> bool {
    [Support::is_gainers_alone, Support::is_losers_alone]
        .into_iter()
        .any(|is_own| {
            let (mut seen, mut claimed, mut variance) = (0.0, 0.0, 0.0);
            for (sums, sign) in [(&support.case, 1.0), (&support.control, -1.0)] {
                let [mut own, mut others] = [Count {
                    seen: 0.5,
                    expected: 0.5,
                }; 2];
                for (intron, count) in sums.junctions.iter().enumerate() {
                    let sum = if is_own(support, intron) {
                        &mut own
                    } else {
                        &mut others
                    };
                    sum.seen += count.seen;
                    sum.expected += count.expected;
                }
                seen += sign * (own.seen / others.seen).ln();
                claimed += sign * (own.expected / others.expected).ln();
                variance += own.seen.recip() + others.seen.recip();
            }
            seen / claimed < MIN_SHOWN
                && (claimed - seen).abs() > MIN_DEVIATIONS * f64::sqrt(variance)
        })
}

/// Says how many calls the junction reads contradict.
pub fn warning(rows: &[GeneSwitch]) -> Option<Warning> {
    let contradicted = rows.iter().filter(|row| row.is_contradicted());
    let names = Vec::from_iter(contradicted.map(|row| row.gene_name.as_str()));
    let message = format!(
        "in {} of the calls the junction reads contradict the named isoforms ({}); see the \
         columns `doubts` and `remedy`",
        names.len(),
        first_few(&names)
    );
    (!names.is_empty()).then(|| Warning::new("contradicted_calls", message))
}
