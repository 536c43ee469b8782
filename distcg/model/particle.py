"""One particle (A, B, Ω, β) laid out for the moves, and many packed by their edges."""

import numpy as np

from distcg.compiled.jit import compiled
from distcg.compiled.node_sets import Nodes
from distcg.compiled.structs import struct
from distcg.inputs.problem import FORWARD, UNDIRECTED
from distcg.model.graph import Graph, adjacent, all_nodes, copy_edges, isolate, new_graph, set_edge


@struct
class Particle:
    """Entries of B and Ω where the graph has no such edge are meaningless, and never read."""

    graph: Graph
    b: np.ndarray
    omega: np.ndarray
    coefficients: np.ndarray  # β: a row for undirected edges and a row for arrows


def new_particle(p: int, n_covariates: int) -> Particle:
    return Particle(new_graph(p), np.zeros((p, p)), np.zeros((p, p)), np.zeros((2, n_covariates)))


@struct
class Packed:
    """Particles as in the result file. Particle n owns the edges from start[n] to start[n + 1]."""

    start: np.ndarray
    edges: np.ndarray
    edge_value: np.ndarray
    omega_diagonal: np.ndarray
    coefficients: np.ndarray
    log_likelihood: np.ndarray


def new_packed(count: int, edges: int, p: int, n_covariates: int) -> Packed:
    return Packed(
        np.zeros(count + 1, dtype=np.int64),
        np.empty((edges, 3), dtype=np.int16),
        np.empty(edges),
        np.empty((count, p)),
        np.empty((count, 2, n_covariates)),
        np.empty(count),
    )


@compiled
def copy_nodes(to: Particle, source: Particle, nodes: Nodes) -> None:
    """Copy the edges into and among whole chain components, with their parameters."""
    copy_edges(to.graph, source.graph, nodes)
    for i in nodes:
        for j in source.graph.parents[i]:
            to.b[i, j] = source.b[i, j]
        for j in source.graph.neighbours[i] | source.graph.only[i]:
            to.omega[i, j] = source.omega[i, j]


@compiled
def _copy_coefficients(to: np.ndarray, source: np.ndarray) -> None:
    for k in range(len(source[0])):
        to[0, k], to[1, k] = source[0, k], source[1, k]


@compiled
def unpack(particle: Particle, packed: Packed, n: int) -> None:
    graph = particle.graph
    isolate(graph, all_nodes(graph))
    for i in range(graph.p):
        particle.omega[i, i] = packed.omega_diagonal[n, i]
    _copy_coefficients(particle.coefficients, packed.coefficients[n])
    for e in range(packed.start[n], packed.start[n + 1]):
        i, j, code = packed.edges[e, 0], packed.edges[e, 1], packed.edges[e, 2]
        set_edge(graph, i, j, code)
        if code == UNDIRECTED:
            particle.omega[i, j] = particle.omega[j, i] = packed.edge_value[e]
        elif code == FORWARD:
            particle.b[j, i] = packed.edge_value[e]
        else:
            particle.b[i, j] = packed.edge_value[e]


@compiled
def has_room(packed: Packed, n: int, p: int) -> bool:
    """Whether any graph would fit as particle n."""
    return packed.start[n] + p * (p - 1) // 2 <= len(packed.edge_value)


@compiled
def pack(particle: Particle, packed: Packed, n: int) -> None:
    graph = particle.graph
    _copy_coefficients(packed.coefficients[n], particle.coefficients)
    e = packed.start[n]
    for i in range(graph.p):
        packed.omega_diagonal[n, i] = particle.omega[i, i]
        for j in adjacent(graph, i):
            if i < j:
                code = graph.code[i, j]
                packed.edges[e, 0], packed.edges[e, 1], packed.edges[e, 2] = i, j, code
                if code == UNDIRECTED:
                    packed.edge_value[e] = particle.omega[i, j]
                else:
                    packed.edge_value[e] = particle.b[j, i] if code == FORWARD else particle.b[i, j]
                e += 1
    packed.start[n + 1] = e
