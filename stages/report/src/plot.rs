//! A gene or a region as a figure: coverage and junctions by track, and beneath them the isoforms.

mod arcs;
mod axis;
mod coverage;
pub(crate) mod event;
pub(crate) mod figure;
mod format;
mod legend;
pub(crate) mod level;
mod models;
pub(crate) mod outlier;
mod overview;
mod region;
mod ruler;
mod search;
mod shares;
mod style;
mod switch;
mod track;

use std::path::Path;

use saseq_genes::index::Index;
use saseq_runtime::{Error, Result, atomic::Pending, pipeline::Context, text::excerpt};

use self::{event::EventShape, figure::Figure};
pub use self::{
    format::Format,
    region::Region,
    style::{AXIS_WIDTH, Colour, Drawing, FONT_SIZE, Style, TRACK_HEIGHT},
};
pub(crate) use self::{format::is_converted, shares::MAX_DOTS};
pub use crate::evidence::Track;
use crate::{
    evidence,
    evidence::Limits,
    findings::{Events, Expression, Findings, Outliers, Tested},
};

pub struct Job<'a> {
    pub index: &'a Index,
    /// A gene's name or id, or a transcript's id. Without one, the genes of `region` are drawn.
    pub gene: Option<&'a str>,
    pub region: Option<&'a Region>,
    /// An event's id, in the place of both.
    pub event: Option<&'a str>,
    pub style: &'a Style,
    pub format: Format,
    pub output: &'a Path,
}

pub enum Subject {
    Tracks(Vec<Track>),
    /// A track for each condition, with what the test found.
    Findings(Findings),
}

/// Returns the file, and the sentences of its caption.
pub fn run(job: &Job, subject: &Subject, context: Context) -> Result<(Pending, Vec<String>)> {
    let Drawing { svg, caption } = match (job.event, subject) {
        (Some(id), Subject::Findings(Findings::Events(events))) => {
            of_event(job, id, events, context)?
        }
        (Some(_), _) => {
            return Err(Error::new(
                "--event draws from the output of `events`",
                "give the folder that `saseq events` wrote",
            ));
        }
        (None, Subject::Findings(Findings::Expression(expression))) if job.region.is_none() => {
            of_level(job, expression)?
        }
        (None, Subject::Findings(Findings::Outliers(outliers))) => {
            of_outlier(job, outliers, context)?
        }
        (None, _) => of_genes(job, subject, context)?,
    };
    let bytes = job.format.encode(&svg, job.output)?;
    Ok((
        Pending::write(job.output, |out| out.write_all(&bytes))?,
        caption,
    ))
}

/// The id of the gene that the job names.
fn gene_id<'a>(job: &Job<'a>) -> Result<&'a str> {
    let name = job.gene.filter(|_| job.region.is_none());
    let name = name.ok_or_else(|| {
        Error::new(
            "this test's figures are of whole genes",
            "give --gene, and no --region",
        )
    })?;
    Ok(&job.index.genes[search::by_name(job.index, name)?[0]].gene_id)
}

fn of_level(job: &Job, expression: &Expression) -> Result<Drawing> {
    let id = gene_id(job)?;
    let gene = expression.genes.iter().find(|gene| gene.gene_id == id);
    let gene = gene.ok_or_else(|| lacks(&expression.tested, id))?;
    Ok(level::of_gene(
        expression,
        gene,
        &expression.levels_of(gene)?,
        job.style,
    ))
}

/// The gene's best hit.
fn of_outlier(job: &Job, outliers: &Outliers, context: Context) -> Result<Drawing> {
    let id = gene_id(job)?;
    let hit = outliers.hits.iter().find(|hit| hit.gene_id == id);
    let hit = hit.ok_or_else(|| lacks(&outliers.tested, id))?;
    Ok(outlier::draw(outliers, &[hit], job.index, job.style, context)?.remove(0))
}

fn lacks(tested: &Tested, gene_id: &str) -> Error {
    Error::in_file(
        &tested.folder,
        format_args!("has no row of `{}`", excerpt(gene_id)),
        "to see that gene's reads, give the cohort's folder",
    )
}

fn of_event(job: &Job, id: &str, events: &Events, context: Context) -> Result<Drawing> {
    let (index, tested, event) = (job.index, &events.tested, events.with_id(id)?);
    let models = [EventShape::of(event).model(index, &event.gene_id)?];
    let mut places = evidence::gather(
        index,
        &models,
        &tested.tracks(),
        tested.coverage_limits(),
        context,
    )?;
    Ok(event::of_finding(
        index,
        places.remove(0),
        &events.finding(event)?,
        job.style,
    ))
}

fn of_genes(job: &Job, subject: &Subject, context: Context) -> Result<Drawing> {
    let index = job.index;
    let mut models = match (job.gene, job.region) {
        (Some(name), None) => search::by_name(index, name)?,
        (Some(name), Some(region)) => region.narrow(index, search::by_name(index, name)?)?,
        (None, Some(region)) => region.models(index)?,
        (None, None) => return Err(Error::new("nothing to draw", "give --gene or --region")),
    };
    let undrawn_places = figure::keep_largest(index, &mut models);
    let id_of = |model: usize| &index.genes[model].gene_id;
    let is_one_gene = models.iter().all(|&model| id_of(model) == id_of(models[0]));

    let places = match subject {
        Subject::Tracks(tracks) => evidence::gather(index, &models, tracks, Limits::NONE, context)?,
        Subject::Findings(findings) => {
            let tested = findings.tested();
            evidence::gather(index, &models, &tested.tracks(), tested.limits(), context)?
        }
    };
    let finding = match subject {
        Subject::Findings(Findings::Switches(switches)) if is_one_gene => {
            let mut rows = switches.genes.iter();
            let row = rows.find(|row| &row.gene_id == id_of(models[0]));
            row.map(|row| switches.finding(row))
        }
        _ => None,
    };
    let figure = Figure {
        window: job.region.map(|region| region.span),
        finding,
        ..Figure::new(index, places, undrawn_places, job.style)
    };
    Ok(figure.draw())
}
