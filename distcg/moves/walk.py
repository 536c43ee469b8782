"""Metropolis-Hastings on graphs alone, with scores in place of marginal likelihoods.

The walk moves the trial graph. It is reversible for an approximate posterior, and `jumps`
corrects for the difference.
"""

import math

from distcg.compiled.jit import compiled
from distcg.compiled.node_sets import Nodes, first
from distcg.compiled.random import accept, below, choose
from distcg.model.graph import adjacent, component, no_nodes, on_cycle
from distcg.moves.chain import HOP, REGROUP, RELOCATE, SHIELD, Chain, record
from distcg.moves.edits import begin, prior_ratio, redo, undo
from distcg.moves.proposals import hop, regroup, relocate, shield, shift
from distcg.moves.scores import UNKNOWN, affordable, cost, score


@compiled
def _propose(chain: Chain, move: int, i: int, j: int) -> float:
    edits, graph, rng = chain.edits, chain.trial.graph, chain.rng
    if move == RELOCATE:
        return relocate(edits, graph, i, j, rng)
    if move == REGROUP:
        return regroup(edits, graph, i, j, rng)
    if move == HOP:
        return hop(edits, graph, i, j, rng)
    if move == SHIELD:
        return shield(edits, graph, i, j, rng)
    return shift(edits, graph, i, j, rng)


@compiled
def _score_before(chain: Chain) -> float:
    """The summed scores of the components that the edits change, as they were."""
    table, total = chain.components, 0.0
    left = chain.edits.touched[0]
    while left:
        members = table.members[first(left)]
        left -= members
        if table.score[first(members)] == UNKNOWN:
            undo(chain.edits, chain.trial.graph)
            table.score[first(members)] = score(chain, members)
            redo(chain.edits, chain.trial.graph)
        total += table.score[first(members)]
    return total


@compiled
def _settle(chain: Chain, ratio: float) -> bool:
    """Accept or reject the edits, given their ratio of priors and proposals."""
    graph, table = chain.trial.graph, chain.components
    left, count, work = chain.edits.touched[0], 0, 0.0
    for v in left:
        work = max(work, table.cost[v])
    while left:
        members = component(graph, first(left))
        if on_cycle(graph, members):
            return False
        left -= members
        table.new_members[count] = members
        work = max(work, cost(graph, members))
        count += 1
    if not affordable(work, chain.rng):
        return False
    log_ratio = math.log(ratio) - _score_before(chain)
    for k in range(count):
        table.new_score[k] = score(chain, table.new_members[k])
        log_ratio += table.new_score[k]
    if not accept(chain.rng, log_ratio):
        return False
    for k in range(count):
        members = table.new_members[k]
        work = cost(graph, members)
        for v in members:
            table.members[v], table.cost[v], table.score[v] = members, work, table.new_score[k]
    return True


@compiled
def walk(chain: Chain) -> Nodes:
    """Take `plan.steps` steps. Returns the nodes whose parents or neighbours may have changed."""
    graph, plan, rng = chain.trial.graph, chain.plan, chain.rng
    touched = no_nodes(graph)
    for _ in range(plan.steps):
        i = below(rng, graph.p)
        j = choose(rng, adjacent(graph, i))
        if j < 0:
            continue
        move = plan.proposals[below(rng, len(plan.proposals))]
        begin(chain.edits, graph)
        ratio = _propose(chain, move, i, j) * prior_ratio(chain.edits, chain.prior.weight)
        if record(chain, move, ratio > 0.0 and _settle(chain, ratio)):
            touched |= chain.edits.touched[0]
        else:
            undo(chain.edits, graph)
    return touched
