"""`consensus: true`: the rows x_i - x_j = 0 for each link of the topology."""

from collections.abc import Sequence

import numpy as np

from dualprox.agents.part import OwnedRows
from dualprox.comms.graphs.topology import Graph
from dualprox.comms.wiring import Entries, row_keys
from dualprox.core.arrays import Ints
from dualprox.core.limits import MAX_VALUES

from ..problem import Names
from ..schema.fields import Mistake


def require_one_size(names: Names, sizes: Sequence[int], graph: Graph) -> None:
    for agent, size in enumerate(sizes):
        if size != sizes[0]:
            raise Mistake(
                f"the agents are to agree on x, but {names[0]!r} has size {sizes[0]} and "
                f"{names[agent]!r} has size {size}. Give every agent the same size."
            )
    if graph.link_count * sizes[0] > MAX_VALUES // 10:
        raise Mistake(
            f"this topology would need over {MAX_VALUES // 10:,} rows. Use a sparser one."
        )


def later_neighbours(graph: Graph, agent: int) -> Ints:
    """The earlier end of a link owns its rows."""
    start, stop = np.searchsorted(graph.edges[:, 0], [agent, agent + 1])
    return graph.edges[start:stop, 1]


def agreement(agent: int, others: Ints, size: int, slot: int) -> tuple[OwnedRows, Entries]:
    """x_agent - x_other = 0 for each of the others, in the agent's slots from `slot` on."""
    count = len(others) * size
    keys = row_keys(agent, slot + np.arange(count))
    index = np.tile(np.arange(size), len(others))
    near = Entries(keys, np.full(count, agent), index, np.ones(count))
    far = Entries(keys, np.repeat(others, size), index, -np.ones(count))
    rows = OwnedRows(keys, np.zeros(count), np.zeros(count, dtype=np.int64))
    return rows, Entries.join([near, far])
