//! The reference of the tables in Markdown, from their schemas. No meaning is given twice.

use saseq_schemas::row::{Coding, Column, Row};

/// A column that so many tables have, with one meaning, is described once for all of them.
const COMMON_TO: usize = 3;
const HEADER: &str = "\n| Column | Type | Meaning |\n|---|---|---|\n";

pub struct Section {
    pub title: &'static str,
    pub tables: Vec<Table>,
}

pub struct Table {
    file_name: String,
    doc: &'static str,
    columns: &'static [Column],
}

impl Table {
    pub fn of<R: Row>() -> Self {
        Self {
            file_name: R::file_name(),
            doc: R::DOC.trim(),
            columns: R::COLUMNS,
        }
    }

    /// `common` has the lines of the columns that are described for all tables.
    fn text(&self, common: &[String]) -> String {
        let mut own = String::new();
        // The other columns' names, under the words that say where their meaning is.
        let mut borrowed: Vec<(&str, Vec<String>)> = Vec::new();
        for column in self.columns {
            let place = match reference_of(column) {
                Some(reference) => reference,
                None if common.contains(&line(column)) => "Common columns",
                None => {
                    own += &line(column);
                    continue;
                }
            };
            let name = format!("`{}`", column.name);
            match borrowed.iter_mut().find(|(known, _)| *known == place) {
                Some((_, names)) => names.push(name),
                None => borrowed.push((place, vec![name])),
            }
        }
        let mut text = format!("\n### `{}`\n\n{}\n", self.file_name, self.doc);
        for (place, names) in borrowed {
            text += &format!("{place}: {}.\n", names.join(", "));
        }
        if !own.is_empty() {
            text += HEADER;
        }
        text + &own
    }
}

/// The words "As in `table`", if they are all of the column's meaning.
fn reference_of(column: &Column) -> Option<&'static str> {
    let words = column.doc.trim().strip_suffix('.')?;
    (words.starts_with("As in `") && words.split(' ').count() == 3).then_some(words)
}

fn line(column: &Column) -> String {
    let meaning = column.doc.trim();
    let type_name = match column.coding {
        Coding::Signed => ["int64", "int64?"][usize::from(column.nullable)],
        _ => column.type_name,
    };
    format!("| `{}` | {type_name} | {meaning} |\n", column.name)
}

pub fn page(sections: &[Section]) -> String {
    let tables = sections.iter().flat_map(|section| &section.tables);
    let described = tables
        .flat_map(|table| table.columns)
        .filter(|column| reference_of(column).is_none());
    let lines: Vec<String> = described.map(line).collect();
    let mut common = lines.clone();
    common.retain(|line| lines.iter().filter(|other| *other == line).count() >= COMMON_TO);
    common.sort();
    common.dedup();

    let mut page = format!("\n## Common columns\n{HEADER}{}", common.concat());
    for section in sections {
        page += &format!("\n## {}\n", section.title);
        page.extend(section.tables.iter().map(|table| table.text(&common)));
    }
    page
}
