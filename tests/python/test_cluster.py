"""The two cluster recipes without a cluster. `scripts/test-slurm` runs them on a real Slurm."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest
from conftest import PROJECT, run

SBATCH = """#!/bin/bash
tasks=
while [[ $1 == --* ]]; do
  [[ $1 == --array=* ]] && tasks=${1##*-}
  shift
done
if [[ -z $tasks ]]; then
  "$@" &>merge.log || exit
else
  ((tasks < 3)) || exit 1
  for task in $(seq "$tasks"); do SLURM_ARRAY_TASK_ID=$task "$@" &>>tasks.log || exit; done
fi
echo 7
"""


@pytest.fixture
def fake_slurm(example, monkeypatch):
    (example / "bin").mkdir()
    for name, script in [("sbatch", SBATCH), ("scontrol", "#!/bin/sh\necho 'MaxArraySize  = 3'")]:
        (example / "bin" / name).write_text(script)
        (example / "bin" / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{example / 'bin'}:{os.environ['PATH']}")


def test_arrays_keep_to_slurms_limit_and_only_they_scan(example, fake_slurm):
    rows = "".join(f"{name},reads.bam\n" for name in "abcde")
    (example / "sheet.csv").write_text("sample,alignments\n" + rows)
    run("saseq index-annotation genes.gtf -o index", example)
    run(f"{PROJECT}/scripts/cohort.sbatch index cohort sheet.csv --force", example)
    assert (example / "tasks.log").read_text().count("Read 3,000") == 5
    merge = (example / "merge.log").read_text()
    assert "Merged 5 samples" in merge and "Read 3,000" not in merge


@pytest.mark.parametrize("option", ["--strand unstranded", "--strand=unstranded --cutoff 0.02"])
def test_in_snakemake_a_rows_strand_wins_over_the_option(example: Path, option: str) -> None:
    sheet = "sample,alignments,strandedness\na,reads.bam,auto\nb,reads.bam,reverse\n"
    (example / "sheet.csv").write_text(sheet)
    run(
        f"snakemake --snakefile {PROJECT}/scripts/workflow/Snakefile --cores 1 "
        f"--config annotation=genes.gtf sheet=sheet.csv out=2027 filter_options='{option}'",
        example,
    )
    for sample, strand in [("a", "unstranded"), ("b", "reverse")]:
        summary = (example / "2027/samples" / sample / "summary.json").read_text()
        assert json.loads(summary)["strand"] == strand


def test_both_recipes_end_in_the_folder_of_a_study(example, fake_slurm, monkeypatch):
    run("saseq study -a genes.gtf -o direct study/sheet.csv --min-fold 1.2", example)
    monkeypatch.setenv("STUDY", "1")
    script = f"{PROJECT}/scripts/cohort.sbatch"
    run(f"{script} direct/cohort/index array study/sheet.csv --min-fold 1.2", example)
    solved = (example / "merge.log").read_text().count("results are current")
    assert solved == 6
    run(
        f"snakemake --snakefile {PROJECT}/scripts/workflow/Snakefile --cores 2 "
        "--config annotation=genes.gtf sheet=study/sheet.csv out=snakemake "
        "study_options='--min-fold 1.2' expression=true outliers=true",
        example,
    )
    assert (example / "snakemake/cohort/outliers/outliers.tsv").exists()
    for way in ["array", "snakemake"]:
        assert "2 of 3 tested genes switch" in (example / way / "report.html").read_text()
        for name in ["expression/transcript_expression.tsv", "events/events.tsv"]:
            assert (example / way / name).read_text() == (example / "direct" / name).read_text()


def test_the_manuals_commands_end_in_a_report(example, fake_slurm):
    """Snakemake's run on this machine, and what it needs is installed already."""
    run("saseq simulate -a genes.gtf -n 1 --write-genome -o drawn", example)
    (example / "genome.fa").symlink_to("drawn/genome.fa")
    (example / "scripts").symlink_to(PROJECT / "scripts")
    files = sorted((example / "study").glob("*.bam"))
    rows = [f"{file.stem},{file},{file.stem[:-1]},p{file.stem[-1]}" for file in files]
    (example / "sheet.csv").write_text("\n".join(["sample,alignments,condition,patient", *rows]))
    array, workflow = re.findall(
        r"```\n(.*?)```", (PROJECT / "docs/cluster.md").read_text(), re.DOTALL
    )
    workflow = workflow.split("\n", 1)[1].replace("--profile scripts/workflow/slurm", "--cores 2")
    for number, script in enumerate([array, workflow]):
        subprocess.run(["bash", "-euc", script], cwd=example, check=True)
        assert "SWITCH.2" in (example / "results/report.html").read_text()
        (example / "results").rename(example / f"results{number}")


def test_both_recipes_discover_as_cohort_does_and_snakemake_ends_with_tests(example, fake_slurm):
    lines = (example / "genes.gtf").read_text().splitlines(keepends=True)
    (example / "fewer.gtf").write_text("".join(line for line in lines if "SWITCH.2" not in line))
    run("saseq cohort -a fewer.gtf -o direct study/sheet.csv", example)
    assert "SWITCH.new-" in (example / "direct/transcript_counts.tsv").read_text()
    run(f"{PROJECT}/scripts/cohort.sbatch direct/index array study/sheet.csv", example)
    results = example / "array/samples/control1/quant.sf"
    solved_at = results.stat().st_mtime_ns
    run(f"{PROJECT}/scripts/cohort.sbatch direct/index array study/sheet.csv", example)
    assert results.stat().st_mtime_ns == solved_at
    run(
        f"snakemake --snakefile {PROJECT}/scripts/workflow/Snakefile --cores 2 "
        "--config annotation=fewer.gtf sheet=study/sheet.csv out=snakemake "
        "events=true switches_options='--control control --case treated'",
        example,
    )
    for way in ["array", "snakemake"]:
        for name in ["transcript_counts.tsv", "discovered.gtf"]:
            assert (example / way / name).read_text() == (example / "direct" / name).read_text()
    # TWIN changes too, and either gene may come first.
    best = (example / "snakemake/switches/gene_switches.tsv").read_text().splitlines()[1:3]
    assert any(line.startswith("SWITCH\t") and "SWITCH.new-" in line for line in best)
    best = (example / "snakemake/events/events.tsv").read_text().splitlines()[1:3]
    assert any(line.startswith("SE:") and "SWITCH.new-" in line for line in best)
