#!/bin/bash
# A run on 64 ranks, however few the cores, must equal the run on one.
#
#     tools/many_ranks.sh [RANKS]
set -euo pipefail
# shellcheck source=tools/common.sh
source "$(dirname "$0")/common.sh"

flags=(--particles 24 --replicates 2 --sweeps 1 --averaging 4 --ess 0.2) # fewer particles than ranks
straight "${flags[@]}"
time mpirun -n "${1:-64}" python -m distcg.run "${flags[@]}" --out many.h5 >/dev/null
same_as_straight many.h5
