#!/bin/bash
# A cohort under Slurm: an array task for each sample, a job that discovers isoforms, a second array
# that solves, a job for the joint fit, and one that merges. With --no-discover there is one array.
# Run it again to resume.
# usage: cohort.sbatch INDEX COHORT SHEET.csv [options of `saseq cohort`]
# sbatch takes your partition and account from SBATCH_PARTITION and SBATCH_ACCOUNT.
# CPUS sets the cores of a job. With STUDY=1 it runs `saseq study` in the place of `saseq cohort`, and takes
# its folder and its options.
#SBATCH --job-name=saseq
#SBATCH --mem=2G
#SBATCH --time=30
set -euo pipefail
if [[ -n ${STUDY-} ]]; then command=study part=/cohort; else command=cohort part=; fi

# Prints each sample's folder. In the JSON of --list, a name escapes only quotes and backslashes.
sample_folders() {
  saseq $command -i "$1" -o "$2" "${@:3}" --list |
    sed -E 's/.*"sample":"(([^"\\]|\\.)*)".*/\1/; s/\\(.)/\1/g' |
    while IFS= read -r name; do printf '%s\n' "$2$part/samples/$name"; done
}

case ${1-} in
  --joint)
    mapfile -t folders < <(sample_folders "${@:2}")
    exec saseq joint -i "$2" -o "$3$part" "${folders[@]:?the sheet lists no samples}"
    ;;
  --samples-after)
    exec saseq $command -i "$3" -o "$4" "${@:5}" --task $(($2 + SLURM_ARRAY_TASK_ID))
    ;;
  --whole) exec saseq $command -i "$2" -o "$3" "${@:4}" ;;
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

samples=$(sample_folders "$@" | wc -l)
logs=$2/logs
mkdir -p "$logs"

# Each job waits for those of the step before. No array here is ever empty, because bash before 4.4
# takes an empty one for unset.
common=(--parsable --cpus-per-task="${CPUS:-8}")
options=("${common[@]}")
submit() {
  sbatch "${options[@]}" "$@"
}
wait_for() {
  options=("${common[@]}" --dependency="afterok$1" --kill-on-invalid-dep=yes)
}
submit_samples() {
  local sent tasks array
  arrays=
  for ((sent = 0; sent < samples; sent += per_array)); do
    tasks=$((samples - sent < per_array ? samples - sent : per_array))
    array=$(submit --array="1-$tasks" --output="$logs/%A_%a.log" "$0" --samples-after "$sent" "$@")
    arrays+=:${array%%;*}
  done
  wait_for "$arrays"
}

# With --force, the later jobs would read every sample's alignments again.
first=()
later=()
# Only the default method has discovery and a joint fit.
is_adaptive=true
if [[ " $* " =~ \ --method[\ =](iterative|one-step)\  ]]; then is_adaptive=false; fi
discovers=$is_adaptive
for argument; do
  case $argument in
    --discover) discovers=true ;;
    --no-discover | --discovered | --discovered=*)
      discovers=false
      first+=("$argument") later+=("$argument")
      ;;
    --force) first+=("$argument") ;;
    *) first+=("$argument") later+=("$argument") ;;
  esac
done

# The jobs across samples take longer with each one.
minutes=$((30 + samples / 4))
if $discovers; then
  submit_samples "${first[@]}" --scan-only
  catalogue=$(submit --time="$minutes" --output="$logs/%j.log" "$0" --whole "${later[@]}" --scan-only)
  wait_for ":${catalogue%%;*}"
  later+=(--discovered "$2$part")
  submit_samples "${later[@]}"
else
  submit_samples "${first[@]}"
fi
if $is_adaptive; then
  joint=$(submit --time="$minutes" --output="$logs/%j.log" "$0" --joint "${later[@]}")
  wait_for ":${joint%%;*}"
fi
merge=$(submit --time="$minutes" --output="$logs/%j.log" "$0" --whole "${later[@]}")
echo "Submitted $samples samples as job ${arrays#:}, and their merge as job $merge."
