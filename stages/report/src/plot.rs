//! One gene as an SVG figure: for each track its coverage and junctions, and beneath them the isoforms.

mod arcs;
mod axis;
mod coverage;
mod models;

use std::path::{Path, PathBuf};

use saseq_runtime::{
    Error, Result,
    atomic::Pending,
    text::{excerpt, first_few, thousands},
};
use saseq_schemas::{index::Index, span::Strand};

use self::axis::Axis;
use crate::{
    markup::{Anchor, COLOURS, FAINT_INK, INK, LETTER, Svg, shortened},
    view::{self, Sample},
};

/// What our figures and reports hold near their start.
pub const SIGNATURE: &str = "class=\"saseq\"";
const PLOT_WIDTH: f64 = 720.0;
const MAX_LABEL: usize = 30;
/// A gene id at more places than this is drawn at the first ones only.
const MAX_PLACES: usize = 4;
/// Active isoforms beyond the seventh.
const MINOR: &str = "#5d4e75";
const INACTIVE: &str = "#c4c4c4";
const OBSERVED: &str = "#e2e2e2";
const NAKED: &str = "#fbe3dc";

/// A sample, or the samples of a condition.
pub struct Track {
    pub name: String,
    pub folders: Vec<PathBuf>,
}

/// What a track shows of one gene model. Depths and proportions are means over its samples.
pub(crate) struct Panel<'a> {
    pub name: &'a str,
    pub samples: Vec<view::Gene>,
}

impl Panel<'_> {
    fn mean(&self, value: impl Fn(&view::Gene) -> f64) -> f64 {
        self.samples.iter().map(value).sum::<f64>() / self.samples.len() as f64
    }

    fn proportion(&self, isoform: usize) -> f64 {
        self.mean(|sample| sample.isoforms[isoform].proportion)
    }
}

pub fn run(index: &Index, name: &str, tracks: &[Track], path: &Path) -> Result<Pending> {
    let models = find(index, name)?;
    let empty = || {
        tracks
            .iter()
            .map(|track| Panel {
                name: &track.name,
                samples: Vec::new(),
            })
            .collect()
    };
    let mut places: Vec<(usize, Vec<Panel>)> =
        models.iter().map(|&model| (model, empty())).collect();
    for (number, folder) in tracks
        .iter()
        .enumerate()
        .flat_map(|(number, track)| track.folders.iter().map(move |folder| (number, folder)))
    {
        let sample = Sample::open(folder, index)?;
        let transcripts = sample.results.transcripts.read_all()?;
        let transcripts = view::by_id(&transcripts);
        for (model, panels) in places.iter_mut().take(MAX_PLACES) {
            panels[number].samples.push(sample.gene(
                index,
                *model,
                &sample.read(*model..*model + 1)?,
                &transcripts,
            ));
        }
    }
    Pending::write(path, |out| writeln!(out, "{}", draw(index, &places)))
}

/// The models of the gene with this id or name, or that has this transcript.
fn find(index: &Index, name: &str) -> Result<Vec<usize>> {
    let unversioned = |id: &str| {
        id.rsplit_once('.')
            .is_some_and(|(stem, version)| stem == name && version.parse::<u32>().is_ok())
    };
    let rules: [&dyn Fn(&saseq_schemas::index::Gene) -> bool; 4] = [
        &|gene| gene.gene_id == name,
        &|gene| gene.name == name,
        &|gene| {
            gene.name.eq_ignore_ascii_case(name)
                || gene.gene_id.eq_ignore_ascii_case(name)
                || unversioned(&gene.gene_id)
        },
        &|gene| {
            index
                .isoforms_of(gene)
                .iter()
                .any(|isoform| isoform.transcript_id == name)
        },
    ];
    let Some(models) = rules
        .iter()
        .map(|rule| {
            (0..index.genes.len())
                .filter(|&model| rule(&index.genes[model]))
                .collect::<Vec<_>>()
        })
        .find(|models| !models.is_empty())
    else {
        let wanted = name.to_lowercase();
        let likeness = |known: &String| {
            strsim::normalized_damerau_levenshtein(&known.to_lowercase(), &wanted)
                + 0.1 * strsim::jaro_winkler(&known.to_lowercase(), &wanted)
        };
        let mut near: Vec<(f64, &String)> = index
            .genes
            .iter()
            .flat_map(|gene| [&gene.name, &gene.gene_id])
            .map(|known| (likeness(known), known))
            .filter(|near| near.0 >= 0.55)
            .collect();
        near.sort_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(b.1)));
        near.dedup();
        let near: Vec<&String> = near.into_iter().take(5).map(|near| near.1).collect();
        let help = if near.is_empty() {
            "give a gene's name or id as the annotation spells it".to_owned()
        } else {
            format!("did you mean {}?", first_few(&near))
        };
        return Err(Error::new(
            format_args!("the index has no gene `{}`", excerpt(name)),
            help,
        ));
    };
    let mut ids: Vec<&String> = models
        .iter()
        .map(|&model| &index.genes[model].gene_id)
        .collect();
    ids.sort_unstable();
    ids.dedup();
    if ids.len() > 1 {
        Err(Error::new(
            format_args!("`{}` names {} genes", excerpt(name), ids.len()),
            format_args!("give one of their ids: {}", first_few(&ids)),
        ))
    } else {
        Ok(models)
    }
}

/// Draws a gene id, given each of its models with the panels for it.
pub(crate) fn draw(index: &Index, places: &[(usize, Vec<Panel>)]) -> String {
    let shown = &places[..places.len().min(MAX_PLACES)];
    let ids = shown
        .iter()
        .flat_map(|place| index.isoforms_of(&index.genes[place.0]))
        .map(|isoform| isoform.transcript_id.chars().count());
    let left = 24.0 + 1.05 * LETTER * ids.max().unwrap_or(0).clamp(6, MAX_LABEL) as f64;
    let (gene, mut svg) = (&index.genes[places[0].0], Svg::default());
    let title = if gene.name == gene.gene_id {
        gene.name.clone()
    } else {
        format!("{} ({})", gene.name, gene.gene_id)
    };
    svg.styled_text(
        12.0,
        26.0,
        Anchor::Start,
        r#"font-size="17" font-weight="bold""#,
        &shortened(&title, 80),
    );

    let mut y = 34.0;
    for (model, panels) in shown {
        let gene = &index.genes[*model];
        let (axis, isoforms) = (
            Axis::new(&index.exonic(gene), left, PLOT_WIDTH),
            index.isoforms_of(gene),
        );
        let peak = |isoform: usize| {
            panels
                .iter()
                .map(|panel| panel.proportion(isoform))
                .fold(0.0, f64::max)
        };
        let mut order: Vec<usize> = (0..isoforms.len()).collect();
        order.sort_by(|&a, &b| peak(b).total_cmp(&peak(a)));
        let colour = |(rank, isoform): (usize, usize)| {
            (
                isoform,
                if peak(isoform) > 0.0 {
                    COLOURS.get(rank).copied().unwrap_or(MINOR)
                } else {
                    INACTIVE
                },
            )
        };
        let ranked: Vec<(usize, &str)> = order.into_iter().enumerate().map(colour).collect();

        let strand = match gene.strand {
            Strand::Plus => "plus strand, 5′ → 3′",
            Strand::Minus => "minus strand, 3′ ← 5′",
            Strand::Unknown => "strand unknown",
        };
        let place = format!(
            "{}:{}–{}",
            shortened(&index.contigs[gene.contig], 40),
            thousands(f64::from(gene.span.start) + 1.0),
            thousands(gene.span.end.into())
        );
        svg.text(
            12.0,
            y + 12.0,
            Anchor::Start,
            FAINT_INK,
            &format!("{place} · {strand} · introns compressed"),
        );
        y += 22.0;
        for panel in panels {
            y = coverage::draw(&mut svg, y, &axis, panel, isoforms, &ranked);
            y = arcs::draw(&mut svg, y, &axis, panel);
        }
        y = models::draw(&mut svg, y, &axis, panels, isoforms, &ranked, gene.strand) + 16.0;
    }
    if places.len() > shown.len() {
        svg.text(
            12.0,
            y,
            Anchor::Start,
            INK,
            &format!(
                "This gene id is at {} more places, which are not drawn.",
                places.len() - shown.len()
            ),
        );
        y += 18.0;
    }
    draw_legend(&mut svg, left, y);
    svg.finish(
        left + PLOT_WIDTH + models::margin(shown[0].1.len()),
        y + 20.0,
        &title,
    )
}

fn draw_legend(svg: &mut Svg, mut x: f64, y: f64) {
    let keys = [
        ("observed depth", OBSERVED),
        ("fitted depth, by isoform", COLOURS[0]),
        ("further isoforms", MINOR),
        ("naked (no reads)", NAKED),
        ("unannotated junction", ""),
    ];
    for (label, colour) in keys {
        if colour.is_empty() {
            svg.raw(format_args!(r#"<path d="M{x:.0} {y:.0}q7 14 14 0" fill="none" stroke="{INK}" stroke-dasharray="3 2"/>"#));
        } else {
            svg.rect(x, y - 1.0, 14.0, 10.0, colour);
        }
        if colour == OBSERVED {
            svg.line(&[(x, y - 1.0), (x + 14.0, y - 1.0)], INK, 1.0);
        }
        svg.text(x + 19.0, y + 8.0, Anchor::Start, FAINT_INK, label);
        x += 40.0 + 0.8 * LETTER * label.len() as f64;
    }
}
