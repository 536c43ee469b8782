"""Everything that a move works on: the particle in hand, its target, and scratch space.

Only `particle` and `rng` carry information from one move to the next.
"""

import numpy as np

from distcg.compiled.jit import compiled
from distcg.compiled.node_sets import empty_sets
from distcg.compiled.random import Stream, new_stream
from distcg.compiled.structs import struct
from distcg.inputs.problem import Problem
from distcg.model.edge_ratio import EdgeRatio, new_edge_ratio
from distcg.model.graph_prior import GraphPrior, new_graph_prior
from distcg.model.particle import Particle, new_particle
from distcg.model.target import Moments, Target, new_moments, new_target
from distcg.moves.block import Block, new_block
from distcg.moves.edits import Edits, new_edits
from distcg.moves.regression import Regression, new_regression

MOVE_NAMES = (
    *("parent", "parent swap", "neighbour", "redraw"),
    *("relocate", "regroup", "shield", "shift", "hop", "correction"),
    *("graph", "omega", "b", "covariate"),
)
PARENT, PARENT_SWAP, NEIGHBOUR, REDRAW = range(4)
RELOCATE, REGROUP, SHIELD, SHIFT, HOP, CORRECTION = range(4, 10)
PAPER_GRAPH, PAPER_OMEGA, PAPER_B, COVARIATE = range(10, 14)


@struct
class Plan:
    """What a sweep does."""

    enabled: np.ndarray  # by move
    proposals: np.ndarray  # the graph proposals, each repeated in proportion to its frequency
    walks: int  # jumps a sweep
    steps: int  # graph proposals a jump
    typical_omega: np.ndarray  # Ω_ii in the population, which scales the paper's proposals
    covariate_step: np.ndarray


@struct
class Components:
    """The chain components of the trial graph. Each node has its component's entry."""

    members: np.ndarray
    cost: np.ndarray
    score: np.ndarray  # infinity until known
    excess: np.ndarray  # the particle's log weight less its score; infinity until known
    new_members: np.ndarray  # these three are lists, for the components of a proposal
    new_score: np.ndarray
    new_excess: np.ndarray
    known_keys: np.ndarray  # a table of scores. They are deterministic, so it changes no draw
    known_scores: np.ndarray


@struct
class Chain:
    particle: Particle
    trial: Particle
    rng: Stream
    target: Target
    prior: GraphPrior
    plan: Plan
    tally: np.ndarray  # by move: proposed, accepted
    ratio: EdgeRatio
    moments: Moments
    regression: Regression
    block: Block
    edits: Edits
    components: Components


def _new_components(p: int) -> Components:
    table = np.zeros((1 << (16 if p < 7 else 20), 2))  # a key beside its score: one cache miss
    cost, score, excess, new_score, new_excess = (np.zeros(p) for _ in range(5))
    lists = empty_sets(p, p), new_score, new_excess
    return Components(empty_sets(p, p), cost, score, excess, *lists, table.view(np.uint64), table)


def new_chain(problem: Problem, plan: Plan, max_fill: int) -> Chain:
    """A chain at φ = 0."""
    p, prior = len(problem.data.names), new_graph_prior(problem.edges)
    ratio = new_edge_ratio(problem.delta, p, max_fill)
    return Chain(
        particle=new_particle(p, prior.n_covariates),
        trial=new_particle(p, prior.n_covariates),
        rng=new_stream(),
        target=new_target(problem, 0.0),
        prior=prior,
        plan=plan,
        tally=np.zeros((len(MOVE_NAMES), 2), dtype=np.int64),
        ratio=ratio,
        moments=new_moments(p),
        regression=new_regression(p),
        block=new_block(p, ratio.laws, max_fill),
        edits=new_edits(p),
        components=_new_components(p),
    )


@compiled
def record(chain: Chain, move: int, accepted: bool) -> bool:
    chain.tally[move, 0] += 1
    chain.tally[move, 1] += accepted
    return accepted
