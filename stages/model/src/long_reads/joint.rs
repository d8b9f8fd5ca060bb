//! The joint fit of a cohort's long-read samples, in the three passes of `adaptive::joint`.
//!
//! There are no local factors to share, and every Z is 1. Each sample keeps its own library.

mod members;
mod source_set;

use saseq_runtime::Result;
use saseq_schemas::index::Index;

use self::members::{Member, Members};
use super::{
    classes::Classes,
    fit::{ONE_READ, unfitted},
    library::Library,
};
use crate::{
    adaptive::{
        JointLocus, Lessons, Samples,
        data::source::Prior,
        estimates::{doubt::Doubt, ties},
        joint::{
            borrowing::{Borrowed, MAX_ROUNDS, Pull},
            genes::Genes,
            scores::{Counts, Scores},
            shared_fit::SharedFit,
            source_set::SourceSet,
            variation::{self, Variation},
        },
        likelihood::{Likelihood, TOLERANCE, elimination},
        terms::{settings_without, shrinkage},
    },
    evidence::Evidence,
};

/// Libraries whose 3′ biases differ by less than this tell isoforms apart about equally well.
const LIKE_BIAS: f64 = 0.25;

/// What is held between loci: each sample's library, and what was learned of the cohort.
pub struct Joint {
    libraries: Vec<Library>,
    /// For each sample, its kind of library.
    kinds: Vec<usize>,
    /// Whether every sample was solved with shrinkage.
    is_shrunk: bool,
    variation: Variation,
    room: usize,
}

impl Joint {
    /// There must be at least one sample. `room` is the memory, in bytes, that each fit may keep samples
    /// in. It bears on the time, and not on the results.
    pub fn new(libraries: Vec<Library>, room: usize) -> Self {
        let (mut biases, mut kinds) = (Vec::<f64>::new(), Vec::new());
        for bias in libraries.iter().map(Library::three_prime_bias) {
            let known = biases
                .iter()
                .position(|first| (first - bias).abs() < LIKE_BIAS);
            kinds.push(known.unwrap_or(biases.len()));
            biases.extend(known.is_none().then_some(bias));
        }
        let is_shrunk =
            |library: &Library| settings_without(&library.without).uses(shrinkage::TERM);
        Self {
            is_shrunk: libraries.iter().all(is_shrunk),
            libraries,
            kinds,
            variation: Variation::USUAL,
            room,
        }
    }

    pub fn learn(&mut self, lessons: &Lessons) {
        self.variation = self.variation.learn(&lessons.departures);
    }

    /// For each sample, its kind of library.
    pub fn kinds(&self) -> Vec<u32> {
        self.kinds.iter().map(|&kind| kind as u32).collect()
    }

    /// As `adaptive::Joint::fit`.
    pub fn fit(
        &self,
        index: &Index,
        locus: usize,
        samples: &dyn Samples,
        with_lessons: bool,
    ) -> Result<JointLocus> {
        let bare = Evidence::bare(index, locus, &[]);
        let Some(set) = source_set::of(bare, self.libraries.len(), samples)? else {
            return Ok(JointLocus::default());
        };
        let mut members = Members::new(&set, &self.libraries, samples, self.room);
        let mut sum = Sum::new(&set);
        members.each(&set.shares, |member| sum.add(member, &set))?;
        let shared = self.shared_fit(sum, &set);

        let ones = vec![1.0; set.sources.len()];
        let kinds = self.kinds.iter().max().map_or(0, |last| last + 1);
        let mut scores = Scores::new(&set, &shared, kinds);
        members.each(&shared.shares, |member| {
            scores.add(&Counts {
                fitted: &member.fitted,
                kind: self.kinds[member.number],
                overdispersion: 1.0,
                lengths: &ones,
                cost: ONE_READ.cost,
            });
        })?;
        let Some(evidence) = scores.finish() else {
            return Ok(JointLocus::default());
        };
        let departures = variation::departures(&set, &shared, &evidence);
        let variances = self.variation.of_sources(&departures, set.sources.len());

        let mut genes = Genes::new(&set, &shared, &evidence);
        members.each(&shared.shares, |member| {
            genes.add(
                member.number,
                &member.fitted.x,
                &borrow(member, &set, &shared, &variances),
            );
        })?;
        let mut lessons = Lessons::default();
        if with_lessons {
            lessons.departures = departures;
        }
        Ok(JointLocus {
            genes: genes.finish(),
            lessons,
        })
    }

    /// The fit of all samples' sum, whose abundances are the shares within each group.
    fn shared_fit(&self, sum: Sum, set: &SourceSet) -> SharedFit {
        let mut fitted = unfitted(set.evidence, set.sources.clone());
        let prior = |&group: &usize| Prior {
            count: 0.0,
            cost: sum.levels[group],
        };
        let priors = Vec::from_iter(set.group_of.iter().map(prior));
        let lengths = Vec::from_iter(priors.iter().map(|prior| prior.cost));
        fitted.classes = sum.classes.counts;
        let (mut x, mut required) = (set.shares.clone(), shrinkage::required_gains(&fitted));
        for (gain, &clear_share) in required.iter_mut().zip(&set.clear_shares) {
            *gain *= f64::from(clear_share == 0.0);
        }
        let likelihood = Likelihood::of(&fitted, &priors);
        likelihood.maximise(&mut x, &vec![false; priors.len()], TOLERANCE);
        if self.is_shrunk {
            elimination::prune(&likelihood, &mut x, &required);
        }
        fitted.x = x;
        let doubt = Doubt::under_bias(&fitted, &Likelihood::of(&fitted, &priors), 1.0, 0.0);
        let resolution = self
            .libraries
            .iter()
            .map(Library::resolution)
            .min()
            .unwrap_or(0);
        let ties = ties::find(&fitted, &lengths, resolution);
        SharedFit::of_fitted(fitted, set, doubt, &ties)
    }
}

/// The classes of all samples, with each one's rates multiplied by its levels.
struct Sum {
    classes: Classes,
    /// For each group.
    levels: Vec<f64>,
}

impl Sum {
    fn new(set: &SourceSet) -> Self {
        Self {
            classes: Classes::default(),
            levels: vec![0.0; set.groups],
        }
    }

    fn add(&mut self, member: &Member, set: &SourceSet) {
        let classes = &member.fitted.classes;
        for (row, count) in classes.weights.rows().zip(&classes.counts) {
            let level_of = |source: u32| member.levels[set.group_of[source as usize]] as f32;
            self.classes.add(
                row.iter()
                    .map(|own| (own.source, own.weight * level_of(own.source))),
                *count,
            );
        }
        for (sum, level) in self.levels.iter_mut().zip(&member.levels) {
            *sum += level;
        }
    }
}

/// The fit of one sample, drawn towards the shared shares.
fn borrow(
    member: &Member,
    set: &SourceSet,
    shared: &SharedFit,
    variances: &[Option<f64>],
) -> Borrowed {
    let mut x = member.fitted.x.clone();
    let mut pull = Pull::new(set, shared, variances, &x, member.levels.clone());
    let priors = vec![ONE_READ; x.len()];
    for _ in 0..MAX_ROUNDS {
        if !pull.round(&member.fitted, &priors, 1.0, ONE_READ.cost, &mut x) {
            break;
        }
    }
    let fragments = member.fitted.classes.shared_out(&x);
    // Only the shares borrow. Each group keeps the level that its own reads give it.
    let (seen, foreseen) = (
        set.by_group(fragments.iter().copied()),
        set.by_group(x.iter().copied()),
    );
    let molecules =
        |(x, &group): (&f64, &usize)| x * seen[group] / foreseen[group].max(f64::MIN_POSITIVE);
    Borrowed {
        molecules: x.iter().zip(&set.group_of).map(molecules).collect(),
        fragments,
    }
}
