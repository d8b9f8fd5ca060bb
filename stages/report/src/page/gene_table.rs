//! The gene table and its plots. They travel as data, and `genes.js` shows them on demand.

use std::io::Write;

use base64::{Engine, engine::general_purpose::STANDARD};
use flate2::{Compression, write::DeflateEncoder};
use saseq_runtime::{Result, pipeline::Context, text::thousands};
use saseq_schemas::{index::Index, tables::Gene};
use serde_json::{Value, json};

use crate::{
    markup::escaped,
    plot::{self, Panel},
    view::{self, Sample},
};

/// What the table and its plots may take of the page.
const BUDGET: usize = 17_000_000;
/// About as many plots as can fit in it.
const MAX_PLOTS: usize = 4000;
const WORST_FITS: usize = 500;

/// Expressed genes, in the order in which they get a plot: the worst fits, then those with the most fragments.
fn priorities(genes: &[Gene]) -> Vec<usize> {
    let (mut poor, mut rest): (Vec<usize>, Vec<usize>) = (0..genes.len())
        .filter(|&row| genes[row].fragments > 0.0 || genes[row].poor_fit)
        .partition(|&row| genes[row].poor_fit);
    poor.sort_by(|&a, &b| {
        genes[a]
            .fit_score
            .unwrap_or(1.0)
            .total_cmp(&genes[b].fit_score.unwrap_or(1.0))
    });
    rest.extend(poor.drain(poor.len().min(WORST_FITS)..));
    rest.sort_by(|&a, &b| genes[b].fragments.total_cmp(&genes[a].fragments));
    [poor, rest].concat()
}

fn pack(svg: &str) -> String {
    let mut encoder = DeflateEncoder::new(Vec::new(), Compression::default());
    // Writing to memory cannot fail.
    STANDARD.encode(
        encoder
            .write_all(svg.as_bytes())
            .and_then(|()| encoder.finish())
            .unwrap_or_default(),
    )
}

/// For each row of `genes`, its packed plot, or nothing if it is not `wanted`.
fn plots(
    index: &Index,
    sample: &Sample,
    name: &str,
    wanted: &[usize],
    context: Context,
) -> Result<Vec<String>> {
    let (rows, transcripts) = (index.gene_rows(), sample.results.transcripts.read_all()?);
    let transcripts = view::by_id(&transcripts);
    let mut models = vec![Vec::new(); rows.iter().max().map_or(0, |last| last + 1)];
    rows.iter()
        .enumerate()
        .for_each(|(model, &row)| models[row].push(model));
    let work = |shard: saseq_schemas::index::Shard| {
        let (nearby, mut plots) = (sample.read(shard.genes.clone())?, Vec::new());
        for &row in wanted
            .iter()
            .filter(|&&row| shard.genes.contains(&models[row][0]))
        {
            let place = |&model: &usize| {
                let far = (!shard.genes.contains(&model))
                    .then(|| sample.read(model..model + 1))
                    .transpose()?;
                Ok((
                    model,
                    vec![Panel {
                        name,
                        samples: vec![sample.gene(
                            index,
                            model,
                            far.as_ref().unwrap_or(&nearby),
                            &transcripts,
                        )],
                    }],
                ))
            };
            plots.push((
                row,
                pack(&plot::draw(
                    index,
                    &models[row].iter().map(place).collect::<Result<Vec<_>>>()?,
                )),
            ));
        }
        Ok(plots)
    };
    let mut plots = vec![String::new(); models.len()];
    context
        .map("Drawing genes", index.shards(), work)?
        .into_iter()
        .flatten()
        .for_each(|(row, plot)| plots[row] = plot);
    Ok(plots)
}

fn table_row(gene: &Gene) -> Value {
    let rounded = |value: f64, scale: f64| json!((value * scale).round() / scale);
    let share = |share: Option<f64>| {
        share
            .filter(|_| gene.fragments > 0.0 || gene.poor_fit)
            .map(|share| rounded(share, 100.0))
    };
    let id = if gene.gene_id == gene.gene_name {
        ""
    } else {
        &gene.gene_id
    };
    let shares = [
        Some(gene.naked_share),
        gene.pre_mrna_share,
        gene.fit_score,
        Some(gene.residual),
    ]
    .map(share);
    json!([
        gene.gene_name,
        id,
        gene.isoforms,
        gene.active_isoforms,
        gene.fragments.round() as u64,
        rounded(gene.tpm, 100.0),
        shares[0],
        shares[1],
        shares[2],
        shares[3]
    ])
}

pub fn section(
    index: &Index,
    sample: &Sample,
    name: &str,
    genes: &[Gene],
    plot_command: &str,
    context: Context,
) -> Result<String> {
    // Inside a script, `<` could end it.
    let table = Value::from_iter(genes.iter().map(table_row))
        .to_string()
        .replace('<', "\\u003c");
    let wanted = priorities(genes);
    let mut plots = plots(
        index,
        sample,
        name,
        &wanted[..wanted.len().min(MAX_PLOTS)],
        context,
    )?;
    let mut size = table.len();
    for &row in &wanted {
        size += plots[row].len();
        if size > BUDGET {
            plots[row].clear();
        }
    }
    let drawn = plots.iter().filter(|plot| !plot.is_empty()).count();
    let extent = match drawn == wanted.len() {
        true => "Every expressed gene has its plot here; click its row.".to_owned(),
        false => format!(
            "To keep this file small, {} of {} expressed genes have a plot here: the worst fits, then those with the most fragments. They are marked ▸.",
            thousands(drawn as f64),
            thousands(wanted.len() as f64)
        ),
    };
    Ok(format!(
        r#"<section id="genes"><h2>Genes</h2>
<p>{extent} For any other gene, run <code><span id="command">{}</span> --gene NAME -o gene.svg</code></p>
<p>The fit score is 1 when the annotated isoforms explain a gene's reads. Under 0.8, look for an unannotated isoform or a wrong end.</p>
<div class="controls"><input id="search" type="search" placeholder="Search by name or id" aria-label="Search genes">
<button id="worst" aria-pressed="false">Worst fits</button><span id="count" role="status"></span></div>
<div class="scroll"><table id="table"><thead></thead><tbody></tbody></table></div><button id="more">Show more</button></section>
<dialog id="figure"><form method="dialog"><button>Close</button></form><div id="plot"></div></dialog>
<script id="rows" type="application/json">{table}</script>
<script id="plots" type="text/plain">{}</script>
<script>{}</script>"#,
        escaped(plot_command),
        plots.join(","),
        include_str!("genes.js"),
    ))
}
