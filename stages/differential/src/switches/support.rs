//! Adds up, for each tested gene, what the samples of its two conditions show directly.

use std::collections::HashMap;

use saseq_folders::sample::{Results, SampleFolder};
use saseq_genes::{
    agreement::{Count, Splicing},
    index::Index,
    side::Side,
};
use saseq_runtime::{Result, pipeline::Context};
use saseq_schemas::{facts::ReadKind, row::with_key, tables::GeneSwitch};
use saseq_statistics::design::Design;

use super::rows::Rows;

/// One tested gene, at the place of its gaining isoform.
pub struct Support {
    /// Its number among the rows of `gene_switches`.
    pub row: usize,
    /// The gene model.
    pub gene: usize,
    pub splicing: Splicing,
    /// The numbers of the named isoforms within the gene. The loser may lie at another place.
    pub gaining: usize,
    pub losing: Option<usize>,
    pub control: Sums,
    pub case: Sums,
    /// If the gene is called: for each group, the fragments on each of its introns.
    pub of_groups: Vec<Vec<JunctionTotals>>,
}

/// The fragments on one junction in one group.
#[derive(Clone, Copy, Default)]
pub struct JunctionTotals {
    pub fragments: u64,
    /// The samples that have any.
    pub samples: u32,
}

impl Support {
    pub fn is_gainers_alone(&self, intron: usize) -> bool {
        let has = |isoform: usize| self.splicing.has(isoform, intron);
        has(self.gaining) && !self.losing.is_some_and(has)
    }

    pub fn is_losers_alone(&self, intron: usize) -> bool {
        let has = |isoform: usize| self.splicing.has(isoform, intron);
        !has(self.gaining) && self.losing.is_some_and(has)
    }
}

/// Over the samples of one condition.
#[derive(Default)]
pub struct Sums {
    /// For each of the gene's introns.
    pub junctions: Vec<Count>,
    /// For each way of each of its forks.
    pub forks: Vec<Vec<Count>>,
    /// The gaining isoform's fragments that fit no other expressed one. NaN if some sample lacks the count.
    pub own_fragments: f64,
}

impl Sums {
    fn zero(splicing: &Splicing) -> Self {
        let junctions = vec![Count::default(); splicing.introns.len()];
        Self {
            forks: splicing.at_forks(&junctions),
            junctions,
            own_fragments: 0.0,
        }
    }

    fn add(&mut self, other: &Self) {
        let own = self
            .junctions
            .iter_mut()
            .chain(self.forks.iter_mut().flatten());
        for (sum, count) in own.zip(other.junctions.iter().chain(other.forks.iter().flatten())) {
            sum.seen += count.seen;
            sum.expected += count.expected;
        }
        self.own_fragments += other.own_fragments;
    }
}

pub fn gather(
    index: &Index,
    design: &Design,
    members: &[SampleFolder],
    reads: ReadKind,
    rows: &Rows,
    context: Context,
) -> Result<Vec<Support>> {
    let mut supports = empty(index, reads, &rows.genes);
    let mut totals = Vec::from_iter(supports.iter().map(|support| {
        let groups = if rows.genes[support.row].is_called() {
            design.groups.len()
        } else {
            0
        };
        let tallies = vec![JunctionTotals::default(); support.splicing.introns.len()];
        let sides = [Sums::zero(&support.splicing), Sums::zero(&support.splicing)];
        (sides, vec![tallies; groups])
    }));
    let transcript_rows = index.transcript_rows();
    let read = |(member, &group): (&SampleFolder, &usize)| {
        let results = Results::open(&member.folder, index)?;
        let (junctions, transcripts) = (
            results.junctions.read_all()?,
            results.transcripts.read_all()?,
        );
        let loss = results.summary.three_prime_bias.unwrap_or(0.0) / 1000.0;
        let of_gene = |support: &Support| {
            let isoforms = index.genes[support.gene].isoforms.clone();
            let transcript = |isoform: usize| &transcripts[transcript_rows[isoform]];
            let molecules = isoforms.clone().map(|isoform| transcript(isoform).tpm);
            let five_prime = Side::five_prime(index.genes[support.gene].strand);
            let side = if loss > 0.0 {
                five_prime.other()
            } else {
                five_prime
            };
            let own = with_key(&junctions, support.gene);
            let counts = support
                .splicing
                .counts_with_loss(own, molecules, side, loss.abs());
            Sums {
                forks: support.splicing.at_forks(&counts),
                junctions: counts,
                own_fragments: transcript(isoforms.start + support.gaining)
                    .own_fragments
                    .unwrap_or(f64::NAN),
            }
        };
        Ok((group, Vec::from_iter(supports.iter().map(of_gene))))
    };
    let samples = members.iter().zip(&design.group_of);
    context.for_whole_samples().for_each(
        "Reading junctions",
        samples,
        read,
        |(group, of_sample)| {
            for ((support, of_sample), (sides, tallies)) in
                supports.iter().zip(of_sample).zip(&mut totals)
            {
                for (sums, side) in sides.iter_mut().zip(rows.sides[support.row]) {
                    if side == group {
                        sums.add(&of_sample);
                    }
                }
                for (tally, count) in tallies
                    .get_mut(group)
                    .into_iter()
                    .flatten()
                    .zip(&of_sample.junctions)
                {
                    tally.fragments += count.seen as u64;
                    tally.samples += u32::from(count.seen > 0.0);
                }
            }
            Ok(())
        },
    )?;
    for (support, ([control, case], tallies)) in supports.iter_mut().zip(totals) {
        (support.control, support.case, support.of_groups) = (control, case, tallies);
    }
    Ok(supports)
}

/// One with no sums yet for each tested gene.
fn empty(index: &Index, reads: ReadKind, rows: &[GeneSwitch]) -> Vec<Support> {
    // An id with several places is judged at its first.
    let numbered = index.isoforms.iter().enumerate().rev();
    let by_id: HashMap<&str, usize> = numbered
        .map(|(number, isoform)| (isoform.transcript_id.as_str(), number))
        .collect();
    let support = |(row, switch): (usize, &GeneSwitch)| {
        let gaining = *by_id.get(switch.gaining_transcript.as_str())?;
        let gene = index.isoforms[gaining].gene;
        let isoforms = &index.genes[gene].isoforms;
        let losing = by_id
            .get(switch.losing_transcript.as_str())
            .filter(|isoform| isoforms.contains(isoform));
        Some(Support {
            row,
            gene,
            splicing: Splicing::new(index.isoforms_of(&index.genes[gene]), reads),
            gaining: gaining - isoforms.start,
            losing: losing.map(|isoform| isoform - isoforms.start),
            control: Sums::default(),
            case: Sums::default(),
            of_groups: Vec::new(),
        })
    };
    rows.iter().enumerate().filter_map(support).collect()
}
