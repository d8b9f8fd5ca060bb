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
        /// `indistinguishable` (forms), `several_places` (have its transcripts' ids), `side_forms` (both are
        /// rare beside another), `like_pre_mrna` (in which the conditions differ), `not_shown` (the model
        /// sees a change, and the raw reads do not) or `no_replicates`.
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
        /// The stretch that it shares with the calls that overlap it, counted from 1 as in IGV.
        place: Option<String> => Plain,
        /// Whether it is called, and is a change of its own that does not follow from another's.
        lead: Option<bool> => Plain,
        /// For any other call, the id of the lead that it follows from.
        follows: Option<String> => Plain,
        /// For a call, `high`, or `low` with the reason.
        confidence: Option<String> => Dictionary,
        /// The difference by the raw reads at its place: junction counts, or else depth less that of the
        /// gene's other introns. Null unless tested or `not_shown`.
        raw_difference: Option<f64> => Plain,
        /// The part in which the forms differ, to paste into IGV.
        position: Option<String> => Plain,
        /// The annotated transcript that has most of the gene's molecules.
        main_transcript: Option<String> => Plain,
        /// The number of that transcript's exon which overlaps the part, or else of the last one before it.
        /// It is 0 before the first.
        exon_number: Option<u32> => Signed,
        /// Bases of the included form's PCR product, from primers that start 60 bases into each flanking
        /// exon, or at its far end if it is shorter. Null unless both forms have the same flanking exons.
        included_product: Option<u32> => Signed,
        /// The same for the skipped form.
        skipped_product: Option<u32> => Signed,
        /// For a call, each sample as `NAME=PSI(INCLUDED/SKIPPED)`, with its raw fragments across a point of
        /// each form.
        sample_values: Option<Vec<String>> => Plain,
        /// For a call, if the genome is known: the bases that only the included form has, from 5′ to 3′. Null
        /// above 10,000.
        sequence: Option<String> => Plain,
        /// Up to 200 exonic bases before them.
        upstream_sequence: Option<String> => Plain,
        /// Up to 200 exonic bases after them.
        downstream_sequence: Option<String> => Plain,
        /// Whether those bases hold a stop codon, in the frame in which an isoform's CDS reaches them.
        /// Null if none does.
        brings_stop_codon: Option<bool> => Plain,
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
