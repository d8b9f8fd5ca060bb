//! The stages of one sample, each done unless it is current.

use std::path::{Path, PathBuf};

use saseq_export::{multiqc, salmon};
use saseq_folders::{
    Folder, Freshness, Recipe,
    inputs::is_gone,
    sample::{CompatibilityScan, Filtered, Prepared, Results, name_of},
    sources,
};
use saseq_genes::index::Index;
use saseq_runtime::{
    Error, Result,
    atomic::Pending,
    text::{first_few, thousands},
};
use saseq_scan::Outputs;
use saseq_schemas::{
    Table,
    checks::Check,
    facts::{FilterFacts, ReadKind, ScanParameters, Warning},
    provenance::{Input, Source, to_json},
    row::Row,
    summary::Summary,
    tables::{AddedIsoform, Bootstrap, Discovered, IntronCoverage, ReadFootprint, ReadIsoform},
};
use saseq_solve::Method;

use crate::{console::Console, indexed::genome::Gc, options, steps};

/// What `solve` uses besides the annotation, if the user gave it.
#[derive(Clone, Default)]
pub struct Extras {
    pub gc: Option<Gc>,
    pub catalogue: Option<Catalogue>,
}

/// Discovered isoforms.
#[derive(Clone)]
pub struct Catalogue {
    /// The index with them added.
    pub extended: Index,
    pub folder: PathBuf,
    /// The samples that they were found in.
    pub sources: Vec<Source>,
}

impl Catalogue {
    pub fn open(folder: &Path, index: &Index) -> Result<Self> {
        Ok(Self {
            extended: index.with_catalogue(folder)?,
            folder: folder.to_owned(),
            sources: Table::<Discovered>::open(folder)?
                .provenance()
                .sources
                .clone(),
        })
    }
}

pub struct Sample<'a> {
    pub index: &'a Index,
    pub extras: &'a Extras,
    /// Warnings that no table of the sample holds, such as those about the annotation.
    pub warnings: &'a [Warning],
    pub folder: &'a Folder,
    pub console: &'a Console,
}

impl Sample<'_> {
    /// Scans, and puts the tables in place after removing what was made from other alignments.
    pub fn scan(
        &self,
        alignments: &[PathBuf],
        options: &options::Scan,
        parameters: &ScanParameters,
        outputs: Outputs,
    ) -> Result<()> {
        if alignments.len() > 1 {
            let names: Vec<_> = alignments
                .iter()
                .map(|file| file.to_string_lossy())
                .collect();
            self.console.say(format_args!(
                "Pooling {} files into one sample: {}; for a sample each, use `saseq cohort` with \
                 a name each",
                names.len(),
                first_few(&names)
            ));
        }
        let temp_dir = self.console.temp_dir(&self.folder.path)?;
        let reference = options.reference.as_deref();
        reference.map(Input::of).transpose()?;
        let job = saseq_scan::Job {
            index: self.index,
            alignments,
            parameters,
            reference,
            outputs,
            sample: &self.folder.path,
            temp_dir,
        };
        let (provenance, facts, files) =
            self.console.run(|context| saseq_scan::run(&job, context))?;
        self.console.say(format_args!(
            "Read {} fragments, {} of them within genes",
            thousands(facts.counts.total() as f64),
            thousands(facts.counts.placed as f64)
        ));
        if facts.reads == ReadKind::Long {
            let source = match job.parameters.reads {
                Some(_) => "as given",
                None => "inferred",
            };
            self.console.say(format_args!(
                "Reads: long ({source}; {} aligned bases on average), so each is one molecule",
                thousands(facts.counts.mean_aligned_bases())
            ));
        }
        self.console.warn(&facts.warnings);
        // The same records under another header give the same numbers, but not the same warnings.
        if CompatibilityScan::open(&self.folder.path, self.index)
            .is_ok_and(|earlier| earlier.facts.warnings != facts.warnings)
        {
            self.folder.remove(&steps::RESULTS)?;
        }
        let is_of_coverage = |file: &Pending| {
            self.folder
                .files(&steps::COVERAGE)
                .any(|own| own == file.target())
        };
        let (of_coverage, others): (Vec<_>, Vec<_>) = files.into_iter().partition(is_of_coverage);
        for (step, files) in [
            (&steps::COVERAGE, of_coverage),
            (&steps::COMPATIBILITY, others),
        ] {
            if !files.is_empty() {
                self.folder.replace(step, &provenance, files)?;
            }
        }
        Ok(())
    }

    /// Makes the scans that are missing or outdated. Returns a warning if outdated ones must stay.
    pub fn update_scans(
        &self,
        alignments: &[PathBuf],
        options: &options::Scan,
        parameters: &ScanParameters,
    ) -> Result<Option<Warning>> {
        let path = &self.folder.path;
        let recipe = Recipe::Files {
            files: alignments,
            index: Some(&self.index.id),
            parameters: to_json(parameters),
            revision: saseq_scan::REVISION,
        };
        let gone: Vec<&PathBuf> = alignments.iter().filter(|file| is_gone(file)).collect();
        let optional = [
            // Only the alignments could give an earlier release's scan the table that it lacks.
            (!gone.is_empty()).then(IntronCoverage::file_name),
            (!parameters.read_names).then(ReadFootprint::file_name),
        ];
        let optional = &Vec::from_iter(optional.iter().flatten().map(String::as_str));
        let [coverage, compatibility] = [&steps::COVERAGE, &steps::COMPATIBILITY]
            .map(|step| self.folder.freshness(step, &recipe, optional));
        let is_due = |freshness| match freshness {
            Freshness::Current => false,
            Freshness::Uncorrected => gone.is_empty(),
            Freshness::Stale => true,
        };
        let outputs = Outputs {
            coverage: is_due(coverage),
            compatibility: is_due(compatibility),
        };
        if outputs.coverage || outputs.compatibility {
            self.scan(alignments, options, parameters, outputs)?;
            return Ok(None);
        }

        for file in &gone {
            self.console.say(format_args!(
                "note: {} is gone; the tables made from it count as current",
                file.display()
            ));
        }
        self.console.say("The scans are current");
        let warnings = CompatibilityScan::open(path, self.index)?.facts.warnings;
        if compatibility == Freshness::Uncorrected {
            self.console
                .waivers
                .refuse(Check::OutdatedScan, known_fault(&warnings, path))?;
        }
        self.console.warn(&warnings);
        let warning = (compatibility == Freshness::Uncorrected).then(|| {
            let message = "the scans were made by an earlier saseq whose counting has since been \
                           corrected, and are kept because the alignments are gone; restore those \
                           and run this again to have the corrections";
            Warning::new("outdated_scan", message)
        });
        self.console.warn(warning.as_slice());
        Ok(warning)
    }

    pub fn filter(&self, parameters: &saseq_filter::Parameters) -> Result<()> {
        let (facts, provenance, files) = self.console.run(|context| {
            saseq_filter::run(
                self.index,
                &self.folder.path,
                parameters,
                &self.console.waivers,
                context,
            )
        })?;
        self.folder.replace(&steps::FILTER, &provenance, files)?;
        self.describe_filter(&facts);
        Ok(())
    }

    fn describe_filter(&self, facts: &FilterFacts) {
        let evidence = facts.strand_evidence;
        self.console.say(format_args!(
            "Strand: {} ({}; {:.1}% of {} informative fragments are sense); \
             {} isoforms pass the filter",
            facts.strand.name(),
            if facts.is_strand_ignored {
                "to be like the rest of the cohort"
            } else if evidence.inferred {
                "inferred"
            } else {
                "as given"
            },
            100.0 * evidence.sense_share(),
            thousands(evidence.sense + evidence.antisense),
            thousands(facts.kept_isoforms as f64),
        ));
        self.console.warn(&facts.warnings);
    }

    pub fn index_to_solve(&self) -> &Index {
        let catalogue = self.extras.catalogue.as_ref();
        catalogue.map_or(self.index, |catalogue| &catalogue.extended)
    }

    /// Warns if the catalogue was found in what the folder `sample` held before.
    pub fn check_catalogue(&self, sample: &Path) {
        let Some(catalogue) = &self.extras.catalogue else {
            return;
        };
        if sources::had_other_reads(&catalogue.sources, &catalogue.folder, sample) {
            let message = format!(
                "the isoforms in {} were discovered before this sample got other alignments; run \
                 `saseq discover` again",
                catalogue.folder.display()
            );
            self.console
                .warn(&[Warning::new("outdated_catalogue", message)]);
        }
    }

    /// Solves `tables`, which lie in `source`, into this folder.
    /// Returns the summary and the warnings that solving added to it.
    pub fn solve(
        &self,
        source: &Path,
        tables: &Prepared,
        method: &Method,
    ) -> Result<(Summary, Vec<Warning>)> {
        let output = &self.folder.path;
        let job = saseq_solve::Job {
            index: self.index_to_solve(),
            sample: source,
            tables,
            output,
            method,
            warnings: self.warnings,
        };
        let solved = self
            .console
            .run(|context| saseq_solve::run(&job, context))?;
        let mut files = solved.tables;
        files.extend(self.console.run(|context| {
            saseq_export::beside_results(output, &name_of(output), &solved.quantities, context)
        })?);
        files.push(solved.summary_file);
        self.folder
            .replace(&steps::RESULTS, &solved.provenance, files)?;
        Ok((solved.quantities.summary, solved.warnings))
    }

    /// Filters, unless that has been done with these options. Returns what `solve` reads.
    pub fn update_filter(&self, parameters: &saseq_filter::Parameters) -> Result<Prepared> {
        let path = &self.folder.path;
        let scan = CompatibilityScan::open(path, self.index)?;
        let wanted = parameters.provenance(scan.classes.provenance());
        let is_current = self.folder.is_current(&steps::FILTER, &wanted);
        if !is_current {
            self.filter(parameters)?;
        }
        let filtered = Filtered::open(path, self.index, &scan)?;
        if is_current {
            self.describe_filter(&filtered.facts);
        }
        Ok(Prepared {
            scan,
            filtered,
            gc: self.extras.gc.clone(),
        })
    }

    /// Solves, unless that has been done with these options.
    pub fn update_results(&self, tables: &Prepared, method: &Method) -> Result<Summary> {
        let path = &self.folder.path;
        let index = self.index_to_solve();
        self.check_catalogue(path);
        let (summary, warnings) = match Results::open(path, index) {
            Ok(Results { summary, .. }) if self.has_current_results(tables, method) => {
                self.console.say("The results are current");
                let lengths = tables.scan.lengths.read_all()?;
                self.folder
                    .amend(multiqc::outdated(path, &name_of(path), &summary, &lengths)?)?;
                let told = [
                    self.warnings,
                    &tables.scan.facts.warnings,
                    &tables.filtered.facts.warnings,
                ]
                .concat();
                let mut untold = summary.warnings.clone();
                untold.retain(|warning| !told.contains(warning));
                (summary, untold)
            }
            _ => self.solve(path, tables, method)?,
        };
        self.console.warn(&warnings);
        Ok(summary)
    }

    fn has_current_results(&self, tables: &Prepared, method: &Method) -> bool {
        let (bootstraps, added_isoforms) = (Bootstrap::file_name(), AddedIsoform::file_name());
        // MultiQC's files are written again without solving.
        let mut optional = multiqc::FILES.to_vec();
        if method.bootstraps() == 0 {
            optional.push(&bootstraps);
            optional.extend(salmon::REPLICATE_FILES);
        }
        if self.extras.catalogue.is_none() {
            optional.push(&added_isoforms);
        }
        let read_isoforms = ReadIsoform::file_name();
        if tables.scan.reads.is_none() {
            optional.push(&read_isoforms);
        }
        let wanted = method.provenance(self.index_to_solve(), tables);
        self.folder
            .freshness(&steps::RESULTS, &Recipe::Tables(&wanted), &optional)
            == Freshness::Current
    }
}

/// Objects to an earlier release's scan in `folder` if its `warnings` show that its counts are wrong.
fn known_fault(warnings: &[Warning], folder: &Path) -> Option<Error> {
    let fault = warnings
        .iter()
        .find(|warning| ["repeated_file", "long_reads"].contains(&&*warning.code))?;
    let problem = format!("has wrong counts from an earlier saseq ({})", fault.message);
    Some(Error::in_file(
        folder,
        problem,
        "restore its alignments, and run this again",
    ))
}
