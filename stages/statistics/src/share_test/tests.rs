use super::*;
use crate::{
    design::tests::design,
    tests::studies::{Gene, vector},
    units::{Observed, dirichlet},
};

/// A gene with two forms, of which the first has these shares.
fn gene(first: &[f64], fragments: f64) -> Gene {
    Gene {
        fragments: DVector::from_element(first.len(), fragments),
        shares: DMatrix::from_fn(first.len(), 2, |sample, form| {
            [first[sample], 1.0 - first[sample]][form]
        }),
    }
}

fn p_value(conditions: &str, first: &[f64], variation: &Variation) -> f64 {
    gene(first, 200.0)
        .p_value(&design(conditions, ""), variation)
        .unwrap()
}

#[test]
fn a_clean_split_proves_little_where_samples_have_one_form_anyway() {
    let p_at = |dispersion: f64| {
        let first = [1., 1., 1., 1., 0., 0., 0., 0.];
        p_value(
            "a a a a b b b b",
            &first,
            &Variation::with_dispersion(dispersion),
        )
    };
    assert!(p_at(0.01) < 2e-5, "{}", p_at(0.01));
    // Eight tosses of a coin follow the conditions, one way or the other, once in 128 times.
    assert!((0.5..4.0).contains(&(128.0 * p_at(1.0))), "{}", p_at(1.0));
}

#[test]
fn a_form_that_all_cases_have_proves_more_than_the_same_reads_in_one() {
    let p_with = |cases: [f64; 3]| {
        let first = [&[0.0; 55][..], &cases].concat();
        p_value(&("a ".repeat(55) + "b b b"), &first, &Variation::USUAL)
    };
    let (shared, private) = (p_with([0.15; 3]), p_with([0.45, 0.0, 0.0]));
    assert!(shared < 1e-5 && private > 1e-3, "{shared} {private}");
}

#[test]
fn a_lone_sample_may_stray_further_than_a_normal_law_allows() {
    let controls = (0..300).map(|sample| if sample % 2 == 0 { 0.45 } else { 0.55 });
    let p_with = |cases: &[f64]| {
        let first = Vec::from_iter(controls.clone().chain(cases.iter().copied()));
        let conditions = "a ".repeat(300) + vec!["b"; cases.len()].join(" ").as_str();
        p_value(&conditions, &first, &Variation::USUAL)
    };
    // One sample that strays twice as far is as many standard errors away as four.
    let (lone, four) = (p_with(&[0.8]), p_with(&[0.65; 4]));
    assert!(four < 1e-6 && lone > 30.0 * four, "{lone} {four}");
}

#[test]
fn a_least_change_passes_over_a_sure_but_small_one() {
    let p_at = |change: f64, min_change: f64| {
        let first = [0.3, 0.31, 0.29, 0.3].repeat(2);
        let first =
            Vec::from_iter((0..8).map(|sample| first[sample] + change * f64::from(sample >= 4)));
        let mut design = design("a a a a b b b b", "");
        design.min_change = min_change;
        gene(&first, 5000.0)
            .p_value(&design, &Variation::with_dispersion(1e-3))
            .unwrap()
    };
    assert!(p_at(0.08, 0.0) < 1e-4 && p_at(0.08, 0.1) > 0.5);
    assert!((p_at(0.1, 0.1) - 0.5).abs() < 1e-3 && p_at(0.3, 0.1) < 1e-4);
}

#[test]
fn the_estimates_are_reported_and_the_interval_holds_the_evidence_too() {
    let evidence = gene(&[0.9, 0.91, 0.89, 0.37, 0.38, 0.36], 500.0);
    let estimates = gene(&[0.95, 0.96, 0.94, 0.04, 0.05, 0.03], 500.0).shares;
    let fitted = evidence.observed(|observed| {
        let observed = Observed {
            estimates: &estimates,
            ..*observed
        };
        FittedGene::new(&observed, &design("a a a b b b", ""), &Variation::USUAL).unwrap()
    });
    let variation = Variation::USUAL;
    let test = ShareTest::new(&fitted, &variation);
    assert!((test.shares.column(0) - vector([0.95, 0.04])).amax() < 1e-9);
    let [low, high] = test.change(0, &DMatrix::zeros(2, 2)).interval();
    assert!(low < -0.91 && high > -0.53, "{low} {high}");
}

#[test]
fn a_gene_is_not_described_by_the_noise_of_a_group_with_few_fragments() {
    let shares = gene(&[0.3, 0.3, 0.3, 0.6, 0.6, 0.6, 0.65, 0.65, 0.65], 1.0).shares;
    let observed = Observed {
        fragments: &DVector::from_fn(9, |sample, _| if sample < 6 { 500.0 } else { 4.0 }),
        shares: &shares,
        estimates: &shares,
        dispersion: 1.0,
        technical: &|_| dirichlet(&DVector::from_element(2, 0.5)),
    };
    let gene = FittedGene::new(
        &observed,
        &design("a a a b b b c c c", ""),
        &Variation::USUAL,
    )
    .unwrap();
    let step = ShareTest::new(&gene, &Variation::USUAL).step;
    assert_eq!([step.control, step.case], [0, 1]);
}
