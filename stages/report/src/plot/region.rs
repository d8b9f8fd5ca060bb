//! `--region`: a stretch of a contig, written as genome browsers do.

use std::{fmt, str::FromStr};

use saseq_genes::{index::Index, span, span::Span};
use saseq_runtime::{
    Error, Result,
    text::{excerpt, first_few, thousands},
};

use super::figure::MAX_PLACES;
use crate::markup::shortened;

#[derive(Debug, Clone, PartialEq)]
pub struct Region {
    pub(crate) contig: String,
    pub(crate) span: Span,
}

impl FromStr for Region {
    type Err = &'static str;

    /// Positions count from 1, include both ends, and may hold commas.
    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        const FORM: &str = "write it as CONTIG:START-END, such as chr1:1,001-2,500";
        let (contig, range) = text.trim().rsplit_once(':').ok_or(FORM)?;
        let (first, last) = range.split_once(['-', '–']).ok_or(FORM)?;
        let position = |text: &str| text.replace(',', "").parse::<u32>().map_err(|_| FORM);
        let (first, last) = (position(first)?, position(last)?);
        if first == 0 || last < first {
            return Err("positions count from 1, and the end must not be before the start");
        }
        Ok(Self {
            contig: contig.to_owned(),
            span: Span::new(first - 1, last),
        })
    }
}

impl fmt::Display for Region {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let first = thousands(f64::from(self.span.start) + 1.0);
        let last = thousands(self.span.end.into());
        write!(
            out,
            "{}:{first}–{last}",
            shortened(&excerpt(&self.contig), 40)
        )
    }
}

impl Region {
    pub(crate) fn of_model(index: &Index, model: usize) -> Self {
        let gene = &index.genes[model];
        Self {
            contig: index.contigs[gene.contig].clone(),
            span: gene.span,
        }
    }

    /// The number of the contig, with or without `chr`.
    fn contig_in(&self, index: &Index) -> Result<usize> {
        let named = |name: &str| index.contigs.iter().position(|contig| contig == name);
        let other_spelling = match self.contig.strip_prefix("chr") {
            Some(bare) => bare.to_owned(),
            None => format!("chr{}", self.contig),
        };
        named(&self.contig)
            .or_else(|| named(&other_spelling))
            .ok_or_else(|| {
                Error::new(
                    format_args!(
                        "the index has no gene on contig `{}`",
                        excerpt(&self.contig)
                    ),
                    format_args!("its contigs are {}", first_few(&index.contigs)),
                )
            })
    }

    fn with_an_exon_here(&self, index: &Index, mut models: Vec<usize>) -> Result<Vec<usize>> {
        let contig = self.contig_in(index)?;
        models.retain(|&model| {
            let gene = &index.genes[model];
            gene.contig == contig
                && gene.span.overlaps(self.span)
                && span::clipped(&index.exonic(gene), self.span)
                    .next()
                    .is_some()
        });
        Ok(models)
    }

    /// The models of one gene that have an exon here. Never empty.
    pub(crate) fn narrow(&self, index: &Index, models: Vec<usize>) -> Result<Vec<usize>> {
        let first = models[0];
        let here = self.with_an_exon_here(index, models)?;
        if here.is_empty() {
            return Err(Error::new(
                format_args!(
                    "{self} holds no exon of `{}`",
                    excerpt(&index.genes[first].name)
                ),
                format_args!("the gene is at {}", Self::of_model(index, first)),
            ));
        }
        Ok(here)
    }

    /// All models that have an exon here. Never empty.
    pub(crate) fn models(&self, index: &Index) -> Result<Vec<usize>> {
        let here = self.with_an_exon_here(index, (0..index.genes.len()).collect())?;
        if here.is_empty() {
            return Err(Error::new(
                format_args!("{self} holds no annotated exon"),
                "coverage is kept for exons only; widen the region",
            ));
        }
        if here.len() > MAX_PLACES {
            let names = Vec::from_iter(here.iter().map(|&model| &index.genes[model].name));
            return Err(Error::new(
                format_args!(
                    "{self} holds {} genes, and a figure takes {MAX_PLACES}",
                    here.len()
                ),
                format_args!(
                    "narrow the region, or choose with --gene: {}",
                    first_few(&names)
                ),
            ));
        }
        Ok(here)
    }
}
