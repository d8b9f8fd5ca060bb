use crate::row::table;

table! {
    /// Each sample's part in the joint fit, which `merge` and `switches` read. A transcript with
    /// nothing but zeros has no row.
    JointEstimate in "joint_estimates" by sample {
        /// The sample's place, from 0, in the order of the samples' names.
        sample: u32 => Delta,
        /// As in `share_covariance`.
        transcript: u32 => Delta,
        /// As `joint_fragments` in `cohort_transcripts`.
        fragments: f32 => Plain,
        /// As `joint_tpm`.
        tpm: f32 => Plain,
        /// The share of its gene that this sample's reads point to, to first order. It borrows
        /// no other sample's shares, and does not stop at 0 or 1.
        evidence: f32 => Plain,
        /// The variance of `evidence` from counting, ambiguity and the sample's own local bias.
        variance: f32 => Plain,
    }
}

table! {
    /// The transcripts of the genes that were fitted over all samples. The others keep each
    /// sample's own numbers.
    JointShare in "joint_shares" {
        /// As in `share_covariance`.
        transcript: u32 => Delta,
        /// Its share of its gene in all samples together.
        share: f32 => Plain,
        /// The standard error of that, with the bias that the samples share.
        error: f32 => Plain,
    }
}

table! {
    /// The covariance of `evidence` within each gene. Divide it by the fragments that the gene has
    /// in a sample.
    JointCovariance in "joint_covariance" {
        /// As in `share_covariance`.
        transcript: u32 => Delta,
        /// As in `share_covariance`.
        other: u32 => Delta,
        /// The kind of library, from 0. Samples of one layout, strandedness and read length are of
        /// one kind.
        kind: u32 => Dictionary,
        /// The covariance in a sample of that kind that has one fragment.
        covariance: f32 => Plain,
    }
}
