//! What every format is read into: the rows of each transcript, not yet checked or joined.

use saseq_genes::span::{Span, Strand};

use crate::{
    feature::{Feature, Kind},
    names::{Name, Names},
};

/// One row of a transcript.
#[derive(Debug, Clone, Copy)]
pub struct Piece {
    pub line: u32,
    pub kind: Kind,
    pub contig: Name,
    pub strand: Strand,
    pub span: Span,
    pub exon_number: Option<u16>,
    /// In a CDS row, the bases before the first whole codon.
    pub phase: u8,
}

impl Piece {
    pub fn new(feature: &Feature, names: &mut Names, exon_number: Option<&str>) -> Self {
        let exon_number = exon_number.filter(|_| feature.kind == Kind::Exon);
        Self {
            line: feature.line as u32,
            kind: feature.kind,
            contig: names.intern(feature.contig),
            strand: feature.strand,
            span: feature.span,
            phase: feature.phase,
            exon_number: exon_number.and_then(|number| number.parse().ok()),
        }
    }
}

pub struct Draft {
    pub transcript_id: Name,
    pub gene_id: Name,
    pub gene_name: Option<Name>,
    pub name: Option<Name>,
    pub biotype: Option<Name>,
    /// The known gene of an assembled transcript.
    pub reference_gene: Option<Name>,
    pub pieces: Vec<Piece>,
}

impl Draft {
    pub fn new(transcript_id: Name, gene_id: Name) -> Self {
        Self {
            transcript_id,
            gene_id,
            gene_name: None,
            name: None,
            biotype: None,
            reference_gene: None,
            pieces: Vec::new(),
        }
    }
}

/// An id for a row that has none of its own.
pub fn name_by_place(piece: &Piece, names: &mut Names) -> Name {
    let Span { start, end } = piece.span;
    names.intern(&format!("{}:{}-{end}", names.text(piece.contig), start + 1))
}
