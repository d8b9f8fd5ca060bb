//! MultiQC's custom content. Files with one id merge across samples.

use std::{collections::BTreeMap, path::Path};

use saseq_runtime::{Result, atomic::Pending};
use saseq_schemas::{summary::Summary, tables::FragmentLength};
use serde_json::{Map, Value, json};

pub const FILES: [&str; 3] = [
    "multiqc/saseq_fates_mqc.json",
    "multiqc/saseq_strand_mqc.json",
    "multiqc/saseq_lengths_mqc.json",
];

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
    // MultiQC puts sample names into its page as they are.
    let name = name.replace(['<', '>', '&', '"', '\''], "_");
    let sections = [fates(summary), strand(summary), fragment_lengths(lengths)];
    let mut files = Vec::new();
    for (file, section) in FILES.into_iter().zip(sections) {
        let content = json!({
            "id": format!("saseq_{}", section.id),
            "parent_id": "saseq",
            "parent_name": "saseq",
            "section_name": section.title,
            "description": section.description,
            "plot_type": section.plot_type,
            "pconfig": {
                "id": format!("saseq_{}_plot", section.id),
                "title": format!("saseq: {}", section.title),
                "ylab": "Fragments",
            },
            "data": { &name: section.data },
        });
        files.push(Pending::write_json(&folder.join(file), &content)?);
    }
    Ok(files)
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
