//! The kinds of level that are tested, and what is learned of each from many genes.

use std::ops::Range;

use nalgebra::DVector;
use saseq_runtime::{Result, pipeline::Context};
use saseq_statistics::{
    design::Design,
    levels::{Departure, Level, LevelFit, excess_variance},
    training::TrainingGene,
    variation::Variation,
};

use crate::{
    gathering::Usage,
    learning,
    levels::{Amount, Levels},
    tester::Tester,
};

/// A level is tested if its fragments would be this many a sample, were they all in the smallest group.
const MIN_FRAGMENTS: f64 = 8.0;
/// The error from differing libraries has twice the variance in a gene of this length as in a short one.
const EXPOSED_LENGTH: f64 = 5000.0;
/// Its standard deviation is at most this much for each multiple of the least difference that counts.
const ERROR_OF_A_DIFFERENCE: f64 = 0.06;
/// So many genes are enough to learn from.
const LEARNING_GENES: usize = 1500;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Family {
    Genes,
    Transcripts,
    /// Mature RNA ÷ pre-mRNA.
    Stability,
}

/// A level of one gene that can be tested.
pub struct Member {
    /// The slot of a transcript.
    pub slot: usize,
    /// For stability, that of the pre-mRNA.
    pub amount: Amount,
    pub level: Level,
    /// The variance of its error from differing libraries ÷ that of a short gene.
    pub exposure: f64,
}

pub fn is_testable(amount: &Amount, design: &Design) -> bool {
    let smallest = design.sizes().into_iter().min().unwrap_or(1);
    amount.mean_count * design.samples.len() as f64 >= MIN_FRAGMENTS * smallest as f64
}

impl Family {
    pub fn members(
        self,
        levels: &Levels,
        usage: &Usage,
        gene: &Amount,
        design: &Design,
    ) -> Vec<Member> {
        let is_scaled =
            levels.mature.is_known() && (self != Self::Stability || levels.pre_mrna.is_known());
        if !is_scaled || !is_testable(gene, design) {
            return Vec::new();
        }
        let exposure = 1.0 + (levels.gathered.mean_length(usage) / EXPOSED_LENGTH).powi(2);
        let member = |slot: usize, amount: Amount, exposure: f64| Member {
            slot,
            level: match self {
                Self::Stability => gene.level.over(&amount.level),
                _ => amount.level.clone(),
            },
            amount,
            exposure,
        };
        let mut members = match self {
            Self::Genes => vec![member(0, gene.clone(), exposure)],
            Self::Stability => vec![member(0, levels.of_pre_mrna(usage), exposure)],
            Self::Transcripts => Vec::from_iter((0..usage.transcripts.len()).map(|slot| {
                let (amount, share) = levels.of_transcript(usage, gene, slot);
                member(slot, amount, exposure + (1.0 - share) / share.sqrt())
            })),
        };
        members.retain(|member| is_testable(&member.amount, design));
        members
    }

    /// The mean count and the depths by which a gene's samples are weighed. Its first member is given.
    fn weights<'a>(
        self,
        levels: &'a Levels,
        gene: &Amount,
        first: &Member,
    ) -> (f64, &'a DVector<f64>) {
        match self {
            Self::Stability => (first.amount.mean_count, &levels.pre_mrna.depths),
            _ => (gene.mean_count, &levels.mature.depths),
        }
    }

    pub fn teach(
        self,
        levels: &Levels,
        genes: Range<usize>,
        design: &Design,
    ) -> Result<Vec<TrainingGene>> {
        let mut taught = Vec::new();
        levels.for_each(genes, |number, usage, gene| {
            let members = self.members(levels, usage, &gene, design);
            // One transcript of each gene, taken in turn, stands for all.
            if let Some(member) = members.get(number % members.len().max(1)) {
                let (mean_count, depths) = self.weights(levels, &gene, member);
                taught.push(TrainingGene::of_level(
                    number,
                    &member.level,
                    mean_count,
                    depths,
                ));
            }
        })?;
        Ok(taught)
    }
}

pub struct FamilyTester<'a> {
    pub family: Family,
    levels: &'a Levels<'a>,
    design: &'a Design,
    variation: Variation,
    /// The variance that differing libraries add to the change of a level whose exposure is 1.
    pub allowance: f64,
}

impl<'a> FamilyTester<'a> {
    pub fn learn(
        family: Family,
        levels: &'a Levels,
        study: &Tester<'a>,
        context: Context,
    ) -> Result<Self> {
        let (design, gathered) = (study.design, levels.gathered);
        let variation = match family {
            Family::Genes => study.variation.clone(),
            _ => {
                let teach = |genes| family.teach(levels, genes, design);
                Variation::learn(
                    &learning::training_set(gathered, LEARNING_GENES, teach, context)?,
                    design,
                    context,
                )?
            }
        };
        let mut tester = Self {
            family,
            levels,
            design,
            variation,
            allowance: 0.0,
        };
        if !study.allowance.is_none() {
            let departures =
                context.map("Weighing the libraries", gathered.some_batches(), |genes| {
                    tester.departures(genes)
                })?;
            let departures = Vec::from_iter(departures.into_iter().flatten());
            let spacing = departures.len().div_ceil(2 * LEARNING_GENES).max(1);
            let size = study.allowance.difference + study.allowance.local_bias.sqrt();
            let some = Vec::from_iter(departures.into_iter().step_by(spacing));
            tester.allowance = excess_variance(&some, (ERROR_OF_A_DIFFERENCE * size).min(1.0));
        }
        Ok(tester)
    }

    /// A gene's levels of this family, with the fit that tests them. `None` if it has none.
    pub fn fit(&self, usage: &Usage, gene: &Amount) -> Option<(Vec<Member>, LevelFit<'_>)> {
        let members = self.family.members(self.levels, usage, gene, self.design);
        let (mean_count, depths) = self.family.weights(self.levels, gene, members.first()?);
        Some((
            members,
            LevelFit::new(self.design, mean_count, depths, &self.variation)?,
        ))
    }

    fn departures(&self, genes: Range<usize>) -> Result<Vec<Departure>> {
        let mut departures = Vec::new();
        self.levels.for_each(genes, |_, usage, gene| {
            if let Some((members, fit)) = self.fit(usage, &gene) {
                departures.extend(members.iter().map(|member| {
                    let test = fit.test(&member.level);
                    Departure {
                        change: test.change,
                        variance: test.variance,
                        exposure: member.exposure,
                    }
                }));
            }
        })?;
        Ok(departures)
    }
}
