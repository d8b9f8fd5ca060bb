//! The paper's analysis of two conditions: fold changes between pools, with no test.

use std::{collections::HashMap, path::Path};

use saseq_folders::sample::Results;
use saseq_runtime::{Result, atomic::Pending, text::head_of};
use saseq_schemas::{
    provenance::Provenance,
    row::Row,
    tables::{Comparison, Transcript},
    text,
    values::Call,
    writer::TableWriter,
};
use serde_json::json;

/// Whether the file is a comparison of ours, as text or as Parquet.
pub fn is_ours(file: &Path) -> bool {
    let is_header = |line: &str| line == header("\t") || line == header(",");
    head_of(file, 1000).lines().next().is_some_and(is_header)
        || Provenance::of_table(file).is_ok_and(|provenance| provenance.table == Comparison::TABLE)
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

impl Thresholds {
    fn call(self, fold_change: Option<f64>) -> Call {
        match fold_change {
            Some(fold) if fold < self.down => Call::Down,
            Some(fold) if fold * self.down <= 1.0 => Call::Unchanged,
            _ => Call::Up,
        }
    }
}

/// The TPM of one transcript or gene in the two pools.
#[derive(Clone, Copy, Default)]
struct Levels {
    control: f64,
    case: f64,
}

impl Levels {
    fn fold_change(self) -> Option<f64> {
        (self.control > 0.0).then(|| self.case / self.control)
    }

    fn seen_in(self) -> &'static str {
        if self.control == 0.0 {
            "case_only"
        } else if self.case == 0.0 {
            "control_only"
        } else {
            "both"
        }
    }
}

fn rows(
    control: Vec<Transcript>,
    case: &[Transcript],
    is_dropped: &[bool],
    thresholds: Thresholds,
) -> Vec<Comparison> {
    let mut genes: HashMap<String, Levels> = HashMap::new();
    for (control, case) in control.iter().zip(case) {
        let sums = genes.entry(control.gene_id.clone()).or_default();
        sums.control += control.tpm;
        sums.case += case.tpm;
    }
    let mut rows = Vec::new();
    for (row, control) in control.into_iter().enumerate() {
        let levels = Levels {
            control: control.tpm,
            case: case[row].tpm,
        };
        if is_dropped[row] || levels.control + levels.case == 0.0 {
            continue;
        }
        let fold_change = levels.fold_change();
        let gene_fold_change = genes[&control.gene_id].fold_change();
        let (call, gene_call) = (
            thresholds.call(fold_change),
            thresholds.call(gene_fold_change),
        );
        rows.push(Comparison {
            transcript_id: control.transcript_id,
            gene_id: control.gene_id,
            gene_name: control.gene_name,
            control_tpm: levels.control,
            case_tpm: levels.case,
            fold_change,
            gene_fold_change,
            call: call.into(),
            gene_call: gene_call.into(),
            isoform_only_change: call != Call::Unchanged && gene_call == Call::Unchanged,
            seen_in: levels.seen_in().to_owned(),
        });
    }
    rows
}

/// For each transcript, whether it is among the lowest `share` of those that the control expresses, and
/// is no higher than those in the case either.
fn least_expressed(control: &[Transcript], case: &[Transcript], share: f64) -> Vec<bool> {
    let mut levels = Vec::from_iter(control.iter().map(|row| row.tpm).filter(|&tpm| tpm > 0.0));
    levels.sort_by(f64::total_cmp);
    let faint = levels[..(share * levels.len() as f64) as usize]
        .last()
        .copied()
        .unwrap_or(0.0);
    let is_faint = |(control, case): (&Transcript, &Transcript)| {
        control.tpm > 0.0 && control.tpm.max(case.tpm) <= faint
    };
    control.iter().zip(case).map(is_faint).collect()
}

pub struct Compared {
    pub rows: Vec<Comparison>,
    /// The transcripts that were left out as faint in both conditions.
    pub dropped: usize,
}

/// Compares two solved pools. The table is Parquet or CSV if its name says so, and else TSV.
pub fn run(
    control: &Results,
    case: &Results,
    thresholds: Thresholds,
    path: &Path,
) -> Result<(Compared, Pending)> {
    let of_control = control.transcripts.read_all()?;
    let of_case = case.transcripts.read_all()?;
    let is_dropped = least_expressed(&of_control, &of_case, thresholds.drop_lowest);
    let dropped = is_dropped.iter().filter(|&&is_dropped| is_dropped).count();
    let rows = rows(of_control, &of_case, &is_dropped, thresholds);
    let extension = path.extension().unwrap_or_default();
    if extension == "parquet" {
        let parameters = json!({
            "drop_lowest": thresholds.drop_lowest,
            "down": thresholds.down,
            "control": control.summary.run,
            "case": case.summary.run,
        });
        let provenance = Provenance::new(&control.summary.index, "", "", &parameters);
        let mut table = TableWriter::create_file(path)?;
        table.write(&rows)?;
        return Ok((Compared { rows, dropped }, table.finish(&provenance)?));
    }
    let file = text::write(path, &rows)?;
    Ok((Compared { rows, dropped }, file))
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
            ("c1", 1.0, 0.5),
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
        let is_dropped = least_expressed(&control, &case, 0.25);
        let rows = rows(
            control,
            &case,
            &is_dropped,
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
