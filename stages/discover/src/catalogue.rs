//! From a finding to its row of the catalogue: its splice sites, its kind and its id.

use saseq_model::adaptive::{Change, Finding};
use saseq_runtime::Result;
use saseq_schemas::{
    discovery::flatten,
    genome::{self, Genome},
    index::{Gene, Index, Isoform},
    provenance::digest,
    span::{self, Span, Strand},
    tables::Discovered,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sites {
    /// It has no site that its gene lacks.
    Annotated,
    Unchecked,
    Canonical,
    Doubtful,
}

fn gene_of<'a>(index: &'a Index, finding: &Finding) -> &'a Gene {
    &index.genes[index.isoforms[finding.nearest].gene]
}

/// The finding's introns with a site that no annotated isoform of its gene has.
fn introns_with_new_sites(index: &Index, finding: &Finding) -> Vec<Span> {
    let known = || {
        index
            .isoforms_of(gene_of(index, finding))
            .iter()
            .flat_map(Isoform::introns)
    };
    let is_new = |intron: &Span| {
        known().all(|own| own.start != intron.start) || known().all(|own| own.end != intron.end)
    };
    span::between(&finding.exons).filter(is_new).collect()
}

/// Removes the findings whose new sites look like artefacts, and says what the rest have.
pub fn check_sites(
    index: &Index,
    findings: &mut Vec<Finding>,
    genome: Option<Genome>,
) -> Result<Vec<Sites>> {
    let introns: Vec<Vec<Span>> = findings
        .iter()
        .map(|own| introns_with_new_sites(index, own))
        .collect();
    let mut sites: Vec<Sites> = introns
        .iter()
        .map(|own| {
            if own.is_empty() {
                Sites::Annotated
            } else {
                Sites::Unchecked
            }
        })
        .collect();
    if let Some(genome) = genome {
        let checked = genome.map_contigs(index, |contig, bases| {
            let first_from =
                |contig: usize| findings.partition_point(|own| gene_of(index, own).contig < contig);
            let judge = |number: usize| {
                let strand = gene_of(index, &findings[number]).strand;
                (number, judge_sites(bases, &introns[number], strand))
            };
            Vec::from_iter((first_from(contig)..first_from(contig + 1)).map(judge))
        })?;
        for (number, verdict) in checked.values.into_iter().flatten().flatten() {
            sites[number] = verdict;
        }
    }
    for (finding, sites) in findings.iter().zip(&mut sites) {
        // A new intron within one exon is far more often an artefact than not, unless checked.
        let nearest = &index.isoforms[finding.nearest];
        if *sites == Sites::Unchecked && kind(finding, nearest, Strand::Plus) == "new_intron" {
            *sites = Sites::Doubtful;
        }
    }
    let mut verdicts = sites.iter();
    findings.retain(|_| verdicts.next() != Some(&Sites::Doubtful));
    sites.retain(|&own| own != Sites::Doubtful);
    Ok(sites)
}

/// What a contig's bases say of the introns with new sites in one isoform.
fn judge_sites(bases: &[u8], introns: &[Span], strand: Strand) -> Sites {
    let is_masked = |&intron: &Span| genome::is_masked(bases, intron);
    let is_sound = |&intron: &Span| {
        genome::is_canonical(bases, intron, strand) && !joins_repeats(bases, intron)
    };
    if introns.is_empty() {
        Sites::Annotated
    } else if introns.iter().any(|own| !is_masked(own) && !is_sound(own)) {
        Sites::Doubtful
    } else if introns.iter().any(is_masked) {
        Sites::Unchecked
    } else {
        Sites::Canonical
    }
}

/// Whether the intron's two ends lie in copies of one sequence, between which aligners and the
/// reverse transcriptase both jump.
fn joins_repeats(bases: &[u8], intron: Span) -> bool {
    const WINDOW: usize = 12;
    const MIN_MATCHES: usize = 11;
    let window = |edge: u32, shift: usize| {
        bases
            .get((edge as usize).checked_sub(shift)?..)?
            .get(..WINDOW)
    };
    let is_repeat = |shift: usize| {
        let both = window(intron.start, shift).zip(window(intron.end, shift));
        both.is_some_and(|(left, right)| {
            left.iter()
                .zip(right)
                .filter(|&(a, b)| a == b && *a != b'N')
                .count()
                >= MIN_MATCHES
        })
    };
    (0..=WINDOW).any(is_repeat)
}

pub fn row(index: &Index, finding: &Finding, sites: Sites, samples: u32) -> Discovered {
    let nearest = &index.isoforms[finding.nearest];
    let gene = gene_of(index, finding);
    let id_of = |&isoform: &usize| index.isoforms[isoform].transcript_id.clone();
    Discovered {
        transcript_id: format!("{}.new-{}", gene.gene_id, structure_digest(index, finding)),
        gene: nearest.gene as u32,
        gene_id: gene.gene_id.clone(),
        gene_name: gene.name.clone(),
        exons: flatten(&finding.exons),
        kind: kind(finding, nearest, gene.strand).to_owned(),
        nearest_transcript: nearest.transcript_id.clone(),
        carrier_probability: finding.carrier_probability,
        other_carriers: finding.other_carriers.iter().map(id_of).collect(),
        evidence_fragments: finding.fragments,
        share: finding.share,
        gain: finding.gain,
        samples,
        splice_sites: match sites {
            Sites::Annotated => "annotated",
            Sites::Canonical => "canonical",
            Sites::Unchecked | Sites::Doubtful => "unchecked",
        }
        .to_owned(),
    }
}

/// The outer ends are only those of the nearest isoform, so they are left out unless they are what
/// is new, or all that there is.
fn structure_digest(index: &Index, finding: &Finding) -> String {
    let gene = gene_of(index, finding);
    let mut positions = flatten(&span::between(&finding.exons).collect::<Vec<_>>());
    match finding.change {
        Change::EarlierEnd(end) => positions.push(end),
        Change::Retention(intron) if positions.is_empty() => {
            positions.extend([intron.start, intron.end])
        }
        _ => {}
    }
    let contig = genome::plain_name(&index.contigs[gene.contig]);
    let positions: Vec<String> = positions.iter().map(u32::to_string).collect();
    let structure = format!("{contig} {} {}", gene.strand.symbol(), positions.join(" "));
    digest(structure.as_bytes())[..8].to_owned()
}

fn kind(finding: &Finding, nearest: &Isoform, strand: Strand) -> &'static str {
    let intron = match &finding.change {
        Change::Exon(..) => return "new_exon",
        Change::Retention(_) => return "retained_intron",
        Change::EarlierEnd(_) => return "earlier_polya",
        Change::Chain(_) => return "new_combination",
        Change::Intron(intron) => *intron,
    };
    let is_new_exon = |exon: Span| !nearest.exons.iter().any(|known| known.overlaps(exon));
    let (left, right) = (finding.exons[0], finding.exons[finding.exons.len() - 1]);
    let (first, last) = if strand == Strand::Minus {
        (right, left)
    } else {
        (left, right)
    };
    if is_new_exon(first) {
        "new_first_exon"
    } else if is_new_exon(last) {
        "new_last_exon"
    } else if nearest.exons.iter().any(|&exon| intron.contains(exon)) {
        "skipped_exon"
    } else if nearest.exons.iter().any(|exon| exon.contains(intron)) {
        "new_intron"
    } else {
        "moved_site"
    }
}
