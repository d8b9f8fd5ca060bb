//! Damage, kills, full disks and other people's files.

use std::{
    fs,
    os::unix::fs::PermissionsExt,
    process::Stdio,
    thread,
    time::{Duration, Instant},
};

use crate::scratch::{Scratch, project, refused, succeeded};

#[test]
fn a_cut_or_flipped_file_fails_at_any_thread_count_and_on_a_pipe() {
    let scratch = Scratch::new();
    scratch.run("index-annotation genes.gtf -o index");
    let bam = scratch.bytes("reads.bam");
    let block_edges = std::iter::successors(Some(0), |&at| {
        Some(at + 1 + usize::from(u16::from_le_bytes([*bam.get(at + 16)?, bam[at + 17]])))
    });
    let block_edges: Vec<usize> = block_edges.filter(|&edge| edge < bam.len()).collect();
    let cram =
        |version: &str| fs::read(project(&format!("tests/fixtures/tiny-{version}.cram"))).unwrap();
    // A CRAM's last 38 bytes are its end marker, and its first 26 have no checksum.
    for (whole, edges) in [
        (bam.clone(), block_edges),
        (cram("3.0"), vec![26, cram("3.0").len() - 38]),
        (cram("3.1"), vec![26, cram("3.1").len() - 38]),
    ] {
        let places = (1..12)
            .map(|step| whole.len() * step / 12 + 1)
            .chain([whole.len() - 1]);
        let cuts = places
            .clone()
            .chain(edges.iter().flat_map(|&edge| [edge, edge + 7]))
            .map(|end| whole[..end].to_vec());
        let flips = places.map(|place| {
            whole
                .iter()
                .enumerate()
                .map(|(at, byte)| if at == place { byte ^ 4 } else { *byte })
                .collect()
        });
        for (case, bytes) in cuts.chain(flips).enumerate() {
            scratch.write("damaged", bytes);
            let line = [
                "saseq quant -i index -o out damaged -t 1",
                "saseq quant -i index -o out damaged -t 4",
                "cat damaged | saseq quant -i index -o out -",
            ][case % 3];
            refused(
                scratch.shell(line),
                if case % 3 == 2 {
                    "standard input: "
                } else {
                    "damaged: "
                },
            );
            assert!(!scratch.path("out").exists());
        }
    }
}

#[test]
fn a_run_killed_at_any_of_twenty_moments_resumes_to_the_same_results() {
    let scratch = Scratch::new();
    scratch.run("simulate -a genes.gtf -o sim -n 20000 --multi-mappers 0.1 --pre-mrna 0.1");
    let line = "quant -a genes.gtf -o out sim/reads.bam --bootstraps 5";
    scratch.run("quant -a genes.gtf -o earlier reads.bam");
    let started = Instant::now();
    scratch.run(line);
    let (duration, files, quant) = (
        started.elapsed(),
        scratch.files("out"),
        scratch.text("out/quant.sf"),
    );
    let mut interrupted = 0;
    for moment in 0..20 {
        // Half of the runs are replacing another sample's results.
        succeeded(scratch.shell(if moment % 2 == 0 {
            "rm -r out"
        } else {
            "rm -r out; cp -r earlier out"
        }));
        let mut child = scratch.command(line).stderr(Stdio::null()).spawn().unwrap();
        thread::sleep(Duration::from_millis(1) + duration * moment / 20);
        child.kill().unwrap();
        interrupted += u32::from(!child.wait().unwrap().success());
        if scratch.path("out/summary.json").exists() {
            let is_new = scratch.summary("out")["fragments"]["total"] == 20000;
            assert_eq!(
                scratch.text("out/quant.sf"),
                if is_new {
                    quant.clone()
                } else {
                    scratch.text("earlier/quant.sf")
                }
            );
        }
        scratch.run(line);
        assert_eq!(
            (scratch.files("out"), scratch.text("out/quant.sf")),
            (files.clone(), quant.clone()),
            "moment {moment}"
        );
    }
    assert!(interrupted > 0);
}

#[test]
fn a_full_disk_is_a_clear_error_and_leaves_nothing() {
    let scratch = Scratch::new();
    // The first fails in a temporary file, and the second in a table.
    for line in [
        "ulimit -f 12; saseq quant -a genes.gtf -o out reads.bam",
        "ulimit -f 1; saseq index-annotation genes.gtf -o out",
    ] {
        let output = scratch.shell(&format!("trap '' XFSZ; {line}"));
        refused(output, "the disk or quota is full");
        assert!(!scratch.path("out").exists());
    }
}

#[test]
fn runs_that_share_a_folder_leave_one_whole_result() {
    let scratch = Scratch::new();
    scratch.run("simulate -a genes.gtf -o sim -n 5000");
    let inputs = ["reads.bam", "sim/reads.bam"];
    let children: Vec<_> = (0..6)
        .map(|run| {
            scratch
                .command(&format!("quant -q -a genes.gtf -o out {}", inputs[run % 2]))
                .spawn()
                .unwrap()
        })
        .collect();
    for mut child in children {
        assert!(child.wait().unwrap().success());
    }
    let last = inputs[usize::from(scratch.summary("out")["fragments"]["total"] == 5000)];
    scratch.run(&format!("quant -a genes.gtf -o alone {last}"));
    assert_eq!(
        (scratch.files("out"), scratch.text("out/quant.sf")),
        (scratch.files("alone"), scratch.text("alone/quant.sf"))
    );
    assert!(
        scratch
            .run(&format!("quant -a genes.gtf -o out {last}"))
            .contains("The results are current")
    );
}

#[test]
fn outputs_follow_the_umask() {
    let scratch = Scratch::new();
    succeeded(scratch.shell("umask 002; saseq quant -a genes.gtf -o out reads.bam --bootstraps 2"));
    for file in scratch.files("out") {
        assert_eq!(
            scratch
                .path("out")
                .join(&file)
                .metadata()
                .unwrap()
                .permissions()
                .mode()
                & 0o777,
            0o664,
            "{file}"
        );
    }
}

#[test]
fn files_that_we_did_not_write_are_never_lost() {
    let scratch = Scratch::new();
    for name in [
        "notes.txt",
        "quant.sf",
        "summary.json",
        "aux_info/bootstrap/mine",
    ] {
        scratch.write(&format!("out/{name}"), "mine");
    }
    scratch.refuses(
        "quant -a genes.gtf -o out reads.bam",
        "was not written by saseq",
    );
    scratch.run("quant -a genes.gtf -o out reads.bam --force --bootstraps 2");
    scratch.run("quant -a genes.gtf -o out reads.bam --method iterative");
    assert!(
        !scratch.path("out/bootstraps.parquet").exists()
            && !scratch
                .path("out/aux_info/bootstrap/bootstraps.gz")
                .exists()
    );
    for name in [
        "notes.txt",
        "quant.sf.aside1",
        "summary.json.aside1",
        "aux_info/bootstrap/mine",
    ] {
        assert_eq!(scratch.text(&format!("out/{name}")), "mine");
    }
    scratch.refuses(
        "plot --gene SWITCH -o genes.gtf out",
        "genes.gtf: was not written by this command",
    );
    scratch.refuses(
        "quant -a genes.gtf -o reads.bam reads.bam",
        "is a file, but the output is a folder",
    );
}

#[test]
fn damaged_and_mismatched_tables_are_refused_by_name() {
    let scratch = Scratch::new();
    scratch.run("simulate -a genes.gtf -o sim -n 500");
    scratch.run("quant -a genes.gtf -o good reads.bam");
    scratch.run("quant -a genes.gtf -o other sim/reads.bam");
    scratch.write(
        "fewer.gtf",
        scratch.text("genes.gtf").replace("SILENT", "QUIET"),
    );
    scratch.run("index-annotation fewer.gtf -o index");
    scratch.refuses(
        "filter -i index good",
        "coverage.parquet: was made with another index",
    );
    let cases = [
        (
            "cp other/coverage.parquet other/gaps.parquet out",
            "filter -i good/index out",
            "coverage.parquet: was made from other alignments",
        ),
        (
            "cp other/filter.parquet out",
            "solve -i good/index out",
            "filter.parquet: was made from another sample",
        ),
        (
            "cp good/paths.parquet out/footprints.parquet",
            "solve -i good/index out",
            "footprints.parquet: holds the table `paths`",
        ),
        (
            "rm out/filter.parquet",
            "solve -i good/index out",
            "run `saseq filter` first",
        ),
        (
            "head -c 900 good/coverage.parquet >out/coverage.parquet",
            "quant -a genes.gtf -o out reads.bam",
            "coverage.parquet: is damaged",
        ),
    ];
    for (damage, line, cause) in cases {
        succeeded(scratch.shell(&format!("rm -rf out; cp -r good out; {damage}")));
        scratch.refuses(line, cause);
    }
    scratch.run("quant -a genes.gtf -o out reads.bam --force");
    assert_eq!(scratch.text("out/quant.sf"), scratch.text("good/quant.sf"));
}
