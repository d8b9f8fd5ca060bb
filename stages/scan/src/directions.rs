//! Whether the files of a pool were made with one kind of library.

use std::path::PathBuf;

use saseq_genes::directions::Directions;
use saseq_schemas::facts::Warning;

/// Files of one kind differ by less than this in their share of sense fragments, while a stranded
/// and an unstranded one differ by nearly a half.
const MAX_DIFFERENCE: f64 = 0.25;

/// `genes` has, for each file, the fragments of each gene.
pub fn disagreement(files: &[PathBuf], genes: &[Vec<Directions>]) -> Option<Warning> {
    let votes = genes.iter().map(|genes| Directions::balanced(genes));
    let files = files
        .iter()
        .zip(votes)
        .filter(|(_, votes)| votes.total() > 0.0);
    let at_least = |votes: &Directions| votes.sense_share() - votes.margin();
    let at_most = |votes: &Directions| votes.sense_share() + votes.margin();
    let (high_file, high) = files
        .clone()
        .max_by(|(_, a), (_, b)| at_least(a).total_cmp(&at_least(b)))?;
    let (low_file, low) = files.min_by(|(_, a), (_, b)| at_most(a).total_cmp(&at_most(b)))?;
    let message = format!(
        "the pooled files differ in strandedness: {:.0}% of the fragments of {} are sense, and \
         {:.0}% of those of {}; unless --strand is given, all are treated as unstranded",
        100.0 * high.sense_share(),
        high_file.display(),
        100.0 * low.sense_share(),
        low_file.display()
    );
    (at_least(&high) - at_most(&low) > MAX_DIFFERENCE)
        .then(|| Warning::new("strand_unclear", message))
}
