"""The annotations that the benchmark makes."""

from __future__ import annotations

import gzip
import random
import re
from pathlib import Path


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


def first_genes(source: Path, target: Path, count: int) -> None:
    genes: dict[str, list[str]] = {}
    for line in source.open():
        for gene in re.findall(r'gene_id "([^"]*)"', line):
            genes.setdefault(gene, []).append(line)
    target.write_text("".join(line for lines in list(genes.values())[:count] for line in lines))


def unzip(source: Path, target: Path) -> None:
    content = source.read_bytes()
    target.write_bytes(gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content)
