//! From the rows of each transcript to sorted genes and isoforms.

use std::path::Path;

use rustc_hash::FxHashSet;
use saseq_runtime::{
    Error, Result,
    text::{excerpt, first_few},
};
use saseq_schemas::{
    facts::{IndexFacts, Warning},
    index::{Gene, Index, Isoform},
    span::{Span, Strand},
};

use crate::{
    feature::{Feature, Kind},
    names::{Name, Names},
    places,
};

/// Transcripts of one gene id further apart than this are separate genes, as the copies of `Y_RNA` are.
const MAX_GENE_GAP: u32 = 50_000;
pub const MAX_LOCUS_ISOFORMS: usize = 20_000;
pub const MAX_TRANSCRIPT_LENGTH: u32 = 10_000_000;

/// One row of a transcript.
#[derive(Debug, Clone, Copy)]
pub struct Piece {
    pub kind: Kind,
    pub contig: Name,
    pub strand: Strand,
    pub span: Span,
    pub exon_number: Option<u16>,
}

impl Piece {
    pub fn new(feature: &Feature, names: &mut Names, exon_number: Option<u16>) -> Self {
        let exon_number = exon_number.filter(|_| feature.kind == Kind::Exon);
        Self {
            kind: feature.kind,
            contig: names.intern(feature.contig),
            strand: feature.strand,
            span: feature.span,
            exon_number,
        }
    }
}

pub struct Draft {
    pub transcript_id: Name,
    pub gene_id: Name,
    pub gene_name: Option<Name>,
    pub pieces: Vec<Piece>,
}

impl Draft {
    pub fn new(transcript_id: Name, gene_id: Name) -> Self {
        Self {
            transcript_id,
            gene_id,
            gene_name: None,
            pieces: Vec::new(),
        }
    }
}

/// The order of the fields is the order of sorting, which no order of rows can change.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Model<'a> {
    contig: &'a str,
    gene_id: &'a str,
    strand: Strand,
    span: Span,
    transcript_id: &'a str,
    exons: Vec<Span>,
    gene_name: &'a str,
}

pub fn build(drafts: Vec<Draft>, names: &Names, path: &Path) -> Result<(Index, IndexFacts)> {
    let mut models = Vec::new();
    let mut without_exons = Vec::new();
    for draft in drafts {
        let transcript_id = names.text(draft.transcript_id);
        for place in places::split(draft.pieces) {
            if place.source == Kind::Transcript {
                without_exons.push(transcript_id);
            }
            models.push(Model {
                contig: names.text(place.contig),
                gene_id: names.text(draft.gene_id),
                strand: place.strand,
                span: place.exons[0].hull(place.exons[place.exons.len() - 1]),
                transcript_id,
                exons: place.exons,
                gene_name: names.text(draft.gene_name.unwrap_or(draft.gene_id)),
            });
        }
    }
    if models.len() == without_exons.len() {
        return Err(Error::in_file(
            path,
            "has no exon or CDS rows",
            "give a GTF or GFF3 annotation with the exons of each transcript",
        ));
    }
    models.sort_unstable();
    models.dedup();

    let mut seen = FxHashSet::default();
    let repeated: Vec<&str> = models
        .iter()
        .map(|model| model.transcript_id)
        .filter(|&id| !seen.insert(id))
        .collect();
    let warnings = [
        (
            "transcript_without_exons",
            without_exons,
            "have no exon rows and are read as unspliced",
        ),
        (
            "transcript_at_several_places",
            repeated,
            "stand at several places, and are reported as the sum of those",
        ),
    ];
    let warnings = warnings
        .into_iter()
        .filter(|(_, ids, _)| !ids.is_empty())
        .map(|(code, mut ids, what)| {
            ids.sort_unstable();
            ids.dedup();
            Warning::new(
                code,
                format_args!("{} transcript ids {what}: {}", ids.len(), first_few(&ids)),
            )
        });
    let facts = IndexFacts {
        warnings: warnings.collect(),
    };

    let index = number(group_into_genes(models));
    check_limits(&index, path)?;
    Ok((index, facts))
}

fn group_into_genes(models: Vec<Model>) -> Vec<(Span, Vec<Model>)> {
    let mut genes: Vec<(Span, Vec<Model>)> = Vec::new();
    for model in models {
        match genes.last_mut() {
            Some((span, members))
                if (members[0].contig, members[0].gene_id, members[0].strand)
                    == (model.contig, model.gene_id, model.strand)
                    && span.widened(MAX_GENE_GAP).overlaps(model.span) =>
            {
                *span = span.hull(model.span);
                members.push(model);
            }
            _ => genes.push((model.span, vec![model])),
        }
    }
    genes.sort_by_key(|(span, members)| (members[0].contig, *span));
    genes
}

fn number(groups: Vec<(Span, Vec<Model>)>) -> Index {
    let (mut contigs, mut genes, mut isoforms) = (Vec::<String>::new(), Vec::new(), Vec::new());
    for (span, members) in groups {
        let first = &members[0];
        if contigs.last().is_none_or(|contig| contig != first.contig) {
            contigs.push(first.contig.to_owned());
        }
        let gene = genes.len();
        genes.push(Gene {
            gene_id: first.gene_id.to_owned(),
            name: first.gene_name.to_owned(),
            contig: contigs.len() - 1,
            strand: first.strand,
            span,
            isoforms: isoforms.len()..isoforms.len() + members.len(),
        });
        isoforms.extend(members.into_iter().map(|model| Isoform {
            transcript_id: model.transcript_id.to_owned(),
            gene,
            exons: model.exons,
        }));
    }
    Index::new(contigs, genes, isoforms)
}

fn check_limits(index: &Index, path: &Path) -> Result<()> {
    if let Some(locus) = index
        .loci
        .iter()
        .find(|locus| locus.isoforms.len() > MAX_LOCUS_ISOFORMS)
    {
        let (gene, count) = (
            excerpt(&index.genes[locus.genes.start].gene_id),
            locus.isoforms.len(),
        );
        let problem = format!(
            "the locus that starts with gene {gene} has {count} isoforms; the limit is {MAX_LOCUS_ISOFORMS}"
        );
        return Err(Error::in_file(
            path,
            problem,
            "remove redundant transcripts, or the one that bridges many genes",
        ));
    }
    if let Some(isoform) = index
        .isoforms
        .iter()
        .find(|isoform| isoform.length() > MAX_TRANSCRIPT_LENGTH)
    {
        let (id, length) = (excerpt(&isoform.transcript_id), isoform.length());
        let problem = format!(
            "transcript {id} has {length} exonic bases; the limit is {MAX_TRANSCRIPT_LENGTH}"
        );
        return Err(Error::in_file(path, problem, "correct or remove its exons"));
    }
    Ok(())
}
