#!/usr/bin/env python3
"""Print the false calls and the power of both tests beside a plain one, for the manual.

Each study is a folder with genes.gtf, sheet.csv and switches.tsv, and its conditions are `control`
and `case`. Studies with the same numbers of samples are averaged. Needs saseq on PATH.
"""

from __future__ import annotations

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
from measures import Scores
from scipy import stats
from study_measures import called_genes, false_and_power, switching_genes
from tools import shell, table

# The plain test's variances are drawn towards this multiple of counting's, with this weight.
OVERDISPERSION, PRIOR_DEGREES = 1.5, 4
MIN_FRAGMENTS = 8


def plain_test(junctions: pd.DataFrame, is_case: pd.Series[bool]) -> pd.DataFrame:
    """A moderated t-test of each junction's share of its gene's, on Anscombe's arcsine scale."""
    wide = junctions.set_index(["gene_id", "start", "end", "sample"])["fragments"].unstack()
    wide = wide.reindex(columns=is_case.index).fillna(0).astype(float)
    counts, totals = wide.to_numpy(), wide.groupby(level=0).transform("sum").to_numpy()
    angles = np.arcsin(np.sqrt((counts + 3 / 8) / (totals + 3 / 4)))
    groups = [angles[:, is_case.to_numpy() == side] for side in (False, True)]
    squares = sum(group.var(axis=1) * group.shape[1] for group in groups)
    prior = OVERDISPERSION * (0.25 / (totals + 1)).mean(axis=1)
    degrees = PRIOR_DEGREES + len(is_case) - 2
    variance = (PRIOR_DEGREES * prior + squares) / degrees
    change = groups[1].mean(axis=1) - groups[0].mean(axis=1)
    ratio = change**2 / (variance * sum(1 / group.shape[1] for group in groups))
    p_values = pd.Series(stats.f.sf(ratio, 1, degrees), index=wide.index)
    of_genes = p_values[counts.sum(axis=1) >= MIN_FRAGMENTS].groupby(level=0)
    simes = of_genes.agg(lambda gene: stats.false_discovery_control(gene).min())
    return pd.DataFrame({"gene_id": simes.index, "q_value": stats.false_discovery_control(simes)})


def scores(study: Path, work: Path, is_case: pd.Series[bool]) -> dict[str, Scores]:
    line = (
        "saseq cohort -a {study}/genes.gtf -o {work}/cohort {study}/sheet.csv;"
        "saseq switches {work}/cohort --control control --case case -o {work}/switches;"
        "saseq events {work}/cohort --control control --case case -o {work}/events"
    )
    shell(line, study=study, work=work)
    junctions = pd.read_parquet(work / "cohort/cohort_junctions.parquet")
    results = {
        "switches": pd.read_parquet(work / "switches/gene_switches.parquet"),
        "events": pd.read_parquet(work / "events/events.parquet"),
        "plain": plain_test(junctions, is_case),
    }
    real = switching_genes(table(study / "switches.tsv"))
    return {test: false_and_power([called_genes(rows)], real) for test, rows in results.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work", type=Path, required=True, help="folder for the runs")
    parser.add_argument("studies", type=Path, nargs="+")
    options = parser.parse_args()
    of_designs: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for study in options.studies:
        is_case = pd.read_csv(study / "sheet.csv", index_col="sample")["condition"] == "case"
        found = scores(study, options.work / study.name, is_case)
        of_designs[f"{(~is_case).sum()} against {is_case.sum()}"].append(pd.DataFrame(found))
    for design, draws in of_designs.items():
        means = pd.concat(draws).groupby(level=0).mean()
        print(f"{design}, {len(draws)} draws\n{means.round(1)}\n", flush=True)


if __name__ == "__main__":
    main()
