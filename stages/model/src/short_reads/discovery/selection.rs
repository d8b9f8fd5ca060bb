//! Chooses among a gene's candidates, by adding, dropping and replacing one at a time.
//!
//! A choice scores its log-likelihood, less the costs of its candidates and of what it uses.

use super::{one_gene::OneGene, orphans::Orphans};
use crate::locus::likelihood::{
    Balance,
    posterior::{Line, Posterior},
};

/// This many of the candidates that promise most are fitted exactly at each step.
const SHORTLIST: usize = 3;
/// A sweep adds what it can, and then tries to drop or replace each member.
const MAX_SWEEPS: usize = 4;
/// A replacement that scores this much less is no rival.
const RIVAL_MARGIN: f64 = 3.0;
/// What carrying a change that the junction reads have proved is worth: more than any cost.
const PROVED: f64 = 100.0;
/// Scores closer than this are the same.
const TOLERANCE: f64 = 0.1;
/// A candidate enters a fit with this share of its gene.
const FIRST_SHARE: f64 = 0.1;
/// What a candidate promises can be this many times too low.
const HOPE: f64 = 4.0;
/// Each molecule in use costs this much, as any parameter does.
const USE_COST: f64 = 1.0;
/// Each reason to doubt an annotated isoform costs this much more, once it has `MAJOR_SHARE`.
const DOUBTFUL_COST: f64 = 3.0;
const MAJOR_SHARE: f64 = 0.2;

pub struct Candidate {
    /// Its sources: one for each place at which it may end.
    pub columns: Vec<usize>,
    pub cost: f64,
    /// It is dropped if it has less than this share of its gene's molecules.
    pub min_share: f64,
    /// A bit for each of the proved changes that it carries.
    pub proved: u64,
}

pub struct Mature {
    pub column: usize,
    /// For an annotated isoform, the number of reasons to doubt that it is a real molecule.
    pub doubts: f64,
}

pub struct Selection<'a> {
    /// One for each group of samples. All have the same candidates, at abundances of their own.
    pub groups: &'a [OneGene],
    pub candidates: &'a [Candidate],
    /// The columns that count as the gene's molecules.
    pub mature: &'a [Mature],
    pub orphans: &'a Orphans,
}

/// Some candidates, fitted together with the annotated sources.
#[derive(Clone)]
pub struct Choice {
    pub members: Vec<usize>,
    /// For each group, the abundance of each column.
    pub x: Vec<Vec<f64>>,
    log_likelihood: f64,
    score: f64,
}

impl Choice {
    fn beats(&self, other: &Self) -> bool {
        self.score > other.score + TOLERANCE
    }
}

/// How a member of the best choice stands against doing without it.
pub struct Merit {
    pub candidate: usize,
    pub share: f64,
    /// The log-likelihood that it adds.
    pub gain: f64,
    /// How likely it is, among the candidates that could take its place.
    pub probability: f64,
    /// The candidates that could take its place, each with its probability.
    pub rivals: Vec<(usize, f64)>,
}

impl Selection<'_> {
    /// The best choice that can be reached from `members`.
    pub fn best(&self, members: Vec<usize>) -> (Choice, Vec<Merit>) {
        let starts = self.groups.iter().map(|group| group.start.clone());
        let mut best = self.fitted(members, starts.collect());
        let mut standings = Vec::new();
        for sweep in 1..=MAX_SWEEPS {
            while let Some(larger) = self.additions(&best, None, best.score).into_iter().next()
                && larger.beats(&best)
            {
                best = larger;
            }
            let may_change = sweep < MAX_SWEEPS;
            let before = best.score;
            standings.clear();
            for member in best.members.clone() {
                if !best.members.contains(&member) {
                    continue;
                }
                let without = self.without(&best, member);
                let replacements =
                    self.additions(&without, Some(member), best.score - RIVAL_MARGIN);
                let others = [Some(&without), replacements.first()].into_iter().flatten();
                match others.max_by(|a, b| a.score.total_cmp(&b.score)) {
                    Some(other) if may_change && other.beats(&best) => best = other.clone(),
                    _ => standings.push(self.standing(&best, member, &without, &replacements)),
                }
            }
            if best.score == before {
                break;
            }
        }
        (best, standings)
    }

    fn standing(
        &self,
        best: &Choice,
        member: usize,
        without: &Choice,
        replacements: &[Choice],
    ) -> Merit {
        let odds = |rival: &Choice| (rival.score - best.score).exp();
        let total = 1.0 + replacements.iter().map(odds).sum::<f64>();
        let rival = |choice: &Choice| Some((*choice.members.last()?, odds(choice) / total));
        Merit {
            candidate: member,
            share: self.share(&best.x, member),
            gain: best.log_likelihood - without.log_likelihood + self.orphans.gain(&best.members)
                - self.orphans.gain(&without.members),
            probability: total.recip(),
            rivals: replacements.iter().filter_map(rival).collect(),
        }
    }

    fn level(&self, x: &[f64]) -> f64 {
        self.mature.iter().map(|mature| x[mature.column]).sum()
    }

    /// What is paid for the molecules in use, so that one whole one is preferred to two pieces.
    fn cost_of_use(&self, x: &[Vec<f64>]) -> f64 {
        let level: f64 = x.iter().map(|x| self.level(x)).sum();
        let mut cost = 0.0;
        for mature in self.mature {
            let share = x.iter().map(|x| x[mature.column]).sum::<f64>() / level;
            if share > 0.0 {
                cost += USE_COST + DOUBTFUL_COST * mature.doubts * (share / MAJOR_SHARE).min(1.0);
            }
        }
        cost
    }

    /// A candidate's share of the gene's molecules in the group where that is highest.
    fn share(&self, x: &[Vec<f64>], candidate: usize) -> f64 {
        let in_group = |x: &Vec<f64>| {
            let columns = self.candidates[candidate].columns.iter();
            columns.map(|&column| x[column]).sum::<f64>() / self.level(x).max(f64::MIN_POSITIVE)
        };
        x.iter().map(in_group).fold(0.0, f64::max)
    }

    fn proved(&self, members: &[usize]) -> u64 {
        let bits = members.iter().map(|&member| self.candidates[member].proved);
        bits.fold(0, |all, proved| all | proved)
    }

    fn without(&self, choice: &Choice, member: usize) -> Choice {
        let mut members = choice.members.clone();
        members.retain(|&kept| kept != member);
        self.fitted(members, choice.x.clone())
    }

    /// Fits the members from `x`. Those that get too small a share leave.
    fn fitted(&self, mut members: Vec<usize>, mut x: Vec<Vec<f64>>) -> Choice {
        loop {
            let mut barred = vec![false; x[0].len()];
            for (number, candidate) in self.candidates.iter().enumerate() {
                for &column in &candidate.columns {
                    barred[column] = !members.contains(&number);
                }
            }
            for (group, x) in self.groups.iter().zip(&mut x) {
                for (x, _) in x
                    .iter_mut()
                    .zip(&barred)
                    .filter(|&(_, &is_barred)| is_barred)
                {
                    *x = 0.0;
                }
                group
                    .likelihood()
                    .maximise(x, &barred, TOLERANCE * group.overdispersion);
            }
            let before = members.len();
            members.retain(|&member| self.share(&x, member) >= self.candidates[member].min_share);
            if members.len() == before {
                break;
            }
        }
        let log_likelihood = self
            .groups
            .iter()
            .zip(&x)
            .map(|(group, x)| group.likelihood().value(x) / group.overdispersion)
            .sum::<f64>();
        let costs: f64 = members
            .iter()
            .map(|&member| self.candidates[member].cost)
            .sum();
        let proved = PROVED * f64::from(self.proved(&members).count_ones());
        Choice {
            score: log_likelihood + proved + self.orphans.gain(&members)
                - costs
                - self.cost_of_use(&x),
            log_likelihood,
            members,
            x,
        }
    }

    /// The choice with each of the candidates that promise most as its last member, best first.
    /// Those with no hope of the score `wanted` are not tried.
    fn additions(&self, choice: &Choice, excluded: Option<usize>, wanted: f64) -> Vec<Choice> {
        let mut larger = Vec::new();
        for candidate in self.shortlist(choice, excluded, wanted) {
            let mut x = choice.x.clone();
            for x in &mut x {
                let level = self.level(x);
                for &column in &self.candidates[candidate].columns {
                    x[column] = FIRST_SHARE * level;
                }
            }
            let fitted = self.fitted([&choice.members[..], &[candidate]].concat(), x);
            if fitted.members.last() == Some(&candidate) {
                larger.push(fitted);
            }
        }
        larger.sort_by(|a, b| b.score.total_cmp(&a.score));
        larger
    }

    /// About what each of the `columns` that the residuals ask for would add to a group's fit.
    ///
    /// The quadratic approximation is far too low for a molecule that alone explains some
    /// fragments well, so a plain step towards each is measured too.
    fn promises(
        &self,
        group: &OneGene,
        x: &[f64],
        columns: impl Iterator<Item = usize>,
    ) -> Vec<(usize, f64)> {
        let likelihood = group.likelihood();
        let Balance { pull, drag } = likelihood.balance(x);
        let rising = Vec::from_iter(columns.filter(|&column| pull[column] > drag[column]));
        let Some(posterior) = Posterior::around(&likelihood, x, &rising, group.overdispersion)
        else {
            return Vec::new();
        };
        let here = likelihood.at(x.to_vec());
        let gain_of_step = |column: usize| {
            let mut there = x.to_vec();
            for mature in self.mature {
                there[mature.column] *= 1.0 - FIRST_SHARE;
            }
            there[column] = FIRST_SHARE * self.level(x);
            likelihood.gain(&here, &likelihood.at(there)) / group.overdispersion
        };
        let promise = |line: &Line| {
            let by_curvature = posterior.best_gain(line, x);
            (line.source, by_curvature.max(gain_of_step(line.source)))
        };
        posterior.lines.iter().map(promise).collect()
    }

    /// The candidates that the residuals ask for most.
    fn shortlist(&self, choice: &Choice, excluded: Option<usize>, wanted: f64) -> Vec<usize> {
        let is_outside = |&candidate: &usize| {
            Some(candidate) != excluded && !choice.members.contains(&candidate)
        };
        let outside: Vec<usize> = (0..self.candidates.len()).filter(is_outside).collect();
        let mut gains = vec![0.0; choice.x[0].len()];
        for (group, x) in self.groups.iter().zip(&choice.x) {
            let columns = outside
                .iter()
                .flat_map(|&candidate| &self.candidates[candidate].columns);
            for (column, gain) in self.promises(group, x, columns.copied()) {
                gains[column] += gain;
            }
        }
        let carried = self.proved(&choice.members);
        let explained = self.orphans.gain(&choice.members);
        let mut promises = Vec::new();
        for number in outside {
            let candidate = &self.candidates[number];
            let gain = candidate
                .columns
                .iter()
                .map(|&column| gains[column])
                .fold(0.0, f64::max);
            let proved = PROVED * f64::from((candidate.proved & !carried).count_ones())
                + self
                    .orphans
                    .gain(&[&choice.members[..], &[number]].concat())
                - explained;
            // It may also take the place of a doubtful isoform.
            let hope = choice.score + HOPE * gain + proved + DOUBTFUL_COST - candidate.cost;
            if gain > 0.0 && (hope > wanted || proved > 0.0) {
                promises.push((number, gain + proved - candidate.cost));
            }
        }
        promises.sort_by(|(_, a), (_, b)| b.total_cmp(a));
        let best_few = promises.into_iter().take(SHORTLIST);
        best_few.map(|(number, _)| number).collect()
    }
}
