//! Genes with one event each, and simulated studies of them.

use crate::scratch::{Scratch, gtf};

pub type Exons = &'static [(u32, u32)];

pub const WHOLE: Exons = &[(0, 400), (1000, 1120), (2000, 2600)];
pub const SKIPPING: Exons = &[(0, 400), (2000, 2600)];
pub const RETAINING: Exons = &[(0, 1120), (2000, 2600)];
/// Each kind, with its included and its skipped form on the plus strand.
const KINDS: [(&str, Exons, Exons); 9] = [
    ("skipped_exon", WHOLE, SKIPPING),
    (
        "moved_5p_site",
        &[(0, 400), (1000, 1160), (2000, 2600)],
        WHOLE,
    ),
    (
        "moved_3p_site",
        &[(0, 400), (970, 1120), (2000, 2600)],
        WHOLE,
    ),
    (
        "exclusive_exons",
        WHOLE,
        &[(0, 400), (1400, 1520), (2000, 2600)],
    ),
    ("retained_intron", RETAINING, WHOLE),
    ("complex", WHOLE, &[(0, 350), (2000, 2600)]),
    (
        "other_first_exon",
        WHOLE,
        &[(500, 900), (1000, 1120), (2000, 2600)],
    ),
    (
        "other_last_exon",
        WHOLE,
        &[(0, 400), (1000, 1120), (1300, 1900)],
    ),
    ("polya_site", &[(0, 400), (1000, 1120), (2000, 3400)], WHOLE),
];
pub const GENE_ROOM: u32 = 10_000;

/// A gene's name and strand, and the exons of its isoforms as they would lie on the plus strand.
pub type Gene = (String, char, Vec<Exons>);

/// The isoforms are `NAME.1`, `NAME.2` and so on.
pub fn annotation(genes: &[Gene]) -> String {
    let mut text = String::new();
    for (number, (name, strand, isoforms)) in (1..).zip(genes) {
        let origin = number * GENE_ROOM;
        for (isoform, exons) in (1..).zip(isoforms) {
            let place = |&(start, end): &(u32, u32)| match strand {
                '+' => (origin + start, origin + end),
                _ => (origin + 4000 - end, origin + 4000 - start),
            };
            let exons = Vec::from_iter(exons.iter().map(place));
            text += &gtf(&[(&format!("{name}.{isoform}"), *strand, &exons)]);
        }
    }
    text
}

/// Simulates `true.gtf`: three samples for each condition, with its profile and options of `simulate`.
pub fn simulated(scratch: &Scratch, conditions: [(&str, String, &str); 2]) {
    let mut sheet = "sample,condition,alignments,dose\n".to_owned();
    for (group, (condition, profile, options)) in conditions.into_iter().enumerate() {
        let fragments = 1000 * profile.lines().count();
        scratch.write("profile", profile);
        for replicate in 3 * group..3 * group + 3 {
            let name = format!("{condition}{replicate}");
            scratch.run(&format!(
                "simulate -a true.gtf --profile profile -o {name} -n {fragments} --replicate \
                 {replicate} --variation 0.03 --read-length 75 {options}"
            ));
            sheet += &format!("{name},{condition},{name}/reads.bam,{replicate}.5\n");
        }
    }
    scratch.write("sheet.csv", sheet);
}

/// Each gene's isoforms have these molecules.
pub fn profile(genes: &[Gene], molecules: &[u32]) -> String {
    let of_gene = |(name, ..): &Gene| {
        let lines = (1..)
            .zip(molecules)
            .map(|(isoform, count)| format!("{name}.{isoform}\t{count}\n"));
        lines.collect::<String>()
    };
    genes.iter().map(of_gene).collect()
}

pub fn on_both_strands(name: &str, isoforms: &[Exons]) -> [Gene; 2] {
    [("plus", '+'), ("minus", '-')]
        .map(|(word, strand)| (format!("{name}-{word}"), strand, isoforms.to_vec()))
}

/// In which every included form goes from 70% to 30%.
pub fn study_of_every_kind() -> Scratch {
    let genes = KINDS.map(|(kind, included, skipped)| on_both_strands(kind, &[included, skipped]));
    let (scratch, genes) = (Scratch::new(), genes.concat());
    scratch.write("true.gtf", annotation(&genes));
    simulated(
        &scratch,
        [
            ("wt", profile(&genes, &[7, 3]), ""),
            ("ko", profile(&genes, &[3, 7]), ""),
        ],
    );
    scratch.run("cohort -a true.gtf -o cohort sheet.csv");
    scratch
}
