#!/bin/bash
# A full disk must keep the previous checkpoint and say so. Needs root, for a private tmpfs.
set -euo pipefail
if [[ ${1:-} != --inside ]]; then exec unshare --mount "$0" --inside; fi
# shellcheck source=tools/common.sh
source "$(dirname "$0")/common.sh"

mkdir disk
mount -t tmpfs -o size=2m tmpfs disk
trap 'umount "$scratch/disk"; rm -rf "$scratch"' EXIT
run() { mpirun -n 2 python -m distcg.run "${small[@]}" --out disk/run.h5 --resume "$@"; }
fill() { cat /dev/zero >disk/filler 2>/dev/null || true; }
straight "${small[@]}"

echo "== the disk is full before a run resumes"
run --max-stages 2 --quiet || (($? == 75))
cp disk/run.h5 before.h5
fill
run --quiet 2> >(tee log >&2) && fail "the run claimed success"
grep -q "No space left on device. The previous checkpoint, of stage 2, is kept" log
cmp disk/run.h5 before.h5

echo "== the disk fills during a run"
rm disk/filler
run --checkpoint-interval 0 2>&1 >/dev/null | tee log | while read -r line; do
    if [[ $line == *"resuming after"* ]]; then
        # Leave no room for a draft, even once the one in hand has replaced the checkpoint.
        for _ in {1..50}; do cat /dev/zero >>disk/filler 2>/dev/null || true; done
    fi
done && fail "the run claimed success"
grep -m1 "warning: cannot write.*is kept. The run goes on" log
grep "error: cannot write.*is kept" log
[[ $(ls disk) == $'filler\nrun.h5' ]] || fail "files were left behind: $(ls disk)"

echo "== there is room again"
rm disk/filler
run --quiet >/dev/null
same_as_straight disk/run.h5
