//! Depth along a gene, as runs of bases of equal depth.

use saseq_genes::span::Span;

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
    pub fn mean_over(&self, window: Span) -> f64 {
        let first = self
            .runs
            .partition_point(|run| run.span.end <= window.start);
        let inside = self.runs[first..]
            .iter()
            .take_while(|run| run.span.start < window.end);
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
        for pair in edges.windows(2) {
            let span = Span::new(pair[0], pair[1]);
            let depth = self.mean_over(span) + other.mean_over(span);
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
    }
}
