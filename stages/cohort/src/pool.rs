//! Adds up the scans of several samples, as if their alignments had been read together.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use saseq_runtime::{Error, Result, atomic::commit_all, pipeline::Context};
use saseq_schemas::{
    facts::{Library, ScanFacts},
    grid::{to_units, to_weight},
    index::{Index, Shard},
    provenance::{Provenance, digest},
    sample::{CompatibilityScan, CoverageScan, Filtered},
    tables::{self, Compatibility, Coverage, Footprint, FragmentLength, Gap},
    writer::{TableWriter, write_table},
};

/// More samples than this are pooled in groups, which bounds the open files.
const MAX_OPEN: usize = 48;

/// The strand that the samples share. They must be of one library type, unless `stated` overrides their strands.
pub fn library(index: &Index, samples: &[PathBuf], stated: Option<Library>) -> Result<Library> {
    let describe = |folder: &PathBuf| {
        let scan = CompatibilityScan::open(folder, index)?;
        let strand = stated.map_or_else(
            || Filtered::open(folder, index, &scan).map(|filtered| filtered.facts.strand),
            Ok,
        )?;
        let layout = if 2 * scan.facts.counts.paired > scan.facts.counts.placed {
            "paired"
        } else {
            "single-end"
        };
        Ok((strand, layout, scan.classes.provenance().parameters.clone()))
    };
    let first = describe(&samples[0])?;
    for folder in &samples[1..] {
        let (own, other) = (describe(folder)?, samples[0].display());
        if (own.0, own.1) != (first.0, first.1) {
            let problem = format!(
                "is a {} {} library, but {other} is {} {}",
                own.1,
                own.0.name(),
                first.1,
                first.0.name()
            );
            return Err(Error::in_file(
                folder,
                problem,
                "compare samples of one library type; their differences would pass for fold changes",
            ));
        } else if own.2 != first.2 {
            return Err(Error::in_file(
                folder,
                format_args!("was scanned with other options than {other}"),
                "run `saseq quant` on all samples with the same options",
            ));
        }
    }
    Ok(first.0)
}

/// Writes the tables of both scans into `folder`.
pub fn run(index: &Index, samples: &[PathBuf], folder: &Path, context: Context) -> Result<()> {
    if samples.len() > MAX_OPEN {
        let groups: Vec<PathBuf> = (0..samples.len().div_ceil(MAX_OPEN))
            .map(|number| folder.join(format!("{}-{number}", samples.len())))
            .collect();
        samples
            .chunks(MAX_OPEN)
            .zip(&groups)
            .try_for_each(|(samples, group)| run(index, samples, group, context))?;
        return run(index, &groups, folder, context);
    }
    let (mut scans, mut facts, mut lengths, mut records) = (
        Vec::new(),
        ScanFacts::default(),
        BTreeMap::new(),
        String::new(),
    );
    for sample in samples {
        let (coverage, compatibility) = (
            CoverageScan::open(sample, index)?,
            CompatibilityScan::open(sample, index)?,
        );
        coverage.check_same_scan(compatibility.classes.provenance())?;
        compatibility
            .lengths
            .read_all()?
            .into_iter()
            .for_each(|row| *lengths.entry(row.length).or_insert(0) += row.fragments);
        records += &compatibility.classes.provenance().records;
        let earlier_links = facts.counts.links as u32;
        facts.counts += &compatibility.facts.counts;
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

    let (mut runs, mut gaps, mut classes) = (
        TableWriter::create(folder)?,
        TableWriter::create(folder)?,
        TableWriter::create(folder)?,
    );
    let (mut paths, mut footprints) = (TableWriter::create(folder)?, TableWriter::create(folder)?);
    let encoders = (
        runs.encoder(),
        gaps.encoder(),
        classes.encoder(),
        paths.encoder(),
        footprints.encoder(),
    );
    let work = |shard: Shard| {
        let (paths, footprints) = pooled_footprints(&scans, &shard)?;
        let coverage = (
            encoders.0.encode(&pooled_coverage(&scans, &shard)?)?,
            encoders.1.encode(&pooled_gaps(&scans, &shard)?)?,
        );
        Ok((
            coverage,
            encoders.2.encode(&pooled_classes(&scans, &shard)?)?,
            encoders.3.encode(&paths)?,
            encoders.4.encode(&footprints)?,
        ))
    };
    context.for_each("Pooling samples", index.shards(), work, |rows| {
        runs.append(rows.0.0)?;
        gaps.append(rows.0.1)?;
        classes.append(rows.1)?;
        paths.append(rows.2)?;
        footprints.append(rows.3)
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

fn pooled_coverage(scans: &[Scan], shard: &Shard) -> Result<Vec<Coverage>> {
    let mut changes: Vec<((u32, u32), [i64; 6])> = Vec::new();
    let add = |sum: &mut [i64; 6], part: [i64; 6]| {
        sum.iter_mut()
            .zip(part)
            .for_each(|(sum, part)| *sum += part)
    };
    for scan in scans {
        for run in scan.coverage.coverage.read_range(shard.genes.clone())? {
            let [forward_shared, reverse_shared] =
                [run.forward_shared, run.reverse_shared].map(|depth| to_units(depth) as i64);
            let depths = [
                run.forward.into(),
                run.reverse.into(),
                run.forward_gap.into(),
                run.reverse_gap.into(),
                forward_shared,
                reverse_shared,
            ];
            changes.extend([
                ((run.gene, run.start), depths),
                ((run.gene, run.end), depths.map(|depth| -depth)),
            ]);
        }
        changes.sort_by_key(|change| change.0);
        changes.dedup_by(|next, kept| {
            (next.0 == kept.0)
                .then(|| add(&mut kept.1, next.1))
                .is_some()
        });
    }
    let (mut runs, mut depths) = (Vec::new(), [0; 6]);
    for pair in changes.windows(2) {
        add(&mut depths, pair[0].1);
        let ((gene, start), (_, end)) = (pair[0].0, pair[1].0);
        let [forward, reverse, forward_gap, reverse_gap] =
            [0, 1, 2, 3].map(|track| u32::try_from(depths[track]).unwrap_or(u32::MAX));
        let [forward_shared, reverse_shared] = [4, 5].map(|track| to_weight(depths[track] as u128));
        runs.extend((depths != [0; 6]).then_some(Coverage {
            gene,
            start,
            end,
            forward,
            reverse,
            forward_gap,
            reverse_gap,
            forward_shared,
            reverse_shared,
        }));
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
            let sum = sums
                .entry((class.locus, class.isoforms, class.reverse))
                .or_insert((0, 0));
            *sum = (
                sum.0 + to_units(class.fragments),
                sum.1 + to_units(class.bases),
            );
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

fn pooled_footprints(scans: &[Scan], shard: &Shard) -> Result<(Vec<tables::Path>, Vec<Footprint>)> {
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

    let key = |row: &Footprint| {
        (
            row.locus,
            row.link,
            row.path,
            row.start,
            row.end,
            row.length,
            row.single,
            row.reverse,
            row.score_gap,
        )
    };
    let mut footprints = Vec::new();
    for scan in scans {
        let own = scan.compatibility.paths.read_range(shard.loci.clone())?;
        let renumbered: BTreeMap<_, u32> = own
            .into_iter()
            .map(|path| ((path.locus, path.path), numbers[&identity(path)]))
            .collect();
        let moved = |row: Footprint| Footprint {
            path: renumbered[&(row.locus, row.path)],
            link: if row.link > 0 {
                row.link + scan.earlier_links
            } else {
                0
            },
            ..row
        };
        footprints.extend(
            scan.compatibility
                .footprints
                .read_range(shard.loci.clone())?
                .into_iter()
                .map(moved),
        );
        footprints.sort_by_key(key);
        footprints.dedup_by(|next, kept| {
            (next.link == 0 && key(next) == key(kept))
                .then(|| kept.fragments = kept.fragments.saturating_add(next.fragments))
                .is_some()
        });
    }
    Ok((paths, footprints))
}
