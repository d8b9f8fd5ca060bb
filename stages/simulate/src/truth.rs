//! `truth.tsv`: what each annotated transcript really has.

use std::path::Path;

use saseq_genes::index::{Groups, Index};
use saseq_runtime::{Result, atomic::Pending};

use crate::molecules::{Kind, Molecule};

/// `switched` and `shifts` have an entry for each gene.
pub fn write(
    index: &Index,
    molecules: &[Molecule],
    abundances: &[f64],
    switched: &[bool],
    shifts: &[crate::study::Shift],
    path: &Path,
) -> Result<Pending> {
    let length_of = |isoform: usize| u64::from(index.isoforms[isoform].length());
    let mut fragments = vec![0; index.isoforms.len()];
    for molecule in molecules
        .iter()
        .filter(|molecule| molecule.kind == Kind::Annotated)
    {
        // The members of an operon share its fragments by length.
        let all_bases: u64 = molecule
            .members
            .iter()
            .map(|&member| length_of(member))
            .sum();
        for &member in &molecule.members {
            fragments[member] += molecule.fragments * length_of(member) / all_bases;
        }
    }
    let per_million = 1e6 / abundances.iter().sum::<f64>();
    Pending::write(path, |out| {
        writeln!(
            out,
            "transcript\tgene\tfragments\tmolecules\tswitched\ttranscription\tstability"
        )?;
        for places in Groups::new(&index.transcript_rows()).iter() {
            let isoform = &index.isoforms[places[0]];
            let fragments: u64 = places.iter().map(|&place| fragments[place]).sum();
            let molecules: f64 = places
                .iter()
                .map(|&place| abundances[place] * per_million)
                .sum();
            let ids = format!(
                "{}\t{}",
                isoform.transcript_id, index.genes[isoform.gene].gene_id
            );
            writeln!(
                out,
                "{ids}\t{fragments}\t{molecules}\t{}\t{}\t{}",
                switched[isoform.gene],
                shifts[isoform.gene].transcription,
                shifts[isoform.gene].stability
            )?;
        }
        Ok(())
    })
}
