"""The two cluster recipes without a cluster. `scripts/test-slurm` runs them on a real Slurm."""

import json
import os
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


def test_arrays_keep_to_slurms_limit_and_only_they_scan(
    example: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    (example / "bin").mkdir()
    for name, script in [("sbatch", SBATCH), ("scontrol", "#!/bin/sh\necho 'MaxArraySize  = 3'")]:
        (example / "bin" / name).write_text(script)
        (example / "bin" / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{example / 'bin'}:{os.environ['PATH']}")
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
        f"--config annotation=genes.gtf sheet=sheet.csv filter_options='{option}'",
        example,
    )
    for sample, strand in [("a", "unstranded"), ("b", "reverse")]:
        summary = (example / "cohort/samples" / sample / "summary.json").read_text()
        assert json.loads(summary)["strand"] == strand
