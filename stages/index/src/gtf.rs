//! GTF rows, gathered by transcript.

use rustc_hash::FxHashMap;
use saseq_runtime::text::excerpt;

use crate::{
    attributes::gtf_values,
    feature::{Fault, Feature, Kind},
    model::{Draft, Piece},
    names::{Name, Names},
};

#[derive(Default)]
pub struct Collector {
    /// By transcript id and gene id. Rows that give no gene id are kept apart until the end.
    drafts: FxHashMap<(Name, Option<Name>), Draft>,
    gene_names: FxHashMap<Name, Name>,
}

impl Collector {
    pub fn add(&mut self, feature: &Feature, names: &mut Names) -> Result<(), Fault> {
        if feature.kind == Kind::Other {
            return Ok(());
        }
        let keys = [
            "transcript_id",
            "gene_id",
            "exon_number",
            "gene_name",
            "gene_symbol",
            "gene",
            "ref_gene_name",
        ];
        let [transcript_id, gene_id, exon_number, gene_names @ ..] = gtf_values(feature, keys)?;
        let gene = gene_id.map(|id| names.intern(id));
        if let (Some(gene), Some(name)) = (gene, gene_names.into_iter().flatten().next()) {
            // Rows may disagree. Taking the first in alphabetical order makes row order irrelevant.
            if self
                .gene_names
                .get(&gene)
                .is_none_or(|&known| name < names.text(known))
            {
                self.gene_names.insert(gene, names.intern(name));
            }
        }
        let transcript = match (feature.kind, transcript_id, gene) {
            (Kind::Gene, ..) | (Kind::Transcript, None, _) => return Ok(()),
            (_, Some(id), _) => names.intern(id),
            // NCBI leaves the transcript id of a bacterial CDS empty.
            (Kind::ExonPart, None, Some(gene)) => gene,
            (Kind::ExonPart, None, None) => return Ok(()),
            _ => {
                let problem = format!(
                    "this exon has no transcript_id in `{}`",
                    excerpt(feature.attributes)
                );
                return Err(feature.fault(
                    problem,
                    "give every exon a transcript_id (GTF) or a Parent (GFF3)",
                ));
            }
        };
        let piece = Piece::new(
            feature,
            names,
            exon_number.and_then(|number| number.parse().ok()),
        );
        self.drafts
            .entry((transcript, gene))
            .or_insert_with(|| Draft::new(transcript, gene.unwrap_or(transcript)))
            .pieces
            .push(piece);
        Ok(())
    }

    pub fn finish(self) -> Vec<Draft> {
        let (mut drafts, mut geneless) = (Vec::new(), FxHashMap::default());
        for ((transcript, gene), draft) in self.drafts {
            match gene {
                Some(_) => drafts.push(draft),
                None => drop(geneless.insert(transcript, draft)),
            }
        }
        for draft in &mut drafts {
            draft.pieces.extend(
                geneless
                    .remove(&draft.transcript_id)
                    .into_iter()
                    .flat_map(|rest| rest.pieces),
            );
            draft.gene_name = self.gene_names.get(&draft.gene_id).copied();
        }
        drafts.extend(geneless.into_values());
        drafts
    }
}
