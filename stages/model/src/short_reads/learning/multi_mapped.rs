//! Learns the share that each place has of each multi-mapped fragment.

use saseq_genes::index::Shard;
use saseq_runtime::{Result, pipeline::Context};

use crate::{
    locus::{
        data::fragments::Fragments,
        evidence::{Evidence, Sample},
        settings::Term,
        terms::{
            sharing,
            sharing::{Draft, LinkedLocus, Shares},
        },
    },
    short_reads::{fit::PlainFit, rates::model::Model},
};

pub fn share_links(sample: Sample, model: &Model, context: Context) -> Result<Shares> {
    if sample.counts.links == 0 {
        return Ok(Shares::default());
    }
    let work = |shard: Shard| {
        let rows = sample.store.rows(sample.index, &shard)?;
        let claims = shard
            .loci
            .map(|locus| claims_on(model, Evidence::new(sample.index, &rows, locus)));
        let linked = rows.footprints.iter().filter(|row| row.link > 0);
        let counts: Vec<(u32, u32)> = linked.map(|row| (row.link, row.fragments)).collect();
        Ok((claims.collect::<Vec<_>>(), counts))
    };
    let mut loci = Vec::new();
    let mut fragments_of_link = vec![0.0; sample.counts.links as usize + 1];
    let step = "Sharing multi-mapped fragments";
    context.for_each(step, sample.index.shards(), work, |(claims, counts)| {
        loci.extend(claims);
        for (link, fragments) in counts {
            fragments_of_link[link as usize] = fragments as f32;
        }
        Ok(())
    })?;
    Ok(sharing::settle(loci, &fragments_of_link))
}

/// Fits a locus roughly, for its sources' claims on its multi-mapped fragments.
fn claims_on(model: &Model, evidence: Evidence) -> LinkedLocus {
    if evidence.linked().is_empty() || !model.uses(Term::Sharing) {
        return Draft::even(evidence.linked()).finish();
    }
    let fragments = Fragments::new(evidence, |_| sharing::FIRST_SHARE);
    // Each linked row, with where its matches lie among those of all.
    let (mut linked, mut all_matches) = (Vec::new(), Vec::new());
    let PlainFit { classes, x } = PlainFit::new(model, &fragments, |row, matches| {
        if row.place.is_some() {
            let first = all_matches.len();
            all_matches.extend_from_slice(matches);
            linked.push((*row, first..all_matches.len()));
        }
    });
    let bias = model.curves.bias.mean();
    let mut draft = Draft::new(classes.shared_out(&x));
    for (row, places) in linked {
        draft.add(&row, &all_matches[places], |found| {
            found.rate(x[found.source as usize], bias)
        });
    }
    draft.finish()
}
