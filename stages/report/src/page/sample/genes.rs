//! A sample's genes, with as many of their plots as the page has room for.

use saseq_genes::index::{Groups, Index, Shard};
use saseq_runtime::{Result, pipeline::Context, text::thousands};
use saseq_schemas::tables::Gene;
use serde_json::json;

use super::DEEP;
use crate::{
    evidence::{Estimates, Place, Sample},
    markup::whole_percent,
    page::table::{self, Column, Row, Table, pack, rounded},
    plot::{
        Style,
        figure::{Figure, keep_largest},
    },
};

/// What the table and its plots may take of the page.
const BUDGET: usize = 17_000_000;
/// About as many plots as can fit in it.
const MAX_PLOTS: usize = 4000;
const WORST_FITS: usize = 500;
const COLUMNS: [Column; 10] = [
    table::NAME,
    table::ID,
    Column::new("Isoforms", "whole"),
    Column::new("Active", "whole"),
    Column::new("Fragments", "whole"),
    Column::new("TPM", "decimal"),
    Column::new("Without reads", "percent"),
    Column::new("Pre-mRNA", "percent"),
    Column::new("Fit score", "decimal"),
    Column::new("Residual", "decimal"),
];

fn has_reads(gene: &Gene) -> bool {
    gene.fragments > 0.0 || gene.poor_fit
}

/// What is wrong with a gene that is fitted poorly.
fn fault(gene: &Gene) -> Option<String> {
    let cause = match gene.naked_share {
        0.1.. => format!("{} of its exons' bases have next to no reads, so its transcripts may start or end elsewhere", whole_percent(gene.naked_share)),
        _ => "where the grey depth or a dashed junction is not matched by the colours, an isoform or an end may be missing".to_owned(),
    };
    gene.poor_fit
        .then(|| format!("The isoforms explain this gene's reads poorly: {cause}"))
}

/// The order in which genes get a plot: the worst fits, then those with the most fragments.
fn priorities(genes: &[Gene]) -> Vec<usize> {
    let (mut poor, mut rest): (Vec<usize>, Vec<usize>) = (0..genes.len())
        .filter(|&row| has_reads(&genes[row]))
        .partition(|&row| genes[row].poor_fit);
    let score = |row: usize| genes[row].fit_score.unwrap_or(1.0);
    poor.sort_by(|&a, &b| score(a).total_cmp(&score(b)));
    rest.extend(poor.drain(poor.len().min(WORST_FITS)..));
    rest.sort_by(|&a, &b| genes[b].fragments.total_cmp(&genes[a].fragments));
    [poor, rest].concat()
}

/// For each row of `genes`, its packed plot, or nothing if it is not `wanted`.
fn plots(
    index: &Index,
    sample: &Sample,
    name: &str,
    genes: &[Gene],
    wanted: &[usize],
    context: Context,
) -> Result<Vec<String>> {
    let transcripts = sample.results.transcripts.read_all()?;
    let estimates = Estimates::new(&transcripts);
    let gene_rows = index.gene_rows();
    let mut models = Vec::from_iter(Groups::new(&gene_rows).iter().map(<[usize]>::to_vec));
    let undrawn = Vec::from_iter(models.iter_mut().map(|model| keep_largest(index, model)));
    let style = Style {
        is_full: true,
        ..Style::default()
    };
    let draw_shard = |shard: Shard| {
        let mut rows = wanted.to_vec();
        rows.retain(|&row| shard.genes.contains(&models[row][0]));
        let needed = Vec::from_iter(rows.iter().flat_map(|&row| &models[row]).copied());
        let mut panels = sample.panels(index, &needed, &estimates)?.into_iter();
        let mut plots = Vec::new();
        for row in rows {
            let mut places = Vec::new();
            for (&model, mut panel) in models[row].iter().zip(&mut panels) {
                panel.name = name.to_owned();
                places.push(Place {
                    model,
                    panels: vec![panel],
                });
            }
            let mut drawing = Figure::new(index, places, undrawn[row], &style).draw();
            drawing.caption.splice(..0, fault(&genes[row]));
            plots.push((row, pack(&drawing)));
        }
        Ok(plots)
    };
    let mut plots = vec![String::new(); models.len()];
    let drawn = context.map("Drawing genes", index.shards(), draw_shard)?;
    for (row, plot) in drawn.into_iter().flatten() {
        plots[row] = plot;
    }
    Ok(plots)
}

fn table_row(gene: &Gene) -> String {
    let mut cells = table::names(&gene.gene_name, &gene.gene_id);
    cells.extend([
        json!(gene.isoforms),
        json!(gene.active_isoforms),
        json!(gene.fragments.round() as u64),
        rounded(Some(gene.tpm), 2),
    ]);
    if has_reads(gene) {
        let (naked, residual) = (Some(gene.naked_share), Some(gene.residual));
        let shares = [naked, gene.pre_mrna_share, gene.fit_score, residual];
        cells.extend(shares.map(|share| rounded(share, 2)));
    }
    let row = Row {
        cells,
        passes: gene.fragments >= DEEP || gene.poor_fit,
        is_marked: gene.poor_fit,
    };
    row.encode()
}

pub fn section(
    index: &Index,
    sample: &Sample,
    name: &str,
    genes: &[Gene],
    plot_command: &str,
    context: Context,
) -> Result<String> {
    let rows: Vec<String> = genes.iter().map(table_row).collect();
    let wanted = priorities(genes);
    let mut plots = plots(
        index,
        sample,
        name,
        genes,
        &wanted[..wanted.len().min(MAX_PLOTS)],
        context,
    )?;
    let mut size: usize = rows.iter().map(String::len).sum();
    for &row in &wanted {
        size += plots[row].len();
        if size > BUDGET {
            plots[row].clear();
        }
    }
    let drawn = plots.iter().filter(|plot| !plot.is_empty()).count();
    let mut introduction = if drawn == wanted.len() {
        "Every expressed gene has its plot here; click its row.".to_owned()
    } else {
        format!(
            "To keep this file small, {} of {} expressed genes have a plot here: the worst fits, \
             then those with the most fragments. They are marked ▸.",
            thousands(drawn as f64),
            thousands(wanted.len() as f64)
        )
    };
    // The published methods have no fit score, and are ranked by their residual.
    let has_scores = genes.iter().any(|gene| gene.fit_score.is_some());
    if has_scores {
        introduction += " The fit score is 1 when the annotated isoforms explain a gene's reads; \
                         under 0.8, look for an unannotated isoform or a wrong end.";
    }
    let table = Table {
        heading: "Genes",
        noun: "gene",
        columns: COLUMNS.to_vec(),
        filter: "Worst fits",
        orders: [
            Some(("Fragments", true)),
            Some(if has_scores {
                ("Fit score", false)
            } else {
                ("Residual", true)
            }),
        ],
        marked: "Fit score",
        rows,
        pictures: plots,
        plot_command: Some((format!("{plot_command} --full"), "gene")),
        introduction,
    };
    Ok(table.section("genes", "Genes"))
}
