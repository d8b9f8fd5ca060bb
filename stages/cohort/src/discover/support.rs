//! One pass over the samples, for their junctions and for which of them show each finding.

use saseq_folders::sample::{Prepared, name_of};
use saseq_genes::{
    change::Change,
    index::{Index, Shard},
    locus_rows::Store,
    span::{Span, Strand},
};
use saseq_model::{
    locus::{
        evidence::{Evidence, introns_of},
        findings::Finding,
        junctions,
    },
    long_reads,
};
use saseq_runtime::{Result, atomic::Pending, pipeline::Context, sorted::range_of};
use saseq_schemas::{
    facts::{ReadKind, Strandedness},
    grid::EXON_STEP,
    provenance::Provenance,
    tables::{CohortJunction, Footprint, Junction},
    writer::TableWriter,
};

use super::{Job, long_reads::LongPool};

/// Returns the number of samples that show each finding, and `cohort_junctions`.
/// The findings must be in order of locus.
pub fn count(
    job: &Job,
    findings: &[Finding],
    long: Option<&LongPool>,
    provenance: &Provenance,
    context: Context,
) -> Result<(Vec<u32>, Pending)> {
    let index = job.index;
    let mut table = TableWriter::create(job.output)?;
    let mut samples = vec![0; findings.len()];
    for (done, folder) in (0..).zip(job.samples) {
        (context.progress)("Counting junctions", done, job.samples.len() as u64);
        let tables = Prepared::open(folder, index)?;
        let library = tables.filtered.facts.strand;
        let name = name_of(folder);
        let long = long.filter(|_| tables.scan.facts.reads == ReadKind::Long);
        let in_shard = |shard: Shard| {
            let rows = tables.rows(index, &shard)?;
            let mut junction_rows = Vec::new();
            let mut shown = Vec::new();
            for locus in shard.loci {
                let evidence = Evidence::new(index, &rows, locus);
                let junctions = match long {
                    Some(long) => long.model.junctions(evidence, library),
                    None => junctions::count(evidence, library),
                };
                junction_rows.extend(
                    junctions
                        .iter()
                        .map(|junction| junction_row(index, &name, junction)),
                );
                let own = range_of(
                    findings,
                    evidence.locus.isoforms.start..evidence.locus.isoforms.end,
                    |finding| finding.nearest,
                );
                shown.extend(
                    own.filter(|&number| match (long, &findings[number].change) {
                        (None, _) | (_, Change::EarlierEnd(_)) => {
                            is_shown(&findings[number], evidence, library)
                        }
                        (Some(_), _) => has_the_chain(&findings[number], evidence),
                    }),
                );
            }
            Ok((junction_rows, shown))
        };
        // A row group for each sample keeps the footer small in a large cohort.
        let mut of_sample = Vec::new();
        Context::silent(context.threads).for_each(
            "",
            index.shards(),
            in_shard,
            |(rows, shown)| {
                of_sample.extend(rows);
                for number in shown {
                    samples[number] += 1;
                }
                Ok(())
            },
        )?;
        table.write(&of_sample)?;
    }
    Ok((samples, table.finish(provenance)?))
}

fn junction_row(index: &Index, sample: &str, junction: &Junction) -> CohortJunction {
    let gene = &index.genes[junction.gene as usize];
    CohortJunction {
        sample: sample.to_owned(),
        contig: index.contigs[gene.contig].clone(),
        start: junction.start,
        end: junction.end,
        strand: gene.strand.symbol().to_owned(),
        gene_id: gene.gene_id.clone(),
        gene_name: gene.name.clone(),
        annotated: junction.annotated,
        fragments: junction.fragments,
    }
}

/// Whether any long read has the finding's introns, in the stretch that holds what is new.
fn has_the_chain(finding: &Finding, evidence: Evidence) -> bool {
    let new = finding.change.introns();
    let holds_the_change = |part: &&Span| new.iter().any(|&intron| part.overlaps(intron));
    let whole = finding.exons[0].hull(finding.exons[finding.exons.len() - 1]);
    let part = finding
        .linked_parts
        .iter()
        .find(holds_the_change)
        .unwrap_or(&whole);
    long_reads::is_shown(evidence, &finding.exons, *part)
}

/// Whether any fragment has the new junction, runs into the retained intron, or ends at the new
/// end.
fn is_shown(finding: &Finding, evidence: Evidence, library: Strandedness) -> bool {
    let strand = evidence.index.strand_of(finding.nearest);
    let shows = |row: &Footprint| {
        let has = |intron: Span| introns_of(evidence.path_of(row)).any(|shown| shown == intron);
        let is_inside = |span: Span, base: u32| (span.start..span.end).contains(&base);
        match &finding.change {
            &Change::Intron(intron) => has(intron),
            &Change::Exon(left, right) => has(left) || has(right),
            Change::Chain(introns) => introns.iter().any(|&intron| has(intron)),
            Change::Combination(gained) if !gained.is_empty() => {
                gained.iter().any(|&intron| has(intron))
            }
            // It gains no junction, so no fragment shows it better than those that lie in it.
            Change::Combination(_) => {
                let is_exonic = |base: u32| finding.exons.iter().any(|&exon| is_inside(exon, base));
                is_exonic(row.start) && is_exonic(row.end - 1)
            }
            &Change::Retention(intron) => {
                is_inside(intron, row.start) != is_inside(intron, row.end - 1)
            }
            &Change::EarlierEnd(end) if strand == Strand::Minus => {
                is_inside(Span::new(end, end + EXON_STEP), row.start)
            }
            &Change::EarlierEnd(end) => {
                is_inside(Span::new(end.saturating_sub(EXON_STEP), end), row.end - 1)
            }
        }
    };
    evidence
        .unique()
        .iter()
        .any(|row| strand.admits(library, row.reverse) && shows(row))
}
