#!/bin/bash
# Run every script in jobs/ under a real SLURM that this script starts and stops.
#
# Needs root, MPICH, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2. It all
# lives in namespaces of its own, with loopback only, so no daemon outlives it or meets another.
set -euo pipefail
if [[ ${1:-} != --inside ]]; then
    exec unshare --net --uts --pid --fork --kill-child --mount-proc "$0" --inside
fi
# shellcheck source=tools/common.sh
source "$(dirname "$0")/common.sh"
jobs=$checkout/jobs

start_slurm() {
    loopback
    hostname localhost
    chmod 755 "$scratch"
    mkdir munge state spool
    mungekey --create --keyfile munge/key
    munged --force --key-file "$scratch/munge/key" --socket "$scratch/munge/socket" \
        --pid-file "$scratch/munge/pid" --log-file "$scratch/munge/log" \
        --seed-file "$scratch/munge/seed"
    export SLURM_CONF=$scratch/slurm.conf
    cat >"$SLURM_CONF" <<CONF
ClusterName=local
SlurmUser=root
SlurmctldHost=localhost(127.0.0.1)
AuthInfo=socket=$scratch/munge/socket,cred_expire=10
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation=$scratch/state
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmctldLogFile=$scratch/slurmctld.log
SlurmdSpoolDir=$scratch/spool/%n
SlurmdPidFile=$scratch/slurmd-%n.pid
SlurmdLogFile=$scratch/slurmd-%n.log
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=2,batch_sched_delay=0
MinJobAge=3600
NodeName=n1 NodeHostname=localhost NodeAddr=127.0.0.1 Port=17001 CPUs=2 RealMemory=8192
NodeName=n2 NodeHostname=localhost NodeAddr=127.0.0.1 Port=17002 CPUs=2 RealMemory=8192
PartitionName=all Nodes=n1,n2 Default=YES
CONF
    mkdir spool/n1 spool/n2
    slurmctld
    slurmd -N n1
    slurmd -N n2
    trap stop_slurm EXIT
}

stop_slurm() {
    local status=$?
    cat slurm*.pid munge/pid | xargs kill || true
    sleep 1
    if ((status)); then echo "the logs are in $scratch" >&2; else rm -rf "$scratch"; fi
    exit "$status"
}

# Wait up to 15 minutes for a job, all of whose tasks must end in this state.
expect() {
    local state=$1 job=$2
    for _ in {1..900}; do
        if [[ -z $(squeue --noheader --jobs "$job") ]]; then break; fi
        sleep 1
    done
    [[ $(squeue --noheader --states all --jobs "$job" --format %T | sort -u) == "$state" ]] ||
        fail "job $job did not end as $state"
}

submit() { sbatch --parsable "$@"; }

start_slurm
straight "${small[@]}"

echo "== one node, with mpirun, then the analysis that depends on it"
job=$(submit --ntasks 2 "$jobs/one-node.sbatch" "${small[@]}" --out "one node.h5")
expect COMPLETED "$(submit --dependency "afterok:$job" "$jobs/analyse.sbatch" "one node.h5")"
same_as_straight "one node.h5"
test -s "one node.html" -a -s "one node.summary.txt"

echo "== a launcher that does not match is refused"
job=$(DISTCG_LAUNCHER="srun --mpi=none" submit --ntasks 2 "$jobs/one-node.sbatch" "${small[@]}")
expect FAILED "$job"
grep "separate one-rank job" "slurm-$job.out"

echo "== arrays over seeds and over priors, then their comparison"
for over in seeds "$jobs/priors.txt"; do
    folder=$(basename "$over" .txt)
    job=$(submit --array 1-3%1 --ntasks 2 "$jobs/array.sbatch" "$folder" "$over" "${small[@]}")
    expect COMPLETED "$(submit --dependency "afterok:$job" "$jobs/analyse.sbatch" "$folder")"
    test -s "$folder/comparison.txt" -a -s "$folder/run-3.html"
done
same_as_straight priors/run-1.h5

echo "== one node: a run too long for its job stops in time"
job=$(submit --ntasks 1 --time 1 "$jobs/one-node.sbatch" "${small[@]}" --averaging 10000000)
expect FAILED "$job"
grep "stopped by --time-limit" "slurm-$job.out"
scontrol show job "$job" | grep -E -o "ExitCode=75:0"

echo "== scaling over two nodes, with srun"
job=$(DISTCG_LAUNCHER="srun --mpi=pmi2" \
    submit --nodes 2 --ntasks-per-node 1 "$jobs/scaling.sbatch" scaling "${small[@]}")
expect COMPLETED "$job"
cat scaling/scaling.txt

echo "== two nodes: the job meets its time limit, requeues and finishes, and its analysis follows"
# SLURM looks at the clock every 30 s, so its warning comes 10 to 40 s into the job. To outlast that
# on any machine, time a short run and lengthen its averaging to about 120 s on one core.
long=("${small[@]}" --particles 256 --averaging 200)
rm straight.h5
straight "${long[@]}"
long+=(--averaging "$(python -c "
import distcg
history = distcg.load('straight.h5').history
print(round(120 * history['sweeps'].sum() / history['seconds'].sum()))")")
job=$(submit --nodes 2 --ntasks-per-node 1 --time 1 --signal B:USR1@20 \
    "$jobs/many-nodes.sbatch" "${long[@]}" --out long.h5)
expect COMPLETED "$(submit --dependency "afterok:$job" "$jobs/analyse.sbatch" long.h5)"
grep -E "stopped by SIGUSR1|requeueing|resuming" "slurm-$job.out"
scontrol show job "$job" | grep -E -o "Restarts=[1-9][0-9]*" || fail "the job never requeued"
rm straight.h5
straight "${long[@]}"
same_as_straight long.h5
echo "every job script works"
