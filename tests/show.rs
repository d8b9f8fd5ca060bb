//! Plots, reports and tracks. `python/test_browser.py` opens them.

use saseq_schemas::tables::Coverage;

use crate::scratch::{Scratch, gtf, succeeded};

#[test]
fn a_plot_needs_only_the_tables_and_gives_each_isoforms_share_or_reason() {
    let scratch = Scratch::new();
    scratch.run("quant -a genes.gtf -o one reads.bam --bootstraps 5");
    scratch.run("solve -i one/index one -o two --method iterative");
    succeeded(scratch.shell("rm reads.bam genes.gtf"));
    scratch.run("plot -i one/index --gene switch -o gene.svg one two");
    let (svg, share) = (
        scratch.text("gene.svg"),
        format!(
            ">{:.0}%<",
            100.0 * scratch.transcripts("one")["SWITCH.1"].proportion
        ),
    );
    for part in [
        ">one<",
        ">two<",
        ">SWITCH.3<",
        "plus strand",
        "junction fragments",
        &share,
    ] {
        assert!(svg.contains(part), "{part}");
    }
    scratch.run("plot --gene SILENT -o gene.svg one");
    assert!(
        scratch.text("gene.svg").contains("filtered: no reads fit")
            && !scratch.text("gene.svg").contains("NaN")
    );
    scratch.refuses("plot --gene SWTICH -o gene.svg one", "did you mean SWITCH?");
}

#[test]
fn a_report_puts_its_warnings_first_and_a_cohorts_marks_the_outlier() {
    let scratch = Scratch::new();
    scratch.run("simulate -a genes.gtf -o sim -n 3000 --pre-mrna 0.6");
    scratch.write(
        "sheet.csv",
        "sample,alignments,strandedness\na,reads.bam,unstranded\nb,reads.bam\nc,reads.bam\nd,reads.bam\nodd,sim/reads.bam\n",
    );
    scratch.run("cohort -a genes.gtf -o out sheet.csv");
    scratch.run("report out/samples/a");
    let page = scratch.text("out/samples/a/report.html");
    assert!(
        page.find("contradicts the reads").unwrap()
            < page.find("Where every fragment went").unwrap()
    );
    scratch.run("report -i out/index out");
    let page = scratch.text("out/report.html");
    assert!(
        page.contains("<b>odd</b> is an outlier in “Assigned”, “Pre-mRNA”")
            && !page.contains("<b>b</b>"),
        "{page}"
    );
}

#[test]
fn exported_tracks_hold_each_base_once_and_the_active_isoforms() {
    let scratch = Scratch::new();
    let overlapping = scratch.text("genes.gtf") + &gtf(&[("ANTI.1", '-', &[(17500, 18400)])]);
    scratch.write("more.gtf", overlapping);
    scratch.run("quant -a more.gtf -o more reads.bam");
    scratch.run("quant -a genes.gtf -o out reads.bam");
    scratch.run("export more");
    let area = |line: &str| {
        line.split('\t')
            .skip(1)
            .map(|field| field.parse().unwrap())
            .collect::<Vec<f64>>()
    };
    let exported: f64 = scratch
        .text("more/coverage.bedgraph")
        .lines()
        .skip(1)
        .map(area)
        .map(|row| (row[1] - row[0]) * row[2])
        .sum();
    let depth = |run: &Coverage| {
        f64::from(run.forward + run.reverse) + run.forward_shared + run.reverse_shared
    };
    assert_eq!(
        exported,
        scratch
            .table::<Coverage>("out")
            .iter()
            .map(|run| depth(run) * f64::from(run.end - run.start))
            .sum::<f64>()
    );

    scratch.run("quant -a more/isoforms.gtf -o again reads.bam");
    let active: Vec<String> = scratch
        .transcripts("more")
        .into_values()
        .filter(|row| row.fragments > 0.0)
        .map(|row| row.transcript_id)
        .collect();
    assert_eq!(
        scratch.transcripts("again").into_keys().collect::<Vec<_>>(),
        active
    );
}
