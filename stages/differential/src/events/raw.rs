//! What the raw reads show at an event's place. No model has a part in it.
//!
//! A form's level is the count of its rarest junction, since other forms may share the rest. Without a
//! junction, it is the depth of the bases that only it has.

use nalgebra::{DMatrix, DVector};
use saseq_genes::{
    events::Form,
    index::Isoform,
    span::{self, Span},
};

use super::catalogue::{Listed, Place};

/// The depth before a poly(A) site is that of this many bases.
const BEFORE_A_SITE: u32 = 200;

/// The stretches whose depth is read for an event: the bases of the included form alone, and then
/// those before a poly(A) site, or those of the other outer exon. An event that junctions show has none.
pub fn probes(listed: &Listed) -> Vec<Vec<Span>> {
    let [included, skipped] = &listed.structure.exons;
    let own = span::without(included, skipped);
    match listed.event.included {
        Form::Unspliced(intron) => vec![vec![intron]],
        Form::RunsPast { end, .. } => {
            let near = Span::new(end, end).widened(BEFORE_A_SITE);
            let part = listed.structure.part;
            let before = span::without(&Vec::from_iter(span::clipped(skipped, near)), &[part]);
            vec![span::clipped(&own, part).collect(), before]
        }
        Form::OuterExon { .. } if included.len() == 1 || skipped.len() == 1 => {
            vec![own, span::without(skipped, included)]
        }
        _ => Vec::new(),
    }
}

/// The bases that only pre-mRNA covers: the introns of the `main` isoform, less the exons of the
/// others that have a part in the events.
pub fn background(isoforms: &[Isoform], main: usize, events: &[Listed]) -> Vec<Span> {
    let commonest = events
        .iter()
        .flat_map(|listed| listed.isoforms.iter().filter_map(|form| form.first()));
    let exons = commonest.flat_map(|&isoform| isoforms[isoform].exons.iter().copied());
    span::without(
        &Vec::from_iter(isoforms[main].introns()),
        &span::union(exons.collect()),
    )
}

/// Vectors have a value for each sample.
pub struct Raw {
    /// Of the included form and the skipped one, in fragments across a point.
    pub levels: [DVector<f64>; 2],
    /// The fragments on each junction that overlaps the event, a column for each.
    pub nearby: DMatrix<f64>,
    /// From 0 to 1: how far the forms' junctions are their own. The rarest ÷ the commonest of a form's.
    pub purity: f64,
    /// The junctions of each form.
    pub junctions: [Vec<Span>; 2],
}

impl Raw {
    /// `values` has the columns of the place. `None` if a level cannot be read.
    pub fn new(
        place: &Place,
        listed: &Listed,
        isoforms: &[Isoform],
        values: &DMatrix<f64>,
    ) -> Option<Self> {
        let sets = [0, 1].map(|form| {
            let exons = listed.isoforms[form]
                .iter()
                .map(|&isoform| &isoforms[isoform].exons[..]);
            listed.event.forms()[form].junctions(exons)
        });
        let zero = || DVector::zeros(values.nrows());
        let counts = |set: &Vec<Span>| {
            set.iter().fold(zero(), |sum, &intron| {
                sum + values.column(place.column_of(intron))
            })
        };
        let by_junctions = |sets: &Vec<Vec<Span>>| {
            sets.iter()
                .map(counts)
                .min_by(|a, b| a.sum().total_cmp(&b.sum()))
        };
        let depth = |probe: usize| values.column(place.introns.len() + probe);
        let above = |depth: DVector<f64>| depth.map(|depth| if depth < 0.0 { 0.0 } else { depth });
        let mature = |probe: usize| above(depth(listed.first_probe + probe) - depth(0));
        let levels = match listed.event.included {
            Form::Unspliced(_) => [mature(0), by_junctions(&sets[1])?],
            Form::RunsPast { .. } => [
                mature(0),
                above(depth(listed.first_probe + 1) - depth(listed.first_probe)),
            ],
            Form::OuterExon { .. } if !probes(listed).is_empty() => {
                [0, 1].map(|form| by_junctions(&sets[form]).unwrap_or_else(|| mature(form)))
            }
            _ => [by_junctions(&sets[0])?, by_junctions(&sets[1])?],
        };
        let evenness = |sets: &Vec<Vec<Span>>| {
            let sums = || sets.iter().map(|set| counts(set).sum() + 1.0);
            sums()
                .reduce(f64::min)
                .zip(sums().reduce(f64::max))
                .map_or(1.0, |(least, most)| least / most)
        };
        let purity = sets.iter().map(evenness).product();
        let reach =
            span::extent(&listed.structure.exons[0]).hull(span::extent(&listed.structure.exons[1]));
        let nearby = (0..place.introns.len())
            .filter(|&column| place.introns[column].overlaps(reach.widened(1)));
        (levels[0].sum() + levels[1].sum())
            .is_finite()
            .then(|| Self {
                levels,
                purity,
                nearby: values.select_columns(&Vec::from_iter(nearby)),
                junctions: sets.map(|sets| sets.concat()),
            })
    }

    /// The level of both forms together.
    pub fn total(&self) -> DVector<f64> {
        &self.levels[0] + &self.levels[1]
    }

    /// The fragments on the commonest junction of the place, in samples with these `weights`.
    pub fn commonest(&self, weights: &DVector<f64>) -> f64 {
        self.nearby
            .tr_mul(weights)
            .iter()
            .copied()
            .fold(0.0, f64::max)
    }

    /// A sample with no reads has that of all together.
    pub fn psi(&self) -> DVector<f64> {
        let total = self.total();
        let pooled = self.levels[0].sum() / total.sum().max(f64::MIN_POSITIVE);
        self.levels[0].zip_map(&total, |included, total| {
            if total > 0.0 {
                included / total
            } else {
                pooled
            }
        })
    }
}
