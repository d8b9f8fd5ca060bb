//! The rate of a fragment: the product of the sample-wide terms.

use saseq_schemas::{
    facts::Library,
    grid::{FLANK, MAX_FRAGMENT_LENGTH},
    span::Strand,
    tables::{self, Footprint},
};

use super::{
    fragments::Match,
    kit::Kit,
    settings::{Settings, Term},
    side::{End, PerEnd, PerSide, Side},
    source::{Edge, Source, Stretch},
    terms::{
        end_profiles::{self, EndCurves, Profile},
        fragment_lengths,
        local_factors::Parts,
        pre_mrna, readmission,
        three_prime_bias::{self, Bias},
    },
};
use crate::evidence::Evidence;

#[derive(Debug, Clone)]
pub struct Learned {
    /// P, by length in bases.
    pub lengths: Vec<f64>,
    pub ends: PerEnd<Profile>,
    pub bias: Bias,
    pub variances: Parts,
    /// Fragments on the wrong strand for each on the right one.
    pub leak: f64,
}

pub struct Model {
    pub settings: Settings,
    pub kit: Kit,
    pub learned: Learned,
    profiled: PerEnd<EndCurves>,
    sharp: EndCurves,
    log_lengths: Vec<f32>,
    log_leak: f32,
}

/// What a stretch of a source adds to its bin at an abundance of 1.
pub struct Exposure {
    pub weight: f64,
    /// What λ multiplies.
    pub distance: f32,
}

impl Model {
    pub fn new(settings: &Settings, kit: &Kit, learned: Learned) -> Self {
        let sums = fragment_lengths::running_sums(&learned.lengths);
        let mut log_lengths = fragment_lengths::rounded_logs(&sums);
        if !settings.uses(fragment_lengths::TERM) {
            log_lengths.fill(0.0);
        }
        let mean_length = (0..)
            .zip(&learned.lengths)
            .map(|(length, p)| f64::from(length) * p)
            .sum();
        Self {
            settings: settings.clone(),
            kit: Kit {
                mean_length,
                ..kit.clone()
            },
            profiled: PerEnd::from_fn(|end| EndCurves::new(&learned.ends[end], &sums)),
            sharp: EndCurves::new(&end_profiles::flat(0.0), &sums),
            log_lengths,
            log_leak: learned.leak.ln() as f32,
            learned,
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

    #[inline]
    fn curves(&self, source: &Source, side: Side) -> &EndCurves {
        match source.edges[side] {
            Edge::Profiled => &self.profiled[source.end_on(side)],
            Edge::Sharp => &self.sharp,
        }
    }

    /// `None` for a length that no fragment has.
    #[inline]
    pub fn matched(
        &self,
        footprint: &Footprint,
        number: u32,
        source: &Source,
        inside: PerSide<i32>,
        gap_bases: u32,
    ) -> Option<Match> {
        let near = |side: Side| self.curves(source, side).near.log(inside[side]);
        let mut log_rate;
        let to_three_prime;
        if let Some(side) = Side::of_single_read(footprint) {
            let far = self
                .curves(source, side.other())
                .far
                .log(source.length - 1 - inside[side]);
            log_rate = near(side) + far;
            let start = Stretch {
                source,
                side,
                from: inside[side],
                to: inside[side],
            };
            to_three_prime = start.to_three_prime(self.kit.mean_length);
        } else {
            log_rate = near(Side::Left) + near(Side::Right);
            if footprint.length > 0 {
                let length = footprint
                    .length
                    .saturating_add(gap_bases)
                    .min(MAX_FRAGMENT_LENGTH + 1);
                log_rate += self.log_lengths.get(length as usize)?;
            }
            to_three_prime = inside[source.three_prime_side()];
        }
        let leaked = !self.kit.library.admits(source.strand, footprint.reverse);
        if leaked {
            log_rate += self.log_leak;
        } else if source.strand == Strand::Unknown && self.kit.library != Library::Unstranded {
            log_rate -= std::f32::consts::LN_2;
        }
        let distance = three_prime_bias::distance(source, to_three_prime);
        Some(Match {
            source: number,
            log_rate,
            distance,
            inside,
            leaked,
        })
    }

    /// The stretch's rate for each base at an abundance of 1, apart from u at its own end and 3′ bias.
    #[inline]
    pub fn opening(&self, stretch: &Stretch) -> f64 {
        let &Stretch {
            source,
            side,
            from,
            to,
        } = stretch;
        let share = if source.strand == Strand::Unknown {
            0.5
        } else {
            self.kit.known_ends[source.end_on(side)]
        };
        let far = self
            .curves(source, side.other())
            .far
            .sum(source.length - to, source.length - from);
        share * far.max(0.0) / stretch.bases()
    }

    #[inline]
    pub fn distance(&self, stretch: &Stretch) -> f32 {
        three_prime_bias::distance(stretch.source, stretch.to_three_prime(self.kit.mean_length))
    }

    /// The stretch's summed rate under the bias λ.
    #[inline]
    pub fn exposure(&self, stretch: &Stretch, bias: f64) -> Exposure {
        let distance = self.distance(stretch);
        let decay = if distance == 0.0 {
            1.0
        } else {
            f64::from((-bias as f32 * distance).exp())
        };
        let near = self
            .curves(stretch.source, stretch.side)
            .near
            .sum(stretch.from, stretch.to);
        Exposure {
            weight: self.opening(stretch) * near * decay,
            distance,
        }
    }

    /// Z of a source that is not in a fit.
    pub fn plain_length(&self, source: &Source, bias: f64) -> f64 {
        let step = (source.length / 8).max(64);
        let on_side = |side: Side| {
            let outside = (-(source.margins[side] as i32) - 1, 0);
            let starts = (40..source.length + FLANK as i32 + step).step_by(step as usize);
            let stretches = [outside, (0, 40)]
                .into_iter()
                .chain(starts.map(|from| (from, from + step)));
            stretches
                .map(|(from, to)| {
                    self.exposure(
                        &Stretch {
                            source,
                            side,
                            from,
                            to,
                        },
                        bias,
                    )
                    .weight
                })
                .sum::<f64>()
        };
        on_side(Side::Left) + on_side(Side::Right)
    }

    /// The rows of `model.parquet`.
    pub fn rows(&self) -> Vec<tables::Term> {
        let Learned {
            lengths,
            ends,
            bias,
            variances,
            leak,
        } = &self.learned;
        let mut rows = Vec::new();
        let mut add = |term: &str, start, end, value| {
            rows.push(tables::Term {
                term: term.to_owned(),
                start,
                end,
                value,
            })
        };
        for (length, &p) in (0..).zip(lengths).filter(|&(_, &p)| p > 0.0) {
            add("fragment_length", length, length + 1, p);
        }
        for (term, end) in ["five_prime_end", "three_prime_end"]
            .into_iter()
            .zip(End::BOTH)
        {
            for (edges, u) in end_profiles::EDGES.windows(2).zip(ends[end]) {
                add(term, edges[0], edges[1], u);
            }
        }
        add("three_prime_bias", 0, 0, bias.mean);
        add("three_prime_bias_sd", 0, 0, bias.variance.sqrt());
        add(
            "five_prime_ends_known",
            0,
            0,
            self.kit.known_ends.five_prime,
        );
        add("strand_leak", 0, 0, *leak);
        for (term, variance) in Parts::NAMES.into_iter().zip(variances.to_array()) {
            add(term, 0, 0, variance);
        }
        rows
    }
}
