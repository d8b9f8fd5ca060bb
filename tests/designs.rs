//! `switches` on the designs that real studies have, and on sheets that are wrong.

use std::collections::BTreeMap;

use saseq_schemas::tables::{
    ConditionShare, GeneSwitch, Junction, SplicingEvent, SwitchJunction, TranscriptSwitch,
};

use crate::{
    scratch::{Scratch, gtf},
    switches::{assert_found, called, study, truly_switched},
};

/// Nine samples with one isoform usage, and then three with another.
const SAMPLES: [&str; 12] = [
    "p0", "p1", "p2", "q0", "q1", "q2", "r0", "r1", "r2", "s0", "s1", "s2",
];

/// Merges the cohort again. Each of `columns` is a name, and a word for each sample.
fn relabel(scratch: &Scratch, columns: &[&str]) {
    let mut lines = vec!["sample,alignments".to_owned()];
    lines.extend(SAMPLES.map(|name| format!("{name},{name}/reads.bam")));
    for column in columns {
        for (line, word) in lines.iter_mut().zip(column.split_whitespace()) {
            *line += &format!(",{word}");
        }
    }
    scratch.write("sheet.csv", lines.join("\n"));
    scratch.run("cohort -a random.gtf -o cohort sheet.csv");
}

/// The best gene, the row of its gaining isoform, and its picture.
fn best(scratch: &Scratch) -> (GeneSwitch, TranscriptSwitch, String) {
    let gene = scratch.table::<GeneSwitch>("out").remove(0);
    let mut transcripts = scratch.table::<TranscriptSwitch>("out").into_iter();
    let gainer = transcripts.find(|row| row.transcript_id == gene.gaining_transcript);
    scratch.run(&format!(
        "plot --full out --gene {} -o best.svg",
        gene.gene_id
    ));
    (gene, gainer.unwrap(), scratch.text("best.svg"))
}

#[test]
fn each_design_finds_the_switches_and_its_tables_and_pictures_fit_it() {
    let scratch = study(
        3,
        &[("p", ""), ("q", ""), ("r", ""), ("s", "--switched 0.3")],
    );
    an_interaction(&scratch);
    a_trend(&scratch);
    one_against_many(&scratch);
    subjects(&scratch);
    swapped_labels(&scratch);
    a_batch_that_was_not_named(&scratch);
    the_size_of_a_change(&scratch);
}

fn an_interaction(scratch: &Scratch) {
    relabel(
        scratch,
        &[
            "condition -dox -dox -dox +dox +dox +dox -dox -dox -dox +dox +dox +dox",
            "genotype wt wt wt wt wt wt <ko> <ko> <ko> <ko> <ko> <ko>",
        ],
    );
    scratch.run("compare cohort --control -dox --case +dox -o changes.tsv");
    let log =
        scratch.run("switches cohort --control -dox --case +dox --interaction genotype -o out");
    assert!(
        log.contains("differs among the values of `genotype` (wt, <ko>)"),
        "{log}"
    );
    assert_found(
        &called(&scratch.table("out")),
        &truly_switched(scratch, "s0"),
        0.5,
    );
    let (gene, row, picture) = best(scratch);
    assert_eq!(
        [gene.base_level.unwrap(), gene.level.unwrap()],
        ["wt", "<ko>"]
    );
    let at_base = row.base_case_share.unwrap() - row.base_control_share.unwrap();
    assert!((row.case_share - row.control_share - at_base - row.difference).abs() < 1e-9);
    assert!(at_base.abs() < 0.15 && row.difference_low > 0.0, "{row:?}");
    assert!(picture.contains(">&#60;ko&#62;: +dox<") && picture.contains("Switches differently"));
    let page = scratch.text("out/report.html");
    assert!(page.contains("switch isoforms differently by genotype") && !page.contains("<ko>"));

    // A sample's own fit may give a little to an isoform that the cohort lacks, and that has no row.
    let mut sums = BTreeMap::<_, f64>::new();
    for row in scratch.table::<ConditionShare>("out") {
        let gene = row.transcript_id.split('.').next().unwrap().to_owned();
        *sums
            .entry((gene, row.level.unwrap(), row.condition))
            .or_default() += row.share;
    }
    assert!(
        sums.len() > 200 && sums.values().all(|sum| (0.85..1.0001).contains(sum)),
        "{sums:?}"
    );
    scratch.refuses(
        "switches cohort --covariates genotype:condition -o out",
        "--interaction genotype",
    );
}

fn a_trend(scratch: &Scratch) {
    relabel(scratch, &["age 20 21 22 23 24 25 26 27 28 68 69 70"]);
    scratch.refuses("switches cohort -o out", "--trend");
    scratch.run("switches cohort --trend age -o out");
    assert_found(
        &called(&scratch.table("out")),
        &truly_switched(scratch, "s0"),
        0.7,
    );
    let (gene, row, picture) = best(scratch);
    assert_eq!([gene.control, gene.case], ["age 20", "age 70"]);
    assert!((50.0 * row.slope.unwrap() - row.difference).abs() < 1e-9);
    assert!(picture.contains(">age 20 to 23<") && picture.contains(">70<"));
}

fn one_against_many(scratch: &Scratch) {
    relabel(
        scratch,
        &["condition well well well well well well well well well ill NA NA"],
    );
    let log = scratch.run("switches cohort -o out");
    assert!(
        log.contains("in `ill` lie outside the spread of `well`") && log.contains("s1 (`NA`)"),
        "{log}"
    );
    assert_found(
        &called(&scratch.table("out")),
        &truly_switched(scratch, "s0"),
        0.4,
    );
    let of_patient = scratch.table::<Junction>("cohort/samples/s0");
    let rows = scratch.table::<SwitchJunction>("out");
    assert!(rows.len() > 10);
    for row in rows.iter().filter(|row| row.condition == "ill") {
        let raw = of_patient
            .iter()
            .find(|junction| (junction.start, junction.end) == (row.start, row.end));
        assert_eq!(row.fragments, raw.map_or(0, |junction| junction.fragments));
    }
    let counts = format!("{} of ", rows[1].fragments);
    assert!(best(scratch).2.contains(&counts) && scratch.text("out/report.html").contains(&counts));
}

fn subjects(scratch: &Scratch) {
    relabel(
        scratch,
        &[
            "condition a a a a a a a a a b b b",
            "patient 1 2 3 4 4 5 5 5 6 1 2 7",
            "donor 1 1 1 2 2 2 3 3 3 4 4 5",
        ],
    );
    scratch.refuses(
        "switches cohort --covariates donor -o out",
        "--subject donor",
    );
    for (column, count) in [("patient", 7), ("donor", 5)] {
        let log = scratch.run(&format!("switches cohort --subject {column} -o out"));
        let words = format!("the {count} individuals of");
        assert!(
            log.contains(&words) && scratch.text("out/report.html").contains(&words),
            "{log}"
        );
        assert!(!log.contains("_samples]"), "{log}");
        assert_found(
            &called(&scratch.table("out")),
            &truly_switched(scratch, "s0"),
            0.5,
        );
    }
    let log = |option: &str| scratch.run(&format!("switches cohort --{option} patient -o out"));
    scratch.refuses(
        "switches cohort --covariates patient -o out",
        "--categorical patient",
    );
    let (as_number, as_labels) = (log("numeric"), log("categorical"));
    assert!(as_number.contains("(a number)") && as_labels.contains("(7 categories)"));
}

fn swapped_labels(scratch: &Scratch) {
    relabel(scratch, &["condition a a a a a a a a b b b b"]);
    let log = scratch.run("switches cohort -o out");
    scratch.run("report cohort");
    assert!(
        log.contains("r2 is labelled `b`, but is like `a`") && log.contains("4 of `b`"),
        "{log}"
    );
    for text in [
        log,
        scratch.text("out/report.html"),
        scratch.text("cohort/report.html"),
    ] {
        assert!(text.contains("r2 is labelled") && text.matches("is labelled").count() == 1);
    }
}

/// The three samples that differ are a run of their own, which only controls were in.
fn a_batch_that_was_not_named(scratch: &Scratch) {
    relabel(
        scratch,
        &[
            "condition b b b b a a a a a a a a",
            "run one one one one one one one one one two two two",
            "sex f m f m f m f m f m f m",
        ],
    );
    for test in ["switches", "events"] {
        let log = scratch.run(&format!("{test} cohort --control a --case b -o {test}"));
        for text in [log, scratch.text(&format!("{test}/report.html"))] {
            assert!(
                text.contains("allowing for run (2 categories), with"),
                "{text}"
            );
            assert!(text.contains("--no-auto-covariates"));
        }
        let log = scratch.run(&format!(
            "{test} cohort --control a --case b --no-auto-covariates -o plain-{test}"
        ));
        assert!(!log.contains("allowing for"), "{log}");
    }
    assert!(called(&scratch.table("switches")).is_empty());
}

fn the_size_of_a_change(scratch: &Scratch) {
    relabel(scratch, &["condition a a a a a a a a a b b b"]);
    scratch.run("switches cohort -o out");
    let of_samples = SAMPLES.map(|name| scratch.transcripts(&format!("cohort/samples/{name}")));
    for row in scratch.table::<TranscriptSwitch>("out") {
        let own = of_samples
            .each_ref()
            .map(|sample| sample[&row.transcript_id].proportion);
        for (share, points) in [(row.control_share, &own[..9]), (row.case_share, &own[9..])] {
            let is_among = points.iter().any(|&point| point <= share + 1e-6)
                && points.iter().any(|&point| point >= share - 1e-6);
            assert!(is_among, "{row:?} {points:?}");
        }
    }

    let of_any_size = called(&scratch.table("out"));
    let log = scratch.run("switches cohort --min-change 0.15 -o out");
    assert!(log.contains("by more than 0.15"), "{log}");
    let mut large = scratch.table::<GeneSwitch>("out");
    large.retain(GeneSwitch::is_called);
    assert!(!large.is_empty() && large.len() < of_any_size.len());
    assert!(
        large
            .iter()
            .all(|row| row.share_moved > Some(0.15) && of_any_size.contains(&row.gene_id))
    );

    scratch.run("events cohort --min-change 0.15 -o events");
    let mut large = scratch.table::<SplicingEvent>("events");
    large.retain(SplicingEvent::is_called);
    assert!(!large.is_empty() && large.iter().all(|row| row.difference.unwrap().abs() > 0.15));
    let in_points = scratch
        .command("events cohort --min-change 15 -o events")
        .output();
    assert_eq!(in_points.unwrap().status.code(), Some(2));
}

/// `fixtures/trend` is the first output of `switches` with `switch_junctions`. Its samples are gone.
#[test]
fn the_tables_of_a_trend_open_and_give_their_report() {
    let scratch = Scratch::new();
    scratch.copy_in("tests/fixtures/trend");
    assert_eq!(scratch.table::<SwitchJunction>(".")[0].gene_name, "SWITCH");
    assert_eq!(scratch.table::<ConditionShare>(".")[0].number, Some(0.0));
    assert!(scratch.table::<TranscriptSwitch>(".")[0].slope.is_some());
    scratch.run("report .");
    assert!(
        scratch
            .text("report.html")
            .contains("Isoform switches with dose")
    );
}

#[test]
fn a_gene_is_described_where_it_is_expressed() {
    let scratch = Scratch::new();
    let exons = |start: u32| {
        [
            (start, start + 500),
            (start + 900, start + 1200),
            (start + 2000, start + 2800),
        ]
    };
    let mut annotation = String::new();
    for (gene, whole) in [
        ("LATE", exons(1000)),
        ("A", exons(9000)),
        ("B", exons(19_000)),
    ] {
        let (long, short) = (format!("{gene}.0"), format!("{gene}.1"));
        annotation += &gtf(&[(&long, '+', &whole), (&short, '+', &[whole[0], whole[2]])]);
    }
    scratch.write("late.gtf", annotation);
    let mut sheet = "sample,alignments,condition,day\n".to_owned();
    for sample in 0..9 {
        let (day, steady) = (sample / 3, "A.0\t5\nA.1\t5\nB.0\t5\nB.1\t5\n");
        let late = ["", "LATE.0\t7\nLATE.1\t3\n", "LATE.0\t3\nLATE.1\t7\n"][day];
        scratch.write("profile", format!("{steady}{late}"));
        scratch.run(&format!(
            "simulate -a late.gtf --profile profile -o s{sample} -n 6000 --replicate {sample}"
        ));
        sheet += &format!("s{sample},s{sample}/reads.bam,day {day},{day}\n");
    }
    scratch.write("sheet.csv", sheet);
    scratch.run("cohort -a late.gtf -o cohort sheet.csv");
    for options in ["", "--trend day"] {
        scratch.run(&format!("switches cohort {options} -o out"));
        let (gene, row, _) = best(&scratch);
        assert_eq!(
            [gene.gene_id, gene.control, gene.case],
            ["LATE", "day 1", "day 2"]
        );
        assert!(
            (row.control_share - 0.3).abs() < 0.06 && (row.case_share - 0.7).abs() < 0.06,
            "{row:?}"
        );
        assert!(gene.gene_log2_fold_change.unwrap().abs() < 0.4, "{options}");
        let mut shares = scratch.table::<ConditionShare>("out");
        shares.retain(|share| share.transcript_id == "LATE.0");
        assert_eq!(shares.len(), 2);
    }
}

#[test]
fn columns_whose_names_differ_only_in_capitals_are_told_apart() {
    let scratch = Scratch::with_study();
    let sheet = scratch.text("sheet.csv");
    let cells = [
        "batch,Batch,first,second",
        "x,x,x,x",
        "y,x,y,x",
        "x,y,x,y",
        "y,y,y,y",
        "x,y,x,y",
        "y,x,y,x",
    ];
    let rows = sheet
        .lines()
        .zip(cells)
        .map(|(row, more)| format!("{row},{more}\n"));
    scratch.write("sheet.csv", rows.collect::<String>());
    scratch.run("cohort -a genes.gtf -o cohort sheet.csv");
    let results = |column: &str| {
        scratch.run(&format!("switches cohort --covariates {column} -o out"));
        scratch.text("out/gene_switches.tsv")
    };
    assert_eq!(results("batch"), results("FIRST"));
    assert_eq!(results("Batch"), results("second"));
    assert_ne!(results("batch"), results("Batch"));
    scratch.refuses("switches cohort --covariates BATCH -o out", "Batch, batch");
}
