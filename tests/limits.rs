//! Inputs at the stated limits, under a cap on memory.

use saseq_schemas::tables::{GeneSwitch, Transcript};

use crate::scratch::{Scratch, gtf, succeeded};

#[test]
fn a_switch_is_found_among_20000_isoforms_in_2_gb() {
    let scratch = Scratch::new();
    let (first, last) = ((1000, 1500), (50_000, 50_600));
    let expressed = gtf(&[
        ("G.long", '+', &[first, (2000, 2400), last]),
        ("G.short", '+', &[first, last]),
    ]);
    let mut all = expressed.clone();
    for number in 0..19_998 {
        let start = 3000 + 200 * (number % 200);
        let own = (start, start + 100 + number / 200);
        all += &gtf(&[(&format!("G.{number}"), '+', &[first, own, last])]);
    }
    scratch.write("expressed.gtf", expressed);
    scratch.write("all.gtf", all);
    scratch.write("wt", "G.long\t7\nG.short\t3\n");
    scratch.write("ko", "G.long\t3\nG.short\t7\n");
    let mut sheet = "sample,alignments,condition\n".to_owned();
    for (number, condition) in ["wt", "wt", "ko", "ko"].iter().enumerate() {
        scratch.run(&format!(
            "simulate -a expressed.gtf -o s{number} --profile {condition} -n 600 --replicate {number}"
        ));
        sheet += &format!("s{number},s{number}/reads.bam,{condition}\n");
    }
    scratch.write("sheet.csv", sheet);
    succeeded(scratch.shell(
        "ulimit -v 2000000 && saseq cohort -t 2 -a all.gtf -o cohort sheet.csv --bootstraps 1 && \
         saseq switches -t 2 cohort --control wt --case ko -o switches",
    ));
    let gene = &scratch.table::<GeneSwitch>("switches")[0];
    assert_eq!(gene.gaining_transcript, "G.short");
    assert!(gene.q_value.unwrap() < 0.05);
    scratch.run("plot --gene G -o all.svg cohort --full");
    assert!(
        scratch
            .text("all.svg")
            .contains("other isoforms of this gene")
    );
}

#[test]
fn a_sam_line_at_the_limit_is_read_in_1_gb() {
    let scratch = Scratch::new();
    scratch.write("genes.gtf", gtf(&[("G.1", '+', &[(1000, 2000)])]));
    let bases = (32 << 20) - 100;
    let (sequence, clipped) = ("A".repeat(bases), bases - 100);
    let line = format!("r\t0\tchr1\t1101\t60\t100M{clipped}S\t*\t0\t0\t{sequence}\t{sequence}\n");
    scratch.write("reads.sam", format!("@SQ\tSN:chr1\tLN:9000\n{line}"));
    succeeded(scratch.shell("ulimit -v 1000000 && saseq quant -t 2 -a genes.gtf -o o reads.sam"));
    assert_eq!(scratch.table::<Transcript>("o")[0].fragments, 1.0);
}
