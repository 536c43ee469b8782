# shellcheck shell=bash
# Sourced by the cluster checks: a scratch folder, a small run, and a one-rank result to match.

checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch" || exit

# shellcheck disable=SC2034 # the scripts use it
small=("$checkout/tests/reference/cycle4.csv" --particles 32 --sweeps 1 --averaging 4)

# Write straight.h5, an uninterrupted one-rank run with these flags.
straight() { python -m distcg.run "$@" --quiet --out straight.h5 >/dev/null; }

same_as_straight() { python "$checkout/tools/same_result.py" straight.h5 "$@"; }

fail() {
    echo "FAILED: $*" >&2
    exit 1
}

# Let Open MPI run as root and on more ranks than cores. MPICH ignores these.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe

# Loopback only. Name look-up needs an address besides 127.0.0.1.
loopback() { ip link set lo up && ip address add 127.0.0.2/8 dev lo; }
