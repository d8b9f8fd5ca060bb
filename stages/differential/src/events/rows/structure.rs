//! The columns that need no reads.

use saseq_genes::{
    index::{Index, Isoform},
    span::to_edges,
};
use saseq_schemas::tables::SplicingEvent;

use super::bench;
use crate::events::measuring::Measured;

/// With all that follows from the event's structure.
pub fn described(index: &Index, measured: &Measured) -> SplicingEvent {
    let Measured { place, listed, .. } = measured;
    let gene = &index.genes[place.model];
    let forms = listed
        .isoforms
        .each_ref()
        .map(|slots| Vec::from_iter(slots.iter().map(|&slot| &index.isoforms_of(gene)[slot])));
    let ids = |form: &[&Isoform]| {
        form.iter()
            .map(|isoform| isoform.transcript_id.clone())
            .collect()
    };
    let (part, added_bases) = (listed.structure.part, listed.event.added_bases());
    let coding_parts = forms.iter().flatten().filter_map(|isoform| isoform.cds);
    let mut row = SplicingEvent {
        event: listed.number,
        event_id: place.id_of(index, listed),
        gene_id: gene.gene_id.clone(),
        gene_name: gene.name.clone(),
        kind: listed.event.kind.name().to_owned(),
        contig: index.contigs[gene.contig].clone(),
        strand: gene.strand.symbol().to_owned(),
        start: part.start,
        end: part.end,
        annotated: forms
            .iter()
            .all(|form| form.iter().any(|isoform| !isoform.is_discovered)),
        added_bases: added_bases.and_then(|bases| bases.try_into().ok()),
        frame_kept: added_bases.map(|bases| bases % 3 == 0),
        coding: coding_parts.map(|cds| cds.overlaps(part)).max(),
        included_transcripts: ids(&forms[0]),
        skipped_transcripts: ids(&forms[1]),
        included_exons: to_edges(&listed.structure.exons[0]),
        skipped_exons: to_edges(&listed.structure.exons[1]),
        ..SplicingEvent::default()
    };
    bench::add_structure(index, measured, &mut row);
    row
}
