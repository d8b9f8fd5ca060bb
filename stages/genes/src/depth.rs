//! Depth along a gene, as runs of bases of equal depth.

use saseq_schemas::{
    facts::Strandedness,
    tables::{Coverage, IntronCoverage},
};

use crate::span::{Span, Strand};

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Run {
    pub span: Span,
    pub depth: f64,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Depth {
    /// Sorted and disjoint. Other bases have depth 0.
    pub runs: Vec<Run>,
}

impl Depth {
    /// That of a gene on `strand`, from its rows of the two tables. `of_run` gives an exonic depth.
    pub fn of_gene(
        (exonic, intronic): (&[Coverage], &[IntronCoverage]),
        strand: Strand,
        library: Strandedness,
        of_run: impl Fn(&Coverage) -> f64,
    ) -> Self {
        let in_exon = |row: &Coverage| Run {
            span: Span::new(row.start, row.end),
            depth: of_run(row),
        };
        let in_intron = |row: &IntronCoverage| {
            let span = Span::new(row.start, row.end);
            let bases =
                strand.admitted(library, row.forward_bases as f64, row.reverse_bases as f64);
            Run {
                span,
                depth: bases / f64::from(span.len()),
            }
        };
        let mut runs = Vec::from_iter(
            exonic
                .iter()
                .map(in_exon)
                .chain(intronic.iter().map(in_intron)),
        );
        runs.sort_by_key(|run| run.span.start);
        Self { runs }
    }

    /// The median over the bases of some stretches, which a small RNA among them does not move.
    pub fn median_over(&self, stretches: &[Span]) -> f64 {
        let within = |&window: &Span| {
            let part = move |run: &Run| (run.depth, run.span.intersection(window).len());
            self.overlapping(window).map(part)
        };
        let mut parts = Vec::from_iter(stretches.iter().flat_map(within));
        parts.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        let mut left = stretches
            .iter()
            .map(|stretch| i64::from(stretch.len()))
            .sum::<i64>()
            / 2;
        let middle = parts.into_iter().find(|&(_, bases)| {
            left -= i64::from(bases);
            left < 0
        });
        middle.map_or(0.0, |(depth, _)| depth)
    }

    fn overlapping(&self, window: Span) -> impl Iterator<Item = &Run> {
        let first = self
            .runs
            .partition_point(|run| run.span.end <= window.start);
        self.runs[first..]
            .iter()
            .take_while(move |run| run.span.start < window.end)
    }

    pub fn mean_over(&self, window: Span) -> f64 {
        let inside = self.overlapping(window);
        let area = inside.map(|run| run.depth * f64::from(run.span.intersection(window).len()));
        area.sum::<f64>() / f64::from(window.len())
    }

    pub fn plus(&self, other: &Self) -> Self {
        let both = self.runs.iter().chain(&other.runs);
        let mut edges: Vec<u32> = both
            .flat_map(|run| [run.span.start, run.span.end])
            .collect();
        // This sort merges the two sorted halves in one pass.
        edges.sort();
        edges.dedup();
        let mut runs = Vec::new();
        let mut later = [self, other].map(|depth| depth.runs.iter().peekable());
        for pair in edges.windows(2) {
            let span = Span::new(pair[0], pair[1]);
            let mut depth = 0.0;
            for runs in &mut later {
                while runs.next_if(|run| run.span.end <= span.start).is_some() {}
                depth += runs
                    .peek()
                    .filter(|run| run.span.start <= span.start)
                    .map_or(0.0, |run| run.depth);
            }
            if depth > 0.0 {
                runs.push(Run { span, depth });
            }
        }
        Self { runs }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn depth(runs: &[(u32, u32, f64)]) -> Depth {
        let run = |&(start, end, depth)| Run {
            span: Span::new(start, end),
            depth,
        };
        Depth {
            runs: runs.iter().map(run).collect(),
        }
    }

    #[test]
    fn overlapping_runs_add_up_and_gaps_stay_empty() {
        let sum = depth(&[(0, 10, 1.0), (30, 40, 5.0)]).plus(&depth(&[(5, 20, 2.0)]));
        assert_eq!(
            sum,
            depth(&[(0, 5, 1.0), (5, 10, 3.0), (10, 20, 2.0), (30, 40, 5.0)])
        );
        assert_eq!(sum.mean_over(Span::new(15, 35)), 1.75);
        assert_eq!(sum.median_over(&[Span::new(5, 20), Span::new(30, 32)]), 2.0);
        assert_eq!(sum.median_over(&[Span::new(18, 32)]), 0.0);
    }
}
