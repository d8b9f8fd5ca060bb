//! The closed sets of values that text columns hold.
//!
//! Rows keep such a column as a `String`, which is what Parquet has and what the public interface
//! promises. Code writes it with `into()`, and compares or parses it, so no spelling is typed twice.

macro_rules! values {
    ($($(#[$doc:meta])* $name:ident { $($(#[$spelling:meta])* $value:ident),+ })+) => {$(
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display, strum::EnumString, strum::IntoStaticStr, strum::VariantArray)]
        #[strum(serialize_all = "snake_case")]
        pub enum $name {
            $($(#[$spelling])* $value),+
        }

        impl From<$name> for String {
            fn from(value: $name) -> Self {
                value.to_string()
            }
        }

        impl PartialEq<$name> for String {
            fn eq(&self, value: &$name) -> bool {
                self == <&str>::from(value)
            }
        }
    )+};
}

values! {
    /// `reason` in `filter`.
    FilterReason { Supported, BelowCutoff, NoCompatibleFragments }

    /// `status` in `transcripts`.
    TranscriptStatus { Active, Indistinguishable, Possible, Shrunk, Filtered, NoContig }

    /// `kind` in `sources`.
    SourceKind { Isoform, ReadThrough, Unannotated, PreMrna, Dna }

    /// `fate` in `read_isoforms`.
    ReadFate { Assigned, PreMrna, Unexplained }

    /// `moved_by` in `transcript_expression`.
    MovedBy { Gene, Share, Both }

    /// `call` and `gene_call` of a comparison.
    Call { Down, Unchanged, Up }

    /// `coding_change` in `gene_switches`.
    CodingChange { None, Same, Changed, Gained, Lost }

    /// `utr_change` in `gene_switches`.
    UtrChange { None, #[strum(serialize = "5p")] FivePrime, #[strum(serialize = "3p")] ThreePrime, Both }

    /// `nmd_target` in `gene_switches`.
    NmdTarget { Neither, Gaining, Losing, Both }

    /// One of `doubts` in `gene_switches`.
    SwitchDoubt { Contradicted, NoOwnReads }

    /// `rests_on` in `events`.
    PsiSource { Both, Model, Junctions }

}
