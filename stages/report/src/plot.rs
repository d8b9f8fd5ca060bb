//! A gene or a region as a figure: coverage and junctions by track, and beneath them the isoforms.

mod arcs;
mod axis;
mod coverage;
pub(crate) mod event;
pub(crate) mod figure;
mod format;
mod legend;
mod models;
mod region;
mod ruler;
mod search;
mod shares;
mod switch;
mod track;

use std::path::Path;

use saseq_genes::index::Index;
use saseq_runtime::{Error, Result, atomic::Pending, pipeline::Context};

pub(crate) use self::format::is_converted;
use self::{event::EventFigure, figure::Figure};
pub use self::{format::Format, region::Region};
pub use crate::evidence::Track;
use crate::{
    evidence,
    evidence::Limits,
    findings::{Events, Findings},
};

pub struct Job<'a> {
    pub index: &'a Index,
    /// A gene's name or id, or a transcript's id. Without one, the genes of `region` are drawn.
    pub gene: Option<&'a str>,
    pub region: Option<&'a Region>,
    /// An event's id, in the place of both.
    pub event: Option<&'a str>,
    /// Whether all tracks have one scale of depth.
    pub same_scale: bool,
    pub format: Format,
    pub output: &'a Path,
}

pub enum Subject {
    Tracks(Vec<Track>),
    /// A track for each condition, with what the test found.
    Findings(Findings),
}

pub fn run(job: &Job, subject: &Subject, context: Context) -> Result<Pending> {
    let svg = match (job.event, subject) {
        (Some(id), Subject::Findings(Findings::Events(events))) => {
            of_event(job, id, events, context)?
        }
        (Some(_), _) => {
            return Err(Error::new(
                "--event draws from the output of `events`",
                "give the folder that `saseq events` wrote",
            ));
        }
        (None, _) => of_genes(job, subject, context)?,
    };
    let bytes = job.format.encode(&svg, job.output)?;
    Pending::write(job.output, |out| out.write_all(&bytes))
}

fn of_event(job: &Job, id: &str, events: &Events, context: Context) -> Result<String> {
    let (index, tested, event) = (job.index, &events.tested, events.with_id(id)?);
    let models = [event::model_of(index, event)?];
    let mut places = evidence::gather(
        index,
        &models,
        &tested.tracks(),
        tested.coverage_limits(),
        context,
    )?;
    let figure = EventFigure {
        index,
        place: places.remove(0),
        finding: events.finding(event)?,
        same_scale: job.same_scale,
    };
    Ok(figure.draw())
}

fn of_genes(job: &Job, subject: &Subject, context: Context) -> Result<String> {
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
        same_scale: job.same_scale,
        finding,
        ..Figure::new(index, places, undrawn_places)
    };
    Ok(figure.draw())
}
