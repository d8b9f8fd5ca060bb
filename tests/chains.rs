//! Annotations that know the junctions and not the chains: what is found, and what is doubted.

use std::collections::BTreeSet;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use saseq_schemas::tables::{Discovered, Gene, GeneSwitch};

use crate::scratch::{Scratch, gtf, random_genes, succeeded};

type Exons = Vec<(u32, u32)>;

/// The gene `G` lies before the steady ones.
const STEADY_GENES: u32 = 12;

/// Exons of 300 bases, one every 1,500.
fn exons(numbers: impl IntoIterator<Item = u32>) -> Exons {
    let exon = |number: u32| (3000 + 1500 * number, 3300 + 1500 * number);
    numbers.into_iter().map(exon).collect()
}

fn without(all: u32, skipped: &[u32]) -> Exons {
    exons((0..all).filter(|number| !skipped.contains(number)))
}

fn flat(exons: &Exons) -> Vec<u32> {
    exons
        .iter()
        .flat_map(|&(start, end)| [start, end])
        .collect()
}

/// A study of one gene of interest, in which `known.gtf` need not be what is in the tube.
struct Study<'a> {
    known: &'a [(&'a str, &'a Exons)],
    real: &'a [(&'a str, &'a Exons)],
    /// The abundances of `real`, and the number of samples that have them.
    control: (&'a [f64], usize),
    case: (&'a [f64], usize),
}

impl Study<'_> {
    fn simulated(&self) -> Scratch {
        let scratch = Scratch::new();
        let mut steady = String::new();
        let mut steady_profile = String::new();
        for gene in 0..STEADY_GENES {
            let first = 40 + 10 * gene;
            for (name, numbers) in [("a", &[0, 1, 2, 3][..]), ("b", &[0, 2, 3])] {
                let own = exons(numbers.iter().map(|number| first + number));
                steady += &gtf(&[(&format!("S{gene}.{name}"), '+', &own)]);
                steady_profile += &format!("S{gene}.{name}\t0.3\n");
            }
        }
        for (file, models) in [("known.gtf", self.known), ("real.gtf", self.real)] {
            let rows = models.iter().map(|(id, exons)| gtf(&[(id, '+', exons)]));
            scratch.write(file, rows.collect::<String>() + &steady);
        }
        let mut sheet = "sample,condition,alignments\n".to_owned();
        let mut replicate = 0;
        for (condition, (abundances, samples)) in [("control", self.control), ("case", self.case)] {
            let rows = self.real.iter().zip(abundances);
            let own: String = rows
                .map(|((id, _), level)| format!("{id}\t{level}\n"))
                .collect();
            scratch.write(condition, own + &steady_profile);
            for _ in 0..samples {
                replicate += 1;
                scratch.run(&format!(
                    "simulate -a real.gtf --profile {condition} -o s{replicate} -n 9000 \
                     --replicate {replicate} --variation 0.04"
                ));
                sheet += &format!("s{replicate},{condition},s{replicate}/reads.bam\n");
            }
        }
        scratch.write("sheet.csv", sheet);
        scratch
    }
}

/// The row of the gene `G`, and the log.
fn tested(scratch: &Scratch, options: &str) -> (GeneSwitch, String) {
    let log = scratch.run(&format!(
        "cohort -a known.gtf -o cohort sheet.csv {options}"
    )) + &scratch.run("switches cohort --control control --case case -o out");
    let mut rows = scratch.table::<GeneSwitch>("out").into_iter();
    (rows.find(|row| row.gene_id == "G").unwrap(), log)
}

fn junction_gap(scratch: &Scratch, sample: &str) -> f64 {
    let genes = scratch.table::<Gene>(&format!("cohort/samples/{sample}"));
    genes[0].junction_gap.unwrap()
}

#[test]
fn an_exon_known_only_from_a_piece_is_doubted_and_then_given_its_whole_molecule() {
    let (whole, skipping) = (without(16, &[]), without(16, &[14]));
    let mut piece = exons(12..16);
    piece[3].1 -= 200;
    let scratch = Study {
        known: &[("G.skip", &skipping), ("G.piece", &piece)],
        real: &[("G.skip", &skipping), ("G.whole", &whole)],
        control: (&[0.6, 0.4], 3),
        case: (&[0.15, 0.85], 3),
    }
    .simulated();

    let (row, log) = tested(&scratch, "--no-discover");
    assert!(row.is_called() && row.gaining_transcript.is_empty() && row.events.is_empty());
    assert!(row.confidence.unwrap().starts_with("low: "));
    assert_eq!(row.doubts.unwrap(), ["contradicted"]);
    assert!(row.remedy.unwrap().contains("discovers"), "{log}");
    assert!(
        scratch
            .text("out/report.html")
            .contains("run <code>saseq cohort</code>")
    );
    let gaps = [row.junction_gap.unwrap(), junction_gap(&scratch, "s4")];
    assert!(gaps.iter().all(|&gap| gap > 0.08), "{gaps:?}");
    // The two pieces count one molecule twice, and the gene's TPM does not.
    let transcripts = scratch.transcripts("cohort/samples/s4");
    let of_pieces = transcripts["G.skip"].tpm + transcripts["G.piece"].tpm;
    assert!(scratch.table::<Gene>("cohort/samples/s4")[0].tpm < 0.95 * of_pieces);

    let (row, _) = tested(&scratch, "");
    let found = scratch.table::<Discovered>("cohort");
    assert_eq!(
        Vec::from_iter(found.iter().map(|discovered| &discovered.exons)),
        [&flat(&whole)]
    );
    assert_eq!(found[0].kind, "new_combination");
    assert_eq!(row.gaining_transcript, found[0].transcript_id);
    assert_eq!(row.events, ["included_exon"]);
    assert_eq!(row.confidence.unwrap(), "high");
    assert_eq!(
        row.event_ids.unwrap(),
        ["SE:chr1:+:22800-24000-24300-25500"]
    );
    assert!(row.doubts.unwrap().is_empty() && row.junction_gap.unwrap() < 0.05);
    assert!((row.share_moved.unwrap() - 0.45).abs() < 0.08);
    assert!(row.gene_log2_fold_change.unwrap().abs() < 0.15);
}

#[test]
fn a_whole_molecule_is_tried_although_the_curvature_promises_little_of_it() {
    let scratch = Scratch::new();
    let (mut known, mut real, mut profile) = (String::new(), String::new(), String::new());
    for gene in 0..12 {
        let starts = (0..20).map(|number| 3000 + 40_000 * gene + 1500 * number);
        let mut whole: Exons = starts.map(|start| (start, start + 150)).collect();
        whole[18].1 -= 100;
        whole[19].1 += 550;
        let mut skipping = whole.clone();
        skipping.remove(18);
        let mut piece = whole[16..].to_vec();
        piece[3].1 -= 300;
        let model = |name: &str, exons: &Exons| gtf(&[(&format!("G{gene}.{name}"), '+', exons)]);
        known += &(model("skip", &skipping) + &model("piece", &piece));
        real += &(model("skip", &skipping) + &model("whole", &whole));
        profile += &format!("G{gene}.skip\t2\nG{gene}.whole\t3\n");
    }
    scratch.write("known.gtf", known);
    scratch.write("real.gtf", &real);
    scratch.write("profile", profile);
    scratch.run("simulate -a real.gtf --profile profile -o sim -n 40000 --uneven 0.3 --seed 1");
    scratch.run("quant -a known.gtf -o out sim/reads.bam --discover");
    let found = chains_in(&scratch.text("out/discovered.gtf"));
    let right = found.intersection(&chains_in(&real)).count();
    assert!(right >= 9, "{right} of 12");
}

#[test]
fn two_changes_on_one_molecule_make_one_isoform_whose_join_is_inferred() {
    let (known, both) = (without(12, &[]), without(12, &[2, 9]));
    let scratch = Study {
        known: &[("G.1", &known)],
        real: &[("G.both", &both)],
        control: (&[1.0], 1),
        case: (&[], 0),
    }
    .simulated();
    scratch.run("quant -a known.gtf -o out s1/reads.bam --discover");
    let found = scratch.table::<Discovered>("out");
    assert_eq!(
        Vec::from_iter(found.iter().map(|discovered| &discovered.exons)),
        [&flat(&both)]
    );
    assert_eq!(found[0].chain.as_deref(), Some("inferred"));
    let skips = [known[1].1, known[3].0, known[8].1, known[10].0];
    assert_eq!(found[0].linked_parts.as_deref(), Some(&skips[..]));
    let (tpm, truth) = (
        scratch.table::<Gene>("out")[0].tpm,
        scratch.true_molecules("s1")["G.both"],
    );
    assert!((tpm / truth - 1.0).abs() < 0.1, "{tpm} for {truth}");
}

/// Five exons, and the same with one of `bases` more after the second.
fn with_cryptic_exon(bases: u32) -> (Exons, Exons) {
    let known = exons(0..5);
    let mut cryptic = known.clone();
    cryptic.insert(2, (known[1].1 + 500, known[1].1 + 500 + bases));
    (known, cryptic)
}

#[test]
fn many_controls_do_not_hide_the_exon_of_two_patients() {
    let (known, cryptic) = with_cryptic_exon(80);
    let scratch = Study {
        known: &[("G.1", &known)],
        real: &[("G.1", &known), ("G.cryptic", &cryptic)],
        control: (&[2.0, 0.0], 24),
        case: (&[0.1, 0.3], 2),
    }
    .simulated();
    let (row, _) = tested(&scratch, "");
    let found = scratch.table::<Discovered>("cohort");
    assert_eq!(
        Vec::from_iter(found.iter().map(|discovered| &discovered.exons)),
        [&flat(&cryptic)]
    );
    assert_eq!(
        (found[0].samples, found[0].chain.as_deref()),
        (2, Some("linked"))
    );
    assert!(row.q_value.unwrap() < 0.05);

    succeeded(scratch.shell("(head -1 sheet.csv; tail -n +2 sheet.csv | tac) > reversed.csv"));
    let log = scratch.run("cohort -a known.gtf -o cohort reversed.csv --discover");
    assert!(log.contains("The discovered isoforms are current"), "{log}");
}

#[test]
fn a_poison_exon_is_a_target_of_decay_only_if_its_frame_is_known() {
    let (known, poisoned) = with_cryptic_exon(90);
    let scratch = Study {
        known: &[("G.1", &known)],
        real: &[("G.1", &known), ("G.poisoned", &poisoned)],
        control: (&[1.0, 0.0], 2),
        case: (&[0.5, 0.5], 2),
    }
    .simulated();
    let coding = gtf(&[("G.1", '+', &known)]).replace("\texon\t", "\tCDS\t");
    scratch.write("known.gtf", scratch.text("known.gtf") + &coding);
    let (row, _) = tested(&scratch, "");
    assert_eq!([row.coding_change, row.nmd_target], ["", ""]);

    let write_genome = |in_exon: &[u8; 3]| {
        let mut bases = vec![b'C'; 300_000];
        let mut put =
            |at: u32, text: &[u8]| bases[at as usize..][..text.len()].copy_from_slice(text);
        put(known[0].0, b"ATG");
        put(known[4].1 - 3, b"TAA");
        put(poisoned[2].0 + 30, in_exon);
        for (start, end) in exons(1..190).into_iter().chain(poisoned.clone()) {
            put(start - 6, b"TTTTAG");
            put(end, b"GTAAGT");
        }
        scratch.write("genome.fa", [b">chr1\n", &bases[..], b"\n"].concat());
    };
    for (codon, target) in [(b"TGA", "gaining"), (b"GCT", "neither")] {
        write_genome(codon);
        succeeded(scratch.shell("rm -r cohort out"));
        let (row, _) = tested(&scratch, "--discover --genome genome.fa");
        assert_eq!([row.coding_change, row.nmd_target], ["changed", target]);
    }
    assert!(scratch.text("cohort/discovered.gtf").contains("\tCDS\t"));
}

#[test]
fn an_rna_inside_an_intron_is_no_retained_intron() {
    let host = exons([0, 1, 2, 3]);
    let inside = vec![(host[0].1 + 150, host[1].0 - 100)];
    let scratch = Study {
        known: &[("G.1", &host)],
        real: &[("G.1", &host), ("Inside.1", &inside)],
        control: (&[1.0, 0.0], 2),
        case: (&[1.0, 1.0], 2),
    }
    .simulated();
    let (row, _) = tested(&scratch, "");
    assert_eq!(row.status, "one_isoform");
}

#[test]
fn a_gainer_that_lies_within_another_isoform_has_no_read_of_its_own() {
    let (long, short) = (exons(0..8), exons(0..4));
    let models = [("G.long", &long), ("G.short", &short)];
    let scratch = Study {
        known: &models,
        real: &models,
        control: (&[1.8, 0.2], 3),
        case: (&[0.8, 1.2], 3),
    }
    .simulated();
    let (row, _) = tested(&scratch, "--no-discover");
    assert_eq!(row.gaining_transcript, "G.short");
    assert_eq!(row.doubts.unwrap(), ["no_own_reads"]);
    assert!(row.gene_log2_fold_change.unwrap().abs() < 0.15);
}

#[test]
fn neighbours_that_an_assembler_merged_are_split_and_do_not_switch() {
    let (left, right, through) = (exons(0..3), exons(4..7), exons([0, 1, 5, 6]));
    let models = [
        ("G.left", &left),
        ("G.right", &right),
        ("G.through", &through),
    ];
    let scratch = Study {
        known: &models,
        real: &models,
        control: (&[0.5, 0.5, 0.01], 2),
        case: (&[0.5, 2.0, 0.01], 2),
    }
    .simulated();
    let mut text = scratch.text("known.gtf");
    for side in ["left", "right"] {
        let id = format!("\"G.{side}\";");
        text = text.replace(
            &id,
            &format!("{id} ref_gene_id \"id-{side}\"; gene_name \"{side}\";"),
        );
    }
    scratch.write("known.gtf", text);
    scratch.run("cohort -a known.gtf -o cohort sheet.csv");
    let log = scratch.run("switches cohort --control control --case case -o out");
    assert!(log.contains("None of 12 tested genes switches"), "{log}");
    let transcripts = scratch.transcripts("cohort/samples/s1");
    assert_eq!(transcripts["G.left"].gene_id, "id-left");
    assert_eq!(transcripts["G.right"].gene_id, "id-right");
}

#[test]
fn a_skip_in_twin_genes_is_found_although_no_fragment_is_uniquely_placed() {
    let scratch = Scratch::new();
    let twins = [exons(0..4), exons(20..24)];
    scratch.write(
        "known.gtf",
        gtf(&[("A.1", '+', &twins[0]), ("B.1", '+', &twins[1])]),
    );
    let mut reads = crate::scratch::HEADER.to_owned();
    for number in 0..4000u32 {
        let path: &[usize] = if number % 2 == 0 {
            &[0, 1, 2, 3]
        } else {
            &[0, 1, 3]
        };
        let offset = number * 37 % (300 * path.len() as u32 - 100);
        let (slot, inside) = ((offset / 300) as usize, offset % 300);
        let cigar = match 300 - inside {
            100.. => "100M".to_owned(),
            first => {
                let intron = twins[0][path[slot + 1]].0 - twins[0][path[slot]].1;
                format!("{first}M{intron}N{}M", 100 - first)
            }
        };
        for (twin, flags) in twins.iter().zip([0, 256]) {
            let position = twin[path[slot]].0 + inside + 1;
            reads += &format!(
                "r{number}\t{flags}\tchr1\t{position}\t1\t{cigar}\t*\t0\t0\t*\t*\tNH:i:2\n"
            );
        }
    }
    scratch.write("reads.sam", reads);
    scratch.run("quant -a known.gtf -o out reads.sam --discover --strand forward");
    let found = scratch.table::<Discovered>("out");
    let kinds = found
        .iter()
        .map(|row| (row.gene_id.as_str(), row.kind.as_str()));
    assert_eq!(
        Vec::from_iter(kinds),
        [("A", "skipped_exon"), ("B", "skipped_exon")]
    );
}

/// The introns of each transcript of a GTF file whose exons are in order.
fn chains_in(text: &str) -> BTreeSet<Vec<u32>> {
    let rows = text.lines().map(|line| Vec::from_iter(line.split('\t')));
    let exons: Vec<Vec<&str>> = rows.filter(|row| row.get(2) == Some(&"exon")).collect();
    let id = |row: &[&str]| row[8].split('"').nth(3).unwrap().to_owned();
    let chain = |rows: &[Vec<&str>]| {
        let edges = Vec::from_iter(
            rows.iter()
                .flat_map(|row| &row[3..5])
                .map(|edge| edge.parse().unwrap()),
        );
        edges[1..edges.len() - 1].to_vec()
    };
    exons.chunk_by(|a, b| id(a) == id(b)).map(chain).collect()
}

#[test]
fn most_chains_that_the_simulator_cuts_come_back_in_a_messy_library() {
    let scratch = Scratch::new();
    let real = random_genes(80, &mut Xoshiro256PlusPlus::seed_from_u64(3));
    scratch.write("real.gtf", &real);
    let profile = (0..80).map(|gene| format!("G{gene}.0\t3\nG{gene}.1\t2\n"));
    scratch.write("profile", profile.collect::<String>());
    scratch.run(
        "simulate -a real.gtf --profile profile -o sim -n 80000 --incomplete 0.7 --pre-mrna 0.1 \
         --uneven 0.2 --three-prime-bias 0.2",
    );
    scratch.run("quant -a sim/incomplete.gtf -o out sim/reads.bam --discover");
    let known = chains_in(&scratch.text("sim/incomplete.gtf"));
    let cut = &chains_in(&real) - &known;
    let found = &chains_in(&scratch.text("out/discovered.gtf")) - &known;
    let right = cut.intersection(&found).count();
    assert!(
        cut.len() >= 20 && 10 * right >= 7 * cut.len() && 10 * right >= 8 * found.len(),
        "{right} of {} cut, among {} found",
        cut.len(),
        found.len()
    );
}
