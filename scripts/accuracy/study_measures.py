"""The measures of whole studies: quantities across replicates, switches, and new isoforms."""

from __future__ import annotations

import gzip
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from measures import Scores, against_simulation, means

Span = tuple[int, int]
# A contig, and the introns of one isoform on it.
Chain = tuple[str, tuple[Span, ...]]


def estimates(cohort: Path, prefix: str = "") -> dict[str, pd.DataFrame]:
    """Each sample's own estimates, or with the `prefix` "joint_" its joint ones, as in quant.sf."""
    rows = pd.read_parquet(cohort / "cohort_transcripts.parquet").set_index("transcript_id")
    columns = {f"{prefix}fragments": "NumReads", f"{prefix}tpm": "TPM"}
    return {str(name): own.rename(columns=columns) for name, own in rows.groupby("sample")}


def quantities(truth: pd.DataFrame, quants: dict[str, pd.DataFrame]) -> Scores:
    """`truth` has a row for each transcript and sample. Samples are named `case…` or `control…`."""
    truths = {str(name): rows for name, rows in truth.groupby("sample")}
    of_samples = means(against_simulation(rows, quants[name]) for name, rows in truths.items())

    def by_sample(tables: dict[str, pd.DataFrame], column: str) -> pd.DataFrame:
        return pd.DataFrame({name: rows[column] for name, rows in tables.items()})

    real = by_sample(truths, "fragments")
    steady = real.index[real.min(axis=1) >= 30]
    zeros = (by_sample(quants, "NumReads").reindex(steady) < 0.5).sum(axis=1)

    genes = by_sample(truths, "gene").iloc[:, 0]
    deep = real.groupby(genes).sum().min(axis=1) >= 200
    seen = by_sample(quants, "TPM").groupby(genes).sum()[deep].clip(lower=1e-3)
    errors = (seen / by_sample(truths, "molecules").groupby(genes).sum()[deep]).apply(np.log2)
    errors -= errors.median()
    folds = errors.filter(like="case").mean(axis=1) - errors.filter(like="control").mean(axis=1)

    return {
        **of_samples,
        "flicker": float(zeros.between(1, len(truths) - 1).sum()),
        "fold": float(folds.abs().mean()),
    }


def intervals(truth: pd.DataFrame, sample: Path) -> Scores:
    """How often the intervals of shares hold the truth, for isoforms with 10 true fragments."""
    rows = pd.read_parquet(sample / "transcripts.parquet").set_index("transcript_id")
    by_gene = truth.groupby("gene")["molecules"]
    shares = truth["molecules"] / by_gene.transform("sum")
    shares = shares[(truth["fragments"] >= 10) & (by_gene.transform("size") > 1)]
    low, high = (rows.loc[shares.index, f"proportion_{end}"] for end in ("low", "high"))
    return {
        "cover": 100 * float(shares.between(low, high).mean()),
        "width": float((high - low).mean()),
    }


def presence(truth: pd.DataFrame, cohort: Path) -> Scores:
    """How the verdicts of `cohort_presence` bear out. `truth` is as for `quantities`."""
    conditions = truth["sample"].str.rstrip("0123456789")
    keys = [conditions.rename("condition"), "gene", truth.index.rename("transcript_id")]
    real = truth.groupby(keys)[["fragments", "molecules"]].sum()
    real["share"] = real["molecules"] / real.groupby(level=[0, 1])["molecules"].transform("sum")
    rows = pd.read_parquet(cohort / "cohort_presence.parquet")
    rows = rows[["condition", "transcript_id", "presence"]].merge(real.reset_index())
    present, absent = (rows[rows["presence"] == verdict] for verdict in ("present", "absent"))
    return {
        "% undecided": 100 * float((rows["presence"] == "undecided").mean()),
        "% of present with no fragment": 100 * float((present["fragments"] == 0).mean()),
        "% of absent over 5%": 100
        * float((absent["share"] * absent["fragments"].clip(upper=1) > 0.05).mean()),
    }


def switching_genes(shares: pd.DataFrame) -> set[str]:
    """`shares` has each transcript's gene, and its true share in `control` and in `case`."""
    return set(shares.loc[shares["control"] != shares["case"], "gene"])


def called_genes(results: pd.DataFrame) -> set[str]:
    return set(results.loc[results["q_value"] <= 0.05, "gene_id"])


def false_and_power(calls: list[set[str]], real: set[str]) -> Scores:
    """Over several tests: the % of calls that are false, and the % of real switches called."""
    right = sum(len(called & real) for called in calls)
    return {
        "false": 100 * (1 - right / sum(map(len, calls))) if any(calls) else 0,
        "power": 100 * right / (len(real) * len(calls)),
    }


def intervals_of_changes(shares: pd.DataFrame, rows: pd.DataFrame) -> Scores:
    """How often the intervals of `transcript_switches` hold a true change of over 15 points."""
    changes = (shares["case"] - shares["control"]).reindex(rows["transcript_id"])
    rows = rows.assign(truth=changes.to_numpy())
    large = rows[rows["truth"].abs() > 0.15]
    low, high = large["difference_low"], large["difference_high"]
    return {
        "changes": len(large),
        "cover": 100 * float(large["truth"].between(low, high).mean()),
        "width": float((high - low).mean()),
        "reported ÷ true": float((large["difference"] / large["truth"]).mean()),
    }


def exon_lines(path: Path) -> Iterator[tuple[str, str]]:
    """Each exon line of a GTF file, after its transcript's id."""
    with gzip.open(path, "rt") if path.suffix == ".gz" else path.open() as lines:
        for line in lines:
            found = re.search(r'\texon\t.*transcript_id "([^"]+)"', line)
            if found:
                yield found[1], line


def chains(path: Path) -> dict[str, Chain]:
    """The introns of each spliced transcript."""
    exons: dict[tuple[str, str], list[Span]] = defaultdict(list)
    for transcript, line in exon_lines(path):
        contig, _, _, start, end, *_ = line.split("\t")
        exons[transcript, contig].append((int(start), int(end)))
    found = {}
    for (transcript, contig), spans in exons.items():
        starts, ends = zip(*sorted(spans), strict=True)
        if len(spans) > 1:
            found[transcript] = (contig, tuple(zip(ends[:-1], starts[1:], strict=True)))
    return found


def introns(some: set[Chain]) -> set[tuple[str, Span]]:
    return {(contig, intron) for contig, spans in some for intron in spans}


def new_isoforms(given: Path, real: Path, reported: Path) -> Scores:
    """Precision and recall of the chains of introns that `given` lacks."""
    known = set(chains(given).values())
    wanted, found = (set(chains(path).values()) - known for path in (real, reported))
    right = len(wanted & found)
    new_introns = introns(wanted) - introns(known)
    return {
        "new introns": len(new_introns),
        "of them found": len(new_introns & introns(found)),
        "wanted": len(wanted),
        "reported": len(found),
        "right": right,
        "precision": 100 * right / max(len(found), 1),
        "recall": 100 * right / max(len(wanted), 1),
    }
