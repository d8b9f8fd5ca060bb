//! What a test is given, and how its tables record that.

use std::path::Path;

use saseq_folders::{joint::JointFit, sample::SampleFolder};
use saseq_genes::{genome::Genome, index::Index};
use saseq_runtime::{Result, atomic::Pending};
use saseq_schemas::{
    facts::Warning,
    provenance::{MissingSample, Provenance, Source, digest},
    study::Study,
};
use saseq_statistics::design::{Design, Request};
use serde_json::json;

use crate::gathering::SampleFacts;

#[derive(Clone, Copy)]
pub struct Job<'a> {
    /// A digest of the inputs and the options, by which a study knows that the test is current.
    pub asked: &'a str,
    pub request: &'a Request,
    pub design: &'a Design,
    /// Without them, things are measured and nothing is tested.
    pub has_replicates: bool,
    /// As the samples were solved with it, if it was found.
    pub index: Option<&'a Index>,
    /// For the sequences of events.
    pub genome: Option<Genome<'a>>,
    /// The names or ids of the genes that `outliers` searches, if not all.
    pub panel: Option<&'a [String]>,
    /// One for each of the design's samples.
    pub members: &'a [SampleFolder],
    /// The joint fit of the samples as they now are, if the cohort has one.
    pub joint: Option<&'a JointFit>,
    /// The cohort and the index, to be recorded with the samples.
    pub sources: &'a [Source],
    /// The samples of the compared conditions that the cohort lacks.
    pub missing: &'a [MissingSample],
    /// What is known to be amiss before the test, for the report to repeat.
    pub warnings: &'a [Warning],
    pub output: &'a Path,
    pub temp_dir: &'a Path,
}

pub struct Tested {
    pub study: Study,
    pub provenance: Provenance,
    /// Tables first, then texts.
    pub files: Vec<Pending>,
}

impl Job<'_> {
    /// The provenance of the test's tables.
    pub fn provenance(&self, libraries: &[SampleFacts], study: &Study) -> Result<Provenance> {
        let identity = |(&sample, library): (&usize, &SampleFacts)| {
            let cells = Vec::from_iter(self.request.columns().map(|column| &column.cells[sample]));
            json!([self.request.conditions[sample], cells, library.summary.run])
        };
        let identities = Vec::from_iter(self.design.samples.iter().zip(libraries).map(identity));
        let parent = digest(json!(identities).to_string().as_bytes());
        let parameters = json!({
        "asked": self.asked,
            "conditions": study.conditions,
            "covariates": study.covariates,
            "model": study.model,
            "joint_fit": self.joint.map(|fit| &fit.provenance().run),
        });
        let source = |(member, library): (&SampleFolder, &SampleFacts)| {
            Source::new(
                &member.name,
                &library.provenance,
                &member.folder,
                self.output,
            )
        };
        let of_samples = self.members.iter().zip(libraries).map(source);
        let index = &libraries[0].summary.index;
        Ok(Provenance {
            sources: of_samples.chain(self.sources.to_vec()).collect(),
            missing: self.missing.to_vec(),
            ..Provenance::new(index, "", &parent, &parameters).with_facts(study)
        })
    }
}
