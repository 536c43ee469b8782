"""Write the small result and the unfinished checkpoint that tests/fixtures keeps of this format.

Usage: python tools/make_fixtures.py

Once a format is released its files stay as they are: they stand for the files that users have.
"""

import contextlib
import json
from pathlib import Path

import distcg
from distcg.store.record import FORMAT_VERSION


def main() -> None:
    reference = json.loads(Path("../reference/cycle4.json").read_text())
    common = {"alpha": reference["alpha"], "particles": 128, "overwrite": True, "quiet": True}
    for name, stages in (("result", None), ("checkpoint", 3)):
        out = f"format{FORMAT_VERSION}-{name}.h5"
        distcg.sample("../reference/cycle4.csv", out=out, max_stages=stages, **common)
        print(f"wrote tests/fixtures/{out}")


if __name__ == "__main__":
    # Relative paths, since the files record them.
    with contextlib.chdir(Path(__file__).resolve().parents[1] / "tests" / "fixtures"):
        main()
