//! Where a new chain ends: as a known molecule goes on, or where its reads do.

use saseq_genes::{
    side::Side,
    span::{Span, Strand},
};

use super::{Known, groups::Group};
use crate::long_reads::{
    ends::EndProfile, flaws::Chance, library::Library, shape::Shape, threading::end_of,
};

/// The prior probability of an end of its own at one base. It counts for as many bases as the ends of
/// whole molecules' reads are spread over.
const OWN_END: f64 = 2e-5;
/// The prior chance that a chain goes on as a known molecule does. Such molecules share it by their
/// reads.
const KNOWN_END: f64 = 0.5;
/// No read counts against an end by more than this rate does, since a few are of other molecules.
const LEAST_RATE: f64 = 1e-7;

/// One way for a chain to go on from its outermost splice site on one side.
struct Ending {
    /// From left to right. The innermost ends at that site.
    exons: Vec<Span>,
    prior: f64,
}

/// The exons of the molecule that a group's reads come from, and the stretch of it that they show.
/// `hosts` are the known molecules of its gene.
pub fn complete(
    group: &Group,
    hosts: &[&Known],
    strand: Strand,
    library: &Library,
) -> (Vec<Span>, Span) {
    let read = group.typical_read();
    let mut exons = Vec::from_iter(read.blocks());
    let mut seen = read.span;
    for side in Side::BOTH {
        let ends = group.ends(side);
        let shape = Shape::new(exons.clone(), strand);
        let outer = side.exon(&exons);
        let own = own_endings(outer, side, &ends, library.profile(&shape, side));
        let endings = own.chain(known_endings(outer, side, hosts));
        let scored = endings.map(|ending| {
            let shape = Shape::new(joined(&exons, side, &ending.exons), strand);
            let exon = match side {
                Side::Left => ending.exons.len() - 1,
                Side::Right => exons.len() - 1,
            };
            (
                ending.prior.ln() + log_likelihood(&shape, exon, side, &ends, library),
                shape,
                exon,
            )
        });
        let Some((_, best, exon)) = scored.max_by(|a, b| a.0.total_cmp(&b.0)) else {
            continue;
        };
        if best.bases_beyond(exon, side) == 0 {
            seen = with_edge(seen, side, side.edge(best.span()));
        }
        exons = best.exons;
    }
    (exons, seen)
}

fn with_edge(span: Span, side: Side, position: u32) -> Span {
    match side {
        Side::Left => Span::new(position, span.end),
        Side::Right => Span::new(span.start, position),
    }
}

/// The exons with the outermost one on `side` replaced.
fn joined(exons: &[Span], side: Side, ending: &[Span]) -> Vec<Span> {
    match side {
        Side::Left => [ending, &exons[1..]].concat(),
        Side::Right => [&exons[..exons.len() - 1], ending].concat(),
    }
}

/// The molecule may end at the end of any read, or as much further out as reads usually lack.
fn own_endings(
    outer: Span,
    side: Side,
    ends: &[u32],
    profile: &EndProfile,
) -> impl Iterator<Item = Ending> {
    let usually_lacking = profile.median();
    let spread = f64::from(1 + 4 * profile.resolution());
    let outwards = if side == Side::Left {
        -usually_lacking
    } else {
        usually_lacking
    };
    let mut positions = Vec::from_iter(
        ends.iter()
            .flat_map(|&end| [end, end.saturating_add_signed(outwards)]),
    );
    positions.sort_unstable();
    positions.dedup();
    let exons = positions
        .into_iter()
        .map(move |position| with_edge(outer, side, position));
    exons
        .filter(|exon| !exon.is_empty())
        .map(move |exon| Ending {
            exons: vec![exon],
            prior: OWN_END * spread,
        })
}

/// It may go on as any of the `hosts` that has the splice site of its `outer` exon.
fn known_endings<'a>(
    outer: Span,
    side: Side,
    hosts: &'a [&Known],
) -> impl Iterator<Item = Ending> + 'a {
    // An isoform with no reads is still a fair guess.
    let weight = |host: &Known| host.reads + 1.0;
    let total: f64 = hosts.iter().map(|host| weight(host)).sum();
    let site = side.other().edge(outer);
    hosts.iter().filter_map(move |host| {
        let exons = &host.shape.exons;
        let number = exons
            .iter()
            .position(|&exon| side.other().edge(exon) == site)?;
        Some(Ending {
            exons: match side {
                Side::Left => exons[..=number].to_vec(),
                Side::Right => exons[number..].to_vec(),
            },
            prior: KNOWN_END * weight(host) / total,
        })
    })
}

/// The log-likelihood of reads that end at these positions on one side, after the exon with this
/// number.
fn log_likelihood(shape: &Shape, exon: usize, side: Side, ends: &[u32], library: &Library) -> f64 {
    let profile = library.profile(shape, side);
    let total = profile.total(shape.length());
    let of_end = |&position: &u32| {
        let end = end_of(
            position,
            side,
            &mut { exon },
            shape,
            &mut Chance::new(&library.flaws),
        );
        let [broken, clipped] = end.map_or([0.0; 2], |end| end.rates(profile, &library.flaws));
        ((broken + clipped) / total).max(LEAST_RATE).ln()
    };
    ends.iter().map(of_end).sum()
}
