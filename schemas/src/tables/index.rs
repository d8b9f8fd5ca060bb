use crate::row::table;

table! {
    /// One row for each gene model: the transcripts of one gene id at one place on one strand.
    GeneModel in "gene_models" by gene {
        /// The model's number, by which other tables refer to it.
        gene: u32 => Delta,
        /// The number of its locus: a run of genes whose spans, widened by 400 bases, overlap.
        locus: u32 => Delta,
        /// The annotation's id. Several models may share one.
        gene_id: String => Plain,
        /// The gene's name, or else its id.
        gene_name: String => Plain,
        /// The contig, as the annotation spells it.
        contig: String => Dictionary,
        /// `+`, `-`, or `.` when unknown.
        strand: String => Dictionary,
        /// First base of the first exon.
        start: u32 => Delta,
        /// End of the last exon.
        end: u32 => Delta,
    }
}

table! {
    /// One row for each isoform: one transcript id at one place.
    IsoformModel in "isoforms" by isoform {
        /// The isoform's number, by which other tables refer to it.
        isoform: u32 => Delta,
        /// Its gene model.
        gene: u32 => Delta,
        /// The annotation's id. Several isoforms may share one.
        transcript_id: String => Plain,
        /// The annotation's name for the transcript, if it gives one.
        transcript_name: Option<String> => Plain,
        /// Its kind in the annotation's words, such as `protein_coding`, if it gives one.
        biotype: Option<String> => Dictionary,
        /// First base of the coding part, stop codon included; null if none is annotated.
        cds_start: Option<u32> => Plain,
        /// End of the coding part.
        cds_end: Option<u32> => Plain,
        /// Coding bases before the first whole codon: 0, or 1 or 2 if the 5′ end is incomplete.
        cds_phase: Option<u32> => Plain,
        /// The known gene that an assembled transcript belongs to: its `ref_gene_id`.
        reference_gene: Option<String> => Plain,
        /// Whether it is one of the two stretches of a transcript across the origin of a circular contig.
        crosses_origin: Option<bool> => Plain,
    }
}

table! {
    /// One row for each exon of each isoform, left to right.
    Exon in "exons" by isoform {
        /// The isoform, by its number in the index.
        isoform: u32 => Delta,
        /// First base of the run, segment, exon or intron.
        start: u32 => Plain,
        /// The base after its last.
        end: u32 => Plain,
    }
}
