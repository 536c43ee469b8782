"""Functions of a draw, each with finite variance, and a test that their means are the same."""

import numpy as np

from tests.moves.forward import blocks_of
from tests.oracle.graphs import BACKWARD, UNDIRECTED

LIMIT = 4.5
"""Standard errors. Of 2,000 correct comparisons, one exceeds this with probability 0.014."""


def chordless_squares(codes):
    lines = (codes == UNDIRECTED).astype(np.float32)
    apart = 1 - lines - np.eye(codes.shape[-1], dtype=np.float32)
    common = lines[:, :, None, :] * lines[:, None, :, :]
    return np.einsum("nac,nacb,nacb->n", apart, common @ apart[:, None], common) / 8


def _of_graphs(codes):
    i, j = np.triu_indices(codes.shape[-1], 1)
    pairs, parents = codes[:, i, j], (codes == BACKWARD).sum(axis=2)
    joined, neighbours = (codes != 0).astype(np.float32), (codes == UNDIRECTED).sum(axis=2)
    return {
        **{f"code {code}": (pairs == code).sum(axis=1) for code in range(4)},
        **{f"pair {k}, code {code}": pairs[:, k] == code for k in (0, 2, -1) for code in range(4)},
        **({"chordless squares": chordless_squares(codes)} if codes.shape[-1] <= 12 else {}),
        "colliders": (parents * (parents - 1)).sum(axis=1),
        "flags": (parents * neighbours).sum(axis=1),
        "triangles": (joined @ joined * joined).sum(axis=(1, 2)),
        "nodes without neighbours": (neighbours == 0).sum(axis=1),
        "squared degrees": (joined.sum(axis=2) ** 2).sum(axis=1),
    }


def _of_parameters(b, omega):
    i, j = np.triu_indices(b.shape[-1], 1)
    diagonal = np.einsum("nii->ni", omega)
    partial = omega[:, i, j] / np.sqrt(diagonal[:, i] * diagonal[:, j])
    return {
        "log det omega": np.linalg.slogdet(omega)[1],
        "log first omega": np.log(diagonal[:, 0]),
        "trace of omega": diagonal.sum(axis=1),
        "squared partial correlations": (partial**2).sum(axis=1),
        "b": b.sum(axis=(1, 2)),
        "squared b": (b**2).sum(axis=(1, 2)),
    }


def _of_hyperparameters(hyper, blocks):
    found, beta = {}, hyper["coefficients"]
    for kind, name in enumerate(["lines", "arrows"]):
        found[f"beta of {name}"] = beta[:, kind].sum(axis=1)
        found[f"squared beta of {name}"] = (beta[:, kind] ** 2).sum(axis=1)
    for role, name in enumerate(["joining", "sending", "receiving"] * ("hubs" in hyper)):
        level, spread, h = np.split(hyper["hubs"][:, role], [1, 2], axis=1)
        degrees = (blocks == 1 + role).sum(axis=(1, 3))
        centred = hyper["hubs"][:, :, :2] @ [1, 2]
        found[f"level of {name}"] = level[:, 0]
        found[f"squared level of {name}"] = level[:, 0] ** 2
        found[f"departure of {name}"] = (centred[:, role] - centred.mean(axis=1)) ** 2
        found[f"log spread of {name}"] = np.log(spread[:, 0])
        found[f"propensities for {name}"] = h.sum(axis=1)
        found[f"propensities over spread, for {name}"] = (h / spread).sum(axis=1)
        found[f"propensities times degrees, for {name}"] = (np.tanh(h) * degrees).sum(axis=1)
    if "similarity" in hyper:
        rho, alike = hyper["similarity"], (blocks[:, :1] == blocks).sum(axis=(2, 3))
        found |= {"similarity": rho, "squared similarity": rho**2}
        found |= {"likeness of the second": alike[:, 1], "likeness of the last": alike[:, -1]}
        found["similarity times likeness"] = (rho - 0.5) * alike[:, 1]
    return found


def statistics(draws, groups=1):
    """By name. Those of a graph are summed over the groups."""
    blocks = blocks_of(draws.codes, groups)
    of_graphs = _of_graphs(np.concatenate(blocks)).items()
    found = {name: values.reshape(-1, groups).sum(axis=1) for name, values in of_graphs}
    if groups > 1:
        edges = np.count_nonzero(blocks, axis=(2, 3))
        found["edges of the first group less the last"] = edges[:, 0] - edges[:, -1]
    found |= _of_hyperparameters(draws.hyper, blocks)
    return found if draws.omega is None else found | _of_parameters(draws.b, draws.omega)


def discrepancies(first, second, weights=1.0):
    """The statistics whose means differ by more than `LIMIT` errors, over independent pairs."""
    found = {}
    for name, values in first.items():
        difference = weights * (values.astype(float) - second[name])
        error = difference.std() / np.sqrt(len(difference))
        if not abs(difference.mean()) <= LIMIT * error + 1e-9:
            found[name] = round(float(difference.mean() / error), 1)
    return found
