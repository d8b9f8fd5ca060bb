use super::*;

/// A request from a sheet with a word for each cell. Its first line has the conditions, and each
/// further one a column's name and cells. The options are those of the command line.
pub(crate) fn request(sheet: &str, options: &str) -> Request {
    let mut lines = sheet
        .lines()
        .map(|line| line.split_whitespace().map(str::to_owned));
    let conditions = Vec::from_iter(lines.next().unwrap());
    let columns = Vec::from_iter(lines.map(|mut words| Column {
        name: words.next().unwrap(),
        cells: words.collect(),
    }));
    let column = |name: &str| {
        columns
            .iter()
            .find(|column| column.name == name)
            .unwrap()
            .clone()
    };
    let contrast = || Contrast {
        control: "a".to_owned(),
        case: "b".to_owned(),
    };
    let mut request = Request {
        samples: (1..=conditions.len())
            .map(|number| format!("s{number}"))
            .collect(),
        conditions,
        question: Question::Conditions,
        contrast: None,
        subject: None,
        covariates: Vec::new(),
        unused: columns.clone(),
        finds_confounders: true,
        min_change: 0.0,
        waivers: Default::default(),
    };
    for option in options.split_whitespace() {
        let (key, name) = option.split_once('=').unwrap();
        request.unused.retain(|column| column.name != name);
        match key {
            "subject" => request.subject = Some(column(name)),
            "interaction" => {
                (request.contrast, request.question) =
                    (Some(contrast()), Question::Interaction(column(name)))
            }
            "trend" => request.question = Question::Trend(column(name)),
            "covariates" => request.covariates.push((column(name), None)),
            "categorical" => request.covariates.push((column(name), Some(Kind::Labels))),
            "numeric" => request.covariates.push((column(name), Some(Kind::Amounts))),
            _ => panic!("{option}"),
        }
    }
    request
}

pub(crate) fn design(sheet: &str, options: &str) -> Design {
    Design::new(&request(sheet, options)).unwrap()
}

fn refusal(sheet: &str, options: &str) -> String {
    Design::new(&request(sheet, options))
        .err()
        .unwrap()
        .to_string()
}

fn codes(design: &Design) -> String {
    Vec::from_iter(design.warnings.iter().map(|warning| warning.code.as_str())).join(" ")
}

#[test]
fn a_column_is_read_as_it_is_meant_and_never_by_a_guess() {
    let sheet = |cells: &str| format!("a b a b a b a\nx {cells}");
    let readings = [
        ("covariates", "30 41 55 31 62 47 70", "a number"),
        ("covariates", "1 1 2 2 1 1 2", "2 categories"),
        ("covariates", "7,5 8,2 9,1 8,2 9,1 7,5 8", "a number"),
        ("covariates", "0,125 1,250 −2 3 4 5 6", "a number"),
        ("covariates", "é é e\u{301} e\u{301} S S S", "2 categories"),
        (
            "categorical",
            "1.5 1.5 2.5 2.5 null null null",
            "3 categories",
        ),
        ("numeric", "1 1 2 2 3 3 3", "a number"),
    ];
    for (option, cells, reading) in readings {
        let design = design(&sheet(cells), &format!("{option}=x"));
        assert_eq!(design.covariate_readings(), [format!("x ({reading})")]);
        assert_eq!(codes(&design), "", "{cells}");
    }
    let refusals = [
        ("covariates", "1 1 2 2 3 3 4", "--categorical x"),
        ("covariates", "101 101 205 205 317 317 400", "--numeric x"),
        (
            "covariates",
            "North North north north S S S",
            "similar-labels",
        ),
        ("categorical", "1 1 01 01 2 2 2", "similar-labels"),
    ];
    for (option, cells, remedy) in refusals {
        let message = refusal(&sheet(cells), &format!("{option}=x"));
        assert!(message.contains(remedy), "{message}");
    }
}

#[test]
fn a_cell_that_cannot_be_read_is_refused_by_name() {
    let cases = [
        (
            "30 41 #VALUE! 30 41 30",
            "`s3` has no value for the covariate `x`, only `#VALUE!`",
        ),
        ("N S S NA N S", "`s4` has no value"),
        ("N S null N N S", "--categorical x"),
        (
            "7.5 8.1 >9 6.6 7.0 8.8",
            "`s3` has `>9` in the column `x`, which is not a number",
        ),
        ("30 41 55 62 old 70", "`s5` has `old`"),
        (
            "950 1,250 800 700 600 500",
            "`1,250` in the column `x`, which may be a fraction or",
        ),
    ];
    for (cells, cause) in cases {
        let refusal = refusal(&format!("a b a b a b\nx {cells}"), "covariates=x");
        assert!(refusal.contains(cause), "{refusal}");
    }
}

#[test]
fn a_design_that_cannot_answer_says_what_would() {
    let donors = "a a a a b b b b\nx 1 1 2 2 3 3 4 4\nlane p p p p q q q q\none 1 1 1 1 1 1 1 1";
    let cases = [
        (donors, "covariates=x", "--subject x"),
        (donors, "covariates=lane", "leave it out of --covariates"),
        (donors, "subject=x covariates=lane", "`lane` is confounded"),
        (donors, "subject=lane", "`a` has one individual of `lane`"),
        (donors, "interaction=lane", "`p: b` has no sample"),
        (donors, "interaction=one", "the same value in all"),
        (donors, "trend=one", "the same value in all"),
        (donors, "trend=x categorical=x", "confounded with `x`"),
        (
            donors,
            "trend=lane",
            "`p` in the column `lane`, which is not a number",
        ),
        (
            "a a b b\nx 5mg 6mg 7mg 8mg",
            "covariates=x",
            "with no units",
        ),
        ("a a a a b", "", "against 5 or more"),
        ("a a a a a b c c", "", "`b` has one sample"),
        ("28 35 41 60", "", "--trend condition"),
        (
            "a a b b\nx 1.5 2 1 4\ny 3.5 1 2 2",
            "covariates=x covariates=y",
            "fewer covariates",
        ),
    ];
    for (sheet, options, cause) in cases {
        let refusal = refusal(sheet, options);
        assert!(refusal.contains(cause), "{options}: {refusal}");
    }
}

#[test]
fn na_is_no_condition_and_samples_that_add_nothing_are_counted() {
    let unknown = design("a a NA b b NA", "");
    assert_eq!(
        (&unknown.samples[..], codes(&unknown)),
        (&[0, 1, 3, 4][..], "samples_left_out".into())
    );
    let mixture = "a b a b a a b b\nx p p q q r s t u";
    assert_eq!(codes(&design(mixture, "covariates=x")), "samples_left_out");
    assert_eq!(codes(&design(mixture, "subject=x")), "");
}

#[test]
fn the_sentence_says_what_is_asked_of_whom() {
    let sheet = "a b a b a b a b\nx p p q q r r s t\ng u u u u v v v v\nage 1 2 3 4 5 6 7 9";
    let cases = [
        (
            "",
            "shares differ between `a` and `b`, with the samples as independent replicates.",
        ),
        (
            "subject=x covariates=g",
            "shares differ between `a` and `b`, allowing for g (2 categories), with the 5 \
             individuals of `x` as the replicates, 3 of them compared with themselves.",
        ),
        (
            "interaction=g",
            "the change in shares from `a` to `b` differs among the values of `g` (u, v),",
        ),
        ("trend=age", "shares rise or fall with `age`,"),
    ];
    for (options, words) in cases {
        let sentence = design(sheet, options).sentence("shares");
        assert!(sentence.contains(words), "{sentence}");
    }
    let lone = design("a a a a a b", "").sentence("shares");
    assert!(
        lone.contains("shares in `b` lie outside the spread of `a`"),
        "{lone}"
    );
    assert_eq!(
        design(sheet, "trend=age").groups,
        ["age 1 to 3", "age 4 to 5", "age 6 to 9"]
    );
}

#[test]
fn a_slope_that_rests_on_one_sample_is_refused() {
    let sheet = |ages: &str| format!("a a a a a a\nage {ages}");
    assert!(refusal(&sheet("20 35 41 999 58 70"), "trend=age").contains("`s4`"));
    assert_eq!(codes(&design(&sheet("20 35 41 99 58 70"), "trend=age")), "");
}

#[test]
fn a_patient_can_be_held_against_many_among_whom_is_their_own_baseline() {
    assert!(design("a a a a a a b\nwho p q r s t u u", "subject=who").is_one_against_many());
}
