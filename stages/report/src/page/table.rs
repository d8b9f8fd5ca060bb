//! A table of genes, transcripts or events, with their pictures. They travel as data, and `report.js`
//! shows them on demand.

use std::io::Write;

use base64::{Engine, engine::general_purpose::STANDARD};
use flate2::{Compression, write::DeflateEncoder};
use saseq_runtime::text::thousands;
use serde_json::{Value, json};

use crate::{markup::escaped, plot::Drawing};

/// Every table starts with two such columns: the gene's name, and its id if that differs.
pub const NAME: Column = Column::new("Gene", "text");
pub const ID: Column = Column::new("Gene id", "text").with_role("detail");
pub const RESULT: Column = Column::new("Result", "text");
pub const Q_VALUE: Column = Column::new("q-value", "probability");
pub const CONFIDENCE: Column = Column::new("Confidence", "words").with_role("confidence");

#[derive(Clone, Copy)]
pub struct Column {
    title: &'static str,
    /// One of the `FORMATS` of `report.js`.
    format: &'static str,
    /// `size`, `kind` and `confidence` get a filter. A `detail` is shown only in its gene's view, and so is the
    /// `key` by which `plot` knows a row.
    role: &'static str,
}

impl Column {
    pub const fn new(title: &'static str, format: &'static str) -> Self {
        Self {
            title,
            format,
            role: "",
        }
    }

    pub const fn with_role(self, role: &'static str) -> Self {
        Self { role, ..self }
    }
}

pub struct Row {
    /// Null where there is no value. Those at the end may be left out.
    pub cells: Vec<Value>,
    /// Whether the table's filter keeps it.
    pub passes: bool,
    /// Whether its cell in the table's `marked` column calls for attention.
    pub is_marked: bool,
}

/// A column to sort by, and whether it is in descending order.
pub type Order = (&'static str, bool);

pub struct Table {
    pub heading: &'static str,
    /// What a row is.
    pub noun: &'static str,
    pub columns: Vec<Column>,
    /// The label of the button that keeps only the rows that pass.
    pub filter: &'static str,
    /// Without that filter and with it. `None` leaves the rows as they come.
    pub orders: [Option<Order>; 2],
    /// The title of a column.
    pub marked: &'static str,
    /// Encoded.
    pub rows: Vec<String>,
    /// Packed or empty, for the first rows.
    pub pictures: Vec<String>,
    /// The start of the command that plots any row, and the option that names the row.
    pub plot_command: Option<(String, &'static str)>,
    /// Markup.
    pub introduction: String,
}

/// The first two cells of a row.
pub fn names(name: &str, id: &str) -> Vec<Value> {
    vec![json!(name), json!(if id == name { "" } else { id })]
}

/// A share that is shown in whole points is rounded to 2 decimals here, and so only once.
pub fn rounded(value: Option<f64>, decimals: i32) -> Value {
    let scale = 10f64.powi(decimals);
    json!(value.map(|value| (value * scale).round() / scale + 0.0))
}

/// To four figures.
pub fn probability(value: Option<f64>) -> Value {
    json!(value.and_then(|number| format!("{number:.3e}").parse::<f64>().ok()))
}

/// Null for an empty text.
pub fn text(text: &str) -> Value {
    json!(Some(text).filter(|text| !text.is_empty()))
}

/// A figure and its caption as they travel in the page.
pub fn pack(drawing: &Drawing) -> String {
    let mut encoder = DeflateEncoder::new(Vec::new(), Compression::fast());
    // Writing to memory cannot fail.
    let deflated = write!(encoder, "{}", json!([drawing.svg, drawing.caption]))
        .and_then(|()| encoder.finish());
    STANDARD.encode(deflated.unwrap_or_default())
}

/// JSON to put inside a script, which a `<` could end.
fn inert(value: &Value) -> String {
    value.to_string().replace('<', "\\u003c")
}

impl Row {
    pub fn encode(mut self) -> String {
        while self.cells.pop_if(|cell| cell.is_null()).is_some() {}
        let flags = u8::from(self.passes) | u8::from(self.is_marked) << 1;
        self.cells.insert(0, json!(flags));
        inert(&Value::Array(self.cells))
    }
}

/// Keeps the first items for which there is room, and returns their size.
pub fn keep_within(items: &mut Vec<String>, room: usize) -> usize {
    let mut size = 0;
    let fits = |item: &&String| {
        size += item.len() + 1;
        size <= room
    };
    let kept = items.iter().take_while(fits).count();
    items.truncate(kept);
    size_of(items)
}

pub fn size_of(items: &[String]) -> usize {
    items.iter().map(|item| item.len() + 1).sum()
}

impl Table {
    /// Of a test's rows, which come best first.
    pub fn of_findings(
        heading: &'static str,
        noun: &'static str,
        columns: &[Column],
        rows: impl Iterator<Item = Row>,
    ) -> Self {
        Self {
            heading,
            noun,
            columns: columns.to_vec(),
            filter: "Calls only",
            orders: [None; 2],
            marked: CONFIDENCE.title,
            rows: rows.map(Row::encode).collect(),
            pictures: Vec::new(),
            plot_command: None,
            introduction: String::new(),
        }
    }

    /// Keeps the rows that fit in so many bytes, and returns their size.
    pub fn cut_to(&mut self, room: usize) -> usize {
        let (all, size) = (self.rows.len(), keep_within(&mut self.rows, room));
        if self.rows.len() < all {
            let [kept, all] = [self.rows.len(), all].map(|rows| thousands(rows as f64));
            self.introduction += &format!(
                " To keep this page small, it has the best {kept} of {all} rows. The test's folder has them all."
            );
        }
        size
    }

    /// `id` tells it from the page's other tables, and `title` does so for a reader.
    pub fn section(&self, id: &str, title: &str) -> String {
        let column = |column: &Column| json!({ "title": column.title, "format": column.format, "role": column.role });
        let layout = inert(&json!({
            "title": title,
            "noun": self.noun,
            "columns": Vec::from_iter(self.columns.iter().map(column)),
            "filter": self.filter,
            "orders": self.orders,
            "marked": self.marked,
            "command": self.plot_command,
        }));
        format!(
            r#"<section class="table" id="{id}"><h3>{}</h3><p>{}</p>
<script type="application/json">{layout}</script>
<script type="application/json">[{}]</script>
<script type="text/plain">{}</script></section>"#,
            escaped(self.heading),
            self.introduction,
            self.rows.join(","),
            self.pictures.join(",")
        )
    }
}
