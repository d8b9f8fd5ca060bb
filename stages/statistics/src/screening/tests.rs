use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use super::*;

const RUNS: usize = 400;
/// The rate of 5%, and room for the chance in so many runs.
const MOST_FALSE: f64 = 0.054;

fn equal(p_values: &[f64]) -> Vec<Weighted> {
    p_values
        .iter()
        .map(|&p| Weighted { p, weight: 1.0 })
        .collect()
}

#[test]
fn q_values_never_fall_as_p_values_rise() {
    assert_eq!(
        q_values(&[0.0625, 0.25, 0.28125, 1.0]),
        [0.25, 0.375, 0.375, 1.0]
    );
}

#[test]
fn rounding_does_not_choose_the_best_of_two_like_events() {
    let q_values_with = |error: f64| {
        let genes = [equal(&[0.01, 0.01 + error]), equal(&[0.9])];
        q_values_of_events(&genes).swap_remove(0)
    };
    for error in [-1e-15, 1e-15] {
        let q_values = q_values_with(error);
        assert!(q_values[0] < 0.05 && q_values[1] > 0.05, "{q_values:?}");
    }
}

#[test]
fn a_weak_event_is_called_in_a_gene_that_plainly_changes_and_not_elsewhere() {
    let mut genes = vec![
        equal(&[1e-9, 0.01, 0.9]),
        equal(&[0.01, 0.5, 0.9]),
        equal(&[1e-8; 3]),
    ];
    genes.extend(vec![equal(&[0.4, 0.8]); 97]);
    let q_values = q_values_of_events(&genes);
    assert!((q_values[0][0] - 3e-7).abs() < 1e-12, "{q_values:?}");
    assert!(q_values[0][1] < 0.05, "{q_values:?}");
    assert!(q_values[0][2] == 1.0 && q_values[1][0] > 0.5);
}

#[test]
fn the_events_of_a_few_genes_that_all_change_are_judged_among_themselves() {
    let q_values = q_values_of_events(&[equal(&[1e-9, 0.002, 0.004, 0.3, 0.4, 0.9, 0.9, 0.9])]);
    assert!(
        (q_values[0][2] - 0.004 * 7.0 / 2.0 / 0.75).abs() < 1e-9,
        "{q_values:?}"
    );
}

/// Of 300 genes with 6 events each, 30 change. Runs of events share a p-value, as those of one isoform do.
#[test]
fn the_rate_holds_for_events_and_for_their_genes_however_alike_the_events_are() {
    let mut rng = Rng::seed_from_u64(1);
    for (alike, changing) in [(1, 1), (3, 1), (6, 1), (1, 3), (3, 3), (2, 4), (6, 6)] {
        let (mut of_events, mut of_genes) = (0.0, 0.0);
        for _ in 0..RUNS {
            let gene = |number: usize| {
                let mut p_values =
                    Vec::from_iter((0..6 / alike).flat_map(|_| vec![rng.random(); alike]));
                p_values[..changing * usize::from(number < 30)].fill(1e-12);
                equal(&p_values)
            };
            let q_values = q_values_of_events(&Vec::from_iter((0..300).map(gene)));
            let calls = Vec::from_iter(
                q_values
                    .iter()
                    .map(|gene| gene.iter().filter(|&&q| q <= 0.05).count()),
            );
            assert!(calls[..30].iter().all(|&called| called >= changing));
            of_events += 1.0 - (30 * changing) as f64 / calls.iter().sum::<usize>() as f64;
            of_genes += 1.0 - 30.0 / calls.iter().filter(|&&called| called > 0).count() as f64;
        }
        let rates = [of_events, of_genes].map(|sum| sum / RUNS as f64);
        assert!(
            rates.iter().all(|&rate| rate < MOST_FALSE),
            "{alike} {changing}: {rates:?}"
        );
    }
}

/// Of a gene's 4 isoforms, two change in a switch. A called gene is wrong if it or any confirmed isoform is.
#[test]
fn the_overall_rate_holds_however_many_genes_switch() {
    let mut rng = Rng::seed_from_u64(1);
    for switching in [50, 200, 400] {
        let mut rate = 0.0;
        for _ in 0..RUNS {
            let mut p_values = Vec::from_iter((0..1000).map(|gene| {
                if gene < switching {
                    1e-12
                } else {
                    rng.random()
                }
            }));
            p_values.sort_by(f64::total_cmp);
            let q_values = q_values(&p_values);
            let called = q_values.partition_point(|&q| q <= 0.05);
            let is_wrong = |&gene: &usize| {
                let adjusted = within_gene(&[1e-12, 1e-12, rng.random(), rng.random()], 2);
                adjusted[2..]
                    .iter()
                    .any(|&p| overall(p, gene, &q_values) <= 0.05)
            };
            rate += ((0..switching).filter(is_wrong).count() + called - switching) as f64
                / called as f64;
        }
        assert!(rate / (RUNS as f64) < MOST_FALSE, "{switching}: {rate}");
    }
}

#[test]
fn both_units_of_a_switching_pair_are_confirmed() {
    assert_eq!(within_gene(&[0.3, 0.3], 2), [0.0, 0.0]);
    assert_eq!(
        within_gene(&[0.5, 0.01, 0.02, 0.1], 2),
        [0.5, 0.02, 0.04, 0.2]
    );
    assert_eq!(
        within_gene(&[0.5, 0.01, 0.02, 0.1], 1),
        [0.5, 0.03, 0.06, 0.2]
    );
}

#[test]
fn the_overall_rate_is_the_least_that_confirms() {
    let genes = [0.001, 0.01, 0.04, 0.3, 0.9];
    for (adjusted, rank) in [0.0, 0.002, 0.03, 0.2, 1.0]
        .into_iter()
        .flat_map(|p| (0..5).map(move |rank| (p, rank)))
    {
        let at = |passing: usize| f64::max(genes[passing], adjusted * 5.0 / (passing + 1) as f64);
        assert_eq!(
            overall(adjusted, rank, &genes),
            (rank..5).map(at).fold(1.0, f64::min)
        );
    }
}
