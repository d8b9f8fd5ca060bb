#!/bin/bash
# A cohort under Slurm: an array task for each sample, then a job that merges them.
# Run it again to resume.
# usage: cohort.sbatch INDEX COHORT SHEET.csv [options of `saseq cohort`]
# sbatch takes your partition and account from SBATCH_PARTITION and SBATCH_ACCOUNT.
# CPUS sets the cores of a job.
#SBATCH --job-name=saseq
#SBATCH --mem=2G
#SBATCH --time=30
set -euo pipefail

case ${1-} in
  --samples-after)
    exec saseq cohort -i "$3" -o "$4" "${@:5}" --task $(($2 + SLURM_ARRAY_TASK_ID))
    ;;
  --merge) exec saseq cohort -i "$2" -o "$3" "${@:4}" ;;
esac
if (($# < 3)); then
  echo "usage: cohort.sbatch INDEX COHORT SHEET.csv [options of saseq cohort]" >&2
  exit 2
fi

# The highest index of an array is one less than MaxArraySize, and a site may allow fewer tasks.
config=$(scontrol show config 2>/dev/null || true)
per_array=1000
if [[ $config =~ MaxArraySize\ *=\ *([0-9]+) ]]; then
  per_array=$((BASH_REMATCH[1] - 1))
fi
if [[ $config =~ max_array_tasks=([0-9]+) ]] && ((BASH_REMATCH[1] < per_array)); then
  per_array=${BASH_REMATCH[1]}
fi
if ((per_array < 1)); then
  echo "error: this Slurm allows no job arrays; use the Snakemake workflow" >&2
  exit 1
fi

samples=$(saseq cohort -i "$1" -o "$2" "${@:3}" --list | wc -l)
mkdir -p "$2/logs"
submit=(sbatch --parsable --cpus-per-task="${CPUS:-8}")
arrays=
for ((sent = 0; sent < samples; sent += per_array)); do
  tasks=$((samples - sent < per_array ? samples - sent : per_array))
  array=$("${submit[@]}" --array="1-$tasks" --output="$2/logs/%A_%a.log" \
    "$0" --samples-after "$sent" "$@")
  arrays+=:${array%%;*}
done

# With --force, the last job would quantify every sample again.
unforced=()
for argument; do
  [[ $argument == --force ]] || unforced+=("$argument")
done
merge=$("${submit[@]}" --dependency="afterok$arrays" --kill-on-invalid-dep=yes \
  --output="$2/logs/%j.log" "$0" --merge "${unforced[@]}")
echo "Submitted $samples samples as job ${arrays#:}, and their merge as job $merge."
