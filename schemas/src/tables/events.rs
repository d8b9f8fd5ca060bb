use crate::row::table;

table! {
    /// One row for each splicing event, best first. PSI is the included form's share of the molecules
    /// that have either form.
    SplicingEvent in "events" {
        /// Its kind, contig and strand, and the positions that define it.
        event_id: String => Plain,
        /// The gene's id.
        gene_id: String => Plain,
        /// The gene's name, or else its id.
        gene_name: String => Plain,
        /// `skipped_exon`, `moved_5p_site`, `moved_3p_site`, `exclusive_exons`, `retained_intron`,
        /// `other_first_exon`, `other_last_exon`, `polya_site` or `complex`.
        kind: String => Dictionary,
        /// The contig, as the annotation spells it.
        contig: String => Dictionary,
        /// The gene's strand.
        strand: String => Dictionary,
        /// First base of the part in which the forms differ, such as the skipped exon.
        start: u32 => Plain,
        /// End of that part.
        end: u32 => Plain,
        /// `tested`, or why not: `one_form` (is expressed), `too_few_fragments`, `too_few_samples`,
        /// `indistinguishable` (forms), `several_places` (have its transcripts' ids) or
        /// `no_replicates`.
        status: String => Dictionary,
        /// For the hypothesis that PSI changes by no more than `--min-change`. Null unless tested.
        p_value: Option<f64> => Plain as Scientific,
        /// The false discovery rate, among all tested events, at which it is called.
        q_value: Option<f64> => Plain as Scientific,
        /// As in `gene_switches`.
        control: String => Dictionary,
        /// As in `gene_switches`.
        case: String => Dictionary,
        /// PSI in `control`, with covariates allowed for if it is tested. Null where neither form is
        /// expressed.
        control_psi: Option<f64> => Plain,
        /// PSI in `case`.
        case_psi: Option<f64> => Plain,
        /// Case less control, and in an interaction less the same at `base_level`.
        difference: Option<f64> => Plain,
        /// Lower end of the 95% interval of the difference. Null unless tested.
        difference_low: Option<f64> => Plain,
        /// Upper end of that interval.
        difference_high: Option<f64> => Plain,
        /// The difference by the groups' summed junction reads. Where other isoforms share a
        /// junction, the model says what part is the form's. Null without such reads.
        junction_difference: Option<f64> => Plain,
        /// What PSI comes from: `both`; the `model` alone, if a form has no junction of its own; or
        /// the `junctions` alone, if no isoform has one of the forms or their ids lie at several
        /// places.
        rests_on: String => Dictionary,
        /// Whether model and junctions disagree about PSI or about its change, so that an isoform is
        /// probably missing. Null unless it rests on both.
        disagrees: Option<bool> => Plain,
        /// As in `gene_switches`.
        leans_on: Vec<String> => Plain,
        /// Whether the annotation has both forms.
        annotated: bool => Plain,
        /// The bases that the included form has more than the skipped one. Null at a gene's ends.
        added_bases: Option<i32> => Plain,
        /// Whether that is a multiple of three. The added bases may still hold a stop codon.
        frame_kept: Option<bool> => Plain,
        /// Whether the part overlaps the CDS of one of its isoforms. Null if none has a CDS.
        coding: Option<bool> => Plain,
        /// The isoforms that have the included form, commonest first.
        included_transcripts: Vec<String> => Plain,
        /// The isoforms that have the skipped form, commonest first.
        skipped_transcripts: Vec<String> => Plain,
        /// Start and end of each exon of the included form, from flank to flank, left to right.
        included_exons: Vec<u32> => Plain as Spans,
        /// Start and end of each exon of the skipped form.
        skipped_exons: Vec<u32> => Plain as Spans,
        /// As in `gene_switches`.
        level: Option<String> => Dictionary,
        /// As in `gene_switches`.
        base_level: Option<String> => Dictionary,
        /// As in `transcript_switches`.
        slope: Option<f64> => Plain as Scientific,
        /// Its number in `event_samples`.
        event: u32 => Plain,
        /// The share of the gene's molecules that have either form. Null if it rests on `junctions`.
        gene_share: Option<f64> => Plain,
    }
}

table! {
    /// Each event's PSI in every condition that expresses it.
    EventCondition in "event_conditions" {
        /// As in `events`.
        event_id: String => Plain,
        /// The condition; empty for a sample that has none.
        condition: String => Dictionary,
        /// As `control_psi` in `events`.
        psi: f64 => Plain,
        /// As in `condition_shares`.
        level: Option<String> => Dictionary,
        /// As in `condition_shares`.
        number: Option<f64> => Plain,
    }
}

table! {
    /// Each event in each sample, beside its raw junction counts.
    EventSample in "event_samples" by event {
        /// The event's number. Events are in the order of their genes.
        event: u32 => Delta,
        /// As in `events`.
        event_id: String => Dictionary,
        /// The sample's name.
        sample: String => Dictionary,
        /// The condition; empty for a sample that has none.
        condition: String => Dictionary,
        /// The best estimate, which borrows from the other samples. Null where neither form is
        /// expressed.
        psi: Option<f32> => Plain,
        /// What the sample's own reads point to, and what is tested. It does not stop at 0 or 1.
        own_psi: Option<f32> => Plain,
        /// Uniquely placed fragments on the included form's junctions, summed over them. Null if it
        /// has none, as a retained intron has not.
        included_fragments: Option<u32> => Signed,
        /// Uniquely placed fragments on the skipped form's junctions, summed over them.
        skipped_fragments: Option<u32> => Signed,
    }
}
