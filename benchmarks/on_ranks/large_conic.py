"""Two networks of 25,000 flows with log utilities, which share ten links. Prints rank 0's result.

A flow has two variables, its rate and its utility, so there are 100,000 in all.
"""

import json

import numpy as np
from scipy import sparse

import dualprox
from dualprox.launch.rank_link import announce_exit

SHARED_LINKS = 10


def _network(name: str, flows: int, rng: np.random.Generator) -> dict[str, object]:
    """Each flow takes three links near each other. Its cone is (utility, 1, rate)."""
    links, flow = flows // 5, np.arange(flows)
    taken = (np.repeat(flow // 5, 3) + rng.integers(20, size=3 * flows)) % links
    routes = sparse.csr_array(
        (-np.ones(3 * flows), (taken, np.repeat(flow, 3))), (links, 2 * flows)
    )
    cells = np.append(3 * flow, 3 * flow + 2), np.append(flows + flow, flow)
    cones = sparse.csr_array((np.ones(2 * flows), cells))
    rows = {
        "matrix": sparse.vstack([routes, cones], format="csr"),
        "offset": np.append(rng.uniform(5, 20, links), np.tile([0.0, 1.0, 0.0], flows)),
    }
    linear = np.append(np.zeros(flows), -rng.uniform(0.5, 2, flows))
    return {
        "name": name,
        "cost": {"type": "quadratic", "square": 0, "linear": linear},
        "set": {"type": "cones", "nonnegative": links, "exponential": flows, **rows},
    }


def scenario(flows: int = 25_000) -> dict[str, object]:
    rng, names = np.random.default_rng(0), ("east", "west")
    crossing = np.arange(0, flows, 5)
    cells = np.arange(len(crossing)) * SHARED_LINKS // len(crossing), crossing
    term = sparse.csr_array((np.ones(len(crossing)), cells), (SHARED_LINKS, 2 * flows))
    shared = {"terms": dict.fromkeys(names, term), "at_most": np.full(SHARED_LINKS, flows / 100)}
    return {"agents": [_network(name, flows, rng) for name in names], "shared": [shared]}


if __name__ == "__main__":
    from mpi4py import MPI

    result = dualprox.solve(scenario(), comm=MPI.COMM_WORLD)
    if not MPI.COMM_WORLD.rank:
        keys = "status", "method", "iterations", "objective", "seconds"
        print(json.dumps({key: getattr(result, key) for key in keys}))
    announce_exit(0)
