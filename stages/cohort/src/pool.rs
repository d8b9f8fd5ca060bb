//! Adds up the scans of several samples, as if their alignments had been read together.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use saseq_folders::sample::{CompatibilityScan, CoverageScan, Filtered};
use saseq_genes::index::{Index, Shard};
use saseq_runtime::{Error, Result, atomic::commit_all, pipeline::Context};
use saseq_schemas::{
    facts::{ReadKind, ScanFacts, ScanParameters, Strandedness},
    grid::{to_units, to_weight},
    pooling,
    pooling::Thinning,
    provenance::{Provenance, digest},
    tables,
    tables::{Compatibility, Coverage, Footprint, FragmentLength, Gap},
    writer::{Encoded, TableWriter, write_table},
};
use serde::Deserialize;

/// More samples than this are pooled in groups. Each has six open files, and macOS allows 256.
const MAX_OPEN: usize = 32;

/// How a sample was sequenced and read.
struct Protocol {
    strand: Strandedness,
    layout: &'static str,
    scan_options: ScanParameters,
}

impl Protocol {
    fn of(index: &Index, folder: &Path, stated: Option<Strandedness>) -> Result<Self> {
        let scan = CompatibilityScan::open(folder, index)?;
        let is_paired = 2 * scan.facts.counts.paired > scan.facts.counts.placed;
        Ok(Self {
            strand: match stated {
                Some(strand) => strand,
                None => Filtered::open(folder, index, &scan)?.facts.strand,
            },
            layout: match scan.facts.reads {
                ReadKind::Long => "long-read",
                ReadKind::Short if is_paired => "paired",
                ReadKind::Short => "single-end",
            },
            scan_options: ScanParameters {
                first_mates: false,
                ..ScanParameters::deserialize(&scan.classes.provenance().parameters)
                    .unwrap_or_default()
            },
        })
    }

    fn library_type(&self) -> String {
        format!("{} {}", self.layout, self.strand.name())
    }
}

/// The strand that the samples share. They must be of one library type, though `stated` overrides
/// their strands.
pub fn library(
    index: &Index,
    samples: &[PathBuf],
    stated: Option<Strandedness>,
) -> Result<Strandedness> {
    let (first, other) = (
        Protocol::of(index, &samples[0], stated)?,
        samples[0].display(),
    );
    for folder in &samples[1..] {
        let own = Protocol::of(index, folder, stated)?;
        let (own_type, first_type) = (own.library_type(), first.library_type());
        if own_type != first_type {
            return Err(Error::in_file(
                folder,
                format_args!("is a {own_type} library, but {other} is {first_type}"),
                "compare samples of one library type; their differences would pass for fold \
                 changes",
            ));
        }
        if own.scan_options != first.scan_options {
            return Err(Error::in_file(
                folder,
                format_args!("was scanned with other options than {other}"),
                "run `saseq quant` on all samples with the same options",
            ));
        }
    }
    Ok(first.strand)
}

/// Refuses a sample that is given twice.
pub fn check_distinct(samples: &[PathBuf]) -> Result<()> {
    let mut seen = std::collections::HashSet::new();
    match samples
        .iter()
        .find(|sample| sample.canonicalize().is_ok_and(|path| !seen.insert(path)))
    {
        Some(sample) => Err(Error::in_file(
            sample,
            "is given twice",
            "give each sample once",
        )),
        None => Ok(()),
    }
}

/// Writes the tables of both scans into `folder`. The samples' reads must be of one kind.
/// The links, whose rows cannot be added up, are
/// numbered sample after sample.
pub fn run(
    index: &Index,
    samples: &[PathBuf],
    thinning: Thinning,
    folder: &Path,
    context: Context,
) -> Result<()> {
    if samples.len() > MAX_OPEN {
        let groups: Vec<PathBuf> = (0..samples.len().div_ceil(MAX_OPEN))
            .map(|number| folder.join(format!("{}-{number}", samples.len())))
            .collect();
        for (samples, group) in samples.chunks(MAX_OPEN).zip(&groups) {
            run(index, samples, thinning, group, context)?;
        }
        return run(index, &groups, Thinning::NONE, folder, context);
    }
    let mut scans = Vec::new();
    let mut facts = ScanFacts::default();
    let mut lengths = BTreeMap::new();
    let mut records = String::new();
    for sample in samples {
        let coverage = CoverageScan::open(sample, index)?;
        let compatibility = CompatibilityScan::open(sample, index)?;
        coverage.check_same_scan(compatibility.classes.provenance())?;
        for row in compatibility.lengths.read_all()? {
            *lengths.entry(row.length).or_insert(0) += row.fragments;
        }
        records += &compatibility.classes.provenance().records;
        facts.reads = compatibility.facts.reads;
        let earlier_links = facts.counts.links as u32;
        facts.counts += &compatibility.facts.counts;
        facts.counts.links =
            u64::from(earlier_links) + thinning.kept(compatibility.facts.counts.links);
        scans.push(Scan {
            coverage,
            compatibility,
            earlier_links,
        });
    }
    if facts.counts.links >= u32::MAX.into() {
        return Err(Error::new(
            "the pool has more than 4 billion kinds of multi-mapped fragment",
            "pool fewer samples",
        ));
    }

    let mut runs = TableWriter::create(folder)?;
    let mut gaps = TableWriter::create(folder)?;
    let mut classes = TableWriter::create(folder)?;
    let mut paths = TableWriter::create(folder)?;
    let mut footprints = TableWriter::create(folder)?;
    let (run_encoder, gap_encoder) = (runs.encoder(), gaps.encoder());
    let (class_encoder, path_encoder) = (classes.encoder(), paths.encoder());
    let footprint_encoder = footprints.encoder();
    let work = |shard: Shard| {
        let (paths, footprints) = pooled_footprints(&scans, &shard, thinning)?;
        Ok(ShardRows {
            runs: run_encoder.encode(&pooled_coverage(&scans, &shard)?)?,
            gaps: gap_encoder.encode(&pooled_gaps(&scans, &shard)?)?,
            classes: class_encoder.encode(&pooled_classes(&scans, &shard)?)?,
            paths: path_encoder.encode(&paths)?,
            footprints: footprint_encoder.encode(&footprints)?,
        })
    };
    context.for_each("Pooling samples", index.shards(), work, |rows| {
        runs.append(rows.runs)?;
        gaps.append(rows.gaps)?;
        classes.append(rows.classes)?;
        paths.append(rows.paths)?;
        footprints.append(rows.footprints)
    })?;

    let parameters = &scans[0].compatibility.classes.provenance().parameters;
    let own =
        Provenance::new(&index.id, &digest(records.as_bytes()), "", parameters).with_facts(&facts);
    let lengths: Vec<_> = lengths
        .into_iter()
        .map(|(length, fragments)| FragmentLength { length, fragments })
        .collect();
    commit_all(vec![
        runs.finish(&own)?,
        gaps.finish(&own)?,
        classes.finish(&own)?,
        paths.finish(&own)?,
        footprints.finish(&own)?,
        write_table(folder, &lengths, &own)?,
    ])
}

struct Scan {
    coverage: CoverageScan,
    compatibility: CompatibilityScan,
    earlier_links: u32,
}

struct ShardRows {
    runs: Encoded<Coverage>,
    gaps: Encoded<Gap>,
    classes: Encoded<Compatibility>,
    paths: Encoded<tables::Path>,
    footprints: Encoded<Footprint>,
}

/// The six depths of a row of `coverage` as integers, which add up and cancel exactly.
#[derive(Clone, Copy, Default, PartialEq)]
struct Depths {
    tracks: [i64; 6],
}

impl Depths {
    fn of(run: &Coverage) -> Self {
        let tracks = [
            run.forward.into(),
            run.reverse.into(),
            run.forward_gap.into(),
            run.reverse_gap.into(),
            to_units(run.forward_shared) as i64,
            to_units(run.reverse_shared) as i64,
        ];
        Self { tracks }
    }

    fn row(self, gene: u32, start: u32, end: u32) -> Coverage {
        let [
            forward,
            reverse,
            forward_gap,
            reverse_gap,
            forward_shared,
            reverse_shared,
        ] = self.tracks;
        let whole = |depth| u32::try_from(depth).unwrap_or(u32::MAX);
        Coverage {
            gene,
            start,
            end,
            forward: whole(forward),
            reverse: whole(reverse),
            forward_gap: whole(forward_gap),
            reverse_gap: whole(reverse_gap),
            forward_shared: to_weight(forward_shared as u128),
            reverse_shared: to_weight(reverse_shared as u128),
        }
    }

    fn negated(self) -> Self {
        Self {
            tracks: self.tracks.map(|depth| -depth),
        }
    }

    fn add(&mut self, other: Self) {
        for (sum, part) in self.tracks.iter_mut().zip(other.tracks) {
            *sum += part;
        }
    }
}

/// What is added to the depths from one position of a gene on.
struct Change {
    gene: u32,
    position: u32,
    by: Depths,
}

fn pooled_coverage(scans: &[Scan], shard: &Shard) -> Result<Vec<Coverage>> {
    let place = |change: &Change| (change.gene, change.position);
    let mut changes = Vec::new();
    for scan in scans {
        for run in scan.coverage.coverage.read_range(shard.genes.clone())? {
            let (gene, depths) = (run.gene, Depths::of(&run));
            for (position, by) in [(run.start, depths), (run.end, depths.negated())] {
                changes.push(Change { gene, position, by });
            }
        }
        changes.sort_by_key(place);
        changes.dedup_by(|next, kept| {
            let is_same = place(next) == place(kept);
            if is_same {
                kept.by.add(next.by);
            }
            is_same
        });
    }
    let mut runs = Vec::new();
    let mut depths = Depths::default();
    for (change, next) in changes.iter().zip(changes.iter().skip(1)) {
        depths.add(change.by);
        if depths != Depths::default() {
            runs.push(depths.row(change.gene, change.position, next.position));
        }
    }
    Ok(runs)
}

fn pooled_gaps(scans: &[Scan], shard: &Shard) -> Result<Vec<Gap>> {
    let mut sums = BTreeMap::new();
    for scan in scans {
        for gap in scan.coverage.gaps.read_range(shard.genes.clone())? {
            *sums
                .entry((gap.gene, gap.isoforms, gap.reverse, gap.start, gap.end))
                .or_insert(0) += to_units(gap.fragments);
        }
    }
    Ok(sums
        .into_iter()
        .map(|((gene, isoforms, reverse, start, end), units)| Gap {
            gene,
            isoforms,
            reverse,
            start,
            end,
            fragments: to_weight(units),
        })
        .collect())
}

fn pooled_classes(scans: &[Scan], shard: &Shard) -> Result<Vec<Compatibility>> {
    let mut sums = BTreeMap::new();
    for scan in scans {
        for class in scan.compatibility.classes.read_range(shard.loci.clone())? {
            let key = (class.locus, class.isoforms, class.reverse);
            let (fragments, bases) = sums.entry(key).or_insert((0, 0));
            *fragments += to_units(class.fragments);
            *bases += to_units(class.bases);
        }
    }
    let row = |((locus, isoforms, reverse), (fragments, bases))| Compatibility {
        locus,
        isoforms,
        reverse,
        fragments: to_weight(fragments),
        bases: to_weight(bases),
    };
    Ok(sums.into_iter().map(row).collect())
}

fn pooled_footprints(
    scans: &[Scan],
    shard: &Shard,
    thinning: Thinning,
) -> Result<(Vec<tables::Path>, Vec<Footprint>)> {
    let identity = |path: tables::Path| (path.locus, path.introns, path.gap_start, path.gap_end);
    let mut numbers = BTreeMap::new();
    for scan in scans {
        numbers.extend(
            scan.compatibility
                .paths
                .read_range(shard.loci.clone())?
                .into_iter()
                .map(|path| (identity(path), 0)),
        );
    }
    let mut paths: Vec<tables::Path> = Vec::new();
    for ((locus, introns, gap_start, gap_end), number) in &mut numbers {
        *number = paths
            .last()
            .filter(|last| last.locus == *locus)
            .map_or(0, |last| last.path + 1);
        paths.push(tables::Path {
            locus: *locus,
            path: *number,
            introns: introns.clone(),
            gap_start: *gap_start,
            gap_end: *gap_end,
        });
    }

    let mut footprints = Vec::new();
    for scan in scans {
        let own = scan.compatibility.paths.read_range(shard.loci.clone())?;
        let renumbered: BTreeMap<_, u32> = own
            .into_iter()
            .map(|path| ((path.locus, path.path), numbers[&identity(path)]))
            .collect();
        for row in scan
            .compatibility
            .footprints
            .read_range(shard.loci.clone())?
        {
            let link = match thinning.renumbered(row.link) {
                Some(0) => 0,
                Some(own) => scan.earlier_links + own,
                None => continue,
            };
            let path = renumbered[&(row.locus, row.path)];
            footprints.push(Footprint { path, link, ..row });
        }
        footprints.sort_by_key(pooling::order);
        footprints.dedup_by(|next, kept| {
            let is_same = next.link == 0 && pooling::order(next) == pooling::order(kept);
            if is_same {
                kept.fragments = kept.fragments.saturating_add(next.fragments);
            }
            is_same
        });
    }
    Ok((paths, footprints))
}
