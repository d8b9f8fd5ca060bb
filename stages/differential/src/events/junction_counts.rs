//! The samples' junction reads, and their depth where no junction tells.

use std::{collections::BTreeMap, ops::Range};

use nalgebra::DMatrix;
use saseq_genes::{index::Index, span::Span};
use saseq_runtime::{Error, Result, pipeline::Context};
use saseq_schemas::{Table, row::with_key, tables::Junction};

use super::{catalogue::EventCatalogue, depths::Depths};
use crate::{Job, gathering::Gathered, sample_matrix::SampleMatrix};

/// A junction's fragments, and their share of those of its gene's commonest.
struct Amount {
    fragments: u64,
    share: f64,
}

/// Less than this in one sample is taken for errors of splicing or alignment, and not added up.
const NOTICED: Amount = Amount {
    fragments: 2,
    share: 0.005,
};
/// A junction that no isoform has makes an event if all samples together have this much…
const COMMON: Amount = Amount {
    fragments: 6,
    share: 0.0025,
};
/// …or if any one sample has this much.
const PLAIN: Amount = Amount {
    fragments: 6,
    share: 0.02,
};

impl Amount {
    fn is_reached(&self, fragments: u64, of_commonest: u64) -> bool {
        fragments >= self.fragments && fragments as f64 >= self.share * of_commonest as f64
    }
}

fn read(job: &Job, gathered: &Gathered, sample: usize) -> Result<Vec<Junction>> {
    let table = Table::<Junction>::open(&job.members[sample].folder)?;
    if table.provenance().run != gathered.libraries[sample].provenance.run {
        return Err(Error::in_file(
            table.path(),
            "was written again during this run",
            "wait for the other job, and run this command again",
        ));
    }
    table.read_all()
}

/// What the samples' junctions show of one gene model.
pub struct Surveyed {
    /// The well supported ones that none of its isoforms has, in order.
    pub unexplained: Vec<Span>,
    pub has_reads: bool,
}

fn intron_of(row: &Junction) -> Span {
    Span::new(row.start, row.end)
}

pub fn survey(
    job: &Job,
    gathered: &Gathered,
    index: &Index,
    context: Context,
) -> Result<Vec<Surveyed>> {
    #[derive(Default)]
    struct Sum {
        fragments: u64,
        is_plain: bool,
    }
    let mut sums = BTreeMap::<(usize, Span), Sum>::new();
    let mut of_commonest = vec![0; index.genes.len()];
    let work = |sample| read(job, gathered, sample);
    context.for_whole_samples().for_each(
        "Finding junctions",
        0..job.members.len(),
        work,
        |rows| {
            for rows in rows.chunk_by(|a, b| a.gene == b.gene) {
                let model = rows[0].gene as usize;
                let most = rows
                    .iter()
                    .map(|junction| junction.fragments)
                    .max()
                    .unwrap_or(0);
                of_commonest[model] += most;
                let is_noticed =
                    |row: &&Junction| !row.annotated && NOTICED.is_reached(row.fragments, most);
                for row in rows.iter().filter(is_noticed) {
                    let sum = sums.entry((model, intron_of(row))).or_default();
                    sum.fragments += row.fragments;
                    sum.is_plain |= PLAIN.is_reached(row.fragments, most);
                }
            }
            Ok(())
        },
    )?;
    let mut found = Vec::from_iter(of_commonest.iter().map(|&fragments| Surveyed {
        unexplained: Vec::new(),
        has_reads: fragments > 0,
    }));
    for ((model, intron), sum) in sums {
        let isoforms = index.isoforms_of(&index.genes[model]).iter();
        let mut known = isoforms.flat_map(|isoform| isoform.introns());
        if (sum.is_plain || COMMON.is_reached(sum.fragments, of_commonest[model]))
            && !known.any(|known| known == intron)
        {
            found[model].unexplained.push(intron);
        }
    }
    Ok(found)
}

/// Each sample's fragments on the `introns` of each of the catalogue's places, and then its depth over
/// each of the `probes`. That is NaN if the scan is gone, or has no depth for the introns.
pub struct JunctionCounts {
    values: SampleMatrix,
    /// The first column of each place, and then the number of columns.
    starts: Vec<usize>,
}

impl JunctionCounts {
    pub fn read(
        job: &Job,
        gathered: &Gathered,
        index: &Index,
        catalogue: &EventCatalogue,
        context: Context,
    ) -> Result<Self> {
        let (mut starts, mut columns) = (vec![0], 0);
        for place in &catalogue.places {
            columns += place.introns.len() + place.probes.len();
            starts.push(columns);
        }
        let values = SampleMatrix::new(job.members.len(), columns, job.temp_dir);
        let work = |sample| {
            let (rows, mut counts) = (read(job, gathered, sample)?, vec![0.0; columns]);
            for (place, start) in catalogue.places.iter().zip(&starts) {
                for row in with_key(&rows, place.model) {
                    if let Ok(slot) = place.introns.binary_search(&intron_of(row)) {
                        counts[start + slot] = row.fragments as f32;
                    }
                }
            }
            let mut depths = Depths::open(&job.members[sample].folder, index);
            for (place, start) in catalogue.places.iter().zip(&starts) {
                if place.probes.len() > 1 {
                    let depth = depths
                        .as_mut()
                        .map(|depths| depths.of_gene(place.model))
                        .transpose()?;
                    for (value, probe) in counts[start + place.introns.len()..]
                        .iter_mut()
                        .zip(&place.probes)
                    {
                        *value = depth
                            .as_ref()
                            .map_or(f32::NAN, |depth| depth.median_over(probe) as f32);
                    }
                }
            }
            values.write(sample, &counts)
        };
        context.for_whole_samples().for_each(
            "Reading junctions",
            0..job.members.len(),
            work,
            Ok,
        )?;
        Ok(Self { values, starts })
    }

    /// For each of these places, a row for each sample and a column for each intron and probe.
    pub fn of_places(&self, places: Range<usize>) -> Result<Vec<DMatrix<f64>>> {
        let starts = &self.starts[places.start..=places.end];
        let all = self.values.read(starts[0]..self.starts[places.end])?;
        let of_place = |ends: &[usize]| {
            all.columns(ends[0] - starts[0], ends[1] - ends[0])
                .into_owned()
        };
        Ok(starts.windows(2).map(of_place).collect())
    }
}
