//! Each sample's counts of a locus, under the shared sources and its own terms.

use saseq_runtime::Result;
use saseq_schemas::{tables::FittedSource, values::SourceKind};

use super::{libraries::ShortLibrary, roughness::Excess, sum::factors_of};
use crate::{
    joint::{
        Samples,
        borrowing::{Borrowed, MAX_ROUNDS, ShrinkagePrior},
        passes::SampleFit,
        scores::Counts,
        shared_fit::SharedFit,
        source_set,
        source_set::SourceSet,
    },
    locus::{
        data::{
            bins::Bins,
            counts::MIN_MEAN_FACTOR,
            fitted_locus::Fitted,
            fragments::Fragments,
            source::{Origin, Prior},
        },
        estimates::{MIN_EFFECTIVE_LENGTH, assignment::Assignment},
        evidence::Evidence,
    },
    short_reads::{
        fit::{counted, stiffen},
        terms::{genomic_dna, local_factors, splice_sites, three_prime_bias},
    },
};

/// What a sample takes in memory for each entry of its rates, for each of its bins, and for each
/// source. All are rounded up.
const ENTRY_BYTES: usize = 32;
const BIN_BYTES: usize = 64;
const SOURCE_BYTES: usize = 512;
/// Sweeps of EM for the levels, which start from those of the sample's own fit.
const SWEEPS: usize = 2;
/// A group that the sample's own fit lacks starts with this many fragments.
const TRACE: f64 = 1e-3;
/// Pre-mRNA is given this many fragments more, since at 0 the sample would say nothing of it.
const PRE_MRNA_FRAGMENTS: f64 = 0.5;

pub struct ShortFit<'a> {
    pub library: &'a ShortLibrary,
    pub fitted: Fitted<'a>,
    /// The priors of its pre-mRNA and DNA.
    pub priors: Vec<Prior>,
    /// The summed abundance of each group.
    pub levels: Vec<f64>,
    /// Each source's Z with no local factor.
    pub plain_lengths: Vec<f64>,
    /// Each source's Z as the fit now has it: with the shared local factors, once it has those.
    pub lengths: Vec<f64>,
    /// Each source's Z with its gene's λ as in the sample's own fit. λ is fitted again at the
    /// shared fit, which takes noise out of the shares, but would put some into the gene's TPM.
    pub tpm_lengths: Vec<f64>,
    pub overdispersion: f64,
    has_shared_fit: bool,
}

fn priors(set: &SourceSet, dna: f64) -> Vec<Prior> {
    let prior = |origin: Origin| match origin {
        Origin::PreMrna => Prior {
            count: PRE_MRNA_FRAGMENTS,
            cost: 0.0,
        },
        // A sample with no DNA gets next to none.
        Origin::Dna => genomic_dna::prior(dna.max(1e-12)),
        _ => Prior::default(),
    };
    set.sources
        .iter()
        .map(|source| prior(source.origin))
        .collect()
}

/// The levels at which the groups have the fragments that the sample's `own` fit gave them.
fn first_levels(set: &SourceSet, own: &[FittedSource], lengths: &[f64]) -> Vec<f64> {
    let mut fragments = vec![TRACE; set.groups];
    for row in own {
        let gene = row.gene as usize - set.evidence.locus.genes.start;
        let first = set.sources.partition_point(|source| source.gene < gene);
        let mut of_gene =
            (first..set.sources.len()).take_while(|&number| set.sources[number].gene == gene);
        let alike = of_gene.find(|&number| match set.sources[number].origin {
            Origin::PreMrna => row.kind == SourceKind::PreMrna,
            Origin::Dna => row.kind == SourceKind::Dna,
            _ => source_set::is_mature(row),
        });
        if let Some(number) = alike {
            fragments[set.group_of[number]] += f64::from(row.fragments);
        }
    }
    let lengths = set.by_group(
        set.shares
            .iter()
            .zip(lengths)
            .map(|(share, length)| share * length),
    );
    fragments
        .iter()
        .zip(lengths)
        .map(|(fragments, length)| fragments / length.max(1.0))
        .collect()
}

impl<'a> ShortFit<'a> {
    pub fn new(
        number: usize,
        set: &'a SourceSet<'a>,
        library: &'a ShortLibrary,
        samples: &dyn Samples,
    ) -> Result<Self> {
        let model = &library.model;
        let (own, reads) = (samples.sources(number)?, samples.reads(number)?);
        let evidence = Evidence {
            paths: &reads.paths,
            footprints: &reads.footprints,
            ..set.evidence
        };
        let fragments = Fragments::new(evidence, |place| reads.link_shares[place].into());
        let mut bias = vec![model.curves.bias.mean(); evidence.locus.genes.len()];
        for row in &own {
            bias[row.gene as usize - evidence.locus.genes.start] = row.decay.into();
        }
        let rounding = set.rounding.as_ref();
        let bins = Bins::new(&set.sources, model.protocol.library, rounding);
        let fitted = counted(model, &fragments, set.sources.clone(), bins, rounding, bias);
        let lengths = fitted.plain_lengths();
        let mut sample = Self {
            library,
            priors: priors(set, model.dna),
            levels: first_levels(set, &own, &lengths),
            plain_lengths: lengths.clone(),
            lengths,
            tpm_lengths: Vec::new(),
            overdispersion: 1.0,
            has_shared_fit: false,
            fitted: fitted.without_rows(set.evidence),
        };
        sample.fit_levels(set, &set.shares);
        Ok(sample)
    }

    /// Fits the level of each group, within which the sources have these `shares`.
    fn fit_levels(&mut self, set: &SourceSet, shares: &[f64]) {
        let costs = (0..shares.len())
            .map(|source| shares[source] * (self.lengths[source] + self.priors[source].cost));
        let costs = set.by_group(costs);
        let at = |levels: &[f64]| {
            Vec::from_iter(
                set.group_of
                    .iter()
                    .zip(shares)
                    .map(|(&group, share)| levels[group] * share),
            )
        };
        for _ in 0..SWEEPS {
            let fragments = self.fitted.classes.shared_out(&at(&self.levels));
            let counts = set.by_group(
                fragments
                    .iter()
                    .zip(&self.priors)
                    .map(|(count, prior)| count + prior.count),
            );
            self.levels = counts
                .iter()
                .zip(&costs)
                .map(|(count, cost)| count / cost.max(1.0))
                .collect();
        }
        self.fitted.x = at(&self.levels);
    }

    fn borrowed(&self, set: &SourceSet) -> Borrowed {
        let x = &self.fitted.x;
        let fragments = Assignment::new(&self.fitted.classes, x).fragments;
        let expected = Vec::from_iter(x.iter().zip(&self.lengths).map(|(x, length)| x * length));
        // Only the shares borrow. Each group keeps the level that its own fragments give it.
        let (seen, foreseen) = (
            set.by_group(fragments.iter().copied()),
            set.by_group(expected.iter().copied()),
        );
        let molecules = |source: usize| {
            let group = set.group_of[source];
            let least = MIN_EFFECTIVE_LENGTH.max(MIN_MEAN_FACTOR * self.plain_lengths[source]);
            expected[source] * seen[group]
                / foreseen[group].max(f64::MIN_POSITIVE)
                / self.tpm_lengths[source].max(least)
        };
        Borrowed {
            molecules: (0..x.len()).map(molecules).collect(),
            fragments,
        }
    }

    /// Follows a change of the rates.
    fn refit(&mut self, set: &SourceSet, shared: &SharedFit) {
        self.lengths = self.fitted.plain_lengths();
        self.fit_levels(set, &shared.shares);
        // Here a bin that strays may be a true change of shares, so it must not loosen itself.
        let (variances, protocol) = (self.library.own_variances(), &self.library.model.protocol);
        self.overdispersion = local_factors::overdispersion(&self.fitted, variances);
        local_factors::set_usual_stiffness(
            &mut self.fitted,
            self.overdispersion,
            variances,
            protocol,
        );
        splice_sites::weigh(
            &mut self.fitted.sites,
            self.overdispersion,
            variances,
            protocol,
        );
    }

    /// Lets the bins that stray from its own shares loosen themselves.
    fn stiffen(&mut self) {
        let library = self.library;
        self.overdispersion = stiffen(
            &mut self.fitted,
            library.own_variances(),
            &library.model.protocol,
        );
    }
}

impl SampleFit for ShortFit<'_> {
    fn bytes(&self) -> usize {
        let fitted = &self.fitted;
        let entries =
            fitted.classes.weights.entries().len() + fitted.ends.exposures.entries().len();
        ENTRY_BYTES * entries + BIN_BYTES * fitted.bins.len() + SOURCE_BYTES * fitted.sources.len()
    }

    /// Takes on the shared local factors and shares. Its bins' own factors then hold only the rest.
    fn adopt(&mut self, set: &SourceSet, shared: &SharedFit) {
        if self.has_shared_fit {
            return;
        }
        let factors = factors_of(shared, &self.fitted);
        self.fitted
            .ends
            .exposures
            .scale_rows(|row| factors[row].mean as f32);
        self.refit(set, shared);
        self.tpm_lengths = self.lengths.clone();
        if three_prime_bias::update_genes(&mut self.fitted, &self.library.model.curves.bias) {
            self.levels = set.by_group(self.fitted.x.iter().copied());
            self.refit(set, shared);
        }
        self.has_shared_fit = true;
    }

    fn counts(&self) -> Counts<'_> {
        Counts {
            fitted: &self.fitted,
            overdispersion: self.overdispersion,
            lengths: &self.lengths,
            cost: 0.0,
        }
    }

    fn borrow(
        &mut self,
        set: &SourceSet,
        shared: &SharedFit,
        variances: &[Option<f64>],
    ) -> Borrowed {
        let mut x = self.fitted.x.clone();
        let mut pull = ShrinkagePrior::new(set, shared, variances, &x, self.levels.clone());
        for round in 0..MAX_ROUNDS {
            if !pull.round(&self.fitted, &self.priors, self.overdispersion, 0.0, &mut x) {
                break;
            }
            if round == 0 {
                self.fitted.x.clone_from(&x);
                self.stiffen();
            }
        }
        self.fitted.x = x;
        self.borrowed(set)
    }

    fn excess(&self, shared: &SharedFit) -> Option<Excess> {
        Some(Excess::of(self, shared))
    }
}
