//! Says what is new about a chosen molecule, and how sure that is.

use saseq_genes::{
    change::Change,
    index::Index,
    span,
    span::{Span, extent},
};

use super::{
    graph::Graph,
    selection::Merit,
    signs::{is_proved, over_errors},
    variants::Molecule,
};
use crate::{locus::findings::Finding, short_reads::terms::unannotated_isoforms::Sign};

/// A carrier less likely than this is not worth naming.
const UNLIKELY: f64 = 0.05;

pub struct Naming<'a> {
    pub index: &'a Index,
    pub graph: &'a Graph,
    pub signs: &'a [Sign],
    /// The fragments that run across a splice site.
    pub unspliced: &'a dyn Fn(u32) -> f64,
    /// One for each candidate.
    pub molecules: &'a [Molecule],
}

impl Naming<'_> {
    /// It has no `linked_parts` yet.
    pub fn finding(&self, standing: &Merit) -> Finding {
        let molecule = &self.molecules[standing.candidate];
        let likely = standing
            .rivals
            .iter()
            .filter(|&&(_, probability)| probability >= UNLIKELY);
        let mut other_carriers =
            Vec::from_iter(likely.map(|&(rival, _)| self.molecules[rival].carrier));
        other_carriers.retain(|&carrier| carrier != molecule.carrier);
        other_carriers.sort_unstable();
        other_carriers.dedup();

        let sign = self
            .signs
            .iter()
            .find(|sign| sign.change.is_in(&molecule.exons));
        let (change, fragments) = match sign {
            Some(sign) => (sign.change.clone(), sign.fragments),
            None => self.of_known_junctions(molecule),
        };
        Finding {
            nearest: molecule.carrier,
            exons: molecule.exons.clone(),
            change,
            carrier_probability: standing.probability,
            other_carriers,
            linked_parts: Vec::new(),
            fragments,
            share: standing.share,
            gain: sign
                .filter(|sign| is_proved(sign))
                .map_or(standing.gain, over_errors),
        }
    }

    /// The change, with the fragments that show the rarest step in which it leaves its carrier:
    /// a junction that it gains, or a splice site that it runs across.
    fn of_known_junctions(&self, molecule: &Molecule) -> (Change, f64) {
        let exons = &molecule.exons;
        let carrier = &self.index.isoforms[molecule.carrier];
        let is_gained = |&intron: &Span| carrier.introns().all(|known| known != intron);
        let gained: Vec<Span> = span::between(exons).filter(is_gained).collect();
        let is_passed = |&site: &u32| {
            exons
                .iter()
                .any(|exon| exon.start < site && site < exon.end)
        };
        let sites = carrier
            .introns()
            .flat_map(|intron| [intron.start, intron.end]);
        let counts = gained
            .iter()
            .map(|&intron| self.graph.fragments(intron))
            .chain(sites.filter(is_passed).map(self.unspliced));
        // With neither, it only stops short of its carrier.
        let fewest = counts
            .reduce(f64::min)
            .unwrap_or_else(|| self.graph.stopping(exons, extent(&carrier.exons)));
        (Change::Combination(gained), fewest)
    }
}
