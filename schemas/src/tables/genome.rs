use crate::row::table;

table! {
    /// The GC content of each locus, in runs of equal windows. Written with `--genome`.
    /// Windows are narrow in and around exons, and wide elsewhere.
    GcContent in "gc_content" by locus {
        /// The locus, by its number in the index.
        locus: u32 => Delta,
        /// First base of the run, segment, exon or intron.
        start: u32 => Delta,
        /// End of the run. The last window may be cut short.
        end: u32 => Delta,
        /// Bases in each window.
        window: u32 => Dictionary,
        /// G and C bases in each window. Two in five unknown bases count.
        gc_bases: Vec<u32> => Dictionary,
    }
}
