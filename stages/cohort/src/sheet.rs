//! Sample sheets, as people and Excel save them.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
};

use saseq_runtime::{
    Error, Result,
    text::{Lines, excerpt, first_few},
};
use saseq_schemas::facts::Library;

const MAX_NAME_BYTES: usize = 200;
const COLUMNS: [&str; 5] = [
    "sample",
    "alignments",
    "genome_bam",
    "condition",
    "strandedness",
];

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Entry {
    /// Safe to use as a folder's name.
    pub name: String,
    pub condition: String,
    /// `None` leaves it to the command line.
    pub strand: Option<Library>,
    pub alignments: Vec<PathBuf>,
}

#[derive(Debug, Default)]
pub struct Sheet {
    pub entries: Vec<Entry>,
    /// Files that are not there, each with its place in the sheet. They fail their own samples only.
    pub missing: Vec<String>,
}

/// Reads a sheet, or reports all of its problems. `is_scanned` says whether a sample can do without its files.
pub fn read(path: &Path, samples: Option<&Path>) -> Result<Sheet> {
    let is_scanned = |name: &str| {
        samples.is_none_or(|samples| samples.join(name).join("compatibility.parquet").exists())
    };
    let mut rows = rows(path)?.into_iter();
    let Some((header_line, header)) = rows.next() else {
        return Err(Error::in_file(
            path,
            "is empty",
            "give a header with `sample` and `alignments`, and a row for each file",
        ));
    };
    let mut problems = Vec::new();
    let place = |line: u64, problem: String| format!("{}:{line}: {problem}", path.display());
    let [sample, alignments, genome_bam, condition, strandedness] = COLUMNS.map(|name| {
        let mut found =
            (0..header.len()).filter(|&column| header[column].eq_ignore_ascii_case(name));
        let first = found.next();
        problems.extend(
            found
                .next()
                .map(|_| place(header_line, format!("the column `{name}` appears twice"))),
        );
        first
    });
    for (_, name) in [
        (sample, "`sample`"),
        (alignments.or(genome_bam), "`alignments` or `genome_bam`"),
    ]
    .into_iter()
    .filter(|(column, _)| column.is_none())
    {
        problems.push(place(
            header_line,
            format!(
                "there is no column {name}; the header has: {}",
                first_few(&header)
            ),
        ));
    }

    let (mut sheet, mut numbers, has_columns) =
        (Sheet::default(), HashMap::new(), problems.is_empty());
    for (line, row) in rows.filter(|_| has_columns) {
        let cell = |column: Option<usize>| {
            column
                .and_then(|column| row.get(column))
                .map_or("", String::as_str)
        };
        let mut report = |problem: String| problems.push(place(line, problem));
        let (name, file) = (
            cell(sample),
            if cell(alignments).is_empty() {
                cell(genome_bam)
            } else {
                cell(alignments)
            },
        );
        if row.iter().skip(header.len()).any(|extra| !extra.is_empty()) {
            report(
                "the row has more fields than the header; quote any value that holds the separator"
                    .to_owned(),
            );
        }
        name_problem(name).into_iter().for_each(&mut report);
        let number = *numbers
            .entry(name.to_lowercase())
            .or_insert(sheet.entries.len());
        sheet
            .entries
            .extend((number == sheet.entries.len()).then(|| Entry {
                name: name.to_owned(),
                ..Entry::default()
            }));
        let entry = &mut sheet.entries[number];
        if entry.name != name {
            report(format!(
                "`{}` and `{}` differ only in case, so their folders could clash",
                excerpt(name),
                excerpt(&entry.name)
            ));
        }

        match cell(condition) {
            "" => {}
            given if entry.condition.is_empty() || entry.condition == given => {
                entry.condition = given.to_owned()
            }
            given => report(format!(
                "`{}` has the condition `{}` here and `{}` above",
                excerpt(name),
                excerpt(given),
                excerpt(&entry.condition)
            )),
        }
        let stated = cell(strandedness).to_lowercase();
        match [Library::Unstranded, Library::Forward, Library::Reverse]
            .into_iter()
            .find(|library| library.name() == stated)
        {
            Some(library)
                if entry
                    .strand
                    .replace(library)
                    .is_some_and(|earlier| earlier != library) =>
            {
                report(format!(
                    "`{}` has another strandedness above",
                    excerpt(name)
                ))
            }
            None if !matches!(stated.as_str(), "" | "auto") => report(format!(
                "the strandedness `{}` is not auto, unstranded, forward or reverse",
                excerpt(cell(strandedness))
            )),
            _ => {}
        }

        let resolved = crate::locate::locate(
            path,
            file,
            samples.map(|samples| samples.join(name)).as_deref(),
        )
        .path;
        if file.is_empty() || file == "-" {
            report("the row names no alignment file".to_owned());
        } else if entry.alignments.contains(&resolved) {
            report(format!(
                "`{}` lists {} twice",
                excerpt(name),
                resolved.display()
            ));
        } else if !resolved.exists() && (name_problem(name).is_some() || !is_scanned(name)) {
            sheet
                .missing
                .push(place(line, format!("{} is not there", resolved.display())));
        }
        entry.alignments.push(resolved);
    }
    if has_columns && sheet.entries.is_empty() {
        problems.push(place(
            header_line,
            "there are no samples below the header".to_owned(),
        ));
    }
    if problems.is_empty() {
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

fn name_problem(name: &str) -> Option<String> {
    let flaw = match name {
        "" => return Some("the row has no sample name".to_owned()),
        _ if name.starts_with('.') => "starts with a dot",
        _ if name.contains(['/', '\\']) => "holds a slash",
        _ if name.contains(char::is_control) => "holds a control character",
        _ if name.len() > MAX_NAME_BYTES => "is longer than 200 bytes",
        _ => return None,
    };
    Some(format!(
        "the sample name `{}` {flaw}, so it cannot name a folder",
        excerpt(name)
    ))
}

/// The trimmed fields of each row that has any, with its line.
fn rows(path: &Path) -> Result<Vec<(u64, Vec<String>)>> {
    let (mut lines, mut text, mut numbers, mut separator) = (
        Lines::open(path, "a CSV or TSV sample sheet")?,
        String::new(),
        Vec::new(),
        None,
    );
    while let Some((number, line)) = lines.next_line()? {
        if let (None, Some(&[stated])) = (
            separator,
            line.trim_matches('"')
                .strip_prefix("sep=")
                .map(str::as_bytes),
        ) {
            separator = Some(stated);
        } else if !line.trim().is_empty() && (!numbers.is_empty() || !line.starts_with('#')) {
            separator = separator.or_else(|| {
                [b';', b',', b'\t']
                    .into_iter()
                    .max_by_key(|&candidate| line.bytes().filter(|&byte| byte == candidate).count())
            });
            numbers.push(number);
            text.extend([line, "\n"]);
        }
    }
    let separator = separator.unwrap_or(b',');
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let mut rows = Vec::new();
    for record in reader.records() {
        let record =
            record.map_err(|cause| Error::in_file(path, cause, "save the sheet as CSV or TSV"))?;
        let line = record
            .position()
            .and_then(|position| numbers.get(position.line() as usize - 1))
            .copied()
            .unwrap_or(0);
        if record.iter().any(|field| field.ends_with('\n')) {
            return Err(Error::at_line(
                path,
                line,
                "a quotation mark is never closed",
                "close or remove it",
            ));
        }
        // A space before an opening quote hides it from the reader.
        let unquoted = |field: &str| {
            field
                .strip_prefix('"')
                .and_then(|rest| rest.strip_suffix('"'))
                .unwrap_or(field)
                .to_owned()
        };
        let fields: Vec<String> = record
            .iter()
            .map(|field| {
                if field.starts_with(' ') {
                    unquoted(field.trim())
                } else {
                    field.trim().to_owned()
                }
            })
            .collect();
        let is_comment = fields[0].starts_with('#') && fields[1..].iter().all(String::is_empty);
        rows.extend(
            (!is_comment && fields.iter().any(|field| !field.is_empty())).then_some((line, fields)),
        );
    }
    Ok(rows)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sheet(bytes: &[u8]) -> Result<Sheet> {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("sheet"), bytes).unwrap();
        read(&folder.path().join("sheet"), Some(folder.path()))
    }

    #[test]
    fn every_way_of_saving_gives_the_same_entries() {
        let utf16: Vec<u8> =
            "\u{feff}sample\talignments\tcondition\r\né 1\ta.bam\tx\r\né 1\tb.bam\t\r\n"
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect();
        let spellings: [&[u8]; 5] = [
            "sample,alignments,condition\né 1,a.bam,x\né 1,b.bam,x".as_bytes(),
            "\u{feff}\"Sample\", Condition ,fastq_1,genome_bam,,\r\n\"é 1\",x,,./a.bam,,\r\n,,,,,\r\né 1 ,x,\"p,q\", \"b.bam\"\r\n".as_bytes(),
            b"sep=;\rsample;alignments;condition\r\xe9 1;a.bam;x\r\xe9 1;b.bam;x\r",
            "# a note\n\nsample\talignments\tcondition\tstrandedness\né 1\ta.bam\tx\tAuto\n# another\né 1\tb.bam\n".as_bytes(),
            &utf16,
        ];
        let expected = Entry {
            name: "é 1".into(),
            condition: "x".into(),
            strand: None,
            alignments: vec!["a.bam".into(), "b.bam".into()],
        };
        for bytes in spellings {
            assert_eq!(
                sheet(bytes).unwrap().entries,
                std::slice::from_ref(&expected)
            );
        }
    }

    #[test]
    fn all_problems_are_reported_at_once_with_their_lines() {
        let text = "sample,alignments,condition,strandedness\n../x,a.bam\n\nb,,c,backwards\nB,b.bam\nd,d.bam,one,forward\nd,d.bam,two,reverse,extra\n";
        let error = sheet(text.as_bytes()).unwrap_err().to_string();
        let expected = [
            ":2: the sample name `../x` starts with a dot",
            ":2: a.bam is not there",
            ":4: the strandedness `backwards`",
            ":4: the row names no alignment file",
            ":5: `B` and `b` differ only in case",
            ":7: the row has more fields",
            ":7: `d` has the condition `two`",
            ":7: `d` has another strandedness",
            ":7: `d` lists d.bam twice",
        ];
        expected
            .iter()
            .for_each(|problem| assert!(error.contains(problem), "{problem} is not in {error}"));
    }

    #[test]
    fn a_sheet_with_no_usable_shape_says_why() {
        let cases: [(&[u8], &str); 5] = [
            (b"", "is empty"),
            (
                b"name,bam\na,a.bam",
                "no column `sample`; the header has: name, bam",
            ),
            (b"sample,alignments\n", "no samples"),
            (
                b"sample,alignments\na,\"a.bam\nb,b.bam",
                ":2: a quotation mark",
            ),
            (b"PK\x03\x04....", "Excel workbook"),
        ];
        cases.iter().for_each(|(bytes, problem)| {
            assert!(
                sheet(bytes).unwrap_err().problem().contains(problem),
                "{problem}"
            )
        });
    }
}
