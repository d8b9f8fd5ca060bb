//! Finding the gene that a user names.

use saseq_genes::index::{Gene, Index};
use saseq_runtime::{
    Error, Result,
    text::{excerpt, first_few},
};

/// A name that is less like the one given is not suggested.
const MIN_LIKENESS: f64 = 0.55;
const MAX_SUGGESTIONS: usize = 5;

/// The models of the gene with this id or name, or that has this transcript. Never empty.
pub fn by_name(index: &Index, name: &str) -> Result<Vec<usize>> {
    let unversioned = |id: &str| {
        id.rsplit_once('.')
            .is_some_and(|(stem, version)| stem == name && version.parse::<u32>().is_ok())
    };
    let rules: [&dyn Fn(&Gene) -> bool; 5] = [
        &|gene| gene.gene_id == name,
        &|gene| gene.name == name,
        &|gene| {
            gene.name.eq_ignore_ascii_case(name)
                || gene.gene_id.eq_ignore_ascii_case(name)
                || unversioned(&gene.gene_id)
        },
        &|gene| {
            index
                .isoforms_of(gene)
                .iter()
                .any(|isoform| isoform.transcript_id == name)
        },
        &|gene| {
            index
                .isoforms_of(gene)
                .iter()
                .any(|isoform| isoform.name.as_deref() == Some(name))
        },
    ];
    for rule in rules {
        let all = 0..index.genes.len();
        let models: Vec<usize> = all.filter(|&model| rule(&index.genes[model])).collect();
        let mut ids = Vec::from_iter(models.iter().map(|&model| &index.genes[model].gene_id));
        ids.sort_unstable();
        ids.dedup();
        match ids.len() {
            0 => {}
            1 => return Ok(models),
            count => {
                return Err(Error::new(
                    format_args!("`{}` names {count} genes", excerpt(name)),
                    format_args!("give one of their ids: {}", first_few(&ids)),
                ));
            }
        }
    }
    let near = suggestions(index, name);
    let help = if near.is_empty() {
        "give a gene's name or id as the annotation spells it".to_owned()
    } else {
        format!("did you mean {}?", first_few(&near))
    };
    Err(Error::new(
        format_args!("the index has no gene `{}`", excerpt(name)),
        help,
    ))
}

fn suggestions<'a>(index: &'a Index, name: &str) -> Vec<&'a str> {
    struct Suggestion<'a> {
        name: &'a str,
        likeness: f64,
    }
    let wanted = name.to_lowercase();
    let mut near = Vec::new();
    for name in index
        .genes
        .iter()
        .flat_map(|gene| [&gene.name, &gene.gene_id])
    {
        let known = name.to_lowercase();
        let likeness = strsim::normalized_damerau_levenshtein(&known, &wanted)
            + 0.1 * strsim::jaro_winkler(&known, &wanted);
        if likeness >= MIN_LIKENESS {
            near.push(Suggestion { name, likeness });
        }
    }
    near.sort_by(|a, b| b.likeness.total_cmp(&a.likeness).then(a.name.cmp(b.name)));
    near.dedup_by_key(|suggestion| suggestion.name);
    near.iter()
        .take(MAX_SUGGESTIONS)
        .map(|suggestion| suggestion.name)
        .collect()
}
