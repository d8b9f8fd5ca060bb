//! The kinds of event, and their names.

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    /// One exon, or several in a row.
    SkippedExon,
    Moved5pSite,
    Moved3pSite,
    ExclusiveExons,
    RetainedIntron,
    /// Any other two ways between two points that both isoforms have.
    Complex,
    OtherFirstExon,
    OtherLastExon,
    /// Two ends of one last exon.
    PolyASite,
    /// Two starts of one first exon.
    OtherStart,
}

impl Kind {
    /// As the column `kind` has it.
    pub fn name(self) -> &'static str {
        match self {
            Self::SkippedExon => "skipped_exon",
            Self::Moved5pSite => "moved_5p_site",
            Self::Moved3pSite => "moved_3p_site",
            Self::ExclusiveExons => "exclusive_exons",
            Self::RetainedIntron => "retained_intron",
            Self::Complex => "complex",
            Self::OtherFirstExon => "other_first_exon",
            Self::OtherLastExon => "other_last_exon",
            Self::PolyASite => "polya_site",
            Self::OtherStart => "other_start",
        }
    }

    /// What an isoform has, seen from one with the other form. `switches` names events so.
    pub fn name_of_form(self, is_included: bool) -> &'static str {
        match (self, is_included) {
            (Self::SkippedExon, true) => "included_exon",
            (Self::RetainedIntron, false) => "spliced_intron",
            (Self::PolyASite, true) => "longer_3p_end",
            (Self::PolyASite, false) => "shorter_3p_end",
            (Self::OtherStart, true) => "longer_5p_end",
            (Self::OtherStart, false) => "shorter_5p_end",
            _ => self.name(),
        }
    }

    /// The start of an event's id. Those that rMATS has are its own.
    pub fn code(self) -> &'static str {
        match self {
            Self::SkippedExon => "SE",
            Self::Moved5pSite => "A5SS",
            Self::Moved3pSite => "A3SS",
            Self::ExclusiveExons => "MXE",
            Self::RetainedIntron => "RI",
            Self::Complex => "CX",
            Self::OtherFirstExon => "AFE",
            Self::OtherLastExon => "ALE",
            Self::PolyASite => "APA",
            Self::OtherStart => "TSS",
        }
    }
}
