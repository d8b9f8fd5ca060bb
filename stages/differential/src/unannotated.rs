//! In samples that were solved without discovery, each gene's unannotated RNA is tested as one more
//! isoform. Otherwise a switch to an isoform that the annotation lacks would go unseen.

use saseq_schemas::tables::{self, ShareCovariance, Transcript};

use crate::gathering::Gene;

/// Whether fragments are unannotated RNA is less sure than their count, by about this factor in variance.
const AMBIGUITY: f64 = 4.0;

pub fn id_of(gene_id: &str) -> String {
    format!("{gene_id}.unannotated")
}

/// One sample's rows, with shares among the annotated isoforms.
pub struct Sample<'a> {
    pub genes: &'a mut [tables::Gene],
    pub transcripts: &'a mut Vec<Transcript>,
    pub covariances: &'a mut Vec<ShareCovariance>,
}

impl Sample<'_> {
    /// Adds a row for each of the `genes`, whose last transcript that is, with its share of the gene's
    /// fragments. The other shares make room for it, as do those in any further `estimates`.
    pub fn add(
        self,
        genes: &[Gene],
        unexplained: &[f64],
        mut estimates: [Option<&mut Vec<f64>>; 2],
    ) {
        let mut annotated_share = vec![1.0; self.transcripts.len()];
        let mut added = Vec::new();
        for ((gene, row), &unexplained) in genes.iter().zip(self.genes).zip(unexplained) {
            row.fragments += unexplained;
            let share = unexplained / row.fragments.max(f64::MIN_POSITIVE);
            let annotated = &gene.transcripts[..gene.transcripts.len() - 1];
            if row.fragments > 0.0 {
                // A sample that has none is not certain of that.
                let smoothed = (unexplained + 0.5) / (row.fragments + 1.0);
                let variance = AMBIGUITY * smoothed * (1.0 - smoothed) / row.fragments;
                let slope = |&row: &usize| (row, -self.transcripts[row].proportion);
                let mut slopes = Vec::from_iter(
                    annotated
                        .iter()
                        .map(slope)
                        .filter(|&(_, slope)| slope != 0.0),
                );
                slopes.push((self.transcripts.len(), 1.0));
                for (place, &(one, slope)) in slopes.iter().enumerate() {
                    added.extend(slopes[place..].iter().map(|&(other, other_slope)| {
                        ShareCovariance {
                            transcript: one as u32,
                            other: other as u32,
                            covariance: (variance * slope * other_slope) as f32,
                        }
                    }));
                }
            }
            for &transcript in annotated {
                annotated_share[transcript] = 1.0 - share;
                self.transcripts[transcript].proportion *= 1.0 - share;
            }
            for shares in estimates.iter_mut().flatten() {
                annotated
                    .iter()
                    .for_each(|&transcript| shares[transcript] *= 1.0 - share);
                shares.push(share);
            }
            self.transcripts.push(Transcript {
                proportion: share,
                effective_length: row.effective_length,
                ..Transcript::default()
            });
        }
        for row in self.covariances.iter_mut() {
            row.covariance *= annotated_share[row.transcript as usize].powi(2) as f32;
        }
        self.covariances.append(&mut added);
    }
}
