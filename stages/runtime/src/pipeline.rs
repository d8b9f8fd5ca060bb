//! Reader → bounded channel → workers → bounded channel → ordered writer.

use std::{
    collections::BTreeMap,
    panic::{self, AssertUnwindSafe},
    sync::{
        Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
    thread,
};

use crossbeam_channel::{bounded, unbounded};

use crate::{Error, Result};

/// How many items each worker may run ahead of a slow one.
const LEAD: usize = 16;

/// What a stage may use, and how it tells of its progress.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub threads: usize,
    /// Called with the step under way, the work done and the work in all (0 if unknown).
    pub progress: &'a (dyn Fn(&'static str, u64, u64) + Sync),
}

impl Context<'_> {
    /// The context for work that holds a whole sample's rows, of which more at once would cost memory.
    pub fn for_whole_samples(self) -> Self {
        Self {
            threads: self.threads.min(3),
            ..self
        }
    }

    pub fn silent(threads: usize) -> Context<'static> {
        Context {
            threads,
            progress: &|_, _, _| {},
        }
    }

    /// Runs `work` on every item in parallel, and gives the results to `write` in the items' order.
    ///
    /// The first error in that order ends the run. A panic in `work` is such an error.
    pub fn for_each<I: Send, O: Send>(
        &self,
        step: &'static str,
        items: impl IntoIterator<Item = I, IntoIter: Send>,
        work: impl Fn(I) -> Result<O> + Sync,
        write: impl FnMut(O) -> Result<()>,
    ) -> Result<()> {
        self.run(step, items, Some(LEAD), work, write)
    }

    /// `for_each`, in which no worker ever waits for a slow item. Results pile up behind it instead.
    pub fn for_each_without_waiting<I: Send, O: Send>(
        &self,
        step: &'static str,
        items: impl IntoIterator<Item = I, IntoIter: Send>,
        work: impl Fn(I) -> Result<O> + Sync,
        write: impl FnMut(O) -> Result<()>,
    ) -> Result<()> {
        self.run(step, items, None, work, write)
    }

    /// Does the `work` on every item, and returns the results in order.
    pub fn map<I: Send, O: Send>(
        &self,
        step: &'static str,
        items: impl IntoIterator<Item = I, IntoIter: Send>,
        work: impl Fn(I) -> Result<O> + Sync,
    ) -> Result<Vec<O>> {
        let mut all = Vec::new();
        self.for_each_without_waiting(step, items, work, |result| {
            all.push(result);
            Ok(())
        })?;
        Ok(all)
    }

    fn run<I: Send, O: Send>(
        &self,
        step: &'static str,
        items: impl IntoIterator<Item = I, IntoIter: Send>,
        lead: Option<usize>,
        work: impl Fn(I) -> Result<O> + Sync,
        mut write: impl FnMut(O) -> Result<()>,
    ) -> Result<()> {
        let items = items.into_iter();
        let (at_least, _) = items.size_hint();
        let total = at_least as u64;
        let threads = self.threads.max(1);
        let stopped = AtomicBool::new(false);
        (self.progress)(step, 0, total);
        thread::scope(|scope| {
            let (item_sender, item_receiver) = bounded(threads);
            let (result_sender, results) = bounded(threads);
            // An item holds a ticket until it is written, which bounds the reorder buffer.
            let (ticket_sender, tickets) =
                lead.map_or_else(unbounded, |lead| bounded(threads * lead));
            scope.spawn(move || {
                for item in items.enumerate() {
                    if ticket_sender.send(()).is_err() || item_sender.send(item).is_err() {
                        break;
                    }
                }
            });
            for _ in 0..threads {
                let (items, results, work, stopped) = (
                    item_receiver.clone(),
                    result_sender.clone(),
                    &work,
                    &stopped,
                );
                // The benchmark tells workers from the serial threads by this name.
                let spawned = thread::Builder::new()
                    .name("worker".to_owned())
                    .spawn_scoped(scope, move || {
                        for (number, item) in items {
                            if stopped.load(Ordering::Relaxed)
                                || results.send((number, guarded(|| work(item)))).is_err()
                            {
                                break;
                            }
                        }
                    });
                spawned.map_err(|cause| {
                    Error::new(
                        format_args!("cannot start a thread: {cause}"),
                        "lower --threads",
                    )
                })?;
            }
            drop((item_receiver, result_sender));

            let mut waiting = BTreeMap::new();
            let mut next = 0;
            for (done, (number, result)) in (1..).zip(results) {
                (self.progress)(step, done, total);
                waiting.insert(number, result);
                while let Some(result) = waiting.remove(&next) {
                    result
                        .and_then(&mut write)
                        .inspect_err(|_| stopped.store(true, Ordering::Relaxed))?;
                    next += 1;
                    let _ = tickets.recv();
                }
            }
            Ok(())
        })
    }
}

/// Locks what workers share. One that panicked while it held the lock has already failed the run.
pub fn locked<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `work`, turning a panic into its message.
pub fn catch_panic<T>(work: impl FnOnce() -> T) -> std::result::Result<T, String> {
    panic::catch_unwind(AssertUnwindSafe(work)).map_err(|payload| {
        let text = payload.downcast_ref::<&str>().map(|text| text.to_string());
        text.or_else(|| payload.downcast_ref::<String>().cloned())
            .unwrap_or_default()
    })
}

/// Runs `work`, turning a panic into an error.
pub fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_panic(work).unwrap_or_else(|message| {
        Err(Error::new(
            format_args!("internal error: {message}"),
            "this is a fault in saseq; please report it, with the output of a run under \
             RUST_BACKTRACE=full",
        ))
    })
}

#[cfg(test)]
mod tests {
    use std::{sync::atomic::AtomicUsize, time::Duration};

    use super::*;

    #[test]
    fn results_keep_their_order_and_workers_lead_by_a_bounded_amount() {
        let started = AtomicUsize::new(0);
        let work = |item| {
            started.fetch_add(1, Ordering::Relaxed);
            if item == 0 {
                thread::sleep(Duration::from_millis(100));
                assert!(started.load(Ordering::Relaxed) <= 3 * LEAD);
            }
            Ok(item)
        };
        let mut results = Vec::new();
        let keep = |item| {
            results.push(item);
            Ok(())
        };
        Context::silent(3).for_each("", 0..500, work, keep).unwrap();
        assert_eq!(results, (0..500).collect::<Vec<_>>());
    }

    #[test]
    fn a_panicking_worker_ends_an_endless_run() {
        let work = |item: u64| if item == 70 { panic!("boom") } else { Ok(()) };
        let error = Context::silent(4).for_each("", 0.., work, Ok).unwrap_err();
        assert_eq!(error.problem(), "internal error: boom");
    }

    #[test]
    fn a_failing_writer_ends_an_endless_run() {
        let error = Context::silent(2)
            .for_each("", 0u64.., Ok, |_| Err(Error::new("full", "")))
            .unwrap_err();
        assert_eq!(error.problem(), "full");
    }
}
