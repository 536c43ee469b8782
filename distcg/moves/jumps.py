"""Moves that redraw whole chain components.

A jump is a surrogate transition (Liu, 2001, section 9.4.3). A walk on graphs proposes, new
parameters are drawn for the components that it changed, and the jump is accepted on the ratio of
their *excesses*, weight over score. The weights have C_G for I_G, so the jump must then also win a
z_G coin for each undirected graph that it replaces.
"""

import math

from distcg.compiled.jit import compiled
from distcg.compiled.node_sets import Nodes, first
from distcg.compiled.random import accept
from distcg.model.elimination import eliminate
from distcg.model.graph import all_nodes, component, copy_edges, no_nodes
from distcg.model.particle import copy_nodes
from distcg.model.wishart import flip_coin
from distcg.moves.block import draw_block, prepare, weigh_given
from distcg.moves.chain import CORRECTION, REDRAW, Chain, record
from distcg.moves.scores import UNKNOWN, affordable, label
from distcg.moves.walk import walk


@compiled
def _redraw(chain: Chain, members: Nodes) -> None:
    """Propose new parameters for a component, in a graph that stays as it is."""
    block, target, table = chain.block, chain.target, chain.components
    score = table.score[first(members)] = prepare(block, target, chain.particle, members, chain.rng)
    if math.isnan(score):
        return
    weight = weigh_given(block, target, chain.particle, chain.rng)
    proposed = draw_block(block, target, chain.trial, chain.rng)
    if record(chain, REDRAW, accept(chain.rng, proposed - weight)):
        copy_nodes(chain.particle, chain.trial, members)
        weight = proposed
    table.excess[first(members)] = weight - score


@compiled
def _excess_before(chain: Chain, changed: Nodes) -> float:
    block, target, table = chain.block, chain.target, chain.components
    total = 0.0
    while changed:
        members = component(chain.particle.graph, first(changed))
        changed -= members
        if table.excess[first(members)] == UNKNOWN:
            score = prepare(block, target, chain.particle, members, chain.rng)
            weight = weigh_given(block, target, chain.particle, chain.rng)
            table.excess[first(members)] = weight - score
        total += table.excess[first(members)]
    return total


@compiled
def _wins_coins(chain: Chain, rewired: Nodes) -> bool:
    while rewired:
        members = component(chain.particle.graph, first(rewired))
        rewired -= members
        if len(members) > 3:
            eliminate(chain.block.order, chain.particle.graph, members)
            if not flip_coin(chain.block.order, chain.ratio.laws, chain.rng):
                return False
    return True


@compiled
def _jump(chain: Chain) -> None:
    old, new, table = chain.particle.graph, chain.trial.graph, chain.components
    changed = rewired = no_nodes(old)
    for v in walk(chain):
        if old.neighbours[v] != new.neighbours[v]:
            rewired |= old.only[v]
        if v in rewired or old.parents[v] != new.parents[v]:
            changed |= table.members[v]
    if not changed:
        return
    log_ratio, left = -_excess_before(chain, changed), changed
    while left:
        v = first(left)
        left -= table.members[v]
        score = prepare(chain.block, chain.target, chain.trial, table.members[v], chain.rng)
        table.new_excess[v] = draw_block(chain.block, chain.target, chain.trial, chain.rng) - score
        log_ratio += table.new_excess[v]
    if record(chain, CORRECTION, accept(chain.rng, log_ratio) and _wins_coins(chain, rewired)):
        copy_nodes(chain.particle, chain.trial, changed)
        for v in changed:
            table.excess[v] = table.new_excess[v]
    else:
        copy_edges(new, old, changed)
        label(chain, changed)


@compiled
def jumps(chain: Chain) -> None:
    graph, table = chain.particle.graph, chain.components
    copy_edges(chain.trial.graph, graph, all_nodes(graph))
    label(chain, all_nodes(graph))
    for v in range(graph.p):
        table.excess[v] = UNKNOWN
        leads = first(table.members[v]) == v and len(table.members[v]) > 1
        if leads and chain.plan.enabled[REDRAW] and affordable(table.cost[v], chain.rng):
            _redraw(chain, table.members[v])
    for _ in range(chain.plan.walks):
        _jump(chain)
