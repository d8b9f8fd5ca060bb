//! What all the events of one gene model are measured from.

use nalgebra::{DMatrix, DMatrixView, DVector};
use saseq_genes::{
    agreement::Splicing,
    index::{Index, Isoform},
    side::PerSide,
    span::{Span, Strand},
};
use saseq_schemas::facts::ReadKind;

use crate::{
    events::catalogue::Place,
    gathering::{SampleFacts, Usage, commoner_reads},
};

/// How the samples' libraries sample a molecule's junctions.
pub struct Libraries {
    /// Each sample's loss of coverage per base from the 3′ end, as a logarithm. A negative one is
    /// a loss from the 5′ end.
    pub(super) decays: DVector<f64>,
    pub(super) has_single_reads: bool,
    /// The kind that most of them have.
    reads: ReadKind,
}

impl Libraries {
    pub fn new(libraries: &[SampleFacts]) -> Self {
        let decay = |facts: &SampleFacts| facts.summary.three_prime_bias.unwrap_or(0.0) / 1000.0;
        let is_single = |facts: &SampleFacts| {
            facts.summary.reads == ReadKind::Short && facts.summary.paired_share < 0.5
        };
        Self {
            decays: DVector::from_vec(libraries.iter().map(decay).collect()),
            has_single_reads: libraries.iter().any(is_single),
            reads: commoner_reads(libraries),
        }
    }
}

/// Matrices have a row for each sample, and a column for each of the place's introns.
pub struct Reads<'a> {
    pub(super) place: &'a Place,
    pub(super) isoforms: &'a [Isoform],
    pub(super) usage: &'a Usage<'a>,
    strand: Strand,
    pub(super) libraries: &'a Libraries,
    splicing: Splicing,
    /// For each isoform, its column in the usage, unless that is all 0.
    pub(super) fitted: Vec<Option<usize>>,
    /// The technical covariance of those columns.
    technical: DMatrix<f64>,
    pub(super) counts: DMatrixView<'a, f64>,
    /// The share of the gene's molecules that have the intron, each as far as it can be seen there.
    pub(super) visible: DMatrix<f64>,
    /// For each sample, the fragments on a junction that all of the gene's molecules have.
    pub(super) depth: DVector<f64>,
}

impl<'a> Reads<'a> {
    pub fn new(
        index: &'a Index,
        place: &'a Place,
        usage: &'a Usage,
        values: &'a DMatrix<f64>,
        libraries: &'a Libraries,
    ) -> Self {
        let counts = values.columns(0, place.introns.len());
        let isoforms = index.isoforms_of(&index.genes[place.model]);
        let is_fitted = |&column: &usize| {
            usage.estimates.column(column).max() + usage.shares.column(column).amax() > 0.0
        };
        let fitted = Vec::from_iter(place.columns.iter().map(|column| column.filter(is_fitted)));
        let mut reads = Self {
            place,
            isoforms,
            usage,
            strand: index.genes[place.model].strand,
            libraries,
            splicing: Splicing::new(isoforms, libraries.reads),
            technical: usage.technical(&Vec::from_iter(fitted.iter().flatten().copied())),
            fitted,
            counts,
            visible: DMatrix::zeros(0, 0),
            depth: DVector::zeros(0),
        };
        let mut visible = DMatrix::zeros(counts.nrows(), counts.ncols());
        for (isoform, fitted) in reads.fitted.iter().enumerate() {
            let Some(shares) = fitted.map(|fitted_column| usage.estimates.column(fitted_column))
            else {
                continue;
            };
            for (intron, visibility) in reads.introns_of(isoform) {
                visible
                    .column_mut(place.column_of(intron))
                    .axpy(visibility, &shares, 1.0);
            }
        }
        let per_share = |seen: f64, share: f64| if share > 0.0 { seen / share } else { 0.0 };
        reads.depth = counts
            .column_sum()
            .zip_map(&visible.column_sum(), per_share);
        reads.visible = visible;
        reads
    }

    /// If the isoform has the intron: how well that can be seen, and the bases between it and the 5′ and
    /// the 3′ end. On an unknown strand both are taken for far.
    pub(super) fn place_in(&self, isoform: usize, intron: Span) -> Option<(f64, [u32; 2])> {
        let (visibility, PerSide { left, right }) = self.splicing.place_in(isoform, intron)?;
        let to_ends = match self.strand {
            Strand::Plus => [left, right],
            Strand::Minus => [right, left],
            Strand::Unknown => [u32::MAX; 2],
        };
        Some((visibility, to_ends))
    }

    /// The variance that counting and ambiguity give a sum of the isoforms' shares, each times its
    /// slope, in a sample of one fragment.
    pub(super) fn technical_variance(&self, slopes: &[f64]) -> f64 {
        let fitted = slopes
            .iter()
            .zip(&self.fitted)
            .filter_map(|(&slope, column)| column.and(Some(slope)));
        let slopes = DVector::from_vec(fitted.collect());
        slopes.dot(&(&self.technical * &slopes))
    }

    /// Each with how well it can be seen in this isoform.
    fn introns_of(&self, isoform: usize) -> impl Iterator<Item = (Span, f64)> {
        let numbered = self.splicing.of_isoform(isoform).iter();
        numbered.map(|&(number, visibility)| (self.splicing.introns[number], visibility))
    }
}
