//! An event, and what follows from its structure alone.

use super::{Form, Kind};
use crate::span::{Span, Strand};

/// No isoform has both forms.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Event {
    pub kind: Kind,
    /// The one whose share PSI is: that with more bases, the outer first or last exon, or of
    /// exclusive exons the one that is transcribed first.
    pub included: Form,
    pub skipped: Form,
}

impl Event {
    /// An exon, over all the ways into it and past it.
    pub fn of_exon(exon: Span) -> Self {
        Self {
            kind: Kind::SkippedExon,
            included: Form::HasExon(exon),
            skipped: Form::SkipsExon(exon),
        }
    }

    pub fn forms(&self) -> [&Form; 2] {
        [&self.included, &self.skipped]
    }

    /// Such as `SE:chr1:+:100-200-300-400`, with every position that defines it.
    pub fn id(&self, contig: &str, strand: Strand) -> String {
        let joined = |sites: &[u32]| Vec::from_iter(sites.iter().map(u32::to_string)).join("-");
        let sites = match self.kind {
            // Only here do the sites not say which form has which.
            Kind::Complex => self.forms().map(|form| joined(&form.sites())).join(":"),
            _ => joined(&self.sites()),
        };
        format!("{}:{contig}:{}:{sites}", self.kind.code(), strand.symbol())
    }

    fn sites(&self) -> Vec<u32> {
        let mut sites = self.forms().map(Form::sites).concat();
        sites.sort_unstable();
        sites.dedup();
        sites
    }

    /// Whether it is of one of the five kinds that are commonly counted, with one exon if skipped.
    pub fn is_classic(&self) -> bool {
        match self.kind {
            Kind::SkippedExon => self.included.sites().len() == 4,
            Kind::Complex => false,
            _ => matches!(self.skipped, Form::Spliced(_)),
        }
    }

    /// From where the forms part to where they meet again. `None` if they do not do both.
    pub fn inner_span(&self) -> Option<Span> {
        let sites = self.sites();
        matches!(self.skipped, Form::Spliced(_))
            .then(|| Span::new(sites[0], sites[sites.len() - 1]))
    }

    /// The bases that the included form has more than the skipped one, for an inner event.
    pub fn added_bases(&self) -> Option<i64> {
        if let Form::HasExon(exon) = self.included {
            return Some(exon.len().into());
        }
        let spliced_out = |form: &Form| match form {
            Form::Spliced(introns) => {
                Some(introns.iter().map(|intron| i64::from(intron.len())).sum())
            }
            Form::Unspliced(_) => Some(0i64),
            _ => None,
        };
        Some(spliced_out(&self.skipped)? - spliced_out(&self.included)?)
    }
}
