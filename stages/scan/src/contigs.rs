//! Matches the alignments' contigs to the annotation's.

use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};
use saseq_alignments::header::{Contig, Header};
use saseq_genes::{genome::plain_name, index::Index};
use saseq_runtime::{
    Error, Result,
    text::{Lines, excerpt, first_few},
};
use saseq_schemas::facts::Warning;
use xxhash_rust::xxh3::xxh3_64;

/// Reads a file whose lines each list the names of one contig, as UCSC's `chromAlias.txt` does.
pub fn read_aliases(path: &Path) -> Result<Vec<Vec<String>>> {
    let mut lines = Lines::open(path, "a table of contig names")?;
    let mut groups = Vec::new();
    while let Some((_, line)) = lines.next_line()? {
        let names = line
            .split(['\t', ' ', ',', ';'])
            .map(|name| name.trim_matches('"'))
            .filter(|name| !name.is_empty());
        let names: Vec<String> = names.map(String::from).collect();
        if names.len() > 1 && !line.starts_with('#') {
            groups.push(names);
        }
    }
    if groups.is_empty() {
        return Err(Error::in_file(
            path,
            "has no line with two names",
            "list each contig's names on one line, separated by tabs",
        ));
    }
    Ok(groups)
}

pub struct ContigMap<'a> {
    index: &'a Index,
    aliases: &'a [Vec<String>],
    /// The length that the first file gave each annotated contig.
    lengths: FxHashMap<usize, u64>,
}

impl<'a> ContigMap<'a> {
    pub fn new(index: &'a Index, aliases: &'a [Vec<String>]) -> Self {
        Self {
            index,
            aliases,
            lengths: FxHashMap::default(),
        }
    }

    /// The number by which the scan knows each contig of `header`.
    pub fn resolve(
        &mut self,
        header: &Header,
        path: &Path,
        warnings: &mut Vec<Warning>,
    ) -> Result<Vec<u32>> {
        let contigs = distinct(header, path)?;
        let theirs: Vec<&str> = contigs.iter().map(|contig| contig.name.as_str()).collect();
        let ours: Vec<&str> = self.index.contigs.iter().map(String::as_str).collect();
        let groups: FxHashMap<&str, usize> = self
            .aliases
            .iter()
            .enumerate()
            .flat_map(|(group, names)| names.iter().map(move |name| (name.as_str(), group)))
            .collect();

        let mut matched = vec![None; theirs.len()];
        match_by(&theirs, &ours, &mut matched, |name| Some(name.to_owned()));
        match_by(&theirs, &ours, &mut matched, |name| {
            groups.get(name).map(usize::to_string)
        });
        let guessed = match_by(&theirs, &ours, &mut matched, |name| Some(plain_name(name)));
        let mut warn = |warning| {
            if !warnings.contains(&warning) {
                warnings.push(warning);
            }
        };
        if !guessed.is_empty() {
            let message = format!(
                "contigs are named differently in the alignments and the annotation, and were \
                 matched: {}",
                first_few(&guessed)
            );
            warn(Warning::new("contigs_renamed", message));
        }

        let found: FxHashSet<usize> = matched.iter().flatten().copied().collect();
        if found.is_empty() && !theirs.is_empty() {
            return Err(self.nothing_shared(&theirs, path));
        }
        let unreachable = self
            .index
            .genes
            .iter()
            .filter(|gene| !found.contains(&gene.contig))
            .count();
        if unreachable * 10 > self.index.genes.len() && !theirs.is_empty() {
            let missing: Vec<&str> = (0..ours.len())
                .filter(|contig| !found.contains(contig))
                .map(|contig| ours[contig])
                .collect();
            let message = format!(
                "{unreachable} genes lie on contigs that the alignments do not have ({}), and get the status `no_contig`; if \
                 they have other names there, give --contig-aliases",
                first_few(&missing)
            );
            warn(Warning::new("contigs_missing", message));
        }
        let mut numbers = FxHashMap::default();
        for (contig, ours) in contigs.into_iter().zip(matched) {
            let number = match ours {
                Some(ours) => {
                    if let Some(warning) = self.check_length(ours, contig.length, path)? {
                        warn(warning);
                    }
                    ours as u32
                }
                // A contig with no genes is numbered by its name, whatever the header's order.
                None => 1 << 31 | (xxh3_64(plain_name(&contig.name).as_bytes()) >> 34) as u32,
            };
            numbers.insert(&contig.name, number);
        }
        Ok(header
            .contigs
            .iter()
            .map(|contig| numbers[&contig.name])
            .collect())
    }

    /// The annotated contigs that no header has had.
    pub fn absent(&self) -> Vec<usize> {
        let all = 0..self.index.contigs.len();
        all.filter(|contig| !self.lengths.is_empty() && !self.lengths.contains_key(contig))
            .collect()
    }

    fn check_length(&mut self, contig: usize, length: u64, path: &Path) -> Result<Option<Warning>> {
        let name = excerpt(&self.index.contigs[contig]);
        let earlier = *self.lengths.entry(contig).or_insert(length);
        if earlier != length {
            let problem = format!(
                "contig {name} has {length} bases here and {earlier} in an earlier file, so they \
                 were aligned to different genome builds"
            );
            return Err(Error::in_file(
                path,
                problem,
                "pool only files that were aligned to one genome",
            ));
        }
        // A gene may run past the origin of a circular contig, but none can start beyond the end.
        let genes = &self.index.genes;
        let genes = &genes[genes.partition_point(|gene| gene.contig < contig)..];
        let genes = &genes[..genes.partition_point(|gene| gene.contig == contig)];
        let last = &genes[genes.len() - 1];
        if length > 0 && u64::from(last.span.start) >= length {
            let problem = format!(
                "contig {name} has {length} bases, but gene {} starts at {}: the annotation is \
                 for another genome build",
                excerpt(&last.gene_id),
                last.span.start + 1
            );
            return Err(Error::in_file(
                path,
                problem,
                "use the annotation of the genome that the reads were aligned to",
            ));
        }
        let overrun = genes
            .iter()
            .find(|gene| length > 0 && u64::from(gene.span.end) > length);
        Ok(overrun.map(|gene| {
            let message = format!(
                "gene {} runs past the end of contig {name}, where no read can be counted for it; \
                 if the contig is circular, mark it Is_circular=true in a GFF3 annotation",
                excerpt(&gene.gene_id)
            );
            Warning::new("gene_past_contig_end", message)
        }))
    }

    fn nothing_shared(&self, theirs: &[&str], path: &Path) -> Error {
        let stem = |id: &'_ str| id.split(['|', '.']).next().unwrap_or_default().to_owned();
        let transcripts: FxHashSet<String> = self
            .index
            .isoforms
            .iter()
            .map(|isoform| stem(&isoform.transcript_id))
            .collect();
        if theirs.iter().any(|name| transcripts.contains(&stem(name))) {
            let problem = format!(
                "is aligned to the transcriptome: its references are transcripts ({})",
                first_few(theirs)
            );
            return Error::in_file(
                path,
                problem,
                "give the genome alignments instead, such as STAR's Aligned.sortedByCoord.out.bam",
            );
        }
        let problem = format!(
            "shares no contig with the annotation\n  alignments: {}\n  annotation: {}",
            first_few(theirs),
            first_few(&self.index.contigs)
        );
        Error::in_file(
            path,
            problem,
            "use the annotation of the same genome, or pair the names in a file for \
             --contig-aliases",
        )
    }
}

/// The header's contigs, each once. A repeated line adds nothing, unless it contradicts the first.
fn distinct<'a>(header: &'a Header, path: &Path) -> Result<Vec<&'a Contig>> {
    let mut lengths = FxHashMap::default();
    let mut contigs = Vec::new();
    for contig in &header.contigs {
        match lengths.insert(&contig.name, contig.length) {
            None => contigs.push(contig),
            Some(length) if length == contig.length => {}
            Some(length) => {
                let problem = format!(
                    "its header lists contig {} twice, with {length} and {} bases",
                    excerpt(&contig.name),
                    contig.length
                );
                let help = "align to a genome in which each contig has a name of its own, and \
                            merge only files of one genome";
                return Err(Error::in_file(path, problem, help));
            }
        }
    }
    Ok(contigs)
}

/// The contigs on either side that have one key.
#[derive(Default)]
struct Candidates {
    theirs: Vec<usize>,
    ours: Vec<usize>,
}

/// Matches the still unmatched names that are alone in having some key on both sides.
/// Returns a description of each match.
fn match_by(
    theirs: &[&str],
    ours: &[&str],
    matched: &mut [Option<usize>],
    key: impl Fn(&str) -> Option<String>,
) -> Vec<String> {
    let taken: FxHashSet<usize> = matched.iter().flatten().copied().collect();
    let mut by_key: FxHashMap<String, Candidates> = FxHashMap::default();
    for (number, name) in theirs.iter().enumerate() {
        if let Some(key) = key(name).filter(|_| matched[number].is_none()) {
            by_key.entry(key).or_default().theirs.push(number);
        }
    }
    for (number, name) in ours.iter().enumerate() {
        if let Some(key) = key(name).filter(|_| !taken.contains(&number)) {
            by_key.entry(key).or_default().ours.push(number);
        }
    }
    let mut matches = Vec::new();
    for candidates in by_key.into_values() {
        if let ([their], [our]) = (&candidates.theirs[..], &candidates.ours[..]) {
            matched[*their] = Some(*our);
            matches.push(format!("{} = {}", theirs[*their], ours[*our]));
        }
    }
    matches.sort_unstable();
    matches
}
