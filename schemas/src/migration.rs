//! The one place that knows what the tables of earlier releases lack, and brings them up to date as
//! they are read. The files stay as they are.
//!
//! The format version has never left 1, so each step goes by the table and by what is present. Beyond
//! these steps, a nullable column that a file lacks reads as null, and a field of the metadata that has
//! a natural empty value is marked `serde(default)`.

use std::any::Any;

use arrow_array::RecordBatch;
use serde_json::{Value, json};

use crate::{
    row::Row,
    tables::{self, Gene},
};

const SCANS: [&str; 6] = [
    tables::Coverage::TABLE,
    tables::Gap::TABLE,
    tables::Compatibility::TABLE,
    tables::Path::TABLE,
    tables::Footprint::TABLE,
    tables::FragmentLength::TABLE,
];

pub fn provenance(provenance: &mut Value) {
    let table = provenance["table"].as_str().unwrap_or_default().to_owned();
    if !provenance["facts"].is_object() {
        return;
    }
    if SCANS.contains(&&*table) {
        scan(provenance);
    } else if table == tables::GcContent::TABLE && provenance["parameters"].is_null() {
        // Until 0.2.0 the aliases were among the facts.
        let aliases = provenance["facts"].get("contig_aliases");
        provenance["parameters"] = aliases.cloned().unwrap_or(json!([]));
    } else if provenance["facts"]["conditions"].is_array() {
        study(&mut provenance["facts"]);
    }
}

/// Scans that name no type of reads took all for short, and at most warned of long ones. Such a scan
/// counts as one of revision 0, which is redone if its alignments are there.
fn scan(provenance: &mut Value) {
    let facts = &mut provenance["facts"];
    if !facts["reads"].is_null() {
        return;
    }
    facts["reads"] = json!("short");
    let is_single = facts["counts"]["paired"] == 0;
    let mut warnings = facts["warnings"].as_array_mut().into_iter().flatten();
    if let Some(warning) = warnings.find(|warning| is_single && warning["code"] == "long_reads") {
        warning["message"] = json!(
            "an earlier saseq scanned these long reads as short ones, so TPMs are wrong; run \
             `saseq quant` or `saseq cohort` on the alignments again"
        );
        provenance["revision"] = json!(0);
    }
}

/// The facts of `switches` or `events`.
fn study(facts: &mut Value) {
    let list = |name: &str| facts[name].as_array().cloned().unwrap_or_default();
    let (conditions, samples, covariates) =
        (list("conditions"), list("samples"), list("covariates"));
    if facts["replicates"].is_null() {
        let count = |condition| {
            samples
                .iter()
                .filter(|sample| sample["condition"] == condition)
                .count()
        };
        facts["replicates"] = conditions.into_iter().map(count).collect();
    }
    if facts["kind"].is_null() || facts["kind"] == "one_against_many" {
        facts["kind"] = json!("conditions");
    }
    let covariates = Vec::from_iter(covariates.iter().filter_map(Value::as_str));
    facts["model"] = match facts.get("model") {
        None if covariates.is_empty() => json!("Nothing else was allowed for."),
        None => json!(format!("Allowed for: {}.", covariates.join(", "))),
        // In 0.2.0 this meant that nothing was tested.
        Some(model) if model == "" => Value::Null,
        Some(model) => model.clone(),
    };
}

/// Completes the `rows`, a `Vec` of any table's, from the `first` on. Those were read from `batch`.
pub fn rows(batch: &RecordBatch, rows: &mut dyn Any, first: usize) {
    let genes = rows.downcast_mut::<Vec<Gene>>();
    if let Some(genes) = genes.filter(|_| batch.column_by_name("mature_tpm").is_none()) {
        for gene in &mut genes[first..] {
            let mature = gene.fragments + gene.unexplained_fragments.unwrap_or(0.0);
            gene.mature_fragments = Some(mature);
            gene.mature_tpm = Some(gene.tpm * mature / gene.fragments.max(f64::MIN_POSITIVE));
        }
    }
}
