//! `readmission`: some isoforms that the filter dropped are candidates after all.

use saseq_genes::span::Strand;

use crate::locus::{data::protocol::Protocol, evidence::Evidence};

/// `isoform` is numbered as in the index.
pub fn readmits(evidence: Evidence, isoform: usize, protocol: &Protocol) -> bool {
    evidence.verdict(isoform).unique_fragments > 0.0
        || is_too_short_to_pass(evidence, isoform, protocol)
}

/// The filter counts only fragments that lie wholly inside an isoform, which a short one in a
/// longer RNA may not have. Inside another gene, that gene is the likelier source of its reads.
fn is_too_short_to_pass(evidence: Evidence, isoform: usize, protocol: &Protocol) -> bool {
    let model = &evidence.index.isoforms[isoform];
    let own = &evidence.index.genes[model.gene];
    if f64::from(model.length()) > protocol.mean_length
        || own
            .isoforms
            .clone()
            .any(|other| evidence.verdict(other).kept)
    {
        return false;
    }
    let looks_alike = |strand: Strand| {
        [false, true].into_iter().any(|reverse| {
            strand.admits(protocol.library, reverse) && own.strand.admits(protocol.library, reverse)
        })
    };
    let hosts = evidence
        .genes()
        .iter()
        .filter(|gene| gene.span.contains(own.span) && looks_alike(gene.strand));
    hosts.count() == 1
}
