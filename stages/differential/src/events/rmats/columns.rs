//! The files, their headers, and the columns that say where an event lies.

use saseq_genes::{events::Kind, span::Span};
use saseq_schemas::tables::SplicingEvent;

use super::cells::plain;
use crate::events::catalogue::Listed;

pub const KINDS: [Kind; 5] = [
    Kind::SkippedExon,
    Kind::Moved5pSite,
    Kind::Moved3pSite,
    Kind::ExclusiveExons,
    Kind::RetainedIntron,
];
/// The two files of each of `KINDS`.
pub const FILES: [[&str; 2]; KINDS.len()] = [
    ["rmats/SE.MATS.JC.txt", "rmats/SE.MATS.JCEC.txt"],
    ["rmats/A5SS.MATS.JC.txt", "rmats/A5SS.MATS.JCEC.txt"],
    ["rmats/A3SS.MATS.JC.txt", "rmats/A3SS.MATS.JCEC.txt"],
    ["rmats/MXE.MATS.JC.txt", "rmats/MXE.MATS.JCEC.txt"],
    ["rmats/RI.MATS.JC.txt", "rmats/RI.MATS.JCEC.txt"],
];

pub fn header(kind: Kind) -> String {
    const FLANKS: &str = "upstreamES upstreamEE downstreamES downstreamEE";
    let exons = match kind {
        Kind::SkippedExon => format!("exonStart_0base exonEnd {FLANKS}"),
        Kind::ExclusiveExons => {
            format!("1stExonStart_0base 1stExonEnd 2ndExonStart_0base 2ndExonEnd {FLANKS}")
        }
        Kind::RetainedIntron => format!("riExonStart_0base riExonEnd {FLANKS}"),
        _ => "longExonStart_0base longExonEnd shortES shortEE flankingES flankingEE".to_owned(),
    };
    let names = format!(
        "ID GeneID geneSymbol chr strand {exons} ID IJC_SAMPLE_1 SJC_SAMPLE_1 IJC_SAMPLE_2 \
         SJC_SAMPLE_2 IncFormLen SkipFormLen PValue FDR IncLevel1 IncLevel2 IncLevelDifference"
    );
    names.replace(' ', "\t")
}

/// The cells up to the second `ID`, each with its tab.
pub fn opening(listed: &Listed, row: &SplicingEvent) -> String {
    let prefix = if row.contig.starts_with("chr") {
        ""
    } else {
        "chr"
    };
    // The format knows no unknown strand, and such a gene's events are named as on the plus strand.
    let strand = if row.strand == "-" { "-" } else { "+" };
    let edges = exons(listed)
        .into_iter()
        .map(|exon| format!("{}\t{}\t", exon.start, exon.end));
    format!(
        "{number}\t\"{}\"\t\"{}\"\t{prefix}{}\t{strand}\t{}{number}\t",
        plain(&row.gene_id),
        plain(&row.gene_name),
        plain(&row.contig),
        String::from_iter(edges),
        number = row.event,
    )
}

/// In the order of the header. There, "upstream" and "1st" mean lower on the genome, and both forms
/// have the same flanks.
fn exons(listed: &Listed) -> Vec<Span> {
    let [included, skipped] = &listed.structure.exons;
    match (&included[..], &skipped[..]) {
        (&[left, exon, right], [_, _]) => vec![exon, left, right],
        (&[left, own, right], &[_, other, _]) => vec![own.min(other), own.max(other), left, right],
        (&[whole], [left, right]) => vec![
            whole,
            Span::new(whole.start, left.end),
            Span::new(right.start, whole.end),
        ],
        (&[long, flank], [short, _]) if long.end != short.end => {
            vec![long, Span::new(long.start, short.end), flank]
        }
        (&[flank, long], [_, short]) => vec![long, Span::new(short.start, long.end), flank],
        _ => Vec::new(),
    }
}
