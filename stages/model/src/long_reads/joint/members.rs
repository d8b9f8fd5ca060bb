//! Each sample's reads of a locus, under the shared sources and its own library.

use saseq_runtime::Result;

use crate::{
    adaptive::{Samples, Settings, data::fitted_locus::Fitted, joint::source_set::SourceSet},
    evidence::Evidence,
    long_reads::{
        fit::{LocusFit, reads_of},
        library::Library,
    },
};

/// What a member takes in memory for each entry of its rates, and for each source. Both are rounded up.
const ENTRY_BYTES: usize = 48;
const SOURCE_BYTES: usize = 512;
/// Sweeps of EM for the levels.
const SWEEPS: usize = 3;
/// A group with no reads has this many, so that its sources stay in the fit.
const TRACE: f64 = 1e-3;

pub struct Member<'a> {
    pub number: usize,
    pub fitted: Fitted<'a>,
    /// The reads of each group.
    pub levels: Vec<f64>,
    /// The same in a rough fit of its own.
    own_levels: Vec<f64>,
}

pub struct Members<'a> {
    set: &'a SourceSet<'a>,
    libraries: &'a [Library],
    samples: &'a dyn Samples,
    /// The first samples, which are kept between passes. The rest are matched again, to the same
    /// numbers, so memory does not grow with the samples.
    kept: Vec<Member<'a>>,
    /// The bytes that more of them may take.
    room: usize,
}

impl<'a> Members<'a> {
    pub fn new(
        set: &'a SourceSet<'a>,
        libraries: &'a [Library],
        samples: &'a dyn Samples,
        room: usize,
    ) -> Self {
        Self {
            set,
            libraries,
            samples,
            kept: Vec::new(),
            room,
        }
    }

    /// Shows `visit` each sample in turn, at its own levels and with these `shares` within each group.
    pub fn each(&mut self, shares: &[f64], mut visit: impl FnMut(&Member)) -> Result<()> {
        for number in 0..self.libraries.len() {
            let mut passing = None;
            if number >= self.kept.len() {
                let member = self.count(number)?;
                if self.room > 0 {
                    self.room = self.room.saturating_sub(member.bytes());
                    self.kept.push(member);
                } else {
                    passing = Some(member);
                }
            }
            let member = passing.as_mut().unwrap_or_else(|| &mut self.kept[number]);
            member.fit_levels(self.set, shares);
            visit(member);
        }
        Ok(())
    }

    fn count(&self, number: usize) -> Result<Member<'a>> {
        let (set, rows) = (self.set, self.samples.reads(number)?);
        let evidence = Evidence {
            paths: &rows.paths,
            footprints: &rows.footprints,
            ..set.evidence
        };
        let reads = reads_of(evidence, |place| rows.link_shares[place].into());
        let settings = Settings::default();
        let mut fit = LocusFit::of_sources(
            evidence,
            set.sources.clone(),
            reads,
            &self.libraries[number],
            &settings,
        );
        fit.learn_habits();
        Ok(Member {
            number,
            levels: Vec::new(),
            own_levels: set.by_group(fit.fitted.x.iter().copied()),
            fitted: fit.fitted.without_rows(set.evidence),
        })
    }
}

impl Member<'_> {
    fn bytes(&self) -> usize {
        ENTRY_BYTES * self.fitted.classes.weights.entries().len()
            + SOURCE_BYTES * self.fitted.sources.len()
    }

    fn fit_levels(&mut self, set: &SourceSet, shares: &[f64]) {
        self.levels.clone_from(&self.own_levels);
        for sweep in 0..=SWEEPS {
            if sweep > 0 {
                self.levels = set.by_group(self.fitted.classes.shared_out(&self.fitted.x));
            }
            for level in &mut self.levels {
                *level = level.max(TRACE);
            }
            let abundance = |(&group, share): (&usize, &f64)| self.levels[group] * share;
            self.fitted.x = set.group_of.iter().zip(shares).map(abundance).collect();
        }
    }
}
