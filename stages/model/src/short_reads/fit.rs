//! The fit of one locus: abundances, then in turn each gene's 3′ bias and each bin's stiffness.

use saseq_schemas::tables::Junction;

use super::{
    rates::{classes, exposure, matching, model::Model, sites},
    terms::{
        local_factors, local_factors::Parts, moved_ends, splice_sites, three_prime_bias,
        unannotated_isoforms,
    },
};
use crate::locus::{
    data::{
        bins::Bins,
        counts::{ClassCounts, SiteCounts},
        fitted_locus::Fitted,
        fragments::{Fragments, Match, Row},
        protocol::Protocol,
        scan_rounding::Rounding,
        source::{Prior, Source},
    },
    evidence::Evidence,
    likelihood::{Likelihood, ROUGH_TOLERANCE, TOLERANCE, elimination},
    settings::Term,
    terms::shrinkage,
};

/// Sweeps of EM before the first Newton step, from nothing and from an earlier fit.
const COLD_SWEEPS: usize = 10;
const WARM_SWEEPS: usize = 2;
/// After those, a source under this share of its gene's main one starts from 0.
const FAINT: f64 = 0.05;
const BIAS_ROUNDS: usize = 2;

/// Where a fit starts from.
#[derive(Default)]
pub struct Start {
    /// λ for each gene.
    pub bias: Vec<f64>,
    /// An abundance for each source, or `None` for a new one. Empty if there was no earlier fit.
    pub x: Vec<Option<f64>>,
}

pub struct LocusFit<'a> {
    pub model: &'a Model,
    pub fragments: &'a Fragments<'a>,
    pub fitted: Fitted<'a>,
    priors: Vec<Prior>,
    rounding: Option<Rounding>,
    /// Whether the abundances have been maximised at all, since the sources last changed.
    is_maximised: bool,
    pub converged: bool,
}

impl<'a> LocusFit<'a> {
    /// A rough fit of the annotated sources: a few sweeps of EM with no local factors.
    pub fn new(model: &'a Model, fragments: &'a Fragments<'a>) -> Self {
        let bias = vec![model.curves.bias.mean(); fragments.evidence.locus.genes.len()];
        let sources = model.first_sources(fragments);
        Self::starting_from(
            model,
            fragments,
            sources,
            Start {
                bias,
                x: Vec::new(),
            },
        )
    }

    pub fn starting_from(
        model: &'a Model,
        fragments: &'a Fragments<'a>,
        sources: Vec<Source>,
        start: Start,
    ) -> Self {
        let (mut x, sweeps) = if start.x.is_empty() {
            (vec![1.0; sources.len()], COLD_SWEEPS)
        } else {
            (revived(&sources, &start), WARM_SWEEPS)
        };
        let mut fit = Self::unfitted(model, fragments, sources, start.bias);
        let plain = fit.fitted.ends.exposures.columns().sums(x.len());
        fit.fitted
            .classes
            .sweep(&mut x, &plain, &fit.priors, sweeps);
        fit.fitted.x = x;
        fit.drop_faint_sources(&start.x);
        fit
    }

    /// EM never quite reaches 0, so every source would be in the next Newton step, whose cost grows
    /// with their square. A faint one that is needed after all comes back in that step.
    /// `earlier` is as in `Start`.
    fn drop_faint_sources(&mut self, earlier: &[Option<f64>]) {
        let Fitted {
            sources,
            x,
            classes,
            ..
        } = &mut self.fitted;
        let levels = levels_of_genes(sources, x.iter().copied());
        let mut kept = x.clone();
        for (number, source) in sources.iter().enumerate() {
            let was_present = earlier
                .get(number)
                .is_some_and(|&abundance| abundance != Some(0.0));
            let is_faint = source.is_mature() && x[number] < FAINT * levels[source.gene];
            if is_faint && !was_present && source.prior.count == 0.0 {
                kept[number] = 0.0;
            }
        }
        // A class must keep most of its rate, or the step would start far from the maximum.
        let columns = classes.weights.columns();
        let rates = columns.rates(x).into_iter().zip(columns.rates(&kept));
        for (entries, (before, after)) in classes.weights.rows().zip(rates) {
            if after < before / 2.0 {
                for source in entries.iter().map(|entry| entry.source as usize) {
                    kept[source] = x[source];
                }
            }
        }
        *x = kept;
    }

    /// The counts and rates of these sources, which have no abundances yet.
    fn unfitted(
        model: &'a Model,
        fragments: &'a Fragments<'a>,
        mut sources: Vec<Source>,
        bias: Vec<f64>,
    ) -> Self {
        let rounding = prepare_sources(&mut sources, fragments.evidence);
        let bins = Bins::new(&sources, model.protocol.library, rounding.as_ref());
        let priors = priors_of(&sources);
        let fitted = counted(model, fragments, sources, bins, rounding.as_ref(), bias);
        Self {
            model,
            fragments,
            fitted,
            priors,
            rounding,
            is_maximised: false,
            converged: true,
        }
    }

    /// Adds the sources that the annotation lacks and that this fit suggests.
    /// The solver decides whether they are needed.
    pub fn with_proposals(self, junctions: &[Junction]) -> Self {
        let model = self.model;
        let mut added = Vec::new();
        let mut replaced = Vec::new();
        if model.uses(Term::MovedEnds) {
            added.extend(moved_ends::shorten(
                &self.fitted,
                moved_ends::MAX_REMAINDER,
                model.variances,
                &model.protocol,
            ));
            for longer in moved_ends::lengthen(&self.fitted, model.variances, &model.protocol) {
                added.push(longer.source);
                replaced.push(longer.replaces);
            }
        }
        if model.uses(Term::UnannotatedIsoforms) {
            added.extend(unannotated_isoforms::propose(
                &self.fitted,
                junctions,
                model.variances,
                &model.protocol,
            ));
        }
        self.with_sources(added, &replaced)
    }

    /// A rough fit with more sources, and without those whose numbers are `removed`.
    pub fn with_sources(self, added: Vec<Source>, removed: &[usize]) -> Self {
        if added.is_empty() {
            return self;
        }
        self.changed(added, removed)
    }

    /// A rough fit without the sources whose numbers are `removed`.
    pub fn without_sources(self, removed: &[usize]) -> Self {
        self.changed(Vec::new(), removed)
    }

    /// A copy of the fit, with more sources at an abundance of 0.
    pub fn with_absent_sources(&self, added: Vec<Source>) -> Self {
        let own = self
            .fitted
            .sources
            .iter()
            .cloned()
            .zip(self.fitted.x.iter().copied());
        let mut all: Vec<(Source, f64)> = own.collect();
        all.extend(added.into_iter().map(|source| (source, 0.0)));
        all.sort_by_key(|(source, _)| source.gene);
        let (sources, x) = all.into_iter().unzip();
        let mut fit = Self::unfitted(
            self.model,
            self.fragments,
            sources,
            self.fitted.bias.clone(),
        );
        fit.fitted.x = x;
        fit.update_stiffness();
        fit
    }

    fn changed(self, added: Vec<Source>, removed: &[usize]) -> Self {
        let Fitted {
            sources, x, bias, ..
        } = self.fitted;
        let mut all: Vec<_> = sources
            .into_iter()
            .zip(x)
            .map(|(source, x)| Some((source, Some(x))))
            .collect();
        for &number in removed {
            all[number] = None;
        }
        let mut all: Vec<_> = all.into_iter().flatten().collect();
        all.extend(added.into_iter().map(|source| (source, None)));
        all.sort_by_key(|(source, _)| source.gene);
        let (sources, x) = all.into_iter().unzip();
        Self::starting_from(self.model, self.fragments, sources, Start { bias, x })
    }

    pub fn likelihood(&self) -> Likelihood<'_> {
        Likelihood::of(&self.fitted, &self.priors)
    }

    pub fn update_stiffness(&mut self) {
        stiffen(&mut self.fitted, self.model.variances, &self.model.protocol);
    }

    /// Returns whether any gene's λ moved by much.
    pub fn update_bias(&mut self) -> bool {
        three_prime_bias::update_genes(&mut self.fitted, &self.model.curves.bias)
    }

    pub fn maximise(&mut self, tolerance: f64) {
        let mut x = std::mem::take(&mut self.fitted.x);
        let none_barred = vec![false; x.len()];
        self.converged = self.likelihood().maximise(&mut x, &none_barred, tolerance);
        self.fitted.x = x;
        self.is_maximised = true;
    }

    pub fn settle_roughly(&mut self) {
        self.update_stiffness();
        self.maximise(ROUGH_TOLERANCE);
    }

    /// Alternates until the abundances, the 3′ bias and the stiffnesses agree.
    pub fn settle(&mut self) {
        if self.fitted.classes.counts.is_empty() {
            return;
        }
        if !self.is_maximised {
            self.settle_roughly();
        }
        for round in 1..=BIAS_ROUNDS {
            let has_moved = self.update_bias();
            self.update_stiffness();
            if !has_moved || round == BIAS_ROUNDS {
                break;
            }
            self.maximise(ROUGH_TOLERANCE);
        }
        self.maximise(TOLERANCE);
    }

    /// Removes the isoforms that the reads do not call for.
    pub fn shrink(&mut self) {
        if !self.model.uses(Term::Shrinkage) || self.fitted.classes.counts.is_empty() {
            return;
        }
        let required = shrinkage::required_gains(&self.fitted);
        let mut x = std::mem::take(&mut self.fitted.x);
        self.converged &= elimination::prune(&self.likelihood(), &mut x, &required);
        self.fitted.x = x;
    }

    pub fn fragments_of_sources(&self) -> Vec<f64> {
        self.fitted.classes.shared_out(&self.fitted.x)
    }

    /// Shows `visit` each of `rows` with the sources that it can come from.
    pub fn walk(&self, rows: &[Row<'a>], visit: impl FnMut(&Row<'a>, &[Match])) {
        matching::walk(
            self.model,
            self.fitted.evidence.paths,
            rows,
            &self.fitted.sources,
            self.rounding.as_ref(),
            visit,
        );
    }
}

/// The quickest fit of the annotated sources. It has no local factors, and so needs no bins.
pub struct PlainFit {
    pub classes: ClassCounts,
    pub x: Vec<f64>,
}

impl PlainFit {
    /// `visit` is shown each row with the sources that it can come from.
    pub fn new<'a>(
        model: &Model,
        fragments: &Fragments<'a>,
        visit: impl FnMut(&Row<'a>, &[Match]),
    ) -> Self {
        let mut sources = model.first_sources(fragments);
        let rounding = prepare_sources(&mut sources, fragments.evidence);
        let bias = model.curves.bias.mean();
        let biases = vec![bias; fragments.evidence.locus.genes.len()];
        let gathered = classes::gather(
            model,
            fragments,
            &sources,
            rounding.as_ref(),
            None,
            &biases,
            visit,
        );
        let lengths: Vec<f64> = sources
            .iter()
            .map(|source| model.plain_length(source, bias))
            .collect();
        let mut x = vec![1.0; sources.len()];
        gathered
            .classes
            .sweep(&mut x, &lengths, &priors_of(&sources), COLD_SWEEPS);
        Self {
            classes: gathered.classes,
            x,
        }
    }
}

/// The counts of a locus, and the rates of its prepared `sources`. There are no abundances yet.
pub fn counted<'a>(
    model: &Model,
    fragments: &Fragments<'a>,
    sources: Vec<Source>,
    bins: Bins,
    rounding: Option<&Rounding>,
    bias: Vec<f64>,
) -> Fitted<'a> {
    let gathered = classes::gather(
        model,
        fragments,
        &sources,
        rounding,
        Some(&bins),
        &bias,
        |_, _| {},
    );
    let ends = exposure::count(model, &sources, &bins, &gathered.observed, &bias);
    let sites = match model.uses(Term::SpliceSites) {
        true => sites::count(model, &sources, fragments.spliced(), &bias),
        false => SiteCounts::default(),
    };
    Fitted {
        evidence: fragments.evidence,
        sources,
        bins,
        classes: gathered.classes,
        class_of_row: gathered.class_of_row,
        ends,
        sites,
        strays: gathered.strays,
        wrong_strand: gathered.wrong_strand,
        x: Vec::new(),
        bias,
    }
}

/// Sets how far the bins and the splice sites are trusted, given the `variances` of the local
/// factors. Returns the overdispersion.
pub fn stiffen(fitted: &mut Fitted, variances: Parts, protocol: &Protocol) -> f64 {
    let overdispersion = local_factors::overdispersion(fitted, variances);
    local_factors::update_stiffness(fitted, overdispersion, variances, protocol);
    splice_sites::weigh(&mut fitted.sites, overdispersion, variances, protocol);
    overdispersion
}

fn priors_of(sources: &[Source]) -> Vec<Prior> {
    sources.iter().map(|source| source.prior).collect()
}

/// Fills in what the sources need to be matched. Returns the scan's rounding, if any of them is
/// new to the scan.
pub fn prepare_sources(sources: &mut [Source], evidence: Evidence) -> Option<Rounding> {
    let has_unannotated = sources.iter().any(|source| source.is_new);
    let rounding = has_unannotated.then(|| Rounding::new(evidence));
    for source in sources {
        source.load_gc(evidence);
        source.is_blurred = rounding
            .as_ref()
            .is_some_and(|rounding| rounding.blurs(&source.exons));
    }
    rounding
}

/// The greatest of the abundances `x` in each gene.
fn levels_of_genes(sources: &[Source], x: impl Iterator<Item = f64>) -> Vec<f64> {
    let genes = sources.iter().map(|source| source.gene + 1).max();
    let mut levels = vec![1e-9f64; genes.unwrap_or(0)];
    for (source, x) in sources.iter().zip(x) {
        levels[source.gene] = levels[source.gene].max(x);
    }
    levels
}

/// Abundances to resume from. EM cannot raise a 0, so each source gets a trace of its gene's
/// level, and a new one a good part of it.
fn revived(sources: &[Source], start: &Start) -> Vec<f64> {
    let level_of_gene = levels_of_genes(sources, start.x.iter().map(|x| x.unwrap_or(0.0)));
    let revive = |(source, x): (&Source, &Option<f64>)| match x {
        Some(x) => x + 1e-6 * level_of_gene[source.gene],
        None => 0.3 * level_of_gene[source.gene],
    };
    sources.iter().zip(&start.x).map(revive).collect()
}
