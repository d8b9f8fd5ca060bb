use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;

/// A problem as the paper builds it: segments of random isoforms, some naked, at one depth.
fn random_problem(rng: &mut Xoshiro256PlusPlus) -> (DMatrix<f64>, DVector<f64>) {
    let (segments, isoforms) = (rng.random_range(1..9), rng.random_range(1..7));
    let depth = 10f64.powf(rng.random_range(-2.0..7.0));
    let mut s = DMatrix::from_fn(segments, isoforms, |_, _| f64::from(rng.random_bool(0.6)));
    for isoform in 0..isoforms {
        s[(rng.random_range(0..segments), isoform)] = 1.0;
        if isoform > 0 && rng.random_bool(0.2) {
            s.set_column(isoform, &s.column(isoform - 1).clone_owned());
        }
    }
    let has_reads = rng.random_bool(0.95);
    let mut e = DVector::from_fn(segments, |_, _| {
        if has_reads {
            depth * rng.random_range(0.0..2.0)
        } else {
            0.0
        }
    });
    for segment in 0..segments {
        let bases = f64::from(rng.random_range(1..2000)).sqrt();
        let is_naked = rng.random_bool(0.2);
        s.row_mut(segment)
            .scale_mut(bases * if is_naked { 1.0 + depth } else { 1.0 });
        e[segment] *= if is_naked { 0.0 } else { bases };
    }
    (s.tr_mul(&s) * depth, s.tr_mul(&e))
}

fn objective(a: &DMatrix<f64>, b: &DVector<f64>, x: &DVector<f64>) -> f64 {
    0.5 * x.dot(&(a * x)) - b.dot(x)
}

/// The best feasible stationary point over all supports.
fn exhaustive(a: &DMatrix<f64>, b: &DVector<f64>, domain: Domain) -> f64 {
    let on_support = |mask: u32| {
        let support: Vec<usize> = (0..b.len()).filter(|i| mask >> i & 1 == 1).collect();
        let count = support.len();
        let (mut system, mut side) = (
            a.select_rows(&support).select_columns(&support),
            b.select_rows(&support),
        );
        if domain == Domain::Simplex {
            system = system.insert_row(count, 1.0).insert_column(count, 1.0);
            system[(count, count)] = 0.0;
            side = side.push(1.0);
        }
        let solved = system.full_piv_lu().solve(&side)?;
        let mut x = DVector::zeros(b.len());
        for (&i, &value) in support.iter().zip(solved.iter()) {
            x[i] = value.max(0.0);
        }
        let x = if domain == Domain::Simplex {
            &x / x.sum()
        } else {
            x
        };
        Some(objective(a, b, &x))
    };
    (1..1 << b.len()).filter_map(on_support).fold(
        if domain == Domain::Simplex {
            f64::INFINITY
        } else {
            0.0
        },
        f64::min,
    )
}

#[test]
fn solutions_match_exhaustive_search_and_the_kkt_conditions() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    for case in 0..6000 {
        let (a, b) = random_problem(&mut rng);
        let domain = [Domain::Simplex, Domain::NonNegative][case % 2];
        let Solution { x, optimal } = minimise(
            &a,
            &b,
            domain,
            &DVector::from_fn(b.len(), |i, _| f64::from(i == 0)),
        );
        assert!(optimal && x.min() >= 0.0, "case {case}");
        assert!(
            domain == Domain::NonNegative || (x.sum() - 1.0).abs() < 1e-12,
            "case {case}"
        );

        let size = x.dot(&(&a * &x)) + b.dot(&x);
        assert!(
            objective(&a, &b, &x) <= exhaustive(&a, &b, domain) + 1e-9 * size,
            "case {case}"
        );

        let slope = &a * &x - &b;
        let level = if domain == Domain::Simplex {
            slope.dot(&x)
        } else {
            0.0
        };
        for i in 0..b.len() {
            let (multiplier, tolerance) = (
                slope[i] - level,
                1e-7 * ((a[(i, i)] * size).sqrt() + level.abs()),
            );
            assert!(
                multiplier >= -tolerance && (x[i] == 0.0 || multiplier <= tolerance),
                "case {case}, variable {i}"
            );
        }
    }
}

#[test]
fn dependent_columns_share_evenly_and_are_named() {
    // Two independent cassette exons, each in half of the molecules, and an isoform of its own.
    let s = DMatrix::from_row_slice(
        4,
        5,
        &[
            1., 1., 1., 1., 0., 1., 1., 0., 0., 0., 1., 0., 1., 0., 0., 0., 0., 0., 0., 1.,
        ],
    );
    let (a, b) = (
        s.tr_mul(&s),
        s.tr_mul(&DVector::from_vec(vec![0.8, 0.4, 0.4, 0.2])),
    );
    let x = minimise(
        &a,
        &b,
        Domain::Simplex,
        &DVector::from_vec(vec![1.0, 0.0, 0.0, 0.0, 0.0]),
    )
    .x;
    assert!(x.iter().all(|share| (share - 0.2).abs() < 1e-3), "{x}");
    let partners = dependent(&a, &[0, 1, 2, 3, 4]);
    assert_eq!((&partners[0], &partners[4]), (&vec![1, 2, 3], &vec![]));
}
