//! GFF3 rows, linked by `ID` and `Parent` once all have been read.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{
    attributes::{gff3_pairs, unescape},
    feature::{Fault, Feature, Kind},
    model::{Draft, Piece},
    names::{Name, Names},
};

/// A feature that may be a parent. Rows that share an `ID` share a node.
struct Node {
    kind: Kind,
    parent: Option<Name>,
    transcript_id: Option<Name>,
    gene_id: Option<Name>,
    gene_name: Option<Name>,
    name: Option<Name>,
    rows: Vec<Piece>,
}

#[derive(Default)]
pub struct Collector {
    nodes: FxHashMap<Name, Node>,
    /// Exons and their parts, by parent.
    children: FxHashMap<Name, Vec<Piece>>,
}

impl Collector {
    pub fn add(&mut self, feature: &Feature, names: &mut Names) -> Result<(), Fault> {
        let mut parents = Vec::new();
        let [
            mut id,
            mut transcript_id,
            mut gene_id,
            mut gene_name,
            mut name,
            mut exon_number,
        ] = [None; 6];
        for (key, value) in gff3_pairs(feature.attributes) {
            let slot = match key {
                "ID" => &mut id,
                "transcript_id" => &mut transcript_id,
                "gene_id" | "geneID" => &mut gene_id,
                "gene_name" | "gene" => &mut gene_name,
                "Name" => &mut name,
                "exon_number" | "rank" => &mut exon_number,
                "Parent" => {
                    for parent in value
                        .split(',')
                        .filter(|parent| !parent.trim_ascii().is_empty())
                    {
                        parents.push(names.intern(&unescape(feature, parent)?));
                    }
                    continue;
                }
                _ => continue,
            };
            slot.get_or_insert(value);
        }
        // An exon with several parents has a different rank in each.
        let exon_number = exon_number
            .filter(|_| parents.len() == 1)
            .and_then(|number| number.parse().ok());
        let piece = Piece::new(feature, names, exon_number);
        let is_child = matches!(feature.kind, Kind::Exon | Kind::ExonPart);
        if is_child && !parents.is_empty() {
            parents
                .iter()
                .for_each(|&parent| self.children.entry(parent).or_default().push(piece));
            return Ok(());
        }

        let mut intern = |value: Option<&str>| {
            value
                .map(|value| Ok(names.intern(&unescape(feature, value)?)))
                .transpose()
        };
        let Some(key) = intern(if is_child {
            transcript_id.or(id)
        } else {
            id.or(transcript_id)
        })?
        else {
            if feature.kind == Kind::Exon {
                return Err(feature.fault(
                    "this exon has no Parent".to_owned(),
                    "give every exon the ID of its transcript as Parent",
                ));
            }
            return Ok(());
        };
        let node = Node {
            kind: feature.kind,
            parent: parents.first().copied(),
            transcript_id: intern(transcript_id)?,
            gene_id: intern(gene_id)?,
            gene_name: intern(gene_name)?,
            name: intern(name)?,
            rows: Vec::new(),
        };
        if is_child {
            // With no parent, an exon or a CDS (as Prokka writes them) is a transcript of its own.
            if feature.kind == Kind::Exon || feature.type_name.eq_ignore_ascii_case("CDS") {
                self.children.entry(key).or_default().push(piece);
                self.nodes.entry(key).or_insert(node);
            }
            return Ok(());
        }
        // Some files give a gene and its transcript one ID. The transcript's row says more.
        let known = self.nodes.entry(key).or_insert(Node {
            rows: Vec::new(),
            ..node
        });
        if node.kind == Kind::Transcript && known.kind != Kind::Transcript {
            *known = node;
        }
        if known.kind == feature.kind {
            known.rows.push(piece);
        }
        Ok(())
    }

    pub fn finish(mut self, names: &mut Names) -> Vec<Draft> {
        let transcripts = self
            .nodes
            .iter()
            .filter(|(id, node)| node.kind == Kind::Transcript || self.children.contains_key(id));
        let have_transcripts: FxHashSet<Name> = transcripts
            .filter_map(|(&id, node)| node.parent.filter(|&parent| parent != id))
            .collect();
        for (&id, node) in &self.nodes {
            if node.kind == Kind::Transcript {
                self.children.entry(id).or_default().extend(&node.rows);
            }
        }
        let mut drafts = Vec::new();
        for (id, pieces) in std::mem::take(&mut self.children) {
            let node = self.nodes.get(&id);
            // A CDS that hangs on a gene beside its mRNA is no further transcript.
            if have_transcripts.contains(&id)
                && node.is_some_and(|node| node.kind == Kind::Gene)
                && pieces.iter().all(|piece| piece.kind != Kind::Exon)
            {
                continue;
            }
            let top = self.top_of(id);
            let gene = self.nodes.get(&top);
            let gene_id = gene
                .and_then(|gene| gene.gene_id)
                .or(node.and_then(|node| node.gene_id));
            let mut draft = Draft::new(
                node.and_then(|node| node.transcript_id)
                    .unwrap_or_else(|| without_prefix(id, names)),
                gene_id.unwrap_or_else(|| without_prefix(top, names)),
            );
            draft.gene_name = gene
                .and_then(|gene| gene.gene_name.or(gene.name))
                .or(node.and_then(|node| node.gene_name));
            draft.pieces = pieces;
            drafts.push(draft);
        }
        drafts
    }

    /// The nearest gene at or above `id`, or else its highest ancestor. The cap ends cycles.
    fn top_of(&self, mut id: Name) -> Name {
        for _ in 0..8 {
            match self.nodes.get(&id) {
                Some(Node {
                    parent: Some(parent),
                    kind,
                    ..
                }) if *kind != Kind::Gene => id = *parent,
                _ => break,
            }
        }
        id
    }
}

/// Ensembl writes `ID=transcript:ENST…` for the id `ENST…`.
fn without_prefix(id: Name, names: &mut Names) -> Name {
    let text = names.text(id);
    match text
        .strip_prefix("transcript:")
        .or_else(|| text.strip_prefix("gene:"))
        .filter(|rest| !rest.is_empty())
    {
        Some(rest) => names.intern(&String::from(rest)),
        None => id,
    }
}
