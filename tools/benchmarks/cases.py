"""The data sets, their settings, and what is known about their answers."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from distcg.inputs.sparsity import default_alpha

CHECKOUT = Path(__file__).resolve().parents[2]
REFERENCE = CHECKOUT / "tests" / "reference"
THIRD_PARTY = CHECKOUT.parent / "shared" / "data"


class Unavailable(Exception):
    """A measurement needs data or a program that this machine lacks."""


@dataclass(frozen=True)
class Case:
    """A data file and the keywords of `distcg.sample` that define its posterior."""

    name: str
    path: Path
    settings: dict[str, Any] = field(default_factory=dict)

    def table(self) -> np.ndarray:
        return np.loadtxt(self.path, delimiter=",", skiprows=1)

    def reference(self) -> np.ndarray:
        """Edge probabilities from long runs of a separate sampler."""
        return np.array(
            json.loads((REFERENCE / f"{self.name}.json").read_text())["edge_probability"]
        )

    def true_adjacency(self) -> np.ndarray:
        rows = np.loadtxt(self.path.with_suffix(".truth.csv"), delimiter=",", dtype=str)
        return rows[1:, 1:].astype(int) != 0


UNIVERSITY = Case(
    "university-informative",
    THIRD_PARTY / "university1993.corr.csv",
    {"n_obs": 159, "alpha": [0.39, 0.25, 0.36, 0.05]},
)
SACHS = Case("sachs", THIRD_PARTY / "sachs.log.tsv")
SPARSE20, SPARSE50, SPARSE100 = (
    Case(name, REFERENCE / f"{name}.csv") for name in ("sparse20", "sparse50", "sparse100")
)


def undirected_alpha(p: int) -> list[float]:
    """The default prior without its arrows."""
    return [default_alpha(p)[0], 1, 0, 0]


def lattice(name: str, lines: list[tuple[int, int]], n_obs: int, folder: Path) -> Case:
    """A sample covariance matrix from the undirected graph with these edges, written to a file."""
    from scipy.stats import wishart

    truth = adjacency_of(lines)
    omega = np.eye(len(truth)) - 0.9 * truth / truth.sum(axis=1).max()
    scatter = wishart(n_obs - 1, np.linalg.inv(omega)).rvs(random_state=0)
    path = folder / f"{name}-{n_obs}.csv"
    folder.mkdir(parents=True, exist_ok=True)
    header = ",".join(f"x{i}" for i in range(len(truth)))
    np.savetxt(path, scatter / (n_obs - 1), delimiter=",", header=header, comments="")
    return Case(path.stem, path, {"n_obs": n_obs})


def adjacency_of(lines: list[tuple[int, int]]) -> np.ndarray:
    i, j = np.transpose(lines)
    adjacent = np.zeros((np.max(lines) + 1,) * 2, dtype=bool)
    adjacent[i, j] = adjacent[j, i] = True
    return adjacent


def cycle(p: int) -> list[tuple[int, int]]:
    return [(i, (i + 1) % p) for i in range(p)]


def grid(side: int) -> list[tuple[int, int]]:
    across = [(i, i + 1) for i in range(side**2) if (i + 1) % side]
    return across + [(i, i + side) for i in range(side**2 - side)]
