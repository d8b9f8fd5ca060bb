//! Odd little annotations and reads, end to end: whatever the answer, it must add up.

use rand::{RngExt, SeedableRng, seq::IndexedRandom};
use rand_xoshiro::Xoshiro256PlusPlus;
use saseq_schemas::tables::{Fit, Gene, Transcript};

use crate::scratch::{Scratch, gtf, refused, sam};

type Rng = Xoshiro256PlusPlus;

fn random_exons(rng: &mut Rng) -> Vec<(u32, u32)> {
    let mut end = *[0, 0, 300, 5000].choose(rng).unwrap();
    let exon = |number| {
        let start = end
            + if number == 0 {
                0
            } else {
                *[1, 4, 90, 700, 6000].choose(rng).unwrap()
            };
        end = start + [1, 25, 120, 120, 400, 2500].choose(rng).unwrap();
        (start, end)
    };
    let mut exons: Vec<_> = (0..4).map(exon).collect();
    exons.truncate(rng.random_range(1..5));
    exons
}

/// The position and CIGAR of a read that follows the exons, or now and then does not.
fn random_read(rng: &mut Rng, exons: &[(u32, u32)]) -> (u32, String) {
    let first = rng.random_range(0..exons.len());
    let (start, end) = exons[first];
    let position = rng.random_range(start..end);
    match (rng.random_range(0..6), exons.get(first + 1)) {
        (0, _) => (position, format!("20M{}N20M", rng.random_range(1..900))),
        (1..=3, Some(next)) => (
            position.max(end.saturating_sub(30)),
            format!(
                "{}M{}N{}M",
                (end - position).min(30),
                next.0 - end,
                (next.1 - next.0).min(30)
            ),
        ),
        _ => (position, format!("{}M", rng.random_range(1..60))),
    }
}

fn random_rows(rng: &mut Rng, models: &[Vec<(u32, u32)>]) -> Vec<String> {
    let (mut rows, paired_share) = (Vec::new(), *[0.0, 0.5, 1.0].choose(rng).unwrap());
    for name in 0..*[1, 3, 30, 400].choose(rng).unwrap() {
        let (places, paired, copies) = (
            *[1, 1, 1, 3].choose(rng).unwrap(),
            rng.random_bool(paired_share),
            if rng.random_bool(0.02) { 300 } else { 1 },
        );
        for place in 0..places {
            let (exons, secondary) = (models.choose(rng).unwrap(), if place > 0 { 256 } else { 0 });
            let mut reads = [random_read(rng, exons), random_read(rng, exons)];
            reads.sort();
            let flags: &[u32] = if paired {
                *[&[99, 147], &[163, 83]].choose(rng).unwrap()
            } else {
                *[&[0], &[16]].choose(rng).unwrap()
            };
            for (copy, (mate, flags)) in (0..copies)
                .flat_map(|copy| flags.iter().enumerate().map(move |flags| (copy, flags)))
            {
                let (own, other) = (&reads[mate], &reads[1 - mate]);
                rows.push(format!(
                    "r{name}.{copy} {} chr1 {} {} = {} NH:i:{places} AS:i:{}",
                    flags + secondary,
                    own.0 + 1,
                    own.1,
                    other.0 + 1,
                    50 - place
                ));
            }
        }
    }
    rows
}

#[test]
fn every_sample_adds_up_or_assigns_nothing() {
    let cases: u64 = std::env::var("RANDOM_SAMPLES").map_or(60, |count| count.parse().unwrap());
    let options = [
        "--method iterative",
        "--method one-step --regions bases",
        "--bootstraps 3",
        "--bootstraps 3 --strand reverse",
        "--without local-factors,pre-mrna",
        "--without end-profiles,shrinkage --cutoff 0",
        "",
    ];
    let mut solved = 0;
    for case in 0..cases {
        let (rng, scratch) = (&mut Rng::seed_from_u64(case), Scratch::new());
        let models: Vec<_> = (0..rng.random_range(1..7))
            .map(|_| random_exons(rng))
            .collect();
        let ids: Vec<_> = (0..models.len())
            .map(|number| format!("G{}.{number}", number / 3))
            .collect();
        scratch.write(
            "genes.gtf",
            gtf(&ids
                .iter()
                .zip(&models)
                .map(|(id, exons)| {
                    (
                        id.as_str(),
                        *['+', '+', '-', '.'].choose(rng).unwrap(),
                        &exons[..],
                    )
                })
                .collect::<Vec<_>>()),
        );
        scratch.write(
            "reads.sam",
            sam(&random_rows(rng, &models)
                .iter()
                .map(String::as_str)
                .collect::<Vec<_>>()),
        );
        println!("case {case}");
        let output = scratch
            .command(&format!(
                "quant -a genes.gtf -o out reads.sam {} --despite strand-mismatch,unspliced-reads,junction-mismatch",
                options[case as usize % options.len()]
            ))
            .output()
            .unwrap();
        if !output.status.success() {
            refused(output, "nothing was assigned");
            continue;
        }
        solved += 1;
        let (fates, rows) = (
            scratch.summary("out")["fragments"]
                .as_object()
                .unwrap()
                .clone(),
            scratch.table::<Transcript>("out"),
        );
        let sum: f64 = fates
            .values()
            .map(|count| count.as_f64().unwrap())
            .inspect(|count| assert!(*count >= 0.0))
            .sum();
        assert!(
            (sum / fates["total"].as_f64().unwrap() - 2.0).abs() < 1e-6,
            "{fates:?}"
        );
        assert!(
            (rows.iter().map(|row| row.tpm).sum::<f64>() - 1e6).abs() < 1e-3
                && rows
                    .iter()
                    .all(|row| row.fragments >= 0.0 && row.effective_length > 0.0)
        );
        for line in ["report out", "plot --gene G0 -o gene.svg out", "export out"] {
            scratch.run(line);
        }
        let page = scratch.text("out/report.html");
        let everything = format!(
            "{rows:?}{:?}{:?}{}{}",
            scratch.table::<Gene>("out"),
            scratch.table::<Fit>("out"),
            scratch.text("gene.svg"),
            page.split("<script").next().unwrap()
        );
        assert!(
            !everything.contains("NaN")
                && !everything.contains(": inf")
                && !everything.contains("\"inf")
        );
    }
    assert!(solved > cases / 2);
}
