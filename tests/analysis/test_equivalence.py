from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from distcg import InputError
from distcg.analysis import (
    Graph,
    equivalence_classes,
    equivalent,
    essential_graph,
    frequent_graphs,
    graph_table,
    random_graph,
)
from distcg.analysis import equivalence as module
from tests.analysis.classes import check_class, classes_of, orientations
from tests.analysis.posteriors import chain_graphs, graph, posterior_of
from tests.oracle import graphs as oracle


@pytest.mark.parametrize(("p", "count"), [(2, 2), (3, 11), (4, 224)])
def test_every_chain_graph_against_brute_force(p, count):
    classes = classes_of(oracle.chain_graphs(p))
    assert len(classes) == count
    for members in classes:
        check_class(members)


def test_number_of_classes_on_five_nodes():
    every = oracle.chain_graphs(5)
    skeletons = (every != 0).reshape(len(every), -1) @ 2 ** np.arange(25)
    count = 0
    for skeleton in np.unique(skeletons):
        members = every[skeletons == skeleton]
        triples = module.unshielded_triples(members[0] != 0)
        marks = module.is_triplex(members.transpose(1, 2, 0), triples)
        count += len(np.unique(2 ** np.arange(len(triples)) @ marks))
    assert (len(every), count) == (142_624, 14_869)


def test_brute_force_catches_a_missing_rule(monkeypatch):
    monkeypatch.setattr(module, "_in_chordless_cycle", lambda _, free: np.zeros_like(free))
    # An arrow into a chordless cycle's neighbour is fixed only by that rule.
    with pytest.raises(AssertionError):
        for members in classes_of(orientations(5, [(0, 1), (1, 2), (2, 3), (0, 3), (3, 4)])):
            check_class(members, [0])


@given(
    st.lists(st.sampled_from(list(combinations(range(6), 2))), min_size=5, max_size=8, unique=True)
)
def test_largest_classes_of_six_node_skeletons(pairs):
    for members in sorted(classes_of(orientations(6, pairs)), key=len)[-5:]:
        check_class(members, [len(members) // 2])


@given(chain_graphs(most=14))
def test_essential_graph_is_a_fixed_member_of_the_class(member):
    essential = essential_graph(member)
    assert equivalent(member, essential)
    assert essential_graph(essential) == essential
    backwards = member.reindexed(member.names[::-1])
    assert essential_graph(backwards).reindexed(member.names) == essential


def test_a_hundred_nodes():
    member = random_graph(100, neighbours=6)
    assert equivalent(member, essential_graph(member))
    ring = Graph.from_edges(member.names, [(f"x{k + 1}", "--", f"x{k or 100}") for k in range(100)])
    assert set(graph_table(ring).column("identified")) == {"yes"}


@pytest.mark.parametrize(
    ("text", "identified"),
    [
        ("a -> b -> c", ["no", "no"]),
        ("a -> b <- c", ["partly", "partly"]),
        ("a -> b -- c", ["partly", "partly"]),
        ("a -> c <- b; c -> d", ["partly", "partly", "yes"]),
    ],
)
def test_identified_edges(text, identified):
    assert graph_table(graph(text)).column("identified") == identified


def test_equivalent():
    assert equivalent(graph("a -> b <- c"), graph("a -- b <- c", "dcba"))
    assert not equivalent(graph("a -> b <- c"), graph("a -> b -> c"))
    assert not equivalent(graph("a -> b"), graph("a -> c"))
    assert not equivalent(graph("a -> b"), graph("a -> b", "abc"))
    with pytest.raises(InputError, match="cycle a -> b -- c -- a"):
        essential_graph(graph("a -> b -- c -- a"))


def test_classes_of_particles_match_brute_force():
    every = oracle.chain_graphs(4)
    table = equivalence_classes(posterior_of([Graph("abcd", codes) for codes in every]), top=999)
    sizes = sorted(map(len, classes_of(every)), reverse=True)
    assert table.column("graphs") == table.column("particles") == sizes
    assert table.column("probability") == pytest.approx(np.array(sizes) / 1688)


def test_a_class_can_lead_although_none_of_its_graphs_does():
    texts = 3 * ["a -> b <- c"] + 2 * ["a -> b -> c"] + 2 * ["a -- b -- c"] + [""]
    posterior = posterior_of([graph(text) for text in texts], replicates=2)
    graphs = frequent_graphs(posterior, top=4)
    assert graphs.column("edges") == ["a -> b; c -> b", "a -> b; b -> c", "a -- b; b -- c", ""]
    assert graphs.column("change")[1::2] == ["b -> c", "no a -> b; no c -> b"]
    assert graphs.rows[0][1:3] == pytest.approx((3 / 8, 3 / 8))
    assert "only 3 of 8 particles" in graphs.notes[-1]
    first = equivalence_classes(posterior).records()[0]
    assert (first["edges"], first["probability"], first["graphs"]) == ("a -- b; b -- c", 0.5, 2)
