"""From the `topology` key to a graph."""

from collections.abc import Callable
from pathlib import Path

from dualprox.comms.graphs.topology import Graph, TooManyLinks, standard_graph

from .problem import Names
from .schema.fields import Mistake, existing
from .schema.models import TOPOLOGIES, AutoTopology, EdgesTopology, RandomTopology

Pairs = list[tuple[int, int]]


def build_graph(
    spec: TOPOLOGIES, names: Names, folder: Path, implied: Callable[[], Pairs] | None = None
) -> Graph:
    """`implied` gives the links that the constraints need; without it they need a star."""
    try:
        return _graph(spec, names, folder, implied)
    except TooManyLinks as error:
        raise Mistake(str(error)) from None


def _graph(
    spec: TOPOLOGIES, names: Names, folder: Path, implied: Callable[[], Pairs] | None
) -> Graph:
    count = len(names)
    if isinstance(spec, AutoTopology):
        if implied is None and not spec.edges:
            return Graph("star", count)
        needed = implied() if implied else Graph("star", count).edges.tolist()
        # No check of connection: here, agents that are not linked have nothing to agree on.
        return Graph.from_pairs("auto", count, needed + _numbered(spec.edges, names))
    if isinstance(spec, EdgesTopology):
        return _listed_graph(spec, names, folder)
    degree, seed = (spec.degree, spec.seed) if isinstance(spec, RandomTopology) else (2, 0)
    return standard_graph(spec.type, count, degree, seed)


def _numbered(pairs: list[list[str]], names: Names) -> Pairs:
    return [
        (names.find(one, "edges", place), names.find(other, "edges", place))
        for place, (one, other) in enumerate(pairs)
    ]


def _listed_graph(spec: EdgesTopology, names: Names, folder: Path) -> Graph:
    pairs = spec.edges or []
    if spec.file is not None:
        from .readers.links.edges import read_edges

        path = existing(folder, spec.file, "file")
        pairs = [list(pair) for pair in read_edges(path, names.numbers)]
    graph = Graph.from_pairs("edges", len(names), _numbered(pairs, names))
    if lost := graph.cut_off():
        listed = ", ".join(repr(names[agent]) for agent in lost[:5])
        raise Mistake(
            f"the graph is disconnected: {names[0]!r} cannot reach {listed}"
            f"{' and others' if len(lost) > 5 else ''}. Add links until it is connected.",
            "edges" if spec.file is None else "file",
        )
    return graph
