#!/bin/bash
# A long run on many nodes. Submit from a shell in which `distcg doctor` passes:
#
#     sbatch jobs/many-nodes.sbatch data.csv --out result.h5 [flags of distcg run]
#
# SLURM warns this script before the time is up. The run then writes a checkpoint, and the job
# requeues itself and resumes, up to DISTCG_MAX_REQUEUES times. --out must be on a shared disk.
#SBATCH --job-name=distcg
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=16
#SBATCH --mem-per-cpu=1G
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -uo pipefail

read -ra launcher <<<"${DISTCG_LAUNCHER:-mpirun}"
warned=false

# Bash runs a trap only between commands, so the launcher goes in the background.
"${launcher[@]}" -n "$SLURM_NTASKS" python -m distcg.run --resume "$@" &
run=$!
trap 'warned=true; kill -USR1 "$run"' USR1

# The signal cuts a `wait` short. The last one returns the launcher's own status.
while kill -0 "$run" 2>/dev/null; do wait "$run"; done
wait "$run"
status=$?

# 75 is a stop with a checkpoint. Without the warning, as after scancel, the job stays stopped.
if $warned && ((status == 75)); then
    if ((${SLURM_RESTART_COUNT:-0} < ${DISTCG_MAX_REQUEUES:-50})); then
        echo "requeueing job $SLURM_JOB_ID" >&2
        scontrol requeue "$SLURM_JOB_ID"
    else
        echo "not requeueing: DISTCG_MAX_REQUEUES is reached. Submit again to go on" >&2
    fi
fi
exit "$status"
