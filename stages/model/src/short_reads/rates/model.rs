//! The rate of a fragment: the product of the sample-wide terms.

use saseq_genes::{
    side::{PerSide, Side},
    span::Strand,
};
use saseq_schemas::{
    facts::Strandedness,
    grid::{FLANK, MAX_FRAGMENT_LENGTH},
    tables,
    tables::Footprint,
};

use crate::{
    locus::{
        data::{
            fragments::{Fragments, Match},
            protocol::Protocol,
            source::{Placed, Source, Stretch},
        },
        settings::{Settings, Term},
        terms::pre_mrna,
    },
    numeric::fast_exp_log::exp,
    short_reads::terms::{
        Curves, curve::number_row, fragment_lengths, fragment_lengths::Lengths, genomic_dna,
        local_factors, local_factors::Parts, read_through, readmission, strand_leak::Leak,
    },
};

pub struct Model {
    pub settings: Settings,
    pub protocol: Protocol,
    pub lengths: Lengths,
    pub curves: Curves,
    /// The variances of the local factors.
    pub variances: Parts,
    pub leak: Leak,
    /// Fragments of genomic DNA for each base.
    pub dna: f64,
}

/// What a stretch of a source adds to its bin at an abundance of 1.
pub struct Exposure {
    pub weight: f64,
    /// What λ multiplies.
    pub distance: f32,
}

/// What a λ of `bias` leaves of the rate at this `distance`.
#[inline(always)]
pub fn decay(bias: f64, distance: f32) -> f32 {
    exp(-bias as f32 * distance)
}

impl Model {
    /// The model of a sample from which nothing has been learned yet.
    pub fn plain(settings: &Settings, mut protocol: Protocol, lengths: Lengths) -> Self {
        protocol.set_lengths(lengths.probabilities());
        Self {
            settings: settings.clone(),
            curves: Curves::new(settings, &protocol),
            variances: if settings.uses(Term::LocalFactors) {
                local_factors::PRIOR
            } else {
                Parts::default()
            },
            leak: Leak::new(0.0),
            dna: 0.0,
            protocol,
            lengths,
        }
    }

    pub fn uses(&self, term: Term) -> bool {
        self.settings.uses(term)
    }

    /// The mean length of fragments, unless single reads leave it unknown.
    pub fn known_length(&self) -> Option<f64> {
        self.lengths.is_known().then_some(self.protocol.mean_length)
    }

    /// The sources that a locus has before any fit, gene by gene.
    pub fn first_sources(&self, fragments: &Fragments) -> Vec<Source> {
        let evidence = fragments.evidence;
        let mut sources = Vec::new();
        if evidence.footprints.is_empty() {
            return sources;
        }
        sources.extend(genomic_dna::source(evidence, self.dna));
        for (number, gene) in evidence.genes().iter().enumerate() {
            for isoform in gene.isoforms.clone() {
                let is_readmitted = || {
                    self.uses(Term::Readmission)
                        && readmission::readmits(evidence, isoform, &self.protocol)
                };
                if evidence.verdict(isoform).kept || is_readmitted() {
                    sources.push(Source::isoform(evidence, isoform));
                }
            }
            if self.uses(Term::PreMrna) {
                let (index, spliced) = (evidence.index, fragments.spliced());
                let on = |intron| spliced.admitted(intron, self.protocol.library, gene.strand);
                let transcribed = pre_mrna::transcribed(index, gene, on);
                // Reads that an isoform explains just as well count for the isoform.
                if !index
                    .isoforms_of(gene)
                    .iter()
                    .any(|isoform| index.is_like_pre_mrna(isoform))
                {
                    sources.extend(pre_mrna::source(index, number, gene, transcribed));
                }
            }
        }
        if self.uses(Term::ReadThrough) {
            read_through::add_sources(&mut sources, fragments, &self.protocol);
        }
        sources
    }

    /// The rate of a footprint from the source with this `number`, in which its ends lie `inside`.
    /// `length` is the fragment's length there, unless that is the same in every source.
    /// Returns `None` for a length that no fragment has.
    #[inline(always)]
    pub fn matched(
        &self,
        footprint: &Footprint,
        number: u32,
        source: &Source,
        inside: PerSide<i32>,
        length: Option<u32>,
    ) -> Option<Match> {
        let placed = Placed {
            source,
            inside,
            single_read: Side::of_single_read(footprint),
        };
        let mut log_rate = self.curves.log_factor(&placed, &self.protocol);
        if let Some(length) = length {
            if length > MAX_FRAGMENT_LENGTH {
                return None;
            }
            log_rate += self.lengths.log_probability(length);
        }
        let leaked = !source
            .strand
            .admits(self.protocol.library, footprint.reverse);
        if leaked {
            log_rate += self.leak.log;
        } else if source.strand == Strand::Unknown
            && self.protocol.library != Strandedness::Unstranded
        {
            log_rate -= std::f32::consts::LN_2;
        }
        let distance = self
            .curves
            .bias
            .distance_of_fragment(&placed, &self.protocol);
        Some(Match {
            source: number,
            log_rate,
            distance,
            inside,
            leaked,
        })
    }

    /// The stretch's summed rate, in a gene whose λ is `bias`.
    #[inline(always)]
    pub fn exposure(&self, stretch: &Stretch, bias: f64) -> Exposure {
        let distance = self
            .curves
            .bias
            .distance_of_stretch(stretch, &self.protocol);
        Exposure {
            weight: self.without_decay(stretch) * f64::from(decay(bias, distance)),
            distance,
        }
    }

    /// The stretch's summed rate, in a gene with no 3′ bias.
    #[inline(always)]
    pub fn without_decay(&self, stretch: &Stretch) -> f64 {
        stretch.bases() * self.curves.mean_factor(stretch, &self.protocol)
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
                    length += self
                        .exposure(
                            &Stretch {
                                source,
                                side,
                                from,
                                to,
                            },
                            bias,
                        )
                        .weight;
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
            rows.extend(curve.rows(&self.protocol));
        }
        rows.push(number_row("strand_leak", self.leak.ratio));
        rows.push(number_row("genomic_dna", self.dna));
        rows.extend(self.variances.rows());
        rows
    }
}
