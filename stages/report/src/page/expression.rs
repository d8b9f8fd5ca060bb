//! The section of `expression`: genes and transcripts that go up or down.

use saseq_runtime::{Result, pipeline::Context};
use saseq_schemas::{
    study::is_called,
    tables::{GeneExpression, TranscriptExpression},
    values::MovedBy,
};
use serde_json::json;

use super::{
    findings::{self, Content, Hit, Volcano, between, result, tally},
    html::card,
    table::{self, Column, Row, Table, probability, rounded, text},
};
use crate::{
    findings::{Expression, low_confidence},
    markup::counted,
    plot::{Drawing, Style, level},
};

const CHANGE: Column = Column::new("log2 fold change", "change").with_role("size");
const LEVELS: [Column; 2] = [
    Column::new("Control TPM", "decimal"),
    Column::new("Case TPM", "decimal"),
];
const INTERVAL: [Column; 2] = [
    Column::new("95% interval, from", "change").with_role("detail"),
    Column::new("95% interval, to", "change").with_role("detail"),
];
const GENES: [Column; 14] = [
    table::NAME,
    table::ID,
    table::RESULT,
    table::Q_VALUE,
    CHANGE,
    LEVELS[0],
    LEVELS[1],
    INTERVAL[0],
    INTERVAL[1],
    Column::new("Pre-mRNA's log2 fold change", "change"),
    Column::new("Stability q-value", "probability"),
    table::CONFIDENCE,
    Column::new("Stability", "text").with_role("kind"),
    Column::new("Between", "text"),
];
const TRANSCRIPTS: [Column; 13] = [
    table::NAME,
    table::ID,
    Column::new("Transcript", "text"),
    table::RESULT,
    table::Q_VALUE,
    CHANGE,
    LEVELS[0],
    LEVELS[1],
    INTERVAL[0],
    INTERVAL[1],
    Column::new("Moved by", "text").with_role("kind"),
    table::CONFIDENCE,
    Column::new("Between", "text"),
];

fn direction(change: Option<f64>) -> &'static str {
    if change > Some(0.0) { "up" } else { "down" }
}

pub fn draw(expression: &Expression, context: Context) -> Result<Vec<Drawing>> {
    let count = findings::pictures_wanted(expression.tested.study.called_genes as usize);
    let best = expression
        .genes
        .iter()
        .take(count)
        .take_while(|gene| gene.q_value.is_some());
    context.map("Drawing levels", Vec::from_iter(best), |gene| {
        Ok(level::of_gene(
            expression,
            gene,
            &expression.levels_of(gene)?,
            &Style::default(),
        ))
    })
}

fn stability(gene: &GeneExpression) -> Option<&'static str> {
    let words = if gene.stability_log2_fold_change > Some(0.0) {
        "more stable"
    } else {
        "less stable"
    };
    is_called(gene.stability_q_value).then_some(words)
}

fn moved_by(transcript: &TranscriptExpression) -> Option<&'static str> {
    Some(match transcript.moved_by.as_ref()?.parse().ok()? {
        MovedBy::Gene => "the gene's level",
        MovedBy::Share => "its share of the gene",
        MovedBy::Both => "both",
    })
}

pub fn content(expression: &Expression) -> Content {
    let study = &expression.tested.study;
    let gene_row = |gene: &GeneExpression| {
        let mut cells = table::names(&gene.gene_name, &gene.gene_id);
        cells.push(result(
            gene.q_value,
            direction(gene.log2_fold_change),
            &gene.status,
        ));
        if gene.q_value.is_some() {
            let numbers = [
                gene.log2_fold_change,
                Some(gene.control_tpm),
                Some(gene.case_tpm),
                gene.log2_fold_change_low,
                gene.log2_fold_change_high,
                gene.pre_mrna_log2_fold_change,
            ];
            cells.push(probability(gene.q_value));
            cells.extend(numbers.map(|number| rounded(number, 2)));
            cells.extend([
                probability(gene.stability_q_value),
                json!(gene.confidence),
                json!(stability(gene)),
            ]);
            cells.push(between(
                study,
                [&gene.control, &gene.case],
                [&gene.base_level, &gene.level],
            ));
        }
        Row {
            cells,
            passes: is_called(gene.q_value),
            is_marked: low_confidence(gene.confidence.as_ref()).is_some(),
        }
    };
    let transcript_row = |row: &TranscriptExpression| {
        let mut cells = table::names(&row.gene_name, &row.gene_id);
        cells.extend([
            text(&row.transcript_id),
            result(row.q_value, direction(row.log2_fold_change), &row.status),
            probability(row.q_value),
        ]);
        let numbers = [
            row.log2_fold_change,
            Some(row.control_tpm),
            Some(row.case_tpm),
            row.log2_fold_change_low,
            row.log2_fold_change_high,
        ];
        cells.extend(numbers.map(|number| rounded(number, 2)));
        cells.extend([
            json!(moved_by(row)),
            json!(row.confidence),
            between(
                study,
                [&row.control, &row.case],
                [&row.base_level, &row.level],
            ),
        ]);
        Row {
            cells,
            passes: is_called(row.q_value),
            is_marked: low_confidence(row.confidence.as_ref()).is_some(),
        }
    };
    let tested = expression
        .transcripts
        .iter()
        .take_while(|row| row.q_value.is_some());
    let called = Vec::from_iter(tested.clone().filter(|row| is_called(row.q_value)));
    let stabilities = Vec::from_iter(expression.genes.iter().filter_map(stability));
    let detail = format!(
        "Of {}, {} change. In {}, the mature RNA changes otherwise than its pre-mRNA does, as when it becomes more or less stable. ",
        counted(tested.clone().count(), "tested transcript"),
        called.len(),
        counted(stabilities.len(), "gene")
    );
    let hits = expression.genes.iter().map_while(|gene| {
        Some(Hit {
            name: &gene.gene_name,
            change: gene.log2_fold_change?,
            q_value: gene.q_value?,
            leans: !gene.leans_on.is_empty(),
        })
    });
    let volcano = Volcano {
        hits: hits.collect(),
        called: "changes",
        change: "log2 fold change",
    };
    let detail = if study.tested_genes > 0 {
        detail
    } else {
        String::new()
    };
    let mut cards = Vec::from_iter(volcano.card());
    if !called.is_empty() {
        let causes = tally(
            called
                .iter()
                .filter_map(|row| Some(moved_by(row)?.to_owned())),
        );
        cards.push(card(
            "What moves the transcripts",
            &causes,
            "A transcript's level is that of its gene times its share of the gene.",
        ));
    }
    Content {
        detail,
        doubts: Vec::new(),
        cards,
        tables: vec![
            Table::of_findings(
                "Genes",
                "gene",
                &GENES,
                expression.genes.iter().map(gene_row),
            ),
            Table::of_findings(
                "Tested transcripts",
                "transcript",
                &TRANSCRIPTS,
                tested.map(transcript_row),
            ),
        ],
        plot_option: "gene",
        called_genes: expression
            .genes
            .iter()
            .take_while(|gene| is_called(gene.q_value))
            .map(|gene| gene.gene_id.clone())
            .collect(),
    }
}
