#!/usr/bin/env python3
"""Print the false calls and the power of `expression` and `outliers`, for docs/accuracy-tests.md.

Needs saseq on PATH.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from tools import parser_of_paths, shell, table

CALLED = 0.05
# A change can be found if it is of this fold, and a group has so many true fragments a sample.
LEAST_FOLD, LEAST_FRAGMENTS = 1.5, 10
FLAWS = "--pre-mrna 0.15 --three-prime-bias 0.3 --uneven 0.3 --moved-ends 0.5 --variation 0.2"


def tally(truth: pd.DataFrame, changes: pd.Series[float], q_values: pd.Series[float]) -> list[int]:
    """The calls, the false ones, the changes that could be found, and those that are."""
    is_called = q_values.reindex(truth.index) <= CALLED
    is_right = truth["fold"] * changes.reindex(truth.index) > 0
    can_be = (truth["fold"].abs() >= np.log2(LEAST_FOLD)) & (truth["depth"] >= LEAST_FRAGMENTS)
    found = is_called & is_right & can_be
    return [int(rows.sum()) for rows in (is_called, is_called & ~is_right, can_be, found)]


def show(name: str, tallies: list[list[int]]) -> None:
    calls, false, changes, found = np.sum(tallies, axis=0)
    rates = f"{100 * false / max(calls, 1):.1f}% false, {100 * found / changes:.0f}% found"
    print(f"{name}: {calls} calls, {rates} of {changes}", flush=True)


def tested(work: Path, annotation: Path, files: list[Path], more: str) -> dict[str, pd.DataFrame]:
    """Each file, or its folder, is named by its condition and a number."""
    names = [file.parent.name if file.stem == "reads" else file.stem for file in files]
    conditions = [name.rstrip("0123456789") for name in names]
    work.mkdir(parents=True, exist_ok=True)
    sheet = pd.DataFrame({"sample": names, "alignments": files, "condition": conditions})
    sheet.to_csv(work / "sheet.csv", index=False)
    line = "saseq cohort -a {gtf} -o {work}/cohort {work}/sheet.csv " + more
    line += ";saseq expression {work}/cohort --control control --case case -o {work}/levels"
    shell(line, gtf=annotation, work=work)
    return {
        level: pd.read_parquet(work / f"levels/{level}_expression.parquet").set_index(f"{level}_id")
        for level in ("gene", "transcript")
    }


def studies(options: argparse.Namespace) -> None:
    for name in ("clean", "confounded"):
        study = options.data / "studies" / name
        shares, genes = table(study / "switches.tsv"), table(study / "levels.tsv")["log2_fold"]
        of_shares = np.log2(shares["case"] / shares["control"])
        folds = {"gene": genes, "transcript": shares["gene"].map(genes) + of_shares}
        rows = table(study / "truth.tsv.gz").reset_index()
        rows["group"] = rows["sample"].str.rstrip("0123456789")
        for label, more in (("genome", f"--genome '{options.genome}'"), ("no genome", "")):
            work, files = options.work / f"{name} {label}", sorted(study.glob("*.cram"))
            results = tested(work, options.data / "human/genes.gtf.gz", files, more)
            for level, found in results.items():
                counts = rows.groupby([level, "group", "sample"])["fragments"].sum()
                depth = counts.groupby([level, "group"]).mean().groupby(level).max()
                fold = folds[level].reindex(depth.index, fill_value=0)
                truth = pd.DataFrame({"depth": depth, "fold": fold})
                scores = tally(truth, found["log2_fold_change"], found["q_value"])
                show(f"{name}, {label}, {level}s", [scores])


def draws(options: argparse.Namespace) -> None:
    """Four controls and four cases, which the method was not developed on."""
    annotation = options.data / "human/genes.gtf.gz"
    of_levels, of_stability = [], []
    for seed in range(1, options.draws + 1):
        work, files = options.work / f"draw {seed}", []
        for number in range(8):
            condition = "case" if number >= 4 else "control"
            files.append(work / f"{condition}{number}/reads.bam")
            line = f"saseq simulate -n 300000 --seed {seed} --replicate {number} {FLAWS}"
            line += " --transcription 0.1 --stability 0.1" * (number >= 4)
            if not files[-1].exists():
                shell(line + " -a {gtf} -o {out}", gtf=annotation, out=files[-1].parent)
        found = tested(work, annotation, files, "")["gene"]
        genes = table(files[-1].with_name("truth.tsv")).groupby("gene")
        stability, depth = genes["stability"].first(), genes["fragments"].sum()
        truth = pd.DataFrame({"depth": depth, "fold": genes["transcription"].first() + stability})
        of_levels.append(tally(truth, found["log2_fold_change"], found["q_value"]))
        beyond, q_values = found["stability_log2_fold_change"], found["stability_q_value"]
        of_stability.append(tally(truth.assign(fold=stability), beyond, q_values))
    show("new draws, genes", of_levels)
    show("new draws, stability", of_stability)


def outliers(options: argparse.Namespace) -> None:
    changes, found, of_usual = 0, 0, []
    for study in options.people:
        work = options.work / study.name
        line = "saseq cohort -a {study}/genes.gtf -o {work}/cohort {study}/sheet.csv;"
        shell(line + "saseq outliers {work}/cohort -o {work}/outliers", study=study, work=work)
        hits = pd.read_parquet(work / "outliers/outliers.parquet")
        changed = set(table(study / "switches.tsv").query("control != case")["gene"])
        conditions = pd.read_csv(study / "sheet.csv", index_col="sample")["condition"]
        for sample, condition in conditions.items():
            own = hits.loc[hits["sample"] == sample, "gene_id"]
            if condition == "case":
                changes, found = changes + len(changed), found + len(changed & set(own))
            else:
                of_usual.append(len(own))
    print(f"outliers: {found} of {changes} changed genes found")
    print(f"usual people, by their hits: {pd.Series(of_usual).value_counts().to_dict()}")


def main() -> None:
    parts = {"studies": studies, "draws": draws, "outliers": outliers}
    inputs = {
        "--data": "folder with human/ and studies/",
        "--genome": "FASTA of the simulated studies' genome",
        "--work": "folder for the runs",
    }
    parser = parser_of_paths(__doc__, inputs)
    parser.add_argument("--draws", type=int, default=3)
    people = "cohorts with genes.gtf, sheet.csv and switches.tsv, in which a `case` is unusual"
    parser.add_argument("--people", type=Path, nargs="+", default=[], help=people)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    options = parser.parse_args()
    for part in options.parts:
        parts[part](options)


if __name__ == "__main__":
    main()
