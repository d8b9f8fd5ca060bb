use nalgebra::DMatrix;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;

const GENES: usize = 200;

/// Each of `truth` is a sample: `a` and `b` differ in a fifth of the genes, `x` has a third of its
/// own, and `v` is `a` with four times the spread. Each of `labels` is `a` or `b`. Samples that are
/// `pair` apart share a deviation of `shared`. Returns their `marks`.
fn named(truth: &str, labels: &str, (pair, shared): (usize, f64), seed: u64) -> String {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut normal = || rng.sample::<f64, _>(StandardNormal);
    let of_subjects = DMatrix::from_fn(pair, GENES, |_, _| shared * normal());
    let shares = DMatrix::from_fn(truth.len(), GENES, |sample, gene| {
        let own = match truth.as_bytes()[sample] {
            b'b' if gene % 5 == 0 => 0.25,
            b'x' if gene % 3 == 0 => -0.3,
            b'v' => 0.15 * normal(),
            _ => 0.0,
        };
        0.4 + own + of_subjects[(sample % pair, gene)] + 0.04 * normal()
    });
    let profiles = Profiles {
        fragments: DMatrix::from_element(truth.len(), GENES, 300.0),
        shares,
    };
    let groups = Vec::from_iter(labels.bytes().map(|byte| Some(usize::from(byte - b'a'))));
    marks(&misfits(&profiles, &groups), truth.len())
}

/// `.` for a sound sample, `!` for one that is like the other group, and `?` for one like neither.
fn marks(misfits: &[Misfit], samples: usize) -> String {
    let mut marks = vec!['.'; samples];
    for misfit in misfits {
        marks[misfit.sample] = if misfit.like.is_some() { '!' } else { '?' };
    }
    marks.into_iter().collect()
}

#[test]
fn wrong_labels_and_strangers_are_named_and_no_others() {
    let cases = [
        ("aaabbbba", "aaaabbbb", "...!...!"),
        ("aabbba", "aaabbb", "..!..!"),
        ("aaaabbba", "aaaabbbb", ".......!"),
        ("aaaabbbbbbaa", "aaaaaabbbbbb", "....!!....!!"),
        ("aaaaaaaaaabba", "aaaaaaaaaabbb", "............!"),
        ("aaaabbbx", "aaaabbbb", ".......?"),
        ("aaaabbbb", "aaaabbbb", "........"),
        ("aaaaaaaa", "aaaabbbb", "........"),
        ("aabb", "abab", "...."),
        ("aaaaaaaaaaaavvv", "aaaaaaaaaaaabbb", "..............."),
    ];
    for (truth, labels, expected) in cases {
        for seed in 0..5 {
            assert_eq!(
                named(truth, labels, (1, 0.0), seed),
                expected,
                "{truth}, {seed}"
            );
        }
    }
}

#[test]
fn a_sample_is_not_named_for_being_like_its_partner() {
    for seed in 0..10 {
        for truth in ["aaaaaaaa", "aaaabbbb"] {
            assert_eq!(named(truth, "aaaabbbb", (4, 0.15), seed), "........");
        }
        assert_eq!(named("aaaaaa", "aaabbb", (3, 0.15), seed), "......");
    }
}

#[test]
fn with_subjects_a_wrong_donor_a_wrong_repeat_and_a_swap_within_a_pair_are_named() {
    // Each has the truth, the labels, the subjects, how far those differ, and who is named.
    let cases = [
        (
            "aaaaaaaabbbbbb",
            "aaaaaabbbbbbbb",
            "00112233445566",
            0.04,
            "......!!......",
        ),
        (
            "aaaaaaabbbbbbbbb",
            "aaaaaaaabbbbbbbb",
            "0011223344556677",
            0.04,
            ".......!........",
        ),
        ("ababababab", "ababababbb", "0011223344", 0.04, "........!."),
        ("ababababab", "ababababba", "0011223344", 0.2, "........!!"),
        ("ababababab", "ababababab", "0011223345", 0.2, ".........."),
        (
            "aaaaaaaaaaaa",
            "aaaaaabbbbbb",
            "000111222333",
            0.2,
            "............",
        ),
    ];
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut normal = || rng.sample::<f64, _>(StandardNormal);
    for (truth, labels, subjects, spread, expected) in cases {
        let numbers = |text: &str, first: u8| {
            Vec::from_iter(text.bytes().map(|byte| usize::from(byte - first)))
        };
        let (truth, subjects) = (numbers(truth, b'a'), numbers(subjects, b'0'));
        let of_subjects = DMatrix::from_fn(10, GENES, |_, _| spread * normal());
        let profiles = Profiles {
            shares: DMatrix::from_fn(truth.len(), GENES, |sample, gene| {
                let switch = 0.25 * f64::from(truth[sample] == 1 && gene % 5 == 0);
                0.4 + switch + of_subjects[(subjects[sample], gene)] + 0.03 * normal()
            }),
            fragments: DMatrix::from_element(truth.len(), GENES, 300.0),
        };
        let found = subjects::misfits(&profiles, &numbers(labels, b'a'), &subjects);
        assert_eq!(marks(&found, truth.len()), expected, "{labels}");
    }
}
