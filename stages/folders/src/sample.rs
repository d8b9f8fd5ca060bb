//! The tables of a sample folder, opened stage by stage and checked to belong together.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
    sync::Arc,
};

use saseq_genes::{
    index::{Index, Shard},
    locus_rows::{LocusRows, Store},
};
use saseq_runtime::{Error, Result, atomic::folder_of, text::excerpt};
use saseq_schemas::{
    Table,
    facts::{FilterFacts, ScanFacts},
    provenance::Provenance,
    row::Row,
    summary::Summary,
    tables,
    tables::{
        Compatibility, Coverage, Fit, Footprint, FragmentLength, Gap, GcContent, Gene, Junction,
        Signal, Term, Transcript, Verdict,
    },
};

pub const SOLVE_AGAIN: &str =
    "run `saseq cohort` again, or `saseq solve` on each sample; neither needs the alignments";

/// A sample of a cohort, and where its tables are.
pub struct SampleFolder {
    pub name: String,
    pub folder: PathBuf,
}

/// The tables of `extract-coverage`.
pub struct CoverageScan {
    pub coverage: Table<Coverage>,
    pub gaps: Table<Gap>,
}

impl CoverageScan {
    pub fn open(folder: &Path, index: &Index) -> Result<Self> {
        let stage = Stage {
            folder,
            command: "extract-coverage",
        };
        let coverage = stage.first(index)?;
        Ok(Self {
            gaps: stage.beside(&coverage)?,
            coverage,
        })
    }

    /// Refuses coverage that came from other records than the tables described by `scan`.
    pub fn check_same_scan(&self, scan: &Provenance) -> Result<()> {
        let own = self.coverage.provenance();
        if own.run == scan.run {
            return Ok(());
        }
        let cause = if own.records == scan.records {
            "with other options"
        } else {
            "from other alignments"
        };
        let problem = format!("was made {cause} than {}", Compatibility::file_name());
        Err(Error::in_file(
            self.coverage.path(),
            problem,
            "run both scans on the same files with the same options, or use `saseq quant`",
        ))
    }
}

/// The tables of `count-compatible`.
pub struct CompatibilityScan {
    pub classes: Table<Compatibility>,
    pub paths: Table<tables::Path>,
    pub footprints: Table<Footprint>,
    pub lengths: Table<FragmentLength>,
    /// Only with `--read-isoforms`.
    pub reads: Option<Table<tables::ReadFootprint>>,
    pub facts: ScanFacts,
}

impl CompatibilityScan {
    pub fn open(folder: &Path, index: &Index) -> Result<Self> {
        let stage = Stage {
            folder,
            command: "count-compatible",
        };
        let classes = stage.first(index)?;
        let has_reads = folder.join(tables::ReadFootprint::file_name()).exists();
        Ok(Self {
            reads: has_reads.then(|| stage.beside(&classes)).transpose()?,
            paths: stage.beside(&classes)?,
            footprints: stage.beside(&classes)?,
            lengths: stage.beside(&classes)?,
            facts: classes.provenance().parse_facts(classes.path())?,
            classes,
        })
    }
}

/// The tables of `filter`.
pub struct Filtered {
    pub verdicts: Table<Verdict>,
    pub signal: Table<Signal>,
    pub facts: FilterFacts,
}

impl Filtered {
    pub fn open(folder: &Path, index: &Index, scan: &CompatibilityScan) -> Result<Self> {
        let stage = Stage {
            folder,
            command: "filter",
        };
        let verdicts = stage.first::<Verdict>(index)?;
        if verdicts.provenance().parent != scan.classes.provenance().run {
            return Err(stage.outdated(
                verdicts.path(),
                "was made from another sample or an earlier scan",
            ));
        }
        Ok(Self {
            signal: stage.beside(&verdicts)?,
            facts: verdicts.provenance().parse_facts(verdicts.path())?,
            verdicts,
        })
    }
}

/// The tables that `solve` reads.
pub struct Prepared {
    pub scan: CompatibilityScan,
    pub filtered: Filtered,
    /// The index's, if it has the genome.
    pub gc: Option<Arc<Table<GcContent>>>,
}

impl Prepared {
    pub fn open(folder: &Path, index: &Index) -> Result<Self> {
        let scan = CompatibilityScan::open(folder, index)?;
        let filtered = Filtered::open(folder, index, &scan)?;
        Ok(Self {
            scan,
            filtered,
            gc: None,
        })
    }
}

impl Store for Prepared {
    fn rows(&self, index: &Index, shard: &Shard) -> Result<LocusRows> {
        Ok(LocusRows {
            verdicts: self.verdicts(index, shard)?,
            paths: self.scan.paths.read_range(shard.loci.clone())?,
            footprints: self.scan.footprints.read_range(shard.loci.clone())?,
            gc: match &self.gc {
                Some(table) => table.read_range(shard.loci.clone())?,
                None => Vec::new(),
            },
        })
    }

    fn verdicts(&self, index: &Index, shard: &Shard) -> Result<Vec<Verdict>> {
        Ok(index.extend_verdicts(self.filtered.verdicts.read_range(shard.genes.clone())?))
    }
}

/// The tables of `solve`.
pub struct Results {
    pub transcripts: Table<Transcript>,
    pub genes: Table<Gene>,
    pub fit: Table<Fit>,
    pub junctions: Table<Junction>,
    pub model: Table<Term>,
    pub summary: Summary,
}

impl Results {
    pub fn open(folder: &Path, index: &Index) -> Result<Self> {
        let results = Self::open_alone(folder)?;
        check_index(&results.transcripts, index)?;
        if results.summary.catalogue() != index.catalogue.as_deref() {
            return Err(Error::in_file(
                results.transcripts.path(),
                "was solved with other discovered isoforms than the samples beside it",
                "solve all the samples with one catalogue, or all without",
            ));
        }
        Ok(results)
    }

    /// Opens results without their index.
    pub fn open_alone(folder: &Path) -> Result<Self> {
        let stage = Stage {
            folder,
            command: "solve",
        };
        let transcripts = stage.open()?;
        Ok(Self {
            genes: stage.beside(&transcripts)?,
            fit: stage.beside(&transcripts)?,
            junctions: stage.beside(&transcripts)?,
            model: stage.beside(&transcripts)?,
            summary: transcripts.provenance().parse_facts(transcripts.path())?,
            transcripts,
        })
    }

    /// Opens one of the tables of `solve` that only the adaptive method writes.
    pub fn table<R: Row>(&self) -> Result<Table<R>> {
        let stage = Stage {
            folder: folder_of(self.transcripts.path()),
            command: "solve",
        };
        stage
            .beside(&self.transcripts)
            .map_err(|error| error.with_help(SOLVE_AGAIN))
    }

    /// The coverage of the alignments that these results came from.
    pub fn coverage(&self, index: &Index) -> Result<Table<Coverage>> {
        let coverage = CoverageScan::open(&self.scan_folder(), index)?.coverage;
        if coverage.provenance().records != self.transcripts.provenance().records {
            return Err(Error::in_file(
                coverage.path(),
                "was made from other alignments than the results",
                "run `saseq quant` again",
            ));
        }
        Ok(coverage)
    }

    /// The depth in the introns, unless the scan is of a release that did not record it.
    pub fn intron_coverage(&self) -> Option<Table<tables::IntronCoverage>> {
        let table = Table::open(&self.scan_folder()).ok();
        table.filter(|table| table.provenance().records == self.transcripts.provenance().records)
    }

    /// The folder with the scans behind these results: their own, unless `solve -o` put them
    /// elsewhere.
    pub fn scan_folder(&self) -> PathBuf {
        let own = folder_of(self.transcripts.path());
        let provenance = self.transcripts.provenance();
        let Some(source) = provenance.inputs.first() else {
            return own.to_owned();
        };
        let moved_along = own.join(&source.from_sample);
        let has_these_reads = |folder: &Path| {
            Table::<FragmentLength>::open(folder)
                .is_ok_and(|table| table.provenance().records == provenance.records)
        };
        if own.join(Coverage::file_name()).exists() {
            own.to_owned()
        } else if has_these_reads(&moved_along) {
            moved_along
        } else {
            PathBuf::from(&source.path)
        }
    }
}

/// A sample's name: the last part of its folder's path.
pub fn name_of(folder: &Path) -> String {
    let resolved = folder.canonicalize().ok();
    let name = folder
        .file_name()
        .or_else(|| resolved.as_deref()?.file_name());
    name.map_or_else(
        || "sample".to_owned(),
        |name| name.to_string_lossy().into_owned(),
    )
}

/// Refuses two samples of one name. Each is given with its folder.
pub fn check_names_differ<'a>(
    samples: impl Iterator<Item = (&'a String, &'a PathBuf)>,
) -> Result<()> {
    let mut folders = HashMap::new();
    for (name, folder) in samples {
        if let Some(other) = folders.insert(name, folder) {
            return Err(Error::in_file(
                folder,
                format_args!(
                    "has the same name, `{}`, as {}",
                    excerpt(name),
                    other.display()
                ),
                "give each sample once, in a folder with a name of its own",
            ));
        }
    }
    Ok(())
}

fn check_index<R: Row>(table: &Table<R>, index: &Index) -> Result<()> {
    if table.provenance().index == index.id {
        return Ok(());
    }
    Err(Error::in_file(
        table.path(),
        "was made with another index",
        "give the index that it was made with, or run `saseq quant` with this one",
    ))
}

struct Stage<'a> {
    folder: &'a Path,
    command: &'static str,
}

impl Stage<'_> {
    fn open<R: Row>(&self) -> Result<Table<R>> {
        let path = self.folder.join(R::file_name());
        if !path.exists() {
            return Err(Error::in_file(
                &path,
                "is missing",
                format_args!(
                    "check the sample folder, or run `saseq {}` first",
                    self.command
                ),
            ));
        }
        Table::open_file(&path)
    }

    fn first<R: Row>(&self, index: &Index) -> Result<Table<R>> {
        let table = self.open()?;
        check_index(&table, index)?;
        Ok(table)
    }

    fn beside<R: Row, F: Row>(&self, first: &Table<F>) -> Result<Table<R>> {
        let table = self.open::<R>()?;
        if table.provenance().run != first.provenance().run {
            return Err(self.outdated(
                table.path(),
                &format!("is not from the same run as {}", F::file_name()),
            ));
        }
        Ok(table)
    }

    fn outdated(&self, path: &Path, problem: &str) -> Error {
        Error::in_file(
            path,
            problem,
            format_args!("run `saseq {}` again", self.command),
        )
    }
}
