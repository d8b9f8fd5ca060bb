//! The coding part of a discovered isoform: from an annotated start codon to the first stop.

use saseq_genes::{
    genome::Genome,
    index::{Index, Isoform},
    rna::{Rna, STOPS, positions},
    span,
    span::{Span, Strand},
};
use saseq_model::locus::findings::Finding;
use saseq_runtime::{Result, sorted::range_of};

use super::catalogue::gene_of;

const START: [u8; 3] = *b"ATG";

/// For each finding, its CDS if that can be told. The findings must be in order of locus.
pub fn follow(
    index: &Index,
    findings: &[Finding],
    genome: Option<Genome>,
) -> Result<Vec<Option<Span>>> {
    let mut coding = vec![None; findings.len()];
    let has_any_cds = index.isoforms.iter().any(|isoform| isoform.cds.is_some());
    let Some(genome) = genome.filter(|_| has_any_cds && !findings.is_empty()) else {
        return Ok(coding);
    };
    let followed = genome.map_contigs(index, |contig, bases| {
        let of_finding = |number: usize| {
            let (finding, gene) = (&findings[number], gene_of(index, &findings[number]));
            let nearest = &index.isoforms[finding.nearest];
            (
                number,
                cds(
                    bases,
                    gene.strand,
                    &finding.exons,
                    nearest,
                    index.isoforms_of(gene),
                ),
            )
        };
        Vec::from_iter(
            (range_of(findings, contig..contig + 1, |finding| {
                gene_of(index, finding).contig
            }))
            .map(of_finding),
        )
    })?;
    for (number, cds) in followed.values.into_iter().flatten().flatten() {
        coding[number] = cds;
    }
    Ok(coding)
}

/// Starts where `nearest` does if the exons have that codon, or else at the first codon at which
/// any of the `annotated` isoforms does.
fn cds(
    bases: &[u8],
    strand: Strand,
    exons: &[Span],
    nearest: &Isoform,
    annotated: &[Isoform],
) -> Option<Span> {
    let rna = Rna::new(bases, strand, exons)?;
    let start_of = |isoform: &Isoform| {
        let cds = isoform.cds.filter(|_| isoform.cds_phase == 0)?;
        let first = if strand == Strand::Minus {
            cds.end - 1
        } else {
            cds.start
        };
        let start = rna
            .positions
            .iter()
            .position(|&position| position == first)?;
        rna.letters[start..].starts_with(&START).then_some(start)
    };
    let start = start_of(nearest).or_else(|| annotated.iter().filter_map(start_of).min())?;

    let (codons, _) = rna.letters[start..].as_chunks::<3>();
    for (number, codon) in codons.iter().enumerate() {
        let places = &rna.positions[start + 3 * number..][..3];
        if codon.contains(&b'N') {
            return None;
        }
        if STOPS.contains(codon)
            && !annotated
                .iter()
                .any(|isoform| reads_through(isoform, strand, places))
        {
            let (first, last) = (rna.positions[start], places[2]);
            return Some(Span::new(first.min(last), first.max(last) + 1));
        }
    }
    None
}

/// Whether an annotated CDS goes on past these three bases in their frame, as at a selenocysteine.
fn reads_through(isoform: &Isoform, strand: Strand, codon: &[u32]) -> bool {
    let Some(cds) = isoform.cds else {
        return false;
    };
    let coding: Vec<Span> = span::clipped(&isoform.exons, cds).collect();
    let places = positions(&coding, strand);
    let (codons, _) = places
        .get(isoform.cds_phase as usize..)
        .unwrap_or_default()
        .as_chunks::<3>();
    codons
        .split_last()
        .is_some_and(|(_, inner)| inner.iter().any(|inner_codon| inner_codon == codon))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Three exons, at 0, 10 and 20. The outer two code for M, K, P and a stop.
    const PLUS: &str = "CATGAAAccc?????cccccCCCTAACC";

    fn coding(middle: &str, strand: Strand) -> Option<(u32, u32)> {
        let mut bases = PLUS.replace("?????", &format!("{middle:c<5}")).into_bytes();
        let size = bases.len() as u32;
        let place = |start: u32, end: u32| match strand {
            Strand::Minus => Span::new(size - end, size - start),
            _ => Span::new(start, end),
        };
        if strand == Strand::Minus {
            let whole = [Span::new(0, size)];
            bases = Rna::new(&bases, strand, &whole).unwrap().letters;
        }
        let mut exons = vec![place(0, 7), place(20, 28)];
        exons.sort();
        let annotated = [Isoform {
            exons: exons.clone(),
            cds: Some(place(1, 26)),
            ..Isoform::default()
        }];
        exons.insert(1, place(10, 10 + middle.len() as u32));
        let found = cds(&bases, strand, &exons, &annotated[0], &annotated)?;
        let found = place(found.start, found.end);
        Some((found.start, found.end))
    }

    #[test]
    fn the_frame_is_followed_through_a_new_exon_on_either_strand() {
        for strand in [Strand::Plus, Strand::Minus] {
            assert_eq!(coding("GCT", strand), Some((1, 26)));
            assert_eq!(coding("TGA", strand), Some((1, 13)));
            assert_eq!(coding("GCTG", strand), None, "shifted, with no stop");
            assert_eq!(coding("GNT", strand), None, "masked");
        }
    }

    #[test]
    fn a_stop_that_the_annotation_reads_through_is_none() {
        let annotated = [Isoform {
            exons: vec![Span::new(0, 12)],
            cds: Some(Span::new(0, 12)),
            ..Isoform::default()
        }];
        let found = cds(
            b"ATGTGACCCTAAGG",
            Strand::Plus,
            &[Span::new(0, 14)],
            &annotated[0],
            &annotated,
        );
        assert_eq!(found, annotated[0].cds);
    }
}
