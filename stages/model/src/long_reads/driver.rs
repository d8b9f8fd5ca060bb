//! The method from start to end: learn the library, share out the multi-mapped reads, then solve each
//! locus.

use saseq_runtime::{Result, pipeline::Context};
use saseq_schemas::{
    facts,
    pooling::Thinning,
    tables::{Junction, ReadFootprint, Signal},
};

use super::{
    discovery::{self, Clues},
    estimates,
    fit::{LocusFit, reads_of},
    junctions, learning,
    library::Library,
    sharing::Shares,
    sites::Sites,
};
use crate::locus::{
    estimates::Estimates,
    evidence::{Evidence, Sample},
    findings::{Discoveries, Finding},
    settings::{Settings, Term},
};

/// The terms that the model of long reads has.
pub const TERMS: [Term; 6] = [
    Term::EndProfiles,
    Term::MovedEnds,
    Term::PreMrna,
    Term::Sharing,
    Term::Shrinkage,
    Term::UnannotatedIsoforms,
];

/// What is held between loci.
pub struct LongReads {
    pub library: Library,
    settings: Settings,
    shares: Shares,
}

impl LongReads {
    pub fn prepare(sample: Sample, settings: &Settings, context: Context) -> Result<Self> {
        let library = learning::learn(sample, settings, context)?;
        Ok(Self {
            shares: Shares::new(sample, &library, settings, context)?,
            library,
            settings: settings.clone(),
        })
    }

    /// `signal` has the filter's rows of the locus's genes, and `named` its rows of `read_footprints`.
    pub fn solve(
        &self,
        locus: usize,
        evidence: Evidence,
        signal: &[Signal],
        named: &[ReadFootprint],
    ) -> (Estimates, Vec<Junction>) {
        // Even a locus with no reads has intervals.
        if evidence.footprints.is_empty() && self.settings.bootstraps == 0 {
            return (estimates::silent(evidence), Vec::new());
        }
        let shares = self.link_shares(locus);
        let reads = reads_of(evidence, |place| shares[place].into());
        let mut fit = LocusFit::new(evidence, reads, &self.library, &self.settings);
        let sites = fit.sites(&[]);
        fit.add_stand_ins(&sites);
        fit.settle();
        (
            estimates::of(&fit, locus, signal, named),
            junctions::count(evidence, &sites, self.library.strand),
        )
    }

    /// The isoforms that a pooled locus shows, and the annotation lacks.
    pub fn discover(
        &self,
        locus: usize,
        evidence: Evidence,
        thinning: Thinning,
        clues: &Clues,
    ) -> Discoveries {
        if evidence.footprints.is_empty() {
            return Discoveries::default();
        }
        let shares = self.link_shares(locus);
        let reads = reads_of(evidence, |place| {
            f64::from(shares[place]) * f64::from(thinning.one_in)
        });
        discovery::find(
            LocusFit::new(evidence, reads, &self.library, &self.settings),
            clues,
        )
    }

    /// The junctions of one sample of the pool, whose library is of the type `strand`.
    pub fn junctions(&self, evidence: Evidence, strand: facts::Strandedness) -> Vec<Junction> {
        let sites = Sites::new(
            evidence,
            &reads_of(evidence, |_| 0.0),
            &[],
            &self.library.flaws,
        );
        junctions::count(evidence, &sites, strand)
    }

    /// Whether the reads of a pooled locus speak against each of the `findings` of short reads there.
    pub fn refute(&self, evidence: Evidence, findings: &[Finding]) -> Vec<bool> {
        let fit = LocusFit::new(
            evidence,
            reads_of(evidence, |_| 0.0),
            &self.library,
            &self.settings,
        );
        discovery::refute(fit, findings)
    }

    /// The share of each linked footprint of a locus.
    pub fn link_shares(&self, locus: usize) -> &[f32] {
        self.shares.of_locus(locus)
    }
}
