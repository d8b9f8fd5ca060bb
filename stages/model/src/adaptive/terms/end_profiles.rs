//! `end-profiles`: u5 and u3, the rate of fragment ends by their distance from a transcript's end.

use saseq_schemas::grid::{FLANK, MAX_FRAGMENT_LENGTH};

use super::fragment_lengths::running_sums;
use crate::adaptive::{
    settings::Term,
    side::{End, PerEnd},
};

pub const TERM: Term = Term {
    name: "end-profiles",
};

/// The steps of a profile, by distance inside the transcript. Further in, the profile is 1.
pub const EDGES: [i32; 16] = [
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
pub const STEPS: usize = EDGES.len() - 1;
/// From this distance on, an end no longer affects any fragment.
const REACH: i32 = EDGES[STEPS] + MAX_FRAGMENT_LENGTH as i32;
/// The profile outside a transcript, in a sample too small to tell.
pub const OUTSIDE_PRIOR: f64 = 0.02;
pub const OUTSIDE_FLOOR: f64 = 1e-4;
/// A profile's prior counts as this many fragment ends for each base of a step, up to a limit.
const PRIOR_ENDS_PER_BASE: f64 = 0.3;
const MAX_PRIOR_ENDS: f64 = 8.0;

pub type Profile = [f64; STEPS];

/// A profile that is 1 inside the transcript.
pub fn flat(outside: f64) -> Profile {
    std::array::from_fn(|step| if EDGES[step] < 0 { outside } else { 1.0 })
}

pub fn step_of(distance: i32) -> Option<usize> {
    (distance < EDGES[STEPS]).then(|| EDGES[1..].partition_point(|&edge| edge <= distance))
}

/// How many bases, on average, the library's ends lie from the annotated ones.
pub fn resolution(profiles: &PerEnd<Profile>) -> f64 {
    let misplaced = |profile: &Profile| {
        let mut bases = 0.0;
        for (edges, &u) in EDGES
            .windows(2)
            .zip(profile)
            .filter(|(edges, _)| edges[1] <= 60)
        {
            let share = if edges[0] < 0 { u } else { (1.0 - u).max(0.0) };
            bases += f64::from(edges[1] - edges[0]) * share;
        }
        bases
    };
    f64::max(
        misplaced(&profiles.five_prime),
        misplaced(&profiles.three_prime),
    )
}

/// A function of the distance from a transcript's end that is 1 beyond `REACH`.
pub struct Curve {
    logs: Vec<f32>,
    sums: Vec<f64>,
}

impl Curve {
    fn new(value: impl Fn(i32) -> f64) -> Self {
        let values: Vec<f64> = (EDGES[0]..REACH).map(value).chain([1.0]).collect();
        let logs = values
            .iter()
            .map(|value| value.max(1e-12).ln() as f32)
            .collect();
        Self {
            logs,
            sums: running_sums(&values),
        }
    }

    #[inline]
    fn slot(distance: i32) -> usize {
        (distance.clamp(EDGES[0], REACH) - EDGES[0]) as usize
    }

    #[inline]
    pub fn log(&self, distance: i32) -> f32 {
        self.logs[Self::slot(distance)]
    }

    /// The sum over distances `from..to`.
    #[inline]
    pub fn sum(&self, from: i32, to: i32) -> f64 {
        let beyond_reach = f64::from(to.max(REACH) - from.max(REACH));
        self.sums[Self::slot(to)] - self.sums[Self::slot(from)] + beyond_reach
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
    pub fn new(profile: &Profile, length_sums: &[f64]) -> Self {
        // The probability that the near end is at least `edge` inside, if the other is `far`.
        let inside = |far: i32, edge: i32| {
            length_sums[(far - edge + 2).clamp(0, length_sums.len() as i32 - 1) as usize]
        };
        let averaged = |far: i32| {
            let steps = EDGES.windows(2).zip(profile);
            let in_steps =
                steps.map(|(edges, u)| u * (inside(far, edges[0]) - inside(far, edges[1])));
            in_steps.sum::<f64>() + inside(far, EDGES[STEPS])
        };
        Self {
            near: Curve::new(|distance| step_of(distance).map_or(1.0, |step| profile[step])),
            far: Curve::new(averaged),
        }
    }
}

/// The fragment ends seen in one step, and those expected if u were 1.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub seen: f64,
    pub expected: f64,
}

/// Each step's seen ÷ expected, drawn towards the prior where there are few.
pub fn learn(tallies: &PerEnd<[Tally; STEPS]>, known_ends: PerEnd<f64>) -> PerEnd<Profile> {
    let prior = flat(OUTSIDE_PRIOR);
    PerEnd::from_fn(|end: End| {
        // Stranded single reads show one end only, and the other is taken to be like it.
        let shown = if known_ends[end] < 0.1 {
            end.other()
        } else {
            end
        };
        std::array::from_fn(|step| {
            let Tally { seen, expected } = tallies[shown][step];
            let bases = f64::from(EDGES[step + 1] - EDGES[step]);
            let weight = (PRIOR_ENDS_PER_BASE * bases).min(MAX_PRIOR_ENDS);
            ((seen + weight * prior[step]) / (expected + weight)).max(OUTSIDE_FLOOR)
        })
    })
}
