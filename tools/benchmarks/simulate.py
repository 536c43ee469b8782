"""Simulated tables with known graphs. Nothing here shares code with the sampler."""

from collections.abc import Sequence
from itertools import combinations
from pathlib import Path

import numpy as np

from distcg.graphs.codes import BACKWARD, FORWARD, UNDIRECTED

LARGEST_COMPONENT, CHORD_CHANCE, MEAN_PARENTS = 5, 0.15, 0.75
"""As in the files sparse100 and sparse200: 1.5 edges a variable, half of them undirected."""
STRENGTH, DOMINANCE = (0.4, 0.9), 0.5
"""The size of a free entry of B or Ω, and by how much Ω's diagonal outweighs the rest of a row."""


def random_components(p: int, rng: np.random.Generator) -> list[np.ndarray]:
    """The nodes in ordered blocks, which owe nothing to the order of the columns."""
    ends = np.cumsum(rng.integers(1, LARGEST_COMPONENT + 1, p))
    return np.split(rng.permutation(p), ends[ends < p])


def sparse_graph(components: Sequence[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """Edge codes. A component is a tree with a few more edges, and has parents in earlier ones."""
    order = np.concatenate(components)
    codes, earlier = np.zeros((len(order),) * 2, dtype=int), 0
    for members in components:
        lines = [(node, rng.choice(members[:k])) for k, node in enumerate(members) if k]
        lines += [pair for pair in combinations(members, 2) if rng.random() < CHORD_CHANCE]
        for i, j in lines:
            codes[i, j] = codes[j, i] = UNDIRECTED
        for child in members:
            count = min(earlier, rng.poisson(MEAN_PARENTS))
            parents = rng.choice(order[:earlier], count, replace=False)
            codes[parents, child], codes[child, parents] = FORWARD, BACKWARD
        earlier += len(members)
    return codes


HUB_KINDS = ("senders", "receivers", "joiners", "regulators")


def hub_graph(kind: str, p: int, rng: np.random.Generator) -> np.ndarray:
    """Edge codes with hubs of one of `HUB_KINDS`, whose pull follows Zipf's law.

    The first two redraw the arrows of `sparse_graph`. With joiners, half of the nodes form one tree
    by preferential attachment. Regulators are a fifth of the nodes, and send all of the arrows.
    """
    components = random_components(p, rng)
    order, pull = np.concatenate(components), rng.permutation(1.0 / np.arange(1, p + 1))
    if kind == "joiners":
        components = [order[: p // 2], *order[p // 2 :, None]]
    codes, block = sparse_graph(components, rng), np.empty(p, dtype=int)
    for k, members in enumerate(components):
        block[members] = k
    if kind == "joiners":
        codes[codes == UNDIRECTED] = 0
        for k in range(1, p // 2):
            weight = 0.5 + (codes[order[:k]] == UNDIRECTED).sum(axis=1) ** 1.5
            other = rng.choice(order[:k], p=weight / weight.sum())
            codes[order[k], other] = codes[other, order[k]] = UNDIRECTED
        return codes
    codes[codes != UNDIRECTED] = 0
    tails = {"senders": pull**1.5, "regulators": np.isin(range(p), order[: p // 5]) * pull**0.5}
    heads = pull**1.5 if kind == "receivers" else np.ones(p)
    weight = (np.outer(tails.get(kind, np.ones(p)), heads) * (block[:, None] < block)).ravel()
    chosen = rng.choice(p * p, 5 * p // 4, replace=False, p=weight / weight.sum())
    parents, children = np.divmod(chosen, p)
    codes[parents, children], codes[children, parents] = FORWARD, BACKWARD
    return codes


def rewired(
    codes: np.ndarray, components: Sequence[np.ndarray], count: int, rng: np.random.Generator
) -> np.ndarray:
    """The graph with `count` edges moved to empty pairs. Their types follow the blocks' order."""
    block = np.empty(len(codes), dtype=int)
    for k, members in enumerate(components):
        block[members] = k
    allowed = np.choose(np.sign(block - block[:, None]) + 1, [BACKWARD, UNDIRECTED, FORWARD])
    adjacent = np.triu(codes != 0)
    for pairs in (np.argwhere(adjacent), np.argwhere(np.triu(codes == 0, 1))):
        adjacent[tuple(rng.choice(pairs, count, replace=False).T)] ^= True
    return allowed * (adjacent | adjacent.T)


def random_strengths(p: int, rng: np.random.Generator) -> np.ndarray:
    """For each pair, the entry of B or Ω that an edge there has."""
    upper = np.triu(rng.uniform(*STRENGTH, (p, p)) * rng.choice([-1, 1], (p, p)), 1)
    return upper + upper.T


def draw_rows(
    codes: np.ndarray, strengths: np.ndarray, n_obs: int, rng: np.random.Generator
) -> np.ndarray:
    """y = By + e with e ~ N(0, Ω⁻¹)."""
    omega = strengths * (codes == UNDIRECTED)
    omega += np.diag(abs(omega).sum(axis=1) + DOMINANCE)
    noise = np.linalg.solve(np.linalg.cholesky(omega).T, rng.standard_normal((len(codes), n_obs)))
    return np.linalg.solve(np.eye(len(codes)) - strengths * (codes == BACKWARD), noise).T


def sparse_data(
    p: int, n_obs: int, seed: int, *, arrows: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Rows and their graph. Without `arrows`, every edge of that graph is made undirected."""
    rng = np.random.default_rng([p, seed])
    codes = sparse_graph(random_components(p, rng), rng)
    codes = codes if arrows else UNDIRECTED * (codes != 0)
    return draw_rows(codes, random_strengths(p, rng), n_obs, rng), codes


def names(p: int) -> list[str]:
    return [f"x{k + 1}" for k in range(p)]


def write_table(path: Path, rows: np.ndarray, groups: Sequence[str] = ()) -> None:
    """NaN becomes an empty cell. `groups` labels the rows, in a last column `group`."""
    lines = [names(rows.shape[1])]
    lines += [[f"{x:.6g}" if x == x else "" for x in row] for row in rows.tolist()]
    if groups:
        lines = [[*line, label] for line, label in zip(lines, ["group", *groups], strict=True)]
    path.write_text("".join(",".join(line) + "\n" for line in lines))


def write_truth(path: Path, codes: np.ndarray) -> None:
    labels = names(len(codes))
    lines = [["", *labels], *([n, *map(str, row)] for n, row in zip(labels, codes, strict=True))]
    path.write_text("".join(",".join(line) + "\n" for line in lines))
