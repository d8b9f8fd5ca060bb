//! Work on several samples at once, in which one sample's failure stops no other.

use saseq_cohort::sheet::Entry;
use saseq_runtime::{
    Result,
    pipeline::{Context, guarded},
};

use crate::console::Console;

/// Threads are shared out so that each sample under way has about this many.
const THREADS_PER_SAMPLE: usize = 8;

/// Does the `work` on several samples at once. Returns what it gave for those that succeeded.
pub fn for_each_sample<I: Send, O: Send>(
    step: &'static str,
    samples: Vec<(&Entry, I)>,
    work: impl Fn(I, &Console) -> Result<O> + Sync,
    console: &Console,
) -> Result<Vec<O>> {
    // While one sample is in a serial step or waits for the disk, a second keeps the cores busy.
    let at_once = (console.threads / THREADS_PER_SAMPLE)
        .max(2)
        .min(console.threads);
    let count = samples.len();
    let threads_of = |number: usize| {
        let first_of_its_turn = number - number % at_once;
        console
            .threads
            .div_ceil(at_once.min(count - first_of_its_turn))
    };
    let names = Vec::from_iter(samples.iter().map(|&(entry, _)| &*entry.name));
    let attempt = |(number, (entry, item)): (usize, (&Entry, I))| {
        let console = console
            .for_sample(&entry.name, threads_of(number))
            .holding_back();
        let outcome = guarded(|| work(item, &console)).inspect_err(|error| console.error(error));
        Ok((outcome.ok(), console.take_warnings()))
    };
    let outcomes = console.run(|context| {
        Context {
            threads: at_once,
            ..context
        }
        .map(step, samples.into_iter().enumerate(), attempt)
    })?;
    let (mut done, mut warnings) = (Vec::new(), Vec::new());
    for (name, (outcome, of_sample)) in names.into_iter().zip(outcomes) {
        done.extend(outcome);
        warnings.extend(of_sample.into_iter().map(|warning| (name, warning)));
    }
    console.warn_of_samples(warnings);
    Ok(done)
}
