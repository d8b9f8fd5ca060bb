//! One sample's tables, as the plots need them.

use std::{collections::HashMap, ops::Range, path::Path};

use saseq_runtime::Result;
use saseq_schemas::{
    Table,
    index::Index,
    row::with_key,
    sample::Results,
    span::Span,
    tables::{Coverage, Fit, Junction, Transcript, Verdict},
};

pub struct Sample {
    pub results: Results,
    pub coverage: Table<Coverage>,
    verdicts: Option<Table<Verdict>>,
}

/// The rows of consecutive genes.
pub struct Rows {
    coverage: Vec<Coverage>,
    fit: Vec<Fit>,
    junctions: Vec<Junction>,
    verdicts: Vec<Verdict>,
}

/// What one sample shows of one gene model.
#[derive(Default)]
pub struct Gene {
    /// Runs of depth on the gene's strand.
    pub depth: Vec<(Span, f64)>,
    pub junctions: Vec<Junction>,
    /// One for each of the gene's isoforms.
    pub isoforms: Vec<Isoform>,
}

#[derive(Default)]
pub struct Isoform {
    /// Fitted depth, by offset.
    pub curve: Vec<(u32, f64)>,
    pub proportion: f64,
    pub interval: Option<(f64, f64)>,
    /// Why it is inactive, or that it is tied.
    pub note: &'static str,
}

impl Sample {
    pub fn open(folder: &Path, index: &Index) -> Result<Self> {
        let results = Results::open(folder, index)?;
        let coverage = results.coverage(index)?;
        let verdicts = Table::open(&results.scan_folder())
            .ok()
            .filter(|table| table.provenance().run == results.transcripts.provenance().parent);
        Ok(Self {
            results,
            coverage,
            verdicts,
        })
    }

    pub fn read(&self, genes: Range<usize>) -> Result<Rows> {
        Ok(Rows {
            coverage: self.coverage.read_range(genes.clone())?,
            fit: self.results.fit.read_range(genes.clone())?,
            junctions: self.results.junctions.read_range(genes.clone())?,
            verdicts: self
                .verdicts
                .as_ref()
                .map(|table| table.read_range(genes))
                .transpose()?
                .unwrap_or_default(),
        })
    }

    pub fn gene(
        &self,
        index: &Index,
        number: usize,
        rows: &Rows,
        transcripts: &HashMap<&str, &Transcript>,
    ) -> Gene {
        let (gene, summary) = (&index.genes[number], &self.results.summary);
        // The published methods fit the depth with the gaps between mates filled.
        let with_gaps = summary.method != "adaptive"
            && summary
                .parameters
                .get("filter")
                .is_some_and(|filter| filter["augment"] == true);
        let run = |run: &Coverage| {
            (
                Span::new(run.start, run.end),
                run.depth(summary.strand, gene.strand, with_gaps),
            )
        };
        let isoform = |isoform: usize| {
            let Some(row) = transcripts.get(index.isoforms[isoform].transcript_id.as_str()) else {
                return Isoform::default();
            };
            let verdict = with_key(&rows.verdicts, number)
                .get(isoform - gene.isoforms.start)
                .map(|verdict| verdict.reason.as_str());
            let note = match (row.status.as_str(), verdict) {
                ("indistinguishable", _) => "tied with others",
                ("possible", _) => "possible: reads leave it open",
                ("shrunk", _) if row.naked_share >= 0.1 => "shrunk: partly naked",
                ("shrunk", _) => "shrunk: others fit the reads",
                ("filtered", Some("no_compatible_fragments")) => "filtered: no reads fit",
                ("filtered", _) => "filtered: too few reads",
                _ => "",
            };
            let curve = with_key(&rows.fit, number)
                .iter()
                .filter(|point| point.isoform as usize == isoform)
                .map(|point| (point.offset, point.depth.into()))
                .collect();
            Isoform {
                curve,
                proportion: row.proportion,
                interval: row.proportion_low.zip(row.proportion_high),
                note,
            }
        };
        Gene {
            depth: with_key(&rows.coverage, number).iter().map(run).collect(),
            junctions: with_key(&rows.junctions, number).to_vec(),
            isoforms: gene.isoforms.clone().map(isoform).collect(),
        }
    }
}

pub fn by_id(transcripts: &[Transcript]) -> HashMap<&str, &Transcript> {
    transcripts
        .iter()
        .map(|row| (row.transcript_id.as_str(), row))
        .collect()
}
