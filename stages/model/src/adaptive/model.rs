//! The rate of a fragment: the product of the sample-wide terms.

use saseq_schemas::{
    facts::Library,
    grid::{FLANK, MAX_FRAGMENT_LENGTH},
    span::Strand,
    tables::{self, Footprint},
};

use super::{
    curve::number_row,
    fragments::Match,
    kit::Kit,
    settings::{Settings, Term},
    side::{PerSide, Side},
    source::{Placed, Source, Stretch},
    terms::{
        Curves,
        fragment_lengths::{self, Lengths},
        local_factors::{self, Parts},
        pre_mrna, readmission,
        strand_leak::Leak,
    },
};
use crate::evidence::Evidence;

pub struct Model {
    pub settings: Settings,
    pub kit: Kit,
    pub lengths: Lengths,
    pub curves: Curves,
    /// Of the local factors.
    pub variances: Parts,
    pub leak: Leak,
}

/// What a stretch of a source adds to its bin at an abundance of 1.
pub struct Exposure {
    pub weight: f64,
    /// What λ multiplies.
    pub distance: f32,
}

impl Model {
    /// The model of a sample from which nothing has been learned yet.
    pub fn plain(settings: &Settings, mut kit: Kit, lengths: Lengths) -> Self {
        kit.set_lengths(lengths.probabilities());
        Self {
            settings: settings.clone(),
            curves: Curves::new(settings, &kit),
            variances: if settings.uses(local_factors::TERM) { local_factors::PRIOR } else { Parts::default() },
            leak: Leak::new(0.0),
            kit,
            lengths,
        }
    }

    pub fn uses(&self, term: Term) -> bool {
        self.settings.uses(term)
    }

    /// The candidate isoforms of a locus, and the pre-mRNA of each spliced gene, gene by gene.
    pub fn annotated_sources(&self, evidence: Evidence) -> Vec<Source> {
        let mut sources = Vec::new();
        if evidence.footprints.is_empty() {
            return sources;
        }
        for (number, gene) in evidence.genes().iter().enumerate() {
            for isoform in gene.isoforms.clone() {
                let verdict = evidence.verdict(isoform);
                if verdict.kept || self.uses(readmission::TERM) && readmission::readmits(verdict) {
                    sources.push(Source::isoform(evidence, isoform));
                }
            }
            if self.uses(pre_mrna::TERM) {
                sources.extend(pre_mrna::source(evidence.index, number, gene));
            }
        }
        sources
    }

    /// The rate of a footprint from the source with this `number`, in which its ends lie `inside`
    /// and its path's gap holds `gap_bases`. `None` if that would make it longer than any fragment.
    #[inline]
    pub fn matched(&self, footprint: &Footprint, number: u32, source: &Source, inside: PerSide<i32>, gap_bases: u32) -> Option<Match> {
        let placed = Placed { source, inside, single_read: Side::of_single_read(footprint) };
        let mut log_rate = self.curves.log_factor(&placed, &self.kit);
        // A length of 0 marks a fragment that is as long in any source.
        if footprint.length > 0 {
            let length = footprint.length.saturating_add(gap_bases);
            if length > MAX_FRAGMENT_LENGTH {
                return None;
            }
            log_rate += self.lengths.log_probability(length);
        }
        let leaked = !self.kit.library.admits(source.strand, footprint.reverse);
        if leaked {
            log_rate += self.leak.log;
        } else if source.strand == Strand::Unknown && self.kit.library != Library::Unstranded {
            log_rate -= std::f32::consts::LN_2;
        }
        let distance = self.curves.bias.distance_of_fragment(&placed, &self.kit);
        Some(Match { source: number, log_rate, distance, inside, leaked })
    }

    /// The stretch's summed rate, in a gene whose λ is `bias`.
    #[inline]
    pub fn exposure(&self, stretch: &Stretch, bias: f64) -> Exposure {
        let distance = self.curves.bias.distance_of_stretch(stretch, &self.kit);
        let decay = if distance == 0.0 { 1.0 } else { f64::from((-bias as f32 * distance).exp()) };
        Exposure { weight: stretch.bases() * self.curves.mean_factor(stretch, &self.kit) * decay, distance }
    }

    /// Z of a source that is not in a fit.
    pub fn plain_length(&self, source: &Source, bias: f64) -> f64 {
        let step = (source.length / 8).max(64);
        let mut length = 0.0;
        for side in Side::BOTH {
            let mut from = -(source.margins[side] as i32) - 1;
            let inner = (40..source.length + FLANK as i32 + 2 * step).step_by(step as usize);
            for to in [-50, 0].into_iter().chain(inner) {
                if from < to {
                    length += self.exposure(&Stretch { source, side, from, to }, bias).weight;
                    from = to;
                }
            }
        }
        length
    }

    /// The rows of `model.parquet`.
    pub fn rows(&self) -> Vec<tables::Term> {
        let mut rows = fragment_lengths::rows(&self.lengths);
        for curve in self.curves.all() {
            rows.extend(curve.rows(&self.kit));
        }
        rows.push(number_row("strand_leak", self.leak.ratio));
        rows.extend(self.variances.rows());
        rows
    }
}
