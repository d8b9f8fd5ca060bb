#!/usr/bin/env python3
"""Time saseq beside samtools and its peers on simulated BAM files, for docs/performance.md.

Needs samtools, gffread, featureCounts and stringtie on PATH, and for the part `job` also salmon,
and R with tximport, edgeR and statmod. The part `long` runs oarfish if it is there.
The simulations take about 30 GB in WORK and are reused by later runs.
"""

from __future__ import annotations

import argparse
import os
import re
import shutil
import subprocess
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from speed import timing
from speed.annotations import enlarge, exon_line, first_genes, unzip
from speed.timing import Command, Fresh, in_own_process, measure, serial_share

MESSY = """--pre-mrna 0.15 --three-prime-bias 0.3 --moved-ends 0.5 --uneven 0.3 --unannotated 0.02
--multi-mappers 0.08"""
LONG = """--long-reads --error-rate 0.04 --pre-mrna 0.15 --three-prime-bias 0.3
--five-prime-bias 0.1 --moved-ends 0.5 --unannotated 0.02 --multi-mappers 0.08 --chimeras 0.01
--strand unstranded"""

TESTS = ["expression", "switches", "events", "outliers"]


class Bench:
    def __init__(self, options: argparse.Namespace) -> None:
        self.work: Path = options.work
        self.saseq: str = options.saseq
        self.threads: int = options.threads
        self.repeats: int = options.repeats
        self.real_files: list[Path] = options.real
        self.work.mkdir(parents=True, exist_ok=True)
        self.small = self.made("small.gtf", lambda path: unzip(options.small, path))
        self.whole = self.made("whole.gtf", lambda path: unzip(options.whole, path))

    def made(self, name: str, make: Callable[[Path], object]) -> Path:
        path, partial = self.work / name, self.work / f"partial-{name}"
        if not path.exists():
            in_own_process(make, partial)
            partial.rename(path)
        return path

    def simulate(
        self, name: str, annotation: Path, millions: int, *more: object, flaws: str = MESSY
    ) -> Path:
        size = ["-n", millions * 10**6]
        command = [self.saseq, "simulate", "-a", annotation, *size, *flaws.split(), *more]
        return self.made(name, lambda path: measure([*command, "-o", path])) / "reads.bam"

    def genome_of_whole(self) -> Path:
        """The sequence that every simulation on the whole annotation is drawn from."""
        command = [self.saseq, "simulate", "-a", self.whole, "-n", 1, *MESSY.split()]
        folder = self.made("genome", lambda path: measure([*command, "--write-genome", "-o", path]))
        return folder / "genome.fa"

    def floor(self, alignments: Path, *more: object) -> Command:
        return ["samtools", "view", "-c", f"-@{self.threads}", *more, alignments]

    def own(self, subcommand: str, *arguments: object) -> Command:
        return [self.saseq, subcommand, "--force", "--threads", self.threads, *arguments]

    def index_of(self, annotation: Path) -> Path:
        command = self.own("index-annotation", annotation, "-o")
        return self.made(f"{annotation.stem}-index", lambda path: measure([*command, path]))

    def quant(
        self, annotation: Path, alignments: Path, *more: object, threads: int | None = None
    ) -> Command:
        options = ["--threads", threads or self.threads, "-i", self.index_of(annotation), *more]
        return [self.saseq, "quant", *options, alignments, "-o", Fresh(self.work / "out")]

    def both(self, name: str, annotation: Path, alignments: Path) -> dict[str, list[Command]]:
        return {
            f"{name}, with discovery": [self.quant(annotation, alignments, "--discover")],
            f"{name}, without": [self.quant(annotation, alignments)],
        }

    def feature_counts(self, annotation: Path, *alignments: Path) -> Command:
        options = ["-T", self.threads, "-p", "--countReadPairs", "-a", annotation]
        return ["featureCounts", *options, "-o", self.work / "peer.txt", *alignments]

    def compare(self, base_name: str, base: Command, rows: dict[str, list[Command]]) -> None:
        timing.compare(base_name, base, rows, self.repeats)

    def peers(self) -> None:
        bam, out = self.simulate("4m", self.small, 4), self.work / "peer.gtf"
        rows: dict[str, list[Command]] = {
            **self.both("4 M pairs", self.small, bam),
            "featureCounts": [self.feature_counts(self.small, bam)],
            "StringTie": [
                ["stringtie", "-e", "-p", self.threads, "-G", self.small, "-o", out, bam]
            ],
        }
        self.compare("the floor", self.floor(bam), rows)

    def unstranded(self) -> None:
        bam = self.simulate("4m-unstranded", self.small, 4, "--strand", "unstranded")
        self.compare("the floor", self.floor(bam), self.both("4 M unstranded", self.small, bam))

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
        self.compare("the floor", self.floor(bam), self.both("Real reads", gtf, bam))

    def genome(self) -> None:
        bam, out = self.simulate("20m", self.whole, 20), self.work / "out"
        solve = self.own("solve", "-i", self.index_of(self.whole), out)
        rows = {
            **self.both("20 M pairs", self.whole, bam),
            "`filter` and `solve` again": [
                self.own("filter", "-i", self.index_of(self.whole), out),
                solve,
            ],
        }
        self.compare("the floor", self.floor(bam), rows)
        self.compare(
            "one `solve`", solve, {"`solve --bootstraps 30`": [[*solve, "--bootstraps", 30]]}
        )
        if self.repeats:
            shutil.rmtree(out)
            share = serial_share(self.quant(self.whole, bam))
            size = sum(path.stat().st_size for path in out.glob("*.parquet"))
            print(f"| 20 M pairs: CPU time outside the workers | {share:.1%} | |")
            print(
                f"| 20 M pairs: all Parquet tables of the sample "
                f"| {size / bam.stat().st_size:.1%} of the BAM | |"
            )

    def crowded(self) -> None:
        """Memory with more threads, which can be measured on fewer cores."""
        bam = self.simulate("20m", self.whole, 20)
        for threads in (8, 32):
            usage = measure(self.quant(self.whole, bam, "--discover", threads=threads))
            print(f"| 20 M pairs, {threads} threads | | {usage.megabytes:.0f} MB |", flush=True)

    def shuffled(self) -> None:
        bam = self.simulate("20m-shuffled", self.whole, 20, "--order", "shuffled")
        base = self.quant(self.whole, self.simulate("20m", self.whole, 20))
        self.compare("sorted", base, {"20 M pairs, shuffled": [self.quant(self.whole, bam)]})

    def cram(self) -> None:
        bam = self.simulate("20m", self.whole, 20)
        fasta = self.genome_of_whole()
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

    def long(self) -> None:
        bam = self.simulate("5m-long", self.whole, 5, flaws=LONG)
        self.compare("the floor", self.floor(bam), self.both("5 M long reads", self.whole, bam))
        by_name = self.simulate("5m-long-aligner", self.whole, 5, "--order", "aligner", flaws=LONG)
        inputs = ["--genome-alignments", by_name, "--annotation", self.whole]
        options = ["--filter-group", "no-filters", "--model-truncation", "-j", self.threads]
        rows: dict[str, list[Command]] = {
            "In the aligner's order: `quant`": [self.quant(self.whole, by_name)],
        }
        if shutil.which("oarfish"):
            rows["oarfish"] = [["oarfish", *inputs, *options, "-o", self.work / "oarfish"]]
        self.compare("the floor", self.floor(by_name), rows)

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
            self.compare("the floor", self.floor(bam), self.both(name, annotation, bam))

    def study_files(self) -> list[Path]:
        """Four controls and four cases."""
        files = []
        for number, switched in enumerate([0] * 4 + [0.1] * 4):
            design = ["--replicate", number, "--variation", 0.2, "--switched", switched]
            files.append(self.simulate(f"study-{number}", self.whole, 2, *design).resolve())
        return files

    def study_sheet(self) -> Path:
        rows = ["sample,condition,alignments"]
        for number, bam in enumerate(self.study_files()):
            rows.append(f"s{number},{'aaaabbbb'[number]},{bam}")
        return self.made("study.csv", lambda path: path.write_text("\n".join(rows)))

    def cohort(self, *more: object) -> Command:
        output = Fresh(self.work / "study")
        return self.own("cohort", "-a", self.whole, *more, self.study_sheet(), "-o", output)

    def test(self, name: str) -> Command:
        return self.own(name, self.work / "study", "-o", self.work / "study" / name)

    def study(self) -> None:
        """From the alignments of eight samples to the report."""
        base = self.feature_counts(self.whole, *self.study_files())
        line = [self.saseq, "study", "-t", self.threads, "-a", self.whole, self.study_sheet(), "-o"]
        rows: dict[str, list[Command]] = {
            "8 samples: `study`": [[*line, Fresh(self.work / "whole-study")]],
            "The same again, with nothing to do": [[*line, self.work / "whole-study"]],
        }
        self.compare("featureCounts", base, rows)

    def steps(self) -> None:
        """What a user waits for once a study is there. It needs the part `study` to have run."""
        study = self.work / "whole-study"
        cohort, out = study / "cohort", self.work / "steps"
        rows: dict[str, list[Command]] = {
            **{f"`{name}`": [self.own(name, cohort, "-o", out / name)] for name in TESTS},
            "`report` of the cohort": [self.own("report", cohort, "-o", out / "cohort.html")],
            "`plot`": [self.own("plot", study, "--gene", "TP53", "-o", out / "gene.svg")],
        }
        self.compare("featureCounts", self.feature_counts(self.whole, *self.study_files()), rows)

    def salmon_index(self, path: Path) -> None:
        transcripts = self.work / "transcripts.fa"
        measure(["gffread", "-w", transcripts, "-g", self.genome_of_whole(), self.whole])
        measure(["salmon", "index", "-p", self.threads, "-t", transcripts, "-i", path])

    def salmon(self, bam: Path) -> Command:
        def unalign(folder: Path) -> None:
            folder.mkdir()
            script = 'samtools collate -uO "$0" | samtools fastq -1 "$1/1.fq" -2 "$1/2.fq" -'
            measure(["bash", "-o", "pipefail", "-c", script, bam, folder])

        reads = self.made(f"{bam.parent.name}-reads", unalign)
        index = self.made("salmon-index", self.salmon_index)
        inputs = ["-i", index, "-l", "A", "-1", reads / "1.fq", "-2", reads / "2.fq"]
        return ["salmon", "quant", "-p", self.threads, *inputs, "-o", Fresh(reads / "salmon")]

    def job(self) -> None:
        """From eight samples to a list of switches. Salmon starts from their reads."""
        files, genes = self.study_files(), self.work / "genes.tsv"
        measure(["gffread", self.whole, "--table", "@id,@geneid", "-o", genes])
        salmon = [self.salmon(bam) for bam in files]
        script = Path(__file__).parent / "speed/usage.R"
        edger = ["Rscript", script, genes, self.work / "edger.tsv", *(run[-1] for run in salmon)]
        rows: dict[str, list[Command]] = {
            "8 samples: `cohort` and `switches`": [self.cohort(), self.test("switches")],
            "Salmon and edgeR": [*salmon, list(map(str, edger))],
        }
        self.compare("featureCounts", self.feature_counts(self.whole, *files), rows)

    def people(self, folder: Path, annotation: Path) -> None:
        """A thousand samples of one tissue, each with unannotated isoforms of its own."""
        simulate = [self.saseq, "simulate", "-a", annotation, "-n", 30_000, *MESSY.split()]
        measure([*simulate, "-o", folder / "tissue"])
        rows = [line.split("\t") for line in (folder / "tissue/truth.tsv").open()][1:]
        known = set(re.findall(r'transcript_id "([^"]*)"', annotation.read_text()))
        profile = folder / "profile.tsv"
        profile.write_text("".join(f"{row[0]}\t{row[3]}\n" for row in rows if row[0] in known))

        def draw(seed: int) -> None:
            own = ["--profile", profile, "--seed", seed, "--variation", 0.2, "--threads", 1]
            measure([*simulate, *own, "-o", folder / f"s{seed}"])

        with ThreadPoolExecutor(self.threads) as pool:
            list(pool.map(draw, range(1000)))

    def thousand(self) -> None:
        """Whether time grows as the number of distinct samples does, with discovery."""
        annotation = self.made("few.gtf", lambda path: first_genes(self.small, path, 200))
        people = self.made("people", lambda path: self.people(path, annotation)).resolve()
        cohort = self.work / "people-cohort"
        for size in (250, 1000):
            sheet = self.work / "people.csv"
            rows = [f"s{n},{'ab'[n % 2]},{people}/s{n}/reads.bam\n" for n in range(size)]
            sheet.write_text("sample,condition,alignments\n" + "".join(rows))
            commands = {"cohort": self.own("cohort", "-a", annotation, sheet, "-o", Fresh(cohort))}
            commands |= {name: self.own(name, cohort, "-o", cohort / name) for name in TESTS}
            for name, command in commands.items():
                usage = measure(command)
                cost = f"{usage.seconds:.1f} s | {usage.megabytes:.0f} MB"
                print(f"| `{name}` of {size} samples | {cost} |", flush=True)

    def index(self) -> None:
        line = self.own("index-annotation", self.whole, "-o")
        genome = ["--genome", self.genome_of_whole()]
        rows: dict[str, list[Command]] = {
            "`index-annotation`": [[*line, Fresh(self.work / "index")]],
            "With the genome": [[*line[:-1], *genome, "-o", Fresh(self.work / "index")]],
        }
        self.compare("gffread", ["gffread", self.whole, "-o", os.devnull], rows)


def main() -> None:
    parts = [
        "peers",
        "unstranded",
        "real",
        "genome",
        "crowded",
        "shuffled",
        "cram",
        "long",
        "extremes",
        "index",
        "study",
        "steps",
        "job",
        "thousand",
    ]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--small", type=Path, required=True, help="a GTF of some thousands of transcripts"
    )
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
