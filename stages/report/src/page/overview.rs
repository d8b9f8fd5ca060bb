//! The top of a sample's report: warnings, fates, and what was learned of the library.

use saseq_runtime::{Result, text::thousands};
use saseq_schemas::{
    Table,
    summary::Summary,
    tables::{FragmentLength, Gene, Term},
};

use super::{bar, percent, warnings};
use crate::{chart, markup::escaped, view::Sample};

/// The paper's threshold for a gene with naked exons.
const NAKED_SHARE: f64 = 0.1;
/// What each of `Fates::labelled` means.
const FATES: [&str; 9] = [
    "counted for an annotated transcript",
    "from unspliced transcripts",
    "unspliced, and as even as between genes",
    "in a gene, but fit no annotated isoform",
    "fit only a gene on the other strand",
    "far from any annotated gene",
    "mates that cannot be one fragment",
    "left out by flags or mapping quality",
    "not aligned",
];

fn card(title: &str, content: &str, caption: &str) -> String {
    format!(r#"<section class="card"><h2>{title}</h2>{content}<p>{caption}</p></section>"#)
}

pub fn sections(sample: &Sample, genes: &[Gene]) -> Result<String> {
    let (summary, terms) = (&sample.results.summary, sample.results.model.read_all()?);
    let lengths = Table::<FragmentLength>::open(&sample.results.scan_folder())
        .and_then(|table| table.read_all())
        .unwrap_or_default();
    let fates = &summary.fragments;
    let mut headlines = vec![
        (
            percent(fates.share(fates.assigned)),
            format!("of {} fragments assigned", thousands(fates.total as f64)),
        ),
        (
            thousands(summary.active_isoforms as f64),
            format!(
                "of {} isoforms active",
                thousands(summary.transcripts as f64)
            ),
        ),
        (escaped(&summary.method).to_string(), "method".to_owned()),
    ];
    headlines.extend((!terms.is_empty()).then(|| {
        (
            percent(fates.share(fates.pre_mrna)),
            "of fragments from pre-mRNA".to_owned(),
        )
    }));
    let headlines: String = headlines
        .iter()
        .map(|(figure, label)| format!("<div><b>{figure}</b>{label}</div>"))
        .collect();

    let mut cards = vec![
        fate_card(summary),
        strand_card(summary),
        length_card(summary, &lengths, &terms),
    ];
    cards.extend(
        summary
            .three_prime_bias
            .map(|bias| [bias_card(bias), end_card(&terms)])
            .into_iter()
            .flatten(),
    );
    cards.extend([naked_card(genes), isoform_card(genes)]);
    let listed = summary.warnings.iter().map(|warning| {
        format!(
            "{}. <code>{}</code>",
            escaped(&warning.message),
            escaped(&warning.code)
        )
    });
    Ok(format!(
        r#"{}<div class="headlines">{headlines}</div><div class="cards">{}</div>"#,
        warnings(listed),
        cards.concat()
    ))
}

fn share_row(label: &str, meaning: &str, count: f64, share: f64) -> String {
    format!(
        "<tr><th>{label}<small>{meaning}</small><td>{}<td>{}<td>{}",
        thousands(count),
        percent(share),
        bar(share)
    )
}

fn fate_card(summary: &Summary) -> String {
    let fates = &summary.fragments;
    let rows: String = fates
        .labelled()
        .into_iter()
        .zip(FATES)
        .map(|((label, count), meaning)| share_row(label, meaning, count, fates.share(count)))
        .collect();
    card(
        "Where every fragment went",
        &format!("<table>{rows}</table>"),
        "",
    )
}

fn strand_card(summary: &Summary) -> String {
    let (evidence, share) = (
        summary.strand_evidence,
        summary.strand_evidence.sense_share(),
    );
    let rows = share_row(
        "Sense",
        "first read runs with its transcript",
        evidence.sense,
        share,
    ) + &share_row(
        "Antisense",
        "first read runs against it",
        evidence.antisense,
        1.0 - share,
    );
    let caption = format!(
        "The library was treated as <b>{}</b>, {}. The evidence is the fragments that fit isoforms of one strand only; a library is called stranded when 80% of them agree. \
         Of the fragments in genes, {} are paired and {} align to more than one place.",
        summary.strand.name(),
        if evidence.inferred {
            "as inferred from the reads"
        } else {
            "as given on the command line"
        },
        percent(summary.paired_share),
        percent(summary.multi_mapped_share),
    );
    card("Strand", &format!("<table>{rows}</table>"), &caption)
}

fn steps<'a>(terms: &'a [Term], name: &'a str) -> impl Iterator<Item = &'a Term> {
    terms.iter().filter(move |term| term.term == name)
}

fn length_card(summary: &Summary, lengths: &[FragmentLength], terms: &[Term]) -> String {
    let mut histogram = vec![0.0; 201];
    let mut add = |length: usize, weight: f64| {
        histogram
            .get_mut(length / 10)
            .into_iter()
            .for_each(|sum| *sum += weight)
    };
    lengths
        .iter()
        .for_each(|row| add(row.length as usize, row.fragments as f64));
    steps(terms, "fragment_length")
        .filter(|_| lengths.is_empty())
        .for_each(|term| add(term.start as usize, term.value));
    let (total, peak) = (
        histogram.iter().sum::<f64>(),
        histogram.iter().copied().fold(0.0, f64::max),
    );
    let Some(last) = histogram.iter().rposition(|&count| count > 0.005 * peak) else {
        return card(
            "Fragment lengths",
            "",
            "Single reads do not show the lengths of their fragments.",
        );
    };
    let points = histogram
        .iter()
        .take(last + 3)
        .enumerate()
        .map(|(step, count)| (10.0 * step as f64 + 5.0, 100.0 * count / total))
        .collect();
    let source = if lengths.is_empty() {
        "The reads are single, so this curve is as stated, not measured."
    } else {
        "Measured on uniquely placed pairs."
    };
    let caption = format!(
        "The mean is {:.0} bases. {source}",
        summary.mean_fragment_length.unwrap_or_default()
    );
    card(
        "Fragment lengths",
        &chart::lines(
            ["length in bases", "% of fragments, in steps of 10 bases"],
            &[("", points)],
        ),
        &caption,
    )
}

fn bias_card(bias: f64) -> String {
    let points = (0..=50)
        .map(|step| f64::from(step) / 10.0)
        .map(|distance| (distance, (-bias * distance).exp()))
        .collect();
    let caption = match 1.0 - (-bias).exp() {
        _ if bias < -0.02 => {
            "Coverage rises towards the 5′ end. The estimates allow for it.".to_owned()
        }
        loss if loss < 0.02 => "Coverage does not fall away from the 3′ end.".to_owned(),
        loss => format!(
            "Coverage falls by {:.0}% for each kilobase from the 3′ end, as when degraded RNA is selected by its tail. The estimates allow for it.",
            100.0 * loss
        ),
    };
    card(
        "3′ bias",
        &chart::lines(
            ["kilobases from the 3′ end", "relative coverage"],
            &[("", points)],
        ),
        &caption,
    )
}

fn end_card(terms: &[Term]) -> String {
    let profile = |name| {
        steps(terms, name)
            .filter(|term| term.start >= -150)
            .flat_map(|term| {
                [
                    (term.start.into(), term.value),
                    (term.end.into(), term.value),
                ]
            })
            .collect()
    };
    let chart = chart::lines(
        [
            "bases inside the annotated end",
            "relative rate of fragment ends",
        ],
        &[
            ("5′ end", profile("five_prime_end")),
            ("3′ end", profile("three_prime_end")),
        ],
    );
    card(
        "End profiles",
        &chart,
        "A step at 0 means that transcripts end where they are annotated, a slope that they often do not, and a peak that fragments pile up there.",
    )
}

fn naked_card(genes: &[Gene]) -> String {
    let (mut all, mut naked) = (vec![0.0; 6], vec![0.0; 6]);
    for gene in genes.iter().filter(|gene| gene.fragments > 0.0) {
        let bin = (gene.fragments.round().log10().max(0.0) as usize).min(5);
        all[bin] += 1.0;
        naked[bin] += f64::from(gene.naked_share >= NAKED_SHARE);
    }
    let caption = format!(
        "{} of {} expressed genes have no reads on a tenth or more of their exonic bases.",
        thousands(naked.iter().sum()),
        thousands(all.iter().sum())
    );
    let bins = ["under 10", "10–99", "100–999", "1k–10k", "10k–100k", "more"];
    card(
        "Naked exons",
        &chart::bars(
            ["fragments of the gene", "genes"],
            &bins,
            &[("expressed", all), ("at least 10% naked", naked)],
        ),
        &caption,
    )
}

fn isoform_card(genes: &[Gene]) -> String {
    let (mut annotated, mut active) = (vec![0.0; 10], vec![0.0; 10]);
    for gene in genes.iter().filter(|gene| gene.active_isoforms > 0) {
        annotated[gene.isoforms.min(10) as usize - 1] += 1.0;
        active[gene.active_isoforms.min(10) as usize - 1] += 1.0;
    }
    let bins = ["1", "2", "3", "4", "5", "6", "7", "8", "9", "10+"];
    let chart = chart::bars(
        ["isoforms of the gene", "expressed genes"],
        &bins,
        &[("annotated", annotated), ("active", active)],
    );
    card(
        "Isoforms for each gene",
        &chart,
        "An isoform is active if the reads call for it.",
    )
}
