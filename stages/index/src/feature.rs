//! The eight fixed columns, which GTF and GFF3 share.

use saseq_runtime::text::excerpt;
use saseq_schemas::span::{Span, Strand};

/// BAM cannot hold a position beyond this.
const MAX_POSITION: u64 = i32::MAX as u64;

/// What is wrong with a line.
pub struct Fault {
    pub line: u64,
    pub problem: String,
    pub help: &'static str,
}

pub enum Line<'a> {
    Feature(Feature<'a>),
    Skipped,
    /// The start of the FASTA section that may end a GFF3 file.
    Sequences,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Exon,
    /// A CDS, UTR or codon. These stand in for exons where a transcript has none.
    ExonPart,
    Transcript,
    Gene,
    Other,
}

impl Kind {
    fn of(name: &str) -> Self {
        let is = |word: &str| name.eq_ignore_ascii_case(word);
        let ends = |word: &str| {
            name.len() >= word.len()
                && name.as_bytes()[name.len() - word.len()..].eq_ignore_ascii_case(word.as_bytes())
        };
        if is("exon") || is("pseudogenic_exon") || is("noncoding_exon") || is("SO:0000147") {
            Self::Exon
        } else if is("CDS") || ends("UTR") || is("stop_codon") || is("start_codon") {
            Self::ExonPart
        } else if ends("transcript") || ends("RNA") {
            Self::Transcript
        } else if ends("gene") {
            Self::Gene
        } else {
            Self::Other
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
    pub attributes: &'a str,
}

impl<'a> Feature<'a> {
    pub fn parse(line: u64, text: &'a str) -> Result<Line<'a>, Fault> {
        let fault = |problem: String, help| Fault {
            line,
            problem,
            help,
        };
        let text = text.trim();
        if text.starts_with("##FASTA") || (text.starts_with('>') && line > 1) {
            return Ok(Line::Sequences);
        }
        if text.is_empty() || text.starts_with('#') {
            return Ok(Line::Skipped);
        }

        let mut columns = [""; 9];
        let (mut count, mut from) = (0, 0);
        for tab in memchr::memchr_iter(b'\t', text.as_bytes()).take(8) {
            columns[count] = text[from..tab].trim_ascii();
            (count, from) = (count + 1, tab + 1);
        }
        columns[count] = text[from..].trim_ascii();
        if count < 7 || text.starts_with("track ") {
            if matches!(text.split_whitespace().next(), Some("track" | "browser")) {
                return Ok(Line::Skipped);
            }
            let (problem, help) = diagnose(text, count + 1);
            return Err(fault(problem, help));
        }

        let [contig, _, type_name, start, end, _, strand, _, attributes] = columns;
        let position = |text: &str, column: &str| match text.parse::<u64>() {
            Ok(position @ 1..=MAX_POSITION) => Ok(position as u32),
            Ok(0) => Err(fault(
                format!("the {column} is 0, but positions count from 1"),
                "correct this line; if the file is BED, convert it to GTF",
            )),
            Ok(position) => Err(fault(
                format!("the {column}, {position}, is beyond the limit of {MAX_POSITION}"),
                "split contigs that BAM cannot hold",
            )),
            Err(_) => Err(fault(
                format!("the {column} `{}` is not a whole number", excerpt(text)),
                "correct this line, and check that the file is GTF or GFF3",
            )),
        };
        let (start, end) = (position(start, "start")?, position(end, "end")?);
        if start > end {
            return Err(fault(
                format!(
                    "{} starts at {start}, after its end at {end}",
                    excerpt(type_name)
                ),
                "correct or remove this line",
            ));
        }
        let Some(strand) = Strand::parse(strand.as_bytes()) else {
            return Err(fault(
                format!("the strand is `{}`", excerpt(strand)),
                "write +, - or . in the seventh column",
            ));
        };
        if contig.contains(char::is_control) {
            return Err(fault(
                "the contig's name holds a control character".to_owned(),
                "correct or remove this line",
            ));
        }
        let span = Span::new(start - 1, end);
        Ok(Line::Feature(Feature {
            line,
            contig,
            type_name,
            kind: Kind::of(type_name),
            span,
            strand,
            attributes,
        }))
    }

    pub fn fault(&self, problem: String, help: &'static str) -> Fault {
        Fault {
            line: self.line,
            problem,
            help,
        }
    }
}

/// Why a line does not have the columns of a feature.
fn diagnose(text: &str, columns: usize) -> (String, &'static str) {
    const GIVE_ANNOTATION: &str =
        "give a GTF or GFF3 annotation here; check the order of the arguments";
    if ["@HD\t", "@SQ\t", "@PG\t"]
        .iter()
        .any(|tag| text.starts_with(tag))
    {
        (
            "this is a SAM header, not an annotation".to_owned(),
            GIVE_ANNOTATION,
        )
    } else if text.starts_with(['>', '@']) {
        (
            "this is FASTA or FASTQ sequence, not an annotation".to_owned(),
            GIVE_ANNOTATION,
        )
    } else if text
        .split_whitespace()
        .skip(3)
        .take(2)
        .filter(|word| word.parse::<u64>().is_ok())
        .count()
        == 2
        && text.split_whitespace().count() > 8
    {
        (
            "columns are separated by spaces where tabs belong".to_owned(),
            "separate the nine columns with tabs",
        )
    } else {
        (
            format!(
                "expected 9 tab-separated columns, found {columns} in `{}`",
                excerpt(text)
            ),
            "correct or remove this line, and check that the file is a whole GTF or GFF3",
        )
    }
}
