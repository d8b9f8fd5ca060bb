//! The tables of `switches`.

use std::path::Path;

use saseq_runtime::{Result, pipeline::Context, text::thousands};
use saseq_schemas::{
    Table,
    study::Analysis,
    tables::{ConditionShare, GeneSwitch, SwitchJunction, TranscriptSwitch},
    values::{CodingChange, NmdTarget, UtrChange},
};

use super::{Finding, JunctionReads, Tested};
use crate::markup::counted;

pub struct Switches {
    pub tested: Tested,
    /// Best first.
    pub genes: Vec<GeneSwitch>,
    transcripts: Vec<TranscriptSwitch>,
    shares: Vec<ConditionShare>,
    /// The rows of one gene lie together.
    junctions: Vec<SwitchJunction>,
}

impl Switches {
    pub fn open(folder: &Path, context: Context) -> Result<Self> {
        let genes = Table::<GeneSwitch>::open(folder)?;
        let transcripts = Table::<TranscriptSwitch>::open(folder)?;
        let shares = Table::<ConditionShare>::open(folder)?;
        let junctions = Table::<SwitchJunction>::open_if_there(folder)?;
        let mut others = vec![transcripts.provenance(), shares.provenance()];
        others.extend(junctions.as_ref().map(Table::provenance));
        let tested = Tested::open(folder, Analysis::Switches, &genes, &others, context)?;
        Ok(Self {
            tested,
            genes: genes.read_all()?,
            transcripts: transcripts.read_all()?,
            shares: shares.read_all()?,
            junctions: junctions.map_or(Ok(Vec::new()), |table| table.read_all())?,
        })
    }

    pub(super) fn answer(&self) -> String {
        let study = &self.tested.study;
        let (tested, manner) = (
            counted(study.tested_genes as usize, "tested gene"),
            study.question.manner(),
        );
        match study.called_genes {
            _ if study.tested_genes == 0 => "No gene could be tested for a switch".to_owned(),
            0 => format!("None of {tested} switches isoforms{manner}"),
            1 => format!("1 of {tested} switches isoforms{manner}"),
            called => format!(
                "{} of {tested} switch isoforms{manner}",
                thousands(called as f64)
            ),
        }
    }

    pub(crate) fn finding<'a>(&'a self, gene: &'a GeneSwitch) -> Finding<'a> {
        let mut transcripts = Vec::from_iter(&self.transcripts);
        transcripts.retain(|row| row.gene_id == gene.gene_id);
        let mut shares = Vec::from_iter(&self.shares);
        shares.retain(|row| {
            transcripts
                .iter()
                .any(|switch| switch.transcript_id == row.transcript_id)
        });
        Finding {
            study: &self.tested.study,
            gene,
            transcripts,
            shares,
            reads: self
                .junction_reads()
                .find(|reads| reads.gene_id() == gene.gene_id),
        }
    }

    /// The junction reads of each called gene that has any.
    pub(crate) fn junction_reads(&self) -> impl Iterator<Item = JunctionReads<'_>> {
        let of_genes = self.junctions.chunk_by(|a, b| a.gene_id == b.gene_id);
        of_genes.map(JunctionReads::of_best)
    }
}

pub(crate) fn doubts_of(gene: &GeneSwitch) -> &[String] {
    gene.doubts.as_deref().unwrap_or_default()
}

/// What the switch does to the protein and the UTRs, as far as the annotation tells.
pub(crate) fn consequences(gene: &GeneSwitch) -> Vec<&'static str> {
    let coding = match gene.coding_change.parse() {
        Ok(CodingChange::Same) => "same CDS",
        Ok(CodingChange::Changed) => "CDS changed",
        Ok(CodingChange::Gained) => "CDS gained",
        Ok(CodingChange::Lost) => "CDS lost",
        _ => "",
    };
    let utr = match gene.utr_change.parse() {
        Ok(UtrChange::FivePrime) => "5′ UTR changed",
        Ok(UtrChange::ThreePrime) => "3′ UTR changed",
        Ok(UtrChange::Both) => "both UTRs changed",
        _ => "",
    };
    let decay = match gene.nmd_target.parse() {
        Ok(NmdTarget::Gaining) => "likely NMD target gains",
        Ok(NmdTarget::Losing) => "likely NMD target loses",
        Ok(NmdTarget::Both) => "both likely NMD targets",
        _ => "",
    };
    [coding, utr, decay]
        .into_iter()
        .filter(|words| !words.is_empty())
        .collect()
}
