//! The junctions that long reads show. Strayed sites are corrected, but no fit has a say, so that a wrong
//! one can be seen.

use saseq_schemas::{facts::Strandedness, tables::Junction};

use super::sites::Sites;
use crate::locus::{
    evidence::{Evidence, introns_of},
    junctions,
    junctions::Spliced,
};

/// The junctions of the uniquely placed reads.
pub fn count(evidence: Evidence, sites: &Sites, strand: Strandedness) -> Vec<Junction> {
    let (mut spliced, mut introns) = (Spliced::default(), Vec::new());
    for of_path in evidence.unique().chunk_by(|a, b| a.path == b.path) {
        sites.correct(introns_of(evidence.path_of(&of_path[0])), &mut introns);
        for reverse in [false, true] {
            let turned = of_path.iter().filter(|row| row.reverse == reverse);
            let reads: f64 = turned.map(|row| f64::from(row.fragments)).sum();
            for &intron in introns.iter().filter(|_| reads > 0.0) {
                spliced.add(intron, reverse, reads);
            }
        }
    }
    junctions::of_genes(evidence, &spliced, strand)
}
