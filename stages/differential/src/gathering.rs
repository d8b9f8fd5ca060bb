//! Reads the samples one after another, so that they can then be read gene by gene.
//!
//! Each sample's numbers become one stretch of a temporary file. Memory holds only what does not
//! grow with the samples: the ids, and the sums of their covariances.

use std::{
    collections::{HashMap, HashSet},
    ops::Range,
    path::Path,
};

use nalgebra::{DMatrix, DVector};
use rustc_hash::FxHashMap;
use saseq_folders::sample::{Results, SampleFolder};
use saseq_runtime::{Error, Result, pipeline::Context};
use saseq_schemas::{
    facts::ReadKind,
    provenance::Provenance,
    summary::Summary,
    tables,
    tables::{ShareCovariance, Term, Transcript},
};
use saseq_statistics::units::Observed;

use crate::{Job, joint_evidence::JointEvidence, sample_matrix::SampleMatrix, unannotated};

/// A gene's values in one sample are its fragments, TPM, `misfit` and pre-mRNA, and then those of each of its
/// transcripts.
const PER_GENE: usize = 4;
/// A transcript's values are its evidence, its effective length and its estimate.
const PER_TRANSCRIPT: usize = 3;
/// With more samples a batch holds fewer genes, and each says more.
const LEARNING_BATCHES: usize = 64;

/// Which estimates of the shares are kept, beside the evidence that is tested.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Estimates {
    /// Each sample's own, which no other sample has drawn towards itself.
    Own,
    /// The joint fit's estimates, which are the less noisy.
    Joint,
}

pub struct Gene {
    pub id: String,
    pub name: String,
    /// Their rows in `transcripts`.
    pub transcripts: Vec<usize>,
    /// The slots of those that cannot be told from pre-mRNA: its unannotated RNA, and any isoform that
    /// keeps all its introns.
    pub like_pre_mrna: Vec<usize>,
    pub is_fitted_jointly: bool,
    /// Where its values start among those of one sample.
    offset: usize,
}

/// What a sample's tables say of its library.
pub struct SampleFacts {
    pub summary: Summary,
    /// The provenance of its results.
    pub provenance: Provenance,
    pub gc_curve: Vec<Term>,
}

pub struct Gathered {
    pub genes: Vec<Gene>,
    pub transcript_ids: Vec<String>,
    /// The exonic bases of each annotated one.
    lengths: Vec<u32>,
    /// How many of those are rows of `transcripts`. Any others stand for the genes' unannotated RNA.
    annotated: usize,
    pub libraries: Vec<SampleFacts>,
    /// By the rows of two transcripts: the covariance of their shares times the square of their
    /// gene's fragments, summed over the samples.
    covariances: FxHashMap<(u32, u32), f64>,
    wanted: Estimates,
    values: SampleMatrix,
}

/// One gene in every sample. Matrices have a row for each sample, and a column for each transcript.
pub struct Usage<'a> {
    pub fragments: DVector<f64>,
    /// The TPM of all its mature RNA.
    pub tpm: DVector<f64>,
    /// Roughly, the share of the gene that the annotation may have wrong.
    pub misfit: DVector<f64>,
    /// The fragments of its pre-mRNA.
    pub pre_mrna: DVector<f64>,
    pub shares: DMatrix<f64>,
    /// Whether the shares are evidence at the joint fit, and not the samples' own estimates.
    pub is_evidence: bool,
    pub effective_lengths: DMatrix<f64>,
    /// The shares as the wanted `Estimates` have them, or else as the other kind has.
    pub estimates: DMatrix<f64>,
    /// The transcripts' rows.
    pub transcripts: &'a [usize],
    /// As in `Gathered`.
    pub covariances: &'a FxHashMap<(u32, u32), f64>,
}

impl Usage<'_> {
    /// Calls `work` with the gene as the statistics see it.
    pub fn observed<T>(&self, work: impl FnOnce(&Observed) -> T) -> T {
        work(&Observed {
            fragments: &self.fragments,
            shares: &self.shares,
            estimates: &self.estimates,
            dispersion: 1.0,
            technical: &|slots| self.technical(slots),
        })
    }

    /// The covariance of these transcripts' shares that counting and ambiguity give a sample of one
    /// fragment.
    pub fn technical(&self, slots: &[usize]) -> DMatrix<f64> {
        let summed = DMatrix::from_fn(slots.len(), slots.len(), |one, other| {
            let [a, b] = [one, other].map(|slot| self.transcripts[slots[slot]] as u32);
            self.covariances
                .get(&(a.min(b), a.max(b)))
                .copied()
                .unwrap_or(0.0)
        });
        summed / f64::max(self.fragments.sum(), 1.0)
    }

    /// The mean of `misfit` over the gene's fragments.
    pub fn mean_misfit(&self) -> f64 {
        self.misfit.dot(&self.fragments) / self.fragments.sum()
    }
}

impl Gathered {
    /// The samples' evidence at a joint fit takes the place of their shares.
    pub fn new(job: &Job, wanted: Estimates, context: Context) -> Result<Self> {
        let members = job.members;
        let first = Results::open_alone(&members[0].folder)?;
        let mut gathered = Self::with_genes_of(&first, job, wanted)?;
        let joint = job
            .joint
            .map(|fit| JointEvidence::new(fit, &mut gathered.genes, gathered.annotated))
            .transpose()?;
        let mut libraries = Vec::new();
        let mut covariances = FxHashMap::default();
        let work = |(column, member): (usize, &SampleFolder)| {
            gathered.read_sample(column, member, &first.summary, joint.as_ref())
        };
        context.for_whole_samples().for_each(
            "Reading samples",
            members.iter().enumerate(),
            work,
            |(library, rows)| {
                libraries.push(library);
                for row in rows {
                    *covariances.entry((row.transcript, row.other)).or_default() +=
                        f64::from(row.covariance);
                }
                Ok(())
            },
        )?;
        gathered.libraries = libraries;
        gathered.covariances = covariances;
        gathered.check_index(job)?;
        Ok(gathered)
    }

    /// Refuses an index that is not that of the job's samples.
    fn check_index(&self, job: &Job) -> Result<()> {
        if job
            .index
            .is_none_or(|index| index.id == self.libraries[0].summary.index)
        {
            return Ok(());
        }
        Err(Error::in_file(
            &job.members[0].folder,
            "was made with another index",
            "give the index that it was made with",
        ))
    }

    fn with_genes_of(results: &Results, job: &Job, wanted: Estimates) -> Result<Self> {
        let rows = results.genes.read_all()?;
        let numbers: HashMap<&str, usize> = rows
            .iter()
            .enumerate()
            .map(|(number, row)| (row.gene_id.as_str(), number))
            .collect();
        let mut members = vec![Vec::new(); rows.len()];
        let (mut transcript_ids, mut lengths) = (Vec::new(), Vec::new());
        for (number, row) in results.transcripts.read_all()?.into_iter().enumerate() {
            if let Some(&gene) = numbers.get(row.gene_id.as_str()) {
                members[gene].push(number);
            }
            transcript_ids.push(row.transcript_id);
            lengths.push(row.length);
        }
        let annotated = transcript_ids.len();
        if wanted == Estimates::Own && results.summary.catalogue().is_none() {
            for (row, transcripts) in rows.iter().zip(&mut members) {
                transcripts.push(transcript_ids.len());
                transcript_ids.push(unannotated::id_of(&row.gene_id));
            }
        }
        let mut unspliced = HashSet::new();
        if let Some(index) = job.index {
            let rows = index.transcript_rows().into_iter().zip(&index.isoforms);
            unspliced.extend(
                rows.filter(|(_, isoform)| index.is_like_pre_mrna(isoform))
                    .map(|(row, _)| row),
            );
        }
        let mut genes = Vec::new();
        let mut offset = 0;
        for (row, transcripts) in rows.into_iter().zip(members) {
            let values = PER_GENE + PER_TRANSCRIPT * transcripts.len();
            let is_alike = |&slot: &usize| {
                transcripts[slot] >= annotated || unspliced.contains(&transcripts[slot])
            };
            genes.push(Gene {
                like_pre_mrna: (0..transcripts.len()).filter(is_alike).collect(),
                id: row.gene_id,
                name: row.gene_name,
                transcripts,
                is_fitted_jointly: false,
                offset,
            });
            offset += values;
        }
        Ok(Self {
            genes,
            transcript_ids,
            lengths,
            annotated,
            libraries: Vec::new(),
            covariances: FxHashMap::default(),
            wanted,
            values: SampleMatrix::new(job.members.len(), offset, job.temp_dir),
        })
    }

    /// Writes the sample's values. Returns its library, and its part of `covariances`.
    fn read_sample(
        &self,
        column: usize,
        member: &SampleFolder,
        first: &Summary,
        joint: Option<&JointEvidence>,
    ) -> Result<(SampleFacts, Vec<ShareCovariance>)> {
        let results = Results::open_alone(&member.folder)?;
        let mut covariances = read_covariances(&results, &member.folder)?;
        let (mut genes, mut transcripts) =
            (results.genes.read_all()?, results.transcripts.read_all()?);
        let has_same_rows = genes.len() == self.genes.len()
            && transcripts
                .iter()
                .map(|row| &row.transcript_id)
                .eq(&self.transcript_ids[..self.annotated]);
        if results.summary.index != first.index || !has_same_rows {
            return Err(Error::in_file(
                &member.folder,
                "has other transcripts than the cohort's first sample",
                "run `saseq cohort` again",
            ));
        }
        let unexplained = Vec::from_iter(
            genes
                .iter()
                .map(|row| row.unexplained_fragments.unwrap_or(0.0)),
        );
        let pre_mrna = Vec::from_iter(genes.iter().map(|row| {
            let share = row
                .pre_mrna_share
                .filter(|&share| share < 1.0)
                .unwrap_or(0.0);
            row.fragments * share / (1.0 - share)
        }));
        for (gene, row) in self.genes.iter().zip(&mut genes) {
            // Only the fragments of its transcripts say anything of their shares.
            let of_transcripts = gene
                .transcripts
                .iter()
                .filter_map(|&row| transcripts.get(row));
            row.fragments = of_transcripts.map(|row| row.fragments).sum();
        }
        let mut own = Vec::from_iter(transcripts.iter().map(|row| row.proportion));
        let mut of_joint_fit = joint
            .map(|joint| {
                joint.replace(&member.name, &mut genes, &mut transcripts, &mut covariances)
            })
            .transpose()?;
        if self.transcript_ids.len() > self.annotated {
            let sample = unannotated::Sample {
                genes: &mut genes,
                transcripts: &mut transcripts,
                covariances: &mut covariances,
            };
            sample.add(
                &self.genes,
                &unexplained,
                [Some(&mut own), of_joint_fit.as_mut()],
            );
        }
        let mut values = Vec::with_capacity(self.values.columns());
        let mut add = |value: f64| values.push(value as f32);
        let mut fragments_of_gene = vec![0.0; transcripts.len()];
        for ((gene, row), pre_mrna) in self.genes.iter().zip(&genes).zip(pre_mrna) {
            add(row.fragments);
            add(row.mature_tpm.unwrap_or(row.tpm));
            add(misfit(
                row,
                gene.transcripts.iter().map(|&row| &transcripts[row]),
            ));
            add(pre_mrna);
            // A sample's own fit may take a few fragments for pre-mRNA, and then has no shares.
            let has_own = gene.transcripts.iter().any(|&row| own[row] > 0.0);
            let estimates = match &of_joint_fit {
                Some(joint) if self.wanted == Estimates::Joint || !has_own => joint,
                _ => &own,
            };
            for &transcript in &gene.transcripts {
                add(transcripts[transcript].proportion);
                add(transcripts[transcript].effective_length);
                add(estimates[transcript]);
                fragments_of_gene[transcript] = row.fragments as f32;
            }
        }
        self.values.write(column, &values)?;
        for row in &mut covariances {
            row.covariance *= fragments_of_gene[row.transcript as usize].powi(2);
        }
        let mut gc_curve = results.model.read_all()?;
        gc_curve.retain(|row| row.term == "gc_bias");
        gc_curve.shrink_to_fit();
        Ok((
            SampleFacts {
                provenance: results.transcripts.provenance().clone(),
                summary: results.summary,
                gc_curve,
            },
            covariances,
        ))
    }

    /// The exonic bases of a gene's average molecule.
    pub fn mean_length(&self, usage: &Usage) -> f64 {
        let shares = usage.estimates.row_sum();
        let lengths = usage
            .transcripts
            .iter()
            .map(|&row| self.lengths.get(row).map_or(0.0, |&bases| bases.into()));
        lengths
            .zip(&shares)
            .map(|(bases, share)| bases * share)
            .sum::<f64>()
            / shares.sum().max(f64::MIN_POSITIVE)
    }

    /// Cuts the genes into runs whose values in all samples take about a megabyte.
    pub fn batches(&self) -> Vec<Range<usize>> {
        let values = (250_000 / self.libraries.len()).clamp(250, 2500);
        let mut batches = Vec::new();
        let mut first = 0;
        for next in 1..=self.genes.len() {
            if self
                .genes
                .get(next)
                .is_none_or(|gene| gene.offset - self.genes[first].offset >= values)
            {
                batches.push(first..next);
                first = next;
            }
        }
        batches
    }

    /// Enough of the `batches` to learn from, evenly spaced.
    pub fn some_batches(&self) -> Vec<Range<usize>> {
        let batches = self.batches();
        let step = batches.len().div_ceil(LEARNING_BATCHES).max(1);
        batches.into_iter().step_by(step).collect()
    }

    pub fn read(&self, genes: Range<usize>) -> Result<Vec<Usage<'_>>> {
        let start = self.genes[genes.start].offset;
        let end = self
            .genes
            .get(genes.end)
            .map_or(self.values.columns(), |gene| gene.offset);
        let values = self.values.read(start..end)?;
        let samples = values.nrows();
        let usage = |gene: usize| {
            let gene = &self.genes[gene];
            let first = gene.offset - start;
            let of_transcripts = |field: usize| {
                DMatrix::from_fn(samples, gene.transcripts.len(), |sample, slot| {
                    values[(sample, first + PER_GENE + PER_TRANSCRIPT * slot + field)]
                })
            };
            Usage {
                fragments: values.column(first).into_owned(),
                tpm: values.column(first + 1).into_owned(),
                is_evidence: gene.is_fitted_jointly,
                misfit: values.column(first + 2).into_owned(),
                pre_mrna: values.column(first + 3).into_owned(),
                effective_lengths: of_transcripts(1),
                shares: of_transcripts(0),
                estimates: of_transcripts(2),
                transcripts: &gene.transcripts,
                covariances: &self.covariances,
            }
        };
        Ok(genes.map(usage).collect())
    }
}

/// The junction reads that a gene's isoforms misplace, and half of its discovered isoforms, whose
/// ends and chains are inferred.
fn misfit<'a>(gene: &tables::Gene, transcripts: impl Iterator<Item = &'a Transcript>) -> f64 {
    let discovered = transcripts.filter(|transcript| transcript.discovered == Some(true));
    let share: f64 = discovered.map(|transcript| transcript.proportion).sum();
    gene.junction_gap.unwrap_or(0.0) + share.clamp(0.0, 1.0) / 2.0
}

fn read_covariances(results: &Results, folder: &Path) -> Result<Vec<ShareCovariance>> {
    if !results.summary.is_adaptive() {
        let problem = format!(
            "was solved by the method `{}`, which does not say how sure it is",
            results.summary.method
        );
        return Err(Error::in_file(
            folder,
            problem,
            "run `saseq cohort` again without --method; the scans are kept",
        ));
    }
    results.table()?.read_all()
}

/// The type of reads that most of the samples have.
pub fn commoner_reads(libraries: &[SampleFacts]) -> ReadKind {
    let long = libraries
        .iter()
        .filter(|facts| facts.summary.reads == ReadKind::Long);
    match 2 * long.count() > libraries.len() {
        true => ReadKind::Long,
        false => ReadKind::Short,
    }
}
