#!/usr/bin/env python3
"""Halve and double each tuning constant, and print how the errors change, for docs/accuracy.md.

Needs cargo and samtools on PATH. Each constant is judged by the step that uses it.
"""

from __future__ import annotations

import argparse
import re
import shutil
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import event_measures
import pandas as pd
import tunable
from measures import Scores, against_simulation, against_spike_ins
from study_measures import called_genes, estimates, new_isoforms, quantities, switching_genes
from tools import ONE_MATE, parser_of_paths, shell, table

LONG_READS = """--long-reads --error-rate 0.06 --pre-mrna 0.15 --three-prime-bias 0.4
--five-prime-bias 0.15 --moved-ends 0.5 --multi-mappers 0.08 --unannotated 0.03 -n 100000"""
MIXES = ("E0", "E2")


@dataclass
class Study:
    annotation: Path
    # With its alignments and its truth.
    folder: Path


@dataclass
class Trial:
    """One setting of the constants. What no setting changes is made once, in `work`."""

    saseq: Path
    data: Path
    genome: Path
    people: Path
    work: Path
    setting: str

    @property
    def out(self) -> Path:
        return self.work / f"trial-{self.setting}"

    @property
    def human(self) -> Path:
        return self.data / "human/genes.gtf.gz"

    def run(self, line: str, **values: object) -> None:
        line = "SASEQ_TUNED={setting} {saseq} " + line + " --threads 1"
        shell(line, setting=self.setting, saseq=self.saseq, genome=self.genome, **values)

    def made(self, name: str, line: str, **values: object) -> Path:
        if not (self.work / name).exists():
            self.run(line + " -o {out}", out=self.work / name, **values)
        return self.work / name

    def solve(self, name: str, annotation: Path, alignments: Path, more: str = "") -> pd.DataFrame:
        sample = self.made(name, "quant -a {gtf} {bam} " + more, gtf=annotation, bam=alignments)
        self.run("solve -i {sample}/index {sample} -o {out}", sample=sample, out=self.out / name)
        return table(self.out / name / "quant.sf")

    def studies(self) -> dict[str, Study]:
        studies = self.data / "studies"
        return {
            "clean": Study(self.human, studies / "clean"),
            "confounded": Study(self.human, studies / "confounded"),
            "people": Study(self.data / "people/genes.gtf.gz", self.people),
        }

    def cohort(self, name: str, study: Study, more: str = "") -> Path:
        sheet = self.work / f"{name}.csv"
        if not sheet.exists():
            files = sorted(study.folder.glob("*am"))
            rows = [f"{file.stem},{file},{file.stem.rstrip('0123456789')}" for file in files]
            sheet.write_text("\n".join(["sample,alignments,condition", *rows]))
        return self.made(name, "cohort -a {gtf} {sheet} " + more, gtf=study.annotation, sheet=sheet)

    def sample(self) -> Scores:
        realistic, sirv = self.data / "simulated/realistic", self.data / "sirv"
        single = self.work / "first-mates.bam"
        scores: Scores = {}
        if not single.exists():
            shell(ONE_MATE["first"] + " {out}", bam=realistic / "reads.bam", out=single)
        clean, truth = self.data / "studies/clean", table(realistic / "truth.tsv")
        of_clean = table(clean / "truth.tsv.gz").query("sample == 'case1'")
        for name, bam, real, more in (
            ("pairs", realistic / "reads.bam", truth, ""),
            ("single", single, truth, ""),
            ("genome", clean / "case1.cram", of_clean, "--genome {genome}"),
        ):
            errors = against_simulation(real, self.solve(name, self.human, bam, more))
            scores |= {f"{name} {measure}": error for measure, error in errors.items()}
        for given in "OI":
            quants = {
                run: self.solve(f"{given}-{run}", sirv / f"{given}.gtf", sirv / f"{run}.bam")
                for run in (f"{mix}_1" for mix in MIXES)
            }
            scores[f"SIRV {given}"] = against_spike_ins(table(sirv / "truth.tsv"), quants)["error"]
        return scores

    def wrong_chains(self, samples: str, index: Path, given: Path, real: Path) -> float:
        """New isoforms that are false or missed."""
        out = self.out / "discovered"
        self.run("discover --force -i {index} -o {out} " + samples, index=index, out=out)
        found = new_isoforms(given, real, out / "discovered.gtf")
        return found["wanted"] + found["reported"] - 2 * found["right"]

    def discovery(self) -> Scores:
        study, sirv = self.studies()["confounded"], self.data / "sirv"
        scores: Scores = {}
        for name, own, real in (
            ("confounded", study, study.folder / "novel.gtf"),
            ("SIRV", Study(sirv / "I.gtf", sirv), sirv / "C.gtf"),
        ):
            index = self.cohort(name, own) / "index"
            scores[name] = self.wrong_chains("{index}/../samples/*", index, own.annotation, real)
        return scores

    def wrong_calls(self, cohort: Path, index: Path, study: Study) -> float:
        """Switches that are false or missed."""
        line = "switches {cohort} -i {index} --control control --case case -o {out}"
        self.run(line, cohort=cohort, index=index, out=self.out / "switches")
        called = called_genes(pd.read_parquet(self.out / "switches/gene_switches.parquet"))
        return len(called ^ switching_genes(table(study.folder / "switches.tsv")))

    def joint(self) -> Scores:
        scores: Scores = {}
        for name in ("confounded", "people"):
            study = self.studies()[name]
            cohort, out = self.cohort(name, study), self.out / name
            for step in ("joint -i {cohort}/index", "merge --sheet {cohort}.csv"):
                self.run(step + " -o {out} {cohort}/samples/*", cohort=cohort, out=out)
            errors = quantities(table(study.folder / "truth.tsv.gz"), estimates(out, "joint_"))
            scores |= {f"{name} {measure}": errors[measure] for measure in ("misplaced", "js")}
            scores[f"{name} calls"] = self.wrong_calls(out, cohort / "index", study)
        return scores

    def switches(self) -> Scores:
        scores = {}
        for name, study in self.studies().items():
            cohort = self.cohort(name, study)
            scores[name] = self.wrong_calls(cohort, cohort / "index", study)
        return scores

    def events(self) -> Scores:
        scores = {}
        for name in ("confounded", "people"):
            study, out = self.studies()[name], self.out / name
            line = "events {cohort} --control control --case case -o {out}"
            self.run(line, cohort=self.cohort(name, study), out=out)
            truth = true_events(study.annotation, study.folder)
            errors = event_measures.score(study.annotation, truth, out / "rmats")
            scores[f"{name} PSI"] = errors["PSI error"]
            scores[f"{name} calls"] = errors["false"] + 100 - errors["power"]
        return scores

    def long_reads(self) -> Scores:
        made = self.made(
            "long", "simulate -a {gtf} " + LONG_READS.replace("\n", " "), gtf=self.human
        )
        truth, sirv = table(made / "truth.tsv"), self.data / "sirv"
        quant = self.solve("long-sample", self.human, made / "reads.bam")
        scores = against_simulation(truth.assign(molecules=truth["fragments"]), quant)
        for name in ("kinnex", "drna", "cdna"):
            quants = {
                f"{mix}_1": self.solve(
                    f"{name}-{mix}", sirv / "I.gtf", self.data / f"long/{name}_{mix}.bam"
                )
                for mix in MIXES
            }
            scores[name] = against_spike_ins(table(sirv / "truth.tsv"), quants)["error"]
            index, given, real = self.work / f"{name}-E0/index", sirv / "I.gtf", sirv / "C.gtf"
            wrong = self.wrong_chains("{index}/..", index, given, real)
            scores["chains"] = scores.get("chains", 0) + wrong
        return scores


true_events = cache(event_measures.simulated)
# The first pattern that fits a constant's file says how it is judged.
STEPS: dict[str, Callable[[Trial], Scores]] = {
    "long_reads": Trial.long_reads,
    "discovery|splice_sites": Trial.discovery,
    "joint": Trial.joint,
    "adaptive": Trial.sample,
    "events": Trial.events,
    "statistics|study": Trial.switches,
}


def errors_of(pattern: str, trial: Trial) -> Scores:
    try:
        return STEPS[pattern](trial)
    except SystemExit:
        # A doubled share can pass 1.
        if not trial.setting:
            raise
        return {}
    finally:
        shutil.rmtree(trial.out, ignore_errors=True)


def sweep(options: argparse.Namespace) -> None:
    saseq, constants = tunable.build(options.work)
    paths = (saseq, options.data, options.genome, options.people, options.work)
    for pattern in STEPS:
        own = [one for one in constants if re.search(pattern, one.file)]
        constants = [one for one in constants if one not in own]
        own = [one for one in own if re.search(options.only, f"{one.file} {one.name}")]
        if not own:
            continue
        usual = errors_of(pattern, Trial(*paths, ""))
        print(f"\n{pattern}: " + ", ".join(f"{key} {usual[key]:.4g}" for key in usual), flush=True)
        settings = [(one, factor) for one in own for factor in options.factors]
        trials = [Trial(*paths, f"{one.number}:{factor}") for one, factor in settings]
        with ProcessPoolExecutor(2) as workers:
            results = workers.map(errors_of, [pattern] * len(trials), trials)
            for (one, factor), errors in zip(settings, results, strict=True):
                changes = " ".join(f"{100 * (errors[key] / usual[key] - 1):+.1f}" for key in errors)
                print(f"{one.file} {one.name} × {factor}: {changes or 'fails'}", flush=True)


def main() -> None:
    inputs = {
        "--data": "folder with human/, simulated/, sirv/, studies/, people/ and long/",
        "--genome": "FASTA of the simulated studies' genome",
        "--people": "a study on the annotation in people/",
        "--work": "folder for the build and the runs",
    }
    parser = parser_of_paths(__doc__, inputs)
    parser.add_argument("--only", default="", help="a pattern for the constants' files and names")
    parser.add_argument("--factors", type=float, nargs="+", default=[0.5, 2])
    options = parser.parse_args()
    options.work.mkdir(parents=True, exist_ok=True)
    sweep(options)


if __name__ == "__main__":
    main()
