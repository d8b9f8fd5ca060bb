use crate::row::table;

table! {
    /// Why each isoform was kept or dropped.
    Verdict in "filter" by gene {
        /// The gene model, by its number in the index.
        gene: u32 => Delta,
        /// The isoform, by its number in the index.
        isoform: u32 => Delta,
        /// The transcript's id.
        transcript_id: String => Plain,
        /// Whether it is a candidate for `solve`.
        kept: bool => Plain,
        /// `supported`, `below_cutoff` or `no_compatible_fragments`.
        reason: String => Dictionary,
        /// Compatible fragments of the right strand.
        compatible_fragments: f64 => Plain,
        /// Fragments that are compatible with no other isoform.
        unique_fragments: f64 => Plain,
        /// Potential expression: aligned bases of the compatible fragments ÷ the isoform's length.
        potential: f32 => Plain,
        /// What `potential` had to reach: the cutoff × the gene's mean aligned depth.
        threshold: f32 => Plain,
    }
}

table! {
    /// The augmented signal e of the right strand, summed over segments: each gene's exons, cut at
    /// every exon edge. Segments with no signal have no row.
    Signal in "signal" by gene {
        /// The gene model, by its number in the index.
        gene: u32 => Delta,
        /// First base of the run, segment, exon or intron.
        start: u32 => Delta,
        /// The base after its last.
        end: u32 => Delta,
        /// Sum of e over its bases.
        sum: f64 => Plain,
        /// Sum of e².
        sum_of_squares: f64 => Plain,
        /// Bases where e is 0.
        bare_bases: u32 => Plain,
    }
}
