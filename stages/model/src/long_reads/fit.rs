//! The fit of one locus: it maximises Σ n·log(w·x) − Σ x, so that x is each source's reads.

use saseq_genes::span::{self, Span};

use super::{
    chains::{Chain, Known, Search},
    classes::ONE_READ,
    flaws::OnlyDeletions,
    gene_ends,
    library::Library,
    matching,
    matching::Matches,
    shape::Shape,
    sites::Sites,
    threading::Read,
};
use crate::locus::{
    data::{
        bins::Bins,
        counts::{BinCounts, SiteCounts},
        fitted_locus::Fitted,
        source::{Edge, Origin, Prior, Source},
    },
    evidence::Evidence,
    likelihood::{Likelihood, TOLERANCE, elimination},
    settings::{Settings, Term},
    terms::{pre_mrna, shrinkage},
};

/// Sweeps of EM, which are enough to say which molecules have the reads, and to start the solver.
const SWEEPS: usize = 8;

pub struct LocusFit<'a> {
    pub library: &'a Library,
    pub settings: &'a Settings,
    /// It has no bins and no sites, and its sources are in no order.
    pub fitted: Fitted<'a>,
    /// The count of each footprint: for a linked one, its share.
    pub reads: Vec<f64>,
    pub matches: Matches,
    pub priors: Vec<Prior>,
    pub converged: bool,
}

/// The count of each footprint. `share` gives that of each linked one, by its number among those.
pub fn reads_of(evidence: Evidence, share: impl Fn(usize) -> f64) -> Vec<f64> {
    let unique = evidence.unique().iter().map(|row| f64::from(row.fragments));
    let linked = evidence.linked().iter().enumerate();
    unique
        .chain(linked.map(|(place, row)| f64::from(row.fragments) * share(place)))
        .collect()
}

/// The isoforms and pre-mRNAs of the genes that some read overlaps.
fn first_sources(evidence: Evidence, settings: &Settings) -> Vec<Source> {
    let mut sources = Vec::new();
    for (number, gene) in evidence.genes().iter().enumerate() {
        if !evidence
            .footprints
            .iter()
            .any(|row| gene.span.overlaps(Span::new(row.start, row.end)))
        {
            continue;
        }
        sources.extend(
            gene.isoforms
                .clone()
                .map(|isoform| Source::isoform(evidence, isoform)),
        );
        if settings.uses(Term::PreMrna) {
            sources.extend(pre_mrna::source(evidence.index, number, gene, gene.span));
        }
    }
    sources
}

fn source_of(molecule: &Known) -> Source {
    let Shape { exons, strand, .. } = &molecule.shape;
    Source::new(
        Origin::Unannotated,
        molecule.gene,
        *strand,
        exons.clone(),
        Edge::PROFILED,
    )
}

impl<'a> LocusFit<'a> {
    /// A rough fit of the annotated sources.
    pub fn new(
        evidence: Evidence<'a>,
        reads: Vec<f64>,
        library: &'a Library,
        settings: &'a Settings,
    ) -> Self {
        Self::of_sources(
            evidence,
            first_sources(evidence, settings),
            reads,
            library,
            settings,
        )
    }

    pub fn of_sources(
        evidence: Evidence<'a>,
        sources: Vec<Source>,
        reads: Vec<f64>,
        library: &'a Library,
        settings: &'a Settings,
    ) -> Self {
        let mut fit = Self {
            library,
            settings,
            matches: Matches::new(evidence, library, &sources, 0),
            fitted: unfitted(evidence, sources),
            reads,
            priors: Vec::new(),
            converged: true,
        };
        fit.start();
        fit
    }

    fn start(&mut self) {
        let fitted = &mut self.fitted;
        let sources = fitted.sources.len();
        fitted.classes = self.matches.classes(&self.reads);
        fitted.x = vec![1.0; sources];
        self.priors = vec![ONE_READ; sources];
        fitted
            .classes
            .sweep(&mut fitted.x, &vec![0.0; sources], &self.priors, SWEEPS);
    }

    pub fn likelihood(&self) -> Likelihood<'_> {
        Likelihood::of(&self.fitted, &self.priors)
    }

    /// The corrected splice sites. `confirmed` are introns that short reads show.
    pub fn sites(&self, confirmed: &[Span]) -> Sites {
        Sites::new(
            self.fitted.evidence,
            &self.reads,
            confirmed,
            &self.library.flaws,
        )
    }

    /// The molecules that the reads agree on, and that no source explains.
    pub fn new_chains(&self, sites: &Sites) -> Vec<Chain> {
        let Fitted {
            evidence,
            sources,
            x,
            ..
        } = &self.fitted;
        let mut unspliced = vec![0.0; evidence.locus.genes.len()];
        let mut is_wanted = Vec::with_capacity(self.reads.len());
        for ((footprint, row), reads) in evidence
            .footprints
            .iter()
            .zip(self.matches.rows())
            .zip(&self.reads)
        {
            let is_spliced = !evidence.path_of(footprint).introns.is_empty();
            is_wanted.push(is_spliced && !row.iter().any(|matched| matched.is_flawless));
            for (matched, share) in matching::shares(row, x).filter(|_| !is_spliced) {
                let source = &sources[matched.source as usize];
                unspliced[source.gene] += f64::from(!source.is_mature()) * share * reads;
            }
        }
        let mature = sources
            .iter()
            .zip(x)
            .filter(|(source, _)| source.is_mature());
        let known = Vec::from_iter(mature.map(|(source, &reads)| Known {
            gene: source.gene,
            shape: Shape::of(source),
            reads,
        }));
        let search = Search {
            evidence: *evidence,
            library: self.library,
            sites,
            reads: &self.reads,
            known: &known,
            unspliced: &unspliced,
        };
        search.run(&is_wanted)
    }

    /// Adds unannotated sources, so that their reads do not count for the nearest isoform. A short gap in an
    /// exon makes none, since it is more often a variant of the genome than an intron.
    pub fn add_stand_ins(&mut self, sites: &Sites) {
        if self.settings.uses(Term::UnannotatedIsoforms) {
            let mut chains = self.new_chains(sites);
            chains.retain(|chain| !self.has_only_deletions(&chain.molecule.shape));
            self.add_chains(&chains);
        }
    }

    fn has_only_deletions(&self, shape: &Shape) -> bool {
        let gaps = Vec::from_iter(span::between(&shape.exons));
        let read = Read {
            span: shape.span(),
            gaps: &gaps,
        };
        let fits = |source: &Source| {
            let (mut only, known) = (OnlyDeletions(true), Shape::of(source));
            !known.has_introns(&gaps) && read.thread(&known, &mut only).is_some() && only.0
        };
        self.fitted
            .sources
            .iter()
            .filter(|source| source.is_mature())
            .any(fits)
    }

    /// They become the last sources.
    pub fn add_chains(&mut self, chains: &[Chain]) {
        if !chains.is_empty() {
            self.add_sources(chains.iter().map(|chain| source_of(&chain.molecule)));
        }
    }

    pub fn add_sources(&mut self, added: impl Iterator<Item = Source>) {
        let fitted = &mut self.fitted;
        let first = fitted.sources.len();
        fitted.sources.extend(added);
        let added = Matches::new(fitted.evidence, self.library, &fitted.sources, first);
        self.matches = self.matches.joined(&added);
        self.start();
    }

    pub fn learn_ends(&mut self) {
        if self.settings.uses(Term::MovedEnds) && self.matches.rows().any(|row| row.len() > 1) {
            let Fitted { sources, x, .. } = &self.fitted;
            gene_ends::learn(&self.reads, sources, x, self.library, &mut self.matches);
            self.start();
        }
    }

    /// Maximises the likelihood, and removes the sources that add too little to it.
    pub fn settle(&mut self) {
        if self.fitted.classes.counts.is_empty() {
            return;
        }
        self.learn_ends();
        let mut x = self.fitted.x.clone();
        let likelihood = self.likelihood();
        let none_barred = vec![false; x.len()];
        let mut converged = likelihood.maximise(&mut x, &none_barred, TOLERANCE);
        if self.settings.uses(Term::Shrinkage) {
            converged &= elimination::prune(
                &likelihood,
                &mut x,
                &shrinkage::required_gains(&self.fitted),
            );
        }
        (self.fitted.x, self.converged) = (x, converged);
    }
}

/// Sources with no counts yet.
pub fn unfitted(evidence: Evidence, sources: Vec<Source>) -> Fitted {
    Fitted {
        evidence,
        sources,
        bins: Bins::new(&[], Default::default(), None),
        classes: Default::default(),
        class_of_row: Vec::new(),
        ends: BinCounts::default(),
        sites: SiteCounts::default(),
        strays: Vec::new(),
        wrong_strand: 0.0,
        x: Vec::new(),
        bias: vec![0.0; evidence.locus.genes.len()],
    }
}
