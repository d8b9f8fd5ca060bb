//! One set of genes from the fits of the two types of reads.

use std::collections::BTreeSet;

use nalgebra::{DMatrix, DVector};
use saseq_genes::index::Index;
use saseq_runtime::Result;
use saseq_schemas::tables::FittedSource;

use super::{JointGene, OwnEstimate, Samples};

/// The fit of one locus in one type of reads.
pub struct OfReadType<'a> {
    pub genes: Vec<JointGene>,
    /// The places of its samples in the cohort.
    pub places: &'a [usize],
    /// How many groups of alike libraries its samples make. Each group has one covariance.
    pub library_groups: usize,
}

fn id_of(index: &Index, isoform: usize) -> &str {
    &index.genes[index.isoforms[isoform].gene].gene_id
}

/// Every gene that either read type has fitted.
pub fn genes(
    index: &Index,
    read_types: &[OfReadType],
    samples: &dyn Samples,
) -> Result<Vec<JointGene>> {
    let count = read_types
        .iter()
        .map(|read_type| read_type.places.len())
        .sum();
    let all = read_types.iter().flat_map(|read_type| &read_type.genes);
    let ids = BTreeSet::from_iter(all.map(|gene| id_of(index, gene.isoforms[0])));
    if ids.is_empty() {
        return Ok(Vec::new());
    }
    let own_rows: Vec<Vec<FittedSource>> = (0..count)
        .map(|sample| samples.sources(sample))
        .collect::<Result<_>>()?;
    Ok(ids
        .into_iter()
        .map(|id| gene(index, id, read_types, &own_rows))
        .collect())
}

/// Its shares are the mean of the read types' fits, by their fragments. `own_rows` has each sample's sources.
fn gene(
    index: &Index,
    id: &str,
    read_types: &[OfReadType],
    own_rows: &[Vec<FittedSource>],
) -> JointGene {
    let fits = Vec::from_iter(read_types.iter().map(|read_type| {
        read_type
            .genes
            .iter()
            .find(|gene| id_of(index, gene.isoforms[0]) == id)
    }));
    let credited = own_rows
        .iter()
        .flatten()
        .flat_map(|row| &row.isoforms)
        .map(|&isoform| isoform as usize);
    let mut isoforms = BTreeSet::from_iter(credited.filter(|&isoform| id_of(index, isoform) == id));
    isoforms.extend(fits.iter().flatten().flat_map(|gene| &gene.isoforms));
    let size = isoforms.len();
    let mut gene = JointGene {
        isoforms: isoforms.into_iter().collect(),
        shares: DVector::zeros(size),
        errors: DVector::zeros(size),
        covariances: Vec::new(),
        estimates: vec![OwnEstimate::default(); own_rows.len() * size],
    };
    let fragments_of = |fit: &JointGene| {
        fit.estimates
            .iter()
            .map(|estimate| f64::from(estimate.fragments))
            .sum::<f64>()
            + f64::MIN_POSITIVE
    };
    let total: f64 = fits.iter().flatten().map(|fit| fragments_of(fit)).sum();
    for fit in fits.iter().flatten() {
        let weighted = widening(&gene, fit) * (fragments_of(fit) / total);
        gene.shares += &weighted * &fit.shares;
        gene.errors = gene.errors.zip_map(&(&weighted * &fit.errors), f64::hypot);
    }
    for (read_type, fit) in read_types.iter().zip(fits) {
        match fit {
            Some(fit) => add_fitted(&mut gene, read_type, fit),
            None => add_unfitted(&mut gene, read_type, own_rows),
        }
    }
    gene
}

/// The matrix that takes a vector over the isoforms of `fit` to one over those of `gene`.
fn widening(gene: &JointGene, fit: &JointGene) -> DMatrix<f64> {
    DMatrix::from_fn(gene.isoforms.len(), fit.isoforms.len(), |row, column| {
        f64::from(gene.isoforms[row] == fit.isoforms[column])
    })
}

fn add_fitted(gene: &mut JointGene, read_type: &OfReadType, fit: &JointGene) {
    let widening = widening(gene, fit);
    gene.covariances.extend(
        fit.covariances
            .iter()
            .map(|covariance| &widening * covariance * widening.transpose()),
    );
    for (&place, estimates) in read_type
        .places
        .iter()
        .zip(fit.estimates.chunks(fit.isoforms.len()))
    {
        for (&isoform, &estimate) in fit.isoforms.iter().zip(estimates) {
            let slot = gene.isoforms.partition_point(|&other| other < isoform);
            gene.estimates[place * gene.isoforms.len() + slot] = estimate;
        }
    }
}

/// A type of reads with no joint fit of this gene keeps its samples' own estimates, with multinomial
/// variance.
fn add_unfitted(gene: &mut JointGene, read_type: &OfReadType, own_rows: &[Vec<FittedSource>]) {
    let covariance = DMatrix::from_diagonal(&gene.shares) - &gene.shares * gene.shares.transpose();
    let size = gene.isoforms.len();
    for &place in read_type.places {
        let estimates = &mut gene.estimates[place * size..][..size];
        for row in &own_rows[place] {
            for slot in row
                .isoforms
                .iter()
                .filter_map(|&isoform| gene.isoforms.binary_search(&(isoform as usize)).ok())
            {
                estimates[slot].fragments += row.fragments / row.isoforms.len() as f32;
                estimates[slot].molecules += row.abundance;
            }
        }
        let molecules: f32 = estimates.iter().map(|estimate| estimate.molecules).sum();
        for (slot, estimate) in estimates.iter_mut().enumerate() {
            estimate.evidence = estimate.molecules / molecules.max(f32::MIN_POSITIVE);
            estimate.variance = covariance[(slot, slot)] as f32;
        }
    }
    gene.covariances
        .extend(std::iter::repeat_n(covariance, read_type.library_groups));
}
