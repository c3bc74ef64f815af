"""The average over neighbours in the topology, whatever the problem's constraints are.

agents/mixing.py finds the same weights from the rows of a consensus problem, for methods that must
also give those rows' multipliers.
"""

import numpy as np

from dualprox.core.arrays import Ints

from .graphs.placement import Placement
from .graphs.topology import Graph
from .graphs.weights import Weights
from .transport import Transport
from .wiring import Entries, Wiring, row_keys, wire


def averaging(
    transport: Transport, placement: Placement, graph: Graph, agents: Ints, size: int
) -> Wiring:
    """An exchange whose matrix is symmetric and doubly stochastic, for agents of one size."""
    weights, (far, near) = Weights(graph), graph.arcs.T
    ours = np.isin(near, agents)
    near, far = np.r_[near[ours], agents], np.r_[far[ours], agents]
    weight = np.r_[weights.of_arc[ours], weights.own[agents]]
    index = np.arange(size)
    entries = Entries(
        row_keys(near[:, None], index).ravel(),
        far.repeat(size),
        np.tile(index, len(far)),
        weight.repeat(size),
    )
    starts, keys = size * np.arange(len(agents) + 1), row_keys(agents[:, None], index).ravel()
    return wire(transport, placement, agents, starts, keys, entries)
