//! `events` on simulated genes whose PSI is known.

mod places;
mod studies;

use std::collections::BTreeMap;

use saseq_schemas::tables::{EventCondition, EventSample, GeneSwitch, Junction, SplicingEvent};

use self::studies::{
    Exons, GENE_ROOM, RETAINING, SKIPPING, WHOLE, annotation, on_both_strands, profile, simulated,
    study_of_every_kind,
};
use crate::scratch::{Model, Scratch, gtf};

const EVENTS: &str = "events cohort --control wt --case ko -o events";

#[track_caller]
fn assert_psi(row: &SplicingEvent, [control, case]: [f64; 2]) {
    let errors = [
        row.control_psi.unwrap() - control,
        row.case_psi.unwrap() - case,
    ];
    assert!(errors.iter().all(|error| error.abs() < 0.07), "{row:?}");
}

/// The rows of one of the tables of rMATS, each by the names of its columns.
fn rmats(scratch: &Scratch, name: &str) -> Vec<BTreeMap<String, String>> {
    let text = scratch.text(&format!("events/rmats/{name}.txt"));
    let mut lines = text
        .lines()
        .map(|line| Vec::from_iter(line.split('\t').map(String::from)));
    let header = lines.next().unwrap();
    let row = |cells: Vec<String>| {
        assert_eq!(cells.len(), header.len(), "{cells:?}");
        header.iter().cloned().zip(cells).collect()
    };
    lines.map(row).collect()
}

#[test]
fn every_kind_is_measured_called_drawn_and_named_as_switches_names_it_on_both_strands() {
    let scratch = study_of_every_kind();
    assert!(
        scratch
            .run(EVENTS)
            .contains("18 of 18 tested events, in 18 genes, change")
    );
    scratch.write("other.fa", format!(">chr1\n{}\n", "AAC".repeat(70_000)));
    scratch.refuses(&format!("{EVENTS} --genome other.fa"), "another build");
    scratch.run("switches cohort --control wt --case ko -o switches");
    let (events, switches) = (
        scratch.table::<SplicingEvent>("events"),
        scratch.table::<GeneSwitch>("switches"),
    );
    assert!(events.is_sorted_by_key(|row| row.q_value));
    for row in &events {
        assert!(row.gene_id.starts_with(&row.kind), "{row:?}");
        assert_psi(row, [0.7, 0.3]);
        assert!(row.difference_low < row.difference && row.difference_high < Some(0.0));
        assert_eq!(row.included_transcripts, [format!("{}.1", row.gene_id)]);
        assert_eq!(row.skipped_transcripts, [format!("{}.2", row.gene_id)]);
        let (name, frame_kept) = match row.kind.as_str() {
            "retained_intron" => ("spliced_intron", Some(true)),
            "polya_site" => ("shorter_3p_end", None),
            "other_first_exon" | "other_last_exon" => (&*row.kind, None),
            "moved_5p_site" | "complex" => (&*row.kind, Some(false)),
            kind => (kind, Some(true)),
        };
        let switch = switches.iter().find(|switch| switch.gene_id == row.gene_id);
        assert_eq!(switch.unwrap().events, [name]);
        assert_eq!(row.frame_kept, frame_kept, "{row:?}");
        scratch.run(&format!(
            "plot events --event {} -o event.svg",
            row.event_id
        ));
        assert!(
            scratch
                .text("event.svg")
                .contains(&format!(">{}: ", row.gene_name))
        );
    }
    scratch.run("events cohort --control wt --case ko -o again -t 1");
    for name in [
        "events.tsv",
        "event_samples.parquet",
        "rmats/RI.MATS.JCEC.txt",
    ] {
        let [first, second] =
            ["events", "again"].map(|folder| scratch.bytes(&format!("{folder}/{name}")));
        assert!(first == second, "{name}");
    }
}

#[test]
fn the_tables_of_rmats_have_its_coordinates_the_raw_counts_and_the_case_first() {
    let scratch = study_of_every_kind();
    scratch.run(EVENTS);
    // Counted from each gene's origin, on the plus strand and then on the minus strand.
    let coordinates = [
        (
            "SE",
            "1000 1120 0 400 2000 2600",
            "2880 3000 1400 2000 3600 4000",
        ),
        (
            "A5SS",
            "1000 1160 1000 1120 2000 2600",
            "2840 3000 2880 3000 1400 2000",
        ),
        (
            "A3SS",
            "970 1120 1000 1120 0 400",
            "2880 3030 2880 3000 3600 4000",
        ),
        (
            "MXE",
            "1000 1120 1400 1520 0 400 2000 2600",
            "2480 2600 2880 3000 1400 2000 3600 4000",
        ),
        (
            "RI",
            "0 1120 0 400 1000 1120",
            "2880 4000 2880 3000 3600 4000",
        ),
    ];
    for (kind, on_plus, on_minus) in coordinates {
        let text = scratch.text(&format!("events/rmats/{kind}.MATS.JC.txt"));
        let positions = |line: &str| {
            let cells = Vec::from_iter(line.split('\t'));
            let offset = |cell: &&str| (cell.parse::<u32>().unwrap() % GENE_ROOM).to_string();
            Vec::from_iter(cells[5..cells.len() - 12].iter().map(offset)).join(" ")
        };
        assert_eq!(
            Vec::from_iter(text.lines().skip(1).map(positions)),
            [on_plus, on_minus]
        );
        for counts in ["JC", "JCEC"] {
            for row in rmats(&scratch, &format!("{kind}.MATS.{counts}")) {
                let sum = |name: &str| {
                    row[name]
                        .split(',')
                        .map(|cell| cell.parse::<f64>().unwrap())
                        .sum::<f64>()
                };
                let included = sum("IJC_SAMPLE_1") / sum("IncFormLen");
                let by_counts = included / (included + sum("SJC_SAMPLE_1") / sum("SkipFormLen"));
                let errors = [
                    by_counts - 0.3,
                    sum("IncLevel2") / 3.0 - 0.7,
                    sum("IncLevelDifference") + 0.4,
                ];
                assert!(errors.iter().all(|error| error.abs() < 0.1), "{row:?}");
            }
        }
    }
    let junctions = scratch.table::<Junction>("cohort/samples/ko3");
    let [first, skipping, second] = [0, 1, 2].map(|row| junctions[row].fragments as u32);
    let row = &rmats(&scratch, "SE.MATS.JC")[0];
    assert!(row["IJC_SAMPLE_1"].starts_with(&format!("{},", first + second)));
    let long = &scratch.table::<EventSample>("events")[3];
    assert_eq!(
        (&*long.sample, &*long.event_id),
        ("ko3", "SE:chr1:+:10400-11000-11120-12000")
    );
    assert_eq!(
        [long.included_fragments, long.skipped_fragments],
        [first + second, skipping].map(Some)
    );
}

#[test]
fn junction_reads_set_psi_right_where_an_isoform_is_missing() {
    const BOTH: Exons = &[
        (0, 400),
        (1000, 1120),
        (2000, 2200),
        (2500, 2650),
        (3000, 3600),
    ];
    const FIRST: Exons = &[(0, 400), (1000, 1120), (2000, 2200), (3000, 3600)];
    const NEITHER: Exons = &[(0, 400), (2000, 2200), (3000, 3600)];
    let scratch = Scratch::new();
    // The annotation of `chain` ties the two exons together, and that of `new` knows no skipping.
    let genes = |chain: &[Exons], new: &[Exons]| {
        [on_both_strands("chain", chain), on_both_strands("new", new)].concat()
    };
    let real = genes(&[BOTH, NEITHER, FIRST], &[WHOLE, RETAINING, SKIPPING]);
    scratch.write("true.gtf", annotation(&real));
    scratch.write("given.gtf", annotation(&genes(&[BOTH, NEITHER], &[WHOLE])));
    let of_new = |skipping| profile(&real[2..], &[6, 0, skipping]);
    simulated(
        &scratch,
        [
            ("wt", profile(&real[..2], &[7, 3, 0]) + &of_new(0), ""),
            ("ko", profile(&real[..2], &[2, 3, 5]) + &of_new(4), ""),
        ],
    );
    scratch.run("cohort -a given.gtf -o cohort sheet.csv --no-discover");
    scratch.run(EVENTS);
    let events = scratch.table::<SplicingEvent>("events");
    assert_eq!(events.len(), 6);
    for row in &events {
        match (row.gene_id.starts_with("new"), row.added_bases.unwrap()) {
            (true, _) => {
                assert_psi(row, [1.0, 0.6]);
                assert!(row.is_called() && !row.annotated && row.rests_on == "junctions");
            }
            (false, 120) => {
                assert!(
                    !row.is_called() && row.difference.unwrap().abs() < 0.06,
                    "{row:?}"
                );
            }
            (false, _) => {
                assert!((row.difference.unwrap() + 0.5).abs() < 0.07, "{row:?}");
                assert!(row.is_called() && row.disagrees == Some(true), "{row:?}");
            }
        }
    }
    // The event keeps its id once its isoform has been discovered.
    scratch.run("cohort -a given.gtf -o cohort sheet.csv");
    scratch.run(EVENTS);
    let id = &events.iter().find(|row| !row.annotated).unwrap().event_id;
    let later = scratch.table::<SplicingEvent>("events");
    let row = later.iter().find(|row| &row.event_id == id).unwrap();
    assert!(row.rests_on == "both" && row.skipped_transcripts[0].contains(".new-"));
}

#[test]
fn neither_pre_mrna_nor_degradation_passes_for_a_change() {
    const LONG_EXON: Exons = &[(0, 400), (600, 2400), (2600, 3200)];
    let scratch = Scratch::new();
    let genes = [
        on_both_strands("intron", &[RETAINING, WHOLE]),
        on_both_strands("exon", &[LONG_EXON, &[(0, 400), (2600, 3200)]]),
    ]
    .concat();
    scratch.write("true.gtf", annotation(&genes));
    let molecules = profile(&genes, &[3, 7]);
    let flaws = "--pre-mrna 0.4 --three-prime-bias 0.5";
    simulated(
        &scratch,
        [("wt", molecules.clone(), ""), ("ko", molecules, flaws)],
    );
    scratch.run("cohort -a true.gtf -o cohort sheet.csv --no-discover");
    let log = scratch.run(EVENTS);
    assert!(
        log.contains("None of 4 tested events changes"),
        "{log}{:?}",
        scratch.table::<SplicingEvent>("events")
    );
    for row in &scratch.table::<SplicingEvent>("events") {
        assert_psi(row, [0.3, 0.3]);
    }
}

#[test]
fn an_event_of_two_genes_appears_once_and_the_end_of_a_piece_is_none() {
    let scratch = Scratch::new();
    let models: [Model; 5] = [
        (
            "MAIN.1",
            '+',
            &[(5000, 5400), (6000, 6120), (7000, 7200), (8000, 8600)],
        ),
        ("MAIN.2", '+', &[(5000, 5400), (7000, 7200), (8000, 8600)]),
        ("MAIN.3", '+', &[(7020, 7200), (8000, 8600)]),
        (
            "JOINED.1",
            '+',
            &[(1000, 1900), (5100, 5400), (6000, 6120), (7000, 7600)],
        ),
        ("JOINED.2", '+', &[(1000, 1900), (5100, 5400), (7000, 7600)]),
    ];
    scratch.write("true.gtf", gtf(&models));
    let molecules = "MAIN.1\t9\nMAIN.2\t9\nMAIN.3\t4\nJOINED.1\t1\nJOINED.2\t1\n".to_owned();
    simulated(
        &scratch,
        [("wt", molecules.clone(), ""), ("ko", molecules, "")],
    );
    scratch.run("cohort -a true.gtf -o cohort sheet.csv");
    scratch.run(EVENTS);
    let events = scratch.table::<SplicingEvent>("events");
    let found = Vec::from_iter(events.iter().map(|row| (&*row.event_id, &*row.gene_id)));
    assert_eq!(found, [("SE:chr1:+:5400-6000-6120-7000", "MAIN")]);
}

#[test]
fn without_replicates_there_is_psi_and_no_test() {
    let scratch = Scratch::with_study();
    for (labels, options) in [(["wt", "ko"], "--control wt --case ko"), (["", ""], "")] {
        let [first, second] = labels;
        let rows = format!("a,control1.bam,{first}\nb,treated1.bam,{second}\n");
        scratch.write("two.csv", format!("sample,alignments,condition\n{rows}"));
        scratch.run("cohort -a genes.gtf -o cohort two.csv");
        let log = scratch.run(&format!("events cohort -o events {options}"));
        assert!(log.contains("[no_replicates]") && log.contains("with no test"));
        let events = scratch.table::<SplicingEvent>("events");
        assert!(
            events
                .iter()
                .all(|row| row.status == "no_replicates" && row.p_value.is_none())
        );
        let id = &events[0].event_id;
        let samples = scratch.table::<EventSample>("events");
        assert!(
            samples[0].psi.unwrap() > samples[1].psi.unwrap() + 0.2,
            "{samples:?}"
        );
        assert_eq!(events[0].difference.is_some(), !options.is_empty());
        assert_eq!(
            scratch.path("events/rmats/SE.MATS.JC.txt").exists(),
            !options.is_empty()
        );
        assert!(
            scratch
                .run(&format!("plot events --event {id} -o event.svg"))
                .contains("Not tested (no replicates)")
        );
    }
}

#[test]
fn one_sample_has_psi_and_so_have_three_conditions_and_an_interaction_with_an_empty_group() {
    let scratch = Scratch::with_study();
    let rows = [
        "a,control1.bam,x,f",
        "b,control2.bam,y,f",
        "c,treated1.bam,z,f",
        "d,control3.bam,x,m",
    ];
    let events_of = |samples: usize, options: &str| {
        let sheet = format!(
            "sample,alignments,condition,sex\n{}",
            rows[..samples].join("\n")
        );
        scratch.write("few.csv", sheet);
        scratch.run("cohort -a genes.gtf -o cohort few.csv");
        let log = scratch.run(&format!("events cohort -o events {options}"));
        assert!(!log.contains("[no_pictures]"), "{log}");
        scratch.table::<SplicingEvent>("events").remove(0)
    };
    assert!(events_of(1, "").control_psi.is_some());
    let largest = events_of(3, "");
    assert!(
        largest.case == "z" && largest.difference < Some(-0.2),
        "{largest:?}"
    );
    assert_eq!(
        events_of(4, "--control x --case z --interaction sex").difference,
        None
    );
}

#[test]
fn an_id_at_two_places_has_each_ones_psi_or_none() {
    let scratch = Scratch::new();
    let genes =
        ["here", "there"].map(|name| (name.to_owned(), '+', vec![WHOLE, SKIPPING, RETAINING]));
    let real = annotation(&genes);
    let on_chr2 = |line: &str| match line.contains("there") {
        true => line.replace("chr1", "chr2") + "\n",
        false => line.to_owned() + "\n",
    };
    let real: String = real.lines().map(on_chr2).collect();
    scratch.write("given.gtf", real.replace("there", "here"));
    scratch.write("true.gtf", real);
    let steady = profile(&genes[1..], &[4, 4, 2]);
    simulated(
        &scratch,
        [
            ("wt", profile(&genes[..1], &[8, 2, 2]) + &steady, ""),
            ("ko", profile(&genes[..1], &[2, 8, 2]) + &steady, ""),
        ],
    );
    scratch.run("cohort -a given.gtf -o cohort sheet.csv --no-discover");
    scratch.run(EVENTS);
    for row in &scratch.table::<SplicingEvent>("events") {
        match (&*row.kind, &*row.contig) {
            ("skipped_exon", "chr1") => assert_psi(row, [0.8, 0.2]),
            ("skipped_exon", _) => assert_psi(row, [0.5, 0.5]),
            ("retained_intron", _) => {
                assert!(row.status == "several_places" && row.case_psi.is_none())
            }
            _ => assert!(row.contig == "chr1" || !row.is_called(), "{row:?}"),
        }
    }
}

#[test]
fn a_trend_has_a_slope_and_takes_away_the_tables_of_rmats() {
    let scratch = study_of_every_kind();
    scratch.run(EVENTS);
    assert!(
        scratch
            .run("events cohort --trend dose -o events")
            .contains("[no_rmats_tables]")
    );
    assert!(
        !scratch
            .files("events")
            .iter()
            .any(|name| name.contains("rmats"))
    );
    let best = &scratch.table::<SplicingEvent>("events")[0];
    assert!(
        (best.slope.unwrap() - best.difference.unwrap() / 5.0).abs() < 1e-9
            && best.slope < Some(-0.05)
    );
    let ends = scratch.table::<EventCondition>("events");
    assert_eq!([ends[0].number, ends[1].number], [Some(0.5), Some(5.5)]);
}

#[test]
fn what_cannot_be_done_is_refused_with_a_remedy() {
    let scratch = Scratch::with_study();
    scratch.run("cohort -a genes.gtf -o cohort sheet.csv");
    scratch.run("switches cohort -o switches");
    scratch.run("events cohort -o events");
    scratch.refuses(
        "events cohort -o switches",
        "holds the output of `switches`",
    );
    scratch.refuses("switches cohort -o events", "holds the output of `events`");
    scratch.refuses(
        "plot switches --event SE -o x.svg",
        "--event draws from the output of `events`",
    );
    scratch.refuses("plot events --event SWITCH -o x.svg", "best first, are SE:");
    scratch.write("events/rmats/SE.MATS.JC.txt", "edited");
    scratch.refuses("events cohort -o events", "has been edited");
    std::fs::rename(scratch.path("cohort/index"), scratch.path("elsewhere")).unwrap();
    scratch.refuses("events cohort -o other", "give the samples' index with -i");
    assert!(!scratch.path("other").exists());
    scratch.run("events cohort -i elsewhere -o other");
}

#[test]
fn a_cohort_of_the_second_release_has_events() {
    let scratch = Scratch::new();
    scratch.copy_in("tests/fixtures/discovered-study");
    let log = scratch.run("events cohort --control control --case treated -o events");
    assert!(log.contains("[no_joint_fit]"), "{log}");
    let best = &scratch.table::<SplicingEvent>("events")[0];
    assert!(best.is_called() && best.gene_id == "SWITCH" && best.kind == "skipped_exon");
}

/// `fixtures/events` is the first output of `events`. Its samples are gone.
#[test]
fn the_first_tables_open_and_give_their_report() {
    let scratch = Scratch::new();
    scratch.copy_in("tests/fixtures/events");
    assert_eq!(scratch.table::<SplicingEvent>(".")[0].gene_name, "SWITCH");
    assert_eq!(scratch.table::<EventCondition>(".")[1].condition, "treated");
    assert!(scratch.table::<EventSample>(".")[0].psi.is_some());
    scratch.run("report .");
    assert!(
        scratch
            .text("report.html")
            .contains("Splicing events: treated against control")
    );
}

#[test]
fn an_event_says_how_much_of_its_gene_has_either_form_and_a_new_exon_has_its_depth() {
    let scratch = Scratch::with_study();
    // SWITCH.3 has neither form of the exon that SWITCH.2 skips, and two thirds of the molecules.
    scratch.write("profile.tsv", "SWITCH.1\t1\nSWITCH.2\t1\nSWITCH.3\t4\n");
    scratch.run("simulate -a genes.gtf --profile profile.tsv -n 20000 -o rare");
    scratch.write("one.csv", "sample,alignments\nrare,rare/reads.bam\n");
    scratch.run("cohort -a genes.gtf -o one one.csv");
    scratch.run("events one -o of-one");
    let figure_of = |folder: &str, event: &SplicingEvent| {
        let id = &event.event_id;
        scratch.run(&format!(
            "plot {folder} --event {id} -o {folder}.svg --full"
        ));
        scratch.text(&format!("{folder}.svg"))
    };
    let events = scratch.table::<SplicingEvent>("of-one");
    let event = events
        .iter()
        .find(|row| row.event_id == "SE:chr1:+:2180-3000-3150-4200");
    let share = event.unwrap().gene_share.unwrap();
    assert!((share - 1.0 / 3.0).abs() < 0.04, "{share}");
    assert!(figure_of("of-one", event.unwrap()).contains("that have either form"));

    scratch.run("cohort -a genes.gtf -o cohort sheet.csv --discover");
    scratch.run("events cohort --control control --case treated -o events");
    let events = scratch.table::<SplicingEvent>("events");
    let new_exon = events.iter().find(|row| row.gene_id == "TWIN");
    let figure = figure_of("events", new_exon.unwrap());
    assert!(figure.contains("towards the included form"));
    assert!(!figure.contains("depth not recorded here") && !figure.contains(">?<"));
}
