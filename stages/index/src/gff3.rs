//! GFF3 rows, linked by `ID` and `Parent` once all have been read.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{
    attributes::{gff3_pairs, unescape},
    draft::{Draft, Piece},
    feature::{Fault, Feature, Kind},
    names::{Name, Names},
    passed_over::PassedOver,
};

/// No real feature has more ancestors. The limit ends cycles.
const MAX_ANCESTORS: usize = 8;

/// The attributes of a row that matter, still escaped.
#[derive(Default)]
struct Labels<'a> {
    id: Option<&'a str>,
    parents: Vec<&'a str>,
    transcript_id: Option<&'a str>,
    gene_id: Option<&'a str>,
    gene_name: Option<&'a str>,
    name: Option<&'a str>,
    transcript_name: Option<&'a str>,
    biotype: Option<&'a str>,
    gene_biotype: Option<&'a str>,
    exon_number: Option<&'a str>,
    is_circular: Option<&'a str>,
}

impl<'a> Labels<'a> {
    fn of(attributes: &'a str) -> Self {
        let mut labels = Self::default();
        for (key, value) in gff3_pairs(attributes) {
            let slot = match key {
                "ID" => &mut labels.id,
                "transcript_id" => &mut labels.transcript_id,
                "gene_id" | "geneID" => &mut labels.gene_id,
                "gene_name" | "gene" => &mut labels.gene_name,
                "Name" => &mut labels.name,
                "transcript_name" => &mut labels.transcript_name,
                "biotype" | "transcript_biotype" | "transcript_type" => &mut labels.biotype,
                "gene_biotype" | "gene_type" => &mut labels.gene_biotype,
                "exon_number" | "rank" => &mut labels.exon_number,
                "Is_circular" => &mut labels.is_circular,
                "Parent" => {
                    let parents = value.split(',').filter(|id| !id.trim_ascii().is_empty());
                    labels.parents.extend(parents);
                    continue;
                }
                _ => continue,
            };
            slot.get_or_insert(value);
        }
        labels
    }
}

/// A row that may be a parent.
struct Node {
    row: Piece,
    type_name: Name,
    parent: Option<Name>,
    transcript_id: Option<Name>,
    gene_id: Option<Name>,
    gene_name: Option<Name>,
    name: Option<Name>,
    transcript_name: Option<Name>,
    biotype: Option<Name>,
    gene_biotype: Option<Name>,
}

#[derive(Default)]
pub struct Collector {
    /// By `ID`. Several rows have one if a feature is in parts, or files were joined.
    nodes: FxHashMap<Name, Vec<Node>>,
    /// Exons and their parts, by parent.
    children: FxHashMap<Name, Vec<Piece>>,
    /// The lengths of the contigs that are marked as circular.
    pub circles: FxHashMap<Name, u32>,
}

impl Collector {
    pub fn add(
        &mut self,
        feature: &Feature,
        names: &mut Names,
        passed_over: &mut PassedOver,
    ) -> Result<(), Fault> {
        let labels = Labels::of(feature.attributes);
        // An exon with several parents has a different rank in each.
        let exon_number = labels.exon_number.filter(|_| labels.parents.len() == 1);
        let contig = unescape(feature, feature.contig)?;
        let piece = Piece::new(
            &Feature {
                contig: &contig,
                ..*feature
            },
            names,
            exon_number,
        );
        if labels.is_circular == Some("true") && piece.span.start == 0 {
            let length = self.circles.entry(piece.contig).or_default();
            *length = piece.span.end.max(*length);
        }
        let is_child = feature.kind == Kind::Exon || feature.kind.is_part_of_exon();
        if is_child && !labels.parents.is_empty() {
            for parent in labels.parents {
                let parent = names.intern(&unescape(feature, parent)?);
                self.children.entry(parent).or_default().push(piece);
            }
            return Ok(());
        }

        let type_name = names.intern(feature.type_name);
        let mut intern = |value: Option<&str>| match value {
            Some(value) => Ok(Some(names.intern(&unescape(feature, value)?))),
            None => Ok(None),
        };
        let key = match feature.kind {
            // With no parent, an exon or a CDS (as Prokka writes them) is a transcript of its own.
            Kind::Exon | Kind::Cds => labels.transcript_id.or(labels.id),
            Kind::Codon | Kind::Utr => None,
            Kind::Transcript | Kind::Gene | Kind::Other => labels.id.or(labels.transcript_id),
        };
        let Some(key) = intern(key)? else {
            match feature.kind {
                Kind::Exon => {
                    return Err(feature.fault(
                        "this exon has no Parent",
                        "give every exon the ID of its transcript as Parent",
                    ));
                }
                Kind::Other => passed_over.irrelevant(type_name),
                _ => passed_over.loose(piece),
            }
            return Ok(());
        };
        let node = Node {
            row: piece,
            type_name,
            parent: intern(labels.parents.first().copied())?,
            transcript_id: intern(labels.transcript_id)?,
            gene_id: intern(labels.gene_id)?,
            gene_name: intern(labels.gene_name)?,
            name: intern(labels.name)?,
            transcript_name: intern(labels.transcript_name)?,
            biotype: intern(labels.biotype)?,
            gene_biotype: intern(labels.gene_biotype)?,
        };
        if is_child {
            self.children.entry(key).or_default().push(piece);
        }
        let rows = self
            .nodes
            .entry(key)
            .or_insert_with(|| Vec::with_capacity(1));
        rows.push(node);
        Ok(())
    }

    pub fn finish(&mut self, names: &mut Names, passed_over: &mut PassedOver) -> Vec<Draft> {
        self.sort_nodes(names);
        let mut have_transcripts = FxHashSet::default();
        for (&id, rows) in &self.nodes {
            for node in rows {
                if node.row.kind == Kind::Transcript {
                    self.children.entry(id).or_default().push(node.row);
                }
                if self.children.contains_key(&id) {
                    have_transcripts.extend(node.parent.filter(|&parent| parent != id));
                }
            }
        }

        let mut drafts = Vec::new();
        let mut used = FxHashSet::default();
        for (&id, pieces) in &self.children {
            let is_gene = self
                .nodes
                .get(&id)
                .is_some_and(|rows| rows[0].row.kind == Kind::Gene);
            let has_exons = pieces.iter().any(|piece| piece.kind == Kind::Exon);
            // A CDS that hangs on a gene beside its mRNA is no further transcript.
            if is_gene && !has_exons && have_transcripts.contains(&id) {
                for &piece in pieces {
                    passed_over.loose(piece);
                }
                continue;
            }
            // Only an `ID` on several rows can stand for several transcripts.
            let is_repeated = self.nodes.get(&id).is_some_and(|rows| rows.len() > 1);
            let mut by_ids = FxHashMap::default();
            for group in pieces.chunks(if is_repeated { 1 } else { pieces.len() }) {
                let draft = self.describe(id, &group[0], names, &mut used);
                let draft = by_ids
                    .entry((draft.transcript_id, draft.gene_id))
                    .or_insert(draft);
                draft.pieces.extend(group);
            }
            drafts.extend(by_ids.into_values());
        }
        for (&id, rows) in self.nodes.iter().filter(|(id, _)| !used.contains(id)) {
            for node in rows {
                match node.row.kind {
                    Kind::Gene if have_transcripts.contains(&id) => {}
                    Kind::Gene => passed_over.lost(node.row, id),
                    _ => passed_over.irrelevant(node.type_name),
                }
            }
        }
        drafts
    }

    /// Orders the rows of each `ID` by place and then by text, so that row order decides nothing.
    fn sort_nodes(&mut self, names: &Names) {
        for rows in self.nodes.values_mut().filter(|rows| rows.len() > 1) {
            // Some files give a gene and its transcript one ID. The transcript's row says more.
            if rows.iter().any(|node| node.row.kind == Kind::Transcript) {
                rows.retain(|node| node.row.kind == Kind::Transcript);
            }
            rows.sort_by_key(|node| {
                let labels = [node.parent, node.transcript_id, node.gene_id, node.name];
                let labels = labels.map(|label| label.map(|label| names.text(label)));
                (names.text(node.row.contig), node.row.span, labels)
            });
        }
    }

    /// The row with this `ID` that `piece` belongs to: the last that starts at or before it.
    fn node(&self, id: Name, piece: &Piece, names: &Names) -> Option<&Node> {
        let rows = self.nodes.get(&id)?;
        let place = |row: &Piece| (names.text(row.contig), row.span.start);
        let after = rows.partition_point(|node| place(&node.row) <= place(piece));
        let mut near = rows[after.saturating_sub(1)..].iter().take(2);
        near.find(|node| node.row.contig == piece.contig)
            .or(rows.first())
    }

    /// An empty draft of the transcript of `piece`, whose parent is `id`. Its ancestors are `used`.
    fn describe(
        &self,
        id: Name,
        piece: &Piece,
        names: &mut Names,
        used: &mut FxHashSet<Name>,
    ) -> Draft {
        let node = self.node(id, piece, names);
        // The gene is the nearest gene at or above the transcript, or else its highest ancestor.
        let (mut top, mut gene) = (id, node);
        used.insert(id);
        for _ in 0..MAX_ANCESTORS {
            let below = gene.filter(|node| node.row.kind != Kind::Gene);
            let Some((parent, row)) = below.and_then(|node| Some((node.parent?, node.row))) else {
                break;
            };
            (top, gene) = (parent, self.node(parent, &row, names));
            used.insert(top);
        }

        let own = |label: fn(&Node) -> Option<Name>| node.and_then(label);
        let genes = |label: fn(&Node) -> Option<Name>| gene.and_then(label);
        let transcript_id = own(|node| node.transcript_id);
        let gene_id = genes(|gene| gene.gene_id).or(own(|node| node.gene_id));
        let gene_biotype = genes(|gene| gene.gene_biotype.or(gene.biotype));
        // A coding transcript is of its gene's kind, and any other of the kind that its row names.
        let implied_biotype = node.and_then(|node| match names.text(node.type_name) {
            "mRNA" => gene_biotype,
            _ if node.row.kind != Kind::Transcript => gene_biotype,
            generic if generic == "transcript" || generic.starts_with("SO:") => None,
            _ => Some(node.type_name),
        });
        Draft {
            reference_gene: None,
            transcript_id: transcript_id.unwrap_or_else(|| without_prefix(id, names)),
            gene_id: gene_id.unwrap_or_else(|| without_prefix(top, names)),
            gene_name: genes(|gene| gene.gene_name.or(gene.name)).or(own(|node| node.gene_name)),
            name: own(|node| node.transcript_name.or(node.name)),
            biotype: own(|node| node.biotype).or(implied_biotype),
            pieces: Vec::new(),
        }
    }
}

/// Ensembl writes `ID=transcript:ENST…` for the id `ENST…`.
fn without_prefix(id: Name, names: &mut Names) -> Name {
    let text = names.text(id);
    let rest = text
        .strip_prefix("transcript:")
        .or_else(|| text.strip_prefix("gene:"));
    match rest.filter(|rest| !rest.is_empty()) {
        Some(rest) => names.intern(&String::from(rest)),
        None => id,
    }
}
