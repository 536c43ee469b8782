"""The compiled entry points: loops over packed particles.

A loop starts at particle `job.done` and returns how far it got. It returns early when `job.after`
is full, and after a slice of time, so that Python can look for signals.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numba import types

from distcg.compiled.jit import compiled, entry
from distcg.compiled.structs import by_address, struct
from distcg.model.density import log_parameter_prior
from distcg.model.graph import adjacent, all_nodes
from distcg.model.graph_prior import log_graph_prior, set_weights
from distcg.model.particle import Packed, has_room, pack, unpack
from distcg.model.target import log_likelihood, set_cross
from distcg.moves.chain import NEIGHBOUR, PARENT, PARENT_SWAP, Chain
from distcg.moves.covariates import move_coefficients
from distcg.moves.jumps import jumps
from distcg.moves.neighbour_scan import neighbour_scan
from distcg.moves.paper import paper_sweep
from distcg.moves.parent_scan import parent_scan
from distcg.moves.prior_graphs import PriorChain, draw_graph, try_rejection
from distcg.moves.prior_parameters import draw_parameters

_microseconds: Callable[[], int] = cast(Any, types.ExternalFunction("clock", types.long_()))
_SLICE = 40_000


@struct
class Job:
    done: int
    sweeps: int
    keys: np.ndarray  # two words a particle, for its random stream
    replicate: np.ndarray  # of each particle
    before: Packed
    after: Packed
    visits: np.ndarray  # [replicate, pair, code - 1], over all sweeps; empty if not wanted
    microseconds: np.ndarray  # of processor time, by particle


@compiled
def _begin(chain: Chain, job: Job, begun: int) -> bool:
    """Key the stream for the next particle. False if the loop should return."""
    n, now = job.done, _microseconds()
    if n == len(job.keys) or now > begun + _SLICE:
        return False
    job.microseconds[n] = now
    chain.rng.counter, chain.rng.key = job.keys[n, 0], job.keys[n, 1]
    return has_room(job.after, n, chain.particle.graph.p)


@compiled
def _finish(chain: Chain, job: Job) -> None:
    n = job.done
    pack(chain.particle, job.after, n)
    job.after.log_likelihood[n] = log_likelihood(chain.moments, chain.target, chain.particle)
    job.microseconds[n] = _microseconds() - job.microseconds[n]
    job.done += 1


@compiled
def _load(chain: Chain, job: Job) -> None:
    unpack(chain.particle, job.before, job.done)
    set_weights(chain.prior, chain.particle.coefficients)


@compiled
def _end_sweep(chain: Chain, job: Job) -> None:
    move_coefficients(chain)
    if len(job.visits) == 0:
        return
    graph, visits = chain.particle.graph, job.visits[job.replicate[job.done]]
    for j in range(graph.p):
        for i in adjacent(graph, j):
            if i < j:
                visits[j * (j - 1) // 2 + i, graph.code[i, j] - 1] += 1


@entry
def run_collapsed(chain_value: Chain, job_value: Job) -> int:
    chain, job, begun = by_address(chain_value), by_address(job_value), _microseconds()
    enabled, particle = chain.plan.enabled, chain.particle
    while _begin(chain, job, begun):
        _load(chain, job)
        for _ in range(job.sweeps):
            set_cross(chain.moments, chain.target, particle, all_nodes(particle.graph))
            if enabled[PARENT] or enabled[PARENT_SWAP]:
                parent_scan(chain)
            if enabled[NEIGHBOUR]:
                neighbour_scan(chain)
            jumps(chain)
            _end_sweep(chain, job)
        _finish(chain, job)
    return job.done


@entry
def run_paper(chain_value: Chain, job_value: Job) -> int:
    chain, job, begun = by_address(chain_value), by_address(job_value), _microseconds()
    while _begin(chain, job, begun):
        _load(chain, job)
        for _ in range(job.sweeps):
            paper_sweep(chain)
            _end_sweep(chain, job)
        _finish(chain, job)
    return job.done


@entry
def run_prior(chain_value: Chain, job_value: Job, walker_value: PriorChain) -> int:
    """Draw particles. `ratio.approximations` counts those whose Ω is not an exact draw."""
    chain, job, begun = by_address(chain_value), by_address(job_value), _microseconds()
    walker = by_address(walker_value)
    while _begin(chain, job, begun):
        draw_graph(chain, walker)
        chain.ratio.approximations[0] += not draw_parameters(chain)
        _finish(chain, job)
    return job.done


@entry
def run_density(chain_value: Chain, job_value: Job) -> int:
    """Put the log prior density of each particle where its log likelihood would go."""
    chain, job, begun = by_address(chain_value), by_address(job_value), _microseconds()
    particle, order = chain.particle, chain.block.order
    while _begin(chain, job, begun):
        unpack(particle, job.before, job.done)
        job.after.log_likelihood[job.done] = log_graph_prior(
            chain.prior, particle.graph, particle.coefficients
        ) + log_parameter_prior(
            particle, chain.target, chain.moments, order, chain.ratio.laws, chain.rng
        )
        job.done += 1
    return job.done


@entry
def count_chain_graphs(chain_value: Chain, attempts: int) -> int:
    """How often rejection from the graph prior succeeds, on a fixed stream."""
    chain, successes = by_address(chain_value), 0
    chain.rng.counter = chain.rng.key = np.uint64(0)
    for _ in range(attempts):
        successes += try_rejection(chain)
    return successes
