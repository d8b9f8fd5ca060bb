//! Whole studies of random designs, simulated as counts: the error rates hold, and switches are found.

use nalgebra::DVector;
use rand::{RngExt, SeedableRng};

use crate::{
    design::tests::request,
    tests::studies::{Gene, Rng, Tested, around, log_normal},
};

const GENES: usize = 300;
const STUDIES: u64 = 16;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Shape {
    TwoGroups,
    ThreeGroups,
    OneAgainstMany,
    Pairs,
    PairsAsCovariate,
    Nested,
    Mixture,
    Interaction,
    InteractionOfPairs,
    Trend,
    TrendWithinSubjects,
}

/// The samples of one subject on one occasion.
struct Visit {
    subject: usize,
    condition: usize,
    level: usize,
    /// From 0 to 1.
    number: f64,
    batch: usize,
    repeats: usize,
}

impl Shape {
    fn options(self) -> &'static str {
        match self {
            Self::TwoGroups | Self::ThreeGroups | Self::OneAgainstMany => "",
            Self::Pairs | Self::Nested | Self::Mixture => "subject=subject",
            Self::PairsAsCovariate => "categorical=subject",
            Self::Interaction => "interaction=level",
            Self::InteractionOfPairs => "interaction=level subject=subject",
            Self::Trend => "trend=number",
            Self::TrendWithinSubjects => "trend=number subject=subject",
        }
    }

    /// Each set of subjects: how many, their level, and the conditions that each is seen in.
    fn subjects(self, rng: &mut Rng) -> Vec<(usize, usize, &'static [usize])> {
        let mut some = |most: usize| rng.random_range(2..=most);
        match self {
            Self::TwoGroups => vec![(some(18), 0, &[0]), (some(5), 0, &[1])],
            Self::ThreeGroups => vec![(some(10), 0, &[0]), (some(4), 0, &[1]), (some(6), 0, &[2])],
            Self::OneAgainstMany => vec![(3 + some(22), 0, &[0]), (1, 0, &[1])],
            Self::Pairs | Self::PairsAsCovariate => vec![(1 + some(8), 0, &[0, 1]), (1, 0, &[0])],
            Self::Nested => vec![(some(8), 0, &[0]), (some(4), 0, &[1])],
            Self::Mixture => vec![
                (some(5), 0, &[0, 1]),
                (some(6), 0, &[0]),
                (some(4), 0, &[1]),
            ],
            Self::Interaction => {
                let cells: [(usize, &[usize]); 6] = [
                    (0, &[0]),
                    (0, &[1]),
                    (1, &[0]),
                    (1, &[1]),
                    (2, &[0]),
                    (2, &[1]),
                ];
                let cells = cells.into_iter().take(2 * some(3));
                cells
                    .map(|(level, conditions)| (1 + some(6), level, conditions))
                    .collect()
            }
            Self::InteractionOfPairs => vec![(1 + some(8), 0, &[0, 1]), (1 + some(4), 1, &[0, 1])],
            Self::Trend => vec![(6 + some(16), 0, &[0])],
            Self::TrendWithinSubjects => vec![(2 + some(6), 0, &[0, 0, 0])],
        }
    }

    fn visits(self, rng: &mut Rng) -> Vec<Visit> {
        let has_repeats =
            self.options().contains("subject=") && (self == Self::Nested || rng.random());
        let (mut visits, mut subject) = (Vec::new(), 0);
        for (count, level, conditions) in self.subjects(rng) {
            for member in 0..count {
                subject += 1;
                for &condition in conditions {
                    visits.push(Visit {
                        subject,
                        condition,
                        level,
                        number: rng.random::<f64>().powi(2),
                        // Each set has both batches, and the second condition has more of the second.
                        batch: if member < 2 {
                            member
                        } else {
                            usize::from(rng.random_bool(0.3 + 0.2 * condition as f64))
                        },
                        repeats: if has_repeats {
                            rng.random_range(1..=4)
                        } else {
                            1
                        },
                    });
                }
            }
        }
        visits
    }

    /// How much of a true switch a visit has.
    fn dose(self, visit: &Visit) -> f64 {
        match self {
            Self::Trend | Self::TrendWithinSubjects => visit.number,
            Self::Interaction | Self::InteractionOfPairs => {
                f64::from(visit.condition == 1 && visit.level == 1)
            }
            _ => f64::from(visit.condition == 1),
        }
    }
}

/// A sixth of the genes switch.
fn switches(gene: usize) -> bool {
    gene.is_multiple_of(6)
}

fn study(shape: Shape, rng: &mut Rng) -> Tested {
    let visits = shape.visits(rng);
    let samples = Vec::from_iter(visits.iter().flat_map(|visit| vec![visit; visit.repeats]));
    let line = |name: &str, cell: fn(&Visit) -> String| {
        format!(
            "{name} {}\n",
            Vec::from_iter(samples.iter().map(|visit| cell(visit))).join(" ")
        )
    };
    let sheet = [
        line("", |visit| ["a", "b", "c"][visit.condition].to_owned()),
        line("subject", |visit| visit.subject.to_string()),
        line("level", |visit| visit.level.to_string()),
        line("number", |visit| visit.number.to_string()),
        line("batch", |visit| visit.batch.to_string()),
    ];
    let has_batches = visits.len() >= 8 && rng.random();
    let options = format!(
        "{} {}",
        shape.options(),
        if has_batches { "covariates=batch" } else { "" }
    );
    let population = Population {
        shape,
        has_batches,
        between: 0.01 * log_normal(0.7, rng),
        // A lone sample is taken to vary as the many do.
        of_conditions: [0, 1, 2].map(|_| {
            if shape == Shape::OneAgainstMany {
                1.0
            } else {
                log_normal(1.0, rng)
            }
        }),
        depths: samples.iter().map(|_| log_normal(0.5, rng)).collect(),
        visits: &visits,
    };
    let genes = Vec::from_iter((0..GENES).map(|gene| population.gene(switches(gene), rng)));
    Tested::new(&request(&sheet.concat(), &options), &genes)
}

struct Population<'a> {
    shape: Shape,
    has_batches: bool,
    /// The dispersion between subjects, and each condition's multiple of that between visits.
    between: f64,
    of_conditions: [f64; 3],
    depths: Vec<f64>,
    visits: &'a [Visit],
}

impl Population<'_> {
    fn gene(&self, switches: bool, rng: &mut Rng) -> Gene {
        let forms = rng.random_range(2..=4);
        let even = DVector::from_element(forms, 1.0 / forms as f64);
        let [base, other] = [0, 1].map(|_| around(&even, 0.2, rng));
        let (scale, depth) = (log_normal(0.5, rng), 150.0 * log_normal(1.0, rng));
        let silent = if rng.random_bool(0.2) { 0.3 } else { 0.0 };
        let mut samples = Vec::new();
        for visits in self.visits.chunk_by(|a, b| a.subject == b.subject) {
            let subject = around(&base, self.between * scale, rng);
            for visit in visits {
                // The batch, and in an interaction each of the two factors, move shares by themselves.
                let mut nuisance = f64::from(self.has_batches && visit.batch == 1);
                if self.shape.options().contains("interaction") {
                    nuisance += (visit.condition + visit.level) as f64;
                }
                let mut mean = subject.lerp(&other, 0.15 * nuisance);
                let moved = f64::from(switches) * 0.7 * self.shape.dose(visit) * mean[base.imax()];
                mean[base.imax()] -= moved;
                mean[base.imin()] += moved;
                let of_visit = around(
                    &mean,
                    0.005 * scale * self.of_conditions[visit.condition],
                    rng,
                );
                for _ in 0..visit.repeats {
                    let count = if rng.random_bool(silent) {
                        0.0
                    } else {
                        (depth * self.depths[samples.len()]).round()
                    };
                    samples.push((around(&of_visit, 0.002, rng), count as u64));
                }
            }
        }
        Gene::counted(&samples, rng)
    }
}

/// Over some studies.
#[derive(Default)]
struct Outcome {
    of_steady_genes: Vec<f64>,
    true_calls: usize,
    false_calls: usize,
}

impl Outcome {
    fn add(&mut self, study: &Tested) {
        let steady = study.p_values.iter().filter(|&&(gene, _)| !switches(gene));
        self.of_steady_genes.extend(steady.map(|&(_, p)| p));
        for gene in study.called() {
            self.true_calls += usize::from(switches(gene));
            self.false_calls += usize::from(!switches(gene));
        }
    }

    fn share_under(&self, limit: f64) -> f64 {
        let under = self.of_steady_genes.iter().filter(|&&p| p < limit);
        under.count() as f64 / self.of_steady_genes.len() as f64
    }
}

#[test]
fn every_shape_of_design_holds_its_error_rate_and_finds_most_switches() {
    use Shape::*;
    let shapes = [
        TwoGroups,
        ThreeGroups,
        OneAgainstMany,
        Pairs,
        PairsAsCovariate,
        Nested,
        Mixture,
        Interaction,
        InteractionOfPairs,
        Trend,
        TrendWithinSubjects,
    ];
    for (number, shape) in shapes.into_iter().enumerate() {
        let mut rng = Rng::seed_from_u64(number as u64);
        let mut outcome = Outcome::default();
        for _ in 0..STUDIES {
            outcome.add(&study(shape, &mut rng));
        }
        let under = [0.05, 0.002].map(|limit| outcome.share_under(limit));
        let false_share =
            outcome.false_calls as f64 / (outcome.false_calls + outcome.true_calls) as f64;
        let power = outcome.true_calls as f64 / (STUDIES as usize * GENES / 6) as f64;
        let figures = format!(
            "{shape:?}: {under:.4?} under 0.05 and 0.002; {false_share:.3} false; {power:.2} found"
        );
        // The limits leave room for chance: about 4,000 steady genes and 800 calls.
        assert!(
            (0.025..0.065).contains(&under[0]) && under[1] < 0.005,
            "{figures}"
        );
        assert!(false_share < 0.08 && power > 0.7, "{figures}");
    }
}
