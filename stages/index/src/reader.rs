//! Line by line: which format a line is in, and who takes it.

use saseq_runtime::{Error, Result, text::Lines};

use crate::{
    attributes::{Dialect, without_spreadsheet_quotes},
    draft::Draft,
    feature::{Fault, Feature},
    gff3, gtf,
    model::Annotation,
    names::{Name, Names},
    passed_over::PassedOver,
    ucsc,
};

#[derive(Default)]
struct Reader {
    names: Names,
    passed_over: PassedOver,
    gtf: gtf::Collector,
    gff3: gff3::Collector,
    /// The transcripts that came on one line each, and those of them that named no gene.
    whole: Vec<Draft>,
    geneless: Vec<Name>,
    has_rows: bool,
    /// Within a FASTA section, which another file's rows may follow.
    in_sequences: bool,
}

pub fn read(lines: &mut Lines) -> Result<Annotation> {
    let mut reader = Reader::default();
    while let Some((number, text)) = lines.next_line()? {
        reader
            .add(number, text.trim())
            .map_err(|fault| Error::at_line(lines.path(), fault.line, fault.problem, fault.help))?;
        // A chromosome may be written on one line.
        lines.cut_long_lines(reader.in_sequences);
    }
    let Reader {
        mut names,
        mut passed_over,
        gtf,
        mut gff3,
        whole,
        geneless,
        ..
    } = reader;
    let mut drafts = whole;
    drafts.extend(gtf.finish(&mut names, &mut passed_over));
    drafts.extend(gff3.finish(&mut names, &mut passed_over));
    Ok(Annotation {
        drafts,
        geneless,
        circles: gff3.circles,
        names,
        passed_over,
    })
}

impl Reader {
    fn add(&mut self, line: u64, text: &str) -> std::result::Result<(), Fault> {
        if text.starts_with("##FASTA") || (text.starts_with('>') && self.has_rows) {
            self.in_sequences = true;
            return Ok(());
        }
        let is_sequence =
            self.in_sequences && (text.starts_with('>') || text.split_whitespace().count() < 8);
        if is_sequence || text.is_empty() || text.starts_with('#') {
            return Ok(());
        }
        let feature = Feature::parse(line, text);
        if feature.is_err() && is_remark(text) {
            return Ok(());
        }
        (self.has_rows, self.in_sequences) = (true, false);
        let (names, passed_over) = (&mut self.names, &mut self.passed_over);
        match feature {
            Ok(feature) => {
                let attributes = &without_spreadsheet_quotes(feature.attributes);
                let feature = Feature {
                    attributes,
                    ..feature
                };
                match Dialect::of(attributes) {
                    Dialect::Gtf => self.gtf.add(&feature, names, passed_over),
                    Dialect::Gff3 => self.gff3.add(&feature, names, passed_over),
                }
            }
            Err(fault) => {
                let row = ucsc::Row::recognise(text).ok_or(fault)?;
                let has_gene = row.gene.is_some();
                let draft = row.into_draft(line, names)?;
                if !has_gene {
                    self.geneless.push(draft.transcript_id);
                }
                self.whole.push(draft);
                Ok(())
            }
        }
    }
}

/// A line for a genome browser, column names, or a comment that a spreadsheet has quoted.
fn is_remark(text: &str) -> bool {
    matches!(text.split_whitespace().next(), Some("track" | "browser"))
        || text.starts_with("\"#")
        || ucsc::is_header(text)
}
