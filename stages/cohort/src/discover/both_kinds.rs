//! What short reads add to the isoforms of long reads: those of genes that the long reads are too few
//! for, those that their library loses, and earlier poly(A) sites.

use saseq_genes::{
    index::{Index, Shard},
    locus_rows::Store,
    span,
    span::to_edges,
};
use saseq_model::locus::{
    evidence::Evidence,
    findings::{Discoveries, Finding},
};
use saseq_runtime::{Error, Result, pipeline::Context, sorted::range_of};
use saseq_schemas::tables::AddedIsoform;

use super::{Pool, long_reads::LongPool, short_reads, sites::Sites};

/// Searches the short reads with the long reads' findings taken for known, and keeps what the long reads
/// do not speak against. Both lists are in order of locus.
pub fn find_more(
    index: &Index,
    known: &[Finding],
    short: &Pool,
    long: &LongPool,
    sites: &Sites,
    context: Context,
) -> Result<Discoveries> {
    let extended = with_findings(index, known)?;
    let mut found = short_reads::find(&extended, short, sites, context)?;
    let is_known = |finding: &Finding| {
        let gene = &extended.genes[extended.isoforms[finding.nearest].gene];
        let mut discovered = extended
            .isoforms_of(gene)
            .iter()
            .filter(|other| other.is_discovered);
        discovered.any(|other| other.introns().eq(span::between(&finding.exons)))
    };
    found.findings.retain(|finding| !is_known(finding));
    let mut is_refuted = refuted(&extended, &found.findings, long, context)?.into_iter();
    found.findings.retain(|_| is_refuted.next() != Some(true));

    // The isoform that a finding is made from must be an annotated one, numbered as in `index`.
    let annotated = |isoform: usize| {
        let gene = extended.isoforms[isoform].gene;
        let (slot, own) = (
            isoform - extended.genes[gene].isoforms.start,
            &index.genes[gene].isoforms,
        );
        match slot.checked_sub(own.len()) {
            None => own.start + slot,
            Some(added) => {
                known[known.partition_point(|other| other.nearest < own.start) + added].nearest
            }
        }
    };
    for finding in &mut found.findings {
        finding.nearest = annotated(finding.nearest);
        finding.other_carriers = finding
            .other_carriers
            .iter()
            .map(|&carrier| annotated(carrier))
            .collect();
        finding
            .other_carriers
            .retain(|&carrier| carrier != finding.nearest);
        finding.other_carriers.sort_unstable();
        finding.other_carriers.dedup();
    }
    Ok(found)
}

fn with_findings(index: &Index, findings: &[Finding]) -> Result<Index> {
    let added = |(number, finding): (usize, &Finding)| AddedIsoform {
        gene: index.isoforms[finding.nearest].gene as u32,
        transcript_id: format!("long-{number}"),
        exons: to_edges(&finding.exons),
        ..AddedIsoform::default()
    };
    let added = Vec::from_iter(findings.iter().enumerate().map(added));
    index.with_added(&added).ok_or_else(|| {
        Error::new(
            "internal error: a discovered isoform is not in its gene",
            "this is a fault in saseq; please report it",
        )
    })
}

/// One for each finding.
fn refuted(
    index: &Index,
    findings: &[Finding],
    long: &LongPool,
    context: Context,
) -> Result<Vec<bool>> {
    let in_shard = |shard: Shard| {
        let rows = long.pool.tables.rows(index, &shard)?;
        let mut verdicts = Vec::new();
        for locus in shard.loci {
            let isoforms = &index.loci[locus].isoforms;
            let own = &findings[range_of(findings, isoforms.start..isoforms.end, |finding| {
                finding.nearest
            })];
            if !own.is_empty() {
                verdicts.extend(long.model.refute(Evidence::new(index, &rows, locus), own));
            }
        }
        Ok(verdicts)
    };
    Ok(context
        .map(
            "Holding isoforms against long reads",
            index.shards(),
            in_shard,
        )?
        .concat())
}
