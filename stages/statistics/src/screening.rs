//! From p-values to false discovery rates: genes first, and then the isoforms of each, as in
//! stageR (Van den Berge, Soneson, Robinson and Clement, 2017), or the `events` of each.

mod events;
#[cfg(test)]
mod tests;

pub use self::events::q_values_of_events;

/// A test's p-value, and what it counts for among others. A weight may not depend on the labels.
#[derive(Clone, Copy)]
pub struct Weighted {
    pub p: f64,
    pub weight: f64,
}

/// Simes's p-value for the hypothesis that all of the tests' are true.
pub(crate) fn simes(mut tests: Vec<Weighted>) -> f64 {
    tests.sort_by(|a, b| a.p.total_cmp(&b.p));
    let total: f64 = tests.iter().map(|test| test.weight).sum();
    let mut weight = 0.0;
    let mut least = 1.0f64;
    for test in tests {
        weight += test.weight;
        least = least.min(test.p * total / weight);
    }
    least
}

/// Benjamini and Hochberg's q-values, for p-values in rising order.
pub fn q_values(sorted: &[f64]) -> Vec<f64> {
    let mut least = 1.0f64;
    let mut q_values = vec![1.0; sorted.len()];
    for (slot, p) in sorted.iter().enumerate().rev() {
        least = least.min(p * sorted.len() as f64 / (slot + 1) as f64);
        q_values[slot] = least;
    }
    q_values
}

/// Holm's adjustment of the p-values of one gene's units, given that the gene switches, and that at
/// least `changing` of its units therefore change.
pub fn within_gene(p_values: &[f64], changing: usize) -> Vec<f64> {
    let mut order: Vec<usize> = (0..p_values.len()).collect();
    order.sort_by(|&a, &b| p_values[a].total_cmp(&p_values[b]));
    let mut adjusted = vec![1.0; p_values.len()];
    let mut highest = 0.0f64;
    for (rank, unit) in order.into_iter().enumerate() {
        let may_be_true = p_values.len().saturating_sub(rank.max(changing));
        highest = highest.max(p_values[unit] * may_be_true as f64).min(1.0);
        adjusted[unit] = highest;
    }
    adjusted
}

/// The least overall false discovery rate α at which a unit is confirmed. Its gene must pass at α,
/// and its `adjusted` p-value must be at most α × the share of the genes that pass at α.
/// `gene_q_values` are those of all tested genes, in rising order, and `rank` is its gene's place.
pub fn overall(adjusted: f64, rank: usize, gene_q_values: &[f64]) -> f64 {
    let needed = |passing: usize| adjusted * gene_q_values.len() as f64 / (passing + 1) as f64;
    // As more genes pass, their q-value rises and what the unit needs falls. The best is where they
    // cross.
    let (mut low, mut high) = (rank, gene_q_values.len());
    while low < high {
        let middle = low.midpoint(high);
        if gene_q_values[middle] < needed(middle) {
            low = middle + 1
        } else {
            high = middle
        }
    }
    let near = low.saturating_sub(1).max(rank)..(low + 1).min(gene_q_values.len());
    near.map(|passing| gene_q_values[passing].max(needed(passing)))
        .fold(1.0, f64::min)
}
