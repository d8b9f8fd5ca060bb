//! The output folder of `switches`: its tables, and the way back to its samples.

mod finding;
mod unrecorded;

use std::path::{Path, PathBuf};

use saseq_runtime::{Error, Result, pipeline::Context, text::first_few};
use saseq_schemas::{
    Table,
    facts::Warning,
    provenance::Source,
    row::Row,
    sample::Results,
    study::Study,
    tables::{
        CohortSample, ConditionShare, GeneSwitch, SwitchJunction, Transcript, TranscriptSwitch,
    },
};
use saseq_steps::sources::{self, Found, Standing};

pub(crate) use self::finding::{Finding, JunctionReads};
use crate::evidence::{Limits, Track};

/// Coverage is read from about this many samples in all, and from 2 to 8 of a condition.
const COVERED_SAMPLES: usize = 24;
/// More points than this for a condition would hide one another.
const MAX_POINTS: usize = 40;

pub struct Switches {
    folder: PathBuf,
    pub(crate) study: Study,
    /// One for each of the study's.
    samples: Vec<Found>,
    /// Says that the cohort or the index is no longer the one that was tested.
    pub outdated: Option<Warning>,
    /// Best first.
    pub(crate) genes: Vec<GeneSwitch>,
    transcripts: Vec<TranscriptSwitch>,
    shares: Vec<ConditionShare>,
    /// Those of a gene lie together. An earlier release wrote none.
    junctions: Vec<SwitchJunction>,
}

impl Switches {
    pub fn open(folder: &Path, context: Context) -> Result<Self> {
        let genes = Table::<GeneSwitch>::open(folder)?;
        let transcripts = Table::<TranscriptSwitch>::open(folder)?;
        let shares = Table::<ConditionShare>::open(folder)?;
        let has_junctions = folder.join(SwitchJunction::file_name()).exists();
        let junctions = has_junctions
            .then(|| Table::<SwitchJunction>::open(folder))
            .transpose()?;
        let provenance = &genes.provenance().clone();
        let run = &provenance.run;
        let study: Study = genes.provenance().parse_facts(genes.path())?;
        let mut of_others = vec![transcripts.provenance(), shares.provenance()];
        of_others.extend(junctions.as_ref().map(Table::provenance));
        if of_others.iter().any(|own| &own.run != run) {
            let problem = "holds tables of different runs of `switches`";
            return Err(Error::in_file(
                folder,
                problem,
                "run `saseq switches` again",
            ));
        }
        if study.samples.is_empty() || study.conditions.is_empty() {
            let problem = "names no samples";
            return Err(Error::in_file(
                genes.path(),
                problem,
                "run `saseq switches` again",
            ));
        }
        let genes = genes.read_all()?;
        let (of_samples, others): (Vec<&Source>, Vec<&Source>) = provenance
            .sources
            .iter()
            .partition(|source| source.table == Transcript::TABLE);
        let samples = if of_samples.is_empty() {
            unrecorded::find_samples(folder, provenance, &study, &genes, context)
        } else {
            context.map("Checking samples", of_samples, |source| {
                Ok(sources::find(source, folder))
            })?
        };
        Ok(Self {
            folder: folder.to_owned(),
            study,
            samples,
            outdated: others
                .iter()
                .find_map(|source| warning_if_changed(source, folder)),
            genes,
            transcripts: transcripts.read_all()?,
            shares: shares.read_all()?,
            junctions: junctions.map_or(Ok(Vec::new()), |table| table.read_all())?,
        })
    }

    pub fn first_sample(&self) -> &Path {
        &self.samples[0].folder
    }

    /// Refuses samples that have changed or gone, whose pictures would belie the test's numbers.
    pub fn check_samples(&self) -> Result<()> {
        let changed = [Standing::OtherReads, Standing::Redone]
            .map(|standing| sources::names(&self.samples, standing))
            .concat();
        if !changed.is_empty() {
            return Err(Error::in_file(
                &self.folder,
                format_args!(
                    "its samples have changed since they were tested ({})",
                    first_few(&changed)
                ),
                "run `saseq switches` again",
            ));
        }
        match self
            .samples
            .iter()
            .find(|own| own.standing == Standing::Gone)
        {
            Some(gone) => Results::open_alone(&gone.folder).map(drop),
            None => Ok(()),
        }
    }

    /// One for each condition, the control first.
    pub(crate) fn tracks(&self) -> Vec<Track> {
        let track = |condition: &String| {
            let members = self
                .study
                .samples
                .iter()
                .zip(&self.samples)
                .filter(|(own, _)| &own.condition == condition);
            Track {
                name: condition.clone(),
                folders: members.map(|(_, found)| found.folder.clone()).collect(),
            }
        };
        self.study.conditions.iter().map(track).collect()
    }

    pub(crate) fn limits(&self) -> Limits {
        Limits {
            for_coverage: (COVERED_SAMPLES / self.study.conditions.len()).clamp(2, 8),
            for_shares: MAX_POINTS,
        }
    }

    pub(crate) fn finding<'a>(&'a self, gene: &'a GeneSwitch) -> Finding<'a> {
        let mut transcripts = Vec::from_iter(&self.transcripts);
        transcripts.retain(|row| row.gene_id == gene.gene_id);
        let mut shares = Vec::from_iter(&self.shares);
        shares.retain(|row| {
            transcripts
                .iter()
                .any(|own| own.transcript_id == row.transcript_id)
        });
        Finding {
            study: &self.study,
            gene,
            transcripts,
            shares,
            reads: self
                .junction_reads()
                .find(|own| own.gene_id() == gene.gene_id),
        }
    }

    /// Those of each called gene that has any.
    pub(crate) fn junction_reads(&self) -> impl Iterator<Item = JunctionReads<'_>> {
        let of_genes = self.junctions.chunk_by(|a, b| a.gene_id == b.gene_id);
        of_genes.map(JunctionReads::of_best)
    }
}

/// `source` is the cohort or the index. The pictures do not need either to be where it was.
fn warning_if_changed(source: &Source, folder: &Path) -> Option<Warning> {
    let what = if source.table == CohortSample::TABLE {
        "the cohort's samples or their labels have"
    } else {
        "the annotation has"
    };
    let message = format!("{what} changed since the test; run `saseq switches` again");
    let has_changed = sources::find(source, folder).standing == Standing::Redone;
    has_changed.then(|| Warning::new("outdated_switches", message))
}

pub(crate) fn doubts_of(gene: &GeneSwitch) -> &[String] {
    gene.doubts.as_deref().unwrap_or_default()
}

/// One of the tables' codes, such as `moved_5p_site`, as a reader would write it.
pub(crate) fn in_words(code: &str) -> String {
    match code {
        "three_prime_bias" => "3′ bias".to_owned(),
        "pre_mrna" => "pre-mRNA".to_owned(),
        "gc_bias" => "GC bias".to_owned(),
        "indistinguishable" => "indistinguishable isoforms".to_owned(),
        _ => code
            .replace('_', " ")
            .replace("5p", "5′")
            .replace("3p", "3′"),
    }
}

pub(crate) fn list_in_words(codes: &[String]) -> String {
    Vec::from_iter(codes.iter().map(|code| in_words(code))).join(", ")
}

/// What the switch does to the protein and the UTRs, as far as the annotation tells.
pub(crate) fn consequences(gene: &GeneSwitch) -> Vec<&'static str> {
    let coding = match gene.coding_change.as_str() {
        "same" => "same CDS",
        "changed" => "CDS changed",
        "gained" => "CDS gained",
        "lost" => "CDS lost",
        _ => "",
    };
    let utr = match gene.utr_change.as_str() {
        "5p" => "5′ UTR changed",
        "3p" => "3′ UTR changed",
        "both" => "both UTRs changed",
        _ => "",
    };
    let decay = match gene.nmd_target.as_str() {
        "gaining" => "likely NMD target gains",
        "losing" => "likely NMD target loses",
        "both" => "both likely NMD targets",
        _ => "",
    };
    [coding, utr, decay]
        .into_iter()
        .filter(|words| !words.is_empty())
        .collect()
}
