//! How the gaining isoform of a switch differs from the losing one, and what that does.

use std::collections::HashMap;

use saseq_genes::{
    events::{self, Difference, Kind, SITE_WIDTH},
    index::{Index, Isoform},
    side::Side,
    span,
    span::{Span, Strand},
};
use saseq_schemas::{
    tables::GeneSwitch,
    values::{CodingChange, NmdTarget, UtrChange},
};

/// A stop codon further than this before the last junction sets off nonsense-mediated decay.
const NMD_DISTANCE: u32 = 50;

/// Fills in the events, and what they do to the protein and the UTRs.
pub fn describe(index: &Index, genes: &mut [GeneSwitch]) {
    // An id with several places is described at its first.
    let by_id: HashMap<&str, &Isoform> = index
        .isoforms
        .iter()
        .rev()
        .map(|isoform| (isoform.transcript_id.as_str(), isoform))
        .collect();
    let has_any_cds = index.isoforms.iter().any(|isoform| isoform.cds.is_some());
    for row in genes {
        let isoform = |id: &String| by_id.get(id.as_str()).copied();
        let Some((gaining, losing)) =
            isoform(&row.gaining_transcript).zip(isoform(&row.losing_transcript))
        else {
            continue;
        };
        let strand_of = |isoform: &Isoform| index.genes[isoform.gene].strand;
        let [gaining, losing] = &with_ends_shown([gaining, losing], strand_of(gaining));
        let [mut own, mut other] =
            [gaining, losing].map(|isoform| Oriented::new(isoform, strand_of(isoform)));
        agree_on_the_stop_codon(&mut own, &other);
        agree_on_the_stop_codon(&mut other, &own);
        if gaining.gene == losing.gene {
            add_events(index, gaining, losing, row);
        } else {
            row.events = vec!["other_place".to_owned()];
        }
        if has_any_cds && is_coding_known(gaining) && is_coding_known(losing) {
            row.coding_change = coding_change(&own, &other).into();
            row.utr_change = utr_change(&own, &other)
                .map(String::from)
                .unwrap_or_default();
        }
        if own.cds.or(other.cds).is_some() && is_coding_known(gaining) && is_coding_known(losing) {
            row.nmd_target = which(
                own.is_nmd_target(),
                other.is_nmd_target(),
                [
                    NmdTarget::Neither,
                    NmdTarget::Gaining,
                    NmdTarget::Losing,
                    NmdTarget::Both,
                ],
            )
            .into();
        }
    }
}

/// Whether an isoform has a CDS, or can be taken not to code, in an annotation that gives some.
fn is_coding_known(isoform: &Isoform) -> bool {
    let may_code = isoform.is_discovered
        || isoform
            .biotype
            .as_deref()
            .is_some_and(|biotype| biotype.starts_with("protein_coding"));
    isoform.cds.is_some() || !may_code
}

/// The value for neither, the first alone, the second alone, or both.
fn which<T>(first: bool, second: bool, [neither, only_first, only_second, both]: [T; 4]) -> T {
    match (first, second) {
        (false, false) => neither,
        (true, false) => only_first,
        (false, true) => only_second,
        (true, true) => both,
    }
}

/// An isoform on coordinates that rise from 5′ to 3′.
struct Oriented {
    exons: Vec<Span>,
    cds: Option<Span>,
    /// Whether the annotation says that it is decayed, whatever its junctions are.
    is_annotated_as_decayed: bool,
}

impl Oriented {
    fn new(isoform: &Isoform, strand: Strand) -> Self {
        let is_annotated_as_decayed = isoform.biotype.as_deref() == Some("nonsense_mediated_decay");
        if strand != Strand::Minus {
            return Self {
                is_annotated_as_decayed,
                exons: isoform.exons.clone(),
                cds: isoform.cds,
            };
        }
        let mirrored = |span: Span| Span::new(u32::MAX - span.end, u32::MAX - span.start);
        Self {
            exons: isoform.exons.iter().copied().rev().map(mirrored).collect(),
            cds: isoform.cds.map(mirrored),
            is_annotated_as_decayed,
        }
    }

    fn part(&self, window: Span) -> Vec<Span> {
        span::clipped(&self.exons, window).collect()
    }

    fn is_nmd_target(&self) -> bool {
        let last_junction = self.exons[self.exons.len() - 1].start;
        let bases_after_stop = |cds: Span| {
            self.part(Span::new(cds.end, last_junction))
                .iter()
                .map(|part| part.len())
                .sum::<u32>()
        };
        self.is_annotated_as_decayed
            || self
                .cds
                .is_some_and(|cds| bases_after_stop(cds) > NMD_DISTANCE)
    }
}

/// Annotations differ in whether a CDS holds its stop codon, and a discovered isoform's always does. Of
/// two that end one codon apart on the same exons, the shorter gets that codon.
fn agree_on_the_stop_codon(one: &mut Oriented, other: &Oriented) {
    let Some((shorter, longer)) = one.cds.zip(other.cds) else {
        return;
    };
    let rest = Span::new(shorter.end, longer.end);
    let codon = other.part(rest);
    if codon.iter().map(|part| part.len()).sum::<u32>() == 3 && codon == one.part(rest) {
        one.cds = Some(Span::new(shorter.start, longer.end));
    }
}

fn coding_change(gaining: &Oriented, losing: &Oriented) -> CodingChange {
    match (gaining.cds, losing.cds) {
        (None, None) => CodingChange::None,
        (Some(_), None) => CodingChange::Gained,
        (None, Some(_)) => CodingChange::Lost,
        (Some(own), Some(other)) if gaining.part(own) == losing.part(other) => CodingChange::Same,
        _ => CodingChange::Changed,
    }
}

/// `None` unless both code.
fn utr_change(gaining: &Oriented, losing: &Oriented) -> Option<UtrChange> {
    let (own, other) = gaining.cds.zip(losing.cds)?;
    let five_prime =
        gaining.part(Span::new(0, own.start)) != losing.part(Span::new(0, other.start));
    let three_prime =
        gaining.part(Span::new(own.end, u32::MAX)) != losing.part(Span::new(other.end, u32::MAX));
    Some(which(
        five_prime,
        three_prime,
        [
            UtrChange::None,
            UtrChange::FivePrime,
            UtrChange::ThreePrime,
            UtrChange::Both,
        ],
    ))
}

/// The two isoforms, cut to the same end where reads do not show that their ends differ. Coverage fades
/// towards a start, and ends at one poly(A) site stray. Such a difference stays if there is no other.
fn with_ends_shown(pair: [&Isoform; 2], strand: Strand) -> [Isoform; 2] {
    let mut cut = pair.map(Isoform::clone);
    for side in Side::BOTH {
        let [one, other] = pair.map(|isoform| side.exon(&isoform.exons));
        let is_faint = side == Side::five_prime(strand)
            || side.edge(one).abs_diff(side.edge(other)) < SITE_WIDTH;
        if one.overlaps(other) && is_faint {
            let shared = one.intersection(other);
            let kept = match side {
                Side::Left => Span::new(shared.start, u32::MAX),
                Side::Right => Span::new(0, shared.end),
            };
            for isoform in &mut cut {
                // A CDS is no matter of coverage.
                let kept = isoform.cds.map_or(kept, |cds| kept.hull(cds));
                isoform.exons = span::clipped(&isoform.exons, kept).collect();
            }
        }
    }
    match cut[0].exons == cut[1].exons {
        true => pair.map(Isoform::clone),
        false => cut,
    }
}

/// Names the events from 5′ to 3′, each kind once, and gives the ids of those of splicing.
fn add_events(index: &Index, gaining: &Isoform, losing: &Isoform, row: &mut GeneSwitch) {
    let gene = &index.genes[gaining.gene];
    let mut ids = Vec::new();
    for Difference { event, is_included } in
        events::between(&gaining.exons, &losing.exons, gene.strand)
    {
        let name = event.kind.name_of_form(is_included).to_owned();
        if !row.events.contains(&name) {
            row.events.push(name);
        }
        if !matches!(event.kind, Kind::OtherStart | Kind::PolyASite) {
            ids.push(event.id(&index.contigs[gene.contig], gene.strand));
        }
    }
    row.event_ids = Some(ids);
}

#[cfg(test)]
mod tests {
    use super::*;

    const LOSING: [(u32, u32); 3] = [(100, 200), (400, 500), (800, 1000)];

    fn oriented(exons: &[(u32, u32)], cds: Option<(u32, u32)>, strand: Strand) -> Oriented {
        let span = |(start, end)| Span::new(start, end);
        let isoform = Isoform {
            exons: exons.iter().copied().map(span).collect(),
            cds: cds.map(span),
            ..Isoform::default()
        };
        Oriented::new(&isoform, strand)
    }

    #[test]
    fn a_coding_isoform_whose_cds_is_missing_is_not_taken_as_noncoding() {
        let without_cds = |biotype: &str| Isoform {
            biotype: Some(biotype.into()),
            ..Isoform::default()
        };
        assert!(!is_coding_known(&without_cds("protein_coding")));
        assert!(!is_coding_known(&without_cds(
            "protein_coding_CDS_not_defined"
        )));
        assert!(is_coding_known(&without_cds("retained_intron")));
    }

    #[test]
    fn a_cds_is_the_same_with_its_stop_codon_and_without() {
        let mut without = oriented(&LOSING, Some((150, 897)), Strand::Plus);
        let with = oriented(&LOSING, Some((150, 900)), Strand::Plus);
        agree_on_the_stop_codon(&mut without, &with);
        assert_eq!(coding_change(&without, &with), CodingChange::Same);
    }

    #[test]
    fn an_isoform_that_is_annotated_as_decayed_is_a_target() {
        let isoform = Isoform {
            biotype: Some("nonsense_mediated_decay".into()),
            exons: vec![Span::new(0, 100)],
            ..Isoform::default()
        };
        assert!(Oriented::new(&isoform, Strand::Plus).is_nmd_target());
    }

    #[test]
    fn a_stop_more_than_fifty_bases_before_the_last_junction_is_a_target() {
        let is_target = |cds, strand| oriented(&LOSING, Some(cds), strand).is_nmd_target();
        assert!(is_target((150, 449), Strand::Plus));
        assert!(!is_target((150, 450), Strand::Plus));
        assert!(!is_target((150, 900), Strand::Plus));
        assert!(is_target((451, 900), Strand::Minus));
        assert!(!is_target((450, 900), Strand::Minus));
    }

    #[test]
    fn an_exon_changes_the_protein_only_if_it_codes() {
        let skipping = [(100, 200), (800, 1000)];
        let changes = |cds| {
            let [own, other] =
                [&skipping[..], &LOSING].map(|exons| oriented(exons, Some(cds), Strand::Plus));
            (coding_change(&own, &other), utr_change(&own, &other))
        };
        assert_eq!(
            changes((150, 900)),
            (CodingChange::Changed, Some(UtrChange::None))
        );
        assert_eq!(
            changes((820, 900)),
            (CodingChange::Same, Some(UtrChange::FivePrime))
        );
    }
}
