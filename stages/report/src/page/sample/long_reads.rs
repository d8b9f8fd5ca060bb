//! The cards of a sample's report that are about long reads.

use saseq_runtime::text::thousands;
use saseq_schemas::{summary::LongReadFacts, tables::Term};

use super::library::steps;
use crate::{
    chart::{self, Key, Labels, Series},
    markup::{counted, percent},
    page::html::card,
    palette,
    svg::{Point, at},
};

/// The length of the transcript that `model.parquet` gives the ends for.
const TRANSCRIPT_BASES: i32 = 2000;
/// Hardly any read is shorter.
const SHORTEST_READ: i32 = 100;

pub fn cards(facts: &LongReadFacts, terms: &[Term]) -> [String; 2] {
    [end_card(facts, terms), splicing_card(facts, terms)]
}

fn series(points: Vec<Point>, rank: usize) -> Series {
    Series {
        colour: palette::colour(rank),
        points,
    }
}

fn end_card(facts: &LongReadFacts, terms: &[Term]) -> String {
    let reaching = |name: &str| {
        let (mut points, mut share) = (Vec::new(), 0.0);
        for term in steps(terms, name).filter(|term| term.end <= TRANSCRIPT_BASES - SHORTEST_READ) {
            share += term.value * f64::from(term.end - term.start);
            points.extend((term.end >= 0).then(|| at(term.end.into(), 100.0 * share)));
        }
        points
    };
    let labels = Labels {
        x: "bases inside the end of a 2 kb transcript",
        y: "% of reads that come this near",
    };
    let keys = [Key::new("5′ end", 0), Key::new("3′ end", 1)];
    let curves = [
        series(reaching("five_prime_lacking"), 0),
        series(reaching("three_prime_lacking"), 1),
    ];
    let caption = format!(
        "Reads align over {} bases on average, and {} of the assigned ones come within 50 bases of \
         both annotated ends. Each read counts as one molecule, whatever its length.",
        thousands(facts.mean_length),
        percent(facts.full_length_share),
    );
    card(
        "How whole the reads are",
        &chart::lines(labels, &keys, &curves),
        &caption,
    )
}

fn splicing_card(facts: &LongReadFacts, terms: &[Term]) -> String {
    let point = |term: &Term| at(f64::from(term.start + term.end) / 2.0, 100.0 * term.value);
    let labels = Labels {
        x: "bases in the exon",
        y: "% of reads that miss it",
    };
    let curve = [series(steps(terms, "missed_exon").map(point).collect(), 0)];
    let caption = format!(
        "The estimates allow for these, and for the {} of junctions that are a few bases off. The \
         curve is a guess for sizes that no expressed exon has. {} had a part that aligns \
         elsewhere, and counted once.",
        percent(facts.strayed_junction_share),
        counted(facts.chimeric as usize, "read"),
    );
    card(
        "Errors of alignment",
        &chart::lines(labels, &[], &curve),
        &caption,
    )
}
