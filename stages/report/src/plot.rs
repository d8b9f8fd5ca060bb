//! A gene or a region as a figure: coverage and junctions by track, and beneath them the isoforms.

mod arcs;
mod axis;
mod coverage;
pub(crate) mod figure;
mod format;
mod models;
mod region;
mod ruler;
mod search;
mod shares;
mod switch;

use std::path::Path;

use saseq_runtime::{Error, Result, atomic::Pending, pipeline::Context};
use saseq_schemas::index::Index;

use self::figure::Figure;
pub(crate) use self::format::is_converted;
pub use self::{format::Format, region::Region};
pub use crate::evidence::Track;
use crate::{
    evidence::{self, Limits},
    study::Switches,
};

pub struct Job<'a> {
    pub index: &'a Index,
    /// A gene's name or id, or a transcript's id. Without one, the genes of `region` are drawn.
    pub gene: Option<&'a str>,
    pub region: Option<&'a Region>,
    /// Whether all tracks have one scale of depth.
    pub same_scale: bool,
    pub format: Format,
    pub output: &'a Path,
}

pub enum Subject {
    Tracks(Vec<Track>),
    /// A track for each condition, with what the test found.
    Switches(Box<Switches>),
}

pub fn run(job: &Job, subject: &Subject, context: Context) -> Result<Pending> {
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

    let (places, finding) = match subject {
        Subject::Tracks(tracks) => (
            evidence::gather(index, &models, tracks, Limits::NONE, context)?,
            None,
        ),
        Subject::Switches(switches) => {
            let (tracks, limits) = (switches.tracks(), switches.limits());
            let row = switches
                .genes
                .iter()
                .find(|row| &row.gene_id == id_of(models[0]));
            let finding = row.filter(|_| is_one_gene).map(|row| switches.finding(row));
            (
                evidence::gather(index, &models, &tracks, limits, context)?,
                finding,
            )
        }
    };
    let figure = Figure {
        window: job.region.map(|region| region.span),
        same_scale: job.same_scale,
        finding,
        ..Figure::new(index, places, undrawn_places)
    };
    let bytes = job.format.encode(&figure.draw(), job.output)?;
    Pending::write(job.output, |out| out.write_all(&bytes))
}
