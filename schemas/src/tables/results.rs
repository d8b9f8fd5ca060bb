use crate::row::table;

table! {
    /// One row for every transcript id of the annotation, and for any discovered isoform, in one
    /// order for all samples of an index and a catalogue.
    Transcript in "transcripts" {
        /// The transcript's id.
        transcript_id: String => Plain,
        /// The gene's id.
        gene_id: String => Plain,
        /// The gene's name, or else its id.
        gene_name: String => Plain,
        /// Exonic bases.
        length: u32 => Plain,
        /// What fragments are divided by to get TPM. Always above 0, and 1 for long reads.
        effective_length: f64 => Plain,
        /// p: its share of the TPM of the gene's transcripts.
        proportion: f64 => Plain,
        /// r·p: its mean depth in whole fragments, or in reads if their length is unknown.
        coverage: f64 => Plain,
        /// Fragments assigned to it.
        fragments: f64 => Plain,
        /// Transcripts per million.
        tpm: f64 => Plain,
        /// `active`; `indistinguishable` (active, sharing equally with others); `possible` (not
        /// called for, but the reads leave room for its `fragments`); `shrunk` (to zero, by the
        /// solver); `filtered`; or `no_contig`, where the alignments lack its contig, so that its zeros mean
        /// nothing.
        status: String => Dictionary,
        /// The transcripts that the reads cannot tell it from.
        indistinguishable_from: Vec<String> => Plain,
        /// Fragments compatible with no other isoform.
        unique_fragments: f64 => Plain,
        /// Share of its bases with no signal.
        naked_share: f64 => Plain,
        /// Lower end of the 95% interval of `fragments`. Adaptive method only.
        fragments_low: Option<f64> => Plain,
        /// Upper end of that interval.
        fragments_high: Option<f64> => Plain,
        /// Lower end of the 95% interval of `proportion`.
        proportion_low: Option<f64> => Plain,
        /// Upper end of that interval.
        proportion_high: Option<f64> => Plain,
        /// Whether it is from `discovered`, and not from the annotation.
        discovered: Option<bool> => Plain,
        /// Its fragments that fit no other isoform that the sample expresses. Adaptive method only.
        own_fragments: Option<f64> => Plain,
        /// Its long reads that come within 50 bases of both of its ends. Null for short reads.
        full_length_fragments: Option<f64> => Plain,
    }
}

table! {
    /// One row for every gene id of the annotation.
    Gene in "genes" {
        /// The gene's id.
        gene_id: String => Plain,
        /// The gene's name, or else its id.
        gene_name: String => Plain,
        /// Annotated transcripts.
        isoforms: u32 => Signed,
        /// Transcripts that are `active` or `indistinguishable`.
        active_isoforms: u32 => Signed,
        /// What its fragments are divided by to get TPM.
        effective_length: f64 => Plain,
        /// r: the sum of its transcripts' coverage.
        coverage: f64 => Plain,
        /// The fragments of all its mature RNA: those of its transcripts, and `unexplained_fragments`.
        fragments: f64 => Plain,
        /// The molecules of that RNA, per million of all genes'. Where incomplete isoforms clearly count
        /// a molecule twice, that is taken out.
        tpm: f64 => Plain,
        /// Share of its annotated exonic bases with no signal.
        naked_share: f64 => Plain,
        /// ‖e − fit‖ ÷ ‖e‖: base by base for the published methods, bin by bin for the adaptive
        /// one.
        residual: f64 => Plain,
        /// Whether the solver settled within its cap on rounds.
        converged: bool => Plain,
        /// Share of the gene's fragments that came from pre-mRNA. Adaptive method only.
        pre_mrna_share: Option<f64> => Plain,
        /// Fragments within the gene that came from no annotated isoform and no pre-mRNA. Adaptive
        /// method only.
        unexplained_fragments: Option<f64> => Plain,
        /// From 0 to 1: how much of the gene's spliced evidence and coverage its annotated isoforms
        /// explain. Adaptive method only; null for a gene with no fragments.
        fit_score: Option<f64> => Plain,
        /// Whether `fit_score` is under 0.8 with at least 50 fragments.
        poor_fit: bool => Plain,
        /// Of the fragments across the splice sites where its isoforms part, the share that the
        /// `proportion`s put on another junction. Null with fewer than 30 such fragments.
        junction_gap: Option<f64> => Plain,
        /// Equal to `fragments`. In tables of 0.2.0, that column lacks the unexplained ones.
        mature_fragments: Option<f64> => Plain,
        /// Equal to `tpm`. In tables of 0.2.0, that column lacks the unexplained molecules.
        mature_tpm: Option<f64> => Plain,
    }
}

table! {
    /// The fitted aligned depth of each active isoform, as points to join by straight lines.
    Fit in "fit" by gene {
        /// The gene model, by its number in the index.
        gene: u32 => Delta,
        /// The isoform, by its number in the index.
        isoform: u32 => Delta,
        /// Exonic bases from the isoform's left end.
        offset: u32 => Plain,
        /// Depth there.
        depth: f32 => Plain,
    }
}

table! {
    /// Splice junctions seen in fragments of the right strand within each gene.
    Junction in "junctions" by gene {
        /// The gene model, by its number in the index.
        gene: u32 => Delta,
        /// First base of the run, segment, exon or intron.
        start: u32 => Delta,
        /// The base after its last.
        end: u32 => Delta,
        /// Whether an isoform of the gene has this intron.
        annotated: bool => Plain,
        /// Uniquely placed fragments that splice it out.
        fragments: u64 => Signed,
    }
}

table! {
    /// What the adaptive method learned from the sample.
    Term in "model" {
        /// A curve: `fragment_length`, `five_prime_end`, `three_prime_end`, `gc_bias` (by per
        /// cent), and for single reads `far_five_prime_end` and `far_three_prime_end`. Or a single
        /// number. Long reads have terms of their own.
        term: String => Dictionary,
        /// For a curve, the first length or distance of this step. Distances outside the transcript
        /// are negative.
        start: i32 => Plain,
        /// The end of the step.
        end: i32 => Plain,
        /// The probability, relative rate or number.
        value: f64 => Plain,
    }
}

table! {
    /// How sure the adaptive method is of the `proportion`s within each gene. Pairs with no doubt
    /// to speak of have no row.
    ShareCovariance in "share_covariance" {
        /// A row of `transcripts`, from 0.
        transcript: u32 => Delta,
        /// A row of the same gene, no earlier than `transcript`.
        other: u32 => Delta,
        /// The covariance of their proportions, from counting, ambiguity and local factors.
        covariance: f32 => Plain,
    }
}

table! {
    /// The sources that have fragments in the adaptive method's fit: where `joint` starts from.
    FittedSource in "sources" by locus {
        /// The locus, by its number in the index.
        locus: u32 => Delta,
        /// The gene model; for DNA, the locus's first.
        gene: u32 => Delta,
        /// `isoform`, `read_through`, `unannotated`, `pre_mrna` or `dna`.
        kind: String => Dictionary,
        /// The isoforms that it counts for.
        isoforms: Vec<u32> => Plain,
        /// For an unannotated isoform, the start and end of each exon, left to right.
        exons: Vec<u32> => Plain,
        /// Where its left end was moved to, if it was.
        moved_start: Option<u32> => Plain,
        /// Where its right end was moved to, if it was.
        moved_end: Option<u32> => Plain,
        /// Its fragments.
        fragments: f32 => Plain,
        /// Its fragments ÷ its effective length.
        abundance: f32 => Plain,
        /// The standard error of that; null if the fit left the source at 0, or was too large to say.
        error: Option<f32> => Plain,
        /// The log-likelihood that each unit of its abundance costs.
        cost: f32 => Plain,
        /// Its gene's loss of coverage per kilobase from the end that the library favours.
        decay: f32 => Plain,
    }
}

table! {
    /// How the adaptive method shared out the multi-mapped fragments: one row for each row of
    /// `footprints` that has a link.
    LinkShare in "link_shares" by locus {
        /// The locus, by its number in the index.
        locus: u32 => Delta,
        /// The share of the fragments that this place got.
        share: f32 => Plain,
    }
}

table! {
    /// Where each long read came from: a row for each isoform that it may be from. Written with
    /// `--read-isoforms`. Reads that lie outside all genes, and those that were left out, have no row.
    ReadIsoform in "read_isoforms" {
        /// The read's name.
        read: String => Plain,
        /// `assigned` for an isoform, `pre_mrna`, or `unexplained` if no isoform of the annotation fits.
        fate: String => Dictionary,
        /// The gene's id, unless the read fits nothing.
        gene_id: Option<String> => Dictionary,
        /// The transcript's id, if the fate is `assigned`.
        transcript_id: Option<String> => Dictionary,
        /// The probability that the read is from there. Those under 0.001 have no row.
        probability: f32 => Plain,
    }
}

table! {
    /// Bootstrap replicates. Written with `--bootstraps`. Counts of 0 have no row.
    Bootstrap in "bootstraps" {
        /// The transcript's id.
        transcript_id: String => Dictionary,
        /// The replicate, from 0.
        replicate: u32 => Dictionary,
        /// Fragments assigned in it.
        fragments: f32 => Plain,
    }
}
