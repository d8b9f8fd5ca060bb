//! The q-values of tests that come in families, as a gene's events do.
//!
//! A gene's events can be so alike that one false gene gives many false events. So they are called in
//! two lists, each at the false discovery rate. The first has the best event of each gene, and is that of
//! the genes. The second has the further events of genes that plainly change.

use super::{Weighted, q_values, simes};
use crate::ties;

/// The part of the second list's rate that is for genes that do not change at all.
const FOR_GENES: f64 = 0.25;
/// Events with a greater p-value are never in that list. They show how many of its candidates do not
/// change (Storey, Taylor and Siegmund, 2004).
const UNREMARKABLE: f64 = 0.5;

/// A gene's events may all be false together, so they vouch little for one another. The gene that has the
/// most in the list counts for only a part of them: the share of the genes that plainly change, for which
/// the first list makes no false call, or this if that is less.
const LEAST_OF_LARGEST: f64 = 0.1;

/// An event that is not the best of its gene.
struct Further {
    /// The rank of its gene, from 0 for the best.
    gene: usize,
    slot: usize,
    p: f64,
}

/// How many events each gene has in the list.
struct Sizes {
    of_genes: Vec<usize>,
    /// For each size from 1 to the greatest, the number of genes that have at least that.
    at_least: Vec<usize>,
    total: usize,
}

impl Sizes {
    /// `listed` has the gene of each event.
    fn new(listed: impl ExactSizeIterator<Item = usize>, genes: usize) -> Self {
        let (total, mut of_genes, mut at_least) = (listed.len(), vec![0; genes], Vec::new());
        for gene in listed {
            of_genes[gene] += 1;
            at_least.resize(at_least.len().max(of_genes[gene]), 0);
            at_least[of_genes[gene] - 1] += 1;
        }
        Self {
            of_genes,
            at_least,
            total,
        }
    }

    fn remove(&mut self, gene: usize) {
        self.total -= 1;
        self.of_genes[gene] -= 1;
        self.at_least[self.of_genes[gene]] -= 1;
        self.at_least.pop_if(|genes| *genes == 0);
    }

    /// The number of events that the list's false ones are a share of, if this share of the genes are
    /// `changing`.
    fn vouching(&self, changing: f64) -> f64 {
        self.total as f64 - (1.0 - changing.max(LEAST_OF_LARGEST)) * self.at_least.len() as f64
    }
}

/// Each of `genes` has the tests of one gene's events, of which there is at least one. The result has
/// their q-values in the same order.
pub fn q_values_of_events(genes: &[Vec<Weighted>]) -> Vec<Vec<f64>> {
    let of_genes = Vec::from_iter(genes.iter().cloned().map(simes));
    let mut order = Vec::from_iter(0..genes.len());
    order.sort_by(|&a, &b| of_genes[a].total_cmp(&of_genes[b]));
    let sorted = Vec::from_iter(order.iter().map(|&gene| of_genes[gene]));

    let (mut all, mut further) = (vec![Vec::new(); genes.len()], Vec::new());
    for (rank, q) in q_values(&sorted).into_iter().enumerate() {
        let events = &genes[order[rank]];
        let weighted = |slot: &usize| events[*slot].p / events[*slot].weight;
        let best = (0..events.len()).min_by(|a, b| ties::compare(weighted(a), weighted(b)));
        let others = (0..events.len()).filter(|&slot| Some(slot) != best);
        further.extend(others.map(|slot| Further {
            gene: rank,
            slot,
            p: events[slot].p,
        }));
        all[order[rank]] = vec![q; events.len()];
    }
    for (event, q) in further.iter().zip(q_values_of_further(&further, &sorted)) {
        let of_gene = &mut all[order[event.gene]][event.slot];
        *of_gene = q.max(*of_gene);
    }
    all
}

/// The list holds the events of at most some p-value, in the genes of at most another. Each limit, times
/// the number of events that it could let through by chance, bounds one kind of false call. Starting from
/// all events, the limit that asks for the higher rate is lowered, and an event's q-value is the least
/// rate of a list that has it.
///
/// The `events` are in the order of their genes, whose p-values are `of_genes` and rise.
fn q_values_of_further(events: &[Further], of_genes: &[f64]) -> Vec<f64> {
    let is_unremarkable = |event: &Further| event.p > UNREMARKABLE;
    let mut by_p =
        Vec::from_iter((0..events.len()).filter(|&event| !is_unremarkable(&events[event])));
    by_p.sort_by(|&a, &b| events[a].p.total_cmp(&events[b].p));
    let mut is_listed = Vec::from_iter(events.iter().map(|event| !is_unremarkable(event)));
    let mut listed = Sizes::new(by_p.iter().map(|&event| events[event].gene), of_genes.len());
    let (mut candidates, mut unremarkable) = (events.len(), events.len() - by_p.len());
    let (mut q_values, mut least) = (vec![1.0; events.len()], 1.0f64);
    while let Some(&worst) = by_p.last() {
        if !is_listed[worst] {
            by_p.pop();
            continue;
        }
        let last_gene = events[candidates - 1].gene;
        let unchanged = ((unremarkable + 1) as f64 / (1.0 - UNREMARKABLE)).min(candidates as f64);
        let for_genes = of_genes[last_gene] * events.len() as f64 / FOR_GENES;
        let for_events = events[worst].p * unchanged / (1.0 - FOR_GENES);
        let changing = (last_gene + 1) as f64 / of_genes.len() as f64;
        least = least.min(for_genes.max(for_events) / listed.vouching(changing));
        let mut dropped = worst..worst + 1;
        if for_genes > for_events {
            let of_gene = events[..candidates]
                .iter()
                .rev()
                .take_while(|event| event.gene == last_gene);
            dropped = candidates - of_gene.count()..candidates;
            unremarkable -= events[dropped.clone()]
                .iter()
                .filter(|event| is_unremarkable(event))
                .count();
            candidates = dropped.start;
        }
        for event in dropped {
            if std::mem::take(&mut is_listed[event]) {
                q_values[event] = least;
                listed.remove(events[event].gene);
            }
        }
    }
    q_values
}
