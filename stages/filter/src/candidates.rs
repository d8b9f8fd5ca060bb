//! The paper's filter: an isoform stays if its compatible reads could give it enough depth.

use saseq_genes::index::Index;
use saseq_schemas::{
    facts::{FilterFacts, Strandedness},
    tables::{Compatibility, Verdict},
    values::FilterReason,
};

#[derive(Clone, Copy, Default)]
struct Evidence {
    fragments: f64,
    unique: f64,
    bases: f64,
}

/// The compatible fragments of each isoform of a locus.
pub struct Support<'a> {
    index: &'a Index,
    library: Strandedness,
    first_isoform: usize,
    evidence: Vec<Evidence>,
}

impl<'a> Support<'a> {
    pub fn new(
        index: &'a Index,
        locus: usize,
        classes: &[Compatibility],
        library: Strandedness,
    ) -> Self {
        let isoforms = &index.loci[locus].isoforms;
        let mut support = Self {
            index,
            library,
            first_isoform: isoforms.start,
            evidence: Vec::new(),
        };
        let mut evidence = vec![Evidence::default(); isoforms.len()];
        for class in classes {
            let is_unique = support.admitted(class).count() == 1;
            for isoform in support.admitted(class) {
                evidence[isoform].fragments += class.fragments;
                evidence[isoform].bases += class.bases;
                evidence[isoform].unique += if is_unique { class.fragments } else { 0.0 };
            }
        }
        support.evidence = evidence;
        support
    }

    /// The class's isoforms on the right strand, numbered within the locus.
    fn admitted(&self, class: &Compatibility) -> impl Iterator<Item = usize> {
        let isoforms = class.isoforms.iter().map(|&isoform| isoform as usize);
        isoforms
            .filter(|&isoform| {
                self.index
                    .strand_of(isoform)
                    .admits(self.library, class.reverse)
            })
            .map(|isoform| isoform - self.first_isoform)
    }

    pub fn verdicts(&self, gene: usize, threshold: f64) -> impl Iterator<Item = Verdict> {
        let isoforms = self.index.genes[gene].isoforms.clone();
        let any_compatible = isoforms
            .clone()
            .any(|number| self.evidence[number - self.first_isoform].bases > 0.0);
        isoforms.map(move |number| {
            let (isoform, evidence) = (
                &self.index.isoforms[number],
                self.evidence[number - self.first_isoform],
            );
            let potential = evidence.bases / f64::from(isoform.length());
            // A silent gene has a threshold of 0, which must not keep its isoforms.
            let kept = potential >= threshold && any_compatible;
            let reason = match (kept, evidence.fragments > 0.0) {
                (true, _) => FilterReason::Supported,
                (false, true) => FilterReason::BelowCutoff,
                (false, false) => FilterReason::NoCompatibleFragments,
            };
            Verdict {
                gene: gene as u32,
                isoform: number as u32,
                transcript_id: isoform.transcript_id.clone(),
                kept,
                reason: reason.into(),
                compatible_fragments: evidence.fragments,
                unique_fragments: evidence.unique,
                potential: potential as f32,
                threshold: threshold as f32,
            }
        })
    }

    /// Adds the locus's fragments to the fates that the filter settles.
    pub fn add_fates(
        &self,
        classes: &[Compatibility],
        verdicts: &[Verdict],
        facts: &mut FilterFacts,
    ) {
        facts.kept_isoforms += verdicts.iter().filter(|verdict| verdict.kept).count() as u64;
        for class in classes {
            facts.within_loci += class.fragments;
            if self.admitted(class).any(|isoform| verdicts[isoform].kept) {
                facts.compatible += class.fragments;
            } else if !class.isoforms.is_empty() && self.admitted(class).next().is_none() {
                facts.wrong_strand += class.fragments;
            }
        }
    }
}
