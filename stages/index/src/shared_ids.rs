//! One transcript id in several genes. Summing those would give one gene the reads of another.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{
    draft::Draft,
    names::{Name, Names},
};

/// NCBI gives this id, with a number, to every CDS and tRNA that has no transcript of its own.
pub fn is_placeholder(transcript_id: &str) -> bool {
    transcript_id.starts_with("unknown_transcript")
}

/// Renames such transcripts `GENE:ID`, and returns the ids that were shared.
///
/// Genes of one name are copies of one gene, as on chromosomes X and Y, and keep their shared ids.
pub fn tell_apart(drafts: &mut [Draft], names: &mut Names) -> Vec<Name> {
    let mut first_gene = FxHashMap::default();
    let mut shared = FxHashSet::default();
    for draft in drafts.iter() {
        let gene = match draft.gene_name {
            Some(name) if !is_placeholder(names.text(draft.transcript_id)) => name,
            _ => draft.gene_id,
        };
        let (first, first_id) = *first_gene
            .entry(draft.transcript_id)
            .or_insert((gene, draft.gene_id));
        if first != gene && first_id != draft.gene_id {
            shared.insert(draft.transcript_id);
        }
    }
    for draft in drafts {
        if shared.contains(&draft.transcript_id) {
            let (gene, id) = (names.text(draft.gene_id), names.text(draft.transcript_id));
            let mut renamed = format!("{gene}:{id}");
            while first_gene.contains_key(&names.intern(&renamed)) {
                renamed.push('_');
            }
            draft.transcript_id = names.intern(&renamed);
        }
    }
    shared.into_iter().collect()
}
