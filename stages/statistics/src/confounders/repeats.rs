//! Samples that are as alike as the repeats of one individual, where no column says so.

use nalgebra::DMatrix;

use super::residuals::Residuals;
use crate::design::{Design, Origin, Subject};

/// Two samples of a group are alike if their residuals have this correlation over the genes.
const ALIKE: f64 = 0.4;
/// Every group must have this many sets of alike samples. A bad sample makes the others of its group
/// seem alike, and so does a treatment of varying strength, but only in that group.
const MIN_SETS: usize = 2;

/// The design with each set of alike samples as one subject, if there are such sets.
pub fn allow_for(design: Design, angles: &DMatrix<f64>) -> Design {
    let found = || {
        let residuals = Residuals::new(&design, angles).filter(|_| design.subject.is_none())?;
        let sets = alike_sets(&design, &residuals.of_genes)?;
        let mut repeated = vec![0; design.groups.len()];
        for set in sets.iter().filter(|set| set.len() > 1) {
            repeated[design.group_of[set[0]]] += 1;
        }
        let subject = Subject {
            column: String::new(),
            origin: Origin::Hidden,
        };
        let has_repeats = repeated.iter().all(|&sets| sets >= MIN_SETS);
        has_repeats.then(|| design.with_subjects(subject, sets))?
    };
    found().unwrap_or(design)
}

/// Each sample is in one set, with all that are alike with any of its members. `None` if samples are about
/// as often like those of another group, as they are in a batch.
fn alike_sets(design: &Design, residuals: &DMatrix<f64>) -> Option<Vec<Vec<usize>>> {
    let products = residuals * residuals.transpose();
    let are_alike = |a: usize, b: usize| {
        products[(a, b)] > ALIKE * (products[(a, a)] * products[(b, b)]).sqrt()
    };
    let are_together = |a: usize, b: usize| design.position(a) == design.position(b);
    let (mut sets, mut pairs) = (Vec::<Vec<usize>>::new(), [0; 2]);
    for sample in 0..products.nrows() {
        for other in (0..sample).filter(|&other| are_alike(sample, other)) {
            pairs[usize::from(are_together(sample, other))] += 1;
        }
        let is_repeat = |&other: &usize| are_together(sample, other) && are_alike(sample, other);
        let linked = sets.extract_if(.., |set| set.iter().any(is_repeat));
        let mut joined = Vec::from_iter(linked.flatten());
        joined.push(sample);
        sets.push(joined);
    }
    let [across, within] = pairs;
    (2 * across < within).then_some(sets)
}
