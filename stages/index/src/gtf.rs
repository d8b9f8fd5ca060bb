//! GTF rows, gathered by transcript.

use std::cmp::Reverse;

use rustc_hash::{FxHashMap, FxHashSet};
use saseq_genes::span::Span;
use saseq_runtime::text::excerpt;

use crate::{
    attributes::gtf_values,
    draft::{Draft, Piece, name_by_place},
    feature::{Fault, Feature, Kind},
    names::{Name, Names},
    passed_over::PassedOver,
    shared_ids::is_placeholder,
};

/// The attributes of a row that matter.
struct Labels<'a> {
    transcript_id: Option<&'a str>,
    gene_id: Option<&'a str>,
    exon_number: Option<&'a str>,
    gene_name: Option<&'a str>,
    name: Option<&'a str>,
    biotype: Option<&'a str>,
    reference_gene: Option<&'a str>,
}

impl<'a> Labels<'a> {
    fn of(feature: &Feature<'a>) -> Result<Self, Fault> {
        let keys = [
            "transcript_id",
            "gene_id",
            "exon_number",
            "transcript_name",
            "transcript_symbol",
            "transcript_biotype",
            "transcript_type",
            "gene_biotype",
            "ref_gene_id",
            "gene_name",
            "gene_symbol",
            "gene",
            "ref_gene_name",
        ];
        let [
            transcript_id,
            gene_id,
            exon_number,
            name,
            symbol,
            biotype,
            transcript_type,
            gene_biotype,
            reference_id,
            gene_names @ ..,
        ] = gtf_values(feature, keys)?;
        // A gene's biotype is not that of all its transcripts, unless the gene is the transcript.
        let gene_biotype = gene_biotype.filter(|_| transcript_id.is_none());
        let gene_name = gene_names.into_iter().flatten().next();
        Ok(Self {
            transcript_id,
            gene_id,
            exon_number,
            gene_name,
            reference_gene: reference_id,
            name: name.or(symbol),
            biotype: biotype.or(transcript_type).or(gene_biotype),
        })
    }
}

/// A row that adds no bases, and is accounted for once all transcripts are known.
struct Bystander {
    row: Piece,
    type_name: Name,
    transcript: Option<Name>,
    gene: Option<Name>,
}

#[derive(Default)]
pub struct Collector {
    /// By transcript id and gene id. Rows that give no gene id are kept apart until the end.
    drafts: FxHashMap<(Name, Option<Name>), Draft>,
    gene_names: FxHashMap<Name, Option<Name>>,
    bystanders: Vec<Bystander>,
}

impl Collector {
    pub fn add(
        &mut self,
        feature: &Feature,
        names: &mut Names,
        passed_over: &mut PassedOver,
    ) -> Result<(), Fault> {
        let labels = match Labels::of(feature) {
            Err(_) if feature.kind == Kind::Other => {
                passed_over.irrelevant(names.intern(feature.type_name));
                return Ok(());
            }
            labels => labels?,
        };
        let piece = Piece::new(feature, names, labels.exon_number);
        let gene = labels.gene_id.map(|id| names.intern(id));
        let transcript = labels.transcript_id.map(|id| names.intern(id));
        if let Some(gene) = gene.filter(|_| feature.kind != Kind::Other) {
            names.keep_least(self.gene_names.entry(gene).or_default(), labels.gene_name);
        }
        let id = match feature.kind {
            Kind::Exon if transcript.is_none() => {
                let attributes = excerpt(feature.attributes);
                return Err(feature.fault(
                    format!("this exon has no transcript_id in `{attributes}`"),
                    "give every exon a transcript_id (GTF) or a Parent (GFF3)",
                ));
            }
            Kind::Exon | Kind::Transcript => transcript,
            // NCBI leaves the transcript id of a bacterial CDS empty.
            Kind::Cds | Kind::Codon | Kind::Utr => transcript.or(gene),
            Kind::Gene | Kind::Other => None,
        };
        let Some(id) = id else {
            self.bystanders.push(Bystander {
                row: piece,
                type_name: names.intern(feature.type_name),
                transcript,
                gene,
            });
            return Ok(());
        };
        let draft = self
            .drafts
            .entry((id, gene))
            .or_insert_with(|| Draft::new(id, gene.unwrap_or(id)));
        draft.pieces.push(piece);
        names.keep_least(&mut draft.name, labels.name);
        names.keep_least(&mut draft.biotype, labels.biotype);
        names.keep_least(&mut draft.reference_gene, labels.reference_gene);
        Ok(())
    }

    pub fn finish(self, names: &mut Names, passed_over: &mut PassedOver) -> Vec<Draft> {
        let mut by_transcript: FxHashMap<Name, Vec<Draft>> = FxHashMap::default();
        let mut geneless = Vec::new();
        for ((transcript, gene), mut draft) in self.drafts {
            if let Some(gene) = gene {
                draft.gene_name = self.gene_names.get(&gene).copied().flatten();
                // Nearly every id has one gene, and room for more would double the memory.
                let namesakes = by_transcript.entry(transcript);
                namesakes
                    .or_insert_with(|| Vec::with_capacity(1))
                    .push(draft);
            } else {
                geneless.push(draft);
            }
        }
        let mut drafts = Vec::new();
        for mut draft in geneless {
            if is_placeholder(names.text(draft.transcript_id)) {
                drafts.extend(one_gene_for_each_place(draft, names));
                continue;
            }
            if let Some(namesakes) = by_transcript.get_mut(&draft.transcript_id) {
                hand_over(&mut draft, namesakes);
            }
            if !draft.pieces.is_empty() {
                drafts.push(draft);
            }
        }
        drafts.extend(by_transcript.into_values().flatten());
        account_for(self.bystanders, &drafts, passed_over);
        drafts
    }
}

/// Moves rows that name no gene to the transcript of their id: the only one, or else the only one
/// on their contig, or else the only one that they overlap.
fn hand_over(geneless: &mut Draft, namesakes: &mut [Draft]) {
    if let [only] = namesakes {
        only.pieces.append(&mut geneless.pieces);
        only.name = only.name.or(geneless.name);
        only.biotype = only.biotype.or(geneless.biotype);
        return;
    }
    let mut reaches: FxHashMap<Name, FxHashMap<usize, Span>> = FxHashMap::default();
    for (number, draft) in namesakes.iter().enumerate() {
        for piece in &draft.pieces {
            let on_contig = reaches.entry(piece.contig).or_default();
            let reach = on_contig.entry(number).or_insert(piece.span);
            *reach = reach.hull(piece.span);
        }
    }
    for piece in std::mem::take(&mut geneless.pieces) {
        let on_contig = reaches.entry(piece.contig).or_default();
        let mut owners = on_contig
            .iter()
            .filter(|(_, reach)| on_contig.len() == 1 || reach.overlaps(piece.span));
        match (owners.next(), owners.next()) {
            (Some((&owner, _)), None) => namesakes[owner].pieces.push(piece),
            _ => geneless.pieces.push(piece),
        }
    }
}

/// Rows with a placeholder and no gene are unrelated. Each is a gene, with the rows inside it.
fn one_gene_for_each_place(mut draft: Draft, names: &mut Names) -> Vec<Draft> {
    draft.pieces.sort_unstable_by_key(|piece| {
        (
            piece.contig,
            piece.strand,
            piece.span.start,
            Reverse(piece.span.end),
        )
    });
    let mut genes: Vec<Draft> = Vec::new();
    for piece in draft.pieces {
        let holds = |outer: &Piece| {
            // GTF puts a stop codon just outside its CDS.
            let is_together = outer.span.widened(3).contains(piece.span)
                || outer.kind == Kind::Codon && outer.span.end == piece.span.start;
            (outer.contig, outer.strand) == (piece.contig, piece.strand) && is_together
        };
        match genes.last_mut() {
            Some(gene) if holds(&gene.pieces[0]) => {
                gene.pieces.push(piece);
                if piece.span.len() > gene.pieces[0].span.len() {
                    let last = gene.pieces.len() - 1;
                    gene.pieces.swap(0, last);
                }
            }
            _ => genes.push(Draft {
                pieces: vec![piece],
                ..Draft::new(draft.transcript_id, draft.gene_id)
            }),
        }
    }
    for gene in &mut genes {
        gene.gene_id = name_by_place(&gene.pieces[0], names);
    }
    genes
}

fn account_for(bystanders: Vec<Bystander>, drafts: &[Draft], passed_over: &mut PassedOver) {
    let transcripts: FxHashSet<Name> = drafts.iter().map(|draft| draft.transcript_id).collect();
    let genes: FxHashSet<Name> = drafts.iter().map(|draft| draft.gene_id).collect();
    for Bystander {
        row,
        type_name,
        transcript,
        gene,
    } in bystanders
    {
        let unknown_transcript = transcript.filter(|id| !transcripts.contains(id));
        let unknown_gene = gene.filter(|id| !genes.contains(id));
        match row.kind {
            Kind::Other => match unknown_transcript {
                Some(id) => passed_over.lost(row, id),
                None => passed_over.irrelevant(type_name),
            },
            _ => match unknown_gene {
                Some(id) => passed_over.lost(row, id),
                None if row.kind == Kind::Gene && gene.is_some() => {}
                None => passed_over.loose(row),
            },
        }
    }
}
