//! Which sources each footprint can come from, and at what rate.

use saseq_schemas::{
    facts::Library,
    grid::MAX_FRAGMENT_LENGTH,
    span::{Span, Strand},
    tables::{Footprint, Path},
};

use super::{model::Model, source::Source};
use crate::evidence::{Evidence, introns_of};

/// A locus's footprints by path and start, each with the fragments that it counts for.
pub struct Fragments<'a> {
    pub evidence: Evidence<'a>,
    pub rows: Vec<Row<'a>>,
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub footprint: &'a Footprint,
    pub count: f64,
    /// Its number among the locus's linked footprints.
    pub place: Option<u32>,
}

impl<'a> Fragments<'a> {
    /// `share` gives the part of its link that each linked footprint holds.
    pub fn new(evidence: Evidence<'a>, share: impl Fn(usize, &Footprint) -> f64) -> Self {
        let (unique, linked) = evidence.unique_and_linked();
        let mut rows: Vec<Row> = unique
            .iter()
            .map(|footprint| Row {
                footprint,
                count: footprint.fragments.into(),
                place: None,
            })
            .collect();
        rows.extend(linked.iter().enumerate().map(|(place, footprint)| Row {
            footprint,
            count: f64::from(footprint.fragments) * share(place, footprint),
            place: Some(place as u32),
        }));
        rows.retain(|row| row.count > 0.0);
        if !linked.is_empty() {
            rows.sort_by_key(|row| (row.footprint.path, row.footprint.start));
        }
        Self { evidence, rows }
    }
}

/// One source of one footprint.
#[derive(Debug, Clone, Copy)]
pub struct Match {
    pub source: u32,
    /// At an abundance of 1, with no 3′ bias.
    pub log_rate: f32,
    /// What λ multiplies.
    pub distance: f32,
    /// How far the footprint's ends lie inside the source's, left and right.
    pub inside: [i32; 2],
    /// Whether the fragment is on the wrong strand for this source.
    pub leaked: bool,
}

/// Where a source can hold the ends of fragments that follow one path.
#[derive(Clone, Copy)]
struct Window {
    span: Span,
    source: u32,
    /// How far the span's ends lie inside the source's.
    inside: [i32; 2],
    /// The source's exonic bases in the path's gap.
    gap_bases: u32,
}

impl Window {
    fn new(number: usize, source: &Source, first: usize, last: usize, gap_bases: u32) -> Self {
        let inside = [
            source.offsets[first],
            source.length - source.offsets[last + 1],
        ];
        Self {
            span: source.exons[first].hull(source.exons[last]),
            source: number as u32,
            inside,
            gap_bases,
        }
    }
}

fn find_windows(path: &Path, sources: &[Source], windows: &mut Vec<Window>) {
    windows.clear();
    let gap = Span::new(path.gap_start, path.gap_end);
    let core = introns_of(path)
        .chain((!gap.is_empty()).then_some(gap))
        .reduce(Span::hull);
    for (number, source) in sources.iter().enumerate() {
        match core {
            None => windows.extend(
                (0..source.exons.len()).map(|exon| Window::new(number, source, exon, exon, 0)),
            ),
            Some(core) if source.reach().contains(core.widened(1)) => {
                windows.extend(follow(path, gap, core, number, source))
            }
            Some(_) => {}
        }
    }
    windows.sort_by_key(|window| window.span.start);
}

/// The source's window, if it has each of the path's introns and no others outside the gap.
#[inline]
fn follow(path: &Path, gap: Span, core: Span, number: usize, source: &Source) -> Option<Window> {
    let first = source.exons.partition_point(|exon| exon.end < core.start);
    if source.exons[first].start >= core.start {
        return None;
    }
    let (mut last, mut gap_bases, mut wanted) = (first, gap.len(), introns_of(path).peekable());
    while source.exons[last].end <= core.end {
        let intron = Span::new(source.exons[last].end, source.exons.get(last + 1)?.start);
        if wanted.next_if_eq(&intron).is_none() {
            gap_bases -= gap.contains(intron).then(|| intron.len())?;
        }
        last += 1;
    }
    wanted
        .peek()
        .is_none()
        .then(|| Window::new(number, source, first, last, gap_bases))
}

/// Shows `visit` each row with its matches. The rows must be in the order of `Fragments`.
pub fn walk<'a>(
    model: &Model,
    paths: &[Path],
    rows: &[Row<'a>],
    sources: &[Source],
    mut visit: impl FnMut(&Row<'a>, &[Match]),
) {
    let log_leak = model.learned.leak.ln() as f32;
    let (mut windows, mut open, mut matches) = (Vec::new(), Vec::<Window>::new(), Vec::new());
    for rows in rows.chunk_by(|a, b| a.footprint.path == b.footprint.path) {
        find_windows(
            &paths[rows[0].footprint.path as usize],
            sources,
            &mut windows,
        );
        let mut later = windows.iter().peekable();
        open.clear();
        for rows in rows.chunk_by(|a, b| a.footprint.start == b.footprint.start) {
            let start = rows[0].footprint.start;
            open.extend(std::iter::from_fn(|| {
                later.next_if(|window| window.span.start <= start)
            }));
            open.retain(|window| window.span.end > start);
            open.sort_by_key(|window| window.source);
            for row in rows {
                matches.clear();
                let holding = open
                    .iter()
                    .filter(|window| window.span.end >= row.footprint.end);
                matches.extend(holding.filter_map(|window| {
                    rate(
                        model,
                        row.footprint,
                        window,
                        &sources[window.source as usize],
                        log_leak,
                    )
                }));
                visit(row, &matches);
            }
        }
    }
}

#[inline]
fn rate(
    model: &Model,
    footprint: &Footprint,
    window: &Window,
    source: &Source,
    log_leak: f32,
) -> Option<Match> {
    let inside = [
        window.inside[0] + (footprint.start - window.span.start) as i32,
        window.inside[1] + (window.span.end - footprint.end) as i32,
    ];
    let near = |side: usize| model.end(source.ends[side]).near.log(inside[side]);
    let (mut log_rate, to_three_prime) = match footprint.single {
        0 if footprint.length == 0 => (near(0) + near(1), inside[source.three_prime_side()]),
        0 => (
            near(0)
                + near(1)
                + model.log_length(
                    footprint
                        .length
                        .saturating_add(window.gap_bases)
                        .min(MAX_FRAGMENT_LENGTH + 1),
                )?,
            inside[source.three_prime_side()],
        ),
        single => {
            let side = usize::from(single != 1);
            let far = model
                .end(source.ends[1 - side])
                .far
                .log(source.length - 1 - inside[side]);
            (
                near(side) + far,
                source.to_three_prime(model, side, inside[side], inside[side]),
            )
        }
    };
    let leaked = !model.library.admits(source.strand, footprint.reverse);
    if leaked {
        log_rate += log_leak;
    } else if source.strand == Strand::Unknown && model.library != Library::Unstranded {
        log_rate -= std::f32::consts::LN_2;
    }
    Some(Match {
        source: window.source,
        log_rate,
        distance: source.bias_distance(to_three_prime),
        inside,
        leaked,
    })
}
