//! `read-through`: neighbouring genes that lie on one RNA, as in an operon or in the bicistronic
//! mRNAs of mitochondria.
//!
//! Where fragments cross from one gene into the next, the two are joined into one more source.
//! Each of its molecules counts for every member, and its fragments are split among them by
//! length. So a gene shorter than the fragments is measured by the RNA that it lies in.

use saseq_genes::{
    index::Isoform,
    span::{Span, Strand},
};
use saseq_schemas::grid::FLANK;

use crate::locus::{
    data::{
        fragments::Fragments,
        protocol::Protocol,
        source::{Origin, Source},
    },
    evidence::{Evidence, introns_of},
};

/// Two genes are joined if this many fragments cross between them.
const MIN_FRAGMENTS: f64 = 3.0;
/// Parts of an operon may differ in level, so runs are formed anew at each multiple of this.
const LEVEL_STEP: f64 = 3.0;
/// A member shorter than the fragments has almost no Z of its own, so a few stray fragments would
/// give it a vast abundance. It keeps its own source only if this many lie within it for each one
/// that crosses its edge.
const OWN_EXCESS: f64 = 5.0;
/// The most members that one source may have.
const MAX_MEMBERS: usize = 64;

/// Two isoforms that could follow each other on one RNA.
struct Link {
    left: usize,
    right: usize,
    /// Stretches, each of which fragments must span for the two to be joined.
    gates: Vec<Gate>,
}

struct Gate {
    span: Span,
    fragments: f64,
}

impl Link {
    fn fragments(&self) -> f64 {
        self.gates
            .iter()
            .map(|gate| gate.fragments)
            .fold(f64::INFINITY, f64::min)
    }
}

/// Adds the joined sources, and removes the own source of each member that cannot be told from
/// them.
pub fn add_sources(sources: &mut Vec<Source>, fragments: &Fragments, protocol: &Protocol) {
    let evidence = fragments.evidence;
    for strand in [Strand::Plus, Strand::Minus] {
        let mut links = possible_links(evidence, strand);
        if links.is_empty() {
            continue;
        }
        count_crossings(&mut links, fragments, strand, protocol);
        for link in links
            .iter()
            .filter(|link| link.fragments() >= MIN_FRAGMENTS)
        {
            for member in [link.left, link.right] {
                let is_short =
                    f64::from(evidence.index.isoforms[member].length()) < protocol.mean_length;
                if is_short
                    && evidence.verdict(member).compatible_fragments
                        <= OWN_EXCESS * link.fragments()
                {
                    sources.retain(|source| source.origin != Origin::Isoform(member));
                }
            }
        }
        sources.extend(
            runs(&links)
                .iter()
                .map(|members| Source::read_through(evidence, members, strand)),
        );
    }
    sources.sort_by_key(|source| source.gene);
}

/// For the best supported isoform of each gene, the first later one that could follow it.
fn possible_links(evidence: Evidence, strand: Strand) -> Vec<Link> {
    let potential = |&isoform: &usize| evidence.verdict(isoform).potential;
    let genes = evidence.genes().iter().filter(|gene| gene.strand == strand);
    let mut best: Vec<usize> = genes
        .filter_map(|gene| {
            gene.isoforms
                .clone()
                .filter(|&isoform| !evidence.index.isoforms[isoform].is_discovered)
                .max_by(|a, b| potential(a).total_cmp(&potential(b)))
        })
        .collect();
    let isoforms = &evidence.index.isoforms;
    best.sort_by_key(|&isoform| isoforms[isoform].span());

    let mut links: Vec<Link> = Vec::new();
    for (slot, &left) in best.iter().enumerate() {
        let reach = isoforms[left].span().widened(2 * FLANK).end;
        let mut near = best[slot + 1..]
            .iter()
            .take_while(|&&right| isoforms[right].span().start < reach);
        if let Some(&right) = near.find(|&&right| can_follow(&isoforms[left], &isoforms[right])) {
            let spans = gates_between(isoforms[left].span().end, isoforms[right].span().start);
            let gates = spans
                .into_iter()
                .map(|span| Gate {
                    span,
                    fragments: 0.0,
                })
                .collect();
            links.push(Link { left, right, gates });
        }
    }
    links
}

/// Whether the two meet in their outer exons, with neither inside the other.
fn can_follow(left: &Isoform, right: &Isoform) -> bool {
    let last = left.exons[left.exons.len() - 1];
    let first = right.exons[0];
    last.start < first.start && last.end < first.end
}

/// The whole of an overlap, or the two edges of a gap.
fn gates_between(left_end: u32, right_start: u32) -> Vec<Span> {
    if right_start <= left_end {
        return vec![Span::new(right_start, left_end).widened(1)];
    }
    [left_end, right_start]
        .map(|edge| Span::new(edge, edge).widened(1))
        .to_vec()
}

fn count_crossings(links: &mut [Link], fragments: &Fragments, strand: Strand, protocol: &Protocol) {
    let mut gates: Vec<&mut Gate> = links.iter_mut().flat_map(|link| &mut link.gates).collect();
    gates.sort_by_key(|gate| gate.span);
    for row in fragments
        .rows
        .iter()
        .filter(|row| strand.admits(protocol.library, row.footprint.reverse))
    {
        let span = Span::new(row.footprint.start, row.footprint.end);
        let first = gates.partition_point(|gate| gate.span.start < span.start);
        for gate in gates[first..]
            .iter_mut()
            .take_while(|gate| gate.span.start < span.end)
        {
            let path = fragments.evidence.path_of(row.footprint);
            let mut skipped = introns_of(path).chain([Span::new(path.gap_start, path.gap_end)]);
            if span.contains(gate.span) && !skipped.any(|intron| intron.overlaps(gate.span)) {
                gate.fragments += row.count;
            }
        }
    }
}

/// The members of each longest run of links that all reach a level, for each level.
fn runs(links: &[Link]) -> Vec<Vec<usize>> {
    let mut all: Vec<Vec<usize>> = Vec::new();
    let mut level = MIN_FRAGMENTS;
    while links.iter().any(|link| link.fragments() >= level) {
        let first_of_level = all.len();
        for link in links.iter().filter(|link| link.fragments() >= level) {
            let mut latest_first = all[first_of_level..].iter_mut().rev();
            match latest_first.find(|run| run.last() == Some(&link.left)) {
                Some(run) if run.len() < MAX_MEMBERS => run.push(link.right),
                _ => all.push(vec![link.left, link.right]),
            }
        }
        level *= LEVEL_STEP;
    }
    all.sort_unstable();
    all.dedup();
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_strong_part_of_an_operon_is_a_run_of_its_own() {
        let link = |left: usize, fragments| Link {
            left,
            right: left + 1,
            gates: vec![Gate {
                span: Span::default(),
                fragments,
            }],
        };
        let links = [
            link(0, 5.0),
            link(1, 200.0),
            link(2, 150.0),
            link(3, 1.0),
            link(4, 40.0),
        ];
        assert_eq!(runs(&links), [vec![0, 1, 2, 3], vec![1, 2, 3], vec![4, 5]]);
    }
}
