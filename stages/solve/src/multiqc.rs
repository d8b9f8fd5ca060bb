//! MultiQC's custom content. Files with one id merge across samples.

use std::{collections::BTreeMap, path::Path};

use saseq_schemas::{Result, atomic::Pending, summary::Summary, tables::FragmentLength};
use serde_json::{Map, Value, json};

use crate::summary::write_json;

pub const FILES: [&str; 3] = [
    "multiqc/saseq_fates_mqc.json",
    "multiqc/saseq_strand_mqc.json",
    "multiqc/saseq_lengths_mqc.json",
];

pub fn write(
    folder: &Path,
    name: &str,
    summary: &Summary,
    lengths: &[FragmentLength],
) -> Result<Vec<Pending>> {
    // MultiQC puts sample names into its page as they are.
    let name = name.replace(['<', '>', '&', '"', '\''], "_");
    let fates: Map<String, Value> = summary
        .fragments
        .labelled()
        .into_iter()
        .map(|(label, fragments)| (label.to_owned(), json!(fragments.round())))
        .collect();
    let strand = json!({ "Sense": summary.strand_evidence.sense.round(), "Antisense": summary.strand_evidence.antisense.round() });
    let mut histogram: BTreeMap<u32, u64> = BTreeMap::new();
    lengths
        .iter()
        .for_each(|row| *histogram.entry(row.length / 10 * 10).or_default() += row.fragments);
    let sections = [
        (
            "fates",
            "Fragment fates",
            "Where every fragment went.",
            "bargraph",
            json!(fates),
        ),
        (
            "strand",
            "Strand",
            "The direction of first reads, relative to their transcripts.",
            "bargraph",
            strand,
        ),
        (
            "lengths",
            "Fragment lengths",
            "Lengths of uniquely placed pairs, in steps of 10 bases.",
            "linegraph",
            json!(Vec::from_iter(histogram)),
        ),
    ];
    let section = |(file, (id, title, description, plot, data)): (
        &str,
        (&str, &str, &str, &str, Value),
    )| {
        let content = json!({
            "id": format!("saseq_{id}"),
            "parent_id": "saseq",
            "parent_name": "saseq",
            "section_name": title,
            "description": description,
            "plot_type": plot,
            "pconfig": { "id": format!("saseq_{id}_plot"), "title": format!("saseq: {title}"), "ylab": "Fragments" },
            "data": { &name: data },
        });
        write_json(&folder.join(file), &content)
    };
    FILES.into_iter().zip(sections).map(section).collect()
}
