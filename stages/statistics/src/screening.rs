//! From p-values to false discovery rates: genes first, and then the isoforms of each, as in
//! stageR (Van den Berge, Soneson, Robinson and Clement, 2017).

/// Few true switches have a p-value above this.
const UNREMARKABLE: f64 = 0.2;
/// However the p-values look, at least this share of the genes is taken not to switch, and at least
/// this many, since a few p-values say little.
const LEAST_NULL_SHARE: f64 = 0.5;
const LEAST_NULLS: f64 = 100.0;

pub(crate) struct Weighted {
    pub p: f64,
    pub weight: f64,
}

/// Simes's p-value for the hypothesis that all of the tests' are true. The weights sum to 1.
pub(crate) fn simes(mut tests: Vec<Weighted>) -> f64 {
    tests.sort_by(|a, b| a.p.total_cmp(&b.p));
    let mut weight = 0.0;
    let mut least = 1.0f64;
    for test in tests {
        weight += test.weight;
        least = least.min(test.p / weight);
    }
    least
}

/// How many of the genes do not switch, by the estimate of Storey, Taylor and Siegmund (2004).
pub fn true_nulls(p_values: &[f64]) -> f64 {
    let genes = p_values.len() as f64;
    let unremarkable = p_values.iter().filter(|&&p| p > UNREMARKABLE).count() as f64;
    let estimate = (unremarkable + 1.0) / (1.0 - UNREMARKABLE);
    estimate
        .max(LEAST_NULL_SHARE * genes)
        .max(LEAST_NULLS)
        .min(genes)
}

/// Benjamini and Hochberg's q-values among the `true_nulls`, for p-values in rising order.
pub fn q_values(sorted: &[f64]) -> Vec<f64> {
    let nulls = true_nulls(sorted);
    let mut least = 1.0f64;
    let mut q_values = vec![1.0; sorted.len()];
    for (slot, p) in sorted.iter().enumerate().rev() {
        least = least.min(p * nulls / (slot + 1) as f64);
        q_values[slot] = least;
    }
    q_values
}

/// The q-values of tests that come in families, as a gene's events do. Each of `genes` has the
/// p-values of one, and so does the result.
///
/// Changes gather in few genes. So half of the rate `called` goes to choosing genes, by Simes's rule,
/// and half to the tests within the chosen ones, among which far fewer are of no change.
pub fn in_two_stages(genes: &[Vec<f64>], called: f64) -> Vec<Vec<f64>> {
    let joined = |p_values: &Vec<f64>| {
        let weight = (p_values.len() as f64).recip();
        simes(p_values.iter().map(|&p| Weighted { p, weight }).collect())
    };
    let of_genes = q_values_in_any_order(&Vec::from_iter(genes.iter().map(joined)));
    let is_chosen = |gene: usize| 2.0 * of_genes[gene] <= called;
    // What the choice of genes did not use of its half goes to the tests.
    let chosen = (0..genes.len()).filter(|&gene| is_chosen(gene));
    let spent = chosen.map(|gene| of_genes[gene]).fold(0.0, f64::max);
    let factor = called / (called - spent);
    // The other genes' tests are judged among themselves.
    let mut within = [false, true].map(|chosen| {
        let alike = (0..genes.len()).filter(|&gene| is_chosen(gene) == chosen);
        q_values_in_any_order(&Vec::from_iter(alike.flat_map(|gene| genes[gene].clone())))
            .into_iter()
    });
    let of_gene = |gene: usize| {
        let own = within[usize::from(is_chosen(gene))]
            .by_ref()
            .take(genes[gene].len());
        own.map(|q| (factor * q).max(2.0 * of_genes[gene]).min(1.0))
            .collect()
    };
    (0..genes.len()).map(of_gene).collect()
}

fn q_values_in_any_order(p_values: &[f64]) -> Vec<f64> {
    let mut order = Vec::from_iter(0..p_values.len());
    order.sort_by(|&a, &b| p_values[a].total_cmp(&p_values[b]));
    let sorted = q_values(&Vec::from_iter(order.iter().map(|&test| p_values[test])));
    let mut placed = vec![1.0; order.len()];
    for (test, q) in order.into_iter().zip(sorted) {
        placed[test] = q;
    }
    placed
}

/// Holm's adjustment of the p-values of one gene's units, given that the gene switches.
/// Shares sum to 1, so at least two then change, and at most all but two can be wrongly called.
pub fn within_gene(p_values: &[f64]) -> Vec<f64> {
    let mut order: Vec<usize> = (0..p_values.len()).collect();
    order.sort_by(|&a, &b| p_values[a].total_cmp(&p_values[b]));
    let mut adjusted = vec![1.0; p_values.len()];
    let mut highest = 0.0f64;
    for (rank, unit) in order.into_iter().enumerate() {
        let may_be_true = p_values.len().saturating_sub(rank.max(2));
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn q_values_never_fall_as_p_values_rise() {
        assert_eq!(
            q_values(&[0.0625, 0.25, 0.28125, 1.0]),
            [0.25, 0.375, 0.375, 1.0]
        );
    }

    #[test]
    fn genes_that_plainly_switch_do_not_count_against_the_others() {
        let even = (0..800).map(|step| (f64::from(step) + 0.5) / 800.0);
        let p_values = Vec::from_iter(std::iter::repeat_n(1e-9, 200).chain(even));
        assert_eq!(true_nulls(&p_values), 801.25);
        assert_eq!(true_nulls(&p_values[200..]), 800.0);
        assert_eq!(true_nulls(&p_values[..50]), 50.0);
    }

    #[test]
    fn a_weak_test_is_called_in_a_gene_that_plainly_changes_and_not_elsewhere() {
        let mut genes = vec![vec![1e-9, 0.01, 0.9], vec![0.01, 0.5, 0.9]];
        genes.extend(vec![vec![0.4, 0.8]; 98]);
        let q_values = in_two_stages(&genes, 0.05);
        assert!((q_values[0][1] - 0.015).abs() < 1e-6, "{q_values:?}");
        assert!(q_values[0][2] > 0.89 && q_values[1][0] == 1.0);
    }

    #[test]
    fn both_units_of_a_switching_pair_are_confirmed() {
        assert_eq!(within_gene(&[0.3, 0.3]), [0.0, 0.0]);
        assert_eq!(within_gene(&[0.5, 0.01, 0.02, 0.1]), [0.5, 0.02, 0.04, 0.2]);
    }

    #[test]
    fn the_overall_rate_is_the_least_that_confirms() {
        let genes = [0.001, 0.01, 0.04, 0.3, 0.9];
        for (adjusted, rank) in [0.0, 0.002, 0.03, 0.2, 1.0]
            .into_iter()
            .flat_map(|p| (0..5).map(move |rank| (p, rank)))
        {
            let at =
                |passing: usize| f64::max(genes[passing], adjusted * 5.0 / (passing + 1) as f64);
            assert_eq!(
                overall(adjusted, rank, &genes),
                (rank..5).map(at).fold(1.0, f64::min)
            );
        }
    }
}
