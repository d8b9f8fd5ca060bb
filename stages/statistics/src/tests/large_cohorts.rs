//! Groups of up to 300 people, with the zeros, rare forms and private forms that real ones have.

use nalgebra::DVector;
use rand::{RngExt, SeedableRng};

use crate::{
    design::tests::request,
    linear::Stratum,
    tests::studies::{Gene, Rng, Tested, around, log_normal, vector},
};

const GENES: usize = 60;
/// The first so many genes change.
const CHANGED: usize = 12;
const DISPERSION: f64 = 0.01;

/// The shares of one person. The last form is the one that cases gain.
fn person(gene: usize, is_case: bool, rng: &mut Rng) -> DVector<f64> {
    let is_changed = is_case && gene < CHANGED;
    let mut shares = match gene % 4 {
        // No control has the form.
        0 => vector([0.6, 0.4, 0.0]),
        // Few have a read of it.
        1 => vector([0.9, 0.098, 0.002]),
        // One in fifty has it as a private form.
        2 if rng.random_bool(0.02) => vector([0.7, 0.2, 0.1]),
        2 => vector([0.8, 0.2, 0.0]),
        // All have it, and the cases of a changed gene lack another.
        _ if is_changed => return around(&vector([0.5, 0.0, 0.5]), DISPERSION, rng),
        _ => vector([0.5, 0.4, 0.1]),
    };
    if is_changed {
        shares += vector([-0.3, 0.0, 0.3]);
    }
    around(&shares, DISPERSION, rng)
}

/// Each gene in the cases, and then in 300 controls.
fn cohort(cases: usize, rng: &mut Rng) -> Vec<Gene> {
    let gene = |gene: usize| {
        let depth = 150.0 * log_normal(0.3, rng);
        let sample = |sample: usize| {
            (
                person(gene, sample < cases, rng),
                (depth * log_normal(0.3, rng)) as u64,
            )
        };
        Gene::counted(&Vec::from_iter((0..cases + 300).map(sample)), rng)
    };
    (0..GENES).map(gene).collect()
}

fn against(controls: usize, cases: usize, cohort: &[Gene]) -> Tested {
    let first = |gene: &Gene| Gene {
        fragments: gene.fragments.rows(0, cases + controls).into_owned(),
        shares: gene.shares.rows(0, cases + controls).into_owned(),
    };
    let conditions = "b ".repeat(cases) + &"a ".repeat(controls);
    Tested::new(
        &request(&conditions, ""),
        &Vec::from_iter(cohort.iter().map(first)),
    )
}

#[test]
fn more_controls_never_lose_a_strong_call() {
    let (mut calls, mut false_calls) = (0, 0);
    for (seed, cases) in [1, 1, 2, 3, 3, 10, 300].into_iter().enumerate() {
        let cohort = cohort(cases, &mut Rng::seed_from_u64(seed as u64));
        let mut strong = Vec::new();
        for controls in [6, 20, 60, 300] {
            let tested = against(controls, cases, &cohort);
            let (called, place) = (tested.called(), format!("{controls} against {cases}"));
            assert!(strong.iter().all(|gene| called.contains(gene)), "{place}");
            let changed = tested
                .p_values
                .iter()
                .filter(|&&(gene, p)| gene < CHANGED && p < 1e-3);
            strong.extend(changed.map(|&(gene, _)| gene));

            let (right, wrong) = tested.right_and_false(CHANGED);
            assert!(
                right == CHANGED || cases == 1 && right > CHANGED / 2,
                "{place}: {right}"
            );
            (calls, false_calls) = (calls + right + wrong, false_calls + wrong);
            let learned = tested.variation.dispersion(Stratum::Between) / DISPERSION;
            assert!((0.3..3.0).contains(&learned), "{place}: {learned}");
        }
    }
    assert!(100 * false_calls <= 7 * calls, "{false_calls} of {calls}");
}

#[test]
fn a_form_of_a_few_per_cent_in_three_cases_is_tested_among_300_controls() {
    let mut rng = Rng::seed_from_u64(1);
    let mut genes = cohort(3, &mut rng);
    let sample = |sample: usize| {
        let gained = 0.04 * f64::from(sample < 3);
        (vector([1.0 - gained, gained]), 1000)
    };
    genes[0] = Gene::counted(&Vec::from_iter((0..303).map(sample)), &mut rng);
    assert!(against(300, 3, &genes).called().contains(&0));
}
