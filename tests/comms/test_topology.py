"""The named graphs, and who owns a shared constraint on them."""

import networkx as nx
import numpy as np
import pytest

import dualprox
from dualprox.comms.graphs.placement import Placement
from dualprox.comms.graphs.topology import Graph, standard_graph

KINDS = ["complete", "ring", "path", "star", "grid", "random"]


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_is_connected_at_every_size(kind):
    for count in range(1, 14):
        for degree in (1, 2, 3, 20):
            graph = standard_graph(kind, count, degree, seed=count)
            assert nx.is_connected(graph.to_networkx())
            assert graph.link_count == len(graph.edges)
            assert (graph.edges[:, 0] < graph.edges[:, 1]).all()


def test_graphs_follow_the_agents_order():
    assert standard_graph("ring", 4).edges.tolist() == [[0, 1], [0, 3], [1, 2], [2, 3]]
    assert standard_graph("star", 3).edges.tolist() == [[0, 1], [0, 2]]
    assert standard_graph("grid", 5).edges.tolist() == [[0, 1], [0, 3], [1, 2], [1, 4], [3, 4]]


def test_a_random_graph_has_its_degree_and_follows_its_seed():
    first, again, other = (standard_graph("random", 30, 4, seed).edges for seed in (1, 1, 2))
    assert set(np.bincount(first.ravel())) == {4}
    assert first.tolist() == again.tolist() != other.tolist()


@pytest.mark.parametrize(
    ("members", "hub"), [([3], 3), ([3, 1, 2], 2), ([1, 3], 2), ([0, 3], None), (None, None)]
)
def test_the_hub_is_next_to_every_member(members, hub):
    assert standard_graph("path", 5).hub(members and np.array(members)) == hub


@pytest.mark.parametrize(("agents", "ranks"), [(5, 5), (5, 3), (11, 4), (7, 1)])
def test_ranks_get_equal_runs_of_agents(agents, ranks):
    placement = Placement(agents, ranks)
    hosted = [placement.agents_of(rank) for rank in range(ranks)]
    assert np.concatenate(hosted).tolist() == list(range(agents))
    assert np.ptp([len(each) for each in hosted]) <= 1
    assert all((placement.rank_of(each) == rank).all() for rank, each in enumerate(hosted))


@pytest.mark.parametrize("seed", range(5))
def test_the_hub_is_the_first_member_or_else_agent_that_reaches_all(seed):
    rng = np.random.default_rng(seed)
    graph = Graph.from_pairs("edges", 9, rng.integers(9, size=(4 + 8 * seed, 2)))
    for _ in range(100):
        members = rng.permutation(9)[: rng.integers(1, 6)]
        hubs = (a for a in [*members, *range(9)] if all(graph.joins(a, m) for m in members))
        assert graph.hub(members) == next(hubs, None)


def test_the_lattice_is_that_of_networkx():
    lattice = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 5))
    for count in range(17, 21):
        links = sorted(map(list, lattice.subgraph(range(count)).edges))
        assert standard_graph("grid", count).edges.tolist() == links


@pytest.mark.parametrize("topology", ["grid", "complete", "auto", {"type": "random", "degree": 3}])
def test_the_limit_on_links_holds_for_generated_topologies(topology, monkeypatch):
    agents = [{"name": f"a{n}", "cost": {"type": "quadratic", "square": 1}} for n in range(20)]
    shared = [{"terms": {"a0": 1, f"a{n}": 1}, "at_most": 1} for n in range(1, 20)]
    scenario = {"agents": agents, "shared": shared, "consensus": True}
    monkeypatch.setattr("dualprox.comms.graphs.topology.MAX_LINKS", 20)
    with pytest.raises(dualprox.InputError, match="past the limit of 20 links"):
        dualprox.solve(scenario | {"topology": topology})
    assert dualprox.solve(scenario | {"topology": "star"}).status == "solved"


def test_a_complete_graph_whose_links_are_never_listed_has_no_limit():
    result = dualprox.solve({"market": {"random": 4000}, "topology": "complete"})
    assert (result.status, result.network["links"]) == ("solved", 7_998_000)
