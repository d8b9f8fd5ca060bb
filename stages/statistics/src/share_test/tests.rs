use super::*;
use crate::{design::tests::design, units::Observed};

/// The p-value of a gene with two forms, of which the first has these shares.
fn p_value(conditions: &str, first: &[f64], variation: &Variation) -> f64 {
    let shares = DMatrix::from_fn(first.len(), 2, |sample, form| {
        [first[sample], 1.0 - first[sample]][form]
    });
    let observed = Observed {
        fragments: &DVector::from_element(first.len(), 200.0),
        shares: &shares,
        is_evidence: false,
        dispersion: 1.0,
        technical: &|_| DMatrix::zeros(2, 2),
    };
    let gene = FittedGene::new(&observed, &design(conditions, ""), variation).unwrap();
    ShareTest::new(&gene, variation).p_value(&DMatrix::zeros(2, 2))
}

#[test]
fn a_clean_split_proves_little_where_samples_have_one_form_anyway() {
    let p_at = |biological: f64| {
        let mut variation = Variation::USUAL;
        variation.usual.biological = biological;
        p_value(
            "a a a a b b b b",
            &[1., 1., 1., 1., 0., 0., 0., 0.],
            &variation,
        )
    };
    assert!(p_at(0.01) < 1e-8);
    // Eight tosses of a coin follow the conditions, one way or the other, once in 128 times.
    assert!((0.5..4.0).contains(&(128.0 * p_at(1.0))), "{}", p_at(1.0));
}

#[test]
fn a_lone_sample_proves_less_where_samples_often_stray() {
    let p_at = |sample: f64| {
        let mut variation = Variation::USUAL;
        variation.scatter.sample = sample;
        let first = [0.45, 0.55, 0.5, 0.48, 0.52, 0.46, 0.54, 0.5, 0.85];
        p_value("a a a a a a a a b", &first, &variation)
    };
    assert!(
        p_at(0.0) < 2e-4 && p_at(0.3) > 2e-3,
        "{} {}",
        p_at(0.0),
        p_at(0.3)
    );
}

#[test]
fn a_gene_is_not_described_by_the_noise_of_a_group_with_few_fragments() {
    let first = [0.3, 0.3, 0.3, 0.6, 0.6, 0.6, 0.65, 0.65, 0.65];
    let observed = Observed {
        fragments: &DVector::from_fn(9, |sample, _| if sample < 6 { 500.0 } else { 4.0 }),
        shares: &DMatrix::from_fn(9, 2, |sample, form| {
            [first[sample], 1.0 - first[sample]][form]
        }),
        is_evidence: true,
        dispersion: 1.0,
        technical: &|_| crate::units::dirichlet(&DVector::from_element(2, 0.5)),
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
