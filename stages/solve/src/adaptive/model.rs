//! The sample-wide terms of the rate, and the tables that make them cheap to evaluate.

use saseq_schemas::{
    facts::Library,
    grid::{FLANK, LENGTH_STEP, MAX_FRAGMENT_LENGTH},
    tables,
};

use super::{Settings, Term};

/// The steps of an end profile, by distance inside the transcript. Further in, the profile is 1.
pub const END_EDGES: [i32; 16] = [
    -(FLANK as i32),
    -150,
    -50,
    -20,
    -8,
    -3,
    0,
    3,
    8,
    14,
    20,
    28,
    40,
    60,
    100,
    160,
];
pub const END_STEPS: usize = END_EDGES.len() - 1;
/// From this distance on, an end no longer affects any fragment.
const END_REACH: i32 = END_EDGES[END_STEPS] + MAX_FRAGMENT_LENGTH as i32;

/// The parts of a local factor's variance. `locus_fit` says how much of each a bin has.
pub const VARIANCE_TERMS: [&str; 6] = [
    "variance_everywhere",
    "variance_per_base",
    "variance_5p_end",
    "variance_3p_end",
    "variance_3p_tail",
    "variance_pre_mrna",
];
pub type Variances = [f64; VARIANCE_TERMS.len()];

/// The positions in `Variances` that are read alone.
pub enum Variance {
    Everywhere = 0,
    PerBase = 1,
    Tail = 4,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum End {
    Five = 0,
    Three = 1,
    /// An end that fragments reach at the full rate and never pass.
    Sharp = 2,
}

#[derive(Debug, Clone)]
pub struct Learned {
    /// P, by length in bases.
    pub lengths: Vec<f64>,
    /// u5 and u3.
    pub ends: [[f64; END_STEPS]; 2],
    /// The mean of λ over genes, per kilobase.
    pub bias: f64,
    pub bias_variance: f64,
    pub variances: Variances,
    /// The share of the counts that lie in bins of 5′ ends, and of 3′ ends.
    pub known_ends: [f64; 2],
    /// Fragments on the wrong strand for each on the right one.
    pub leak: f64,
}

impl Learned {
    pub fn variance(&self, part: Variance) -> f64 {
        self.variances[part as usize]
    }

    /// How many bases, on average, the library's ends lie from the annotated ones.
    pub fn end_resolution(&self) -> f64 {
        let misplaced = |(edges, u): (&[i32], &f64)| {
            f64::from(edges[1] - edges[0]) * if edges[0] < 0 { *u } else { (1.0 - u).max(0.0) }
        };
        let near = |steps: &[f64; END_STEPS]| {
            END_EDGES
                .windows(2)
                .zip(steps)
                .filter(|(edges, _)| edges[1] <= 60)
                .map(misplaced)
                .sum::<f64>()
        };
        near(&self.ends[0]).max(near(&self.ends[1]))
    }
}

/// A function of the distance from a transcript's end that is 1 beyond `END_REACH`.
pub struct Curve {
    logs: Vec<f32>,
    sums: Vec<f64>,
}

impl Curve {
    fn new(value: impl Fn(i32) -> f64) -> Self {
        let values: Vec<f64> = (END_EDGES[0]..END_REACH).map(value).chain([1.0]).collect();
        Self {
            logs: values
                .iter()
                .map(|value| value.max(1e-12).ln() as f32)
                .collect(),
            sums: running_sums(&values),
        }
    }

    #[inline]
    fn slot(distance: i32) -> usize {
        (distance.clamp(END_EDGES[0], END_REACH) - END_EDGES[0]) as usize
    }

    #[inline]
    pub fn log(&self, distance: i32) -> f32 {
        self.logs[Self::slot(distance)]
    }

    /// The sum over distances `from..to`.
    #[inline]
    pub fn sum(&self, from: i32, to: i32) -> f64 {
        self.sums[Self::slot(to)] - self.sums[Self::slot(from)]
            + f64::from(to.max(END_REACH) - from.max(END_REACH))
    }
}

/// How one end of a transcript shapes the rate of fragments.
pub struct EndCurves {
    /// u, for the fragment's end on the same side.
    pub near: Curve,
    /// For the fragment's other end: u averaged over the lengths.
    pub far: Curve,
}

impl EndCurves {
    fn new(steps: &[f64; END_STEPS], length_sums: &[f64]) -> Self {
        // The probability that the near end is at least `edge` inside.
        let inside = |far: i32, edge: i32| {
            length_sums[(far - edge + 2).clamp(0, length_sums.len() as i32 - 1) as usize]
        };
        let in_steps = |far| {
            END_EDGES
                .windows(2)
                .zip(steps)
                .map(|(edges, u)| u * (inside(far, edges[0]) - inside(far, edges[1])))
                .sum::<f64>()
        };
        Self {
            near: Curve::new(|distance| end_step(distance).map_or(1.0, |step| steps[step])),
            far: Curve::new(|far| in_steps(far) + inside(far, END_EDGES[END_STEPS])),
        }
    }
}

pub fn end_step(distance: i32) -> Option<usize> {
    (distance < END_EDGES[END_STEPS])
        .then(|| END_EDGES[1..].partition_point(|&edge| edge <= distance))
}

/// A profile that is 1 inside the transcript.
pub fn flat_profile(outside: f64) -> [f64; END_STEPS] {
    std::array::from_fn(|step| if END_EDGES[step] < 0 { outside } else { 1.0 })
}

fn running_sums(values: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0];
    values
        .iter()
        .for_each(|value| sums.push(sums[sums.len() - 1] + value));
    sums
}

pub struct Model {
    pub settings: Settings,
    pub library: Library,
    pub paired_share: f64,
    pub aligned_bases: f64,
    pub learned: Learned,
    pub mean_length: f64,
    /// By `End`.
    ends: [EndCurves; 3],
    /// log P, averaged over the rounding of lengths.
    log_lengths: Vec<f32>,
}

impl Model {
    pub fn new(
        settings: &Settings,
        library: Library,
        paired_share: f64,
        aligned_bases: f64,
        learned: Learned,
    ) -> Self {
        let sums = running_sums(&learned.lengths);
        let half = LENGTH_STEP as usize / 2;
        let rounded = |length: usize| {
            (sums[(length + half).min(sums.len() - 1)] - sums[length.saturating_sub(half)])
                / f64::from(LENGTH_STEP)
        };
        let probability = |length| {
            if settings.uses(Term::FragmentLengths) {
                rounded(length)
            } else {
                1.0
            }
        };
        Self {
            settings: settings.clone(),
            library,
            paired_share,
            aligned_bases,
            mean_length: (0..)
                .zip(&learned.lengths)
                .map(|(length, p)| f64::from(length) * p)
                .sum(),
            ends: [&learned.ends[0], &learned.ends[1], &flat_profile(0.0)]
                .map(|steps| EndCurves::new(steps, &sums)),
            log_lengths: (0..learned.lengths.len())
                .map(|length| probability(length).max(1e-9).ln() as f32)
                .collect(),
            learned,
        }
    }

    pub fn with(&self, learned: Learned) -> Self {
        Self::new(
            &self.settings,
            self.library,
            self.paired_share,
            self.aligned_bases,
            learned,
        )
    }

    #[inline]
    pub fn end(&self, end: End) -> &EndCurves {
        &self.ends[end as usize]
    }

    /// `None` for a length that no fragment has.
    #[inline]
    pub fn log_length(&self, length: u32) -> Option<f32> {
        self.log_lengths.get(length as usize).copied()
    }

    /// What a fragment adds to a bin, on average: a pair puts a half at each end.
    pub fn count_weight(&self) -> f64 {
        1.0 - self.paired_share / 2.0
    }

    pub fn uses(&self, term: Term) -> bool {
        self.settings.uses(term)
    }

    pub fn terms(&self) -> Vec<tables::Term> {
        let Learned {
            lengths,
            ends,
            bias,
            bias_variance,
            variances,
            known_ends,
            leak,
        } = &self.learned;
        let row = |term: &str, start, end, value| tables::Term {
            term: term.to_owned(),
            start,
            end,
            value,
        };
        let mut rows: Vec<_> = (0..)
            .zip(lengths)
            .filter(|(_, p)| **p > 0.0)
            .map(|(length, &p)| row("fragment_length", length, length + 1, p))
            .collect();
        for (term, steps) in ["five_prime_end", "three_prime_end"].into_iter().zip(ends) {
            rows.extend(
                END_EDGES
                    .windows(2)
                    .zip(steps)
                    .map(|(edges, &u)| row(term, edges[0], edges[1], u)),
            );
        }
        let numbers = [
            ("three_prime_bias", *bias),
            ("three_prime_bias_sd", bias_variance.sqrt()),
            ("five_prime_ends_known", known_ends[0]),
            ("strand_leak", *leak),
        ];
        rows.extend(
            numbers
                .into_iter()
                .chain(VARIANCE_TERMS.into_iter().zip(*variances))
                .map(|(term, value)| row(term, 0, 0, value)),
        );
        rows
    }
}
