"""Turns flawless simulated alignments into reads of a real genome, for a real aligner to err on."""

from __future__ import annotations

import re
import subprocess
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Bases = NDArray[np.uint8]
LETTERS = np.frombuffer(b"ACGT", np.uint8)
COMPLEMENT = bytes.maketrans(b"ACGT", b"TGCA")
TAIL_BASES = 30
REVERSE_FLAG = 0x10


def read_genome(path: Path) -> dict[str, bytes]:
    contigs = {}
    for entry in path.read_bytes().split(b">")[1:]:
        title, _, lines = entry.partition(b"\n")
        contigs[title.split()[0].decode()] = lines.replace(b"\n", b"").upper()
    return contigs


def spliced(contig: bytes, start: int, cigar: str) -> bytes:
    pieces = []
    for digits, operation in re.findall(r"(\d+)([MDN])", cigar):
        if operation == "M":
            pieces.append(contig[start : start + int(digits)])
        start += int(digits)
    return b"".join(pieces)


def with_errors(molecule: bytes, rate: float, rng: np.random.Generator) -> bytes:
    """Wrong, inserted and deleted bases are equally common."""
    bases: Bases = np.frombuffer(molecule, np.uint8)
    copies = rng.choice([1, 0, 2], len(bases), p=[1 - 2 * rate / 3, rate / 3, rate / 3])
    bases = np.repeat(bases, copies)
    is_wrong = rng.random(len(bases)) < rate / 3
    bases[is_wrong] = rng.choice(LETTERS, int(is_wrong.sum()))
    return bases.tobytes()


def write_reads(
    alignments: Path, genome: Path, error_rate: float, oriented: bool, output: Path
) -> None:
    """`alignments` must be forward-stranded. Each read gets a poly(A) tail."""
    contigs, rng = read_genome(genome), np.random.default_rng(1)
    records = subprocess.check_output(["samtools", "view", "-F", "0x900", alignments], text=True)
    with output.open("wb") as reads:
        for record in records.splitlines():
            name, flags, contig, position, _, cigar, *_ = record.split("\t", 6)
            molecule = spliced(contigs[contig], int(position) - 1, cigar)
            if int(flags) & REVERSE_FLAG:
                molecule = molecule.translate(COMPLEMENT)[::-1]
            molecule += b"A" * TAIL_BASES
            if not oriented and rng.random() < 0.5:
                molecule = molecule.translate(COMPLEMENT)[::-1]
            reads.write(b">%s\n%s\n" % (name.encode(), with_errors(molecule, error_rate, rng)))
