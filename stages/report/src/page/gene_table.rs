//! A table of genes or events, and their plots. They travel as data, and `genes.js` shows them on
//! demand.

use std::io::Write;

use base64::{Engine, engine::general_purpose::STANDARD};
use flate2::{Compression, write::DeflateEncoder};
use serde_json::{Value, json};

use crate::markup::escaped;

/// Every table starts with two such columns: the gene's name, and the row's id if that differs.
pub const NAME: Column = Column::new("Gene", "text");
pub const ID: Column = Column::new("Id", "text");

pub const GENES: Subject = Subject {
    heading: "Genes",
    noun: "gene",
    value: "NAME",
};

/// What the rows are.
pub struct Subject {
    pub heading: &'static str,
    /// It is also the option of `plot` that draws one, which takes this `value`.
    pub noun: &'static str,
    pub value: &'static str,
}

pub struct Column {
    title: &'static str,
    /// One of the `FORMATS` of `genes.js`.
    format: &'static str,
}

impl Column {
    pub const fn new(title: &'static str, format: &'static str) -> Self {
        Self { title, format }
    }
}

pub struct Row {
    /// Null where there is no value. Those at the end may be left out.
    pub cells: Vec<Value>,
    /// Whether the filter keeps it.
    pub passes: bool,
    /// Whether its cells in the table's `marked` columns call for attention.
    pub is_marked: bool,
}

/// A column to sort by.
pub struct Order {
    pub title: &'static str,
    pub descending: bool,
}

/// The button beside the search box.
pub struct Filter {
    pub label: &'static str,
    /// Says which genes it keeps.
    pub note: &'static str,
    pub order: Order,
}

pub struct GeneTable<'a> {
    pub subject: Subject,
    pub columns: &'a [Column],
    pub order: Order,
    pub filter: Filter,
    /// The titles of some columns.
    pub marked: &'a [&'static str],
    /// The start of the command that plots any gene.
    pub plot_command: &'a str,
}

/// The first two cells of a row.
pub fn names(name: &str, id: &str) -> Vec<Value> {
    vec![json!(name), json!(if id == name { "" } else { id })]
}

pub fn rounded(value: Option<f64>, decimals: i32) -> Value {
    let scale = 10f64.powi(decimals);
    json!(value.map(|value| (value * scale).round() / scale))
}

/// To four figures.
pub fn probability(value: Option<f64>) -> Value {
    json!(value.and_then(|number| format!("{number:.3e}").parse::<f64>().ok()))
}

/// A figure as it travels in the page.
pub fn pack(svg: &str) -> String {
    let mut encoder = DeflateEncoder::new(Vec::new(), Compression::default());
    // Writing to memory cannot fail.
    let deflated = encoder
        .write_all(svg.as_bytes())
        .and_then(|()| encoder.finish());
    STANDARD.encode(deflated.unwrap_or_default())
}

/// JSON to put inside a script, which a `<` could end.
fn inert(value: &Value) -> String {
    value.to_string().replace('<', "\\u003c")
}

/// A browser would break a line after any hyphen, and so within an option or a path.
fn unbroken_words(command: &str) -> String {
    let whole = |word: &str| format!(r#"<span class="whole">{}</span>"#, escaped(word));
    Vec::from_iter(command.split(' ').map(whole)).join(" ")
}

impl Row {
    pub fn encode(mut self) -> String {
        while self.cells.pop_if(|cell| cell.is_null()).is_some() {}
        inert(&json!([
            u8::from(self.passes),
            u8::from(self.is_marked),
            self.cells
        ]))
    }
}

impl GeneTable<'_> {
    /// `introduction` is markup, `rows` are encoded, and `plots` are packed or empty, row by row.
    pub fn section(&self, introduction: &str, rows: &[String], plots: &[String]) -> String {
        let order = |order: &Order| json!({ "title": order.title, "descending": order.descending });
        let column = |column: &Column| json!({ "title": column.title, "format": column.format });
        let layout = inert(&json!({
            "columns": Vec::from_iter(self.columns.iter().map(column)),
            "order": order(&self.order),
            "filter": { "note": self.filter.note, "order": order(&self.filter.order) },
            "marked": self.marked,
            "noun": self.subject.noun,
        }));
        let (command, filter) = (unbroken_words(self.plot_command), self.filter.label);
        let (rows, plots, script) = (rows.join(","), plots.join(","), include_str!("genes.js"));
        let Subject {
            heading,
            noun,
            value,
        } = self.subject;
        format!(
            r#"<section id="genes"><h2>{heading}</h2>
<p>{introduction} To draw any {noun}, run
<code><span id="command">{command}</span> <span class="whole">--{noun} {value}</span> <span
class="whole">-o {noun}.svg</span></code></p>
<div class="controls">
<input id="search" type="search" placeholder="Search" aria-label="Search {noun}s">
<button id="filter" aria-pressed="false">{filter}</button>
<span id="count" role="status"></span></div>
<div class="scroll"><table id="table"><thead></thead><tbody></tbody></table></div>
<button id="more">Show more</button></section>
<dialog id="figure" aria-label="Plot"><form method="dialog"><button>Close</button></form>
<div id="plot"></div></dialog>
<script id="layout" type="application/json">{layout}</script>
<script id="rows" type="application/json">[{rows}]</script>
<script id="plots" type="text/plain">{plots}</script>
<script>{script}</script>"#
        )
    }
}
