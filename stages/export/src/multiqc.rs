//! MultiQC's custom content. Files with one id merge across samples.

use std::{collections::BTreeMap, path::Path};

use saseq_runtime::{Result, atomic::Pending, text::json_of};
use saseq_schemas::{summary::Summary, tables::FragmentLength};
use serde_json::{Map, Value, json};

pub const FILES: [&str; 4] = [
    "multiqc/saseq_fates_mqc.json",
    "multiqc/saseq_strand_mqc.json",
    "multiqc/saseq_lengths_mqc.json",
    "multiqc/saseq_general_mqc.json",
];
/// Without this, MultiQC describes saseq in the words of its first section.
const DESCRIPTION: &str =
    "Identifies and quantifies transcript isoforms from genome-aligned RNA-seq.";

struct Section {
    id: &'static str,
    title: &'static str,
    description: &'static str,
    plot_type: &'static str,
    data: Value,
}

pub fn write(
    folder: &Path,
    name: &str,
    summary: &Summary,
    lengths: &[FragmentLength],
) -> Result<Vec<Pending>> {
    let mut files = Vec::new();
    for (file, content) in FILES.into_iter().zip(contents(name, summary, lengths)) {
        if !content.is_null() {
            files.push(Pending::write_json(&folder.join(file), &content)?);
        }
    }
    Ok(files)
}

/// Writes again those files of finished results that are lost or wrong, as after their folder was renamed.
pub fn outdated(
    folder: &Path,
    name: &str,
    summary: &Summary,
    lengths: &[FragmentLength],
) -> Result<Vec<Pending>> {
    let paths = FILES.map(|file| folder.join(file));
    let files = paths.iter().zip(contents(name, summary, lengths));
    files
        .filter(|(path, content)| !content.is_null() && json_of(path) != *content)
        .map(|(path, content)| Pending::write_json(path, &content))
        .collect()
}

/// What each of `FILES` holds; null for one that is not written.
fn contents(name: &str, summary: &Summary, lengths: &[FragmentLength]) -> [Value; 4] {
    // MultiQC puts sample names into its page as they are.
    let name = name.replace(['<', '>', '&', '"', '\''], "_");
    let content = |section: Section| {
        json!({
            "id": format!("saseq_{}", section.id),
            "parent_id": "saseq",
            "parent_name": "saseq",
            "parent_description": DESCRIPTION,
            "section_name": section.title,
            "description": section.description,
            "plot_type": section.plot_type,
            "pconfig": {
                "id": format!("saseq_{}_plot", section.id),
                "title": format!("saseq: {}", section.title),
                "ylab": "Fragments",
            },
            "data": { &name: section.data },
        })
    };
    // Single reads have no lengths, and an empty line makes MultiQC fail for every sample.
    let lengths = (!lengths.is_empty()).then(|| fragment_lengths(lengths));
    [
        content(fates(summary)),
        content(strand(summary)),
        lengths.map_or(Value::Null, content),
        general_statistics(&name, summary),
    ]
}

/// A column of MultiQC's General Statistics.
struct Column {
    id: &'static str,
    title: &'static str,
    description: &'static str,
    decimals: u8,
    suffix: &'static str,
    value: fn(&Summary) -> Option<f64>,
}

const COLUMNS: [Column; 5] = [
    Column {
        id: "assigned",
        title: "Assigned",
        description: "Fragments counted for a transcript",
        decimals: 1,
        suffix: "%",
        value: |summary| Some(100.0 * summary.fragments.share(summary.fragments.assigned)),
    },
    Column {
        id: "pre_mrna",
        title: "Pre-mRNA",
        description: "Fragments from unspliced transcripts",
        decimals: 1,
        suffix: "%",
        // The published methods estimate neither pre-mRNA nor 3′ bias.
        value: |summary| {
            summary.three_prime_bias.and(Some(
                100.0 * summary.fragments.share(summary.fragments.pre_mrna),
            ))
        },
    },
    Column {
        id: "three_prime_bias",
        title: "3′ bias",
        description: "Log of the loss of coverage per kilobase from the 3′ end",
        decimals: 2,
        suffix: "",
        value: |summary| summary.three_prime_bias,
    },
    Column {
        id: "fragment_length",
        title: "Fragment length",
        description: "Mean length of the fragments, or of long reads, in bases",
        decimals: 0,
        suffix: "",
        value: |summary| summary.mean_fragment_length,
    },
    Column {
        id: "active_isoforms",
        title: "Active isoforms",
        description: "Isoforms that the reads call for",
        decimals: 0,
        suffix: "",
        value: |summary| Some(summary.active_isoforms as f64),
    },
];

/// Every file describes every column, since MultiQC keeps the descriptions of only one.
fn general_statistics(name: &str, summary: &Summary) -> Value {
    let (mut headers, mut values) = (Vec::new(), Map::new());
    for column in COLUMNS {
        let mut header = json!({
            "title": column.title,
            "description": column.description,
            "namespace": "saseq",
            "format": format!("{{:,.{}f}}", column.decimals),
            "suffix": column.suffix,
        });
        if column.suffix == "%" {
            (header["min"], header["max"]) = (json!(0), json!(100));
        }
        headers.push(json!({ column.id: header }));
        if let Some(value) = (column.value)(summary).filter(|value| value.is_finite()) {
            values.insert(column.id.to_owned(), json!(value));
        }
    }
    json!({
        "id": "saseq_general",
        "parent_id": "saseq",
        "parent_name": "saseq",
        "parent_description": DESCRIPTION,
        "plot_type": "generalstats",
        "headers": headers,
        "data": { name: values },
    })
}

fn fates(summary: &Summary) -> Section {
    let mut counts = Map::new();
    for (label, fragments) in summary.fragments.labelled() {
        counts.insert(label.to_owned(), json!(fragments.round()));
    }
    Section {
        id: "fates",
        title: "Fragment fates",
        description: "Where every fragment went.",
        plot_type: "bargraph",
        data: json!(counts),
    }
}

fn strand(summary: &Summary) -> Section {
    let evidence = summary.strand_evidence;
    Section {
        id: "strand",
        title: "Strand",
        description: "The direction of first reads, relative to their transcripts.",
        plot_type: "bargraph",
        data: json!({ "Sense": evidence.sense.round(), "Antisense": evidence.antisense.round() }),
    }
}

fn fragment_lengths(lengths: &[FragmentLength]) -> Section {
    let mut histogram: BTreeMap<u32, u64> = BTreeMap::new();
    for row in lengths {
        *histogram.entry(row.length / 10 * 10).or_default() += row.fragments;
    }
    Section {
        id: "lengths",
        title: "Fragment lengths",
        description: "Lengths of uniquely placed pairs, in steps of 10 bases.",
        plot_type: "linegraph",
        data: json!(Vec::from_iter(histogram)),
    }
}
