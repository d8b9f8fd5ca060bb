//! The eight fixed columns, which GTF and GFF3 share.

use saseq_genes::span::{Span, Strand};
use saseq_runtime::text::excerpt;

/// BAM cannot hold a position beyond this.
pub const MAX_POSITION: u32 = i32::MAX as u32;

/// What is wrong with a line.
pub struct Fault {
    pub line: u64,
    pub problem: String,
    pub help: &'static str,
}

impl Fault {
    pub fn new(line: u64, problem: impl Into<String>, help: &'static str) -> Self {
        Self {
            line,
            problem: problem.into(),
            help,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Exon,
    Cds,
    /// A start or stop codon.
    Codon,
    Utr,
    Transcript,
    Gene,
    Other,
}

impl Kind {
    /// GFF3 allows a type's name or its Sequence Ontology accession.
    fn of(name: &str) -> Self {
        if let Some(accession) = name.strip_prefix("SO:") {
            return Self::of_accession(accession.parse().unwrap_or(0));
        }
        let is = |word: &str| name.eq_ignore_ascii_case(word);
        let ends = |word: &str| {
            name.len() >= word.len()
                && name.as_bytes()[name.len() - word.len()..].eq_ignore_ascii_case(word.as_bytes())
        };
        if is("exon") || is("pseudogenic_exon") || is("noncoding_exon") {
            Self::Exon
        } else if is("CDS") {
            Self::Cds
        } else if is("stop_codon") || is("start_codon") {
            Self::Codon
        } else if ends("UTR") {
            Self::Utr
        } else if ends("transcript") || ends("RNA") {
            Self::Transcript
        } else if ends("gene") {
            Self::Gene
        } else {
            Self::Other
        }
    }

    fn of_accession(number: u32) -> Self {
        match number {
            // exon, noncoding_exon, pseudogenic_exon
            147 | 198 | 507 => Self::Exon,
            316 => Self::Cds,
            318 | 319 => Self::Codon,
            203..=205 => Self::Utr,
            // primary_transcript, mRNA, rRNA, tRNA, snRNA, snoRNA, miRNA, pseudogenic_transcript,
            // ncRNA, transcript, lnc_RNA
            185 | 234 | 252 | 253 | 274..=276 | 516 | 655 | 673 | 1877 => Self::Transcript,
            // pseudogene, gene, protein_coding_gene, ncRNA_gene
            336 | 704 | 1217 | 1263 => Self::Gene,
            _ => Self::Other,
        }
    }

    /// These stand in for exons where a transcript has none.
    pub fn is_part_of_exon(self) -> bool {
        matches!(self, Self::Cds | Self::Codon | Self::Utr)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Exon => "exon",
            Self::Cds => "CDS",
            Self::Codon => "codon",
            Self::Utr => "UTR",
            Self::Transcript => "transcript",
            Self::Gene => "gene",
            Self::Other => "other",
        }
    }
}

pub struct Feature<'a> {
    pub line: u64,
    pub contig: &'a str,
    pub type_name: &'a str,
    pub kind: Kind,
    pub span: Span,
    pub strand: Strand,
    /// 0 unless the row says 1 or 2.
    pub phase: u8,
    pub attributes: &'a str,
}

impl<'a> Feature<'a> {
    pub fn parse(line: u64, text: &'a str) -> Result<Self, Fault> {
        let mut columns = [""; 9];
        let (mut count, mut from) = (0, 0);
        for tab in memchr::memchr_iter(b'\t', text.as_bytes()).take(8) {
            columns[count] = text[from..tab].trim_ascii();
            (count, from) = (count + 1, tab + 1);
        }
        columns[count] = text[from..].trim_ascii();
        if count < 7 || text.starts_with("track ") {
            return Err(diagnose(line, text, count + 1));
        }

        let [
            contig,
            _,
            type_name,
            start,
            end,
            _,
            strand,
            phase,
            attributes,
        ] = columns;
        let (start, end) = (position(line, start, "start")?, position(line, end, "end")?);
        if start > end {
            let problem = format!(
                "{} starts at {start}, after its end at {end}",
                excerpt(type_name)
            );
            return Err(Fault::new(line, problem, "correct or remove this line"));
        }
        let Some(strand) = Strand::parse(strand.as_bytes()) else {
            let problem = format!("the strand is `{}`", excerpt(strand));
            return Err(Fault::new(
                line,
                problem,
                "write +, - or . in the seventh column",
            ));
        };
        if contig.contains(char::is_control) {
            let problem = "the contig's name holds a control character";
            return Err(Fault::new(line, problem, "correct or remove this line"));
        }
        Ok(Feature {
            line,
            contig,
            type_name,
            kind: Kind::of(type_name),
            span: Span::new(start - 1, end),
            strand,
            phase: match phase {
                "1" => 1,
                "2" => 2,
                _ => 0,
            },
            attributes,
        })
    }

    pub fn fault(&self, problem: impl Into<String>, help: &'static str) -> Fault {
        Fault::new(self.line, problem, help)
    }
}

fn position(line: u64, text: &str, column: &str) -> Result<u32, Fault> {
    let (problem, help) = match text.parse::<u64>() {
        Ok(0) => (
            format!("the {column} is 0, but positions count from 1"),
            "correct this line",
        ),
        Ok(position) if position <= MAX_POSITION.into() => return Ok(position as u32),
        Ok(position) => (
            format!("the {column}, {position}, is beyond the limit of {MAX_POSITION}"),
            "split contigs that BAM cannot hold",
        ),
        Err(_) => (
            format!("the {column} `{}` is not a whole number", excerpt(text)),
            "correct this line, and check that the file is GTF, GFF3, BED12, genePred or refFlat",
        ),
    };
    Err(Fault::new(line, problem, help))
}

/// Why a line does not have the columns of a feature.
fn diagnose(line: u64, text: &str, columns: usize) -> Fault {
    const GIVE_ANNOTATION: &str =
        "give a GTF or GFF3 annotation here; check the order of the arguments";
    let words: Vec<&str> = text.split_whitespace().take(9).collect();
    let is_number = |word: &&str| word.parse::<u64>().is_ok();
    if ["@HD\t", "@SQ\t", "@PG\t"]
        .iter()
        .any(|tag| text.starts_with(tag))
    {
        Fault::new(
            line,
            "this is a SAM header, not an annotation",
            GIVE_ANNOTATION,
        )
    } else if text.starts_with(['>', '@']) {
        Fault::new(
            line,
            "this is FASTA or FASTQ sequence, not an annotation",
            GIVE_ANNOTATION,
        )
    } else if words.len() == 9 && words[3..5].iter().all(is_number) {
        let problem = "columns are separated by spaces where tabs belong";
        Fault::new(line, problem, "separate the nine columns with tabs")
    } else {
        Fault::new(
            line,
            format!(
                "expected 9 tab-separated columns, found {columns} in `{}`",
                excerpt(text)
            ),
            "correct or remove this line, and check that the file is a whole GTF or GFF3",
        )
    }
}
