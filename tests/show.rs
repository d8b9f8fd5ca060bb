//! Plots, reports and tracks. `python/test_browser.py` opens them.

use saseq_schemas::tables::{Coverage, GeneSwitch, Junction};

use crate::scratch::{Scratch, gtf, succeeded};

#[test]
fn a_plot_needs_only_the_tables_and_gives_each_isoforms_share_or_reason() {
    let scratch = Scratch::new();
    scratch.run("quant -a genes.gtf -o one reads.bam --bootstraps 5");
    scratch.run("solve -i one/index one -o two --method iterative");
    succeeded(scratch.shell("rm reads.bam genes.gtf"));
    scratch.run("plot -i one/index --gene switch -o gene.svg one two --full");
    let (svg, share) = (
        scratch.text("gene.svg"),
        format!(
            ">{:.0}%<",
            100.0 * scratch.transcripts("one")["SWITCH.1"].proportion
        ),
    );
    for part in [">one<", ">two<", ">SWITCH.3<", "plus strand", &share] {
        assert!(svg.contains(part), "{part}");
    }
    scratch.run("plot --gene SILENT -o gene.svg one --full");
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
    scratch.write("none.sam", "");
    scratch.write(
        "sheet.csv",
        "sample,alignments\na,reads.bam\na,none.sam\nb,reads.bam\n\
         c,reads.bam\nd,reads.bam\nodd,sim/reads.bam\n",
    );
    scratch.run("cohort -a genes.gtf -o out sheet.csv");
    scratch.run("report out/samples/a");
    let page = scratch.text("out/samples/a/report.html");
    assert!(page.find("none.sam").unwrap() < page.find("Where every fragment went").unwrap());
    scratch.run("report -i out/index out");
    let page = scratch.text("out/report.html");
    assert!(
        page.contains("<b>odd</b> is an outlier in “Assigned”, “Pre-mRNA”")
            && !page.contains("<b>b</b>"),
        "{page}"
    );
}

/// The cohort `out`, in whose two conditions SWITCH goes from its first isoform to its second.
fn study(replicates: usize) -> Scratch {
    let scratch = Scratch::new();
    let mut sheet = "sample,alignments,condition\n".to_owned();
    let mut seed = 0;
    for (condition, first, second) in [("before", 80, 20), ("after", 20, 80)] {
        let steady = "MINUS.1\t30\nMINUS.2\t30\nLONE.1\t15\n";
        scratch.write(
            "profile.tsv",
            format!("SWITCH.1\t{first}\nSWITCH.2\t{second}\n{steady}"),
        );
        for _ in 0..replicates {
            seed += 1;
            let options = format!("-n 3000 --profile profile.tsv --seed {seed}");
            scratch.run(&format!("simulate -a genes.gtf -o sim{seed} {options}"));
            sheet += &format!("s{seed},sim{seed}/reads.bam,{condition}\n");
        }
    }
    scratch.write("sheet.csv", sheet);
    scratch.run("cohort -a genes.gtf -o out sheet.csv");
    scratch
}

const SWITCHES: &str = "switches out --control before --case after -o out/sw";

#[test]
fn a_switch_is_reported_and_drawn_with_its_event_and_a_point_for_each_sample() {
    let scratch = study(3);
    scratch.run(SWITCHES);
    let page = scratch.text("out/sw/report.html");
    assert!(
        page.contains("1 of 2 tested genes switches isoforms"),
        "{page}"
    );
    assert!(page.contains("The best findings"));
    scratch.run("report out/sw -t 1 -o again.html");
    assert_eq!(scratch.text("again.html"), page);

    let caption = scratch.run("plot out/sw --gene SWITCH -o gene.svg");
    let svg = scratch.text("gene.svg");
    let q = scratch.table::<GeneSwitch>("out/sw")[0].q_value.unwrap();
    assert!(
        caption.contains(&format!("Switches (q = {q:.1e})"))
            && !svg.contains("Switches")
            && svg.contains(">skipped exon<")
    );
    // Two isoforms in six samples, among the bars and in the chart, and the chart's two keys.
    assert_eq!(svg.matches("<circle").count(), 2 * 6 * 2 + 2);

    let skips_the_exon = |row: &Junction| row.start == 2180 && row.end == 4200;
    let fragments_in = |sample: &str| {
        let rows = scratch.table::<Junction>(&format!("out/samples/{sample}"));
        rows.into_iter().find(skips_the_exon).unwrap().fragments
    };
    let sum: u64 = ["s1", "s2", "s3"].map(fragments_in).iter().sum();
    assert!(
        svg.contains(&format!(">{}<", saseq_runtime::text::thousands(sum as f64))),
        "{sum}"
    );
}

#[test]
fn a_figure_takes_the_users_looks() {
    let scratch = Scratch::new();
    scratch.run("quant -a genes.gtf -o one reads.bam");
    let figure = |options: &str| {
        scratch.run(&format!("plot one --gene SWITCH -o gene.svg {options}"));
        scratch.text("gene.svg")
    };
    let width = |svg: &str| {
        svg.split("width=\"")
            .nth(1)
            .unwrap()
            .split('"')
            .next()
            .unwrap()
            .parse::<u32>()
            .unwrap()
    };
    let (plain, arcs) = (figure(""), |svg: &str| svg.matches('Q').count());
    assert!(!plain.contains("SWITCH.3") && figure("--full").contains("SWITCH.3"));
    assert_eq!(width(&figure("--width 1000")), width(&plain) + 280);
    assert!(arcs(&plain) > 0 && arcs(&figure("--min-count 100000")) == 0);
    let coloured = figure("--colours teal,#123456 --track-colours pink");
    assert!(
        ["teal", "#123456", "pink"]
            .iter()
            .all(|colour| coloured.contains(colour))
    );
    let output = scratch
        .command("plot one --gene SWITCH -o gene.svg --colours red\"/><script>")
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(2));
}

#[test]
fn a_large_study_is_drawn_from_some_samples_and_says_so() {
    let scratch = study(9);
    scratch.run(SWITCHES);
    assert!(
        scratch
            .text("out/sw/report.html")
            .contains("8 of 9 samples")
    );
    scratch.run("plot out/sw --gene SWITCH -o gene.svg");
    assert!(scratch.text("gene.svg").contains("8 of 9 samples"));
}

#[test]
fn a_report_of_switches_has_pictures_only_of_the_samples_that_were_tested() {
    let scratch = study(2);
    scratch.run(SWITCHES);
    succeeded(scratch.shell("mv out moved"));
    assert!(!scratch.run("report moved/sw").contains("no_pictures"));
    succeeded(scratch.shell("mv moved out && mv out/index index"));
    assert!(scratch.run(SWITCHES).contains("[no_pictures]"));
    assert!(
        scratch
            .text("out/sw/report.html")
            .contains("This page has no pictures")
    );
    assert!(
        !scratch
            .run("report -i index out/sw")
            .contains("no_pictures")
    );
    scratch.refuses("report -i nowhere out/sw", "nowhere");

    scratch.run("quant -i index -o out/samples/s1 reads.bam");
    let cause = "its samples have changed since they were tested";
    scratch.refuses("plot -i index out/sw --gene SWITCH -o gene.svg", cause);
    scratch.run("report -i index out/sw");
    assert!(scratch.text("out/sw/report.html").contains(cause));
}

#[test]
fn switches_replaces_its_own_report_and_no_other() {
    let scratch = study(2);
    scratch.write("out/sw/report.html", "<p>Mine</p>");
    scratch.refuses(SWITCHES, "would be overwritten");
    assert!(!scratch.path("out/sw/gene_switches.parquet").exists());
    scratch.run(&format!("{SWITCHES} --force"));
    assert_eq!(scratch.text("out/sw/report.html.aside1"), "<p>Mine</p>");
    scratch.run("switches out --control after --case before -o out/sw");
    assert!(
        scratch
            .text("out/sw/report.html")
            .contains("before against after")
    );
}

#[test]
fn a_sample_without_the_gene_does_not_lower_its_conditions_shares() {
    let scratch = Scratch::new();
    scratch.write("profile.tsv", "SWITCH.1\t1\n");
    scratch.run("simulate -a genes.gtf -o sim -n 500 --profile profile.tsv");
    scratch.write(
        "sheet.csv",
        "sample,alignments,condition\na,reads.bam,x\nb,sim/reads.bam,x\n",
    );
    scratch.run("cohort -a genes.gtf -o out sheet.csv");
    scratch.run("plot out --gene LONE -o gene.svg");
    assert!(scratch.text("gene.svg").contains(">100%<"));
}

#[test]
fn a_region_is_drawn_alone_and_tracks_can_share_a_scale() {
    let scratch = Scratch::new();
    scratch.run("quant -a genes.gtf -o deep reads.bam");
    scratch.run("simulate -a genes.gtf -o sim -n 300");
    scratch.run("quant -a genes.gtf -o thin sim/reads.bam");
    let drawn = |options: &str| {
        scratch.run(&format!("plot deep thin -o gene.svg {options}"));
        scratch.text("gene.svg")
    };
    let svg = drawn("--gene SWITCH --region chr1:1,001-1,200");
    assert!(svg.contains(">1,001<") && svg.contains(">1,200<") && svg.contains(">SWITCH.1<"));
    assert!(!svg.contains("SWITCH.4"));
    assert!(drawn("--region 1:6000-9500").contains(">MINUS, SWITCH<"));
    assert!(!drawn("--region chr1:1001-1001").contains("NaN"));

    // The top of each scale is written just before its 0.
    let tops = |svg: String| -> Vec<String> {
        let texts = Vec::from_iter(
            svg.split("</text>")
                .filter_map(|tag| tag.rsplit('>').next()),
        );
        let pairs = texts.windows(2).filter(|pair| pair[1] == "0");
        pairs.map(|pair| pair[0].to_owned()).collect()
    };
    let own = tops(drawn("--gene SWITCH"));
    assert_ne!(own[0], own[1]);
    assert_eq!(
        tops(drawn("--gene SWITCH --same-scale")),
        [own[0].as_str(); 2]
    );

    scratch.refuses(
        "plot deep -o x.svg --region chr1:7000-8000",
        "holds no annotated exon",
    );
    scratch.refuses(
        "plot deep -o x.svg --region chr9:1-10",
        "its contigs are chr1",
    );
    scratch.refuses(
        "plot deep -o x.svg -g LONE --region chr1:1-2000",
        "chr1:17,001–18,400",
    );
    for usage in [
        "",
        "--region chr1",
        "--region chr1:9-1",
        "--region chr1:0-5",
    ] {
        let output = scratch
            .command(&format!("plot deep -o x.svg {usage}"))
            .output();
        assert_eq!(output.unwrap().status.code(), Some(2), "{usage}");
    }
}

#[test]
fn a_pdf_or_a_png_replaces_only_our_own() {
    let scratch = Scratch::new();
    scratch.run("quant -a genes.gtf -o out reads.bam");
    for (name, start) in [("gene.pdf", &b"%PDF-"[..]), ("gene.PNG", b"\x89PNG")] {
        let line = format!("plot out --gene SWITCH -o {name}");
        scratch.run(&line);
        scratch.run(&line);
        assert!(scratch.bytes(name).starts_with(start));
        scratch.write(
            name,
            [start, b" a figure by saseq plot, since edited"].concat(),
        );
        scratch.refuses(&line, "would be overwritten");
    }
    scratch.refuses("plot out --gene SWITCH -o gene.jpg", ".svg, .pdf or .png");
}

#[test]
fn a_sample_with_few_assigned_fragments_is_not_called_clear() {
    let scratch = Scratch::new();
    scratch.run("simulate -a genes.gtf -o sim -n 3000 --pre-mrna 0.7");
    scratch.run("quant -a genes.gtf -o out sim/reads.bam");
    scratch.run("report out");
    let page = scratch.text("out/report.html");
    assert!(page.contains("The largest other fate is “Pre-mRNA”") && !page.contains("No warnings"));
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
