#!/usr/bin/env python3
"""Print the figures of whole studies, for docs/accuracy.md and docs/accuracy-tests.md.

Needs saseq and samtools on PATH, and StringTie for the part `removal`.
"""

from __future__ import annotations

import argparse
import random
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations
from pathlib import Path

import event_measures
import numpy as np
import pandas as pd
from measures import Scores, against_spike_ins, means
from study_measures import (
    called_genes,
    chains,
    estimates,
    exon_lines,
    false_and_power,
    intervals,
    intervals_of_changes,
    new_isoforms,
    presence,
    quantities,
    switching_genes,
)
from tools import ONE_MATE, parser_of_paths, shell, table

STUDIES = ("clean", "confounded")
MIXES = [f"E{mix}_{replicate}" for mix in range(3) for replicate in (1, 2)]


def show(name: str, scores: Scores) -> None:
    print(
        f"{name}: " + ", ".join(f"{key} {value:.4g}" for key, value in scores.items()), flush=True
    )


def show_own_and_joint(cohort: Path, score: Callable[[dict[str, pd.DataFrame]], Scores]) -> None:
    show(f"{cohort.name}, own", score(estimates(cohort)))
    show(f"{cohort.name}, joint", score(estimates(cohort, "joint_")))


class Runs:
    def __init__(self, options: argparse.Namespace) -> None:
        self.data: Path = options.data
        self.work: Path = options.work
        self.genome: Path = options.genome
        self.people_studies: list[Path] = options.people
        self.human = self.data / "human/genes.gtf.gz"
        self.work.mkdir(parents=True, exist_ok=True)

    def cohort(self, name: str, annotation: Path, files: Sequence[Path], more: str = "") -> Path:
        folder, sheet = self.work / name, self.work / f"{name}.csv"
        rows = {"sample": [file.stem for file in files], "alignments": files}
        conditions = [file.stem.rstrip("0123456789") for file in files]
        pd.DataFrame(rows).assign(condition=conditions).to_csv(sheet, index=False)
        line = "saseq cohort -a {gtf} -o {out} {sheet} " + more
        shell(line, gtf=annotation, out=folder, sheet=sheet, genome=self.genome)
        return folder

    def study(self, study: str, name: str = "", more: str = "") -> Path:
        files = sorted((self.data / "studies" / study).glob("*.cram"))
        return self.cohort(study + name, self.human, files, more)

    def sirv(self, annotation: str, name: str = "", more: str = "") -> Path:
        files = [self.data / f"sirv/{mix}.bam" for mix in MIXES]
        return self.cohort(f"sirv-{annotation}{name}", self.sirv_gtf(annotation), files, more)

    def sirv_gtf(self, annotation: str) -> Path:
        return self.data / f"sirv/{annotation}.gtf"

    def test(
        self, cohort: Path, control: Sequence[str], case: Sequence[str], fitted: Sequence[str] = ()
    ) -> pd.DataFrame:
        """Runs `switches` on two groups of a cohort's samples. The results stay in `test`.

        Any other samples that are `fitted` are in the joint fit too.
        """
        folder, sheet = self.work / "test", self.work / "test.csv"
        others = [name for name in fitted if name not in [*control, *case]]
        names = [*control, *case, *others]
        conditions = ["a"] * len(control) + ["b"] * len(case) + ["c"] * len(others)
        files = pd.read_csv(cohort.with_suffix(".csv"), index_col="sample").loc[names]
        files.assign(condition=conditions).to_csv(sheet)
        samples = {f"s{slot}": cohort / "samples" / name for slot, name in enumerate(names)}
        listed = " ".join(f"{{{key}}}" for key in samples)
        index = cohort / "index"
        shell("saseq joint -i {index} -o {out} " + listed, index=index, out=folder, **samples)
        shell("saseq merge --sheet {sheet} -o {out} " + listed, sheet=sheet, out=folder, **samples)
        line = "saseq switches {out} -i {index} --control a --case b -o {out}"
        shell(line, out=folder, index=index)
        return pd.read_parquet(folder / "gene_switches.parquet")

    def events_of(self, cohort: Path, index: Path, control: str, case: str) -> Path:
        folder = self.work / "events"
        line = "saseq events {cohort} -i {index} --control {control} --case {case} -o {out}"
        shell(line, cohort=cohort, index=index, control=control, case=case, out=folder)
        return folder

    def event_scores(self, cohort: Path, annotation: Path, study: Path) -> Scores:
        tables = self.events_of(cohort, cohort / "index", "control", "case") / "rmats"
        return event_measures.score(annotation, event_measures.simulated(annotation, study), tables)

    def events(self) -> None:
        for name, more in (("-annotated", "--no-discover"), ("", "")):
            for study in STUDIES:
                cohort = self.study(study, name, more)
                scores = self.event_scores(cohort, self.human, self.data / "studies" / study)
                show(f"{cohort.name}, events", scores)
            for given in "CI":
                cohort, annotation = self.sirv(given, name, more), self.sirv_gtf(given)
                errors = []
                for mix in ("E1", "E2"):
                    self.test(cohort, MIXES[:2], named(f"{mix}_", "12"), fitted=MIXES)
                    tables = (
                        self.events_of(self.work / "test", cohort / "index", "a", "b") / "rmats"
                    )
                    truth = event_measures.spiked(annotation, self.data / "sirv", mix)
                    errors.append(event_measures.score(annotation, truth, tables)["PSI error"])
                show(f"{cohort.name}, events", {"PSI error": float(np.mean(errors))})

    def quantities(self) -> None:
        for study in STUDIES:
            truth = table(self.data / "studies" / study / "truth.tsv.gz")
            with_genome = self.study(study, "-genome", "--genome {genome}")
            for cohort in (self.study(study), with_genome):
                of_intervals = means(
                    intervals(rows, cohort / "samples" / str(name))
                    for name, rows in truth.groupby("sample")
                )
                show(cohort.name, quantities(truth, estimates(cohort)) | of_intervals)

    def joint(self) -> None:
        for study in STUDIES:
            truth, cohort = table(self.data / "studies" / study / "truth.tsv.gz"), self.study(study)
            show_own_and_joint(cohort, partial(quantities, truth))
            show(f"{study}, presence", presence(truth, cohort))
        for annotation in "COI":
            molarity = table(self.data / "sirv/truth.tsv")
            cohort = self.sirv(annotation, "-annotated", "--no-discover")
            show_own_and_joint(cohort, partial(against_spike_ins, molarity))

    def people(self) -> None:
        """Folders whose names differ only in a last number are draws of one kind of study."""
        draws: dict[str, list[Scores]] = defaultdict(list)
        annotation = next((self.data / "people").glob("*.gtf.gz"))
        for folder in self.people_studies:
            cohort = self.cohort(f"people-{folder.name}", annotation, sorted(folder.glob("*.bam")))
            shell("saseq switches {out} --control control --case case -o {out}", out=cohort)
            calls = called_genes(pd.read_parquet(cohort / "gene_switches.parquet"))
            real = switching_genes(table(folder / "switches.tsv"))
            kind, truth = folder.name.rstrip("0123456789"), table(folder / "truth.tsv.gz")
            draws[f"{kind}, own"].append(quantities(truth, estimates(cohort)))
            draws[f"{kind}, joint"].append(quantities(truth, estimates(cohort, "joint_")))
            draws[f"{kind}, switches"].append(
                false_and_power([calls], real) | {"calls": len(calls)}
            )
            draws[f"{kind}, events"].append(self.event_scores(cohort, annotation, folder))
        for name, each in draws.items():
            show(f"{name}, {len(each)} draws", means(each))

    def layouts(self) -> None:
        """One real sample dealt into eight, of which four may keep only one mate."""
        folder, work = self.data / "real/mouse", self.work / "dealt"
        work.mkdir(exist_ok=True)
        line = (
            "samtools view -h {cram} | awk -v part={part} '/^@/ {{ print; next }}"
            " !($1 in dealt) {{ dealt[$1] = n++ % 8 }} dealt[$1] == part'"
            " | samtools view -1 -o {out}"
        )
        pairs = [work / f"pairs{part}.bam" for part in range(8)]
        for part, file in enumerate(pairs):
            shell(line, cram=folder / "reads.cram", part=part, out=file)
        for mate in ("both", *ONE_MATE):
            cases = pairs[4:]
            if mate in ONE_MATE:
                cases = [work / f"{mate}{part}.bam" for part in range(4)]
                for bam, file in zip(pairs[4:], cases, strict=True):
                    shell(f"{ONE_MATE[mate]} {{out}}", bam=bam, out=file)
            cohort = self.cohort(f"dealt-{mate}", folder / "genes.gtf.gz", pairs[:4] + cases)
            groups = ([file.stem for file in files] for files in (pairs[:4], cases))
            results = self.test(cohort, *groups)
            tested = int(results["p_value"].notna().sum())
            show(cohort.name, {"tested": tested, "called": len(called_genes(results))})

    def single_reads(self) -> None:
        truth = table(self.data / "sirv/truth.tsv")
        for mate in ONE_MATE:
            (self.work / mate).mkdir(exist_ok=True)
            files = [self.work / mate / f"{mix}.bam" for mix in MIXES]
            for file in (file for file in files if not file.exists()):
                shell(f"{ONE_MATE[mate]} {{out}}", bam=self.data / "sirv" / file.name, out=file)
            for annotation in "COI":
                given = self.sirv_gtf(annotation)
                cohort = self.cohort(f"{mate}-{annotation}", given, files, "--no-discover")
                quants = {mix: table(cohort / "samples" / mix / "quant.sf") for mix in MIXES}
                show(cohort.name, against_spike_ins(truth, quants))

    def switches(self) -> None:
        """Every way to take the same replicates from both groups."""
        for study in STUDIES:
            cohort = self.study(study)
            shares = table(self.data / "studies" / study / "switches.tsv")
            real = switching_genes(shares)
            for size in (2, 3, 4):
                calls = [
                    called_genes(self.test(cohort, named("control", some), named("case", some)))
                    for some in combinations("1234", size)
                ]
                show(f"{study}, {size} replicates", false_and_power(calls, real))
            rows = pd.read_parquet(self.work / "test/transcript_switches.parquet")
            show(f"{study}, large changes", intervals_of_changes(shares, rows))

    def relabellings(self) -> None:
        """Groups that each take half of every real condition."""
        halves = [named("control", "1234"), named("case", "1234")]
        designs = {study: (self.study(study), halves) for study in STUDIES}
        for name, annotation in (("airway", "genes.gtf"), ("cells", "genes.gtf.gz")):
            folder = self.data / "real" / name
            files = sorted(folder.glob("*am"))
            stems = [file.stem for file in files]
            real = [stems[::2], stems[1::2]] if name == "airway" else [stems[:5], stems[5:]]
            designs[name] = (self.cohort(name, folder / annotation, files), real)
        rng = random.Random(1)
        for name, (cohort, conditions) in designs.items():
            results, event_calls = [], []
            runs = 40 if name == "cells" else 10
            for _ in range(runs):
                first = [own for group in conditions for own in rng.sample(group, len(group) // 2)]
                rest = [own for group in conditions for own in group if own not in first]
                results.append(self.test(cohort, first, rest))
                events = self.events_of(self.work / "test", cohort / "index", "a", "b")
                event_calls.append(len(called_genes(pd.read_parquet(events / "events.parquet"))))
            p_values = pd.concat(results)["p_value"].dropna()
            scores = {
                "tests": len(p_values),
                "calls": sum(len(called_genes(result)) for result in results),
                "runs with a call": sum(bool(called_genes(result)) for result in results),
                "runs with an event called": sum(map(bool, event_calls)),
                "% under 0.05": 100 * float((p_values < 0.05).mean()),
                "calls with the real labels": len(called_genes(self.test(cohort, *conditions))),
            }
            show(f"{name}, {runs} relabellings", scores)

    def spike_ins(self) -> None:
        genes = self.test(self.sirv("C"), MIXES[:2], MIXES[4:])
        rows = pd.read_parquet(self.work / "test/transcript_switches.parquet")
        truth = table(self.data / "sirv/truth.tsv")
        shares = truth / truth.groupby(truth.index.str[:5]).transform("sum")
        folds = (shares["E2"] / shares["E0"]).apply(np.log2)
        folds = folds[folds.abs() >= 1]
        moves = rows.set_index("transcript_id")["difference"].reindex(folds.index)
        scores: Scores = {
            "genes called": len(called_genes(genes)),
            "isoforms that change twofold": len(folds),
            "the right way": int((moves * folds > 0).sum()),
        }
        show("SIRV E0 against E2", scores)

    def spike_in_intervals(self) -> None:
        """No true fragments are known, so every isoform is judged."""
        cohort = self.sirv("C")
        molarity = table(self.data / "sirv/truth.tsv")
        truth = molarity.assign(gene=molarity.index.str[:5], fragments=np.inf)
        scores = means(
            intervals(truth.assign(molecules=truth[mix[:2]]), cohort / "samples" / mix)
            for mix in MIXES
        )
        show("SIRV C", scores)

    def discovery(self) -> None:
        for study in STUDIES:
            folder = self.data / "studies" / study
            cohort = self.study(study)
            show(study, new_isoforms(self.human, folder / "novel.gtf", cohort / "discovered.gtf"))
            for run in (cohort, self.study(study, "-annotated", "--no-discover")):
                show_own_and_joint(run, partial(quantities, table(folder / "truth.tsv.gz")))
        reads = self.data / "simulated/ideal/reads.bam"
        ideal = self.cohort("ideal", self.human, [reads])
        show("ideal", {"reported": len(pd.read_parquet(ideal / "discovered.parquet"))})
        for given in "IC":
            found = self.sirv(given) / "discovered.gtf"
            show(f"SIRV {given}", new_isoforms(self.sirv_gtf(given), self.sirv_gtf("C"), found))

    def cut(self) -> None:
        """The studies again, with expressed isoforms cut down to pieces in the annotation."""
        for study in STUDIES:
            folder, made = self.data / "studies" / study, self.work / f"{study}-annotation"
            profile = self.work / f"{study}-profile.tsv"
            molecules = table(folder / "truth.tsv.gz").groupby(level=0)["molecules"].mean()
            annotated = {name for name, _ in exon_lines(self.human)}
            molecules[molecules.index.isin(annotated)].to_csv(profile, sep="\t", header=False)
            line = "saseq simulate -a {gtf} --profile {profile} -n 1 --incomplete 1 -o {out}"
            shell(line, gtf=self.human, profile=profile, out=made)
            given, real = made / "incomplete.gtf", self.work / f"{study}-real.gtf"
            both = [*exon_lines(self.human), *exon_lines(folder / "novel.gtf")]
            real.write_text("".join(line for _, line in both))
            switching = switching_genes(table(folder / "switches.tsv"))
            for name, more in (("cut-annotated", "--no-discover"), ("cut", "")):
                cohort = self.cohort(f"{study}-{name}", given, sorted(folder.glob("*.cram")), more)
                results = self.test(cohort, named("control", "1234"), named("case", "1234"))
                show(cohort.name, false_and_power([called_genes(results)], switching))
                show(f"{cohort.name}, events", self.event_scores(cohort, self.human, folder))
            show("all that is missing", new_isoforms(given, real, cohort / "discovered.gtf"))
            show("the cut isoforms", new_isoforms(given, self.human, cohort / "discovered.gtf"))

    def junctions(self) -> None:
        """The mean `junction_gap` of real genes, which needs no truth."""
        for name in ("usp39", "mouse", "cells"):
            folder = self.data / "real" / name
            files, scores = sorted(folder.glob("*am")), {}
            for run, more in (("annotated", "--no-discover"), ("discovered", "")):
                cohort = self.cohort(f"{name}-{run}", folder / "genes.gtf.gz", files, more)
                gaps = pd.read_parquet(cohort / "cohort_genes.parquet")["junction_gap"]
                scores[run] = 100 * float(gaps.mean())
            show(name, scores)

    def removal(self) -> None:
        """Takes a tenth of a real sample's expressed minor isoforms out of its annotation."""
        whole, work = self.data / "real/mouse/genes.gtf.gz", self.work
        bam, fewer = work / "mouse.bam", work / "fewer.gtf"
        if not bam.exists():
            shell("samtools view -b -o {bam} {cram}", bam=bam, cram=whole.with_name("reads.cram"))
        cohort = self.cohort("mouse", whole, [bam], "--no-discover")
        rows = pd.read_parquet(cohort / "samples/mouse/transcripts.parquet")
        is_minor = rows["tpm"] < rows.groupby("gene_id")["tpm"].transform("max")
        is_spliced = rows["transcript_id"].isin(chains(whole))
        minor = sorted(rows.loc[is_minor & is_spliced & (rows["fragments"] >= 10), "transcript_id"])
        removed = set(random.Random(1).sample(minor, len(minor) // 10))
        fewer.write_text("".join(line for own, line in exon_lines(whole) if own not in removed))
        found = self.cohort("mouse-fewer", fewer, [bam]) / "discovered.gtf"
        show("saseq", new_isoforms(fewer, whole, found))
        assembled = work / "stringtie.gtf"
        shell("stringtie --rf -G {gtf} -o {out} {bam}", gtf=fewer, out=assembled, bam=bam)
        show("StringTie", new_isoforms(fewer, whole, assembled))


def named(condition: str, numbers: Sequence[str]) -> list[str]:
    return [condition + number for number in numbers]


PARTS: dict[str, Callable[[Runs], None]] = {
    "quantities": Runs.quantities,
    "joint": Runs.joint,
    "people": Runs.people,
    "layouts": Runs.layouts,
    "single-reads": Runs.single_reads,
    "switches": Runs.switches,
    "events": Runs.events,
    "relabellings": Runs.relabellings,
    "spike-ins": Runs.spike_ins,
    "spike-in-intervals": Runs.spike_in_intervals,
    "discovery": Runs.discovery,
    "cut": Runs.cut,
    "junctions": Runs.junctions,
    "removal": Runs.removal,
}


def main() -> None:
    inputs = {
        "--data": "folder with human/, sirv/, simulated/, studies/ and real/",
        "--genome": "FASTA of the simulated studies' genome",
        "--work": "folder for the runs",
    }
    parser = parser_of_paths(__doc__, inputs)
    parser.add_argument(
        "--people",
        type=lambda text: Path(text).resolve(),
        nargs="+",
        default=[],
        help="studies on the annotation in people/: BAM files, truth.tsv.gz and switches.tsv",
    )
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    options = parser.parse_args()
    runs = Runs(options)
    for part in options.parts:
        PARTS[part](runs)


if __name__ == "__main__":
    main()
