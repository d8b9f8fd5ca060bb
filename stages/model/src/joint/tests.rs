use super::*;
use crate::short_reads::test_support::{Tiny, assert_near};

/// Samples of one gene, whose isoforms are 1,000 and 2,000 bases long.
struct Cohort(Vec<Tiny>);

impl Cohort {
    /// Each sample has these rates of the two isoforms, times a `bias` by position that all share.
    fn new(rates: &[[f64; 2]], bias: impl Fn(u32) -> f64) -> Self {
        let sample = |&[short, long]: &[f64; 2]| {
            Tiny::new(1, &[1000, 2000])
                .with_fragments(1000, |_, start| short * bias(start))
                .with_fragments(2000, |_, start| long * bias(start))
        };
        Self(rates.iter().map(sample).collect())
    }

    /// The short isoform in each sample.
    fn fit(&self, memory_budget: usize) -> Vec<OwnEstimate> {
        let learned = self
            .0
            .iter()
            .map(|sample| SampleModel::Short(Box::new(sample.prepare().learned())))
            .collect();
        let fitted = Joint::new(learned, memory_budget)
            .fit(&self.0[0].index, 0, &[], self, false)
            .unwrap();
        fitted.genes[0]
            .estimates
            .iter()
            .step_by(2)
            .copied()
            .collect()
    }
}

impl Samples for Cohort {
    fn sources(&self, sample: usize) -> Result<Vec<FittedSource>> {
        Ok(self.0[sample].solve().sources)
    }

    fn reads(&self, sample: usize) -> Result<Reads> {
        Ok(Reads {
            paths: vec![Path::default()],
            footprints: self.0[sample].footprints.clone(),
            link_shares: Vec::new(),
        })
    }
}

#[test]
fn evidence_follows_each_samples_own_share_whatever_the_bias() {
    let rates = [[8.0, 8.0], [8.1, 8.0], [4.0, 12.0], [12.0, 4.0]];
    let estimates =
        Cohort::new(&rates, |start| if start / 128 % 2 == 0 { 1.3 } else { 0.7 }).fit(usize::MAX);
    let change =
        |from: usize, to: usize| f64::from(estimates[to].evidence - estimates[from].evidence);
    assert_near(change(0, 1), 0.0, 0.04);
    assert_near(change(2, 3), 0.5, 0.08);
}

#[test]
fn samples_that_do_not_fit_in_memory_give_the_same_numbers() {
    let cohort = Cohort::new(&[[0.5, 0.5], [0.2, 0.6], [0.0, 1.0]], |_| 1.0);
    let [all, first, none] =
        [usize::MAX, 1, 0].map(|memory_budget| format!("{:?}", cohort.fit(memory_budget)));
    assert_eq!([&first, &none], [&all, &all]);
}
