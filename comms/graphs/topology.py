"""The graph of who may talk to whom. Agents are numbered in the scenario's order."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from dualprox.core.arrays import Ints

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True)
class Graph:
    """An undirected graph. A complete graph and a star list no links until they are asked for."""

    kind: str
    count: int
    listed: Ints | None = None

    @classmethod
    def from_pairs(cls, kind: str, count: int, pairs: object) -> "Graph":
        ends = np.sort(np.array(pairs, dtype=np.int64).reshape(-1, 2), axis=1)
        codes = np.unique((ends[:, 0] * count + ends[:, 1])[ends[:, 0] != ends[:, 1]])
        return cls(kind, count, np.column_stack(np.divmod(codes, count)))

    @cached_property
    def edges(self) -> Ints:
        """Each link once, as (lower, higher), in sorted order."""
        if self.listed is not None:
            return self.listed
        if self.kind == "star":
            leaves = np.arange(1, self.count)
            return np.column_stack([np.zeros_like(leaves), leaves])
        return np.column_stack(np.triu_indices(self.count, 1))

    @property
    def link_count(self) -> int:
        if self.listed is not None:
            return len(self.listed)
        return self.count - 1 if self.kind == "star" else self.count * (self.count - 1) // 2

    @cached_property
    def _links(self) -> set[tuple[int, int]]:
        return {(low, high) for low, high in self.edges.tolist()}

    def joins(self, one: int, other: int) -> bool:
        """Whether two agents are the same or neighbours."""
        if one == other or self.kind == "complete":
            return True
        return (min(one, other), max(one, other)) in self._links

    def hub(self, members: Ints | None = None) -> int | None:
        """An agent next to all the members (by default, everyone); a member if there is one."""
        if self.listed is None and members is None:
            return 0
        members = np.arange(self.count) if members is None else members
        if self.kind == "complete":
            return int(members[0])
        is_member = np.zeros(self.count)
        is_member[members] = 1
        reached = is_member.copy()
        for near, far in (self.edges.T, self.edges.T[::-1]):
            reached += np.bincount(near, is_member[far], self.count)
        candidates = np.concatenate([members, np.arange(self.count)])
        hubs = candidates[reached[candidates] == len(members)]
        return int(hubs[0]) if hubs.size else None

    def cut_off(self) -> list[int]:
        """The agents that the first one cannot reach."""
        if self.listed is None:
            return []
        import networkx as nx

        graph = self.to_networkx()
        return sorted(set(graph) - nx.node_connected_component(graph, 0))

    def to_networkx(self) -> "nx.Graph[int]":
        import networkx as nx

        graph: nx.Graph[int] = nx.empty_graph(self.count)
        graph.add_edges_from(self.edges.tolist())
        return graph


def standard_graph(kind: str, count: int, degree: int = 0, seed: int = 0) -> Graph:
    """A connected graph of a named kind."""
    if kind in ("complete", "star"):
        return Graph(kind, count)
    import networkx as nx

    if kind == "ring":
        pairs = list(nx.cycle_graph(count).edges)
    elif kind == "path":
        pairs = list(nx.path_graph(count).edges)
    elif kind == "grid":
        width = math.ceil(math.sqrt(count))
        lattice = nx.grid_2d_graph(-(-count // width), width)
        cells = [(a * width + b, c * width + d) for (a, b), (c, d) in lattice.edges]
        pairs = [pair for pair in cells if max(pair) < count]
    else:
        pairs = _random_links(count, min(degree, count - 1), seed)
    return Graph.from_pairs(kind, count, pairs)


def _random_links(count: int, degree: int, seed: int) -> list[tuple[int, int]]:
    """A random regular graph, with the few extra links that parity or connection may need."""
    import networkx as nx

    even = count - (count * degree) % 2
    # Drawing a nearly complete regular graph takes very long; its complement does not.
    if 2 * degree > even:
        graph = nx.complement(nx.random_regular_graph(even - 1 - degree, even, seed=seed))
    else:
        graph = nx.random_regular_graph(degree, even, seed=seed)
    if even < count:
        graph.add_edges_from((even, other) for other in range(degree))
    nx.add_path(graph, sorted(min(component) for component in nx.connected_components(graph)))
    return list(graph.edges)
