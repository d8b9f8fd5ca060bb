//! One sample's tables, as the plots need them.

use std::collections::{HashMap, HashSet};

use saseq_folders::sample::Results;
use saseq_genes::{depth::Depth, index::Index, span::Span};
use saseq_runtime::Result;
use saseq_schemas::{
    Table,
    row::with_key,
    tables::{Coverage, Fit, IntronCoverage, Junction, Transcript, Verdict},
    values::{FilterReason, TranscriptStatus},
};

use super::{Panel, Splicing, Usage};

/// The paper's threshold for naked exons.
const NAKED_SHARE: f64 = 0.1;

/// How far an isoform got, from being filtered to being active.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Note {
    #[default]
    NoReads,
    TooFewReads,
    PartlyNaked,
    Shrunk,
    Possible,
    Active,
    Tied,
}

impl Note {
    fn new(row: &Transcript, verdict: Option<&Verdict>) -> Self {
        let has_no_reads =
            verdict.is_some_and(|verdict| verdict.reason == FilterReason::NoCompatibleFragments);
        match row.status.parse() {
            Ok(TranscriptStatus::Indistinguishable) => Self::Tied,
            Ok(TranscriptStatus::Possible) => Self::Possible,
            Ok(TranscriptStatus::Shrunk) if row.naked_share >= NAKED_SHARE => Self::PartlyNaked,
            Ok(TranscriptStatus::Shrunk) => Self::Shrunk,
            Ok(TranscriptStatus::NoContig) => Self::NoReads,
            Ok(TranscriptStatus::Filtered) if has_no_reads => Self::NoReads,
            Ok(TranscriptStatus::Filtered) => Self::TooFewReads,
            _ => Self::Active,
        }
    }

    pub fn words(self) -> &'static str {
        match self {
            Self::NoReads => "filtered: no reads fit",
            Self::TooFewReads => "filtered: too few reads",
            Self::PartlyNaked => "shrunk: partly naked",
            Self::Shrunk => "shrunk: others fit the reads",
            Self::Possible => "possible: reads leave it open",
            Self::Active => "",
            Self::Tied => "tied with others",
        }
    }
}

/// A sample's `transcripts`, by id.
pub struct Estimates<'a> {
    transcripts: HashMap<&'a str, &'a Transcript>,
    expressed_genes: HashSet<&'a str>,
}

impl<'a> Estimates<'a> {
    pub fn new(rows: &'a [Transcript]) -> Self {
        let expressed = rows.iter().filter(|row| row.proportion > 0.0);
        Self {
            transcripts: rows
                .iter()
                .map(|row| (row.transcript_id.as_str(), row))
                .collect(),
            expressed_genes: expressed.map(|row| row.gene_id.as_str()).collect(),
        }
    }

    /// A panel with shares and no coverage. `verdicts` are the model's own, or none.
    pub fn panel(&self, index: &Index, model: usize, verdicts: &[Verdict]) -> Panel {
        let mut isoforms = Vec::new();
        for (slot, isoform) in index.isoforms_of(&index.genes[model]).iter().enumerate() {
            let mut usage = Usage::default();
            if let Some(row) = self.transcripts.get(isoform.transcript_id.as_str()) {
                if self.expressed_genes.contains(row.gene_id.as_str()) {
                    usage.shares.push(row.proportion);
                }
                usage.interval = row.proportion_low.zip(row.proportion_high).map(Into::into);
                usage.note = Note::new(row, verdicts.get(slot));
            }
            isoforms.push(usage);
        }
        Panel {
            samples: 1,
            isoforms,
            ..Panel::default()
        }
    }
}

pub struct Sample {
    pub results: Results,
    coverage: Table<Coverage>,
    introns: Option<Table<IntronCoverage>>,
    verdicts: Option<Table<Verdict>>,
}

/// The rows of consecutive gene models.
struct Rows {
    coverage: Vec<Coverage>,
    introns: Vec<IntronCoverage>,
    fit: Vec<Fit>,
    junctions: Vec<Junction>,
    verdicts: Vec<Verdict>,
}

impl Sample {
    pub fn new(results: Results, index: &Index) -> Result<Self> {
        let coverage = results.coverage(index)?;
        let verdicts = Table::open(&results.scan_folder())
            .ok()
            .filter(|table| table.provenance().run == results.transcripts.provenance().parent);
        Ok(Self {
            introns: results.intron_coverage(),
            results,
            coverage,
            verdicts,
        })
    }

    /// A panel for each of `models`. The models of one shard are read together.
    pub fn panels(
        &self,
        index: &Index,
        models: &[usize],
        estimates: &Estimates,
    ) -> Result<Vec<Panel>> {
        let shards = index.shards();
        let shard_of =
            |slot: usize| shards.partition_point(|shard| shard.genes.end <= models[slot]);
        let mut slots: Vec<usize> = (0..models.len()).collect();
        slots.sort_by_key(|&slot| models[slot]);
        let mut panels = vec![Panel::default(); models.len()];
        for near in slots.chunk_by(|&a, &b| shard_of(a) == shard_of(b)) {
            let genes = models[near[0]]..models[near[near.len() - 1]] + 1;
            let rows = Rows {
                coverage: self.coverage.read_range(genes.clone())?,
                introns: match &self.introns {
                    Some(table) => table.read_range(genes.clone())?,
                    None => Vec::new(),
                },
                fit: self.results.fit.read_range(genes.clone())?,
                junctions: self.results.junctions.read_range(genes.clone())?,
                verdicts: match &self.verdicts {
                    Some(table) => table.read_range(genes)?,
                    None => Vec::new(),
                },
            };
            for &slot in near {
                panels[slot] = self.panel(index, models[slot], &rows, estimates);
            }
        }
        Ok(panels)
    }

    fn panel(&self, index: &Index, model: usize, rows: &Rows, estimates: &Estimates) -> Panel {
        let (gene, summary) = (&index.genes[model], &self.results.summary);
        // The published methods fit the depth with the gaps between mates filled.
        let filter = summary.parameters.get("filter");
        let with_gaps =
            !summary.is_adaptive() && filter.is_some_and(|value| value["augment"] == true);

        let mut panel = estimates.panel(index, model, with_key(&rows.verdicts, model));
        panel.covered = 1;
        panel.lacks_introns = self.introns.is_none();
        let runs = (
            with_key(&rows.coverage, model),
            with_key(&rows.introns, model),
        );
        panel.depth = Depth::of_gene(runs, gene.strand, summary.strand, |run| {
            gene.strand.depth(run, summary.strand, with_gaps)
        });
        for row in with_key(&rows.junctions, model) {
            let sum: &mut Splicing = panel
                .junctions
                .entry(Span::new(row.start, row.end))
                .or_default();
            sum.fragments += row.fragments;
            sum.is_annotated |= row.annotated;
        }
        for (usage, isoform) in panel.isoforms.iter_mut().zip(gene.isoforms.clone()) {
            let points = with_key(&rows.fit, model).iter();
            let own = points.filter(|point| point.isoform as usize == isoform);
            usage.curves.push(own.cloned().collect());
        }
        panel
    }
}
