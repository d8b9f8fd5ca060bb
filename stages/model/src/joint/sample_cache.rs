//! The first samples of a locus are kept between passes. The rest are made again, to the same
//! numbers, so memory does not grow with the samples.

use saseq_runtime::Result;

use super::passes::SampleFit;

pub struct SampleCache<'a, S> {
    samples: usize,
    make: &'a dyn Fn(usize) -> Result<S>,
    cached: Vec<S>,
    /// The bytes that more samples may take.
    memory_budget: usize,
}

impl<'a, S: SampleFit> SampleCache<'a, S> {
    pub fn new(samples: usize, make: &'a dyn Fn(usize) -> Result<S>, memory_budget: usize) -> Self {
        Self {
            samples,
            make,
            cached: Vec::new(),
            memory_budget,
        }
    }

    /// Shows `visit` each sample in turn, after its number.
    pub fn each(&mut self, mut visit: impl FnMut(usize, &mut S)) -> Result<()> {
        for (number, sample) in self.cached.iter_mut().enumerate() {
            visit(number, sample);
        }
        for number in self.cached.len()..self.samples {
            let mut sample = (self.make)(number)?;
            let bytes = sample.bytes();
            visit(number, &mut sample);
            if self.memory_budget > 0 {
                self.memory_budget = self.memory_budget.saturating_sub(bytes);
                self.cached.push(sample);
            }
        }
        Ok(())
    }
}
