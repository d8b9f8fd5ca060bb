use crate::row::table;

table! {
    /// The catalogue of isoforms that the annotation lacks, from all samples together.
    Discovered in "discovered" {
        /// The gene's id, `.new-`, and a digest of the structure. It is the same in any cohort.
        transcript_id: String => Plain,
        /// The gene model, by its number in the index.
        gene: u32 => Delta,
        /// The gene's id.
        gene_id: String => Plain,
        /// The gene's name, or else its id.
        gene_name: String => Plain,
        /// Start and end of each exon, left to right.
        exons: Vec<u32> => Plain,
        /// `skipped_exon`, `moved_site`, `new_exon`, `new_first_exon`, `new_last_exon`, `read_through` (into the next gene),
        /// `new_intron`, `new_combination` (of junctions), `retained_intron` or `earlier_polya`.
        /// Catalogues of 0.2.0 also have `longer_end`.
        kind: String => Dictionary,
        /// The annotated isoform that it is made from.
        nearest_transcript: String => Plain,
        /// How likely it is that this isoform, rather than one of `other_carriers`, has the change.
        carrier_probability: f64 => Plain,
        /// The other isoforms that may have it, for all that short reads can tell.
        other_carriers: Vec<String> => Plain,
        /// Fragments of all samples that show the change.
        evidence_fragments: f64 => Plain,
        /// Its share of the gene's molecules, in the group of samples that has most of it.
        share: f64 => Plain,
        /// The log-likelihood by which the model is better with it.
        gain: f64 => Plain,
        /// Samples with a fragment that shows the change.
        samples: u32 => Signed,
        /// `canonical` or `annotated`; `unchecked` if it has a new site, and no genome was given or
        /// the site is masked in it.
        splice_sites: String => Dictionary,
        /// `linked` if fragments tie together all the places where it is spliced otherwise than its
        /// gene's other molecules; `inferred` if abundances alone join some of them.
        chain: Option<String> => Dictionary,
        /// Start and end of each stretch within which fragments tie those places together. That
        /// two stretches lie on one molecule is inferred.
        linked_parts: Option<Vec<u32>> => Plain,
        /// First base of the coding part, from an annotated start codon to the first stop. Null if
        /// that is unknown, as it is without a genome.
        cds_start: Option<u32> => Plain,
        /// End of the coding part.
        cds_end: Option<u32> => Plain,
    }
}

table! {
    /// Every splice junction within a gene, in every sample that has it. Counts of 0 have no row.
    CohortJunction in "cohort_junctions" {
        /// The sample's name.
        sample: String => Dictionary,
        /// The contig, as the annotation spells it.
        contig: String => Dictionary,
        /// First base of the run, segment, exon or intron.
        start: u32 => Delta,
        /// The base after its last.
        end: u32 => Delta,
        /// The gene's strand.
        strand: String => Dictionary,
        /// The gene's id.
        gene_id: String => Dictionary,
        /// The gene's name, or else its id.
        gene_name: String => Dictionary,
        /// As in `junctions`.
        annotated: bool => Plain,
        /// As in `junctions`.
        fragments: u64 => Signed,
    }
}

table! {
    /// The discovered isoforms that a sample was solved with. Written only if there was a
    /// catalogue. In that sample's `fit`, each gene's isoforms are numbered with these after the
    /// annotated ones.
    AddedIsoform in "added_isoforms" by gene {
        /// The gene model, by its number in the index.
        gene: u32 => Delta,
        /// As in `discovered`.
        transcript_id: String => Plain,
        /// As in `discovered`.
        exons: Vec<u32> => Plain,
        /// As in `discovered`.
        cds_start: Option<u32> => Plain,
        /// As in `discovered`.
        cds_end: Option<u32> => Plain,
    }
}

impl From<&Discovered> for AddedIsoform {
    fn from(row: &Discovered) -> Self {
        Self {
            gene: row.gene,
            transcript_id: row.transcript_id.clone(),
            exons: row.exons.clone(),
            cds_start: row.cds_start,
            cds_end: row.cds_end,
        }
    }
}
