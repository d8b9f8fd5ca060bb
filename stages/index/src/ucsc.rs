//! BED12, genePred and refFlat, which have a whole transcript on each line and count from 0.

use saseq_genes::span::{Span, Strand};
use saseq_runtime::text::excerpt;

use crate::{
    draft::{Draft, Piece, name_by_place},
    feature::{Fault, Kind, MAX_POSITION},
    names::Names,
};

/// A line of one of these formats, its columns still text.
pub struct Row<'a> {
    format: &'static str,
    id: &'a str,
    pub gene: Option<&'a str>,
    contig: &'a str,
    strand: Strand,
    /// From the transcript's start to the CDS's end, as genePred orders them.
    bounds: [&'a str; 4],
    /// `None` for BED with fewer than twelve columns.
    exons: Option<Exons<'a>>,
    /// Extended genePred's `exonFrames`: how far into a codon each exon's coding part starts.
    frames: &'a str,
}

enum Exons<'a> {
    /// BED counts from the transcript's start.
    Blocks {
        count: &'a str,
        sizes: &'a str,
        offsets: &'a str,
    },
    Edges {
        count: &'a str,
        starts: &'a str,
        ends: &'a str,
    },
}

/// Whether this is the line of column names that UCSC's Table Browser writes, without its `#`.
pub fn is_header(text: &str) -> bool {
    text.contains("\ttxStart\ttxEnd\t") || text.contains("\tchromStart\tchromEnd\t")
}

impl<'a> Row<'a> {
    /// Knows the format by where the strand stands among the numbers. No line of GTF or GFF3 fits.
    pub fn recognise(text: &'a str) -> Option<Self> {
        let columns: Vec<&str> = if text.contains('\t') {
            text.split('\t')
                .map(|column| column.trim_matches([' ', '"']))
                .collect()
        } else {
            text.split_whitespace().collect()
        };
        let is_number = |at: usize| {
            columns
                .get(at)
                .is_some_and(|text| text.parse::<i64>().is_ok())
        };
        let strand_at = |at: usize| Strand::parse(columns.get(at)?.as_bytes());

        for at in [2, 3] {
            if let Some(strand) = strand_at(at)
                && (at + 1..=at + 5).all(is_number)
                && let Some(&[start, end, cds_start, cds_end, count, starts, ends]) =
                    columns.get(at + 1..at + 8)
            {
                // The extended form goes on with a score and the gene's name.
                let second_name = columns.get(at + 9).filter(|_| is_number(at + 8));
                let is_ref_flat = at == 3 && columns.len() == 11 && !is_bin(columns[0], start, end);
                let gene = if is_ref_flat {
                    columns.first()
                } else {
                    second_name
                };
                return Some(Self {
                    format: if is_ref_flat { "refFlat" } else { "genePred" },
                    id: columns[at - 2],
                    gene: gene.copied().filter(|name| !name.is_empty()),
                    contig: columns[at - 1],
                    strand,
                    bounds: [start, end, cds_start, cds_end],
                    frames: columns.get(at + 12).copied().unwrap_or_default(),
                    exons: Some(Exons::Edges {
                        count,
                        starts,
                        ends,
                    }),
                });
            }
        }
        if !(is_number(1) && is_number(2)) {
            return None;
        }
        let column = |at: usize| columns.get(at).copied().unwrap_or_default();
        Some(Self {
            format: "BED",
            id: column(3),
            gene: None,
            contig: column(0),
            strand: strand_at(5).or((columns.len() < 6).then_some(Strand::Unknown))?,
            bounds: [1, 2, 6, 7].map(column),
            frames: "",
            exons: (columns.len() >= 12).then(|| Exons::Blocks {
                count: column(9),
                sizes: column(10),
                offsets: column(11),
            }),
        })
    }

    /// The bases before the first whole codon. Exons that do not code have the frame -1.
    fn phase(&self) -> u8 {
        let frames = self.frames.split(',');
        let mut coding = frames.filter_map(|frame| frame.parse::<u8>().ok());
        let first = match self.strand {
            Strand::Minus => coding.next_back(),
            _ => coding.next(),
        };
        first.map_or(0, |frame| (3 - frame % 3) % 3)
    }

    pub fn into_draft(self, line: u64, names: &mut Names) -> Result<Draft, Fault> {
        let fault = |problem: String| {
            let problem = format!("in this line of {}, {problem}", self.format);
            Fault::new(line, problem, "correct or remove this line")
        };
        let Some(exons) = &self.exons else {
            return Err(Fault::new(
                line,
                "this is BED with fewer than 12 columns, which does not say where the exons are",
                "give BED12, genePred, refFlat, GTF or GFF3",
            ));
        };
        let texts = [self.id, self.contig, self.gene.unwrap_or_default()];
        if texts.iter().any(|text| text.contains(char::is_control)) {
            return Err(fault("a name holds a control character".to_owned()));
        }
        let [start, end, cds_start, cds_end] =
            self.bounds.map(|text| position(text).map_err(fault));
        let (span, cds) = (Span::new(start?, end?), Span::new(cds_start?, cds_end?));
        let exons = exons.spans(span).map_err(fault)?;

        let contig = names.intern(self.contig);
        let piece = |kind, span| Piece {
            line: line as u32,
            kind,
            contig,
            strand: self.strand,
            span,
            exon_number: None,
            phase: self.phase(),
        };
        let mut pieces = vec![piece(Kind::Transcript, span)];
        pieces.extend(exons.into_iter().map(|exon| piece(Kind::Exon, exon)));
        if !cds.intersection(span).is_empty() {
            pieces.push(piece(Kind::Cds, cds.intersection(span)));
        }
        let id = match self.id {
            "" | "." => name_by_place(&pieces[0], names),
            id => names.intern(id),
        };
        let gene = self.gene.map_or(id, |gene| names.intern(gene));
        Ok(Draft {
            pieces,
            ..Draft::new(id, gene)
        })
    }
}

impl Exons<'_> {
    fn spans(&self, transcript: Span) -> Result<Vec<Span>, String> {
        let (count, starts, ends) = match *self {
            Self::Blocks {
                count,
                sizes,
                offsets,
            } => (count, offsets, sizes),
            Self::Edges {
                count,
                starts,
                ends,
            } => (count, starts, ends),
        };
        let list = |text: &str| -> Result<Vec<u32>, String> {
            text.trim_end_matches(',')
                .split(',')
                .map(position)
                .collect()
        };
        let (count, starts, ends) = (position(count)? as usize, list(starts)?, list(ends)?);
        if starts.len() != count || ends.len() != count {
            return Err(format!(
                "{count} exons are announced, but the lists have {} and {}",
                starts.len(),
                ends.len()
            ));
        }
        let mut exons = Vec::new();
        for (start, end) in starts.into_iter().zip(ends) {
            let exon = match self {
                Self::Blocks { .. } => {
                    let start = transcript.start + start;
                    Span::new(start, start.saturating_add(end))
                }
                Self::Edges { .. } => Span::new(start, end),
            };
            if exon.is_empty() || !transcript.contains(exon) {
                let Span { start, end } = exon;
                return Err(format!(
                    "the exon {start}-{end} is empty or outside its transcript"
                ));
            }
            exons.push(exon);
        }
        Ok(exons)
    }
}

fn position(text: &str) -> Result<u32, String> {
    match text.trim().parse() {
        Ok(position @ ..=MAX_POSITION) => Ok(position),
        _ => Err(format!(
            "`{}` is not a whole number from 0 to {MAX_POSITION}",
            excerpt(text)
        )),
    }
}

/// Whether a first column is the bin that UCSC's database gives this span, and so no gene's id.
fn is_bin(first: &str, start: &str, end: &str) -> bool {
    let (Ok(bin), Ok(start), Ok(end)) = (position(first), position(start), position(end)) else {
        return false;
    };
    let levels = [(17, 585), (20, 73), (23, 9), (26, 1), (29, 0)];
    let smallest = levels
        .into_iter()
        .find(|(shift, _)| start >> shift == end.saturating_sub(1) >> shift);
    smallest.is_some_and(|(shift, first_bin)| bin == first_bin + (start >> shift))
}
