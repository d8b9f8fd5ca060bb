//! PSI by the junction reads.
//!
//! Each of a form's junctions counts its molecules. One that other isoforms share, or that lies near
//! an end, needs the model's correction, and so weighs less.

use nalgebra::{DMatrix, DVector, Vector2};
use saseq_genes::{agreement::LOSS_REACH, span::Span};

use super::{Libraries, Reads};
use crate::events::catalogue::Listed;

/// Priming, GC content and alignment give the logarithm of a junction's reads this variance.
const BIAS: f64 = 0.045;
/// Every form is taken to have this share of its gene, so that it has a part in a junction that the
/// model gives to nothing.
const LEAST_SHARE: f64 = 0.001;
/// A single read shows one end of its fragment, and so misses junctions this near the other end of the
/// isoform. The model knows that.
const SINGLE_READS_REACH: f64 = 250.0;
/// A form has no junction of its own if other isoforms have more of each than this.
const MAX_FOREIGN: f64 = 0.8;

/// Junctions of which every isoform of a form has one.
pub struct Set {
    /// The raw fragments.
    pub counts: DVector<f64>,
    /// The form's part of those.
    parts: DVector<f64>,
    /// How well its isoforms let the junctions be seen.
    visibility: DVector<f64>,
    /// The bases from there to their 5′ and to their 3′ ends, on average. `None` if no isoform has
    /// the form.
    distances: Option<Vector2<f64>>,
}

pub struct JunctionPsi {
    /// The junction reads of both forms, as if each had one junction of its own.
    pub fragments: DVector<f64>,
    /// The included form's part of them, and `pooled_psi` where there are none.
    pub own: DVector<f64>,
    /// PSI from the junction reads of all samples, added up.
    pub pooled_psi: f64,
    /// The variance of the error that all samples share in its log odds.
    pub bias: f64,
    /// For each sample and form, the logarithm of what 3′ bias leaves of the reads.
    pub log_rates: DMatrix<f64>,
}

/// The sets of junctions that show each form.
pub fn sets_of(reads: &Reads, listed: &Listed) -> [Vec<Set>; 2] {
    [0, 1].map(|form| {
        let isoforms = &listed.isoforms[form];
        let exons = isoforms
            .iter()
            .map(|&isoform| &reads.isoforms[isoform].exons[..]);
        let sets = listed.event.forms()[form].junctions(exons);
        let set = |introns: &Vec<Span>| Set::new(reads, introns, isoforms);
        sets.iter().map(set).collect()
    })
}

/// An isoform of a form, at its junction of a set.
struct FormIsoform {
    shares: DVector<f64>,
    visibility: f64,
    /// As in `Set`.
    distances: Vector2<f64>,
}

/// The form's isoforms that the fit has. The commonest stands for the form even if the fit has
/// none.
fn members(reads: &Reads, introns: &[Span], isoforms: &[usize]) -> Vec<FormIsoform> {
    let member = |(rank, &isoform): (usize, &usize)| {
        let shares = match reads.fitted[isoform] {
            Some(column) => reads.usage.estimates.column(column).into_owned(),
            None if rank == 0 => DVector::zeros(reads.depth.len()),
            None => return None,
        };
        let (visibility, to_ends) = introns
            .iter()
            .find_map(|&intron| reads.place_in(isoform, intron))?;
        Some(FormIsoform {
            shares,
            visibility,
            distances: to_ends
                .map(|distance| f64::from(distance.min(LOSS_REACH)))
                .into(),
        })
    };
    isoforms.iter().enumerate().filter_map(member).collect()
}

/// The mean of values with their weights. `None` if there are none, or one is unknown.
fn weighted_mean(
    values: impl Iterator<Item = Option<(Vector2<f64>, f64)>>,
) -> Option<Vector2<f64>> {
    let (mut sum, mut total) = (Vector2::zeros(), 0.0);
    for weighted in values {
        let (value, weight) = weighted?;
        sum += value * weight;
        total += weight;
    }
    (total > 0.0).then(|| sum / total)
}

impl Set {
    fn new(reads: &Reads, introns: &[Span], isoforms: &[usize]) -> Self {
        let zero = || DVector::zeros(reads.depth.len());
        let (mut counts, mut of_all) = (zero(), zero());
        for &intron in introns {
            counts += reads.counts.column(reads.place.column_of(intron));
            of_all += reads.visible.column(reads.place.column_of(intron));
        }
        let members = members(reads, introns, isoforms);
        let (mut molecules, mut visible) = (zero(), zero());
        for FormIsoform {
            shares, visibility, ..
        } in &members
        {
            molecules += shares;
            visible.axpy(*visibility, shares, 1.0);
        }
        let least_visible = LEAST_SHARE * members.first().map_or(1.0, |isoform| isoform.visibility);
        visible.add_scalar_mut(least_visible);
        Self {
            counts,
            parts: visible.component_div(&of_all.add_scalar(least_visible)),
            visibility: visible.component_div(&molecules.add_scalar(LEAST_SHARE)),
            distances: weighted_mean(members.iter().map(|isoform| {
                Some((isoform.distances, isoform.shares.sum() + f64::MIN_POSITIVE))
            })),
        }
    }

    /// 1 ÷ the variance of the logarithm of its count, apart from counting. Each correction is taken
    /// to be as uncertain as it is large.
    fn weight(&self) -> f64 {
        let corrections =
            [&self.parts, &self.visibility].map(|factors| (1.0 - factors.mean()).powi(2));
        (BIAS + corrections[0] + corrections[1]).recip()
    }
}

impl JunctionPsi {
    /// `None` if a form has no junction of its own, or there are no reads.
    pub fn new(sets: &[Vec<Set>; 2], libraries: &Libraries) -> Option<Self> {
        let is_own = |set: &Set| 1.0 - set.parts.mean() <= MAX_FOREIGN;
        if !sets.iter().all(|set| set.iter().any(is_own)) {
            return None;
        }
        let distances = mean_distances(sets);
        let is_near_an_end = |distances: &Vector2<f64>| distances.min() < SINGLE_READS_REACH;
        if libraries.has_single_reads && distances.iter().flatten().any(is_near_an_end) {
            return None;
        }
        let log_rates = log_rates(distances, &libraries.decays);
        let mut bias = 0.0;
        let [included, skipped] = [0, 1].map(|form| {
            let sets = &sets[form];
            let zero = || DVector::zeros(sets[0].counts.len());
            let (mut counts, mut visibility, mut weight) = (zero(), zero(), 0.0);
            for set in sets {
                counts += set.counts.component_mul(&set.parts) * set.weight();
                visibility += &set.visibility * set.weight();
                weight += set.weight();
            }
            bias += weight.recip();
            counts.component_div(&visibility.component_mul(&log_rates.column(form).map(f64::exp)))
        });
        let fragments = &included + skipped;
        let pooled_psi = included.sum() / fragments.sum();
        let part = |amount: f64, all: f64| if all > 0.0 { amount / all } else { pooled_psi };
        (fragments.sum() > 0.0).then(|| Self {
            own: included.zip_map(&fragments, part),
            fragments,
            pooled_psi,
            bias,
            log_rates,
        })
    }
}

/// The mean distances of each form's junctions from the 5′ and the 3′ end. `None` if no isoform has
/// one of them.
fn mean_distances(sets: &[Vec<Set>; 2]) -> Option<[Vector2<f64>; 2]> {
    let [included, skipped] = sets
        .each_ref()
        .map(|sets| weighted_mean(sets.iter().map(|set| Some((set.distances?, set.weight())))));
    Some([included?, skipped?])
}

/// Only the forms' difference matters, so each takes half of it.
fn log_rates(distances: Option<[Vector2<f64>; 2]>, decays: &DVector<f64>) -> DMatrix<f64> {
    let further = distances.map_or(Vector2::zeros(), |[included, skipped]| included - skipped);
    let half = decays.map(|decay| decay.abs() * further[usize::from(decay > 0.0)] / 2.0);
    DMatrix::from_columns(&[-&half, half])
}
