"""Runs saseq and its peers on one sample.

Results are kept in the sample's folder, and only saseq's are made again.
"""

from __future__ import annotations

import argparse
import re
import shlex
import shutil
import subprocess
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

# Lines that write one mate of each pair in `bam` as a single read, to a file that is named next.
ONE_MATE = {
    mate: "samtools view -h -f " + flag + " {bam} | awk -v OFS='\\t' "
    "'!/^@/ {{ $2 = int($2 / 16) % 2 * 16 + int($2 / 256) % 2 * 256;"
    ' $7 = "*"; $8 = $9 = 0 }} 1\' | samtools view -1 -o'
    for mate, flag in [("first", "64"), ("second", "128")]
}


def shell(line: str, **values: object) -> None:
    """Run a line of bash, quoting each `{value}` in it."""
    command = line.format(**{name: shlex.quote(str(value)) for name, value in values.items()})
    done = subprocess.run(
        ["bash", "-eo", "pipefail", "-c", command], capture_output=True, text=True
    )
    if done.returncode != 0:
        raise SystemExit(f"{command}\n{done.stderr[-2000:]}")


@dataclass
class Sample:
    alignments: Path
    annotation: Path
    genome: Path | None
    folder: Path
    paired: bool = True
    stranded: bool = True
    has_bases: bool = True

    def make(self, name: str, line: str) -> Path:
        """Run `line` in the sample's folder unless it has made `name` before."""
        self.folder.mkdir(parents=True, exist_ok=True)
        if not (self.folder / name).exists():
            shell(
                "cd {folder}; " + line,
                folder=self.folder,
                bam=self.alignments,
                gtf=self.annotation,
                genome=self.genome,
            )
        return self.folder / name

    def saseq(self, options: str = "") -> pd.DataFrame:
        shell(
            "saseq quant -a {gtf} -o {out} {bam} " + options,
            gtf=self.annotation,
            out=self.folder / "saseq",
            bam=self.alignments,
        )
        return table(self.folder / "saseq/quant.sf")

    def peers(self) -> dict[str, pd.DataFrame]:
        """Every peer that is installed and can use this sample."""
        found = {}
        # Some of SIRV's transcript rows give the wrong strand, which would mislead the peers.
        self.make("genes.gtf", "gzip -dcf {gtf} | awk '$3 == \"exon\"' >genes.gtf")
        self.make("collated.bam", "samtools collate -o collated.bam {bam}")
        if shutil.which("salmon"):
            salmon = "salmon quant -l A -a collated.bam --annotation genes.gtf -o "
            found["Salmon"] = table(self.make("salmon/quant.sf", salmon + "salmon"))
            if self.genome:
                flags = "--seqBias --posBias" + " --gcBias" * self.paired
                found["Salmon, bias flags"] = table(
                    self.make("bias/quant.sf", f"{salmon} bias --genome {{genome}} {flags}")
                )
        if shutil.which("stringtie"):
            line = "stringtie -e -G genes.gtf -o stringtie.gtf {bam}" + " --rf" * self.stranded
            found["StringTie"] = stringtie_table(
                self.make("stringtie.gtf", line), 200 if self.paired else 100
            )
        if self.has_bases and self.genome:
            self.make(
                "transcripts.fa",
                "ln -sf {genome} linked.fa; gffread genes.gtf -g linked.fa -w transcripts.fa",
            )
            self.make(
                "1.fq",
                "samtools fastq "
                + ("-1 1.fq -2 2.fq -s /dev/null" if self.paired else "-0 1.fq")
                + " collated.bam",
            )
            found |= self.peers_on_reads()
        return found

    def peers_on_reads(self) -> dict[str, pd.DataFrame]:
        found = {}
        if shutil.which("kallisto"):
            reads = (
                "1.fq 2.fq" if self.paired else "--single -l 250 -s 50 1.fq"
            ) + " --rf-stranded" * self.stranded
            line = (
                "kallisto index -i kallisto.index transcripts.fa; "
                f"kallisto quant -i kallisto.index -o kallisto {reads}"
            )
            found["kallisto"] = table(
                self.make("kallisto/abundance.tsv", line), tpm="TPM", est_counts="NumReads"
            )
        if shutil.which("rsem-calculate-expression") and shutil.which("bowtie2"):
            reads = (
                "--paired-end 1.fq 2.fq"
                if self.paired
                else "--fragment-length-mean 250 --fragment-length-sd 50 1.fq"
            )
            options = (
                "--bowtie2 --no-bam-output --estimate-rspd -p 2"
                + " --strandedness reverse" * self.stranded
            )
            line = (
                "rsem-prepare-reference --bowtie2 transcripts.fa rsem; "
                f"rsem-calculate-expression {options} {reads} rsem rsem"
            )
            found["RSEM"] = table(
                self.make("rsem.isoforms.results", line), expected_count="NumReads"
            )
        return found


def table(path: Path, **renamed: str) -> pd.DataFrame:
    return pd.read_csv(path, sep="\t", index_col=0).rename(columns=renamed)


def stringtie_table(path: Path, bases_per_fragment: int) -> pd.DataFrame:
    """StringTie gives no counts, so they are coverage × length ÷ a fragment's sequenced bases."""
    rows: dict[str, dict[str, float]] = {}
    for fields in (line.split("\t") for line in path.open() if not line.startswith("#")):
        attributes = dict(re.findall(r'(\w+) "([^"]*)"', fields[8]))
        row = rows.setdefault(
            attributes["transcript_id"], {"TPM": 0.0, "NumReads": 0.0, "coverage": 0.0}
        )
        if fields[2] == "transcript":
            row.update(TPM=float(attributes["TPM"]), coverage=float(attributes["cov"]))
        else:
            row["NumReads"] += (
                row["coverage"] * (int(fields[4]) - int(fields[3]) + 1) / bases_per_fragment
            )
    return pd.DataFrame.from_dict(rows, orient="index")


def parser_of_paths(
    description: str | None, paths: dict[str, str], optional: Collection[str] = ()
) -> argparse.ArgumentParser:
    """`paths` has each option with its meaning."""
    parser = argparse.ArgumentParser(description=description)
    for name, meaning in paths.items():
        parser.add_argument(
            name,
            type=lambda text: Path(text).resolve(),
            required=name not in optional,
            help=meaning,
        )
    return parser
