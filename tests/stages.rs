use saseq_schemas::tables::{Gene, Signal, Transcript, Verdict};

use crate::scratch::{Model, Scratch, gtf, sam, succeeded};

#[test]
fn the_five_stages_and_quant_agree_at_any_thread_count() {
    let scratch = Scratch::new();
    // Enough genes for several shards, and enough reads for several batches.
    let example = scratch.text("genes.gtf");
    let copy = |number: u32| {
        example
            .replace("chr", &format!("c{number}_"))
            .replace("_id \"", &format!("_id \"{number}"))
    };
    scratch.write("many.gtf", (0..30).map(copy).collect::<String>());
    scratch.run(
        "simulate -a many.gtf -o sim -n 40000 --pre-mrna 0.1 --multi-mappers 0.1 \
         --moved-ends 0.5 --unannotated 0.05 --uneven 0.3",
    );
    scratch.run("index-annotation many.gtf -o index");
    let scans = "saseq extract-coverage -t 3 -i index -o five sim/reads.bam & \
                 saseq count-compatible -t 2 -i index -o five sim/reads.bam && wait $!";
    succeeded(scratch.shell(scans));
    scratch.run("filter -i index five --threads 5");
    for method in ["one-step", "iterative", "adaptive --bootstraps 3"] {
        scratch.run(&format!(
            "solve -i index five --threads 7 --method {method}"
        ));
        scratch.run(&format!(
            "quant -a many.gtf -o one sim/reads.bam --threads 1 --method {method}"
        ));
        assert_eq!(scratch.table::<Transcript>("five"), scratch.table("one"));
        assert_eq!(scratch.table::<Gene>("five"), scratch.table("one"));
        assert_eq!(scratch.summary("five"), scratch.summary("one"));

        let fates = scratch.summary("one")["fragments"]
            .as_object()
            .unwrap()
            .clone();
        let settled: f64 = fates
            .iter()
            .filter(|(fate, _)| *fate != "total")
            .map(|(_, count)| count.as_f64().unwrap())
            .sum();
        let rows = scratch.table::<Transcript>("one");
        assert!(
            fates["total"] == 40000 && (settled - 40000.0).abs() < 0.01 && rows.len() == 300,
            "{fates:?}"
        );
        assert!(
            (rows.iter().map(|row| row.fragments).sum::<f64>()
                - fates["assigned"].as_f64().unwrap())
            .abs()
                < 1e-6
        );
        assert!((rows.iter().map(|row| row.tpm).sum::<f64>() - 1e6).abs() < 1e-3);
        let rates: Vec<f64> = rows
            .iter()
            .filter(|row| row.tpm > 0.0)
            .map(|row| row.fragments / row.effective_length / row.tpm)
            .collect();
        assert!(
            rates
                .iter()
                .all(|rate| (rate / rates[0] - 1.0).abs() < 1e-9)
                && rows.iter().all(|row| row.effective_length > 0.0)
        );
    }
}

const EXONS: [(u32, u32); 4] = [(1000, 1200), (2000, 2200), (3000, 3200), (4000, 4200)];
const FIGURE: [Model; 4] = [
    ("G.1", '+', &EXONS),
    ("G.2", '+', &[EXONS[0], EXONS[2], EXONS[3]]),
    ("G.3", '+', &[EXONS[0], EXONS[1], EXONS[3]]),
    ("G.4", '+', &[EXONS[0], EXONS[3]]),
];

fn signal_by_exon(scratch: &Scratch, pairs: &[&str], options: &str) -> [f64; 4] {
    scratch.write("figure.gtf", gtf(&FIGURE));
    scratch.write("figure.sam", sam(pairs));
    scratch.run(&format!(
        "quant -a figure.gtf -o out figure.sam --method one-step --force {options}"
    ));
    let signal = scratch.table::<Signal>("out");
    EXONS.map(|exon| {
        signal
            .iter()
            .filter(|row| row.start == exon.0)
            .map(|row| row.sum)
            .sum()
    })
}

#[test]
fn the_papers_fourth_isoform_is_filtered_and_only_unambiguous_pairs_are_augmented() {
    let scratch = Scratch::new();
    let across = [
        "a 99 chr1 1176 25M1800N25M = 4051 NH:i:1",
        "a 147 chr1 4051 50M = 1176 NH:i:1",
    ];
    let within = [
        "b 99 chr1 2001 50M = 2051 NH:i:1",
        "b 147 chr1 2051 50M = 2001 NH:i:1",
    ];
    assert_eq!(
        signal_by_exon(&scratch, &[across, within].concat(), ""),
        [25.0, 100.0, 200.0, 100.0]
    );
    let verdicts: Vec<_> = scratch
        .table::<Verdict>("out")
        .into_iter()
        .map(|row| (row.kept, row.reason))
        .collect();
    assert!(
        verdicts[..3].iter().all(|verdict| verdict.0)
            && verdicts[3] == (false, "no_compatible_fragments".into())
    );
    assert_eq!(scratch.transcripts("out")["G.4"].status, "filtered");
    assert_eq!(
        signal_by_exon(&scratch, &[across, within].concat(), "--no-augment"),
        [25.0, 100.0, 25.0, 50.0]
    );

    let ambiguous = [
        "c 99 chr1 1101 50M = 4051 NH:i:1",
        "c 147 chr1 4051 50M = 1101 NH:i:1",
    ];
    assert_eq!(
        signal_by_exon(&scratch, &ambiguous, ""),
        [50.0, 0.0, 0.0, 50.0]
    );
}

#[test]
fn a_gap_is_filled_once_the_isoforms_that_disagree_are_filtered() {
    let scratch = Scratch::new();
    let pairs = [
        "a 99 chr1 1101 50M = 3051 NH:i:1",
        "a 147 chr1 3051 50M = 1101 NH:i:1",
    ];
    // The pair gives isoform 1 a potential of 100 ÷ 800, which is the gene's mean depth,
    // and isoform 2 one of 100 ÷ 600.
    let other = [
        "b 99 chr1 1176 25M1800N25M = 3026 NH:i:1",
        "b 147 chr1 3026 25M = 1176 NH:i:1",
    ];
    assert_eq!(
        signal_by_exon(&scratch, &[pairs, other].concat(), "--cutoff 0.01"),
        [75.0, 0.0, 100.0, 0.0]
    );
    assert_eq!(
        signal_by_exon(&scratch, &[pairs, other].concat(), "--cutoff 0.9"),
        [125.0, 0.0, 150.0, 0.0]
    );
}

#[test]
fn the_strand_is_inferred_and_the_log_gives_the_evidence() {
    let scratch = Scratch::new();
    for (strand, layout) in [
        ("forward", ""),
        ("reverse", "--single-end"),
        ("unstranded", ""),
    ] {
        scratch.run(&format!(
            "simulate -a genes.gtf -o sim -n 2000 --strand {strand} {layout}"
        ));
        let log = scratch.run("quant -a genes.gtf -o out sim/reads.bam");
        assert_eq!(scratch.summary("out")["strand"], strand);
        assert!(
            [
                "informative fragments are sense",
                "Assigned 2,000 of 2,000",
                "isoforms active",
                "Done in"
            ]
            .iter()
            .all(|part| log.contains(part)),
            "{log}"
        );
    }
    assert_eq!(
        scratch.run("quant -a genes.gtf -o out reads.bam --quiet"),
        ""
    );
}

#[test]
fn an_id_at_several_places_is_one_row_of_the_results() {
    let scratch = Scratch::new();
    scratch.write(
        "twice.gtf",
        gtf(&[
            ("G.1", '+', &[(1000, 2000)]),
            ("G.1", '-', &[(5000, 6000)]),
            ("G.2", '-', &[(8000, 9000)]),
        ]),
    );
    scratch.write(
        "reads.sam",
        sam(&["a 0 chr1 1301 50M * 0", "b 0 chr1 5301 50M * 0"]),
    );
    scratch.run("quant -a twice.gtf -o out reads.sam");
    let rows: Vec<_> = scratch
        .table::<Transcript>("out")
        .into_iter()
        .map(|row| (row.transcript_id, row.fragments.round(), row.length))
        .collect();
    assert_eq!(rows, [("G.1".into(), 2.0, 1000), ("G.2".into(), 0.0, 1000)]);
    assert_eq!(scratch.table::<Gene>("out").len(), 1);
}

#[test]
fn bad_usage_exits_with_2() {
    let scratch = Scratch::new();
    let lines = [
        "",
        "quant -o out reads.bam",
        "quant -a genes.gtf -i x -o out reads.bam",
        "filter -i x y --cutoff 2",
        "solve -i x y --threads 0",
        "solve -i x y --method iterative --bootstraps 5",
        "solve -i x y --sigma 0",
    ];
    for line in lines {
        assert_eq!(
            scratch.command(line).output().unwrap().status.code(),
            Some(2),
            "{line}"
        )
    }
}
