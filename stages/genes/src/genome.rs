//! The genome's sequence, matched to the contigs of an index.

use std::{collections::HashMap, path::Path};

use saseq_runtime::{Error, Result, text::excerpt};

use crate::{
    fasta,
    index::Index,
    span::{Span, Strand},
};

const NAMES_SHOWN: usize = 3;

fn without_chr(name: &str) -> String {
    let name = name.to_ascii_lowercase();
    name.strip_prefix("chr").unwrap_or(&name).to_owned()
}

/// A name without the parts that differ between UCSC and Ensembl.
pub fn plain_name(name: &str) -> String {
    match without_chr(name) {
        plain if plain == "m" => "mt".to_owned(),
        plain => plain,
    }
}

/// A FASTA file, with what it takes to match its names to an index's.
#[derive(Clone, Copy)]
pub struct Genome<'a> {
    pub path: &'a Path,
    /// Groups of names that mean the same contig.
    pub aliases: &'a [Vec<String>],
}

/// What was made of each contig.
pub struct ByContig<T> {
    /// In the index's order; `None` where the file lacks the contig.
    pub values: Vec<Option<T>>,
    /// The file's first few names, for messages.
    pub first_names: Vec<String>,
}

/// How well a sequence's name fits a contig, best first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Likeness {
    Exact,
    Alias,
    WithoutChr,
    /// `M` for `MT`. UCSC's hg19 has both, and they differ.
    Plain,
}

impl Likeness {
    const ALL: [Self; 4] = [Self::Exact, Self::Alias, Self::WithoutChr, Self::Plain];

    /// What two names must share to be alike in this way.
    fn key(self, name: &str) -> String {
        match self {
            Self::Exact | Self::Alias => name.to_owned(),
            Self::WithoutChr => without_chr(name),
            Self::Plain => plain_name(name),
        }
    }
}

/// The sequence that fits a contig best so far.
struct Choice<T> {
    likeness: Likeness,
    name: String,
    /// A second sequence that fits as well.
    rival: Option<String>,
    value: T,
}

impl Genome<'_> {
    /// Gives `work` the number and the bases of each of the index's contigs that the file has.
    /// The file is read once, so `work` may see a sequence that a better-named one then displaces.
    pub fn map_contigs<T>(
        self,
        index: &Index,
        mut work: impl FnMut(usize, &[u8]) -> T,
    ) -> Result<ByContig<T>> {
        let keys = self.keys_of_contigs(index);
        let contig_of = |name: &str| {
            let look_up = |likeness: Likeness| {
                let contig = keys.get(&(likeness, likeness.key(name)))?;
                Some((likeness, *contig))
            };
            Likeness::ALL.into_iter().find_map(look_up)
        };
        let mut choices: Vec<Option<Choice<T>>> = index.contigs.iter().map(|_| None).collect();
        let mut first_names = Vec::new();
        let wanted = |name: &str| {
            if first_names.len() < NAMES_SHOWN {
                first_names.push(name.to_owned());
            }
            contig_of(name)
        };
        fasta::for_each_sequence(self.path, wanted, |(likeness, contig), name, bases| {
            match &mut choices[contig] {
                Some(best) if best.likeness < likeness => {}
                Some(best) if best.likeness == likeness => best.rival = Some(name.to_owned()),
                choice => {
                    *choice = Some(Choice {
                        likeness,
                        name: name.to_owned(),
                        rival: None,
                        value: work(contig, bases),
                    })
                }
            }
        })?;

        let mut values = Vec::new();
        for (choice, contig) in choices.into_iter().zip(&index.contigs) {
            if let Some(Choice {
                name,
                rival: Some(rival),
                ..
            }) = &choice
            {
                return Err(self.ambiguous(contig, name, rival));
            }
            values.push(choice.map(|choice| choice.value));
        }
        Ok(ByContig {
            values,
            first_names,
        })
    }

    fn keys_of_contigs(self, index: &Index) -> HashMap<(Likeness, String), usize> {
        let mut keys = HashMap::new();
        for (number, name) in index.contigs.iter().enumerate() {
            for likeness in Likeness::ALL {
                keys.insert((likeness, likeness.key(name)), number);
            }
        }
        for group in self.aliases {
            let contig_of = |name: &String| keys.get(&(Likeness::Exact, name.clone())).copied();
            if let Some(contig) = group.iter().find_map(contig_of) {
                keys.extend(
                    group
                        .iter()
                        .map(|name| ((Likeness::Alias, name.clone()), contig)),
                );
            }
        }
        keys
    }

    fn ambiguous(self, contig: &str, name: &str, rival: &str) -> Error {
        let [contig, name, rival] = [contig, name, rival].map(excerpt);
        let problem = if name == rival {
            format!("holds the contig `{name}` twice")
        } else {
            format!("holds both `{name}` and `{rival}`, and either could be `{contig}`")
        };
        Error::in_file(self.path, problem, "keep one copy of each sequence")
    }
}

/// Whether a base of either splice site is unknown, as in a hard-masked repeat.
pub fn is_masked(bases: &[u8], intron: Span) -> bool {
    match bases.get(intron.start as usize..intron.end as usize) {
        Some(&[first, second, .., next_to_last, last]) => {
            [first, second, next_to_last, last].contains(&b'N')
        }
        _ => false,
    }
}

/// Whether an intron starts and ends as the two spliceosomes need: GT–AG, GC–AG or AT–AC.
pub fn is_canonical(bases: &[u8], intron: Span, strand: Strand) -> bool {
    let Some(&[first, second, .., next_to_last, last]) =
        bases.get(intron.start as usize..intron.end as usize)
    else {
        return false;
    };
    let motif = &[first, second, next_to_last, last];
    let on_plus = matches!(motif, b"GTAG" | b"GCAG" | b"ATAC");
    let on_minus = matches!(motif, b"CTAC" | b"CTGC" | b"GTAT");
    match strand {
        Strand::Plus => on_plus,
        Strand::Minus => on_minus,
        Strand::Unknown => on_plus || on_minus,
    }
}
