//! The figure of one sample that lies outside the rest.

use std::collections::BTreeMap;

use saseq_genes::{index::Index, span, span::Span};
use saseq_runtime::{
    Result,
    pipeline::Context,
    text::{first_few, thousands},
};
use saseq_schemas::{study::Question, tables::Outlier};

use super::{
    Region,
    event::{EventFigure, EventShape},
    level,
    shares::{Dot, Series, Shares, Unit},
    style::{Drawing, Style},
};
use crate::{
    evidence::{self, Limits, Place, Track, spaced},
    findings::{Outliers, in_words},
    markup::{brief, q_value, whole_percent},
};

const OTHERS: &str = "others";
/// So many other samples give the coverage that a hit is set against.
const COVERED_OTHERS: usize = 6;

/// A drawing for each of the `hits`.
pub fn draw(
    outliers: &Outliers,
    hits: &[&Outlier],
    index: &Index,
    style: &Style,
    context: Context,
) -> Result<Vec<Drawing>> {
    let shapes = Vec::from_iter(hits.iter().map(|hit| shape_of(hit)));
    let model = |(hit, shape): (&&Outlier, &Option<EventShape>)| {
        shape
            .as_ref()
            .map(|shape| shape.model(index, &hit.gene_id))
            .transpose()
    };
    let models: Vec<Option<usize>> = hits.iter().zip(&shapes).map(model).collect::<Result<_>>()?;
    let places = places_of(outliers, hits, &models, index, context)?;
    let drawing = |((hit, shape), place): ((&&Outlier, Option<EventShape>), Option<Place>)| {
        let (colour, title) = (
            style.colour(0),
            format!("{}: {}", hit.gene_name, in_words(&hit.kind)),
        );
        let (chart, caption) = (chart(hit, &colour), caption(hit));
        Ok(match shape.zip(place) {
            Some((shape, place)) => EventFigure {
                index,
                place,
                shape,
                title,
                caption,
                chart,
                style,
            }
            .draw(),
            None => level::alone(&title, &chart, caption, style),
        })
    };
    context.map(
        "Drawing outliers",
        hits.iter().zip(shapes).zip(places),
        drawing,
    )
}

fn shape_of(hit: &Outlier) -> Option<EventShape<'static>> {
    let region: Region = hit.position.as_ref()?.parse().ok()?;
    Some(EventShape {
        contig: region.contig,
        part: region.span,
        exons: [&hit.included_exons, &hit.skipped_exons]
            .map(|edges| Vec::<Span>::from_iter(span::from_edges(edges))),
        transcripts: None,
    })
}

/// For each hit that has a gene model, a panel of other samples and one of its own. The others are one of two
/// sets that have no sample in common, so each of them is read only once.
fn places_of(
    outliers: &Outliers,
    hits: &[&Outlier],
    models: &[Option<usize>],
    index: &Index,
    context: Context,
) -> Result<Vec<Option<Place>>> {
    let mut places = vec![None; hits.len()];
    let drawn = Vec::from_iter((0..hits.len()).filter_map(|hit| Some((hit, models[hit]?))));
    if drawn.is_empty() {
        return Ok(places);
    }
    let folders = BTreeMap::from_iter(outliers.tested.folders());
    let names = spaced(&Vec::from_iter(folders.keys().copied()), 2 * COVERED_OTHERS);
    let sets = [0, 1].map(|first| Vec::from_iter(names.iter().copied().skip(first).step_by(2)));
    let track = |name: &str, samples: &[&str]| Track {
        name: name.to_owned(),
        folders: samples
            .iter()
            .filter_map(|sample| Some(folders.get(sample)?.to_path_buf()))
            .collect(),
    };
    let gather = |hits: &[(usize, usize)], tracks: &[Track]| {
        evidence::gather(
            index,
            &Vec::from_iter(hits.iter().map(|&(_, model)| model)),
            tracks,
            Limits::NONE,
            context,
        )
    };
    for (&(hit, _), mut place) in drawn.iter().zip(gather(
        &drawn,
        &sets.each_ref().map(|set| track(OTHERS, set)),
    )?) {
        place
            .panels
            .remove(usize::from(!sets[0].contains(&hits[hit].sample.as_str())));
        places[hit] = Some(place);
    }
    let mut by_sample = drawn;
    by_sample.sort_by_key(|&(hit, _)| &hits[hit].sample);
    for own in by_sample.chunk_by(|a, b| hits[a.0].sample == hits[b.0].sample) {
        let name = hits[own[0].0].sample.as_str();
        for (&(hit, _), place) in own.iter().zip(gather(own, &[track(name, &[name])])?) {
            places[hit]
                .iter_mut()
                .for_each(|all| all.panels.extend(place.panels.clone()));
        }
    }
    Ok(places)
}

fn chart<'a>(hit: &'a Outlier, colour: &'a str) -> Shares<'a> {
    let is_level = hit.kind == Outlier::LEVEL;
    let dot = |value: f64| Dot {
        value,
        number: None,
        subject: None,
    };
    Shares {
        title: if is_level {
            "Level in each sample"
        } else {
            "PSI in each sample"
        },
        question: &Question::Conditions,
        unit: if is_level { Unit::Tpm } else { Unit::Share },
        tracks: vec![OTHERS, &hit.sample],
        conditions: [OTHERS, &hit.sample],
        series: vec![Series {
            label: if is_level {
                "TPM"
            } else {
                "share of the included form"
            },
            colour,
            samples: vec![
                hit.others_values
                    .iter()
                    .map(|&value| dot(value.into()))
                    .collect(),
                vec![dot(hit.value)],
            ],
            of_tracks: Vec::new(),
            of_numbers: Vec::new(),
        }],
    }
}

fn caption(hit: &Outlier) -> Vec<String> {
    let (what, shown): (_, fn(f64) -> String) = match hit.kind == Outlier::LEVEL {
        true => ("TPM", brief),
        false => ("PSI", whole_percent),
    };
    let test = hit.q_value.map_or("not tested".to_owned(), q_value);
    let mut ends = vec![shown(hit.others_low), shown(hit.others_high)];
    ends.dedup();
    let mut lines = vec![format!(
        "{what} is {} in {}, and {} in the others ({test})",
        shown(hit.value),
        hit.sample,
        ends.join(" to ")
    )];
    if let Some((own, others)) = hit.skipped_fragments.zip(hit.others_skipped_fragments) {
        let [a, b, c, d] = [hit.fragments, own, hit.others_fragments, others].map(thousands);
        lines.push(format!("It has {a} fragments of the included form and {b} of the skipped one; all the others have {c} and {d}"));
    }
    if !hit.shared_with.is_empty() {
        lines.push(format!(
            "Also far out, and not among those others: {}",
            first_few(&hit.shared_with)
        ));
    }
    lines
}
