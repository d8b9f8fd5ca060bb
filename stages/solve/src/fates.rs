//! Where every fragment went.

use saseq_model::locus::estimates::Estimates;
use saseq_runtime::{Error, Result, text::thousands};
use saseq_schemas::summary::Fates;

use crate::Job;

/// Settles the last fates.
/// For the published methods, it also scales the fragments to sum to those assigned.
pub fn settle(job: &Job, estimates: &mut Estimates, adaptive: bool) -> Result<Fates> {
    let counts = &job.tables.scan.facts.counts;
    let fitted: f64 = estimates
        .isoforms
        .iter()
        .map(|isoform| isoform.fragments)
        .sum();
    let mut fates = Fates {
        total: counts.total(),
        assigned: fitted,
        pre_mrna: estimates.genes.iter().map(|gene| gene.pre_mrna).sum(),
        genomic_dna: estimates.genomic_dna,
        unexplained: estimates.unexplained,
        wrong_strand: estimates.wrong_strand,
        outside_genes: counts.outside_genes as f64,
        discordant: counts.discordant as f64,
        excluded: counts.excluded() as f64,
        unmapped: counts.unmapped as f64,
    };
    if !adaptive {
        let filter = &job.tables.filtered.facts;
        fates.assigned = if fitted > 0.0 { filter.compatible } else { 0.0 };
        fates.wrong_strand = filter.wrong_strand;
        fates.unexplained = (filter.within_loci - fates.assigned - filter.wrong_strand).max(0.0);
        fates.outside_genes += (counts.placed as f64 - filter.within_loci).max(0.0);
        for isoform in &mut estimates.isoforms {
            isoform.fragments *= fates.assigned / fitted;
        }
    }
    if fates.assigned > 0.0 {
        Ok(fates)
    } else {
        Err(nothing_assigned(&fates).within(job.sample.display()))
    }
}

fn nothing_assigned(fates: &Fates) -> Error {
    if fates.total == 0 {
        return Error::new(
            "nothing was assigned: the alignments hold no reads",
            "check the file, and the log of the aligner that wrote it",
        );
    }
    let seen = fates
        .labelled()
        .into_iter()
        .filter(|&(_, fragments)| fragments > 0.0);
    let describe = |(label, fragments): (&str, f64)| {
        format!("{} {}", thousands(fragments), label.to_lowercase())
    };
    let listed = seen.clone().map(describe).collect::<Vec<_>>().join(", ");
    let (commonest, _) = seen
        .max_by(|(_, a), (_, b)| a.total_cmp(b))
        .unwrap_or_default();
    let help = match commonest {
        _ if fates.genomic_dna > fates.pre_mrna + fates.unexplained => {
            "the reads lie evenly on both strands, in genes and between them; check that the \
             library is of RNA, and not of DNA"
        }
        "Wrong strand" => "leave --strand on auto, or give the other direction",
        "Pre-mRNA" => {
            "the reads look unspliced; check that the library is of mature RNA, and not of DNA \
             or nascent RNA"
        }
        "Excluded" => "relax --min-mapq and the other record filters",
        "Unmapped" => "align the reads to the genome with a spliced aligner first",
        "Discordant" => "check that the two files of reads were in step when they were aligned",
        _ => "check that the annotation is for the genome build that the reads were aligned to",
    };
    Error::new(
        format_args!("nothing was assigned to a transcript ({listed})"),
        help,
    )
}
