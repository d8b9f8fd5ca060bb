"""CRAM as samtools writes it, over its profiles, name styles and sizes, against the same SAM."""

import json
import random
import re
import subprocess
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import pytest
from conftest import PROJECT, run

NAMES: dict[str, Callable[[random.Random, int], str]] = {
    "illumina": lambda rng, n: f"A001:45:HXXSXX:1:{1101 + n // 99}:{rng.randrange(30000)}:{n}",
    "aviti": lambda rng, n: f"AV22:run1:1:{rng.randrange(99999)}:{rng.randrange(5400):04}:{n:04}",
    "ion": lambda rng, n: f"ZG3K1:{rng.randrange(9999):05}:{rng.randrange(9999):05}",
    "sra": lambda rng, n: f"SRR1039508.{n * 7 + rng.randrange(7)}",
    "mgi": lambda rng, n: f"V3000L1C{n % 9:03}R{n // 9:03}{rng.randrange(10**7):07}",
    "random": lambda rng, n: f"{rng.getrandbits(32):08x}-{rng.getrandbits(48):x}",
    "mixed": lambda rng, n: rng.choice(["r", "00", "a.b_", "x:0:"]) * (1 + n % 3) + str(n),
}
PROFILES = [
    "version=3.0",
    "version=3.0,archive",
    "version=3.1,fast",
    "version=3.1",
    "version=3.1,small",
    "version=3.1,archive",
    "version=3.1,archive,level=9,seqs_per_slice=200",
    "version=3.1,use_arith=1,level=1",
]
ANNOTATION = PROJECT / "docs/example/genes.gtf"


def alignments(seed: int, style: str, pairs: int, with_bases: bool) -> str:
    """Sorted pairs with clips, insertions, introns, read groups and secondary records."""
    rng = random.Random(seed)
    records = []
    for number in range(pairs):
        name, hits = NAMES[style](rng, number), rng.choice([1, 1, 1, 2, 3])
        for hit in range(hits):
            contig = "chr2" if rng.random() < 0.04 else "chr1"
            starts = [left := rng.randrange(1000, 20000), left + rng.randrange(400)]
            for flags, start, mate in zip([99, 147], starts, starts[::-1], strict=True):
                cut = rng.randrange(1, 40)
                middle = rng.choice(["", "", "2I", "3D", f"{rng.randrange(50, 3000)}N"])
                cigar = rng.choice(["", "", "3S", "7H"]) + f"{cut}M{middle}{50 - cut}M"
                length = sum(map(int, re.findall(r"(\d+)[MIS]", cigar)))
                bases = "".join(rng.choices("ACGT", k=length)) if with_bases else "*"
                place = [contig, start, rng.choice([0, 3, 255]), cigar, "=", mate, 0]
                tags = [f"NH:i:{hits}", f"HI:i:{hit + 1}", f"AS:i:{rng.randrange(-300, 300)}"]
                fields = [name, flags + 256 * (hit > 0), *place, bases, "*", *tags]
                line = "\t".join(map(str, fields)) + f"\tRG:Z:{'ab'[number % 2]}\n"
                records.append((contig, start, line))
    header = "@SQ\tSN:chr1\tLN:900000\n@SQ\tSN:chr2\tLN:900000\n@RG\tID:a\n@RG\tID:b\n"
    return header + "".join(line for _, _, line in sorted(records))


def digest_of_records(file: str, folder: Path) -> str:
    """It covers the name, flags, positions, blocks and tags of every record."""
    run(f"saseq count-compatible -i index -o out {file}", folder)
    table = (folder / "out/compatibility.parquet").read_bytes()
    digest: str = json.loads(re.findall(rb'"records":("[^"]+")', table)[0])
    return digest


@pytest.mark.parametrize("with_bases", [True, False])
@pytest.mark.parametrize("style", NAMES)
def test_every_profile_gives_the_records_of_the_sam(
    style: str, with_bases: bool, tmp_path: Path
) -> None:
    run(f"saseq index-annotation {ANNOTATION} -o index", tmp_path)
    for seed, pairs in enumerate([3, 120, 2500]):
        (tmp_path / "reads.sam").write_text(alignments(seed, style, pairs, with_bases))
        expected = digest_of_records("reads.sam", tmp_path)
        for profile in PROFILES:
            run(f"samtools view -O cram,no_ref=1,{profile} -o reads.cram reads.sam", tmp_path)
            assert digest_of_records("reads.cram", tmp_path) == expected, (seed, profile)


def test_a_large_slice_of_names_takes_little_memory(tmp_path: Path) -> None:
    (tmp_path / "reads.sam").write_text(alignments(0, "illumina", 32000, with_bases=False))
    run("samtools view -O cram,no_ref=1,version=3.1,archive -o reads.cram reads.sam", tmp_path)
    run(f"saseq index-annotation {ANNOTATION} -o index", tmp_path)
    command = ["saseq", "count-compatible", "-t", "1", "-i", "index", "-o", "out", "reads.cram"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stderr
    assert int(re.findall(r"peak memory (\d+) MB", log)[0]) < 120


def test_long_reads_keep_their_tags(tmp_path: Path) -> None:
    flaws = "--long-reads --strand unstranded --multi-mappers 0.2 --chimeras 0.05"
    run(f"saseq simulate -a {ANNOTATION} -o made -n 2000 {flaws}", tmp_path)
    run("samtools view -O cram,no_ref=1 -o made/reads.cram made/reads.bam", tmp_path)
    for kind in ("bam", "cram"):
        run(f"saseq quant -a {ANNOTATION} -o {kind} made/reads.{kind}", tmp_path)
    from_bam, from_cram = (
        pd.read_parquet(tmp_path / kind / "footprints.parquet") for kind in ("bam", "cram")
    )
    assert from_bam["spliced_on_minus"].notna().any()
    pd.testing.assert_frame_equal(from_cram, from_bam)
