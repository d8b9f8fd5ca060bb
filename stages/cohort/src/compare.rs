//! The paper's analysis of two conditions: fold changes between pools, with no claim of significance.

use std::{collections::HashMap, path::Path};

use saseq_runtime::{Result, atomic::Pending, text::spreadsheet_cell};
use saseq_schemas::{
    provenance::Provenance,
    row::Row,
    sample::Results,
    tables::{Comparison, Transcript},
    writer::TableWriter,
};
use serde_json::json;

/// Whether this is the first line of a text table of ours.
pub fn is_header(line: &str) -> bool {
    line == header("\t") || line == header(",")
}

fn header(separator: &str) -> String {
    let names: Vec<&str> = Comparison::COLUMNS
        .iter()
        .map(|column| column.name)
        .collect();
    names.join(separator)
}

#[derive(Debug, Clone, Copy)]
pub struct Thresholds {
    /// The share of the control's expressed transcripts that is dropped, least expressed first.
    pub drop_lowest: f64,
    /// A fold change under this is down, and one over its reciprocal is up.
    pub down: f64,
}

fn rows(control: Vec<Transcript>, case: &[Transcript], thresholds: Thresholds) -> Vec<Comparison> {
    let mut genes: HashMap<String, (f64, f64)> = HashMap::new();
    for (control, case) in control.iter().zip(case) {
        let sums = genes.entry(control.gene_id.clone()).or_default();
        *sums = (sums.0 + control.tpm, sums.1 + case.tpm);
    }
    let mut expressed: Vec<usize> = (0..control.len())
        .filter(|&row| control[row].tpm > 0.0)
        .collect();
    expressed.sort_by(|&a, &b| control[a].tpm.total_cmp(&control[b].tpm));
    let mut is_dropped = vec![false; control.len()];
    expressed[..(thresholds.drop_lowest * expressed.len() as f64) as usize]
        .iter()
        .for_each(|&row| is_dropped[row] = true);

    let fold = |(control, case): (f64, f64)| (control > 0.0).then(|| case / control);
    let call = |fold: Option<f64>| match fold {
        Some(fold) if fold < thresholds.down => "down",
        Some(fold) if fold * thresholds.down <= 1.0 => "unchanged",
        _ => "up",
    };
    let row = |((control, case), _): ((Transcript, &Transcript), bool)| {
        let (fold_change, gene_fold_change) =
            (fold((control.tpm, case.tpm)), fold(genes[&control.gene_id]));
        let seen_in = if control.tpm == 0.0 {
            "case_only"
        } else if case.tpm == 0.0 {
            "control_only"
        } else {
            "both"
        };
        Comparison {
            transcript_id: control.transcript_id,
            gene_id: control.gene_id,
            gene_name: control.gene_name,
            control_tpm: control.tpm,
            case_tpm: case.tpm,
            fold_change,
            gene_fold_change,
            call: call(fold_change).to_owned(),
            gene_call: call(gene_fold_change).to_owned(),
            isoform_only_change: call(fold_change) != "unchanged"
                && call(gene_fold_change) == "unchanged",
            seen_in: seen_in.to_owned(),
        }
    };
    control
        .into_iter()
        .zip(case)
        .zip(is_dropped)
        .filter(|((control, case), is_dropped)| !is_dropped && control.tpm + case.tpm > 0.0)
        .map(row)
        .collect()
}

/// Compares two solved pools. The table is Parquet or CSV if its name says so, and else TSV.
pub fn run(
    control: &Results,
    case: &Results,
    thresholds: Thresholds,
    path: &Path,
) -> Result<(Vec<Comparison>, Pending)> {
    let rows = rows(
        control.transcripts.read_all()?,
        &case.transcripts.read_all()?,
        thresholds,
    );
    let extension = path.extension().unwrap_or_default();
    if extension == "parquet" {
        let parameters = json!({ "drop_lowest": thresholds.drop_lowest, "down": thresholds.down, "control": control.summary.run, "case": case.summary.run });
        let mut table = TableWriter::create_file(path)?;
        table.write(&rows)?;
        return Ok((
            rows,
            table.finish(&Provenance::new(
                &control.summary.index,
                "",
                "",
                &parameters,
            ))?,
        ));
    }
    let separator = if extension == "csv" { "," } else { "\t" };
    let text = |text: &str| {
        Some(spreadsheet_cell(text).into_owned()).map(|cell| {
            if cell.contains(separator) && !cell.starts_with('"') {
                format!("\"{cell}\"")
            } else {
                cell
            }
        })
    };
    let number = |value: Option<f64>| value.map(|value| format!("{value:.6}"));
    let file = Pending::write(path, |out| {
        writeln!(
            out,
            "{}",
            Comparison::COLUMNS
                .iter()
                .map(|column| column.name)
                .collect::<Vec<_>>()
                .join(separator)
        )?;
        rows.iter().try_for_each(|row| {
            let ids = [&row.transcript_id, &row.gene_id, &row.gene_name].map(|id| text(id));
            let numbers = [
                Some(row.control_tpm),
                Some(row.case_tpm),
                row.fold_change,
                row.gene_fold_change,
            ]
            .map(number);
            let calls = [
                &row.call,
                &row.gene_call,
                &row.isoform_only_change.to_string(),
                &row.seen_in,
            ]
            .map(|call| text(call));
            writeln!(
                out,
                "{}",
                ids.into_iter()
                    .chain(numbers)
                    .chain(calls)
                    .map(Option::unwrap_or_default)
                    .collect::<Vec<_>>()
                    .join(separator)
            )
        })
    })?;
    Ok((rows, file))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_switch_within_a_steady_gene_is_flagged_and_the_lowest_quarter_is_dropped() {
        let table = [
            ("a1", 80.0, 20.0),
            ("a2", 20.0, 75.0),
            ("a3", 0.0, 5.0),
            ("b1", 50.0, 0.0),
            ("c1", 1.0, 9.0),
            ("c2", 0.0, 0.0),
        ];
        let transcript = |id: &str, tpm| Transcript {
            transcript_id: id.into(),
            gene_id: id[..1].into(),
            tpm,
            ..Transcript::default()
        };
        let (control, case): (Vec<_>, Vec<_>) = table
            .iter()
            .map(|&(id, control, case)| (transcript(id, control), transcript(id, case)))
            .unzip();
        let rows = rows(
            control,
            &case,
            Thresholds {
                drop_lowest: 0.25,
                down: 0.8,
            },
        );
        let seen: Vec<_> = rows
            .iter()
            .map(|row| {
                (
                    &*row.transcript_id,
                    row.fold_change,
                    &*row.call,
                    row.isoform_only_change,
                    &*row.seen_in,
                )
            })
            .collect();
        let expected = [
            ("a1", Some(0.25), "down", true, "both"),
            ("a2", Some(3.75), "up", true, "both"),
            ("a3", None, "up", true, "case_only"),
            ("b1", Some(0.0), "down", false, "control_only"),
        ];
        assert_eq!(seen, expected);
    }
}
