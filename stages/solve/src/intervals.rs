//! The 95% intervals of a gene's transcripts, from their replicates.

use saseq_schemas::{summary::Replicates, tables::Transcript};

/// Fills in the intervals of `members`, which are the transcripts of one gene.
pub fn add(
    transcripts: &mut [Transcript],
    replicates: &[Replicates],
    members: &[usize],
    bootstraps: u32,
) {
    let mut gene_molecules = vec![0.0; bootstraps as usize];
    for &member in members {
        for (replicate, total) in (0..).zip(&mut gene_molecules) {
            *total += replicates[member].get(replicate) / transcripts[member].effective_length;
        }
    }
    for &member in members {
        let row = &mut transcripts[member];
        let counts: Vec<f64> = (0..bootstraps)
            .map(|replicate| replicates[member].get(replicate))
            .collect();
        let share = |(count, &total): (&f64, &f64)| {
            if total > 0.0 {
                count / row.effective_length / total
            } else {
                0.0
            }
        };
        let shares = counts.iter().zip(&gene_molecules).map(share).collect();
        (row.proportion_low, row.proportion_high) = central_interval(shares);
        (row.fragments_low, row.fragments_high) = central_interval(counts);
    }
}

/// The lowest and the highest of the central 95% of the values.
fn central_interval(mut values: Vec<f64>) -> (Option<f64>, Option<f64>) {
    values.sort_unstable_by(f64::total_cmp);
    let tail = (values.len() as f64 * 0.025) as usize;
    (
        values.get(tail).copied(),
        values.iter().rev().nth(tail).copied(),
    )
}
