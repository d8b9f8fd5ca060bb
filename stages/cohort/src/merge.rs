//! Many samples' results as long Parquet tables and wide matrices.

mod joint_columns;
mod matrix;
mod presence;
mod texts;

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use saseq_folders::{
    joint::JointFit,
    sample::{Results, check_names_differ},
};
use saseq_runtime::{Error, Result, atomic::Pending, pipeline::Context};
use saseq_schemas::{
    facts::Warning,
    provenance::{MissingSample, Provenance, Source, TOOL_VERSION, digest},
    summary::Summary,
    tables::{CohortCovariate, CohortGene, CohortSample, CohortTranscript, Gene, Transcript},
    writer::{TableWriter, write_table},
};
use serde_json::json;

pub use self::texts::text_files;
use self::{joint_columns::JointColumns, texts::Texts};
use crate::sheet::Entry;

/// Raised by every correction of the merged tables, so that a resumed cohort gets them.
const REVISION: u32 = 4;

pub struct LabelledSample {
    pub name: String,
    condition: String,
    covariates: BTreeMap<String, String>,
    folder: PathBuf,
}

impl LabelledSample {
    /// The solved sample in `folder`, as `entry` describes it.
    pub fn new(entry: &Entry, folder: PathBuf) -> Self {
        Self {
            name: entry.name.clone(),
            condition: entry.condition.clone(),
            covariates: entry.covariates.clone(),
            folder,
        }
    }
}

/// Samples that have been checked to belong together.
pub struct Plan<'a> {
    members: &'a [LabelledSample],
    samples: Vec<CohortSample>,
    /// The one in the cohort's folder, if it is of these samples.
    joint: Option<JointFit>,
    pub provenance: Provenance,
    pub warnings: Vec<Warning>,
    /// Whether they were solved with a catalogue.
    pub has_discovered: bool,
}

impl<'a> Plan<'a> {
    /// `members` must not be empty. `missing` are the sheet's samples that are not among them.
    pub fn new(
        members: &'a [LabelledSample],
        missing: Vec<MissingSample>,
        cohort: &Path,
        context: Context,
    ) -> Result<Self> {
        let open = |member: &LabelledSample| {
            let results = Results::open_alone(&member.folder)?;
            let provenance = results.transcripts.provenance();
            let source = Source::new(&member.name, provenance, &member.folder, cohort);
            Ok((results.summary, source))
        };
        let opened = context.map("Checking samples", members, open)?;
        let (summaries, sources): (Vec<_>, Vec<_>) = opened.into_iter().unzip();
        let mut warnings = Vec::from_iter(check_together(members, &summaries)?);
        let mut joint = JointFit::find(cohort)?;
        if joint.take_if(|fit| !fit.is_of(&sources)).is_some() {
            let message = format!(
                "the joint fit in {} is of other samples or of earlier results, so the joint columns \
                 stay empty; run `saseq joint` on these samples, and merge again",
                cohort.display()
            );
            warnings.push(Warning::new("no_joint_fit", message));
        }
        let (mut samples, mut contents, mut runs) = (Vec::new(), Vec::new(), Vec::new());
        for ((member, summary), source) in members.iter().zip(&summaries).zip(&sources) {
            let row = quality_row(member, summary, cohort);
            contents.push(json!([
                row.sample,
                row.condition,
                member.covariates,
                source.content
            ]));
            runs.push(json!([row.folder, source.relative_path, source.run]));
            samples.push(row);
        }
        let first = &summaries[0];
        let joint_run = joint.as_ref().map(|fit| &fit.provenance().run);
        let parameters =
            json!({ "method": first.method, "tool_version": TOOL_VERSION, "joint_fit": joint_run });
        let content = digest(json!([contents, missing, joint_run]).to_string().as_bytes());
        let parent = digest(json!([content, runs]).to_string().as_bytes());
        let provenance = Provenance {
            content,
            sources,
            missing,
            ..Provenance::new(&first.index, "", &parent, &parameters).at_revision(REVISION)
        };
        Ok(Self {
            members,
            samples,
            joint,
            provenance,
            warnings,
            has_discovered: first.catalogue().is_some(),
        })
    }

    /// The names of the step's files that it does not write.
    pub fn files_left_out(&self) -> Vec<&'static str> {
        let joint_files = texts::JOINT_MEASURES.iter().map(|&(file, _)| file);
        joint_files.filter(|_| self.joint.is_none()).collect()
    }

    /// The tables, and then the text files.
    pub fn write(&self, cohort: &Path, temp_dir: &Path, context: Context) -> Result<Vec<Pending>> {
        let first = Results::open_alone(&self.members[0].folder)?;
        let (transcripts, genes) = (first.transcripts.read_all()?, first.genes.read_all()?);
        let joint = self
            .joint
            .as_ref()
            .map(|fit| JointColumns::new(fit, &transcripts));
        let presence =
            presence::table(joint.as_ref(), self.members, &transcripts, cohort, context)?;
        let texts = Texts::new(
            transcripts,
            genes,
            self.members.len(),
            joint.is_some(),
            temp_dir,
        );

        let mut transcripts = TableWriter::<CohortTranscript>::create(cohort)?;
        let mut genes = TableWriter::<CohortGene>::create(cohort)?;
        let (transcript_encoder, gene_encoder) = (transcripts.encoder(), genes.encoder());
        let work = |(column, member): (usize, &LabelledSample)| {
            let results = Results::open_alone(&member.folder)?;
            if results.summary.run != self.provenance.sources[column].run {
                let problem = "changed while it was being merged";
                return Err(Error::in_file(
                    &member.folder,
                    problem,
                    "run the same command again",
                ));
            }
            let (transcripts, genes) = (results.transcripts.read_all()?, results.genes.read_all()?);
            let rows = transcripts
                .into_iter()
                .map(|row| transcript_row(member, row));
            let mut transcripts = Vec::from_iter(rows);
            if let Some(joint) = &joint {
                joint.fill(&member.name, &mut transcripts)?;
            }
            texts.set_sample(column, &transcripts, &genes)?;
            let transcripts = transcript_encoder.encode(&transcripts)?;
            let genes = genes.into_iter().map(|row| gene_row(member, row));
            Ok((transcripts, gene_encoder.encode(&Vec::from_iter(genes))?))
        };
        let readers = context.for_whole_samples();
        let members = self.members.iter().enumerate();
        readers.for_each(
            "Merging samples",
            members,
            work,
            |(transcript_rows, gene_rows)| {
                transcripts.append(transcript_rows)?;
                genes.append(gene_rows)
            },
        )?;

        let text_files = texts.write(cohort, &self.samples, context)?;
        let provenance = &self.provenance;
        let mut files = vec![
            write_table(cohort, &self.samples, provenance)?,
            write_table(
                cohort,
                &Vec::from_iter(
                    self.members
                        .iter()
                        .flat_map(|member| covariate_rows(&member.name, &member.covariates)),
                ),
                provenance,
            )?,
            presence.finish(provenance)?,
            transcripts.finish(provenance)?,
            genes.finish(provenance)?,
        ];
        files.extend(text_files);
        Ok(files)
    }
}

/// Refuses samples whose numbers cannot stand side by side, and warns of those that hardly can.
fn check_together(members: &[LabelledSample], summaries: &[Summary]) -> Result<Option<Warning>> {
    let (first, first_folder) = (&summaries[0], members[0].folder.display());
    check_names_differ(members.iter().map(|member| (&member.name, &member.folder)))?;
    let mut warning = None;
    for (member, summary) in members.iter().zip(summaries) {
        let refused = |problem: String, help| Err(Error::in_file(&member.folder, problem, help));
        if summary.index != first.index {
            return refused(
                format!("was made with another index than {first_folder}"),
                "quantify all samples with one index",
            );
        }
        if summary.catalogue() != first.catalogue() {
            return refused(
                format!("was solved with other discovered isoforms than {first_folder}"),
                "solve all samples with one catalogue, as `saseq cohort` does",
            );
        }
        if summary.method != first.method {
            let (own, other) = (&summary.method, &first.method);
            return refused(
                format!("was solved by the method `{own}`, but {first_folder} by `{other}`"),
                "run `saseq solve` on all samples with one --method",
            );
        }
        if warning.is_none() && !summary.has_options_of(first) {
            let folder = member.folder.display();
            let message =
                format!("{folder} and {first_folder} were made with different options or releases");
            warning = Some(Warning::new("mixed_options", message));
        }
    }
    Ok(warning)
}

fn transcript_row(member: &LabelledSample, row: Transcript) -> CohortTranscript {
    let Transcript {
        transcript_id,
        gene_id,
        effective_length,
        proportion,
        fragments,
        tpm,
        status,
        discovered,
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
        discovered,
        ..CohortTranscript::default()
    }
}

fn gene_row(member: &LabelledSample, row: Gene) -> CohortGene {
    let Gene {
        gene_id,
        gene_name,
        active_isoforms,
        effective_length,
        fragments,
        tpm,
        junction_gap,
        mature_fragments,
        mature_tpm,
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
        junction_gap,
        mature_fragments,
        mature_tpm,
    }
}

fn quality_row(member: &LabelledSample, summary: &Summary, cohort: &Path) -> CohortSample {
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
        reads: Some(summary.reads.name().to_owned()),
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

/// One sample's further columns of the sheet.
pub fn covariate_rows(sample: &str, covariates: &BTreeMap<String, String>) -> Vec<CohortCovariate> {
    let row = |(column, value): (&String, &String)| CohortCovariate {
        sample: sample.to_owned(),
        column: column.clone(),
        value: value.clone(),
    };
    covariates.iter().map(row).collect()
}
