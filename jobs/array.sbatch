#!/bin/bash
# One run for each seed, or for each line of a file of flags, written to FOLDER/run-K.h5:
#
#     sbatch --array=1-8 jobs/array.sbatch FOLDER seeds data.csv [flags of distcg run]
#     sbatch --array=1-3 jobs/array.sbatch FOLDER jobs/priors.txt data.csv [flags of distcg run]
#
# Task K takes seed K, or line K split at blanks. Submit the same line again to go on with the
# runs that ran out of time; finished ones are left alone.
#SBATCH --job-name=distcg-array
#SBATCH --array=1-3
#SBATCH --nodes=1
#SBATCH --ntasks=16
#SBATCH --mem-per-cpu=1G
#SBATCH --time=04:00:00
set -euo pipefail

usage="usage: sbatch --array=1-K array.sbatch FOLDER seeds|FILE DATA [flags]"
folder=${1:?$usage} over=${2:?$usage} task=$SLURM_ARRAY_TASK_ID
shift 2

if [[ $over == seeds ]]; then
    flags=(--seed "$task")
else
    read -ra flags <<<"$(awk -v line="$task" 'NR == line { sub(/\r$/, ""); print }' <"$over")"
    if ((${#flags[@]} == 0)); then
        echo "$over has no flags on line $task" >&2
        exit 2
    fi
fi

read -ra launcher <<<"${DISTCG_LAUNCHER:-mpirun}"
left=$(squeue --noheader --jobs "${SLURM_ARRAY_JOB_ID}_$task" --format %L)
if [[ $left == [0-9]* ]]; then flags+=(--time-limit "$left"); fi

mkdir -p -- "$folder"
exec "${launcher[@]}" -n "$SLURM_NTASKS" \
    python -m distcg.run --resume "$@" "${flags[@]}" --out "$folder/run-$task.h5"
