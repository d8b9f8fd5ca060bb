//! The cards of a sample's report: fates, and what was learned of the library.

use saseq_folders::sample::Results;
use saseq_runtime::{Result, text::thousands};
use saseq_schemas::{
    Table,
    facts::ReadKind,
    summary::Summary,
    tables::{FragmentLength, Gene, Term},
};

use super::long_reads;
use crate::{
    chart::{self, Bars, Key, Labels, Series},
    markup::{percent, whole_percent},
    page::html::{self, bar, card},
    palette::{self, BLUE},
    svg::{Point, at},
};

/// The paper's threshold for a gene with naked exons.
const NAKED_SHARE: f64 = 0.1;
/// A smaller bias is reported as none.
const LEAST_BIAS: f64 = 0.02;
const LENGTH_STEP: usize = 10;
const MAX_LENGTH: usize = 2000;
/// The end profiles are drawn from this many bases outside the transcript.
const OUTSIDE: i32 = 150;
/// What each of `Fates::labelled` means.
const FATES: [&str; 9] = [
    "counted for a transcript",
    "from unspliced transcripts",
    "unspliced, and as even as between genes",
    "in a gene, but fit no annotated isoform",
    "fit only a gene on the other strand",
    "far from any annotated gene",
    "mates that cannot be one fragment",
    "left out by flags or mapping quality",
    "not aligned",
];

pub fn section(results: &Results, genes: &[Gene]) -> Result<String> {
    let (summary, terms) = (&results.summary, results.model.read_all()?);
    let lengths = Table::<FragmentLength>::open(&results.scan_folder())
        .and_then(|table| table.read_all())
        .unwrap_or_default();
    let mut cards = vec![fate_card(summary), strand_card(summary)];
    if let Some(facts) = &summary.long_reads {
        cards.extend(long_reads::cards(facts, &terms));
    }
    if summary.reads == ReadKind::Short {
        cards.push(length_card(summary, &lengths, &terms));
        if let Some(bias) = summary.three_prime_bias {
            cards.extend([bias_card(bias), end_card(&terms)]);
        }
        cards.extend(gc_card(&terms));
    }
    cards.extend([naked_card(genes), isoform_card(genes)]);
    Ok(format!("<h2>The library</h2>{}", html::cards(&cards)))
}

fn share_row(label: &str, meaning: &str, count: f64, share: f64) -> String {
    let (count, percent, bar) = (thousands(count), percent(share), bar(share));
    format!("<tr><th>{label}<small>{meaning}</small><td>{count}<td>{percent}<td>{bar}")
}

fn fate_card(summary: &Summary) -> String {
    let fates = &summary.fragments;
    let mut rows = String::new();
    for ((label, count), meaning) in fates.labelled().into_iter().zip(FATES) {
        // Long reads have no mates, and their model has no DNA.
        if summary.reads == ReadKind::Long && matches!(label, "Discordant" | "Genomic DNA") {
            continue;
        }
        rows += &share_row(label, meaning, count, fates.share(count));
    }
    card(
        "Where every fragment went",
        &format!("<table>{rows}</table>"),
        "",
    )
}

fn strand_card(summary: &Summary) -> String {
    let evidence = summary.strand_evidence;
    let share = evidence.sense_share();
    let (read, layout) = match summary.reads {
        ReadKind::Short => (
            "first read",
            format!("{} are paired and ", percent(summary.paired_share)),
        ),
        ReadKind::Long => ("read", String::new()),
    };
    let sense = share_row(
        "Sense",
        &format!("{read} runs with its transcript"),
        evidence.sense,
        share,
    );
    let antisense = share_row(
        "Antisense",
        &format!("{read} runs against it"),
        evidence.antisense,
        1.0 - share,
    );
    let source = if evidence.inferred {
        "as inferred from the reads"
    } else {
        "as it was given"
    };
    let caption = format!(
        "The library was treated as <b>{}</b>, {source}. The evidence is the fragments that fit \
         isoforms of one strand only. Of the fragments in genes, {layout}{} align to more than one \
         place.",
        summary.strand.name(),
        percent(summary.multi_mapped_share),
    );
    card(
        "Strand",
        &format!("<table>{sense}{antisense}</table>"),
        &caption,
    )
}

pub fn steps<'a>(terms: &'a [Term], name: &'a str) -> impl Iterator<Item = &'a Term> {
    terms.iter().filter(move |term| term.term == name)
}

fn one_line(labels: Labels, points: Vec<Point>) -> String {
    let colour = BLUE.to_owned();
    chart::lines(labels, &[], &[Series { colour, points }])
}

fn length_card(summary: &Summary, lengths: &[FragmentLength], terms: &[Term]) -> String {
    const TITLE: &str = "Fragment lengths";
    let mut histogram = vec![0.0; MAX_LENGTH / LENGTH_STEP + 1];
    let mut add = |length: usize, weight: f64| {
        if let Some(sum) = histogram.get_mut(length / LENGTH_STEP) {
            *sum += weight;
        }
    };
    for row in lengths {
        add(row.length as usize, row.fragments as f64);
    }
    if lengths.is_empty() {
        for term in steps(terms, "fragment_length") {
            add(term.start as usize, term.value);
        }
    }
    let total: f64 = histogram.iter().sum();
    let peak = histogram.iter().copied().fold(0.0, f64::max);
    let last = histogram.iter().rposition(|&count| count > 0.005 * peak);
    let Some((last, mean)) = last.zip(summary.mean_fragment_length) else {
        return card(
            TITLE,
            "",
            "Unknown: only pairs show the lengths of their fragments.",
        );
    };
    let mut points = Vec::new();
    for (step, count) in histogram.iter().take(last + 3).enumerate() {
        points.push(at(
            LENGTH_STEP as f64 * (step as f64 + 0.5),
            100.0 * count / total,
        ));
    }
    let source = if lengths.is_empty() {
        "The reads are single, so this curve is as stated, not measured."
    } else {
        "Measured on uniquely placed pairs."
    };
    let labels = Labels {
        x: "length in bases",
        y: "% of fragments, in steps of 10 bases",
    };
    card(
        TITLE,
        &one_line(labels, points),
        &format!("The mean is {mean:.0} bases. {source}"),
    )
}

fn bias_card(bias: f64) -> String {
    let end = if bias <= -LEAST_BIAS { "5′" } else { "3′" };
    let decay = if bias <= -LEAST_BIAS { -bias } else { bias };
    let distances = (0..=50).map(|step| f64::from(step) / 10.0);
    let points = distances
        .map(|kilobases| at(kilobases, (-decay * kilobases).exp()))
        .collect();
    let caption = if decay < LEAST_BIAS {
        "None was found. With few expressed genes, a bias can go unseen.".to_owned()
    } else {
        format!(
            "Coverage falls by {} for each kilobase from the {end} end. The estimates allow for \
             it.",
            whole_percent(1.0 - (-decay).exp())
        )
    };
    let labels = Labels {
        x: &format!("kilobases from the {end} end"),
        y: "relative coverage",
    };
    card(&format!("{end} bias"), &one_line(labels, points), &caption)
}

fn end_card(terms: &[Term]) -> String {
    let profile = |name: &str, rank: usize| {
        let mut points = Vec::new();
        for term in steps(terms, name).filter(|term| term.start >= -OUTSIDE) {
            points.extend([term.start, term.end].map(|edge| at(edge.into(), term.value)));
        }
        Series {
            colour: palette::colour(rank),
            points,
        }
    };
    let labels = Labels {
        x: "bases inside the annotated end",
        y: "relative rate of fragment ends",
    };
    let keys = [Key::new("5′ end", 0), Key::new("3′ end", 1)];
    let series = [profile("five_prime_end", 0), profile("three_prime_end", 1)];
    let caption = "A step at 0 means that transcripts end where they are annotated, a slope that \
                   they often do not, and a peak that fragments pile up there.";
    card(
        "End profiles",
        &chart::lines(labels, &keys, &series),
        caption,
    )
}

pub const GC_LABELS: Labels = Labels {
    x: "% G and C in the fragment",
    y: "relative rate of fragments",
};

/// Empty for a sample that was solved without a genome.
pub fn gc_curve(terms: &[Term]) -> Vec<Point> {
    let point = |term: &Term| at(f64::from(term.start + term.end) / 2.0, term.value);
    steps(terms, "gc_bias").map(point).collect()
}

fn gc_card(terms: &[Term]) -> Option<String> {
    let points = gc_curve(terms);
    let caption = "A level line means that none was found. The estimates allow for any other.";
    (!points.is_empty()).then(|| card("GC bias", &one_line(GC_LABELS, points), caption))
}

/// Two named series of counts.
fn paired_bars(labels: Labels, bins: &[&str], names: [&str; 2], heights: [&[f64]; 2]) -> String {
    let series = [0, 1].map(|rank| Bars {
        key: Key::new(names[rank], rank),
        heights: heights[rank],
    });
    chart::bars(labels, bins, &series)
}

fn naked_card(genes: &[Gene]) -> String {
    const BINS: [&str; 6] = ["under 10", "10–99", "100–999", "1k–10k", "10k–100k", "more"];
    let (mut all, mut naked) = ([0.0; BINS.len()], [0.0; BINS.len()]);
    for gene in genes.iter().filter(|gene| gene.fragments > 0.0) {
        let bin = (gene.fragments.round().log10().max(0.0) as usize).min(BINS.len() - 1);
        all[bin] += 1.0;
        naked[bin] += f64::from(gene.naked_share >= NAKED_SHARE);
    }
    let caption = format!(
        "{} of {} expressed genes have no reads on a tenth or more of their exonic bases.",
        thousands(naked.iter().sum()),
        thousands(all.iter().sum())
    );
    let labels = Labels {
        x: "fragments of the gene",
        y: "genes",
    };
    let chart = paired_bars(
        labels,
        &BINS,
        ["expressed", "at least 10% naked"],
        [&all, &naked],
    );
    card("Naked exons", &chart, &caption)
}

fn isoform_card(genes: &[Gene]) -> String {
    const BINS: [&str; 10] = ["1", "2", "3", "4", "5", "6", "7", "8", "9", "10+"];
    let bin = |isoforms: u32| (isoforms as usize).clamp(1, BINS.len()) - 1;
    let (mut annotated, mut active) = ([0.0; BINS.len()], [0.0; BINS.len()]);
    for gene in genes.iter().filter(|gene| gene.active_isoforms > 0) {
        annotated[bin(gene.isoforms)] += 1.0;
        active[bin(gene.active_isoforms)] += 1.0;
    }
    let labels = Labels {
        x: "isoforms of the gene",
        y: "expressed genes",
    };
    let chart = paired_bars(
        labels,
        &BINS,
        ["annotated", "active"],
        [&annotated, &active],
    );
    card(
        "Isoforms for each gene",
        &chart,
        "An isoform is active if the reads call for it.",
    )
}
