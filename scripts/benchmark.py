#!/usr/bin/env python3
"""Time saseq beside samtools and its peers on simulated BAM files, for docs/performance.md.

Needs samtools and gffread on PATH, and uses featureCounts, stringtie and salmon (version 2)
if they are there.
The simulations take about 50 GB in WORK and are reused by later runs.
"""

from __future__ import annotations

import argparse
import gzip
import os
import random
import re
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

MESSY = """--pre-mrna 0.15 --three-prime-bias 0.3 --moved-ends 0.5 --uneven 0.3 --unannotated 0.02
--multi-mappers 0.08"""
Command = Sequence[object]


@dataclass
class Usage:
    seconds: float
    megabytes: float


def measure(command: Command) -> Usage:
    started = time.perf_counter()
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    ) as process:
        assert process.stderr is not None
        log = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode != 0:
        sys.exit(f"{command} failed:\n{log.decode(errors='replace')}")
    return Usage(time.perf_counter() - started, usage.ru_maxrss / 1024)


def serial_share(command: Command) -> float:
    """The share of CPU time spent outside the worker threads."""
    spent: dict[str, tuple[bool, int]] = {}
    process = subprocess.Popen(list(map(str, command)), stderr=subprocess.DEVNULL)
    while True:
        for task in Path(f"/proc/{process.pid}/task").glob("*"):
            try:
                spent[task.name] = (
                    (task / "comm").read_text() != "worker\n",
                    int((task / "schedstat").read_text().split()[0]),
                )
            except OSError:
                continue
        pid, _, usage = os.wait4(process.pid, os.WNOHANG)
        if pid:
            return (
                sum(time for is_serial, time in spent.values() if is_serial)
                / 1e9
                / (usage.ru_utime + usage.ru_stime)
            )
        time.sleep(0.02)


def exon_line(contig: str, strand: str, start: int, end: int, gene: str, transcript: str) -> str:
    ids = f'gene_id "{gene}"; transcript_id "{transcript}";'
    return f"{contig}\tx\texon\t{start}\t{end}\t.\t{strand}\t.\t{ids}\n"


def enlarge(source: Path, target: Path, transcripts: int = 650_000) -> None:
    """Add variants with an exon skipped and the ends trimmed, and one gene of 2,000 isoforms."""
    rng = random.Random(1)
    models: dict[tuple[str, str, str, str], list[tuple[int, int]]] = {}
    for line in source.open():
        row = line.split("\t")
        if len(row) == 9 and row[2] == "exon":
            ids = dict(re.findall(r'(\w+) "([^"]*)"', row[8]))
            models.setdefault((row[0], row[6], ids["gene_id"], ids["transcript_id"]), []).append(
                (int(row[3]), int(row[4]))
            )
    keys = list(models)
    with target.open("w") as out:
        for number in range(transcripts - 2000):
            contig, strand, gene, transcript = key = keys[number % len(keys)]
            exons = sorted(models[key])
            if number >= len(keys):
                transcript += f".v{number}"
                if len(exons) > 2:
                    del exons[rng.randrange(1, len(exons) - 1)]
                exons[0] = (rng.randint(exons[0][0], sum(exons[0]) // 2), exons[0][1])
                exons[-1] = (exons[-1][0], rng.randint(sum(exons[-1]) // 2, exons[-1][1]))
            out.writelines(exon_line(contig, strand, *exon, gene, transcript) for exon in exons)
        for number in range(2000):
            kept = [exon for exon in range(40) if exon % 3 == 0 or rng.random() < 0.6]
            out.writelines(
                exon_line("big", "+", 5001 + 2000 * e, 5150 + 2000 * e, "BIG", f"BIG.{number}")
                for e in kept
            )


class Bench:
    def __init__(self, options: argparse.Namespace) -> None:
        self.work: Path = options.work
        self.saseq: str = options.saseq
        self.threads: int = options.threads
        self.repeats: int = options.repeats
        self.profile: Path = options.profile
        self.real_files: list[Path] = options.real
        self.work.mkdir(parents=True, exist_ok=True)
        self.small = self.made("small.gtf", lambda path: unzip(options.small, path))
        self.whole = self.made("whole.gtf", lambda path: unzip(options.whole, path))

    def made(self, name: str, make: Callable[[Path], object]) -> Path:
        path, partial = self.work / name, self.work / f"partial-{name}"
        if not path.exists():
            make(partial)
            partial.rename(path)
        return path

    def simulate(self, name: str, annotation: Path, millions: int, *more: object) -> Path:
        size = ["-n", millions * 10**6]
        command = [self.saseq, "simulate", "-a", annotation, *size, *MESSY.split(), *more]
        return self.made(name, lambda path: measure([*command, "-o", path])) / "reads.bam"

    def floor(self, alignments: Path, *more: object) -> Command:
        return ["samtools", "view", "-c", f"-@{self.threads}", *more, alignments]

    def own(self, subcommand: str, *arguments: object) -> Command:
        return [self.saseq, subcommand, "--force", "--threads", self.threads, *arguments]

    def quant(self, annotation: Path, alignments: Path) -> Command:
        return self.own("quant", "-a", annotation, "-o", self.work / "out", alignments)

    def compare(self, base_name: str, base: Command, rows: dict[str, list[Command]]) -> None:
        """Run the base and each row's commands in turn, several times, and print the medians."""
        if self.repeats == 0:
            return
        everything = {base_name: [base], **rows}
        # Every command finds its input in the page cache.
        for path in {
            str(word)
            for commands in everything.values()
            for command in commands
            for word in command
        }:
            if path.endswith((".bam", ".cram")) and Path(path).exists():
                measure(["cat", path])
        runs: dict[str, list[list[Usage]]] = {name: [] for name in everything}
        for _ in range(self.repeats):
            for name, commands in everything.items():
                runs[name].append([measure(command) for command in commands])
        seconds = {
            name: statistics.median(sum(part.seconds for part in run) for run in runs[name])
            for name in runs
        }
        for name in rows:
            memory = max(part.megabytes for run in runs[name] for part in run)
            ratio = seconds[name] / seconds[base_name]
            print(
                f"| {name} | {ratio:.2f} × {base_name} "
                f"({seconds[base_name]:.1f} s) | {memory:.0f} MB |",
                flush=True,
            )

    def peers(self) -> None:
        bam = self.simulate("4m", self.small, 4, "--profile", self.profile)
        out, collated, threads = self.work / "peer", self.work / "collated.bam", self.threads
        peers: dict[str, list[Command]] = {
            "featureCounts": [
                [
                    "featureCounts",
                    "-T",
                    threads,
                    "-p",
                    "--countReadPairs",
                    "-s2",
                    "-a",
                    self.small,
                    "-o",
                    f"{out}.txt",
                    bam,
                ]
            ],
            "stringtie": [
                [
                    "stringtie",
                    "-e",
                    "--rf",
                    "-p",
                    threads,
                    "-G",
                    self.small,
                    "-o",
                    f"{out}.gtf",
                    bam,
                ]
            ],
            "salmon": [
                ["samtools", "collate", f"-@{threads}", "-o", collated, bam],
                [
                    "salmon",
                    "quant",
                    "-l",
                    "A",
                    "-p",
                    threads,
                    "-a",
                    collated,
                    "--annotation",
                    self.small,
                    "-o",
                    out,
                ],
            ],
        }
        rows = {
            f"4 M pairs: {name}": commands for name, commands in peers.items() if shutil.which(name)
        }
        self.compare(
            "the floor",
            self.floor(bam),
            {"4 M pairs: `quant`": [self.quant(self.small, bam)], **rows},
        )

    def real(self) -> None:
        """Small files of real reads, pooled, and repeated on ten copies of their contigs."""
        annotation, *files = self.real_files

        def repeat(path: Path) -> None:
            pooled = subprocess.check_output(
                ["samtools", "merge", "--no-PG", "-c", "-p", "-O", "sam", "-", *files], text=True
            )
            lines = [line.split("\t", 3) for line in pooled.splitlines()]
            with subprocess.Popen(
                ["samtools", "view", "-b", "-@2", "-o", path], stdin=subprocess.PIPE, text=True
            ) as writer:
                assert writer.stdin is not None
                writer.stdin.writelines(
                    f"@SQ\t{row[1]}_{copy}\t{row[2]}\n"
                    for copy in range(10)
                    for row in lines
                    if row[0] == "@SQ"
                )
                records = [row for row in lines if not row[0].startswith("@")]
                for copy in range(10):
                    writer.stdin.writelines(
                        f"{name}_{copy}\t{flags}\t{contig}_{copy}\t{rest}\n"
                        for name, flags, contig, rest in records
                    )

        text = annotation.read_text()
        copies = "".join(
            re.sub(r'(?m)^[^\t#]+|(gene|transcript)_id "[^"]*', rf"\g<0>_{copy}", text)
            for copy in range(10)
        )
        gtf, bam = (
            self.made("real.gtf", lambda path: path.write_text(copies)),
            self.made("real.bam", repeat),
        )
        self.compare(
            "the floor", self.floor(bam), {"Real reads, ten times over": [self.quant(gtf, bam)]}
        )

    def genome(self) -> None:
        bam, out = self.simulate("20m", self.whole, 20, "--write-genome"), self.work / "out"
        solve = self.own("solve", "-i", out / "index", out)
        rows = {
            "20 M pairs: `quant`": [self.quant(self.whole, bam)],
            "`filter` and `solve` again": [self.own("filter", "-i", out / "index", out), solve],
        }
        self.compare("the floor", self.floor(bam), rows)
        self.compare(
            "one `solve`", solve, {"`solve --bootstraps 30`": [[*solve, "--bootstraps", 30]]}
        )
        if self.repeats:
            share = serial_share(self.quant(self.whole, bam))
            size = sum(path.stat().st_size for path in out.glob("*.parquet"))
            print(f"| 20 M pairs: CPU time outside the workers | {share:.1%} | |")
            print(
                f"| 20 M pairs: all Parquet tables of the sample "
                f"| {size / bam.stat().st_size:.1%} of the BAM | |"
            )

    def crowded(self) -> None:
        """Memory with more threads, which can be measured on fewer cores."""
        bam = self.simulate("20m", self.whole, 20, "--write-genome")
        for threads in (8, 32):
            usage = measure(
                [
                    self.saseq,
                    "quant",
                    "--force",
                    "--threads",
                    threads,
                    "-a",
                    self.whole,
                    "-o",
                    self.work / "out",
                    bam,
                ]
            )
            print(f"| 20 M pairs, {threads} threads | | {usage.megabytes:.0f} MB |", flush=True)

    def orders(self) -> None:
        files = {
            order: self.simulate(f"20m-{order}", self.whole, 20, "--order", order)
            for order in ("aligner", "shuffled")
        }
        rows = {
            f"20 M pairs, {order} order": [self.quant(self.whole, bam)]
            for order, bam in files.items()
        }
        self.compare(
            "sorted",
            self.quant(self.whole, self.simulate("20m", self.whole, 20, "--write-genome")),
            rows,
        )

    def cram(self) -> None:
        bam = self.simulate("20m", self.whole, 20, "--write-genome")
        fasta = bam.with_name("genome.fa")
        cram = self.made(
            "20m.cram",
            lambda path: measure(
                ["samtools", "view", "-C", f"-@{self.threads}", "-T", fasta, "-o", path, bam]
            ),
        )
        self.compare(
            "its floor",
            self.floor(cram, "-T", fasta),
            {"20 M pairs as CRAM": [self.quant(self.whole, cram)]},
        )

    def depth(self) -> None:
        ten, hundred = (
            self.quant(self.whole, self.simulate(f"{millions}m", self.whole, millions))
            for millions in (10, 100)
        )
        self.compare("10 M pairs", ten, {"100 M pairs": [hundred]})

    def extremes(self) -> None:
        exons = [(1001, 3000), (5001, 7000), (9001, 17000)]
        lines = [
            exon_line("chr1", "+", *exon, "G", name)
            for name, step in (("T1", 1), ("T2", 2))
            for exon in exons[::step]
        ]
        one = self.made("one.gtf", lambda path: path.write_text("".join(lines)))
        large = self.made("large.gtf", lambda path: enlarge(self.whole, path))
        cases = {
            "10 M pairs on one 16 kb gene": (one, self.simulate("10m-one", one, 10)),
            "30 M pairs, 650,000 transcripts, one gene of 2,000": (
                large,
                self.simulate("30m-large", large, 30),
            ),
        }
        for name, (annotation, bam) in cases.items():
            self.compare("the floor", self.floor(bam), {name: [self.quant(annotation, bam)]})

    def study_sheet(self) -> Path:
        """Four controls and four cases."""
        rows = ["sample,condition,alignments"]
        for number, condition in enumerate("aaaabbbb"):
            switched = 0.1 if condition == "b" else 0
            design = ["--replicate", number, "--variation", 0.2, "--switched", switched]
            bam = self.simulate(f"study-{number}", self.whole, 2, *design)
            rows.append(f"s{number},{condition},{bam.resolve()}")
        return self.made("study.csv", lambda path: path.write_text("\n".join(rows)))

    def study(self) -> None:
        sheet, out = self.study_sheet(), self.work / "study"
        cohort = self.own("cohort", "-a", self.whole, "-o", out, sheet)
        rows: dict[str, list[Command]] = {
            "8 samples: `switches`": [self.own("switches", out, "-o", out / "switches")],
            "`cohort --discover`": [[*cohort, "--discover"]],
        }
        self.compare("`cohort`", cohort, rows)

    def thousand(self) -> None:
        """The study's samples under a thousand names."""
        study, names = self.work / "study", self.work / "names"
        line = ["cohort", "--threads", self.threads, "-a", self.whole, "-o", study]
        measure([self.saseq, *line, self.study_sheet()])
        for size in (250, 1000):
            names.mkdir()
            rows = ["sample,condition,alignments"]
            for number in range(size):
                (names / f"s{number}").symlink_to(study.resolve() / f"samples/s{number % 8}")
                rows.append(f"s{number},{'aaaabbbb'[number % 8]},s{number}.bam")
            samples, sheet, merged = sorted(names.iterdir()), names / "sheet.csv", names / "merged"
            sheet.write_text("\n".join(rows))
            commands = {
                "merge": ["--sheet", sheet, "-o", merged, *samples],
                "switches": ["-i", study / "index", "-o", merged, merged],
            }
            for name, arguments in commands.items():
                usage = measure(self.own(name, *arguments))
                cost = f"{usage.seconds:.0f} s | {usage.megabytes:.0f} MB"
                print(f"| `{name}` of {size:,} samples | {cost} |", flush=True)
            shutil.rmtree(names)

    def index(self) -> None:
        rows = {
            "`index-annotation`, whole genome": [
                self.own("index-annotation", self.whole, "-o", self.work / "index")
            ]
        }
        self.compare("gffread", ["gffread", self.whole, "-o", os.devnull], rows)


def unzip(source: Path, target: Path) -> None:
    content = source.read_bytes()
    target.write_bytes(gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content)


def main() -> None:
    parts = [
        "peers",
        "real",
        "genome",
        "crowded",
        "orders",
        "cram",
        "depth",
        "extremes",
        "index",
        "study",
        "thousand",
    ]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--small", type=Path, required=True, help="a GTF of some thousands of transcripts"
    )
    parser.add_argument("--profile", type=Path, required=True, help="abundances of its transcripts")
    parser.add_argument("--whole", type=Path, required=True, help="a GTF of a whole genome")
    parser.add_argument(
        "--real",
        type=Path,
        nargs="+",
        required=True,
        help="a GTF, then small BAM files of real reads",
    )
    parser.add_argument("--work", type=Path, required=True)
    parser.add_argument("--saseq", default="saseq")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=3, help="0 only makes the simulations")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()
    bench = Bench(options)
    print("| Work | Time | Peak memory |\n|---|---|---|")
    for part in options.parts:
        getattr(bench, part)()


if __name__ == "__main__":
    main()
