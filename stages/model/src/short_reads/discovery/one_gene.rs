//! One gene's part of a locus's likelihood, so that trying an isoform costs the same however many
//! neighbours the gene has.

use super::groups::Group;
use crate::{
    locus::{
        data::{
            counts::{BinCounts, ClassCounts, SiteCounts, Way},
            fitted_locus::Fitted,
            fragments::Row,
            source::{Origin, Prior},
            sparse,
            sparse::{Entry, Sparse},
        },
        likelihood::Likelihood,
    },
    short_reads::{
        fit::LocusFit,
        rates::classes,
        terms::{local_factors, local_factors::Parts, splice_sites},
    },
};

/// In a deep gene, a new chain can gain by fitting the bias of whole bins. So that bias is also
/// taken to be in the classes, as if this many neighbouring bases shared it.
const SHARED_BASES: f64 = 8.0;
/// A prior so narrow that it holds an abundance at 1.
const HELD: Prior = Prior {
    count: 1e5,
    cost: 1e5,
};

/// The likelihood of one group of samples, or of all. Its columns are the gene's sources, and last
/// the background, which is held at 1: all other sources as they were fitted, and errors.
pub struct OneGene {
    classes: ClassCounts,
    bins: BinCounts,
    sites: SiteCounts,
    priors: Vec<Prior>,
    /// The log-likelihood is to be divided by this.
    pub overdispersion: f64,
    /// The columns' abundances in the locus's fit, or the group's part of them.
    pub start: Vec<f64>,
}

/// The numbers of a gene's sources, which are the columns.
pub fn columns(fitted: &Fitted, gene: usize) -> Vec<usize> {
    let is_own = |&number: &usize| fitted.sources[number].origin != Origin::Dna;
    fitted.sources_of(gene).filter(is_own).collect()
}

/// The counts of all samples or of a group, in the rows of the locus's fit.
struct Counts {
    classes: Vec<f64>,
    ends: Vec<f64>,
    ways: Vec<f64>,
    /// The abundances that these counts give in one step of EM from the fit's.
    x: Vec<f64>,
}

impl Counts {
    fn of_all(fitted: &Fitted) -> Self {
        Self {
            classes: fitted.classes.counts.clone(),
            ends: fitted.ends.observed.clone(),
            ways: fitted
                .sites
                .junctions
                .iter()
                .map(|way| way.fragments)
                .collect(),
            x: fitted.x.clone(),
        }
    }

    fn of_group(fit: &LocusFit, group: &Group) -> Self {
        let (fitted, rows) = (&fit.fitted, &fit.fragments.rows);
        let mut classes = vec![0.0; fitted.classes.counts.len()];
        let mut of_bins = vec![0.0; fitted.bins.len()];
        for &(number, count) in &group.rows {
            if let Some(class) = fitted.class_of_row[number] {
                classes[class as usize] += count;
                classes::count_ends(
                    &Row {
                        count,
                        ..rows[number]
                    },
                    &fitted.bins,
                    &mut of_bins,
                );
            }
        }
        let in_rows = fitted.ends.row_of_bin.iter().zip(of_bins);
        let spliced = &group.spliced;
        let of_way =
            |way: &Way| spliced.admitted(way.intron, fit.model.protocol.library, way.strand);
        Self {
            ends: in_rows
                .filter_map(|(row, count)| row.and(Some(count)))
                .collect(),
            ways: fitted.sites.junctions.iter().map(of_way).collect(),
            x: part_of_abundances(fitted, &classes),
            classes,
        }
    }
}

/// Each source's abundance, times the part that `counts` have of its fragments in their classes.
fn part_of_abundances(fitted: &Fitted, counts: &[f64]) -> Vec<f64> {
    let mut own = vec![0.0; fitted.x.len()];
    let mut all = vec![f64::MIN_POSITIVE; fitted.x.len()];
    for (class, entries) in fitted.classes.weights.rows().enumerate() {
        let rate = sparse::rate(entries, &fitted.x);
        for entry in entries.iter().filter(|_| rate > 0.0) {
            let share = entry.rate(&fitted.x) / rate;
            own[entry.source as usize] += share * counts[class];
            all[entry.source as usize] += share * fitted.classes.counts[class];
        }
    }
    (0..own.len())
        .map(|source| fitted.x[source] * own[source] / all[source])
        .collect()
}

/// Turns the locus's rows into the gene's.
struct Narrowing<'a> {
    fitted: &'a Fitted<'a>,
    columns: usize,
    /// For each of the locus's sources, its column if it is the gene's.
    column_of: Vec<Option<u32>>,
    x: &'a [f64],
    /// The abundance that each of the locus's sources has in the background.
    in_background: Vec<f64>,
}

impl<'a> Narrowing<'a> {
    /// Each unannotated source adds to the background as if it had the abundance `by_error`.
    fn new(fitted: &'a Fitted<'a>, columns: &[usize], x: &'a [f64], by_error: f64) -> Self {
        let (mut column_of, mut in_background) = (vec![None; x.len()], x.to_vec());
        for (column, &source) in (0..).zip(columns) {
            (column_of[source], in_background[source]) = (Some(column), 0.0);
        }
        for (source, abundance) in fitted.sources.iter().zip(&mut in_background) {
            *abundance += f64::from(source.origin == Origin::Unannotated) * by_error;
        }
        Self {
            fitted,
            columns: columns.len(),
            column_of,
            x,
            in_background,
        }
    }

    /// Adds the row to `narrowed`, unless it has none of the gene's sources. Returns whether it did.
    fn add(&self, row: &[Entry], narrowed: &mut Sparse) -> bool {
        let is_own = |entry: &Entry| self.column_of[entry.source as usize].is_some();
        if !row.iter().any(is_own) {
            return false;
        }
        let own = row.iter().filter_map(|entry| {
            Some(Entry {
                source: self.column_of[entry.source as usize]?,
                ..*entry
            })
        });
        narrowed
            .push_all(own.chain([self.background(sparse::rate(row, &self.in_background) as f32)]));
        true
    }

    fn background(&self, weight: f32) -> Entry {
        Entry {
            source: self.columns as u32,
            weight,
            ..Entry::default()
        }
    }

    fn classes(&self, counts: &[f64]) -> ClassCounts {
        let mut classes = ClassCounts::default();
        for (row, &count) in self.fitted.classes.weights.rows().zip(counts) {
            if count > 0.0 && self.add(row, &mut classes.weights) {
                classes.counts.push(count);
            }
        }
        classes
    }

    fn bins(&self, observed: &[f64]) -> BinCounts {
        let mut bins = BinCounts::default();
        for (number, row) in self.fitted.ends.exposures.rows().enumerate() {
            if self.add(row, &mut bins.exposures) {
                bins.observed.push(observed[number]);
                bins.stiffness.push(self.fitted.ends.stiffness[number]);
                bins.widths.push(self.fitted.ends.widths[number]);
            }
        }
        bins
    }

    /// They are not yet weighted.
    fn sites(&self, fragments: &[f64]) -> SiteCounts {
        let all = &self.fitted.sites;
        let mut sites = SiteCounts::default();
        let mut first = 0;
        for ways in all.junctions.chunk_by(|a, b| a.site == b.site) {
            let numbers = first..first + ways.len();
            first = numbers.end;
            let site = sites.totals.weights.len();
            if !self.add(
                all.totals.weights.row(ways[0].site),
                &mut sites.totals.weights,
            ) {
                continue;
            }
            for (way, number) in ways.iter().zip(numbers) {
                let row = all.ways.weights.row(number);
                if !self.add(row, &mut sites.ways.weights) {
                    let of_others = (sparse::rate(row, self.x) as f32).max(f32::MIN_POSITIVE);
                    sites.ways.weights.push(&[self.background(of_others)]);
                }
                sites.junctions.push(Way {
                    site,
                    fragments: fragments[number],
                    ..*way
                });
            }
        }
        sites
    }
}

/// The gene's likelihood in each of the `groups`, or in all samples together if there are none.
///
/// Each unannotated source also adds to the background, as if it had `error_share` of the gene's
/// molecules. A fragment that only it explains is then unlikely without it, but not impossible.
pub fn likelihoods(
    fit: &LocusFit,
    gene: usize,
    groups: &[Group],
    error_share: f64,
) -> Vec<OneGene> {
    let fitted = &fit.fitted;
    let columns = columns(fitted, gene);
    let counts = match groups {
        [] => vec![Counts::of_all(fitted)],
        _ => groups
            .iter()
            .map(|group| Counts::of_group(fit, group))
            .collect(),
    };
    let (variances, protocol) = (fit.model.variances, &fit.model.protocol);
    let of_locus = local_factors::overdispersion(fitted, variances);
    let cautious = Parts {
        per_base: variances.per_base + SHARED_BASES * variances.everywhere,
        ..variances
    };
    let parts = counts.len() as f64;
    let of_counting = fit.fragments.variance_of_a_count();
    let narrowed = |counts: &Counts| {
        let mature = columns
            .iter()
            .filter(|&&column| fitted.sources[column].is_mature());
        let level: f64 = mature.map(|&source| counts.x[source]).sum();
        let narrowing = Narrowing::new(fitted, &columns, &counts.x, error_share * level.max(1e-12));
        // All groups share the library's biases, so each may count only for its part of them. A
        // small group is still not drowned by a large one.
        let mut bins = narrowing.bins(&counts.ends);
        let of_bias = local_factors::overdispersion_of(&bins, cautious) - 1.0;
        let overdispersion = of_counting + parts * of_bias;
        for stiffness in &mut bins.stiffness {
            *stiffness *= overdispersion / of_locus / parts;
        }
        let mut sites = narrowing.sites(&counts.ways);
        splice_sites::weigh(&mut sites, overdispersion, variances, protocol);
        let mut priors = vec![Prior::default(); columns.len()];
        priors.push(HELD);
        OneGene {
            classes: narrowing.classes(&counts.classes),
            bins,
            sites,
            priors,
            overdispersion,
            start: columns
                .iter()
                .map(|&column| counts.x[column])
                .chain([1.0])
                .collect(),
        }
    };
    counts.iter().map(narrowed).collect()
}

impl OneGene {
    pub fn likelihood(&self) -> Likelihood<'_> {
        Likelihood {
            classes: &self.classes,
            bins: &self.bins,
            sites: &self.sites,
            priors: &self.priors,
        }
    }
}
