//! The adaptive method on genes whose truth is known.

use saseq_schemas::tables::{Bootstrap, Gene, Term};

use crate::scratch::{Model, Scratch, gtf, sam};

/// Simulates `real` at these abundances and quantifies it against `annotated`, into `out`.
fn experiment(
    real: &[Model],
    abundances: &[f64],
    simulation: &str,
    annotated: &[Model],
    options: &str,
) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("real.gtf", gtf(real));
    scratch.write("annotated.gtf", gtf(annotated));
    scratch.write(
        "profile",
        real.iter()
            .zip(abundances)
            .map(|(model, abundance)| format!("{}\t{abundance}\n", model.0))
            .collect::<String>(),
    );
    scratch.run(&format!(
        "simulate -a real.gtf --profile profile -o sim -n 12000 {simulation}"
    ));
    scratch.run(&format!(
        "quant -a annotated.gtf -o out sim/reads.bam {options}"
    ));
    scratch
}

/// Every transcript that is both real and annotated must be within this many fragments of its
/// truth.
#[track_caller]
fn assert_recovered(scratch: &Scratch, tolerance: f64) {
    let truth = scratch.truth("sim");
    for (id, row) in scratch.transcripts("out") {
        let real = truth.get(&id).copied().unwrap_or(0.0);
        assert!(
            (row.fragments - real).abs() <= tolerance,
            "{id} has {:.0} fragments for {real}",
            row.fragments
        );
    }
}

const SPLICED: Model = (
    "G.1",
    '+',
    &[(1000, 1400), (3000, 3300), (3900, 4200), (7000, 9000)],
);
const SKIPPING: Model = ("G.2", '+', &[(1000, 1400), (3900, 4200), (7000, 9000)]);

#[test]
fn a_short_isoform_nested_in_a_long_one_is_found_only_when_it_is_there() {
    let models = [
        SPLICED,
        ("G.2", '+', &[(3100, 3300), (3900, 4200), (7000, 7400)]),
    ];
    for layout in ["", "--single-end", "--fragmentation molecules"] {
        assert_recovered(
            &experiment(&models, &[1.0, 2.0], layout, &models, ""),
            500.0,
        );
    }
    let scratch = experiment(&models, &[1.0, 0.0], "", &models, "");
    assert_eq!(scratch.transcripts("out")["G.2"].status, "shrunk");
}

#[test]
fn a_retained_intron_is_told_from_pre_mrna() {
    let models = [
        SPLICED,
        ("G.2", '+', &[(1000, 1400), (3000, 4200), (7000, 9000)]),
    ];
    for retained in [0.0, 0.4] {
        let scratch = experiment(&models, &[1.0, retained], "--pre-mrna 0.3", &models, "");
        assert_recovered(&scratch, 250.0);
        assert!((scratch.table::<Gene>("out")[0].pre_mrna_share.unwrap() - 0.3).abs() < 0.02);
    }
    let blind = experiment(
        &models,
        &[1.0, 0.0],
        "--pre-mrna 0.3",
        &models,
        "--without pre-mrna",
    );
    assert!(blind.transcripts("out")["G.2"].fragments > 1000.0);
}

#[test]
fn a_utr_half_as_long_as_annotated_shortens_its_isoform() {
    let other: Model = ("G.2", '+', &[(1000, 1400), (3900, 4200), (7000, 7600)]);
    let real = [
        (
            "G.1",
            '+',
            &[(1000, 1400), (3000, 3300), (3900, 4200), (7000, 8000)][..],
        ),
        other,
    ];
    let scratch = experiment(&real, &[3.0, 1.0], "", &[SPLICED, other], "");
    assert_recovered(&scratch, 250.0);
    assert!((scratch.transcripts("out")["G.1"].proportion - 0.75).abs() < 0.03);
}

#[test]
fn a_gene_inside_an_antisense_intron_keeps_its_reads_when_unstranded() {
    let models = [
        (
            "HOST.1",
            '+',
            &[(1000, 1800), (9000, 9300), (15000, 16500)][..],
        ),
        ("GUEST.1", '-', &[(3000, 4200), (5000, 5400)]),
    ];
    assert_recovered(
        &experiment(
            &models,
            &[1.0, 1.0],
            "--strand unstranded --pre-mrna 0.3 --uneven 0.3",
            &models,
            "",
        ),
        200.0,
    );
}

#[test]
fn paralogs_share_their_reads_by_abundance() {
    let models = [
        ("A.1", '+', &[(1000, 1400), (2000, 4000)][..]),
        ("B.1", '+', &[(21000, 21400), (22000, 24000)]),
    ];
    let scratch = experiment(&models, &[9.0, 1.0], "--multi-mappers 0.9", &models, "");
    assert!(
        scratch.summary("out")["multi_mapped_share"]
            .as_f64()
            .unwrap()
            > 0.7
    );
    assert_recovered(&scratch, 200.0);
    scratch.run("quant -a annotated.gtf -o out sim/reads.bam --without sharing");
    assert!(scratch.transcripts("out")["B.1"].fragments > 4000.0);
}

#[test]
fn identical_isoforms_share_equally_and_name_each_other() {
    let models = [SPLICED, SKIPPING, ("G.3", '+', SPLICED.2)];
    for method in ["adaptive --bootstraps 20", "iterative"] {
        let rows = experiment(
            &models,
            &[1.0, 1.0, 0.0],
            "",
            &models,
            &format!("--method {method}"),
        )
        .transcripts("out");
        assert_eq!(
            (
                rows["G.1"].fragments,
                &*rows["G.1"].status,
                &*rows["G.2"].status
            ),
            (rows["G.3"].fragments, "indistinguishable", "active")
        );
        assert_eq!(rows["G.1"].indistinguishable_from, ["G.3"]);
        assert!(
            rows["G.1"]
                .fragments_low
                .is_none_or(|low| low < 0.5 * rows["G.1"].fragments)
        );
    }
}

#[test]
fn an_unannotated_isoform_is_set_apart_and_flags_its_gene() {
    let scratch = experiment(&[SPLICED, SKIPPING], &[1.0, 1.0], "", &[SPLICED], "");
    assert_recovered(&scratch, 500.0);
    assert!(scratch.table::<Gene>("out")[0].poor_fit);
    assert!(!experiment(&[SPLICED], &[1.0], "", &[SPLICED], "").table::<Gene>("out")[0].poor_fit);
}

#[test]
fn the_bias_and_the_fragment_length_are_learned_and_saved() {
    let models = [SPLICED, SKIPPING];
    let scratch = experiment(
        &models,
        &[1.0, 1.0],
        "--three-prime-bias 0.8 --fragment-length 200,30",
        &models,
        "",
    );
    assert_recovered(&scratch, 700.0);
    let bias = scratch
        .table::<Term>("out")
        .into_iter()
        .find(|term| term.term == "three_prime_bias")
        .unwrap()
        .value;
    assert!(
        (bias - 0.8).abs() < 0.2
            && (scratch.summary("out")["mean_fragment_length"]
                .as_f64()
                .unwrap()
                - 200.0)
                .abs()
                < 3.0,
        "{bias}"
    );
    for term in [
        "fragment-lengths",
        "end-profiles",
        "three-prime-bias",
        "local-factors",
    ] {
        scratch.run(&format!("solve -i out/index out -o other --without {term}"));
        assert_ne!(
            scratch.transcripts("other"),
            scratch.transcripts("out"),
            "{term}"
        );
    }
}

#[test]
fn bootstraps_follow_the_seed_and_give_a_dropped_isoform_an_interval() {
    let models = [
        SPLICED,
        ("G.2", '+', &[(3100, 3300), (3900, 4200), (7000, 7400)]),
    ];
    let scratch = experiment(&models, &[1.0, 0.0], "", &models, "--bootstraps 200");
    let dropped = &scratch.transcripts("out")["G.2"];
    assert!(
        dropped.fragments == 0.0 && dropped.fragments_high.unwrap() > 10.0,
        "{dropped:?}"
    );
    scratch.run("solve -i out/index out -o same --bootstraps 200");
    scratch.run("solve -i out/index out -o other --bootstraps 200 --seed 2");
    assert_eq!(scratch.table::<Bootstrap>("out"), scratch.table("same"));
    assert_ne!(scratch.table::<Bootstrap>("out"), scratch.table("other"));
}

#[test]
fn a_stack_of_reads_on_one_gene_leaves_the_others_alone_and_antisense_reads_are_wrong_strand() {
    let scratch = Scratch::new();
    let genes: Vec<_> = (0..32)
        .map(|gene| {
            (
                format!("G{gene}.1"),
                [(10_000 * gene + 1000, 10_000 * gene + 4000)],
            )
        })
        .collect();
    scratch.write(
        "even.gtf",
        gtf(&genes
            .iter()
            .map(|(id, exons)| (id.as_str(), '+', &exons[..]))
            .collect::<Vec<_>>()),
    );
    let read = |name: u32, flags: u32, position: u32| {
        format!("r{name} {flags} chr1 {position} 100M * 0 NH:i:1")
    };
    let even = (0..31 * 500).map(|name| {
        read(
            name,
            16,
            10_000 * (name / 500) + 1131 + name % 500 * 5 + name % 500 / 2,
        )
    });
    let stack = (20_000..20_500).map(|name| read(name, 16, 3951));
    let antisense = (30_000..30_200).map(|name| read(name, 0, 282_000 + name));
    scratch.write(
        "reads.sam",
        sam(&even
            .chain(stack)
            .chain(antisense)
            .collect::<Vec<_>>()
            .iter()
            .map(String::as_str)
            .collect::<Vec<_>>()),
    );
    scratch.run("quant -a even.gtf -o out reads.sam");
    let rows = scratch.transcripts("out");
    assert!(rows["G0.1"].tpm < 6.0 * rows["G1.1"].tpm);
    assert!(
        (1..31)
            .map(|gene| &rows[&format!("G{gene}.1")])
            .all(|row| (row.effective_length / 2800.0 - 1.0).abs() < 0.25),
        "{rows:?}"
    );
    assert_eq!(scratch.summary("out")["fragments"]["wrong_strand"], 200.0);
}
