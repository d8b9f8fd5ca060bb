//! The search in one gene: its candidates in each round, and what it has chosen so far.

use std::collections::BTreeMap;

use saseq_genes::{change::Change, index::Gene};
use saseq_schemas::{row::with_key, tables::Junction};

use super::{
    ERROR_RATE, MIN_FRAGMENTS, MIN_SHARE, Search,
    graph::Graph,
    groups,
    groups::Group,
    linkage,
    naming::Naming,
    one_gene,
    orphans::Orphans,
    selection::{Candidate, Mature, Selection},
    signs,
    signs::is_proved,
    variants::{Expressed, Makings, Molecule},
};
use crate::{
    locus::{
        data::{
            fitted_locus::Fitted,
            source::{Edge, Origin, Source},
        },
        findings::{Discoveries, Finding},
        likelihood::ROUGH_TOLERANCE,
    },
    short_reads::{fit::LocusFit, terms::unannotated_isoforms::Sign},
};

/// A molecule with no new junction to prove it must have this share of its gene.
const MIN_UNPROVED_SHARE: f64 = 0.05;
/// Each further group of samples gives a molecule another abundance to gain by chance.
const GROUP_COST: f64 = 0.5;
/// No more changes than this are tried in one gene. Each has a bit in `Candidate::proved`.
const MAX_SIGNS: usize = 24;
/// A gene whose commonest junction has this many fragments can show a new combination.
const TELLING_FRAGMENTS: f64 = 20.0;

pub struct GeneSearch<'a> {
    /// Numbered within the locus.
    pub gene: usize,
    model: &'a Gene,
    graph: Graph,
    groups: Vec<Group>,
    pub signs: Vec<Sign>,
    /// How many more were left out as artefacts.
    rejected: usize,
    /// The unannotated molecules that are in the fit: first the chosen ones, then the variants.
    molecules: Vec<Molecule>,
    /// How many sources each of them has. They stand in the fit in this order.
    source_counts: Vec<usize>,
    /// One for each of the chosen ones.
    findings: Vec<Finding>,
    combination_cost: f64,
    /// Whether the last round chose a molecule that may lead on to others.
    pub is_open: bool,
}

impl<'a> GeneSearch<'a> {
    pub fn new(fit: &LocusFit<'a>, gene: usize, junctions: &[Junction], search: &Search) -> Self {
        let evidence = fit.fitted.evidence;
        let model = &evidence.genes()[gene];
        let own = with_key(junctions, evidence.locus.genes.start + gene);
        let groups = groups::find(
            fit.fragments,
            search.samples,
            model,
            own,
            fit.model.protocol.library,
        );
        let mut signs = signs::find(fit, gene, junctions, &groups);
        let is_sound = |sign: &Sign| {
            let introns = sign.change.introns();
            introns
                .into_iter()
                .all(|intron| (search.is_sound)(model, intron))
        };
        let rejected = signs.iter().filter(|sign| !is_sound(sign)).count();
        signs.retain(is_sound);
        signs.truncate(MAX_SIGNS);
        Self {
            gene,
            model,
            graph: Graph::new(
                evidence.index.isoforms_of(model),
                own,
                fit.model.variances.over(fit.model.protocol.read_length()),
            ),
            signs,
            rejected,
            groups,
            molecules: Vec::new(),
            source_counts: Vec::new(),
            findings: Vec::new(),
            combination_cost: search.completeness.unwrap_or_default().combination_cost(),
            is_open: true,
        }
    }

    /// Adds what was found. `fit` has the chosen molecules.
    pub fn finish(mut self, fit: &LocusFit, found: &mut Discoveries) {
        self.findings
            .retain(|finding| finding.fragments >= MIN_FRAGMENTS);
        if !self.findings.is_empty() {
            let expressed = self.expressed(fit);
            for finding in &mut self.findings {
                finding.linked_parts = linkage::linked_parts(fit, self.model, finding, &expressed);
            }
        }
        found.rejected += self.rejected;
        if self.graph.commonest() >= TELLING_FRAGMENTS {
            let is_combination =
                |finding: &Finding| matches!(finding.change, Change::Combination(_));
            found.completeness.genes += 1;
            found.completeness.with_combination +=
                usize::from(self.findings.iter().any(is_combination));
        }
        found.findings.append(&mut self.findings);
    }

    /// Adds the variants of what the gene expresses in `fit`, and returns their sources.
    pub fn propose(&mut self, fit: &LocusFit) -> Vec<Source> {
        let fitted = &fit.fitted;
        let makings = Makings {
            annotated: fitted.evidence.index.isoforms_of(self.model),
            span: self.model.span,
            combination_cost: self.combination_cost,
            graph: &self.graph,
            signs: &self.signs,
            expressed: &self.expressed(fit),
        };
        let variants = makings.variants();
        self.is_open = !variants.is_empty();
        let sources: Vec<Vec<Source>> = variants
            .iter()
            .map(|molecule| self.sources_of(molecule, fitted))
            .collect();
        self.source_counts.extend(sources.iter().map(Vec::len));
        self.molecules.extend(variants);
        sources.into_iter().flatten().collect()
    }

    /// The molecule as it is, and with the ends at which others with its last exon are seen to stop.
    fn sources_of(&self, molecule: &Molecule, fitted: &Fitted) -> Vec<Source> {
        let (exons, strand) = (molecule.exons.clone(), self.model.strand);
        let whole = Source::new(
            Origin::Unannotated,
            self.gene,
            strand,
            exons,
            Edge::PROFILED,
        );
        let side = whole.three_prime_side();
        let last_exon = side.exon(&molecule.exons);
        let is_moved_twin = |source: &&Source| match source.origin {
            Origin::Isoform(isoform) if source.edges[side] == Edge::Sharp => {
                side.exon(&fitted.evidence.index.isoforms[isoform].exons) == last_exon
            }
            _ => false,
        };
        let twin = fitted.sources[fitted.sources_of(self.gene)]
            .iter()
            .find(is_moved_twin);
        let moved = twin.map(|twin| whole.ending_at(side, twin.end_position(side)));
        [whole].into_iter().chain(moved).collect()
    }

    /// For each of `molecules`, the numbers of its sources in the fit.
    fn numbers_of_molecules(&self, fitted: &Fitted) -> Vec<Vec<usize>> {
        let is_unannotated = |&number: &usize| fitted.sources[number].origin == Origin::Unannotated;
        let mut numbers = fitted.sources_of(self.gene).filter(is_unannotated);
        let next = |&count: &usize| numbers.by_ref().take(count).collect();
        self.source_counts.iter().map(next).collect()
    }

    /// For each of the locus's sources, its highest share of this gene's molecules in any group.
    fn shares(&self, fit: &LocusFit) -> BTreeMap<usize, f64> {
        let fitted = &fit.fitted;
        let columns = one_gene::columns(fitted, self.gene);
        let mut abundances = vec![Vec::from_iter(
            columns.iter().map(|&column| fitted.x[column]),
        )];
        if !self.groups.is_empty() {
            for group in one_gene::likelihoods(fit, self.gene, &self.groups, ERROR_RATE) {
                let mut x = group.start.clone();
                let none_barred = vec![false; x.len()];
                group
                    .likelihood()
                    .maximise(&mut x, &none_barred, ROUGH_TOLERANCE);
                abundances.push(x);
            }
        }
        let mut shares = BTreeMap::new();
        for x in abundances {
            let mature = || {
                columns
                    .iter()
                    .zip(&x)
                    .filter(|&(&source, &x)| x > 0.0 && fitted.sources[source].is_mature())
            };
            let level: f64 = mature().map(|(_, x)| x).sum();
            for (&number, x) in mature() {
                let share = shares.entry(number).or_insert(0.0);
                *share = (x / level).max(*share);
            }
        }
        shares
    }

    /// Most abundant first.
    fn expressed(&self, fit: &LocusFit) -> Vec<Expressed> {
        let fitted = &fit.fitted;
        let shares = self.shares(fit);
        let mut of_isoform: BTreeMap<usize, f64> = BTreeMap::new();
        for (&number, share) in &shares {
            if let Origin::Isoform(isoform) = fitted.sources[number].origin {
                *of_isoform.entry(isoform).or_default() += share;
            }
        }
        let mut expressed = Vec::new();
        for (carrier, share) in of_isoform {
            let molecule = Molecule {
                exons: fitted.evidence.index.isoforms[carrier].exons.clone(),
                carrier,
                route_cost: 0.0,
                cost: 0.0,
            };
            expressed.push(Expressed {
                molecule,
                share: share.min(1.0),
                is_annotated: true,
            });
        }
        for (molecule, numbers) in self.molecules.iter().zip(self.numbers_of_molecules(fitted)) {
            expressed.push(Expressed {
                molecule: molecule.clone(),
                share: numbers.iter().filter_map(|number| shares.get(number)).sum(),
                is_annotated: false,
            });
        }
        expressed.sort_by(|a, b| b.share.total_cmp(&a.share));
        expressed
    }

    /// Keeps the best of the molecules, and gives the gene's sources their abundances in `fit`.
    /// Returns the numbers of the sources that are no longer needed.
    pub fn choose(&mut self, fit: &mut LocusFit) -> Vec<usize> {
        let fitted = &fit.fitted;
        let numbers = self.numbers_of_molecules(fitted);
        let error_share = ERROR_RATE / self.molecules.len() as f64;
        let groups = one_gene::likelihoods(fit, self.gene, &self.groups, error_share);
        let columns = one_gene::columns(fitted, self.gene);
        let columns_of = |numbers: &[usize]| {
            let column = |number: &usize| columns.binary_search(number).ok();
            Vec::from_iter(numbers.iter().filter_map(column))
        };
        let candidate = |(molecule, numbers): (&Molecule, &Vec<usize>)| {
            self.candidate(molecule, columns_of(numbers))
        };
        let candidates: Vec<Candidate> =
            self.molecules.iter().zip(&numbers).map(candidate).collect();
        let selection = Selection {
            groups: &groups,
            orphans: &Orphans::new(fit, &numbers, &self.graph),
            candidates: &candidates,
            mature: &self.mature(fitted, &columns),
        };
        let chosen_before = self.findings.len();
        let (mut best, standings) = selection.best((0..chosen_before).collect());
        best.members.sort_unstable();

        let naming = Naming {
            index: fitted.evidence.index,
            graph: &self.graph,
            signs: &self.signs,
            unspliced: &|site| signs::unspliced(fit, self.model, site),
            molecules: &self.molecules,
        };
        self.findings = standings
            .iter()
            .map(|merit| naming.finding(merit))
            .collect();
        self.is_open = best.members.iter().any(|&member| member >= chosen_before);
        self.molecules = best
            .members
            .iter()
            .map(|&member| self.molecules[member].clone())
            .collect();
        self.source_counts = best
            .members
            .iter()
            .map(|&member| numbers[member].len())
            .collect();
        for (column, &number) in columns.iter().enumerate() {
            fit.fitted.x[number] = best.x.iter().map(|x| x[column]).sum();
        }
        let left_out = numbers
            .into_iter()
            .enumerate()
            .filter(|(number, _)| !best.members.contains(number));
        left_out.flat_map(|(_, numbers)| numbers).collect()
    }

    /// The gene's `columns` that are mature RNA. An annotated isoform is doubted for each end at
    /// which it stops short, and if no read has one of its junctions.
    fn mature(&self, fitted: &Fitted, columns: &[usize]) -> Vec<Mature> {
        let doubts = |source: &Source| {
            let Origin::Isoform(isoform) = source.origin else {
                return 0.0;
            };
            let isoform = &fitted.evidence.index.isoforms[isoform];
            let is_unseen = isoform
                .introns()
                .any(|intron| self.graph.fragments(intron) == 0.0);
            self.graph.short_ends(&isoform.exons) + f64::from(is_unseen)
        };
        let sources = columns
            .iter()
            .map(|&number| &fitted.sources[number])
            .enumerate();
        let mature = sources.filter(|(_, source)| source.is_mature());
        mature
            .map(|(column, source)| Mature {
                column,
                doubts: doubts(source),
            })
            .collect()
    }

    fn candidate(&self, molecule: &Molecule, columns: Vec<usize>) -> Candidate {
        let mut proved = 0;
        for (bit, sign) in self.signs.iter().enumerate() {
            if sign.change.is_in(&molecule.exons) {
                proved |= u64::from(is_proved(sign)) << bit;
            }
        }
        Candidate {
            columns,
            cost: molecule.cost + GROUP_COST * self.groups.len().saturating_sub(1) as f64,
            min_share: if proved != 0 {
                MIN_SHARE
            } else {
                MIN_UNPROVED_SHARE
            },
            proved,
        }
    }
}
