use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;

const PAPER: Shrinkage = Shrinkage {
    alpha: 0.01,
    sigma: 1.0,
    regions: Regions::Exons,
};

/// A stretch of bases: its isoforms, its signal, and whether it adjoins the previous one.
type Stretch = (Vec<usize>, Vec<f64>, bool);

fn segments(gene: &[Stretch]) -> Vec<Segment> {
    let segment = |(isoforms, e, adjoins): &Stretch| Segment {
        bases: e.len() as f64,
        bare_bases: e.iter().filter(|&&e| e == 0.0).count() as f64,
        sum: e.iter().sum(),
        sum_of_squares: e.iter().map(|e| e * e).sum(),
        isoforms: isoforms.clone(),
        adjoins: *adjoins,
    };
    gene.iter().map(segment).collect()
}

/// The paper's equations on the M × N matrix, base by base. Returns r, Sp and the residual.
fn dense(
    gene: &[Stretch],
    isoforms: usize,
    shrinkage: Shrinkage,
    rounds: Option<usize>,
) -> (f64, DVector<f64>, f64) {
    let mut bases: Vec<(&Vec<usize>, f64, usize)> = Vec::new();
    let mut region = 0;
    for (members, signal, adjoins) in gene {
        let is_cut = shrinkage.regions == Regions::Segments
            && bases.last().is_some_and(|last| last.0 != members);
        region += usize::from(!adjoins || is_cut);
        bases.extend(signal.iter().map(|&e| (members, e, region)));
    }
    let e = DVector::from_iterator(bases.len(), bases.iter().map(|base| base.1));
    let s = DMatrix::from_fn(bases.len(), isoforms, |base, isoform| {
        f64::from(bases[base].0.contains(&isoform))
    });
    let mean_of = |region| {
        DVector::from_vec(
            bases
                .iter()
                .filter(|base| base.2 == region)
                .map(|base| base.1)
                .collect(),
        )
        .mean()
    };
    let means: Vec<f64> = bases.iter().map(|base| mean_of(base.2)).collect();
    let (mut r, mut p) = (e.mean(), DVector::zeros(isoforms));
    for _ in 0..rounds.unwrap_or(1) {
        let is_naked = |base: usize| {
            if shrinkage.regions == Regions::Bases {
                e[base] == 0.0
            } else {
                means[base] < shrinkage.alpha * r
            }
        };
        let hat = DMatrix::from_fn(bases.len(), isoforms, |base, isoform| {
            s[(base, isoform)]
                * if is_naked(base) {
                    1.0 + shrinkage.sigma * r
                } else {
                    1.0
                }
        });
        p = active_set::minimise(
            &(hat.tr_mul(&hat) * r),
            &hat.tr_mul(&e),
            Domain::Simplex,
            &DVector::from_fn(isoforms, |i, _| f64::from(i == 0)),
        )
        .x;
        if rounds.is_some() {
            r = e.dot(&(&hat * &p)) / (&hat * &p).norm_squared();
        }
    }
    (r, &s * &p, (&e - &s * &p * r).norm() / e.norm())
}

#[test]
fn both_methods_match_the_dense_equations() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    let mut compared = 0;
    for case in 0..300 {
        let isoforms = rng.random_range(1..5);
        let stretch = |number: usize| {
            let members = (0..isoforms)
                .filter(|&isoform| isoform == number % isoforms || rng.random_bool(0.5))
                .collect();
            let depth = if number > 0 && rng.random_bool(0.25) {
                rng.random_range(0.0..0.6)
            } else {
                rng.random_range(2.0..60.0)
            };
            (
                members,
                (0..rng.random_range(3..12))
                    .map(|_| f64::floor(depth * rng.random_range(0.5..2.0)))
                    .collect(),
                number > 0 && rng.random_bool(0.4),
            )
        };
        let gene: Vec<Stretch> = (0..6).map(stretch).collect();
        let shrinkage = Shrinkage {
            regions: [Regions::Exons, Regions::Segments, Regions::Bases][case % 3],
            ..PAPER
        };
        for iterate in [false, true] {
            let fit = fit(&segments(&gene), isoforms, shrinkage, iterate);
            if !fit.converged {
                continue;
            }
            let (r, shares, residual) =
                dense(&gene, isoforms, shrinkage, iterate.then_some(MAX_ROUNDS));
            let own = gene.iter().flat_map(|(members, e, _)| {
                vec![members.iter().map(|&isoform| fit.p[isoform]).sum::<f64>(); e.len()]
            });
            assert!(
                own.zip(&shares).all(|(a, b)| (a - b).abs() < 1e-5),
                "case {case}"
            );
            assert!(
                (fit.r / r - 1.0).abs() < 1e-5 && (fit.residual - residual).abs() < 1e-5,
                "case {case}"
            );
            compared += 1;
        }
    }
    assert!(compared > 450, "only {compared} of 600 fits converged");
}

#[test]
fn a_naked_second_exon_shrinks_isoforms_one_and_three() {
    let exons = [
        (vec![0, 1, 2], 20.0),
        (vec![0, 2], 0.0),
        (vec![0, 1], 20.0),
        (vec![0, 1, 2], 60.0),
    ];
    let gene = segments(&exons.map(|(isoforms, depth)| (isoforms, vec![depth; 200], false)));
    for iterate in [false, true] {
        let plain = fit(
            &gene,
            3,
            Shrinkage {
                sigma: 0.0,
                ..PAPER
            },
            iterate,
        )
        .p;
        let shrunk = fit(&gene, 3, PAPER, iterate).p;
        assert!(plain[2] > 0.09, "{plain}");
        assert!(
            shrunk[0] + shrunk[2] < 0.001 && shrunk[1] > 0.999,
            "{shrunk}"
        );
    }
}

#[test]
fn identical_isoforms_share_equally() {
    let gene = segments(&[
        (vec![0, 1, 2], vec![9.0; 50], false),
        (vec![0, 2], vec![6.0; 50], false),
    ]);
    let fit = fit(&gene, 3, PAPER, true);
    assert!(fit.p[0] == fit.p[2] && (fit.p[0] - 1.0 / 3.0).abs() < 1e-6);
    assert_eq!(fit.ties, [vec![2], vec![], vec![0]]);
}
