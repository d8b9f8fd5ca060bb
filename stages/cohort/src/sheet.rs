//! Sample sheets: a row for each file, gathered into an entry for each sample.

mod columns;
mod delimited;
mod locate;
mod rows;
#[cfg(test)]
mod tests;
mod warnings;
mod workbook;

use std::{
    collections::{BTreeMap, HashMap},
    path::{Path, PathBuf},
};

use saseq_runtime::{Error, Result, text::excerpt};
use saseq_schemas::{
    facts::{Strandedness, Warning},
    row::Row as _,
    tables::Compatibility,
};
use unicode_normalization::UnicodeNormalization;

pub use self::rows::Form;
use self::{columns::Columns, locate::locate, rows::Row};

const MAX_NAME_BYTES: usize = 200;

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Entry {
    /// Safe to use as a folder's name.
    pub name: String,
    pub condition: String,
    /// `None` leaves it to the command line.
    pub strand: Option<Strandedness>,
    pub alignments: Vec<PathBuf>,
    /// The sheet's further columns that have a value, by name.
    /// Where the sample's rows differ, their values are joined by semicolons.
    pub covariates: BTreeMap<String, String>,
}

#[derive(Debug, Default)]
pub struct Sheet {
    pub entries: Vec<Entry>,
    /// Files that are not there, each with its place in the sheet. They fail only their samples.
    pub missing: Vec<String>,
    pub warnings: Vec<Warning>,
}

/// Reads a sheet, or reports all of its problems.
/// `samples` holds the folders of the samples, if their files are going to be read.
pub fn read(path: &Path, form: Form, samples: Option<&Path>) -> Result<Sheet> {
    let mut reader = Reader {
        path,
        samples,
        sheet: Sheet::default(),
        numbers: HashMap::new(),
        problems: Vec::new(),
    };
    let rows = rows::read(path, form)?;
    let Some((header, rows)) = rows.split_first() else {
        let help = "give a header with `sample` and `alignments`, and a row for each file";
        return Err(Error::in_file(path, "is empty", help));
    };
    match Columns::of(&header.fields) {
        Ok(_) if rows.is_empty() => reader.report(header, "there are no samples below the header"),
        Ok(columns) => {
            for row in rows {
                reader.add(row, header, &columns);
            }
        }
        Err(problems) => {
            for problem in problems {
                reader.report(header, problem);
            }
        }
    }

    let Reader {
        mut sheet,
        mut problems,
        ..
    } = reader;
    if problems.is_empty() {
        sheet
            .warnings
            .extend(warnings::no_condition(&sheet.entries));
        return Ok(sheet);
    }
    problems.append(&mut sheet.missing);
    Err(Error::new(
        format_args!(
            "the sample sheet cannot be used:\n  {}",
            problems.join("\n  ")
        ),
        "correct these lines; nothing has been started",
    ))
}

struct Reader<'a> {
    path: &'a Path,
    samples: Option<&'a Path>,
    sheet: Sheet,
    /// The place of each entry, by its name in lower case.
    numbers: HashMap<String, usize>,
    problems: Vec<String>,
}

impl Reader<'_> {
    fn place(&self, row: &Row) -> String {
        format!("{}:{}", self.path.display(), row.line)
    }

    fn report(&mut self, row: &Row, problem: impl std::fmt::Display) {
        self.problems
            .push(format!("{}: {problem}", self.place(row)));
    }

    fn add(&mut self, row: &Row, header: &Row, columns: &Columns) {
        let cell = |column: Option<usize>| {
            let field = column.and_then(|column| row.fields.get(column));
            field.map_or("", String::as_str)
        };
        // A pasted name may hold spaces that only look like the ordinary one.
        let label = |column| cell(column).replace(['\u{a0}', '\u{202f}'], " ");
        let name = &label(columns.sample);
        let file = match cell(columns.alignments) {
            "" => cell(columns.genome_bam),
            file => file,
        };
        let entries = &mut self.sheet.entries;
        let number = *self
            .numbers
            .entry(composed(name).to_lowercase())
            .or_insert(entries.len());
        if number == entries.len() {
            entries.push(Entry {
                name: name.to_owned(),
                ..Entry::default()
            });
        }
        let entry = &mut entries[number];
        for &column in &columns.further {
            entry.add_covariate(&header.fields[column], cell(Some(column)));
        }
        let outcomes = [
            check_width(row, header),
            check_name(name),
            entry.check_spelling(name),
            entry.set_condition(&label(columns.condition)),
            entry.set_strand(cell(columns.strandedness)),
            self.add_file(number, row, file),
        ];
        for problem in outcomes.into_iter().filter_map(Checked::err) {
            self.report(row, problem);
        }
    }

    fn add_file(&mut self, number: usize, row: &Row, file: &str) -> Checked {
        if file.is_empty() || file == "-" {
            return Err("the row names no alignment file".to_owned());
        }
        let place = self.place(row);
        let entry = &mut self.sheet.entries[number];
        let samples = self.samples.filter(|_| check_name(&entry.name).is_ok());
        let folder = samples.map(|samples| samples.join(&entry.name));
        let located = locate(self.path, file, folder.as_deref());
        let shown = located.path.display();
        if entry.alignments.contains(&located.path) {
            return Err(format!("`{}` lists {shown} twice", excerpt(&entry.name)));
        }
        if let Some(rival) = located.rival.filter(|_| self.samples.is_some()) {
            let message = format!(
                "{place}: {shown} is used, though the working folder has another {}",
                rival.display()
            );
            self.sheet
                .warnings
                .push(Warning::new("ambiguous_path", message));
        }
        let is_scanned =
            folder.is_some_and(|record| record.join(Compatibility::file_name()).exists());
        if self.samples.is_some() && !is_scanned && !located.path.exists() {
            let hint = if file.contains(['*', '?', ';', ',']) {
                "; a row names one file, with no pattern or list, so repeat the sample for each"
            } else {
                ""
            };
            self.sheet
                .missing
                .push(format!("{place}: {shown} is not there{hint}"));
        }
        entry.alignments.push(located.path);
        Ok(())
    }
}

/// Nothing, or what is wrong with a row.
type Checked = std::result::Result<(), String>;

impl Entry {
    fn check_spelling(&self, name: &str) -> Checked {
        if composed(&self.name) == composed(name) {
            return Ok(());
        }
        Err(format!(
            "`{}` and `{}` differ only in case, so their folders could clash",
            excerpt(name),
            excerpt(&self.name)
        ))
    }

    fn set_condition(&mut self, given: &str) -> Checked {
        if self.condition.is_empty() {
            self.condition = composed(given);
        } else if !given.is_empty() && self.condition != composed(given) {
            return Err(format!(
                "`{}` has the condition `{}` here and `{}` above",
                excerpt(&self.name),
                excerpt(given),
                excerpt(&self.condition)
            ));
        }
        Ok(())
    }

    fn set_strand(&mut self, given: &str) -> Checked {
        let library = match given.to_lowercase().as_str() {
            "" | "auto" => return Ok(()),
            "unstranded" => Strandedness::Unstranded,
            "forward" => Strandedness::Forward,
            "reverse" => Strandedness::Reverse,
            _ => {
                return Err(format!(
                    "the strandedness `{}` is not auto, unstranded, forward or reverse",
                    excerpt(given)
                ));
            }
        };
        if *self.strand.get_or_insert(library) != library {
            return Err(format!(
                "`{}` has another strandedness above",
                excerpt(&self.name)
            ));
        }
        Ok(())
    }

    fn add_covariate(&mut self, column: &str, value: &str) {
        if value.is_empty() {
            return;
        }
        let known = self
            .covariates
            .entry(column.to_owned())
            .or_insert_with(|| value.to_owned());
        if !format!(";{known};").contains(&format!(";{value};")) {
            known.extend([";", value]);
        }
    }
}

/// macOS writes `é` as two characters, and other systems as one.
fn composed(text: &str) -> String {
    text.nfc().collect()
}

fn check_width(row: &Row, header: &Row) -> Checked {
    if row
        .fields
        .iter()
        .skip(header.fields.len())
        .all(String::is_empty)
    {
        return Ok(());
    }
    Err("the row has more fields than the header; quote any value that holds the separator".into())
}

fn check_name(name: &str) -> Checked {
    let flaw = match name {
        "" => return Err("the row has no sample name".to_owned()),
        _ if name.starts_with('.') => "starts with a dot",
        _ if name.contains(['/', '\\']) => "holds a slash",
        _ if name.contains(char::is_control) => "holds a control character",
        _ if name.len() > MAX_NAME_BYTES => "is longer than 200 bytes",
        _ => return Ok(()),
    };
    Err(format!(
        "the sample name `{}` {flaw}, so it cannot name a folder",
        excerpt(name)
    ))
}
