#!/bin/bash
# A cohort under Slurm: an array task for each sample, then a job that merges them. Run it again to resume.
# usage: cohort.sbatch INDEX COHORT SHEET.csv [options of `saseq cohort`]
# sbatch takes your partition and account from SBATCH_PARTITION and SBATCH_ACCOUNT. CPUS sets the cores of a job.
#SBATCH --job-name=saseq
#SBATCH --mem=2G
#SBATCH --time=30
set -euo pipefail

if [[ $1 == --in-job ]]; then
  exec saseq cohort -i "$2" -o "$3" "${@:4}" ${SLURM_ARRAY_TASK_ID:+--task "$SLURM_ARRAY_TASK_ID"}
fi

samples=$(saseq cohort -i "$1" -o "$2" "${@:3}" --list | wc -l)
mkdir -p "$2/logs"
submit=(sbatch --parsable --cpus-per-task="${CPUS:-8}")
array=$("${submit[@]}" --array="1-$samples" --output="$2/logs/%A_%a.log" "$0" --in-job "$@")
merge=$("${submit[@]}" --dependency="afterok:${array%%;*}" --kill-on-invalid-dep=yes --output="$2/logs/%j.log" "$0" --in-job "$@")
echo "Submitted $samples samples as job $array, and their merge as job $merge."
