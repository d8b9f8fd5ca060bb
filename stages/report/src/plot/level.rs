//! The figure of a gene's level in each sample.

use saseq_schemas::{study::CALLED, tables::GeneExpression};

use super::{
    shares::{self, Series, Shares, Unit},
    style::{Drawing, Style},
    track::{self, MARGIN},
};
use crate::{
    findings::{Expression, fold, in_words, is_about, low_confidence},
    markup::{brief, q_value, shortened},
    svg::{Svg, at},
};

/// `tpm` has the gene's level in each of the study's samples, or none if it was not tested.
pub fn of_gene(
    expression: &Expression,
    gene: &GeneExpression,
    tpm: &[f32],
    style: &Style,
) -> Drawing {
    let (study, colour) = (&expression.tested.study, style.colour(0));
    let conditions = [gene.control.as_str(), &gene.case];
    let mut tracks = Vec::from_iter(study.conditions.iter().map(String::as_str));
    if tracks.len() > track::MAX_CONDITIONS {
        tracks.retain(|name| is_about(conditions, [&gene.level, &gene.base_level], name));
    }
    let of_track = |name: &&str| {
        let members = study
            .samples
            .iter()
            .zip(tpm)
            .filter(|(sample, _)| sample.condition == *name);
        shares::dots(
            study,
            name,
            members.map(|(_, &tpm)| f64::from(tpm)).enumerate(),
        )
    };
    let estimate = |name: &&str| {
        conditions
            .iter()
            .position(|condition| condition == name)
            .map(|side| [gene.control_tpm, gene.case_tpm][side])
    };
    let chart = Shares {
        title: "Level in each sample",
        question: &study.question,
        unit: Unit::Tpm,
        conditions,
        series: vec![Series {
            label: "TPM",
            colour: &colour,
            samples: tracks.iter().map(of_track).collect(),
            of_tracks: tracks.iter().map(estimate).collect(),
            of_numbers: Vec::new(),
        }],
        tracks,
    };
    alone(&gene.gene_name, &chart, caption(gene), style)
}

/// A chart under a title.
pub fn alone(title: &str, chart: &Shares, caption: Vec<String>, style: &Style) -> Drawing {
    let mut svg = Svg::default();
    let (y, widest_line) = track::draw_title(&mut svg, &shortened(title, 28), &caption, style);
    let bottom = shares::draw(&mut svg, at(MARGIN, y + 18.0), chart);
    style.finish(
        svg,
        [widest_line.max(shares::WIDTH + 2.0 * MARGIN), bottom + 6.0],
        title,
        caption,
    )
}

fn caption(gene: &GeneExpression) -> Vec<String> {
    let (Some(q), Some(change)) = (gene.q_value, gene.log2_fold_change) else {
        return vec![format!("Not tested: {}", in_words(&gene.status))];
    };
    let level =
        |tpm: f64, condition: &str| format!("{} TPM in {}", brief(tpm), shortened(condition, 30));
    let mut lines = vec![format!(
        "{} ({}): {}, with {} and {}",
        if q <= CALLED {
            "The level changes"
        } else {
            "No significant change of level"
        },
        q_value(q),
        fold(change),
        level(gene.control_tpm, &gene.control),
        level(gene.case_tpm, &gene.case)
    )];
    if let (Some(pre_mrna), Some(q)) = (gene.pre_mrna_log2_fold_change, gene.stability_q_value) {
        let verdict = match gene.stability_log2_fold_change {
            _ if q > CALLED => "no change of stability is seen",
            Some(..0.0) => "the mature RNA seems less stable",
            _ => "the mature RNA seems more stable",
        };
        lines.push(format!(
            "Its pre-mRNA is {}, and {verdict} ({})",
            fold(pre_mrna),
            q_value(q)
        ));
    }
    lines.extend(
        low_confidence(gene.confidence.as_ref()).map(|words| format!("Confidence is {words}")),
    );
    lines
}
