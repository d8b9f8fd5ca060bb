//! The fits of a cohort's short-read and long-read samples.
//!
//! Each kind is fitted apart, since the two see other molecules: a long-read library favours short
//! ones. So no sample borrows from the other kind.

mod side_by_side;

use saseq_model::{
    adaptive::{self, JointGene, Learned, Lessons, Reads, Samples},
    long_reads,
};
use saseq_runtime::Result;
use saseq_schemas::{
    index::Index,
    joint::JointFacts,
    tables::{FittedSource, GcContent},
};

use self::side_by_side::OfKind;

/// What a sample has learned of its library.
pub enum Library {
    Short(Box<Learned>),
    Long(Box<long_reads::Library>),
}

enum Model {
    Short(adaptive::Joint),
    Long(long_reads::Joint),
}

/// The samples of one kind of reads.
struct Part {
    model: Model,
    /// Their places in the cohort.
    members: Vec<usize>,
}

pub struct FittedLocus {
    pub genes: Vec<JointGene>,
    /// For each kind of reads.
    pub lessons: Vec<Lessons>,
}

pub struct Fits {
    parts: Vec<Part>,
    samples: usize,
}

/// Some of a cohort's samples, numbered from 0.
struct Subset<'a> {
    all: &'a dyn Samples,
    members: &'a [usize],
}

impl Samples for Subset<'_> {
    fn sources(&self, sample: usize) -> Result<Vec<FittedSource>> {
        self.all.sources(self.members[sample])
    }

    fn reads(&self, sample: usize) -> Result<Reads> {
        self.all.reads(self.members[sample])
    }
}

impl Part {
    /// For each member, its kind of library.
    fn kinds(&self) -> Vec<u32> {
        match &self.model {
            Model::Short(joint) => joint.kinds(),
            Model::Long(joint) => joint.kinds(),
        }
    }

    fn kind_count(&self) -> usize {
        self.kinds()
            .into_iter()
            .max()
            .map_or(0, |last| last as usize + 1)
    }
}

impl Fits {
    /// `room` is the memory, in bytes, that the fit of a locus may keep samples in.
    pub fn new(libraries: Vec<Library>, room: usize) -> Self {
        let samples = libraries.len();
        let (mut short, mut long) = ((Vec::new(), Vec::new()), (Vec::new(), Vec::new()));
        for (place, library) in libraries.into_iter().enumerate() {
            match library {
                Library::Short(own) => short.extend([(place, *own)]),
                Library::Long(own) => long.extend([(place, *own)]),
            }
        }
        let mut parts = Vec::new();
        if let (members @ [_, ..], libraries) = (&short.0[..], short.1) {
            parts.push(Part {
                model: Model::Short(adaptive::Joint::new(libraries, room)),
                members: members.to_vec(),
            });
        }
        if let (members @ [_, ..], libraries) = (&long.0[..], long.1) {
            parts.push(Part {
                model: Model::Long(long_reads::Joint::new(libraries, room)),
                members: members.to_vec(),
            });
        }
        Self { parts, samples }
    }

    /// As `adaptive::Joint::fit`.
    pub fn fit(
        &self,
        index: &Index,
        locus: usize,
        gc: &[GcContent],
        all: &dyn Samples,
        with_lessons: bool,
    ) -> Result<FittedLocus> {
        let (mut of_kinds, mut lessons) = (Vec::new(), Vec::new());
        for part in &self.parts {
            let samples = Subset {
                all,
                members: &part.members,
            };
            let fitted = match &part.model {
                Model::Short(joint) => joint.fit(index, locus, gc, &samples, with_lessons)?,
                Model::Long(joint) => joint.fit(index, locus, &samples, with_lessons)?,
            };
            lessons.push(fitted.lessons);
            of_kinds.push(OfKind {
                genes: fitted.genes,
                members: &part.members,
                libraries: part.kind_count(),
            });
        }
        let genes = match &mut of_kinds[..] {
            [only] => std::mem::take(&mut only.genes),
            both => side_by_side::genes(index, both, all)?,
        };
        Ok(FittedLocus { genes, lessons })
    }

    /// `lessons` has those of each kind of reads.
    pub fn learn(&mut self, lessons: &[Lessons]) {
        for (part, lessons) in self.parts.iter_mut().zip(lessons) {
            match &mut part.model {
                Model::Short(joint) => joint.learn(lessons),
                Model::Long(joint) => joint.learn(lessons),
            }
        }
    }

    pub fn kinds_of_reads(&self) -> usize {
        self.parts.len()
    }

    /// Long reads have no local factors: their roughness is all their own, and they have no fingerprint.
    pub fn facts(&self) -> JointFacts {
        let mut facts = JointFacts {
            kinds: vec![0; self.samples],
            own_roughness: vec![1.0; self.samples],
            fingerprints: vec![Vec::new(); self.samples],
        };
        let mut earlier_kinds = 0;
        for part in &self.parts {
            for (&place, kind) in part.members.iter().zip(part.kinds()) {
                facts.kinds[place] = earlier_kinds + kind;
            }
            earlier_kinds += part.kind_count() as u32;
            if let Model::Short(joint) = &part.model {
                for (&place, share) in part.members.iter().zip(joint.own_roughness()) {
                    facts.own_roughness[place] = share;
                }
                for (&place, fingerprint) in part.members.iter().zip(joint.fingerprints()) {
                    facts.fingerprints[place] = fingerprint;
                }
            }
        }
        if facts.fingerprints.iter().all(Vec::is_empty) {
            facts.fingerprints.clear();
        }
        facts
    }
}
