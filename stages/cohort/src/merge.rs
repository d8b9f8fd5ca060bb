//! Many samples' results as long Parquet tables and wide matrices.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
};

use saseq_runtime::{
    Error, Result,
    atomic::{Pending, digest_of, digests_of},
    pipeline::Context,
    text::{excerpt, head_of, spreadsheet_cell},
};
use saseq_schemas::{
    Table,
    facts::Warning,
    provenance::{Provenance, TOOL_VERSION, digest},
    sample::Results,
    summary::Summary,
    tables::{CohortGene, CohortSample, CohortTranscript, Gene, Transcript},
    writer::{TableWriter, write_table},
};
use serde_json::json;

use crate::matrix::Matrix;

type Measure<R> = (&'static str, fn(&R) -> f64);

const TRANSCRIPT_MATRICES: [Measure<Transcript>; 4] = [
    ("transcript_tpm.tsv", |row| row.tpm),
    ("transcript_counts.tsv", |row| row.fragments),
    ("transcript_length.tsv", |row| row.effective_length),
    ("transcript_proportion.tsv", |row| row.proportion),
];
const GENE_MATRICES: [Measure<Gene>; 3] = [
    ("gene_tpm.tsv", |row| row.tpm),
    ("gene_counts.tsv", |row| row.fragments),
    ("gene_length.tsv", |row| row.effective_length),
];
const OTHER_FILES: [&str; 3] = ["suppa_tpm.tsv", "tx2gene.tsv", "qc.tsv"];
/// Each holds a whole sample's rows, so more would cost memory.
const MAX_READERS: usize = 3;

pub fn text_files() -> Vec<&'static str> {
    TRANSCRIPT_MATRICES
        .map(|matrix| matrix.0)
        .into_iter()
        .chain(GENE_MATRICES.map(|matrix| matrix.0))
        .chain(OTHER_FILES)
        .collect()
}

/// Whether the merge whose tables have this provenance wrote the text file `name` in `cohort`.
pub fn wrote(cohort: &Path, name: &str, provenance: &Provenance) -> bool {
    let (file, digests) = (cohort.join(name), &provenance.facts["files"]);
    if digests.is_object() {
        return digest_of(&file).is_ok_and(|digest| digests[name] == digest);
    }
    // Version 0.1.0 recorded no digests, so its files are known by their headers.
    let Ok(samples) = Table::<CohortSample>::open(cohort).and_then(|table| table.read_all()) else {
        return false;
    };
    let names: Vec<&str> = samples.iter().map(|row| row.sample.as_str()).collect();
    let cells: Vec<_> = names.iter().map(|name| spreadsheet_cell(name)).collect();
    let header = match name {
        "suppa_tpm.tsv" => names.join("\t"),
        "tx2gene.tsv" => TX2GENE_HEADER.to_owned(),
        "qc.tsv" => QUALITY_HEADER.to_owned(),
        _ if name.starts_with("gene_") => format!("gene_id\t{}", cells.join("\t")),
        _ => format!("transcript_id\t{}", cells.join("\t")),
    };
    head_of(&file, header.len() as u64 + 1) == header + "\n"
}

const TX2GENE_HEADER: &str = "transcript_id\tgene_id";
const QUALITY_HEADER: &str = "sample\tcondition\tstrand\ttotal_fragments\tassigned_share\t\
    pre_mrna_share\toutside_genes_share\tmean_fragment_length\tthree_prime_bias\t\
    active_isoforms\twarnings";

pub struct Member {
    pub name: String,
    pub condition: String,
    pub folder: PathBuf,
}

/// Samples that have been checked to belong together.
pub struct Plan<'a> {
    members: &'a [Member],
    samples: Vec<CohortSample>,
    pub provenance: Provenance,
    pub warnings: Vec<Warning>,
}

impl<'a> Plan<'a> {
    /// `members` must not be empty.
    pub fn new(members: &'a [Member], cohort: &Path, context: Context) -> Result<Self> {
        let summaries = context.map("Checking samples", members, |member| {
            Ok(Results::open_alone(&member.folder)?.summary)
        })?;
        let (first, first_folder, mut names, mut warnings) = (
            &summaries[0],
            members[0].folder.display(),
            HashMap::new(),
            Vec::new(),
        );
        for (member, summary) in members.iter().zip(&summaries) {
            let refused =
                |problem: String, help| Err(Error::in_file(&member.folder, problem, help));
            if let Some(other) = names.insert(&member.name, &member.folder) {
                return refused(
                    format!(
                        "has the same name, `{}`, as {}",
                        excerpt(&member.name),
                        other.display()
                    ),
                    "give each sample once, in a folder with a name of its own",
                );
            } else if summary.index != first.index {
                return refused(
                    format!("was made with another index than {first_folder}"),
                    "quantify all samples with one index",
                );
            } else if summary.method != first.method {
                return refused(
                    format!(
                        "was solved by the method `{}`, but {first_folder} by `{}`",
                        summary.method, first.method
                    ),
                    "run `saseq solve` on all samples with one --method",
                );
            } else if warnings.is_empty() && options(summary) != options(first) {
                warnings.push(Warning::new(
                    "mixed_options",
                    format_args!(
                        "{} and {first_folder} were made with different options",
                        member.folder.display()
                    ),
                ));
            }
        }
        let samples: Vec<_> = members
            .iter()
            .zip(&summaries)
            .map(|(member, summary)| quality_row(member, summary, cohort))
            .collect();
        let identities: Vec<_> = samples
            .iter()
            .zip(&summaries)
            .map(|(row, summary)| (&row.sample, &row.condition, &row.folder, &summary.run))
            .collect();
        let parameters = json!({ "method": first.method, "tool_version": TOOL_VERSION });
        let provenance = Provenance::new(
            &first.index,
            "",
            &digest(json!(identities).to_string().as_bytes()),
            &parameters,
        );
        Ok(Self {
            members,
            samples,
            provenance,
            warnings,
        })
    }

    pub fn write(&self, cohort: &Path, temp_dir: &Path, context: Context) -> Result<Vec<Pending>> {
        let first = Results::open_alone(&self.members[0].folder)?;
        let transcript_ids: Vec<_> = first
            .transcripts
            .read_all()?
            .into_iter()
            .map(|row| [row.transcript_id, row.gene_id])
            .collect();
        let gene_ids: Vec<String> = first
            .genes
            .read_all()?
            .iter()
            .map(|row| spreadsheet_cell(&row.gene_id).into_owned())
            .collect();
        let matrices = |count, rows| {
            (0..count)
                .map(|_| Matrix::new(temp_dir, rows, self.members.len()))
                .collect::<Result<Vec<_>>>()
        };
        let (by_transcript, by_gene) = (
            matrices(TRANSCRIPT_MATRICES.len(), transcript_ids.len())?,
            matrices(GENE_MATRICES.len(), gene_ids.len())?,
        );

        let (mut transcripts, mut genes) = (
            TableWriter::<CohortTranscript>::create(cohort)?,
            TableWriter::<CohortGene>::create(cohort)?,
        );
        let (transcript_encoder, gene_encoder) = (transcripts.encoder(), genes.encoder());
        let work = |(column, member): (usize, &Member)| {
            let results = Results::open_alone(&member.folder)?;
            let (transcripts, genes) = (results.transcripts.read_all()?, results.genes.read_all()?);
            if results.summary.index != self.provenance.index {
                return Err(Error::in_file(
                    &member.folder,
                    "changed while it was being merged",
                    "run the same command again",
                ));
            }
            by_transcript.iter().zip(TRANSCRIPT_MATRICES).try_for_each(
                |(matrix, (_, value))| matrix.set_column(column, transcripts.iter().map(value)),
            )?;
            by_gene
                .iter()
                .zip(GENE_MATRICES)
                .try_for_each(|(matrix, (_, value))| {
                    matrix.set_column(column, genes.iter().map(value))
                })?;
            let transcripts: Vec<_> = transcripts
                .into_iter()
                .map(|row| transcript_row(member, row))
                .collect();
            Ok((
                transcript_encoder.encode(&transcripts)?,
                gene_encoder.encode(
                    &genes
                        .into_iter()
                        .map(|row| gene_row(member, row))
                        .collect::<Vec<_>>(),
                )?,
            ))
        };
        Context {
            threads: context.threads.min(MAX_READERS),
            ..context
        }
        .for_each(
            "Merging samples",
            self.members.iter().enumerate(),
            work,
            |rows| {
                transcripts.append(rows.0)?;
                genes.append(rows.1)
            },
        )?;
        let mut files = Vec::new();
        let names = self
            .members
            .iter()
            .map(|member| spreadsheet_cell(&member.name))
            .collect::<Vec<_>>()
            .join("\t");
        let labels: Vec<String> = transcript_ids
            .iter()
            .map(|ids| spreadsheet_cell(&ids[0]).into_owned())
            .collect();
        let wide = TRANSCRIPT_MATRICES
            .iter()
            .zip(&by_transcript)
            .map(|(measure, matrix)| (measure.0, matrix, "transcript_id", &labels));
        let wide = wide.chain(
            GENE_MATRICES
                .iter()
                .zip(&by_gene)
                .map(|(measure, matrix)| (measure.0, matrix, "gene_id", &gene_ids)),
        );
        for (done, (name, matrix, key, labels)) in (0..).zip(wide) {
            (context.progress)(
                "Writing matrices",
                done,
                (by_transcript.len() + by_gene.len()) as u64,
            );
            files.push(matrix.write(
                &cohort.join(name),
                &format!("{key}\t{names}"),
                labels,
                context,
            )?);
        }

        // These two are for programs that match ids against the annotation, so they spell them as it does.
        let [suppa, tx2gene, quality] = OTHER_FILES.map(|name| cohort.join(name));
        let header = self
            .members
            .iter()
            .map(|member| member.name.replace(['\t', '\n'], " "))
            .collect::<Vec<_>>()
            .join("\t");
        files.push(
            by_transcript[0].write(
                &suppa,
                &header,
                &transcript_ids
                    .iter()
                    .map(|ids| ids[0].clone())
                    .collect::<Vec<_>>(),
                context,
            )?,
        );
        files.push(Pending::write(&tx2gene, |out| {
            writeln!(out, "transcript_id\tgene_id")?;
            transcript_ids
                .iter()
                .try_for_each(|[transcript, gene]| writeln!(out, "{transcript}\t{gene}"))
        })?);
        files.push(write_quality(&quality, &self.samples)?);
        let provenance = self
            .provenance
            .clone()
            .with_facts(&json!({ "files": digests_of(&files)? }));
        let mut tables = vec![
            write_table(cohort, &self.samples, &provenance)?,
            transcripts.finish(&provenance)?,
            genes.finish(&provenance)?,
        ];
        tables.extend(files);
        Ok(tables)
    }
}

/// The options that change the estimates, apart from the strand, which is the library's own.
fn options(summary: &Summary) -> Vec<(&String, &serde_json::Value)> {
    let all = summary
        .parameters
        .values()
        .filter_map(|stage| stage.as_object())
        .flatten();
    all.filter(|(name, _)| {
        ![
            "strand",
            "bootstraps",
            "seed",
            "contig_aliases",
            "fragment_length",
        ]
        .contains(&name.as_str())
    })
    .collect()
}

fn transcript_row(member: &Member, row: Transcript) -> CohortTranscript {
    let Transcript {
        transcript_id,
        gene_id,
        effective_length,
        proportion,
        fragments,
        tpm,
        status,
        ..
    } = row;
    CohortTranscript {
        sample: member.name.clone(),
        condition: member.condition.clone(),
        transcript_id,
        gene_id,
        effective_length,
        proportion,
        fragments,
        tpm,
        status,
    }
}

fn gene_row(member: &Member, row: Gene) -> CohortGene {
    let Gene {
        gene_id,
        gene_name,
        active_isoforms,
        effective_length,
        fragments,
        tpm,
        ..
    } = row;
    CohortGene {
        sample: member.name.clone(),
        condition: member.condition.clone(),
        gene_id,
        gene_name,
        active_isoforms,
        effective_length,
        fragments,
        tpm,
    }
}

fn quality_row(member: &Member, summary: &Summary, cohort: &Path) -> CohortSample {
    let [folder, cohort] = [&member.folder, cohort]
        .map(|path| path.canonicalize().unwrap_or_else(|_| path.to_owned()));
    let fates = &summary.fragments;
    CohortSample {
        sample: member.name.clone(),
        condition: member.condition.clone(),
        folder: folder
            .strip_prefix(cohort)
            .unwrap_or(&folder)
            .display()
            .to_string(),
        strand: summary.strand.name().to_owned(),
        total_fragments: fates.total as f64,
        assigned_share: fates.share(fates.assigned),
        pre_mrna_share: fates.share(fates.pre_mrna),
        outside_genes_share: fates.share(fates.outside_genes),
        mean_fragment_length: summary.mean_fragment_length.unwrap_or(f64::NAN),
        three_prime_bias: summary.three_prime_bias,
        active_isoforms: summary.active_isoforms as u32,
        warnings: summary
            .warnings
            .iter()
            .map(|warning| warning.code.clone())
            .collect(),
    }
}

fn write_quality(path: &Path, samples: &[CohortSample]) -> Result<Pending> {
    Pending::write(path, |out| {
        write!(
            out,
            "sample\tcondition\tstrand\ttotal_fragments\tassigned_share\tpre_mrna_share\toutside_genes_share\t"
        )?;
        writeln!(
            out,
            "mean_fragment_length\tthree_prime_bias\tactive_isoforms\twarnings"
        )?;
        samples.iter().try_for_each(|row| {
            write!(
                out,
                "{}\t{}\t{}\t{}\t",
                spreadsheet_cell(&row.sample),
                spreadsheet_cell(&row.condition),
                row.strand,
                row.total_fragments
            )?;
            write!(
                out,
                "{:.4}\t{:.4}\t{:.4}\t{:.1}\t",
                row.assigned_share,
                row.pre_mrna_share,
                row.outside_genes_share,
                row.mean_fragment_length
            )?;
            let bias = row
                .three_prime_bias
                .map(|bias| format!("{bias:.3}"))
                .unwrap_or_default();
            writeln!(
                out,
                "{bias}\t{}\t{}",
                row.active_isoforms,
                row.warnings.join(",")
            )
        })
    })
}
