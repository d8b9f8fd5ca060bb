//! The raw reads behind each call, as the rows of `switch_junctions`.

use saseq_genes::index::Index;
use saseq_schemas::tables::{GeneSwitch, SwitchJunction};
use saseq_statistics::design::Design;

use super::support::{Sums, Support};

pub fn rows(
    index: &Index,
    design: &Design,
    supports: &[Support],
    genes: &[GeneSwitch],
) -> Vec<SwitchJunction> {
    let sizes = design.sizes();
    let mut rows = Vec::new();
    for support in supports
        .iter()
        .filter(|support| genes[support.row].is_called())
    {
        let gene = &genes[support.row];
        for intron in telling_introns(support) {
            let span = support.splicing.introns[intron];
            let rivals = rivals(support, intron);
            let isoform = if support.is_gainers_alone(intron) {
                "gaining"
            } else {
                "losing"
            };
            for (group, tallies) in support.of_groups.iter().enumerate() {
                let of_rivals = rivals.iter().map(|&rival| tallies[rival].fragments);
                rows.push(SwitchJunction {
                    gene_id: gene.gene_id.clone(),
                    gene_name: gene.gene_name.clone(),
                    isoform: isoform.to_owned(),
                    contig: index.contigs[index.genes[support.gene].contig].clone(),
                    start: span.start,
                    end: span.end,
                    condition: design.groups[group].clone(),
                    samples: sizes[group] as u32,
                    samples_with_fragments: tallies[intron].samples,
                    fragments: tallies[intron].fragments,
                    rival_fragments: of_rivals.reduce(|a, b| a + b),
                    gene_fragments: tallies.iter().map(|totals| totals.fragments).sum(),
                });
            }
        }
    }
    rows
}

/// The other introns that start or end where this one does.
fn rivals(support: &Support, intron: usize) -> Vec<usize> {
    let forks = support
        .splicing
        .forks
        .iter()
        .filter(|ways| ways.contains(&intron));
    forks
        .flatten()
        .copied()
        .filter(|&way| way != intron)
        .collect()
}

/// The introns of only one named isoform, by how much their reads change, whichever way that is.
fn telling_introns(support: &Support) -> Vec<usize> {
    // On this scale, counting gives every share the same variance.
    let angle = |sums: &Sums, intron: usize| {
        let all: f64 = sums.junctions.iter().map(|count| count.seen).sum();
        (sums.junctions[intron].seen / all.max(1.0)).sqrt().asin()
    };
    let change =
        |intron: usize| (angle(&support.case, intron) - angle(&support.control, intron)).abs();
    let is_telling =
        |&junction: &usize| support.is_gainers_alone(junction) || support.is_losers_alone(junction);
    let mut introns = Vec::from_iter((0..support.splicing.introns.len()).filter(is_telling));
    introns.sort_by(|&a, &b| change(b).total_cmp(&change(a)));
    introns
}
