//! From a finding to its row of the catalogue: its kind and its id.

use saseq_genes::{
    change::Change,
    genome,
    index::{Gene, Index, Isoform},
    span,
    span::{Span, Strand, to_edges},
};
use saseq_model::locus::findings::Finding;
use saseq_schemas::{provenance::digest, tables::Discovered};

use super::sites::{Sites, is_new_within_an_exon};

pub fn gene_of<'a>(index: &'a Index, finding: &Finding) -> &'a Gene {
    &index.genes[index.isoforms[finding.nearest].gene]
}

pub fn row(
    index: &Index,
    finding: &Finding,
    sites: &Sites,
    cds: Option<Span>,
    samples: u32,
) -> Discovered {
    let nearest = &index.isoforms[finding.nearest];
    let gene = gene_of(index, finding);
    let id_of = |&isoform: &usize| index.isoforms[isoform].transcript_id.clone();
    Discovered {
        transcript_id: format!("{}.new-{}", gene.gene_id, structure_digest(index, finding)),
        gene: nearest.gene as u32,
        gene_id: gene.gene_id.clone(),
        gene_name: gene.name.clone(),
        exons: to_edges(&finding.exons),
        kind: match runs_into_another(index, gene, &finding.exons) {
            true => "read_through",
            false => kind(finding, nearest, index.isoforms_of(gene), gene.strand),
        }
        .to_owned(),
        nearest_transcript: nearest.transcript_id.clone(),
        carrier_probability: finding.carrier_probability,
        other_carriers: finding.other_carriers.iter().map(id_of).collect(),
        evidence_fragments: finding.fragments,
        share: finding.share,
        gain: finding.gain,
        samples,
        splice_sites: sites
            .of_chain(index, gene, &finding.exons)
            .name()
            .to_owned(),
        chain: Some(
            if finding.linked_parts.len() > 1 {
                "inferred"
            } else {
                "linked"
            }
            .to_owned(),
        ),
        linked_parts: Some(to_edges(&finding.linked_parts)),
        cds_start: cds.map(|cds| cds.start),
        cds_end: cds.map(|cds| cds.end),
    }
}

/// The outer ends are only those of the nearest isoform, so they are left out unless they are what
/// is new, or all that there is.
fn structure_digest(index: &Index, finding: &Finding) -> String {
    let gene = gene_of(index, finding);
    let mut positions = to_edges(&span::between(&finding.exons).collect::<Vec<_>>());
    match finding.change {
        Change::EarlierEnd(end) => positions.push(end),
        Change::Retention(intron) if positions.is_empty() => {
            positions.extend([intron.start, intron.end])
        }
        _ => {}
    }
    let contig = genome::plain_name(&index.contigs[gene.contig]);
    let positions: Vec<String> = positions.iter().map(u32::to_string).collect();
    let structure = format!("{contig} {} {}", gene.strand.symbol(), positions.join(" "));
    digest(structure.as_bytes())[..8].to_owned()
}

/// Whether these exons of a gene go on through a whole intron of a gene beyond it.
fn runs_into_another(index: &Index, gene: &Gene, exons: &[Span]) -> bool {
    let beyond = Vec::from_iter(span::between(exons).filter(|intron| !intron.overlaps(gene.span)));
    let is_reached = |other: &&Gene| {
        other.contig == gene.contig && beyond.iter().any(|&intron| other.span.contains(intron))
    };
    !beyond.is_empty()
        && index.genes.iter().filter(is_reached).any(|other| {
            index
                .isoforms_of(other)
                .iter()
                .flat_map(Isoform::introns)
                .any(|intron| beyond.contains(&intron))
        })
}

fn kind(
    finding: &Finding,
    nearest: &Isoform,
    annotated: &[Isoform],
    strand: Strand,
) -> &'static str {
    let intron = match &finding.change {
        Change::Exon(..) => return "new_exon",
        Change::Retention(_) => return "retained_intron",
        Change::EarlierEnd(_) => return "earlier_polya",
        Change::Chain(_) | Change::Combination(_) => return "new_combination",
        Change::Intron(intron) => *intron,
    };
    let known_exons = || annotated.iter().flat_map(|isoform| &isoform.exons);
    let is_new_exon = |exon: Span| {
        exon.widened(1).overlaps(intron) && !known_exons().any(|known| known.overlaps(exon))
    };
    let (left, right) = (finding.exons[0], finding.exons[finding.exons.len() - 1]);
    let (first, last) = if strand == Strand::Minus {
        (right, left)
    } else {
        (left, right)
    };
    if is_new_exon(first) {
        "new_first_exon"
    } else if is_new_exon(last) {
        "new_last_exon"
    } else if nearest.exons.iter().any(|&exon| intron.contains(exon)) {
        "skipped_exon"
    } else if nearest.exons.iter().any(|exon| exon.contains(intron))
        || is_new_within_an_exon(annotated, intron)
    {
        "new_intron"
    } else {
        "moved_site"
    }
}
