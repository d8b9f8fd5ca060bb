//! The text files of a cohort, and the proof that they are ours.

use std::path::Path;

use saseq_runtime::{
    Result,
    atomic::Pending,
    pipeline::Context,
    text::{spreadsheet_cell, table_cell},
};
use saseq_schemas::tables::{CohortSample, CohortTranscript, Gene, Transcript};

use super::matrix::Matrix;

/// A wide matrix: its file, and what it takes from each row of a sample.
struct Measure<R> {
    file: &'static str,
    value: fn(&R) -> f64,
}

const TRANSCRIPT_MEASURES: [Measure<CohortTranscript>; 4] = [
    Measure {
        file: "transcript_tpm.tsv",
        value: |row| row.tpm,
    },
    Measure {
        file: "transcript_counts.tsv",
        value: |row| row.fragments,
    },
    Measure {
        file: "transcript_length.tsv",
        value: |row| row.effective_length,
    },
    Measure {
        file: "transcript_proportion.tsv",
        value: |row| row.proportion,
    },
];
/// Only a cohort with a joint fit has these.
const JOINT_MEASURES: [Measure<CohortTranscript>; 3] = [
    Measure {
        file: "transcript_joint_tpm.tsv",
        value: |row| row.joint_tpm.unwrap_or_default(),
    },
    Measure {
        file: "transcript_joint_counts.tsv",
        value: |row| row.joint_fragments.unwrap_or_default(),
    },
    Measure {
        file: "transcript_joint_proportion.tsv",
        value: |row| row.joint_proportion.unwrap_or_default(),
    },
];
const GENE_MEASURES: [Measure<Gene>; 5] = [
    Measure {
        file: "gene_tpm.tsv",
        value: |row| row.tpm,
    },
    Measure {
        file: "gene_counts.tsv",
        value: |row| row.fragments,
    },
    Measure {
        file: "gene_length.tsv",
        value: |row| row.effective_length,
    },
    Measure {
        file: "gene_mature_counts.tsv",
        value: Gene::all_fragments,
    },
    Measure {
        file: "gene_mature_tpm.tsv",
        value: Gene::all_tpm,
    },
];
const SUPPA: &str = "suppa_tpm.tsv";
const TX2GENE: &str = "tx2gene.tsv";
const QUALITY: &str = "qc.tsv";

/// A matrix for each, in this order. The joint ones come last, and may be left out.
fn transcript_measures() -> impl Iterator<Item = Measure<CohortTranscript>> {
    TRANSCRIPT_MEASURES.into_iter().chain(JOINT_MEASURES)
}

pub fn text_files() -> Vec<&'static str> {
    let mut files = Vec::from_iter(transcript_measures().map(|measure| measure.file));
    files.extend(GENE_MEASURES.map(|measure| measure.file));
    files.extend([SUPPA, TX2GENE, QUALITY]);
    files
}

fn header(file: &str, samples: &[CohortSample]) -> String {
    let names: Vec<&str> = samples.iter().map(|row| row.sample.as_str()).collect();
    let cells: Vec<_> = names.iter().map(|name| spreadsheet_cell(name)).collect();
    match file {
        SUPPA => names.join("\t").replace('\n', " "),
        TX2GENE => "transcript_id\tgene_id".to_owned(),
        QUALITY => "sample\tcondition\tstrand\ttotal_fragments\tassigned_share\tpre_mrna_share\t\
                    outside_genes_share\tmean_fragment_length\tthree_prime_bias\t\
                    active_isoforms\twarnings"
            .to_owned(),
        _ if file.starts_with("gene_") => format!("gene_id\t{}", cells.join("\t")),
        _ => format!("transcript_id\t{}", cells.join("\t")),
    }
}

/// The matrices of all measures, filled a sample at a time.
pub struct Texts {
    /// One sample's rows, for their ids.
    transcripts: Vec<Transcript>,
    genes: Vec<Gene>,
    by_transcript: Vec<Matrix>,
    by_gene: Vec<Matrix>,
}

impl Texts {
    pub fn new(
        transcripts: Vec<Transcript>,
        genes: Vec<Gene>,
        samples: usize,
        has_joint_fit: bool,
        temp_dir: &Path,
    ) -> Result<Self> {
        let matrices = |count, rows| -> Result<Vec<Matrix>> {
            (0..count)
                .map(|_| Matrix::new(temp_dir, rows, samples))
                .collect()
        };
        let joint = if has_joint_fit {
            JOINT_MEASURES.len()
        } else {
            0
        };
        Ok(Self {
            by_transcript: matrices(TRANSCRIPT_MEASURES.len() + joint, transcripts.len())?,
            by_gene: matrices(GENE_MEASURES.len(), genes.len())?,
            transcripts,
            genes,
        })
    }

    pub fn set_column(
        &self,
        column: usize,
        transcripts: &[CohortTranscript],
        genes: &[Gene],
    ) -> Result<()> {
        for (matrix, measure) in self.by_transcript.iter().zip(transcript_measures()) {
            matrix.set_column(column, transcripts.iter().map(measure.value))?;
        }
        for (matrix, measure) in self.by_gene.iter().zip(GENE_MEASURES) {
            matrix.set_column(column, genes.iter().map(measure.value))?;
        }
        Ok(())
    }

    pub fn write(
        &self,
        cohort: &Path,
        samples: &[CohortSample],
        context: Context,
    ) -> Result<Vec<Pending>> {
        let transcript_ids = self
            .transcripts
            .iter()
            .map(|row| row.transcript_id.as_str());
        let transcript_cells: Vec<_> = transcript_ids.clone().map(spreadsheet_cell).collect();
        let gene_cells: Vec<_> = self
            .genes
            .iter()
            .map(|row| spreadsheet_cell(&row.gene_id))
            .collect();
        // SUPPA2 matches ids against the annotation, so it gets them as they are spelt there.
        let exact_ids: Vec<_> = transcript_ids.map(Into::into).collect();
        let mut wide = Vec::new();
        for (measure, matrix) in transcript_measures().zip(&self.by_transcript) {
            wide.push((measure.file, matrix, &transcript_cells));
        }
        for (measure, matrix) in GENE_MEASURES.iter().zip(&self.by_gene) {
            wide.push((measure.file, matrix, &gene_cells));
        }
        wide.push((SUPPA, &self.by_transcript[0], &exact_ids));

        let mut files = Vec::new();
        for &(name, matrix, labels) in &wide {
            (context.progress)("Writing matrices", files.len() as u64, wide.len() as u64);
            files.push(matrix.write(
                &cohort.join(name),
                &header(name, samples),
                labels,
                context,
            )?);
        }
        files.push(Pending::write(&cohort.join(TX2GENE), |out| {
            writeln!(out, "{}", header(TX2GENE, samples))?;
            for row in &self.transcripts {
                writeln!(
                    out,
                    "{}\t{}",
                    table_cell(&row.transcript_id),
                    table_cell(&row.gene_id)
                )?;
            }
            Ok(())
        })?);
        files.push(Pending::write(&cohort.join(QUALITY), |out| {
            writeln!(out, "{}", header(QUALITY, samples))?;
            for row in samples {
                writeln!(out, "{}", quality_cells(row).join("\t"))?;
            }
            Ok(())
        })?);
        Ok(files)
    }
}

fn quality_cells(row: &CohortSample) -> Vec<String> {
    vec![
        spreadsheet_cell(&row.sample).into_owned(),
        spreadsheet_cell(&row.condition).into_owned(),
        row.strand.clone(),
        row.total_fragments.to_string(),
        format!("{:.4}", row.assigned_share),
        format!("{:.4}", row.pre_mrna_share),
        format!("{:.4}", row.outside_genes_share),
        if row.mean_fragment_length.is_nan() {
            String::new()
        } else {
            format!("{:.1}", row.mean_fragment_length)
        },
        row.three_prime_bias
            .map_or(String::new(), |bias| format!("{bias:.3}")),
        row.active_isoforms.to_string(),
        row.warnings.join(","),
    ]
}
