//! From the rows of each transcript to sorted genes and isoforms.

use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};
use saseq_genes::{
    index::{Gene, Index, Isoform},
    span::{Span, Strand},
};
use saseq_runtime::{
    Error, Result,
    text::{excerpt, first_few},
};
use saseq_schemas::facts::{IndexFacts, Warning};

use crate::{
    draft::Draft,
    merged_genes,
    names::{Name, Names},
    passed_over::PassedOver,
    places, shared_ids,
};

/// Transcripts of one gene id further apart than this are separate genes, like those of `Y_RNA`.
const MAX_GENE_GAP: u32 = 50_000;
pub const MAX_LOCUS_ISOFORMS: usize = 20_000;
pub const MAX_TRANSCRIPT_LENGTH: u32 = 10_000_000;

/// All that was read from a file.
pub struct Annotation {
    pub drafts: Vec<Draft>,
    /// Transcripts in a format that has no place for their gene.
    pub geneless: Vec<Name>,
    /// The lengths of the circular contigs.
    pub circles: FxHashMap<Name, u32>,
    pub names: Names,
    pub passed_over: PassedOver,
}

/// The order of the fields is the order of sorting, which no order of rows can change.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Model<'a> {
    contig: &'a str,
    pub gene_id: &'a str,
    strand: Strand,
    span: Span,
    transcript_id: &'a str,
    pub exons: Vec<Span>,
    pub gene_name: &'a str,
    name: Option<&'a str>,
    biotype: Option<&'a str>,
    cds: Option<Span>,
    cds_phase: u8,
    pub reference_gene: Option<&'a str>,
    crosses_origin: bool,
}

impl Model<'_> {
    pub fn is_of_same_gene(&self, other: &Self) -> bool {
        (self.contig, self.gene_id, self.strand) == (other.contig, other.gene_id, other.strand)
    }

    fn repeats(&self, other: &Self) -> bool {
        self.is_of_same_gene(other)
            && self.transcript_id == other.transcript_id
            && self.exons == other.exons
    }
}

/// The ids of the transcripts that were not read quite as they were written.
#[derive(Default)]
struct Doubts<'a> {
    without_exons: Vec<&'a str>,
    at_several_places: Vec<&'a str>,
    in_several_genes: Vec<&'a str>,
    without_gene: Vec<&'a str>,
}

impl Doubts<'_> {
    fn warnings(self) -> Vec<Warning> {
        let mut warnings = Vec::new();
        let mut warn = |code, mut ids: Vec<&str>, what| {
            ids.sort_unstable();
            ids.dedup();
            if !ids.is_empty() {
                let message = format!("{} transcript ids {what}: {}", ids.len(), first_few(&ids));
                warnings.push(Warning::new(code, message));
            }
        };
        warn(
            "transcript_without_exons",
            self.without_exons,
            "have no exon rows and are read as unspliced",
        );
        warn(
            "transcript_at_several_places",
            self.at_several_places,
            "stand at several places, and are reported as the sum of those",
        );
        warn(
            "transcript_in_several_genes",
            self.in_several_genes,
            "are used by several genes, and are reported for each as GENE:ID",
        );
        warn(
            "transcript_without_gene",
            self.without_gene,
            "come in a format that names no gene, so each is a gene of its own and has a \
             proportion of 1",
        );
        warnings
    }
}

pub fn build(annotation: Annotation, path: &Path) -> Result<(Index, IndexFacts)> {
    let Annotation {
        mut drafts,
        geneless,
        circles,
        mut names,
        mut passed_over,
    } = annotation;
    let shared = shared_ids::tell_apart(&mut drafts, &mut names);
    let text = |name| names.text(name);
    let mut doubts = Doubts {
        in_several_genes: shared.into_iter().map(text).collect(),
        without_gene: geneless.into_iter().map(text).collect(),
        ..Doubts::default()
    };
    let mut models = Vec::new();
    let mut has_exon_rows = false;
    for draft in drafts {
        let transcript_id = text(draft.transcript_id);
        for place in places::split(draft.pieces, &mut passed_over) {
            has_exon_rows |= place.has_exon_rows;
            if !place.has_exon_rows {
                doubts.without_exons.push(transcript_id);
            }
            let length = circles.get(&place.contig).copied().unwrap_or(u32::MAX);
            let stretches = place.around_circle(length);
            let crosses_origin = stretches.len() > 1;
            for stretch in stretches {
                models.push(Model {
                    contig: text(stretch.contig),
                    gene_id: text(draft.gene_id),
                    strand: stretch.strand,
                    span: stretch.span(),
                    transcript_id,
                    exons: stretch.exons,
                    gene_name: text(draft.gene_name.unwrap_or(draft.gene_id)),
                    name: draft.name.map(text),
                    biotype: draft.biotype.map(text),
                    cds: stretch.cds,
                    cds_phase: stretch.cds_phase,
                    crosses_origin,
                    reference_gene: draft.reference_gene.map(text),
                });
            }
        }
    }
    if !has_exon_rows {
        return Err(Error::in_file(
            path,
            "has no exon or CDS rows",
            "give a GTF or GFF3 annotation with the exons of each transcript",
        ));
    }
    models.sort_unstable();
    merged_genes::part(&mut models);
    models.sort_unstable();
    models.dedup_by(|next, kept| next.repeats(kept));
    let mut seen = FxHashSet::default();
    for model in &models {
        if !seen.insert(model.transcript_id) && !model.crosses_origin {
            doubts.at_several_places.push(model.transcript_id);
        }
    }

    let index = number(group_into_genes(models));
    check_limits(&index, path)?;
    let mut warnings = doubts.warnings();
    warnings.extend(passed_over.warning(&index, &names));
    let passed_over = passed_over.counts(&names);
    Ok((
        index,
        IndexFacts {
            warnings,
            passed_over,
        },
    ))
}

/// The models of one gene.
struct Group<'a> {
    span: Span,
    members: Vec<Model<'a>>,
}

fn group_into_genes(models: Vec<Model>) -> Vec<Group> {
    let mut genes: Vec<Group> = Vec::new();
    for model in models {
        match genes.last_mut() {
            Some(Group { span, members })
                if members[0].is_of_same_gene(&model)
                    && span.widened(MAX_GENE_GAP).overlaps(model.span) =>
            {
                *span = span.hull(model.span);
                members.push(model);
            }
            _ => genes.push(Group {
                span: model.span,
                members: vec![model],
            }),
        }
    }
    genes.sort_by_key(|gene| (gene.members[0].contig, gene.span));
    genes
}

fn number(groups: Vec<Group>) -> Index {
    let (mut contigs, mut genes, mut isoforms) = (Vec::<String>::new(), Vec::new(), Vec::new());
    for Group { span, members } in groups {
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
            is_discovered: false,
            crosses_origin: model.crosses_origin,
            transcript_id: model.transcript_id.to_owned(),
            gene,
            exons: model.exons,
            name: model.name.map(String::from),
            biotype: model.biotype.map(String::from),
            cds: model.cds,
            cds_phase: model.cds_phase.into(),
            reference_gene: model.reference_gene.map(String::from),
        }));
    }
    Index::new(contigs, genes, isoforms)
}

fn check_limits(index: &Index, path: &Path) -> Result<()> {
    for locus in &index.loci {
        let count = locus.isoforms.len();
        if count > MAX_LOCUS_ISOFORMS {
            let problem = format!(
                "the locus that starts with gene {} has {count} isoforms; the limit is \
                 {MAX_LOCUS_ISOFORMS}",
                excerpt(&index.genes[locus.genes.start].gene_id)
            );
            let help = "remove redundant transcripts, or the one that bridges many genes";
            return Err(Error::in_file(path, problem, help));
        }
    }
    for isoform in &index.isoforms {
        let length = isoform.length();
        if length > MAX_TRANSCRIPT_LENGTH {
            let problem = format!(
                "transcript {} has {length} exonic bases; the limit is {MAX_TRANSCRIPT_LENGTH}",
                excerpt(&isoform.transcript_id)
            );
            return Err(Error::in_file(path, problem, "correct or remove its exons"));
        }
    }
    Ok(())
}
