//! What the test found in one gene.

use saseq_genes::span::Span;
use saseq_runtime::text::thousands;
use saseq_schemas::{
    study::{Study, group_name},
    tables::{ConditionShare, GeneSwitch, SwitchJunction, TranscriptSwitch},
};

use crate::markup::shortened;

/// With more groups than this, a junction's reads are given for the two that the gene's row names.
const MAX_GROUPS: usize = 4;

pub(crate) struct Finding<'a> {
    pub study: &'a Study,
    pub gene: &'a GeneSwitch,
    pub(super) transcripts: Vec<&'a TranscriptSwitch>,
    pub(super) shares: Vec<&'a ConditionShare>,
    pub reads: Option<JunctionReads<'a>>,
}

impl Finding<'_> {
    pub fn transcript(&self, id: &str) -> Option<&TranscriptSwitch> {
        self.transcripts
            .iter()
            .copied()
            .find(|row| row.transcript_id == id)
    }

    /// The test's estimates for a transcript, which weigh the samples and allow for covariates.
    pub fn shares_of(&self, id: &str) -> impl Iterator<Item = &ConditionShare> {
        self.shares
            .iter()
            .copied()
            .filter(move |row| row.transcript_id == id)
    }

    /// The one for a group. A trend has none, as its groups are not its estimates' places.
    pub fn share(&self, id: &str, group: &str) -> Option<f64> {
        let is_of_group = |row: &&ConditionShare| {
            row.number.is_none() && group_name(row.level.as_ref(), &row.condition) == group
        };
        self.shares_of(id).find(is_of_group).map(|row| row.share)
    }

    /// The ids of the gaining and the losing transcript.
    pub fn pair(&self) -> [&str; 2] {
        [&self.gene.gaining_transcript, &self.gene.losing_transcript]
    }

    pub fn is_about(&self, group: &str) -> bool {
        is_about_gene(self.gene, group)
    }
}

fn is_about_gene(gene: &GeneSwitch, group: &str) -> bool {
    is_about(
        [&gene.control, &gene.case],
        [&gene.level, &gene.base_level],
        group,
    )
}

/// Whether a group is one of those that a change is measured in.
pub(crate) fn is_about(conditions: [&str; 2], levels: [&Option<String>; 2], group: &str) -> bool {
    let is_at = |level: &Option<String>| {
        conditions
            .iter()
            .any(|condition| group_name(level.as_ref(), condition) == group)
    };
    levels.into_iter().any(is_at)
}

/// The rows of a gene's most telling junction, one for each group.
#[derive(Clone, Copy)]
pub(crate) struct JunctionReads<'a>(&'a [SwitchJunction]);

impl<'a> JunctionReads<'a> {
    /// `rows` are one gene's, and there are some.
    pub(super) fn of_best(rows: &'a [SwitchJunction]) -> Self {
        let is_first = |row: &&SwitchJunction| (row.start, row.end) == (rows[0].start, rows[0].end);
        Self(&rows[..rows.iter().take_while(is_first).count()])
    }

    pub fn gene_id(self) -> &'a str {
        &self.0[0].gene_id
    }

    pub fn intron(self) -> Span {
        Span::new(self.0[0].start, self.0[0].end)
    }

    /// Which junction it is, with its intron counted from 1.
    pub fn place(self) -> String {
        let row = &self.0[0];
        format!(
            "The {} isoform's junction {}:{}-{}",
            row.isoform,
            shortened(&row.contig, 30),
            u64::from(row.start) + 1,
            row.end
        )
    }

    /// Whether other junctions at its sites have reads, which its own can be set against.
    fn has_rivals(self) -> bool {
        self.0.iter().any(|row| row.rival_fragments > Some(0))
    }

    /// Where the fragments are that its own are set against in `counts`.
    pub fn whole(self) -> &'static str {
        match self.has_rivals() {
            true => "at either of its sites",
            false => "on all the gene's junctions",
        }
    }

    /// Such as "3 of 1,200 in wt; 45 of 60 in ko".
    pub fn counts(self, gene: &GeneSwitch) -> String {
        let count = |row: &SwitchJunction| {
            let rivals = row.rival_fragments.filter(|_| self.has_rivals());
            let whole = rivals.map(|rival| rival.saturating_add(row.fragments));
            format!(
                "{} of {} in {}",
                thousands(row.fragments as f64),
                thousands(whole.unwrap_or(row.gene_fragments) as f64),
                shortened(&row.condition, 24)
            )
        };
        let is_shown = |row: &&SwitchJunction| {
            self.0.len() <= MAX_GROUPS || is_about_gene(gene, &row.condition)
        };
        Vec::from_iter(self.0.iter().filter(is_shown).map(count)).join("; ")
    }
}
