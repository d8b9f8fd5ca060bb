#!/usr/bin/env python3
"""Print each design's false calls and power, for docs/accuracy-tests.md.

The input is one set of people twice: `control1.bam` to `control40.bam` as they are, and `case1.bam`
and so on with a switch in some genes. Other samples are mixed from their reads.
Needs saseq and samtools on PATH.
"""

from __future__ import annotations

import argparse
import random
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd
from study_measures import called_genes, false_and_power, switching_genes
from tools import parser_of_paths, shell, table

PEOPLE = 40
# Only the first so many people are sampled more than once. The others lend the stray reads.
REVISITED = 30
# Each visit of a person has this share of someone else's reads, for the variation within people.
STRAY = 0.2


@dataclass(frozen=True)
class Sample:
    person: int
    # The share of its reads that have the switches.
    dose: float
    # 0 for the person as they are.
    visit: int = 0

    @property
    def name(self) -> str:
        return f"p{self.person}-{self.dose:.2f}-{self.visit}"


# A sample, and its cells in the sheet.
Row = tuple[Sample, dict[str, object]]
# Draws a study. Its second argument is the dose of the cases: 0 makes their label mean nothing.
Draw = Callable[[random.Random, float], list[Row]]


def groups(controls: int, cases: int, rng: random.Random, dose: float) -> list[Row]:
    people = rng.sample(range(PEOPLE), controls + cases)
    rows: list[Row] = [(Sample(own, 0), {"condition": "a"}) for own in people[:controls]]
    rows += [(Sample(own, dose), {"condition": "b"}) for own in people[controls:]]
    return rows


def subjects(visits: list[str], rng: random.Random, dose: float) -> list[Row]:
    """Each of `visits` is a person, with a letter for the condition of each of their samples."""
    return [
        (Sample(person, dose * (condition == "b"), visit), {"condition": condition, "who": person})
        for person, own in zip(rng.sample(range(REVISITED), len(visits)), visits, strict=True)
        for visit, condition in enumerate(own, 1)
    ]


def interaction(rng: random.Random, dose: float) -> list[Row]:
    """With no interaction, both genotypes switch."""
    people = iter(rng.sample(range(PEOPLE), 16))
    doses = {("u", "a"): 0, ("u", "b"): 1 - dose, ("v", "a"): 0, ("v", "b"): 1}
    return [
        (Sample(next(people), own), {"condition": condition, "genotype": genotype})
        for (genotype, condition), own in doses.items()
        for _ in range(4)
    ]


def trend(rng: random.Random, dose: float) -> list[Row]:
    people = rng.sample(range(PEOPLE), 16)
    ages = [person % 5 / 4 for person in people] if dose else [rng.random() for _ in people]
    return [
        (Sample(person, dose * age), {"condition": "", "age": age})
        for person, age in zip(people, ages, strict=True)
    ]


CONTRAST = "--control a --case b"
BY_SUBJECT = f"{CONTRAST} --subject who"
DESIGNS: dict[str, tuple[Draw, str]] = {
    "17 against 3": (partial(groups, 17, 3), CONTRAST),
    "18 against 2": (partial(groups, 18, 2), CONTRAST),
    "20 against 1": (partial(groups, 20, 1), CONTRAST),
    "5 against 1": (partial(groups, 5, 1), CONTRAST),
    "4 against 4": (partial(groups, 4, 4), CONTRAST),
    "pairs": (partial(subjects, ["ab"] * 4), BY_SUBJECT),
    "nested": (partial(subjects, ["a", "aa", "aaa", "aaa", "b", "bb", "bbb", "bbb"]), BY_SUBJECT),
    "mixture": (partial(subjects, ["ab", "ab", "aab", "a", "a", "b", "bb"]), BY_SUBJECT),
    "interaction": (interaction, f"{CONTRAST} --interaction genotype"),
    "trend": (trend, "--trend age"),
}


class Pool:
    """Solves each sample once, however many studies it is in."""

    def __init__(self, options: argparse.Namespace) -> None:
        self.before: Path = options.before
        self.after: Path = options.after
        self.work: Path = options.work
        self.index = self.work / "index"
        shell("saseq index-annotation {gtf} -o {index}", gtf=options.annotation, index=self.index)

    def folder(self, sample: Sample) -> Path:
        return self.work / "samples" / sample.name

    def parts(self, sample: Sample) -> list[tuple[Path, float]]:
        """Files, each with the share of its reads that the sample takes."""
        people = [(sample.person, 1.0)]
        if sample.visit:
            other = random.Random(f"{sample.person} {sample.visit}").randrange(REVISITED, PEOPLE)
            people = [(sample.person, 1 - STRAY), (other, STRAY)]
        parts = []
        for person, share in people:
            parts.append((self.before / f"control{person + 1}.bam", share * (1 - sample.dose)))
            parts.append((self.after / f"case{person + 1}.bam", share * sample.dose))
        return [(file, share) for file, share in parts if share > 0]

    def solve(self, sample: Sample) -> None:
        folder = self.folder(sample)
        if (folder / "transcripts.parquet").exists():
            return
        files = {}
        for number, (file, share) in enumerate(self.parts(sample)):
            part = file
            if share < 1:
                part = self.work / f"{sample.name}-{number}.bam"
                line = "samtools view -u -s {seed_and_share} -o {part} {file}"
                shell(line, seed_and_share=sample.visit + share, part=part, file=file)
            files[f"f{number}"] = part
        listed = " ".join(f"{{{key}}}" for key in files)
        line = "saseq quant -t 1 -i {index} -o {out} " + listed
        shell(line, index=self.index, out=folder, **files)
        for part in self.work.glob(f"{sample.name}-*.bam"):
            part.unlink()

    def test(self, options: str, name: str, rows: list[Row]) -> pd.DataFrame:
        out, sheet = self.work / name, self.work / f"{name}.csv"
        cells = [{"sample": own.name, "alignments": f"{own.name}.bam"} | more for own, more in rows]
        pd.DataFrame(cells).to_csv(sheet, index=False)
        folders = {f"s{slot}": self.folder(own) for slot, (own, _) in enumerate(rows)}
        listed = " ".join(f"{{{key}}}" for key in folders)
        line = (
            f"saseq joint -t 1 -i {{index}} -o {{out}} {listed};"
            f"saseq merge -t 1 --sheet {{sheet}} -o {{out}} {listed};"
            f"saseq switches -t 1 {{out}} {options} -o {{out}};"
            f"saseq events -t 1 -i {{index}} {{out}} {options} -o {{out}}/events"
        )
        shell(line, index=self.index, out=out, sheet=sheet, **folders)
        return pd.read_parquet(out / "gene_switches.parquet").dropna(subset="p_value")

    def tests(self, options: str, name: str, studies: list[list[Row]]) -> list[pd.DataFrame]:
        names = [f"{name}, {number}" for number in range(len(studies))]
        with ThreadPoolExecutor(2) as workers:
            list(workers.map(self.solve, {sample for rows in studies for sample, _ in rows}))
            return list(workers.map(partial(self.test, options), names, studies))


def main() -> None:
    inputs = {
        "--annotation": "the people's annotation",
        "--before": "folder of the people as they are",
        "--after": "folder of the same with switches, and switches.tsv",
        "--work": "folder for the runs",
    }
    parser = parser_of_paths(__doc__, inputs)
    parser.add_argument("--runs", type=int, default=20, help="runs with no true change")
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    options = parser.parse_args()
    pool, real = Pool(options), switching_genes(table(options.after / "switches.tsv"))
    for name in options.designs:
        (draw, flags), rng = DESIGNS[name], random.Random(name)
        steady = pool.tests(flags, name, [draw(rng, 0) for _ in range(options.runs)])
        studies = [draw(rng, 1) for _ in range(options.runs // 5)]
        switching = pool.tests(flags, f"{name}, switching", studies)
        calls = [len(called_genes(own)) for own in steady]
        p_values = pd.concat(steady)["p_value"]
        scores = false_and_power([called_genes(own) for own in switching], real)
        folders = (options.work / f"{name}, {number}" for number in range(options.runs))
        events = [called_genes(pd.read_parquet(own / "events/events.parquet")) for own in folders]
        print(
            f"{name}: with no change, {sum(calls)} calls in {sum(map(bool, calls))} of "
            f"{len(calls)} runs, and {100 * (p_values < 0.05).mean():.1f}% under 0.05, "
            f"{100 * (p_values < 0.001).mean():.2f}% under 0.001; "
            f"events of {sum(map(len, events))} genes in {sum(map(bool, events))} runs; "
            f"with switches, {scores['false']:.1f}% false and {scores['power']:.0f}% found",
            flush=True,
        )


if __name__ == "__main__":
    main()
