use crate::row::table;

table! {
    /// One row for each gene, best first: whether its mature RNA goes up or down.
    GeneExpression in "gene_expression" {
        /// The gene's id.
        gene_id: String => Plain,
        /// The gene's name, or else its id.
        gene_name: String => Plain,
        /// `tested`, or why not: `too_few_fragments`, or `too_few_genes` to bring the samples to one scale.
        status: String => Dictionary,
        /// As in `gene_switches`.
        control: String => Dictionary,
        /// As in `gene_switches`.
        case: String => Dictionary,
        /// Its level in `control`: a geometric mean of TPM, with the samples brought to one scale and the
        /// covariates allowed for.
        control_tpm: f64 => Plain,
        /// Its level in `case`.
        case_tpm: f64 => Plain,
        /// log₂ of case ÷ control, and in an interaction less the same at `base_level`. A level of under about
        /// two fragments a sample counts as that, so the change of a gene that is off in one group is a lower limit.
        /// Null unless tested.
        log2_fold_change: Option<f64> => Plain,
        /// Lower end of its 95% interval.
        log2_fold_change_low: Option<f64> => Plain,
        /// Upper end of that interval.
        log2_fold_change_high: Option<f64> => Plain,
        /// For the hypothesis that the level changes by no more than `--min-change`.
        p_value: Option<f64> => Plain as Scientific,
        /// The false discovery rate, among all tested genes, at which it is called.
        q_value: Option<f64> => Plain as Scientific,
        /// For a call, `high`, or `low` with the reason.
        confidence: Option<String> => Dictionary,
        /// As in `gene_switches`.
        leans_on: Vec<String> => Plain,
        /// Its fragments in a library of the study's usual depth.
        mean_fragments: f64 => Plain as Decimals(1),
        /// The change of its pre-mRNA, beyond that of the usual gene's. It follows transcription. Null with too
        /// few fragments of pre-mRNA.
        pre_mrna_log2_fold_change: Option<f64> => Plain,
        /// The change of its mature RNA beyond that of its pre-mRNA. It is below 0 if the RNA becomes less stable.
        stability_log2_fold_change: Option<f64> => Plain,
        /// For the hypothesis that mature RNA changes just as pre-mRNA does.
        stability_p_value: Option<f64> => Plain as Scientific,
        /// The false discovery rate of that test.
        stability_q_value: Option<f64> => Plain as Scientific,
        /// As in `gene_switches`.
        level: Option<String> => Dictionary,
        /// As in `gene_switches`.
        base_level: Option<String> => Dictionary,
        /// Its number in `sample_levels`.
        gene: u32 => Plain,
    }
}

table! {
    /// One row for each transcript of a tested gene, best first: whether its own level goes up or down.
    TranscriptExpression in "transcript_expression" {
        /// The transcript's id.
        transcript_id: String => Plain,
        /// The gene's id.
        gene_id: String => Plain,
        /// The gene's name, or else its id.
        gene_name: String => Plain,
        /// `tested`, or why not: `too_few_fragments` tell it from the gene's other isoforms, or `too_few_genes`.
        status: String => Dictionary,
        /// As in `gene_switches`.
        control: String => Dictionary,
        /// As in `gene_switches`.
        case: String => Dictionary,
        /// As in `gene_expression`.
        control_tpm: f64 => Plain,
        /// As in `gene_expression`.
        case_tpm: f64 => Plain,
        /// As in `gene_expression`.
        log2_fold_change: Option<f64> => Plain,
        /// Lower end of its 95% interval.
        log2_fold_change_low: Option<f64> => Plain,
        /// Upper end of that interval.
        log2_fold_change_high: Option<f64> => Plain,
        /// As in `gene_expression`.
        p_value: Option<f64> => Plain as Scientific,
        /// The false discovery rate, among all tested transcripts, at which it is called.
        q_value: Option<f64> => Plain as Scientific,
        /// For a call, `high`, or `low` with the reason.
        confidence: Option<String> => Dictionary,
        /// As in `gene_switches`.
        leans_on: Vec<String> => Plain,
        /// For a call, what moved it: the level of its `gene`, its `share` of the gene, or `both`.
        moved_by: Option<String> => Dictionary,
        /// Its gene's change between the same groups. The rest of its own is that of its share.
        gene_log2_fold_change: Option<f64> => Plain,
        /// As in `gene_switches`.
        level: Option<String> => Dictionary,
        /// As in `gene_switches`.
        base_level: Option<String> => Dictionary,
    }
}

table! {
    /// Each tested gene's level in every sample.
    SampleLevels in "sample_levels" by gene {
        /// The gene's number in `gene_expression`.
        gene: u32 => Delta,
        /// Its TPM in each sample of the test, in the order of the sheet, with the samples brought to one scale.
        tpm: Vec<f32> => Plain,
    }
}

table! {
    /// One row for each gene in which a sample lies outside the spread of the others, in its splicing or its level.
    /// The best come first.
    Outlier in "outliers" {
        /// The sample's name.
        sample: String => Dictionary,
        /// The gene's id.
        gene_id: String => Plain,
        /// The gene's name, or else its id.
        gene_name: String => Plain,
        /// `level`, or the `kind` of the gene's most unusual event, as in `events`.
        kind: String => Dictionary,
        /// As in `events`. Null for a level, as are the other columns of an event.
        event_id: Option<String> => Plain,
        /// The part in which the event's forms differ, to paste into IGV.
        position: Option<String> => Plain,
        /// The sample's PSI by its raw reads, or its TPM with the samples brought to one scale.
        value: f64 => Plain,
        /// What the others lead one to expect, with the covariates and the shared factors allowed for.
        expected: f64 => Plain,
        /// The least value of the others, but for those in `shared_with`.
        others_low: f64 => Plain,
        /// Their greatest.
        others_high: f64 => Plain,
        /// The sample's raw fragments across a point of the included form, or those of the gene for a level.
        fragments: f64 => Plain as Decimals(0),
        /// Those across a point of the skipped form.
        skipped_fragments: Option<f64> => Plain as Decimals(0),
        /// The others' fragments, summed.
        others_fragments: f64 => Plain as Decimals(0),
        /// The same for the skipped form.
        others_skipped_fragments: Option<f64> => Plain as Decimals(0),
        /// Allowing for the number of the gene's events. Null with too few samples for a test.
        p_value: Option<f64> => Plain as Scientific,
        /// The false discovery rate within this sample.
        q_value: Option<f64> => Plain as Scientific,
        /// Other samples that lie far out in the same way.
        shared_with: Vec<String> => Plain,
        /// Whether the annotation has both forms.
        annotated: Option<bool> => Plain,
        /// As in `events`.
        frame_kept: Option<bool> => Plain,
        /// As in `events`.
        included_exons: Vec<u32> => Plain as Spans,
        /// As in `events`.
        skipped_exons: Vec<u32> => Plain as Spans,
        /// The values of up to 40 of the others, evenly spaced from the least to the greatest.
        others_values: Vec<f32> => Plain,
    }
}
