use crate::row::table;

table! {
    /// One row for every gene id, best first: whether its isoforms' shares differ between
    /// conditions.
    GeneSwitch in "gene_switches" {
        /// The gene's id.
        gene_id: String => Plain,
        /// The gene's name, or else its id.
        gene_name: String => Plain,
        /// `tested`, or why not: `one_isoform` (annotated), `too_few_fragments`, `too_few_samples`
        /// (with fragments), `one_expressed_isoform` or `indistinguishable` (isoforms).
        status: String => Dictionary,
        /// For the hypothesis that no share changes by more than `--min-change`. Null unless tested.
        p_value: Option<f64> => Plain as Scientific,
        /// The false discovery rate at which the gene is called.
        q_value: Option<f64> => Plain as Scientific,
        /// The condition that changes are measured from. When all conditions are tested, this and
        /// `case` are the two that differ most in this gene. In a trend they are the least and the
        /// greatest number at which it is expressed.
        control: String => Dictionary,
        /// The condition that changes are measured to.
        case: String => Dictionary,
        /// The transcript whose share rises most. Empty if the junction reads contradict that, as is all
        /// that follows from it.
        gaining_transcript: String => Plain,
        /// The transcript whose share falls most.
        losing_transcript: String => Plain,
        /// The share of the gene's molecules that changes isoform: half the sum of all changes. In an
        /// interaction it can reach 2.
        share_moved: Option<f64> => Plain,
        /// log₂ of the gene's `mature_tpm` in the case ÷ the control, relative to the median
        /// expressed gene if there are three.
        gene_log2_fold_change: Option<f64> => Plain,
        /// The gene's fragments in a sample, on average.
        mean_fragments: f64 => Plain,
        /// The library properties that differ between the conditions, if the call at a q-value of
        /// 0.05 would not survive twice the allowance made for them. Otherwise empty.
        leans_on: Vec<String> => Plain,
        /// How the gaining isoform differs from the losing one: `skipped_exon`, `included_exon`,
        /// `exclusive_exons`, `retained_intron`, `spliced_intron`, `moved_5p_site`,
        /// `moved_3p_site`, `other_first_exon`, `other_last_exon`, `longer_5p_end`,
        /// `shorter_5p_end`, `longer_3p_end`, `shorter_3p_end`, `complex` or `other_place`.
        events: Vec<String> => Plain,
        /// `same`, `changed`, `gained` or `lost`; `none` if neither codes; empty if unknown.
        coding_change: String => Dictionary,
        /// Which UTRs differ: `none`, `5p`, `3p` or `both`; empty unless both isoforms code.
        utr_change: String => Dictionary,
        /// Which of the two is a likely target of nonsense-mediated decay, with a stop codon more
        /// than 50 bases before its last junction: `neither`, `gaining`, `losing` or `both`; empty
        /// if neither codes, or if it is unknown whether one of them does.
        nmd_target: String => Dictionary,
        /// The `junction_gap` of `genes`, over the samples of `control` or of `case`, whichever is
        /// worse. Null if the gene is untested or has too few fragments, or without an index.
        junction_gap: Option<f64> => Plain,
        /// Reasons to doubt a call or its named isoforms: `contradicted` (by the junction reads)
        /// or `no_own_reads` (of the gainer). Empty if there is no call.
        doubts: Option<Vec<String>> => Plain,
        /// What to do about them.
        remedy: Option<String> => Dictionary,
        /// In an interaction, every change is that at this value of its column, less that at
        /// `base_level`. Of several values, they are the two that differ most.
        level: Option<String> => Dictionary,
        /// See `level`.
        base_level: Option<String> => Dictionary,
        /// For a call, `high`, or `low` with the reason.
        confidence: Option<String> => Dictionary,
        /// The ids, as in `events`, of the splicing events in which the two isoforms differ.
        event_ids: Option<Vec<String>> => Plain,
    }
}

table! {
    /// One row for each expressed transcript of each tested gene, in the order of `gene_switches`.
    TranscriptSwitch in "transcript_switches" {
        /// The transcript's id.
        transcript_id: String => Plain,
        /// The gene's id.
        gene_id: String => Plain,
        /// The gene's name, or else its id.
        gene_name: String => Plain,
        /// Its share of the gene's molecules in the gene's `control`: a weighted mean of the samples' own
        /// `proportion`, covariates allowed for.
        control_share: f64 => Plain,
        /// Its share of the gene's molecules in the gene's `case`.
        case_share: f64 => Plain,
        /// Case less control, and in an interaction less the same at the gene's `base_level`.
        difference: f64 => Plain,
        /// Lower end of the 95% interval of the difference.
        difference_low: f64 => Plain,
        /// Upper end of that interval.
        difference_high: f64 => Plain,
        /// For the hypothesis that its share, with that of `tested_with`, does not change.
        p_value: f64 => Plain as Scientific,
        /// The overall false discovery rate at which it is confirmed. Never below its gene's.
        q_value: f64 => Plain as Scientific,
        /// The transcripts that the reads cannot tell it from, and that were tested with it as one.
        tested_with: Vec<String> => Plain,
        /// In an interaction, `control_share` at the gene's `base_level`.
        base_control_share: Option<f64> => Plain,
        /// In an interaction, `case_share` at the gene's `base_level`.
        base_case_share: Option<f64> => Plain,
        /// In a trend, the change for each unit of the number.
        slope: Option<f64> => Plain as Scientific,
    }
}

table! {
    /// The share of each transcript of `transcript_switches` in each condition that expresses its
    /// gene.
    ConditionShare in "condition_shares" {
        /// The transcript's id.
        transcript_id: String => Plain,
        /// The condition; empty for a sample that has none.
        condition: String => Dictionary,
        /// Its share of the gene's molecules, covariates allowed for.
        share: f64 => Plain,
        /// In an interaction, the value of its column.
        level: Option<String> => Dictionary,
        /// In a trend, the number at this end of the line.
        number: Option<f64> => Dictionary,
    }
}

table! {
    /// The raw reads behind each call: each junction that only its gaining or only its losing isoform
    /// has, the most telling first, in each group of samples. Empty without an index.
    SwitchJunction in "switch_junctions" {
        /// The gene's id.
        gene_id: String => Plain,
        /// The gene's name, or else its id.
        gene_name: String => Plain,
        /// `gaining` or `losing`.
        isoform: String => Dictionary,
        /// The contig, as the annotation spells it.
        contig: String => Dictionary,
        /// First base of the run, segment, exon or intron.
        start: u32 => Plain,
        /// The base after its last.
        end: u32 => Plain,
        /// The condition, or the group of an interaction or a trend.
        condition: String => Dictionary,
        /// Its samples.
        samples: u32 => Signed,
        /// The samples with a fragment on the junction.
        samples_with_fragments: u32 => Signed,
        /// Their uniquely placed fragments on it.
        fragments: u64 => Signed,
        /// Fragments on the other isoforms' junctions that share a site with it. Null if there is
        /// none.
        rival_fragments: Option<u64> => Signed,
        /// Fragments on all the junctions of the gene's isoforms.
        gene_fragments: u64 => Signed,
    }
}
