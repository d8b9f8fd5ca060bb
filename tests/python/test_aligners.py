"""Runs the commands of docs/aligning.md as they are written, and quantifies what they give."""

import re
import subprocess

import pandas as pd
import pytest
from conftest import PROJECT, run

SHORT = """
samtools collate -uO truth/reads.bam | samtools fastq -1 1.fq.gz -2 2.fq.gz -
"""
LONG = "samtools fastq truth/reads.bam | gzip >reads.fq.gz"
STAR_INDEX = """
STAR --runMode genomeGenerate --genomeDir star --genomeFastaFiles genome.fa --genomeSAindexNbases 6
"""
# Debian's HISAT2 lacks its script that lists the introns. The example's exons are in order.
HISAT2_INDEX = r"""
hisat2-build --quiet genome.fa genome
awk '$3 == "exon" { if ($12 == id) print $1, end - 1, $4 - 1, $7; id = $12; end = $5 }' \
  genes.gtf >sites.txt
"""


def command(reads, aligner):
    page = (PROJECT / "docs/aligning.md").read_text()
    (cell,) = re.findall(rf"^\| {reads} \| {aligner} \| `(.*)` \|$", page, re.MULTILINE)
    return cell.replace(r"\|", "|")


@pytest.mark.parametrize(
    "reads,aligner,preparation,output",
    [
        ("Short", "STAR", SHORT + STAR_INDEX, "Aligned.out.bam"),
        ("Short", "HISAT2", SHORT + HISAT2_INDEX, "reads.bam"),
        ("Nanopore cDNA", "minimap2", LONG, "reads.bam"),
        ("Nanopore direct RNA", "minimap2", LONG, "reads.bam"),
        ("PacBio", "minimap2", LONG, "reads.bam"),
    ],
    ids=["STAR", "HISAT2", "cDNA", "direct RNA", "PacBio"],
)
def test_realigned_reads_give_the_true_shares(example, reads, aligner, preparation, output):
    (example / "profile").write_text("SWITCH.1\t7\nSWITCH.2\t3\nMINUS.1\t5\n")
    kind = "" if reads == "Short" else "--long-reads --strand forward"
    run(
        f"saseq simulate -a genes.gtf --profile profile -n 3000 --write-genome {kind} -o truth",
        example,
    )
    script = "\n".join(
        ["rm reads.bam", "cp truth/genome.fa .", preparation, command(reads, aligner)]
    )
    subprocess.run(["bash", "-euo", "pipefail", "-c", script], cwd=example, check=True)
    run(f"saseq quant -a genes.gtf -o sample {output}", example)
    rows = pd.read_parquet(example / "sample/transcripts.parquet").set_index("transcript_id")
    assert rows["fragments"].sum() > 2700
    assert rows.loc["SWITCH.1", "proportion"] == pytest.approx(0.7, abs=0.06)
