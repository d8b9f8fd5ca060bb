//! Judges the labels where some samples come from one individual, and so would vouch for each other.
//!
//! A subject's samples in one group are averaged into a *visit*. Visits are the replicates.

use std::collections::BTreeMap;

use super::{
    Misfit, Profiles,
    groups::{Groups, MIN_FRAGMENTS},
    judged, mislabelled, strangers, suspect,
};

struct Visit {
    subject: usize,
    group: usize,
    samples: Vec<usize>,
}

/// In the order of the samples.
pub(super) fn misfits(
    profiles: &Profiles,
    group_of: &[usize],
    subject_of: &[usize],
) -> Vec<Misfit> {
    let of_samples = Vec::from_iter(group_of.iter().copied().map(Some));
    let mut found = strangers(&Groups::new(profiles, &of_samples));
    let mut members = BTreeMap::<_, Vec<usize>>::new();
    for sample in
        (0..group_of.len()).filter(|&sample| found.iter().all(|stranger| stranger.sample != sample))
    {
        members
            .entry((subject_of[sample], group_of[sample]))
            .or_default()
            .push(sample);
    }
    let visits = Vec::from_iter(
        members
            .into_iter()
            .map(|((subject, group), samples)| Visit {
                subject,
                group,
                samples,
            }),
    );

    // The rows are the visits, and after them the samples, which count towards no group.
    let mut rows = with_visits(profiles, &visits);
    let mut group_of_row = Vec::from_iter(visits.iter().map(|visit| Some(visit.group)));
    group_of_row.resize(rows.shares.nrows(), None);
    let groups = Groups::new(&rows, &group_of_row);
    let mut of_visits = mislabelled(&groups);
    found.extend(among_repeats(&groups, &visits));
    centre_subjects(&mut rows, &visits, &mut group_of_row);
    of_visits.extend(mislabelled(&Groups::new(&rows, &group_of_row)));

    for misfit in of_visits {
        let samples = visits[misfit.sample].samples.iter();
        found.extend(samples.map(|&sample| Misfit { sample, ..misfit }));
    }
    found.sort_by_key(|misfit| misfit.sample);
    found.dedup_by_key(|misfit| misfit.sample);
    found
}

fn with_visits(profiles: &Profiles, visits: &[Visit]) -> Profiles {
    let mut rows = Profiles {
        shares: profiles.shares.clone().insert_rows(0, visits.len(), 0.0),
        fragments: profiles.fragments.clone().insert_rows(0, visits.len(), 0.0),
    };
    for gene in 0..profiles.shares.ncols() {
        for (row, visit) in visits.iter().enumerate() {
            let (mut sum, mut fragments) = (0.0, 0.0);
            for &sample in &visit.samples {
                sum += profiles.shares[(sample, gene)] * profiles.fragments[(sample, gene)];
                fragments += profiles.fragments[(sample, gene)];
            }
            rows.shares[(row, gene)] = sum / f64::max(fragments, 1.0);
            rows.fragments[(row, gene)] = fragments;
        }
    }
    rows
}

/// The rows of each subject's visits, which lie together.
fn rows_of_subjects(visits: &[Visit]) -> impl Iterator<Item = Vec<usize>> {
    let mut next = 0;
    visits
        .chunk_by(|a, b| a.subject == b.subject)
        .map(move |of_subject| {
            next += of_subject.len();
            Vec::from_iter(next - of_subject.len()..next)
        })
}

/// One wrong sample hides in the mean of a visit. So each is held against the other subjects.
fn among_repeats(groups: &Groups, visits: &[Visit]) -> Vec<Misfit> {
    let mut found = Vec::new();
    for rows in rows_of_subjects(visits) {
        let repeated = rows
            .iter()
            .map(|&row| &visits[row])
            .filter(|visit| visit.samples.len() > 1);
        for visit in repeated {
            let others = groups.without(&rows);
            for &sample in &visit.samples {
                let suspect = suspect(&others, visits.len() + sample, visit.group);
                let verdict = suspect.and_then(|suspect| judged(&others, &[suspect]));
                found.extend(
                    verdict
                        .into_iter()
                        .flatten()
                        .map(|misfit| Misfit { sample, ..misfit }),
                );
            }
        }
    }
    found
}

/// Takes each subject's own usage out of its visits, which lays bare a swap within a pair. A subject
/// with one visit then shows nothing, and loses its group.
fn centre_subjects(rows: &mut Profiles, visits: &[Visit], group_of_row: &mut [Option<usize>]) {
    let groups = Groups::new(rows, group_of_row);
    let (mut shares, mut fragments) = (rows.shares.clone(), rows.fragments.clone());
    for subject_rows in rows_of_subjects(visits) {
        if let [lone] = subject_rows[..] {
            group_of_row[lone] = None;
            continue;
        }
        for gene in 0..shares.ncols() {
            let distance = |&row: &usize| {
                let group = groups.of(visits[row].group, gene)?;
                (rows.fragments[(row, gene)] >= MIN_FRAGMENTS)
                    .then(|| rows.shares[(row, gene)] - group.mean)
            };
            let sum: Option<f64> = subject_rows.iter().map(distance).sum();
            for &row in &subject_rows {
                match sum {
                    Some(sum) => shares[(row, gene)] -= sum / subject_rows.len() as f64,
                    None => fragments[(row, gene)] = 0.0,
                }
            }
        }
    }
    *rows = Profiles { shares, fragments };
}
