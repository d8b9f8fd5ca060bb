//! Each sample's reads of a locus, under the shared sources and its own library.

use saseq_runtime::Result;

use crate::{
    adaptive::{
        Samples,
        data::fitted_locus::Fitted,
        joint::{kept::Kept, source_set::SourceSet},
        terms::settings_without,
    },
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
    kept: Kept<Member<'a>>,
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
            kept: Kept::new(room, Member::bytes),
        }
    }

    /// Shows `visit` each sample in turn, at its own levels and with these `shares` within each group.
    pub fn each(&mut self, shares: &[f64], mut visit: impl FnMut(&Member)) -> Result<()> {
        let make = |number| Member::new(number, self.set, &self.libraries[number], self.samples);
        self.kept.each(self.libraries.len(), make, |member| {
            member.fit_levels(self.set, shares);
            visit(member);
        })
    }
}

impl<'a> Member<'a> {
    fn new(
        number: usize,
        set: &'a SourceSet<'a>,
        library: &Library,
        samples: &dyn Samples,
    ) -> Result<Self> {
        let rows = samples.reads(number)?;
        let evidence = Evidence {
            paths: &rows.paths,
            footprints: &rows.footprints,
            ..set.evidence
        };
        let reads = reads_of(evidence, |place| rows.link_shares[place].into());
        let settings = settings_without(&library.without);
        let mut fit =
            LocusFit::of_sources(evidence, set.sources.clone(), reads, library, &settings);
        fit.learn_habits();
        Ok(Self {
            number,
            levels: Vec::new(),
            own_levels: set.by_group(fit.fitted.x.iter().copied()),
            fitted: fit.fitted.without_rows(set.evidence),
        })
    }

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
