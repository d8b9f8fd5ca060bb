//! Refuses samples whose differences would pass for a change, and that no allowance can cover.

use std::collections::HashMap;

use nalgebra::DMatrix;
use saseq_runtime::{Error, Result, text::excerpt};
use saseq_schemas::{
    checks::Check,
    facts::{ReadKind, Strandedness, Warning},
    summary::Summary,
};
use saseq_statistics::linear::Fit;

use crate::{Job, gathering::SampleFacts, libraries::greatest_change};

/// A property goes with what is tested if the groups differ by more than this in their share of samples
/// that have it. A lone odd sample is only noise, and weighs less.
const MAX_IMBALANCE: f64 = 0.5;
/// The two types of reads differ by far more than most true changes, so there any imbalance counts.
const ROUNDING: f64 = 1e-6;

/// `fit` is that of the job's design. Returns a warning if options differ, but not with what is tested.
pub fn check(job: &Job, libraries: &[SampleFacts], fit: &Fit) -> Result<Option<Warning>> {
    let waivers = &job.request.waivers;
    let imbalance = |has: &dyn Fn(&Summary) -> bool| {
        let values = libraries.iter().map(|facts| f64::from(has(&facts.summary)));
        greatest_change(
            fit,
            &fit.solve(&DMatrix::from_iterator(libraries.len(), 1, values))
                .means,
        )
    };
    waivers.refuse(Check::SameReads, same_reads(job, libraries))?;
    let is_long = |summary: &Summary| summary.reads == ReadKind::Long;
    let objection = if imbalance(&is_long) > ROUNDING {
        Some(Error::new(
            "the test would set long reads against short ones, which give a gene other shares whatever its biology",
            "test one type of reads at a time, or sequence every condition both ways",
        ))
    } else if imbalance(&|summary| !is_long(summary) && summary.paired_share > 0.5) > MAX_IMBALANCE
    {
        Some(Error::new(
            "the test would set single reads against pairs, which tell isoforms apart differently",
            "run `saseq cohort` with --first-mates, or scan each sample so; that needs the alignments",
        ))
    } else if imbalance(&|summary| !is_long(summary) && summary.strand != Strandedness::Unstranded)
        > MAX_IMBALANCE
    {
        Some(Error::new(
            "the test would set stranded libraries against unstranded ones, which count antisense RNA differently",
            "filter every sample with --strand unstranded, and write that in any column `strandedness`",
        ))
    } else {
        None
    };
    waivers.refuse(Check::UnlikeLibraries, objection)?;

    let is_like_first = |summary: &Summary| summary.has_options_of(&libraries[0].summary);
    let Some(unlike) = libraries
        .iter()
        .position(|facts| !is_like_first(&facts.summary))
    else {
        return Ok(None);
    };
    let problem = format!(
        "the samples `{}` and `{}` were made with different options or releases",
        excerpt(&job.members[0].name),
        excerpt(&job.members[unlike].name)
    );
    let objection = Error::new(
        format_args!("{problem}, and that goes with what is tested"),
        "run `saseq cohort` on all of them, with one set of options",
    );
    waivers.refuse(
        Check::MixedOptions,
        (imbalance(&is_like_first) > MAX_IMBALANCE).then_some(objection),
    )?;
    Ok(Some(Warning::new("mixed_options", problem)))
}

/// Two samples of one library agree far better than replicates do, so everything would be called.
fn same_reads(job: &Job, libraries: &[SampleFacts]) -> Option<Error> {
    let mut owners = HashMap::new();
    let mut with_reads = job
        .members
        .iter()
        .zip(libraries)
        .filter(|(_, facts)| facts.summary.fragments.total > 0);
    with_reads.find_map(|(member, facts)| {
        let first = owners.insert(&facts.provenance.records, &member.name)?;
        Some(Error::new(
            format_args!(
                "the samples `{}` and `{}` hold the same reads, and so are no replicates",
                excerpt(first),
                excerpt(&member.name)
            ),
            "correct the sheet, and run `saseq cohort` again",
        ))
    })
}
