//! All genes at a glance: change against significance, the kinds of event, and what was not tested.

use saseq_schemas::tables::GeneSwitch;

use crate::{
    findings::{consequences, in_words},
    page::{
        findings::{Hit, Volcano, tally},
        html::card,
    },
};

pub fn cards(genes: &[GeneSwitch]) -> Vec<String> {
    let called = || genes.iter().filter(|gene| gene.is_called());
    let events = called()
        .flat_map(|gene| &gene.events)
        .map(|code| in_words(code));
    let effects = called().flat_map(consequences).map(str::to_owned);
    let statuses = genes.iter().map(|gene| in_words(&gene.status));

    let mut cards = Vec::from_iter(volcano(genes));
    let events = tally(events);
    if !events.is_empty() {
        let caption = "Genes by how the gaining isoform differs from the losing one. A gene can \
                       have several events.";
        cards.push(card("What changes", &events, caption));
    }
    let mut content = tally(statuses);
    let effects = tally(effects);
    let mut caption = "A gene is tested if it has enough fragments, and two expressed isoforms \
                       that the reads tell apart."
        .to_owned();
    if !effects.is_empty() {
        content += &format!("<br><h3>What the switches do</h3>{effects}");
        caption += " CDS is the coding sequence, and NMD is nonsense-mediated decay.";
    }
    cards.push(card("Which genes were tested", &content, &caption));
    cards
}

fn volcano(genes: &[GeneSwitch]) -> Option<String> {
    let hits = genes.iter().map_while(|gene| {
        Some(Hit {
            name: &gene.gene_name,
            change: 100.0 * gene.share_moved?,
            q_value: gene.q_value?,
            leans: !gene.leans_on.is_empty(),
        })
    });
    let volcano = Volcano {
        hits: hits.collect(),
        called: "switches",
        change: "share moved: % of the gene's molecules that change isoform",
    };
    volcano.card()
}
