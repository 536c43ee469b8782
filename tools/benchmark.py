"""Measure distcg's speed, accuracy and scaling beside its peers, and print Markdown tables.

Every run is cached, distcg's under a hash of its sources, so targets share runs and an
interrupted benchmark picks up where it stopped. Times exclude imports and compilation.
"""

import argparse
import importlib
import json
import os
import sys
import time
from pathlib import Path

TARGETS = {
    "efficiency": "the default kernel against the paper's, at its best settings",
    "undirected": "undirected graphs, against BDgraph",
    "components": "a 100-node cycle and a 7 x 7 grid",
    "sparse50": "time, seed agreement and wrong adjacencies, against PC and GES",
    "sparse100": "the same on 100 variables",
    "sachs": "seed agreement on a dense, multimodal posterior",
    "honesty": "reported errors against the real spread over seeds",
    "calibration": "edge probabilities against the truth, on data drawn from the prior",
    "scaling": "speed-up, overheads, and time against N and m",
    "memory": "peak memory a rank, and checkpoint size",
    "projection": "a projection to 64 and 1,024 ranks",
}


def setting(text: str) -> tuple[str, object]:
    name, _, value = text.partition("=")
    return name.replace("-", "_"), json.loads(value)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="targets:\n" + "\n".join(f"  {name:12} {what}" for name, what in TARGETS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("targets", nargs="*", metavar="TARGET", help="default: all")
    add("--cache", type=Path, required=True, metavar="FOLDER", help="where runs are kept")
    add("--seeds", type=int, default=5, help="seeds behind each ratio (default 5)")
    add("--spread-seeds", type=int, default=20, help="seeds for honesty (default 20)")
    add("--data-sets", type=int, default=200, help="data sets for calibration (default 200)")
    add(
        "--budget",
        type=float,
        default=5.0,
        metavar="SECONDS",
        help="CPU time of each run whose size the benchmark chooses (default 5)",
    )
    add(
        "--peer-limit",
        type=float,
        default=120.0,
        metavar="SECONDS",
        help="CPU time after which PC or GES is stopped (default 120)",
    )
    add("--jobs", type=int, default=2, help="one-rank runs at a time (default 2)")
    add(
        "--set",
        type=setting,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="replace one of distcg's defaults in every run, such as particles=32",
    )
    args = parser.parse_args()
    if unknown := sorted(set(args.targets) - set(TARGETS)):
        parser.error(f"unknown target {', '.join(unknown)}; choose from {', '.join(TARGETS)}")
    if min(args.seeds, args.spread_seeds, args.data_sets) < 2 or min(args.jobs, args.budget) <= 0:
        parser.error("seeds and data sets must number 2 or more; --jobs and --budget be positive")
    return args


def main() -> int:
    args = parse_arguments()
    # Before numpy loads, and inherited by every run and peer.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    from benchmarks.bench import Bench
    from benchmarks.cases import Unavailable
    from benchmarks.report import describe_machine

    print(describe_machine())
    print(f"\nCommand: `python tools/benchmark.py {' '.join(sys.argv[1:])}`")
    missed = False
    with Bench(args) as bench:
        for name in args.targets or TARGETS:
            begun = time.monotonic()
            print(f"\n## {name}: {TARGETS[name]}", flush=True)
            try:
                for block in importlib.import_module(f"benchmarks.targets.{name}").measure(bench):
                    print(f"\n{block}", flush=True)
            except Unavailable as reason:
                print(f"\nNot measured: {reason}.", flush=True)
                missed = True
            print(f"[{name} took {time.monotonic() - begun:.0f} s]", file=sys.stderr)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
