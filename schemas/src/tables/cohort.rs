use crate::row::table;

table! {
    /// Every transcript of every sample of a cohort, zeros included.
    CohortTranscript in "cohort_transcripts" {
        /// The sample's name.
        sample: String => Dictionary,
        /// The condition; empty for a sample that has none.
        condition: String => Dictionary,
        /// The transcript's id.
        transcript_id: String => Plain,
        /// The gene's id.
        gene_id: String => Plain,
        /// As in `transcripts`.
        effective_length: f64 => Plain,
        /// As in `transcripts`.
        proportion: f64 => Plain,
        /// As in `transcripts`.
        fragments: f64 => Plain,
        /// As in `transcripts`.
        tpm: f64 => Plain,
        /// As in `transcripts`.
        status: String => Dictionary,
        /// As in `transcripts`.
        discovered: Option<bool> => Plain,
        /// Its fragments in the joint fit; null without one. The joint columns borrow from other
        /// samples, so do not give them to edgeR or DESeq2.
        joint_fragments: Option<f64> => Plain,
        /// Its TPM in the joint fit.
        joint_tpm: Option<f64> => Plain,
        /// Its share of its gene's `joint_tpm`.
        joint_proportion: Option<f64> => Plain,
    }
}

table! {
    /// Every gene of every sample of a cohort, zeros included.
    CohortGene in "cohort_genes" {
        /// The sample's name.
        sample: String => Dictionary,
        /// The condition; empty for a sample that has none.
        condition: String => Dictionary,
        /// The gene's id.
        gene_id: String => Plain,
        /// The gene's name, or else its id.
        gene_name: String => Plain,
        /// As in `genes`.
        active_isoforms: u32 => Signed,
        /// As in `genes`.
        effective_length: f64 => Plain,
        /// As in `genes`.
        fragments: f64 => Plain,
        /// As in `genes`.
        tpm: f64 => Plain,
        /// As in `genes`.
        junction_gap: Option<f64> => Plain,
        /// As in `genes`.
        mature_fragments: Option<f64> => Plain,
        /// As in `genes`.
        mature_tpm: Option<f64> => Plain,
    }
}

table! {
    /// Whether each condition has each transcript. Empty without a joint fit.
    CohortPresence in "cohort_presence" {
        /// The condition; empty for a sample that has none.
        condition: String => Dictionary,
        /// The transcript's id.
        transcript_id: String => Plain,
        /// The gene's id.
        gene_id: String => Plain,
        /// `present`, `absent` or `undecided`.
        presence: String => Dictionary,
        /// Its `joint_fragments`, summed over the condition's samples.
        fragments: f64 => Plain,
        /// Its share of its gene by those samples' own evidence; null if the gene has no fragments.
        share: Option<f64> => Plain,
    }
}

table! {
    /// One row for each sample of a cohort, for quality control.
    CohortSample in "cohort_samples" {
        /// The sample's name.
        sample: String => Plain,
        /// The condition; empty for a sample that has none.
        condition: String => Plain,
        /// Its folder, relative to the cohort's if it lies inside.
        folder: String => Plain,
        /// `unstranded`, `forward` or `reverse`.
        strand: String => Plain,
        /// All fragments in its alignments.
        total_fragments: f64 => Plain as Decimals(0),
        /// Share assigned to transcripts.
        assigned_share: f64 => Plain,
        /// Share that came from pre-mRNA.
        pre_mrna_share: f64 => Plain,
        /// Share outside genes.
        outside_genes_share: f64 => Plain,
        /// Mean fragment length; NaN where single reads leave it unknown. For long reads, their mean
        /// aligned length.
        mean_fragment_length: f64 => Plain as Decimals(1),
        /// Loss of coverage per kilobase from the 3′ end, as a natural logarithm.
        /// Adaptive method only.
        three_prime_bias: Option<f64> => Plain as Decimals(3),
        /// Active transcripts.
        active_isoforms: u32 => Signed,
        /// The codes of its warnings.
        warnings: Vec<String> => Plain,
        /// `short` or `long`. Null in older tables, which means short.
        reads: Option<String> => Dictionary,
    }
}

table! {
    /// The further columns of a cohort's sheet: one row for each value that is not empty.
    CohortCovariate in "cohort_covariates" {
        /// The sample's name.
        sample: String => Plain,
        /// The column's name, as the sheet spells it.
        column: String => Dictionary,
        /// The value. Where the rows of one sample differ, their values joined by semicolons.
        value: String => Plain,
    }
}

table! {
    /// Fold changes of pooled case over pooled control, for each transcript that either expresses.
    /// Written under the name given to `compare`.
    Comparison in "comparison" {
        /// The transcript's id.
        transcript_id: String => Plain,
        /// The gene's id.
        gene_id: String => Plain,
        /// The gene's name, or else its id.
        gene_name: String => Plain,
        /// TPM in the control pool.
        control_tpm: f64 => Plain as Decimals(6),
        /// TPM in the case pool.
        case_tpm: f64 => Plain as Decimals(6),
        /// Case ÷ control; null when the control has none.
        fold_change: Option<f64> => Plain as Decimals(6),
        /// Case ÷ control for the whole gene.
        gene_fold_change: Option<f64> => Plain as Decimals(6),
        /// `down`, `up` or `unchanged`.
        call: String => Dictionary,
        /// `down`, `up` or `unchanged`, for the whole gene.
        gene_call: String => Dictionary,
        /// Whether the isoform changes while its gene does not.
        isoform_only_change: bool => Plain,
        /// `both`, `control_only` or `case_only`.
        seen_in: String => Dictionary,
    }
}
