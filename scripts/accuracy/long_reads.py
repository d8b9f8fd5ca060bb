#!/usr/bin/env python3
"""Print the tables of docs/accuracy-long-reads.md.

Needs saseq, samtools and minimap2 on PATH. oarfish is run if it is there.
"""

from __future__ import annotations

import argparse
import json
import random
import shutil
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from measures import Scores, against_simulation, against_spike_ins, means
from sequencer import write_reads
from study_measures import chains, exon_lines, new_isoforms
from tools import parser_of_paths, shell, table

MIXES = ("E0", "E2")
SPIKE_IN_SETS = ("kinnex", "drna", "cdna")
HUMAN_READS = 100_000
# So many of the spliced isoforms that have this many reads are left out of the annotation.
LEFT_OUT, LEAST_READS = 0.2, 5


@dataclass
class Platform:
    error_rate: float
    oriented: bool
    simulation: str
    alignment: str


PLATFORMS = {
    "HiFi": Platform(
        0.002,
        True,
        "--three-prime-bias 0.15 --five-prime-bias 0.08 --pre-mrna 0.1 --seed 1",
        "-x splice:hq -uf",
    ),
    "cDNA": Platform(
        0.04,
        False,
        "--three-prime-bias 0.4 --five-prime-bias 0.15 --pre-mrna 0.15 --seed 2",
        "-x splice",
    ),
    "direct RNA": Platform(
        0.1, True, "--three-prime-bias 0.6 --pre-mrna 0.02 --seed 3", "-x splice -uf -k14"
    ),
}


def quant(annotation: Path, alignments: Path, output: Path, more: str = "") -> pd.DataFrame:
    line = "saseq quant --force -a {gtf} -o {out} {bam} " + more
    shell(line, gtf=annotation, out=output, bam=alignments)
    return table(output / "quant.sf")


def counted(sample: Path) -> float:
    """The % of the mapped reads that are given to an isoform."""
    fates = json.loads((sample / "summary.json").read_text())["fragments"]
    return float(100 * fates["assigned"] / (fates["total"] - fates["unmapped"]))


def change(molarity: pd.DataFrame, before: pd.DataFrame, after: pd.DataFrame) -> float:
    """How far the second mix is from the first times its molarities. The library's bias cancels."""
    due = before["TPM"] * molarity["E2"].reindex(before.index).fillna(0.0)
    return float(50 * (due / due.sum() - after["TPM"] / after["TPM"].sum()).abs().sum())


def with_f1(scores: Scores) -> Scores:
    precision, recall = scores["precision"], scores["recall"]
    f1 = 2 * precision * recall / max(precision + recall, 1e-9)
    return {"precision": precision, "recall": recall, "F1": f1}


def spike_ins(options: argparse.Namespace) -> dict[str, Scores]:
    sirv, rows = options.data / "sirv", {}
    molarity = table(sirv / "truth.tsv")
    for name in SPIKE_IN_SETS:
        for letter in "COI":
            folders = {mix: options.work / f"{name}-{letter}-{mix}" for mix in MIXES}
            quants = {
                f"{mix}_1": quant(
                    sirv / f"{letter}.gtf", options.data / f"long/{name}_{mix}.bam", folder
                )
                for mix, folder in folders.items()
            }
            rows[f"{name} {letter}"] = against_spike_ins(molarity, quants) | {
                "change": change(molarity, *quants.values()),
                "counted": sum(map(counted, folders.values())) / len(MIXES),
            }
    return rows


def spike_in_discovery(options: argparse.Namespace) -> dict[str, Scores]:
    sirv, rows = options.data / "sirv", {}
    for name in SPIKE_IN_SETS:
        scores = []
        for mix in MIXES:
            folder = options.work / f"{name}-discover-{mix}"
            more = f"--discover --genome {sirv / 'genome.fa'}"
            quant(sirv / "I.gtf", options.data / f"long/{name}_{mix}.bam", folder, more)
            found = new_isoforms(sirv / "I.gtf", sirv / "C.gtf", folder / "discovered.gtf")
            scores.append(with_f1(found))
        rows[name] = means(scores)
    return rows


def both_kinds(options: argparse.Namespace) -> dict[str, Scores]:
    """Cohorts of short reads, of long ones and of both, with the incomplete annotation."""
    sirv, rows = options.data / "sirv", {}
    short = sorted(sirv.glob("E*.bam"))
    cohorts = {"short": short}
    for name in SPIKE_IN_SETS:
        long = [options.data / f"long/{name}_{mix}.bam" for mix in MIXES]
        cohorts |= {name: long, f"short+{name}": short + long}
    for name, files in cohorts.items():
        sheet, cohort = options.work / f"{name}.csv", options.work / f"cohort-{name}"
        sheet.write_text("sample,alignments\n" + "".join(f"{bam.stem},{bam}\n" for bam in files))
        line = "saseq cohort --force -a {gtf} --genome {genome} -o {out} {sheet}"
        shell(line, gtf=sirv / "I.gtf", genome=sirv / "genome.fa", out=cohort, sheet=sheet)
        found = new_isoforms(sirv / "I.gtf", sirv / "C.gtf", cohort / "discovered.gtf")
        rows[name] = {"reported": found["reported"]} | with_f1(found)
        if name.startswith("short"):
            quants = {bam.stem: table(cohort / f"samples/{bam.stem}/quant.sf") for bam in short}
            for title, kept in {"annotated": "I.gtf", "all": "C.gtf"}.items():
                renamed = {run: as_true(own, cohort, sirv, kept) for run, own in quants.items()}
                scores = against_spike_ins(table(sirv / "truth.tsv"), renamed)
                rows[name][f"short reads' error, {title}"] = scores["error"]
    return rows


def as_true(own: pd.DataFrame, cohort: Path, sirv: Path, kept: str) -> pd.DataFrame:
    """The rows of the transcripts in `kept`. A discovered one has the name of its true chain."""
    given = {transcript for transcript, _ in exon_lines(sirv / "I.gtf")}
    missing = {chain: name for name, chain in chains(sirv / "C.gtf").items() if name not in given}
    found = chains(cohort / "discovered.gtf")
    names = {name: missing.get(chain, name) for name, chain in found.items()}
    summed = own.rename(index=names).groupby(level=0).sum()
    wanted = {transcript for transcript, _ in exon_lines(sirv / kept)}
    # A false isoform counts against the whole truth.
    false = set(summed.index) - wanted if kept == "C.gtf" else set()
    return summed.reindex(sorted(wanted | false)).fillna(0.0)


def aligned(options: argparse.Namespace, platform: Platform, folder: Path) -> Path:
    """Simulate reads of human genes, and align them with minimap2, unless that has been done."""
    bam = folder / "aligned.bam"
    if not bam.exists():
        shell(
            "saseq simulate --force -a {gtf} -n {reads} --long-reads "
            "--error-rate 0 --moved-ends 0.5 -o {out} " + platform.simulation,
            gtf=options.data / "human/genes.gtf.gz",
            reads=HUMAN_READS,
            out=folder,
        )
        reads = folder / "reads.fa"
        write_reads(
            folder / "reads.bam", options.genome, platform.error_rate, platform.oriented, reads
        )
        shell(
            "minimap2 -a " + platform.alignment + " {genome} {reads} | samtools view -o {bam}.part "
            "-O bam; mv {bam}.part {bam}",
            genome=options.genome,
            reads=reads,
            bam=bam,
        )
    return bam


def oarfish(annotation: Path, bam: Path, oriented: bool, folder: Path) -> pd.DataFrame:
    if not (folder / "oarfish.quant").exists():
        shell(
            "gzip -dcf {gtf} >{out}.gtf; oarfish --genome-alignments {bam} --annotation {out}.gtf "
            "--filter-group no-filters --model-truncation -o {out}" + " -d fw" * oriented,
            gtf=annotation,
            bam=bam,
            out=folder / "oarfish",
        )
    counts = table(folder / "oarfish.quant", num_reads="NumReads")
    return counts.assign(TPM=counts["NumReads"])


def split_annotation(annotation: Path, truth: pd.DataFrame, folder: Path) -> tuple[Path, Path]:
    """An annotation that lacks some expressed isoforms, and one of all that are expressed."""
    rng = random.Random(1)
    spliced = truth[truth.index.isin(list(chains(annotation)))]
    # Each gene keeps its first isoform.
    candidates = spliced[spliced["gene"].duplicated() & (spliced["fragments"] >= LEAST_READS)]
    left_out = {name for name in candidates.index if rng.random() < LEFT_OUT}
    expressed = set(truth.index[truth["fragments"] > 0])
    lines = list(exon_lines(annotation))
    given, real = folder / "given.gtf", folder / "real.gtf"
    given.write_text("".join(line for name, line in lines if name not in left_out))
    real.write_text("".join(line for name, line in lines if name in expressed))
    return given, real


def human(options: argparse.Namespace) -> dict[str, Scores]:
    annotation, rows = options.data / "human/genes.gtf.gz", {}
    for name, platform in PLATFORMS.items():
        folder = options.work / name.replace(" ", "-")
        bam, truth = aligned(options, platform, folder), table(folder / "truth.tsv")
        truth = truth.assign(molecules=truth["fragments"])
        rows[name] = against_simulation(truth, quant(annotation, bam, folder / "saseq"))
        given, real = split_annotation(annotation, truth, folder)
        quant(given, bam, folder / "discover", f"--discover --genome {options.genome}")
        rows[name] |= with_f1(new_isoforms(given, real, folder / "discover/discovered.gtf"))
        if shutil.which("oarfish"):
            counts = oarfish(annotation, bam, platform.oriented, folder)
            rows[f"{name}, oarfish"] = against_simulation(truth, counts)
    return rows


def main() -> None:
    parts = {
        "spike-ins": spike_ins,
        "discovery": spike_in_discovery,
        "both-kinds": both_kinds,
        "human": human,
    }
    paths = {
        "--data": "a folder with `sirv`, `long` and `human`",
        "--genome": "the genome of the annotation in `human`",
        "--work": "a folder for the runs",
    }
    parser = parser_of_paths(__doc__, paths)
    parser.add_argument("--parts", nargs="+", choices=list(parts), default=list(parts))
    options = parser.parse_args()
    options.work.mkdir(parents=True, exist_ok=True)
    for part in options.parts:
        print(f"\n{part}\n{pd.DataFrame(parts[part](options)).T.round(3).to_string()}", flush=True)


if __name__ == "__main__":
    main()
