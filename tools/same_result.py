"""Exit with 0 if finished results hold the same bits under /particles and /summary.

Usage: python tools/same_result.py FILE FILE...
"""

import sys
from pathlib import Path

import h5py


def result_bits(path: str | Path) -> dict[str, tuple]:
    """Type, shape and bytes of each dataset that must not depend on ranks or restarts."""
    with h5py.File(path) as file:
        datasets = [*file["particles"].values(), *file["summary"].values()]
        return {d.name: (d.dtype.str, d.shape, d[...].tobytes()) for d in datasets}


def main(first: str, *others: str) -> None:
    expected = result_bits(first)
    for other in others:
        found = result_bits(other)
        if names := [name for name in expected | found if expected.get(name) != found.get(name)]:
            sys.exit(f"{other} differs from {first} in {', '.join(names)}")
        print(f"{other} equals {first} in all {len(expected)} datasets")


if __name__ == "__main__":
    main(*sys.argv[1:])
