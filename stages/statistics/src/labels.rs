//! Finds the samples whose usage is that of another group than their own, or of none.
//!
//! A sample is judged by the others alone. The genes that best part its group from another each cast
//! a vote, for the group that the sample lies nearer to.

mod groups;
mod of_design;
mod profiles;
mod subjects;
#[cfg(test)]
mod tests;

use saseq_runtime::text::excerpt;
use saseq_schemas::facts::Warning;

use self::groups::Groups;
pub use self::{
    of_design::check_design,
    profiles::{MAX_GENES, MIN_MEAN_FRAGMENTS, MostTelling, Profile, Profiles},
};
use crate::{linear::p_of_ratio, screening};

/// A gene votes if it parts two groups at this false discovery rate. Its vote weighs less the nearer
/// it comes to that, as the genes that part two groups by chance do.
const VOTING_RATE: f64 = 0.2;
/// No sample is named on the word of fewer genes.
const MIN_GENES: usize = 8;
/// The share of the votes that must go to another group.
const MAJORITY: f64 = 0.75;
/// Mislabelled samples hide one another, so up to this many suspects are left out together.
const MAX_TOGETHER: usize = 12;
/// A share is far from a group at this many standard deviations, and this much of the gene.
const FAR_DEVIATIONS: f64 = 4.0;
const FAR_SHARE: f64 = 0.1;
/// A sample fits no group if it is far from each in this share of the genes, and in this many times
/// as many as is usual in the study and in its group.
const FAR_GENES: f64 = 0.05;
const FAR_OFTENER: f64 = 4.0;

/// A sample that does not fit its group, in `shown` of the `genes` that were asked.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Misfit {
    pub sample: usize,
    /// The group that it fits instead.
    pub like: Option<usize>,
    pub shown: usize,
    pub genes: usize,
}

/// A sample that lies nearer to another group than to its own.
#[derive(Clone, Copy)]
struct Suspect {
    sample: usize,
    own: usize,
    other: usize,
    margin: f64,
}

/// In the order of the samples. Those with no group are not looked at.
pub fn misfits(profiles: &Profiles, group_of: &[Option<usize>]) -> Vec<Misfit> {
    let everyone = Groups::new(profiles, group_of);
    // A stranger lacks its group's switches too, and would pass for one of another group.
    let strangers = strangers(&everyone);
    let all = everyone.without(&Vec::from_iter(
        strangers.iter().map(|misfit| misfit.sample),
    ));
    let mut found = [mislabelled(&all), strangers].concat();
    found.sort_by_key(|misfit| misfit.sample);
    found
}

/// The samples that fit another group than their own.
fn mislabelled(all: &Groups) -> Vec<Misfit> {
    let suspects = all
        .members()
        .filter_map(|(sample, member)| suspect(all, sample, member));
    let mut suspects = Vec::from_iter(suspects);
    suspects.sort_by(|a, b| b.margin.total_cmp(&a.margin));
    let mut counts = (2..=suspects.len().min(MAX_TOGETHER)).rev();
    let together = counts.find_map(|count| judged(all, &suspects[..count]));
    let mut found = together.unwrap_or_default();
    for suspect in &suspects[found.len()..] {
        found.extend(judged(all, &[*suspect]).into_iter().flatten());
    }
    found
}

/// `None` if the sample lies nearest to its `own` group.
fn suspect(groups: &Groups, sample: usize, own: usize) -> Option<Suspect> {
    let others = groups.with_replicates().filter(|&group| group != own);
    let margins = others.map(|other| Suspect {
        sample,
        own,
        other,
        margin: margin(groups, sample, own, other),
    });
    let nearest = margins.max_by(|a, b| a.margin.total_cmp(&b.margin));
    nearest.filter(|suspect| suspect.margin > 0.0)
}

/// By how much a sample lies nearer to the other group, with more weight on the genes that part the
/// two. It is about 0 where they do not differ.
fn margin(groups: &Groups, sample: usize, own: usize, other: usize) -> f64 {
    let (mut sum, mut squares) = (0.0, 0.0);
    for gene in groups.genes_of(sample) {
        let (Some(near), Some(far)) = (groups.beside(sample, own, gene), groups.of(other, gene))
        else {
            continue;
        };
        let variance = near.variance_of_mean() + far.variance_of_mean();
        let share = groups.share(sample, gene);
        let distance = |mean: f64, of_mean: f64| (share - mean).powi(2) - of_mean;
        let nearer = distance(near.mean, near.variance_of_mean())
            - distance(far.mean, far.variance_of_mean());
        let term = (nearer / variance)
            * ((far.mean - near.mean).powi(2) / variance).min(FAR_DEVIATIONS.powi(2));
        sum += term;
        squares += term * term;
    }
    if squares > 0.0 {
        sum / f64::sqrt(squares)
    } else {
        0.0
    }
}

/// The suspects as misfits, if the other samples bear out every one of them.
fn judged(all: &Groups, suspects: &[Suspect]) -> Option<Vec<Misfit>> {
    let rest = all.without(&Vec::from_iter(
        suspects.iter().map(|suspect| suspect.sample),
    ));
    let keeps_most = |group: usize| rest.size(group) >= 2 && 2 * rest.size(group) > all.size(group);
    let verdict = |suspect: &Suspect| {
        if !keeps_most(suspect.own) || !keeps_most(suspect.other) {
            return None;
        }
        let votes = votes(&rest, suspect);
        let for_other = || votes.iter().filter(|vote| vote.is_for_other);
        let weight: f64 = for_other().map(|vote| vote.weight).sum();
        let all: f64 = votes.iter().map(|vote| vote.weight).sum();
        (weight >= (MIN_GENES as f64).max(MAJORITY * all)).then(|| Misfit {
            sample: suspect.sample,
            like: Some(suspect.other),
            shown: for_other().count(),
            genes: votes.len(),
        })
    };
    suspects.iter().map(verdict).collect()
}

struct Vote {
    is_for_other: bool,
    weight: f64,
}

/// One for each gene that parts the two groups in Welch's test.
fn votes(rest: &Groups, suspect: &Suspect) -> Vec<Vote> {
    let vote = |gene: usize| {
        let (own, other) = (rest.of(suspect.own, gene)?, rest.of(suspect.other, gene)?);
        let variance = own.variance_of_mean() + other.variance_of_mean();
        let errors =
            [own, other].map(|side| (side.variance_of_mean() / variance).powi(2) / side.degrees);
        let ratio = (own.mean - other.mean).powi(2) / variance;
        let share = rest.share(suspect.sample, gene);
        let is_for_other = (share - other.mean).abs() < (share - own.mean).abs();
        Some((
            p_of_ratio(ratio, 1.0, (errors[0] + errors[1]).recip()),
            is_for_other,
        ))
    };
    let mut votes = Vec::from_iter(rest.genes_of(suspect.sample).filter_map(vote));
    votes.sort_by(|a, b| a.0.total_cmp(&b.0));
    let q_values = screening::q_values(&Vec::from_iter(votes.iter().map(|&(p, _)| p)));
    let weighed = votes
        .into_iter()
        .zip(q_values)
        .map(|((_, is_for_other), q)| Vote {
            is_for_other,
            weight: 1.0 - q / VOTING_RATE,
        });
    weighed.take_while(|vote| vote.weight > 0.0).collect()
}

/// The samples that fit no group. One that is alone in its group is not judged.
fn strangers(groups: &Groups) -> Vec<Misfit> {
    let judged = groups
        .members()
        .filter(|&(_, member)| groups.size(member) >= 2);
    let nearest = |(sample, group_of_sample): (usize, usize)| {
        let each = groups
            .with_replicates()
            .map(|group| far_genes(groups, sample, group));
        Some((
            group_of_sample,
            each.min_by(|a, b| rate(a).total_cmp(&rate(b)))?,
        ))
    };
    let all = Vec::from_iter(judged.filter_map(nearest));
    let is_stranger = |(group, misfit): &&(usize, Misfit)| {
        let others = || {
            all.iter()
                .filter(|(_, other)| other.sample != misfit.sample)
        };
        let fellows = others().filter(|(group_of_sample, _)| group_of_sample == group);
        let usual = crate::robust::median(others().map(|(_, other)| rate(other)))
            .max(crate::robust::median(fellows.map(|(_, other)| rate(other))));
        misfit.shown >= MIN_GENES && rate(misfit) >= FAR_GENES.max(FAR_OFTENER * usual)
    };
    all.iter()
        .filter(is_stranger)
        .map(|&(_, misfit)| misfit)
        .collect()
}

fn rate(misfit: &Misfit) -> f64 {
    misfit.shown as f64 / misfit.genes.max(1) as f64
}

/// In how many genes a sample is far from a group's other samples.
fn far_genes(groups: &Groups, sample: usize, group: usize) -> Misfit {
    let mut misfit = Misfit {
        sample,
        like: None,
        shown: 0,
        genes: 0,
    };
    for gene in groups.genes_of(sample) {
        if let Some(others) = groups.beside(sample, group, gene) {
            let variance =
                others.variance + others.variance_of_mean() + groups.counting(sample, gene);
            let distance = (groups.share(sample, gene) - others.mean).abs();
            misfit.shown += usize::from(distance > FAR_SHARE.max(FAR_DEVIATIONS * variance.sqrt()));
            misfit.genes += 1;
        }
    }
    misfit
}

/// One warning for the samples that fit another group, and one for those that fit none. `label`
/// gives a sample's name and its group's number.
pub fn warnings<'a>(
    misfits: &[Misfit],
    label: impl Fn(usize) -> (&'a str, usize),
    groups: &[impl AsRef<str>],
) -> Vec<Warning> {
    let group = |number: usize| excerpt(groups[number].as_ref());
    let (mut mislabelled, mut unlike) = (Vec::new(), Vec::new());
    for misfit in misfits {
        let ((name, own), Misfit { shown, genes, .. }) = (label(misfit.sample), misfit);
        let (name, own) = (excerpt(name), group(own));
        match misfit.like.map(group) {
            Some(other) => mislabelled.push(format!(
                "{name} is labelled `{own}`, but is like `{other}` in {shown} of the {genes} genes \
                 that part the two"
            )),
            None => unlike.push(format!("{name} (`{own}`) in {shown} of {genes} genes")),
        }
    }
    let mut warnings = Vec::new();
    if !mislabelled.is_empty() {
        let message = format!(
            "some samples have the isoform usage of another condition: {}. A wrong label can hide \
             every switch, so check the sheet",
            mislabelled.join("; ")
        );
        warnings.push(Warning::new("mislabelled_samples", message));
    }
    if !unlike.is_empty() {
        let message = format!(
            "some samples have an isoform usage that is far from every condition's: {}. Check \
             what they are; no sample was dropped",
            unlike.join("; ")
        );
        warnings.push(Warning::new("outlier_samples", message));
    }
    warnings
}
