//! Step 1 of a scan: decodes a file's chunks, and sends their records on their way.

use std::sync::Mutex;

use saseq_alignments::{
    Alignments, Chunk, Decoder,
    header::Header,
    record::{Batch, Digest},
};
use saseq_runtime::{
    Result,
    pipeline::{Context, locked},
};
use saseq_schemas::facts::ScanCounts;

use crate::{
    mate_pairing::{Pairing, Window},
    router::Router,
    spools::Spools,
};

/// Reads the file with the number `file`, shows `visit` what each chunk held, and returns the
/// file's counts. `number_contigs` is as for `Alignments::into_chunks`.
pub fn read_file(
    alignments: Alignments,
    file: u32,
    number_contigs: impl FnOnce(&Header) -> Result<Vec<u32>>,
    spools: &Spools,
    threads: usize,
    mut visit: impl FnMut(Reading),
) -> Result<ScanCounts> {
    let (decoder, chunks) = alignments.into_chunks(number_contigs)?;
    let (idle, window) = (Mutex::new(Vec::new()), Mutex::default());
    let work = |chunk: Result<Chunk>| {
        let reused = locked(&idle).pop();
        let mut bench = reused.unwrap_or_else(|| Workbench::new(spools));
        let reading = bench.read(&decoder, chunk?, file, &window)?;
        locked(&idle).push(bench);
        Ok(reading)
    };
    Context::silent(threads).for_each("", chunks, work, |reading| {
        visit(reading);
        Ok(())
    })?;
    Workbench::finish_all(std::mem::take(&mut locked(&idle)), &window, spools)
}

/// What a worker needs for a chunk. It passes from one to the next, so reading allocates nothing.
struct Workbench<'a> {
    buffer: Vec<u8>,
    batch: Batch,
    pairing: Pairing,
    router: Router<'a>,
}

impl<'a> Workbench<'a> {
    fn new(spools: &'a Spools<'a>) -> Self {
        Self {
            buffer: Vec::new(),
            batch: Batch::new(spools.parameters.read_names),
            pairing: Pairing::new(),
            router: Router::new(spools),
        }
    }

    fn read(
        &mut self,
        decoder: &Decoder,
        chunk: Chunk,
        file: u32,
        window: &Mutex<Window>,
    ) -> Result<Reading> {
        let bytes = chunk.bytes_read();
        self.batch.start(file);
        decoder.decode(chunk, &mut self.buffer, &mut self.batch)?;
        self.pairing
            .settle_batch(&mut self.batch, window, &mut self.router);
        self.router.deliver()?;
        Ok(Reading {
            digest: self.batch.digest,
            bytes,
        })
    }

    /// Hands over all that is still held at the end of a file, and returns the file's counts.
    fn finish_all(
        benches: Vec<Self>,
        window: &Mutex<Window>,
        spools: &Spools,
    ) -> Result<ScanCounts> {
        let mut router = Router::new(spools);
        locked(window).close(&mut router);
        let mut counts = router.finish()?;
        for bench in benches {
            counts += &bench.router.finish()?;
        }
        Ok(counts)
    }
}

/// What one chunk held.
pub struct Reading {
    pub digest: Digest,
    pub bytes: u64,
}
