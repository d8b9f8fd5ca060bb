//! Whole studies of random designs, simulated as counts: the error rates hold, and switches are found.

use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_distr::{Binomial, Gamma, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;
use saseq_runtime::Result;

use crate::{
    design::{Design, tests::design},
    screening,
    share_test::ShareTest,
    units::{FittedGene, Observed, dirichlet},
    variation::{Genes, Variation},
};

const GENES: usize = 300;
const STUDIES: u64 = 8;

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
            for own in 0..count {
                subject += 1;
                for &condition in conditions {
                    visits.push(Visit {
                        subject,
                        condition,
                        level,
                        number: rng.random::<f64>().powi(2),
                        // Each set has both batches, and the second condition has more of the second.
                        batch: if own < 2 {
                            own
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

struct Gene {
    fragments: DVector<f64>,
    shares: DMatrix<f64>,
    switches: bool,
}

struct Study {
    design: Design,
    genes: Vec<Gene>,
}

/// Shares with this mean, and this multiple of the Dirichlet distribution's covariance.
fn around(mean: &DVector<f64>, dispersion: f64, rng: &mut Rng) -> DVector<f64> {
    let gamma = |share: f64| Gamma::new(share.max(1e-4) / dispersion, 1.0).unwrap();
    let drawn = mean.map(|share| rng.sample(gamma(share)));
    &drawn / drawn.sum()
}

fn counted(shares: &DVector<f64>, fragments: u64, rng: &mut Rng) -> DVector<f64> {
    let (mut left, mut rest) = (fragments, 1.0);
    shares.map(|share| {
        let count = rng.sample(
            Binomial::new(left, f64::clamp(share / f64::max(rest, 1e-12), 0.0, 1.0)).unwrap(),
        );
        (left, rest) = (left - count, rest - share);
        count as f64 / fragments.max(1) as f64
    })
}

fn log_normal(deviation: f64, rng: &mut Rng) -> f64 {
    (deviation * rng.sample::<f64, _>(StandardNormal)).exp()
}

impl Study {
    fn new(shape: Shape, rng: &mut Rng) -> Self {
        let visits = shape.visits(rng);
        let samples = Vec::from_iter(visits.iter().flat_map(|own| vec![own; own.repeats]));
        let line = |name: &str, cell: fn(&Visit) -> String| {
            format!(
                "{name} {}\n",
                Vec::from_iter(samples.iter().map(|own| cell(own))).join(" ")
            )
        };
        let sheet = [
            line("", |own| ["a", "b", "c"][own.condition].to_owned()),
            line("subject", |own| own.subject.to_string()),
            line("level", |own| own.level.to_string()),
            line("number", |own| own.number.to_string()),
            line("batch", |own| own.batch.to_string()),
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
        Self {
            design: design(&sheet.concat(), &options),
            genes: (0..GENES)
                .map(|number| population.gene(number % 6 == 0, rng))
                .collect(),
        }
    }

    fn fitted(&self, gene: &Gene, variation: &Variation) -> Option<FittedGene> {
        let pooled = gene.shares.tr_mul(&gene.fragments) / gene.fragments.sum();
        let observed = Observed {
            fragments: &gene.fragments,
            shares: &gene.shares,
            is_evidence: true,
            dispersion: 1.0,
            technical: &|forms| dirichlet(&pooled.select_rows(forms)),
        };
        FittedGene::new(&observed, &self.design, variation).ok()
    }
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
        let (mut rows, mut fragments) = (Vec::new(), Vec::new());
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
                        (depth * self.depths[rows.len()]).round()
                    };
                    rows.push(
                        counted(&around(&of_visit, 0.002, rng), count as u64, rng).transpose(),
                    );
                    fragments.push(count);
                }
            }
        }
        Gene {
            fragments: fragments.into(),
            shares: DMatrix::from_rows(&rows),
            switches,
        }
    }
}

impl Genes for Study {
    fn map<T: Send>(
        &self,
        variation: &Variation,
        of_gene: impl Fn(&FittedGene) -> T + Sync,
    ) -> Result<Vec<T>> {
        let fitted = self
            .genes
            .iter()
            .filter_map(|gene| self.fitted(gene, variation));
        Ok(fitted.map(|gene| of_gene(&gene)).collect())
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
    fn add(&mut self, study: &Study) {
        let variation = Variation::learn(study).unwrap();
        let mut tests = Vec::new();
        for gene in &study.genes {
            if let Some(fitted) = study.fitted(gene, &variation) {
                let none = DMatrix::zeros(fitted.forms.len(), fitted.forms.len());
                tests.push((
                    ShareTest::new(&fitted, &variation).p_value(&none),
                    gene.switches,
                ));
            }
        }
        tests.sort_by(|a, b| a.0.total_cmp(&b.0));
        let q_values = screening::q_values(&Vec::from_iter(tests.iter().map(|&(p, _)| p)));
        for ((p, switches), q) in tests.into_iter().zip(q_values) {
            self.of_steady_genes.extend((!switches).then_some(p));
            self.true_calls += usize::from(q <= 0.05 && switches);
            self.false_calls += usize::from(q <= 0.05 && !switches);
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
            outcome.add(&Study::new(shape, &mut rng));
        }
        let under = [0.05, 0.002].map(|limit| outcome.share_under(limit));
        let false_share =
            outcome.false_calls as f64 / (outcome.false_calls + outcome.true_calls) as f64;
        let power = outcome.true_calls as f64 / (STUDIES as usize * GENES / 6) as f64;
        let figures = format!(
            "{shape:?}: {under:.4?} under 0.05 and 0.002; {false_share:.3} false; {power:.2} found"
        );
        // The limits leave room for chance: about 2,000 steady genes and 400 calls.
        assert!(
            (0.025..0.065).contains(&under[0]) && under[1] < 0.005,
            "{figures}"
        );
        assert!(false_share < 0.08 && power > 0.7, "{figures}");
    }
}
