use crate::row::table;

table! {
    /// Per-base depth over each gene's exons, as runs of equal depth. Bases with no row have depth
    /// 0.
    /// A fragment is forward when its first read aligns to the plus strand.
    Coverage in "coverage" by gene {
        /// The gene model, by its number in the index.
        gene: u32 => Delta,
        /// First base of the run, segment, exon or intron.
        start: u32 => Delta,
        /// The base after its last.
        end: u32 => Delta,
        /// Aligned depth of uniquely placed forward fragments. Overlapping mates count once;
        /// deletions count.
        forward: u32 => Delta,
        /// As `forward`, for reverse fragments.
        reverse: u32 => Delta,
        /// Augmented depth: gaps between the mates of those forward fragments, where all compatible
        /// isoforms agree.
        forward_gap: u32 => Delta,
        /// As `forward_gap`, for reverse fragments.
        reverse_gap: u32 => Delta,
        /// Aligned depth of multi-mapped forward fragments, each weighing 1/n in each of its n
        /// places.
        forward_shared: f64 => Dictionary,
        /// As `forward_shared`, for reverse fragments.
        reverse_shared: f64 => Dictionary,
    }
}

table! {
    /// Depth over the rest of each gene: its introns. A row has up to 64 bases, or up to 1,024 where
    /// the depth is under 2. Bases with no row have depth 0.
    IntronCoverage in "intron_coverage" by gene {
        /// The gene model, by its number in the index.
        gene: u32 => Delta,
        /// First base of the stretch.
        start: u32 => Delta,
        /// The base after its last.
        end: u32 => Delta,
        /// Aligned bases of uniquely placed forward fragments. Divide by the length for the mean depth.
        forward_bases: u64 => Signed,
        /// As `forward_bases`, for reverse fragments.
        reverse_bases: u64 => Signed,
    }
}

table! {
    /// The gaps between mates that are not in `coverage`, for `filter` to settle: those on which
    /// the compatible isoforms disagree, and those of multi-mapped pairs.
    Gap in "gaps" by gene {
        /// The gene model, by its number in the index.
        gene: u32 => Delta,
        /// The gene's isoforms that are compatible with the pairs.
        isoforms: Vec<u32> => Plain,
        /// Whether the first read aligns to the minus strand.
        reverse: bool => Plain,
        /// End of the left mate.
        start: u32 => Delta,
        /// First base of the right mate.
        end: u32 => Delta,
        /// Pairs with this gap; a pair in n places weighs 1/n.
        fragments: f64 => Dictionary,
    }
}

table! {
    /// Fragments, counted by the set of isoforms that they are compatible with.
    Compatibility in "compatibility" by locus {
        /// The locus, by its number in the index.
        locus: u32 => Delta,
        /// The compatible isoforms, on either strand. Empty for fragments that fit none.
        isoforms: Vec<u32> => Plain,
        /// Whether the first read aligns to the minus strand.
        reverse: bool => Plain,
        /// Fragments in the class; a fragment in n places weighs 1/n.
        fragments: f64 => Plain,
        /// Their aligned bases, weighed likewise. Overlapping mates count once.
        bases: f64 => Plain,
    }
}

table! {
    /// The ways in which fragments cross a locus, annotated or not.
    Path in "paths" by locus {
        /// The locus, by its number in the index.
        locus: u32 => Delta,
        /// The path's number within the locus.
        path: u32 => Delta,
        /// Start and end of each intron that the reads splice out, left to right.
        introns: Vec<u32> => Plain,
        /// Start of the first annotated intron that would fit between the mates; 0 if none would.
        gap_start: u32 => Plain,
        /// End of the last such intron; 0 if none.
        gap_end: u32 => Plain,
    }
}

table! {
    /// Fragments, counted by path and rounded ends: what the adaptive method fits. Rounding never
    /// crosses an exon edge, and is finest near the ends of transcripts. Long reads are not rounded.
    Footprint in "footprints" by locus {
        /// The locus, by its number in the index.
        locus: u32 => Delta,
        /// 0 for uniquely placed fragments. Otherwise, the rows with this number are the places of
        /// the same fragments.
        link: u32 => Delta,
        /// The row of `paths` in this locus.
        path: u32 => Delta,
        /// Whether the first read aligns to the minus strand.
        reverse: bool => Plain,
        /// 0 for pairs. For single reads, 1 if the read holds the fragment's left end, 2 if its
        /// right end. 3 for long reads.
        single: u32 => Dictionary,
        /// First base, rounded.
        start: u32 => Plain,
        /// End, rounded.
        end: u32 => Plain,
        /// For pairs that have a gap in `paths` or a link: the length if the whole of that gap were
        /// spliced out, rounded. Otherwise 0.
        length: u32 => Dictionary,
        /// How far the alignment score of this place is below the fragment's best. For a long read with the
        /// tag `NM`, twice the logarithm of the odds against it.
        score_gap: u32 => Dictionary,
        /// Fragments. Linked rows each give the whole count.
        fragments: u32 => Dictionary,
        /// For a long read with the tag `ts`: whether its introns have the minus strand's motifs.
        spliced_on_minus: Option<bool> => Plain,
    }
}

table! {
    /// The places of each long read. Written with `--read-isoforms`.
    ReadFootprint in "read_footprints" by locus {
        /// The locus, by its number in the index.
        locus: u32 => Delta,
        /// The number of the row among those of `footprints` in this locus.
        footprint: u32 => Delta,
        /// The read's name.
        read: String => Plain,
    }
}

table! {
    /// The lengths of uniquely placed pairs, each in the compatible isoform that makes it shortest.
    FragmentLength in "fragment_lengths" by length {
        /// Length in bases, up to 2,000.
        length: u32 => Delta,
        /// Pairs of this length.
        fragments: u64 => Plain,
    }
}
