"""Tests that need other people's programs. `saseq` must be on PATH."""

import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

PROJECT = Path(__file__).parents[2]


def run(line, folder):
    done = subprocess.run(shlex.split(line), cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def example(tmp_path):
    shutil.copytree(PROJECT / "docs/example", tmp_path, dirs_exist_ok=True)
    return tmp_path


@pytest.fixture(scope="session")
def cohort(tmp_path_factory):
    """Two samples, `a` and `b`, with 20 bootstraps each."""
    folder = tmp_path_factory.mktemp("cohort")
    shutil.copytree(PROJECT / "docs/example", folder, dirs_exist_ok=True)
    run("saseq simulate -a genes.gtf -o other -n 4000", folder)
    (folder / "sheet.csv").write_text("sample,alignments,batch\na,reads.bam,1\nb,other/reads.bam,2")
    run("saseq cohort -a genes.gtf -o . sheet.csv --bootstraps 20", folder)
    return folder
