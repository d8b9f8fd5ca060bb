//! How the gaining isoform of a switch differs from the losing one.

use std::collections::HashMap;

use saseq_schemas::{
    index::{Index, Isoform},
    span::{self, Span, Strand},
    tables::GeneSwitch,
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
        .map(|own| (own.transcript_id.as_str(), own))
        .collect();
    let has_any_cds = index.isoforms.iter().any(|own| own.cds.is_some());
    for row in genes {
        let isoform = |id: &String| by_id.get(id.as_str()).copied();
        let Some((gaining, losing)) =
            isoform(&row.gaining_transcript).zip(isoform(&row.losing_transcript))
        else {
            continue;
        };
        let [own, other] = [gaining, losing]
            .map(|isoform| Oriented::new(isoform, index.genes[isoform.gene].strand));
        let is_one_place = gaining.gene == losing.gene;
        let events = if is_one_place {
            events(&own.exons, &other.exons)
        } else {
            vec!["other_place"]
        };
        row.events = events.into_iter().map(str::to_owned).collect();
        if has_any_cds && is_coding_known(gaining) && is_coding_known(losing) {
            row.coding_change = coding_change(&own, &other).to_owned();
            row.utr_change = utr_change(&own, &other).to_owned();
        }
        if own.cds.or(other.cds).is_some() && is_coding_known(gaining) && is_coding_known(losing) {
            row.nmd_target = which(
                own.is_nmd_target(),
                other.is_nmd_target(),
                ["neither", "gaining", "losing", "both"],
            )
            .to_owned();
        }
    }
}

/// Whether an isoform has a CDS, or can be taken not to code, in an annotation that gives some.
fn is_coding_known(isoform: &Isoform) -> bool {
    let may_code = isoform.is_discovered || isoform.biotype.as_deref() == Some("protein_coding");
    isoform.cds.is_some() || !may_code
}

/// The name for neither, the first alone, the second alone, or both.
fn which(
    first: bool,
    second: bool,
    [neither, only_first, only_second, both]: [&'static str; 4],
) -> &'static str {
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
}

impl Oriented {
    fn new(isoform: &Isoform, strand: Strand) -> Self {
        if strand != Strand::Minus {
            return Self {
                exons: isoform.exons.clone(),
                cds: isoform.cds,
            };
        }
        let mirrored = |span: Span| Span::new(u32::MAX - span.end, u32::MAX - span.start);
        Self {
            exons: isoform.exons.iter().copied().rev().map(mirrored).collect(),
            cds: isoform.cds.map(mirrored),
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
        self.cds
            .is_some_and(|cds| bases_after_stop(cds) > NMD_DISTANCE)
    }
}

fn coding_change(gaining: &Oriented, losing: &Oriented) -> &'static str {
    match (gaining.cds, losing.cds) {
        (None, None) => "none",
        (Some(_), None) => "gained",
        (None, Some(_)) => "lost",
        (Some(own), Some(other)) if gaining.part(own) == losing.part(other) => "same",
        _ => "changed",
    }
}

fn utr_change(gaining: &Oriented, losing: &Oriented) -> &'static str {
    let Some((own, other)) = gaining.cds.zip(losing.cds) else {
        return "";
    };
    let five_prime =
        gaining.part(Span::new(0, own.start)) != losing.part(Span::new(0, other.start));
    let three_prime =
        gaining.part(Span::new(own.end, u32::MAX)) != losing.part(Span::new(other.end, u32::MAX));
    which(five_prime, three_prime, ["none", "5p", "3p", "both"])
}

/// The exons of the two isoforms that overlap one another, directly or through others.
#[derive(Default)]
struct Block {
    gaining: Vec<Span>,
    losing: Vec<Span>,
}

impl Block {
    fn is_shared(&self) -> bool {
        !self.gaining.is_empty() && !self.losing.is_empty()
    }
}

fn blocks(gaining: &[Span], losing: &[Span]) -> Vec<Block> {
    let mut all: Vec<Span> = [gaining, losing].concat();
    all.sort_unstable();
    // Exons that only touch are not one block.
    all.dedup_by(|next, kept| {
        let overlaps = next.start < kept.end;
        if overlaps {
            kept.end = kept.end.max(next.end);
        }
        overlaps
    });
    let within = |exons: &[Span], span: Span| {
        exons
            .iter()
            .copied()
            .filter(|&exon| span.contains(exon))
            .collect()
    };
    all.into_iter()
        .map(|span| Block {
            gaining: within(gaining, span),
            losing: within(losing, span),
        })
        .collect()
}

/// The events from 5′ to 3′, each named once.
fn events(gaining: &[Span], losing: &[Span]) -> Vec<&'static str> {
    let blocks = blocks(gaining, losing);
    let shared: Vec<usize> = (0..blocks.len())
        .filter(|&slot| blocks[slot].is_shared())
        .collect();
    let (Some(&first), Some(&last)) = (shared.first(), shared.last()) else {
        return vec!["other_first_exon", "other_last_exon"];
    };
    let mut events = Vec::new();
    if first > 0 {
        events.push("other_first_exon");
    }
    for (position, &slot) in shared.iter().enumerate() {
        events.extend(events_within(&blocks[slot], gaining, losing));
        if let Some(&next) = shared.get(position + 1) {
            let between = &blocks[slot + 1..next];
            let is_included = between.iter().any(|block| !block.gaining.is_empty());
            let is_skipped = between.iter().any(|block| !block.losing.is_empty());
            events.push(which(
                is_included,
                is_skipped,
                ["", "included_exon", "skipped_exon", "exclusive_exons"],
            ));
        }
    }
    if last + 1 < blocks.len() {
        events.push("other_last_exon");
    }
    let mut named = Vec::new();
    for event in events {
        if !event.is_empty() && !named.contains(&event) {
            named.push(event);
        }
    }
    named
}

/// The events of one shared block. An empty name is no event.
fn events_within(block: &Block, gaining: &[Span], losing: &[Span]) -> [&'static str; 3] {
    let whole = |exons: &[Span]| exons[0].hull(exons[exons.len() - 1]);
    let (own, other) = (whole(&block.gaining), whole(&block.losing));
    // The start of an inner exon is a 3′ splice site, and its end a 5′ one.
    let at_start = match (
        own.start == whole(gaining).start,
        other.start == whole(losing).start,
    ) {
        _ if own.start == other.start => "",
        (false, false) => "moved_3p_site",
        (true, true) if own.start < other.start => "longer_5p_end",
        (true, true) => "shorter_5p_end",
        _ => "other_first_exon",
    };
    let at_end = match (
        own.end == whole(gaining).end,
        other.end == whole(losing).end,
    ) {
        _ if own.end == other.end => "",
        (false, false) => "moved_5p_site",
        (true, true) if own.end > other.end => "longer_3p_end",
        (true, true) => "shorter_3p_end",
        _ => "other_last_exon",
    };
    let inside = which(
        block.losing.len() > 1,
        block.gaining.len() > 1,
        ["", "retained_intron", "spliced_intron", "complex"],
    );
    [at_start, inside, at_end]
}

#[cfg(test)]
mod tests {
    use super::*;

    type Exons = &'static [(u32, u32)];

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
        assert!(is_coding_known(&without_cds("retained_intron")));
    }

    #[test]
    fn each_event_is_named_from_the_gaining_side_on_either_strand() {
        let cases: [(Exons, &str, &str); 9] = [
            (&[(100, 200), (800, 1000)], "skipped_exon", "skipped_exon"),
            (
                &[(100, 200), (300, 330), (400, 500), (800, 1000)],
                "included_exon",
                "included_exon",
            ),
            (
                &[(100, 200), (600, 700), (800, 1000)],
                "exclusive_exons",
                "exclusive_exons",
            ),
            (
                &[(100, 500), (800, 1000)],
                "retained_intron",
                "retained_intron",
            ),
            (
                &[(100, 200), (400, 530), (800, 1000)],
                "moved_5p_site",
                "moved_3p_site",
            ),
            (
                &[(250, 300), (400, 500), (800, 1000)],
                "other_first_exon",
                "other_last_exon",
            ),
            (
                &[(100, 200), (400, 600)],
                "other_last_exon",
                "other_first_exon",
            ),
            (
                &[(100, 200), (400, 500), (800, 900)],
                "shorter_3p_end",
                "shorter_5p_end",
            ),
            (
                &[(50, 200), (400, 500), (800, 850), (900, 1000)],
                "longer_5p_end spliced_intron",
                "spliced_intron longer_3p_end",
            ),
        ];
        for (gaining, on_plus, on_minus) in cases {
            for (strand, expected) in [(Strand::Plus, on_plus), (Strand::Minus, on_minus)] {
                let [own, other] =
                    [gaining, &LOSING].map(|exons| oriented(exons, None, strand).exons);
                assert_eq!(events(&own, &other).join(" "), expected);
            }
        }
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
        assert_eq!(changes((150, 900)), ("changed", "none"));
        assert_eq!(changes((820, 900)), ("same", "5p"));
    }
}
