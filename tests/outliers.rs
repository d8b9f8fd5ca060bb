//! `outliers`, on a cohort with no conditions.

use saseq_schemas::tables::Outlier;

use crate::scratch::{Scratch, with_random_genes};

/// In `s0` and `s1`, a third of G3 skips an exon. `s2` has an eighth of G5.
fn cohort(samples: usize) -> Scratch {
    let scratch = with_random_genes(30);
    let mut sheet = "sample,alignments\n".to_owned();
    for number in 0..samples {
        let level = |gene: u32| if (number, gene) == (2, 5) { 1 } else { 8 };
        let profile =
            String::from_iter((0..30).map(|gene| format!("G{gene}.0\t{}\n", level(gene))));
        scratch.write(
            "profile.tsv",
            profile + if number < 2 { "G3.1\t4\n" } else { "" },
        );
        scratch.run(&format!("simulate -a genes.gtf -o s{number} -n 20000 --replicate {number} --variation 0.1 --profile profile.tsv"));
        sheet += &format!("s{number},s{number}/reads.bam\n");
    }
    scratch.write("sheet.csv", sheet);
    scratch
}

fn hits(scratch: &Scratch, folder: &str) -> Vec<String> {
    let mut hits = Vec::from_iter(
        scratch
            .table::<Outlier>(folder)
            .iter()
            .map(|hit| format!("{} {} {}", hit.sample, hit.gene_id, hit.kind)),
    );
    hits.sort();
    hits
}

#[test]
fn two_patients_with_one_fault_are_both_found_and_so_is_a_low_level() {
    let scratch = cohort(16);
    scratch.run("study -a genes.gtf -o out sheet.csv");
    let found = hits(&scratch, "out/outliers");
    let wanted = ["s0 G3 skipped_exon", "s1 G3 skipped_exon", "s2 G5 level"];
    assert!(
        wanted
            .iter()
            .all(|hit| found.iter().any(|other| other == hit))
            && found.len() <= 5,
        "{found:?}"
    );
    let rows = scratch.table::<Outlier>("out/outliers");
    let hit = rows
        .iter()
        .find(|hit| hit.sample == "s0" && hit.kind != "level")
        .unwrap();
    assert!(
        (0.5..0.8).contains(&hit.value) && hit.others_low > 0.99,
        "{hit:?}"
    );
    assert_eq!(
        (&hit.shared_with[..], hit.others_skipped_fragments),
        (&["s1".to_owned()][..], Some(0.0))
    );
    assert!(
        scratch
            .run("plot out/outliers --gene G3 -o gene.svg")
            .contains("100% in the others")
    );

    scratch.write("panel.txt", "\u{feff}# Our panel\r\ng5\r\nG7, NOPE\r\n");
    assert!(
        scratch
            .run("outliers out/cohort --genes panel.txt -o panel")
            .contains("NOPE [unknown_genes]")
    );
    assert_eq!(hits(&scratch, "panel"), ["s2 G5 level"]);
    scratch.write("panel.txt", "NOPE\n");
    scratch.refuses(
        "outliers out/cohort --genes panel.txt -o panel",
        "names no gene",
    );
}

#[test]
fn a_few_samples_are_ranked_and_not_tested() {
    let scratch = cohort(6);
    scratch.run("cohort -a genes.gtf -o cohort sheet.csv");
    assert!(
        scratch
            .run("outliers cohort -o ranked")
            .contains("[no_replicates]")
    );
    let rows = scratch.table::<Outlier>("ranked");
    assert!(rows.iter().all(|hit| hit.q_value.is_none()));
    assert!(
        rows[..3]
            .iter()
            .any(|hit| (&*hit.sample, &*hit.gene_id) == ("s2", "G5")),
        "{rows:?}"
    );
}
