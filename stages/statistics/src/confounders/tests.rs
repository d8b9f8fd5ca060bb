use rand::{RngExt, SeedableRng};

use crate::{
    design::{Contrast, Request, tests::request},
    tests::studies::{Gene, Rng, Tested, normal, of_log_odds},
};

const GENES: usize = 300;
/// The condition moves the first so many genes. A confounder moves the next so many.
const CHANGED: usize = 40;
const CONFOUNDED: usize = 90;
const SEEDS: u64 = 5;

/// Each sample has a dose of the treatment and one of the confounder, and is of a person.
struct Truth {
    treatment: Vec<f64>,
    confounder: Vec<f64>,
    people: Vec<usize>,
}

fn numbers(text: &str) -> Vec<f64> {
    text.split_whitespace()
        .map(|word| word.parse().unwrap())
        .collect()
}

impl Truth {
    fn new(treatment: &str, confounder: &str) -> Self {
        let treatment = numbers(treatment);
        Self {
            people: (0..treatment.len()).collect(),
            confounder: numbers(confounder),
            treatment,
        }
    }

    fn genes(&self, rng: &mut Rng) -> Vec<Gene> {
        let has_repeats = self.people.last() < Some(&(self.people.len() - 1));
        let gene = |gene: usize| {
            let effect = rng.random_range(0.8..1.6) * if rng.random() { 1.0 } else { -1.0 };
            let deviation = if has_repeats { 0.4 } else { 0.15 };
            let of_people = Vec::from_iter(self.people.iter().map(|_| normal(deviation, rng)));
            let sample = |sample: usize| {
                let dose = match gene {
                    ..CHANGED => self.treatment[sample],
                    _ if gene < CHANGED + CONFOUNDED => {
                        *self.confounder.get(sample).unwrap_or(&0.0)
                    }
                    _ => 0.0,
                };
                (
                    of_log_odds(effect * dose + of_people[self.people[sample]]),
                    150,
                )
            };
            Gene::counted(&Vec::from_iter((0..self.people.len()).map(sample)), rng)
        };
        (0..GENES).map(gene).collect()
    }

    fn tested(&self, request: &Request) -> Tested {
        Tested::new(request, &self.genes(&mut Rng::seed_from_u64(0)))
    }

    /// Over some seeds: the share of the changed genes that are called, and that of the calls that are
    /// false. Every model must have the `words`.
    #[track_caller]
    fn rates(&self, sheet: &str, finds_confounders: bool, words: &str) -> (f64, f64) {
        let (mut right, mut wrong) = (0, 0);
        for seed in 0..SEEDS {
            let mut request = request(sheet, "");
            request.finds_confounders = finds_confounders;
            let tested = Tested::new(&request, &self.genes(&mut Rng::seed_from_u64(seed)));
            let sentence = tested.design.sentence("shares");
            assert!(sentence.contains(words), "{seed}: {sentence}");
            let calls = tested.right_and_false(CHANGED);
            (right, wrong) = (right + calls.0, wrong + calls.1);
        }
        (
            right as f64 / (CHANGED as f64 * SEEDS as f64),
            wrong as f64 / (right + wrong).max(1) as f64,
        )
    }

    #[track_caller]
    fn assert_sound(&self, sheet: &str, words: &str, least_found: f64) {
        let (found, wrong) = self.rates(sheet, true, words);
        assert!(found >= least_found && wrong < 0.09, "{found} {wrong}");
    }
}

const CONDITIONS: &str = "a a a a a a a a b b b b b b b b";
const TREATED: &str = "0 0 0 0 0 0 0 0 1 1 1 1 1 1 1 1";
const NOTHING_ADDED: &str = "`b`, with the samples as independent replicates.";

#[test]
fn a_batch_that_leans_is_allowed_for_whether_or_not_the_sheet_has_it() {
    for batch in [
        "0 0 0 0 0 0 1 1 1 1 1 1 1 1 0 0",
        "0 0 0 0 0 0 0 1 1 1 1 1 1 1 1 0",
    ] {
        let truth = Truth::new(TREATED, batch);
        let sheet = format!("{CONDITIONS}\nsex {}\nrun {batch}", "f m ".repeat(8));
        truth.assert_sound(&sheet, "allowing for run (2 categories), with", 0.75);
        truth.assert_sound(CONDITIONS, "allowing for 1 hidden factor, with", 0.75);
    }
    let truth = Truth::new(TREATED, "0 0 0 0 0 0 0 1 1 1 1 1 1 1 1 0");
    assert!(truth.rates(CONDITIONS, false, NOTHING_ADDED).1 > 0.4);
}

#[test]
fn so_is_a_mixture_of_cells() {
    let mixture = "0 .05 .1 .15 .2 .3 .4 .55 .3 .45 .55 .6 .7 .8 .9 1";
    let truth = Truth::new(TREATED, mixture);
    truth.assert_sound(
        &format!("{CONDITIONS}\npurity {mixture}"),
        "purity (a number)",
        0.85,
    );
    truth.assert_sound(CONDITIONS, "1 hidden factor", 0.85);
    assert!(truth.rates(CONDITIONS, false, NOTHING_ADDED).1 > 0.25);
}

#[test]
fn a_treatment_of_varying_strength_is_never_taken_out() {
    for cases in [".5 .6 .7 .75 .8 .9 .95 1", "0 .1 .3 1 1.2 1.5 2 2.5"] {
        let strength = format!("0 0 0 0 0 0 0 0 {cases}");
        // A measure of the strength has its own noise in the controls.
        let sheet = format!(
            "{CONDITIONS}\nmarker .1 -.2 0 .3 -.1 .2 -.3 .05 {cases}\nefficiency {strength}\nsirna {} x x x x y y y y",
            "none ".repeat(8)
        );
        let truth = Truth::new(&strength, "");
        assert_eq!(
            truth.rates(&sheet, true, NOTHING_ADDED),
            truth.rates(&sheet, false, NOTHING_ADDED)
        );
    }
    // The controls vary in what is knocked down, too, but lie far from the cases.
    let truth = Truth::new(
        "-.3 -.2 -.1 0 0 .1 .2 .3 1.2 1.3 1.4 1.5 1.5 1.6 1.7 1.8",
        "",
    );
    truth.assert_sound(CONDITIONS, NOTHING_ADDED, 0.95);
}

#[test]
fn two_swapped_labels_are_no_factor() {
    let truth = Truth::new("0 0 0 0 0 0 0 1 1 1 1 1 1 1 1 0", "");
    truth.assert_sound(CONDITIONS, NOTHING_ADDED, 0.5);
}

#[test]
fn the_repeats_of_a_donor_count_as_one_whether_or_not_the_sheet_has_them() {
    let truth = Truth {
        people: (0..16).map(|sample| sample / 2).collect(),
        ..Truth::new(&TREATED.replace('1', "1.5"), "")
    };
    let sheet = format!("{CONDITIONS}\ndonor 1 1 2 2 3 3 4 4 5 5 6 6 7 7 8 8");
    truth.assert_sound(&sheet, "the 8 individuals of `donor`", 0.8);
    truth.assert_sound(CONDITIONS, "8 sets of samples", 0.8);
    let numbered_anew = format!("{CONDITIONS}\ndonor {}", "1 1 2 2 3 3 4 4 ".repeat(2));
    truth.assert_sound(&numbered_anew, "the 8 individuals of `donor`", 0.8);
    assert!(truth.rates(&sheet, false, NOTHING_ADDED).1 > 0.2);
}

#[test]
fn pairs_are_found_in_their_column() {
    let truth = Truth {
        people: (0..16).map(|sample| sample % 8).collect(),
        ..Truth::new(TREATED, "")
    };
    let sheet = format!("{CONDITIONS}\npatient {}", "p q r s t u v w ".repeat(2));
    truth.assert_sound(&sheet, "allowing for patient (8 categories), with", 0.95);
}

#[test]
fn a_column_that_moves_nothing_is_left_out() {
    let sheet = format!(
        "{CONDITIONS}\nsex {}\nrin 7.1 8 9 6.5 7 8.8 9.1 6 7.7 8 8.2 9 6.1 7 7.5 9.9",
        "f m ".repeat(8)
    );
    Truth::new(TREATED, "").assert_sound(&sheet, NOTHING_ADDED, 0.95);
}

#[test]
fn two_treatments_of_varying_strength_are_no_factor_in_any_order() {
    let (mock, drug) = ("0 0 0 0 0 0 ", "0 .3 .8 1.2 1.8 2.5 ");
    for (conditions, strength) in [("a b c", [mock, drug, drug]), ("c b a", [drug, drug, mock])] {
        let sheet = String::from_iter(
            conditions
                .split(' ')
                .map(|name| format!("{name} ").repeat(6)),
        );
        let tested = Truth::new(&strength.concat(), "").tested(&request(&sheet, ""));
        assert!(tested.design.covariate_readings().is_empty());
    }
}

#[test]
fn the_labels_of_a_time_course_are_not_taken_for_donors() {
    let three =
        |words: &str| String::from_iter(words.split(' ').map(|word| format!("{word} ").repeat(3)));
    let truth = Truth::new(&three("0 1.2 1.6 1.8 2 2"), "");
    for labels in ["h0 h2 h6 h12 h24 h48", "mock drug drug drug drug drug"] {
        let sheet = format!(
            "{}\nhours {}\ncondition {}",
            three(labels),
            three("0 2 6 12 24 48"),
            three(labels)
        );
        let tested = truth.tested(&request(&sheet, "trend=hours"));
        assert!(
            tested
                .design
                .sentence("shares")
                .ends_with("as independent replicates.")
        );
        assert!(!tested.warnings().contains(&"samples_not_independent"));
    }
}

#[test]
fn a_batch_within_one_group_is_allowed_for_if_that_is_the_control_and_else_named() {
    let batch = "0 0 0 0 1 1 1 1 1 1 1 1 1 1 1 1";
    let (truth, mut request) = (
        Truth::new(TREATED, batch),
        request(&format!("{CONDITIONS}\nrun {batch}"), ""),
    );
    assert_eq!(
        truth.tested(&request).warnings(),
        ["samples_not_independent"]
    );
    request.contrast = Some(Contrast {
        control: "a".to_owned(),
        case: "b".to_owned(),
    });
    let tested = truth.tested(&request);
    let (right, wrong) = tested.right_and_false(CHANGED);
    assert!(
        right > 35 && wrong < 6 && tested.warnings().is_empty(),
        "{right} {wrong}"
    );
    request.finds_confounders = false;
    assert_eq!(
        truth.tested(&request).warnings(),
        ["samples_not_independent"]
    );
}

#[test]
fn a_factor_that_is_all_that_parts_the_groups_needs_a_wide_overlap_and_is_named() {
    let shifted = |by: f64| {
        let own = |sample: usize| (sample % 8) as f64 / 5.0 + by * f64::from(sample >= 8);
        let scores = String::from_iter((0..16).map(|sample| format!("{} ", own(sample))));
        Truth::new(&"0 ".repeat(16), &scores).tested(&request(CONDITIONS, ""))
    };
    let (near, far) = (shifted(0.8), shifted(1.6));
    assert!(near.called().len() < 3 && near.warnings() == ["hidden_factor"]);
    assert!(far.called().len() > 80 && far.warnings().is_empty());
}
