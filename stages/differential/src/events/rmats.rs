//! The ten tables of rMATS, for the tools that are built on them. Their readers go by the order of
//! the columns as well as by their names, and take the case as group 1.

mod cells;
mod columns;

use std::{fmt::Write, path::Path};

use nalgebra::DVector;
use saseq_folders::sample::Results;
use saseq_genes::{span, span::Span};
use saseq_runtime::{
    Result,
    atomic::{Pending, TextFile},
};
use saseq_schemas::{
    facts::{ScanFacts, Warning},
    provenance::Provenance,
    row::Row,
    study::Question,
    tables::{Compatibility, SplicingEvent},
};
use saseq_statistics::design::Design;

pub use self::columns::FILES;
use self::columns::KINDS;
use super::measuring::Measured;
use crate::Job;

/// What reads are taken to have if the scans are gone. It changes no PSI.
const USUAL_READ_LENGTH: u32 = 100;

/// Each kind's lines of junction counts, and those of junction and exon counts.
#[derive(Default)]
pub struct Lines([[String; 2]; KINDS.len()]);

/// In the order of `Lines`.
pub struct Files(Vec<TextFile>);

pub struct Layout {
    /// The samples of the case, and those of the control.
    groups: [Vec<usize>; 2],
    /// The places at which a read can start and cross one junction.
    junction_length: u32,
}

fn fits(design: &Design) -> bool {
    matches!(design.question, Question::Conditions) && design.groups.len() == 2
}

pub fn warning_if_left_out(design: &Design) -> Option<Warning> {
    let message = "the tables of rMATS hold one comparison of two conditions, so none are written; \
                   for them, give --control and --case, with no --interaction";
    (!fits(design)).then(|| Warning::new("no_rmats_tables", message))
}

fn read_length(folder: &Path) -> Option<u32> {
    let results = Results::open_alone(folder).ok()?;
    let path = results.scan_folder().join(Compatibility::file_name());
    let facts: ScanFacts = Provenance::peek(&path).ok()?.parse_facts(&path).ok()?;
    let length = facts.counts.mean_aligned_bases() / (1.0 + results.summary.paired_share);
    (length >= 2.0).then_some(length.round() as u32)
}

impl Layout {
    /// `None` if the format cannot hold the design.
    pub fn of(job: &Job) -> Option<Self> {
        let group_of = &job.design.group_of;
        let members = |group| {
            (0..group_of.len())
                .filter(|&sample| group_of[sample] == group)
                .collect()
        };
        fits(job.design).then(|| Self {
            groups: [members(1), members(0)],
            junction_length: read_length(&job.members[0].folder).unwrap_or(USUAL_READ_LENGTH) - 1,
        })
    }

    /// Adds the event's two lines, if it is of one of the five kinds.
    pub fn add(&self, measured: &Measured, row: &SplicingEvent, lines: &mut Lines) {
        let listed = measured.listed;
        let kind = KINDS.iter().position(|&kind| kind == listed.event.kind);
        let Some(kind) = kind.filter(|_| listed.event.is_classic()) else {
            return;
        };
        let opening = columns::opening(listed, row);
        let mut closing = format!(
            "{:.4e}\t{:.4e}\t",
            row.p_value.unwrap_or(1.0),
            row.q_value.unwrap_or(1.0)
        );
        for samples in &self.groups {
            let psi = |&sample: &usize| {
                measured
                    .psi
                    .has(sample)
                    .then(|| measured.psi.estimates[sample])
            };
            cells::add_list(&mut closing, samples.iter().map(psi), cells::add_share);
        }
        cells::add_share(&mut closing, row.difference);

        for (text, with_exons) in lines.0[kind].iter_mut().zip([false, true]) {
            let forms = [0, 1].map(|form| self.counts(measured, form, with_exons));
            *text += &opening;
            for samples in &self.groups {
                for (counts, _) in &forms {
                    cells::add_list(
                        text,
                        samples.iter().map(|&sample| counts[sample]),
                        cells::add_count,
                    );
                }
            }
            // Writing to a string cannot fail.
            let _ = writeln!(text, "{}\t{}\t{closing}", forms[0].1, forms[1].1);
        }
    }

    /// A form's fragments in each sample, and the length that they are to be divided by. Only those on
    /// junctions are raw. The others are what PSI and the depth imply.
    fn counts(&self, measured: &Measured, form: usize, with_exons: bool) -> (DVector<f64>, u32) {
        let structure = &measured.listed.structure;
        let exons = &structure.exons[form];
        let shares = measured
            .psi
            .estimates
            .map(|estimate| [estimate, 1.0 - estimate][form]);
        let across_a_point = shares.component_mul(&measured.psi_sources.depth);
        let (mut counts, points) = match &measured.psi_sources.counts[form] {
            Some(raw) => (raw.clone(), exons.len() as u32 - 1),
            None => (&across_a_point * 2.0, 2),
        };
        let mut length = points * self.junction_length;
        if with_exons {
            let bases: u32 = span::clipped(exons, structure.part).map(Span::len).sum();
            let within = bases.saturating_sub(self.junction_length);
            counts += across_a_point * (f64::from(within) / f64::from(self.junction_length));
            length += within;
        }
        (counts, length)
    }
}

impl Files {
    pub fn create(folder: &Path) -> Result<Self> {
        let mut files = Vec::new();
        for (&kind, names) in KINDS.iter().zip(FILES) {
            for name in names {
                let mut file = TextFile::create(&folder.join(name))?;
                file.append(|out| writeln!(out, "{}", columns::header(kind)))?;
                files.push(file);
            }
        }
        Ok(Self(files))
    }

    pub fn append(&mut self, lines: &Lines) -> Result<()> {
        let mut pairs = self.0.iter_mut().zip(lines.0.as_flattened());
        pairs.try_for_each(|(file, text)| file.append(|out| out.write_all(text.as_bytes())))
    }

    pub fn finish(self) -> Result<Vec<Pending>> {
        self.0.into_iter().map(TextFile::finish).collect()
    }
}
