use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::design::tests::design;

fn column(values: &[f64]) -> DMatrix<f64> {
    DMatrix::from_column_slice(values.len(), 1, values)
}

/// The means and the p-value of equally weighted samples.
fn tested(sheet: &str, options: &str, values: &[f64]) -> (Vec<f64>, f64) {
    let fit = design(sheet, options).fit().unwrap();
    let solution = fit.solve(&column(values));
    let rounded = solution.means.iter().map(|mean| (mean * 1e9).round() / 1e9);
    (rounded.collect(), fit.plain_test(&solution).p)
}

#[test]
fn pairs_give_the_paired_t_test_as_subjects_or_as_a_covariate() {
    // The differences are 1, 2 and 3, so t² is 12.
    let (sheet, values) = (
        "a b a b a b\nx p p q q r r",
        [10.0, 11.0, 20.0, 22.0, 30.0, 33.0],
    );
    for options in ["subject=x", "covariates=x"] {
        let (means, p) = tested(sheet, options, &values);
        assert_eq!(means, [20.0, 22.0]);
        assert!((p - p_of_ratio(12.0, 1.0, 2.0)).abs() < 1e-9, "{p}");
    }
}

#[test]
fn a_subjects_repeats_count_as_their_mean() {
    let nested = tested(
        "a a a a b b b\nx p p p q r r s",
        "subject=x",
        &[0., 1., 2., 3., 4., 6., 9.],
    );
    let of_means = tested("a a b b", "", &[1.0, 3.0, 5.0, 9.0]);
    assert!(nested.0 == of_means.0 && (nested.1 - of_means.1).abs() < 1e-9);

    let values = [0., 2., 1., 3., 4., 6., 6., 8., 7., 9., 10., 12.];
    let crossed = tested(
        "a a b b a a b b a a b b\nx p p p p q q q q r r r r",
        "subject=x",
        &values,
    );
    assert!((crossed.1 - p_of_ratio(12.0, 1.0, 2.0)).abs() < 1e-9);
}

#[test]
fn a_trend_is_reported_at_its_ends_and_an_interaction_in_its_cells() {
    let (means, _) = tested("a a a a\nx 20 30 50 60", "trend=x", &[2.1, 2.9, 4.9, 6.1]);
    assert_eq!(means, [2.0, 6.0]);
    let values = [1.0, 3.0, 4.0, 6.0, 11.0, 13.0, 14.0, 16.0];
    let (means, p) = tested(
        "a a b b a a b b\nx u u u u v v v v",
        "interaction=x",
        &values,
    );
    assert_eq!(means, [2.0, 5.0, 12.0, 15.0]);
    assert!(p > 0.999);
}

#[test]
fn means_are_those_of_the_samples_and_groups_that_have_the_gene() {
    let design = design("a a a b b b c c\nsex f m m f m m f f", "covariates=sex");
    let fragments = DVector::from_vec(vec![0., 9., 9., 0., 9., 9., 0., 0.]);
    let fit = Fit::new(&design, &fragments, &Variation::EVEN).unwrap();
    let means = fit
        .solve(&column(&[0.0, 0.6, 0.8, 0.0, 0.2, 0.4, 0.0, 0.0]))
        .means;
    assert_eq!(fit.cells.groups, [0, 1]);
    assert!((means - column(&[0.7, 0.3])).amax() < 1e-12);
}

#[test]
fn absorbed_blocks_give_what_a_column_for_each_does() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let sheet = "a b a b a b b a b a\nx p p q q q r r r s s\nrin 1.5 3 2 7 4 4 9 1 2 6";
    let design = design(sheet, "covariates=x covariates=rin");
    for _ in 0..20 {
        let fragments = DVector::from_fn(10, |_, _| rng.random_range(5.0..500.0));
        let values = DMatrix::from_fn(10, 1, |_, _| rng.random::<f64>());
        let fit = Fit::new(&design, &fragments, &Variation::USUAL).unwrap();
        let solution = fit.solve(&values);

        let plain = DMatrix::from_fn(10, 6, |sample, column| match column {
            0 => design.group_of[sample] as f64,
            1 => design.nuisance[(sample, 0)],
            _ => f64::from(design.blocks.members[column - 2].contains(&sample)),
        });
        let roots = fragments.map(|fragment| Variation::USUAL.usual_weight(fragment).sqrt());
        let (plain, values) = (scale_rows(&plain, &roots), scale_rows(&values, &roots));
        let coefficients = plain
            .tr_mul(&plain)
            .lu()
            .solve(&plain.tr_mul(&values))
            .unwrap();
        let squares = (values - plain * &coefficients).norm_squared();
        let degrees: f64 = fit.degrees.iter().sum();
        let rows = fit.rows.rows.iter().zip(&solution.residuals);
        let of_rows: f64 = rows
            .map(|(row, residual)| row.weight * residual * residual)
            .sum();
        assert!((solution.means[1] - solution.means[0] - coefficients[0]).abs() < 1e-9);
        assert!((of_rows - squares).abs() < 1e-9);
        assert!((degrees - 4.0).abs() < 1e-9);
    }
}

#[test]
fn a_variance_that_is_known_exactly_gives_the_normal_p_value() {
    for degrees in [1e5, 1e12, 1e20, f64::INFINITY] {
        let p = p_of_ratio(1.96f64.powi(2), 1.0, degrees);
        assert!((p - 0.05).abs() < 1e-4, "{degrees}: {p}");
    }
    assert_eq!(p_of_ratio(4.0, 1.0, f64::NAN), 1.0);
}
